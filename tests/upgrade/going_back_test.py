"""Release 1 still opens a cluster that today's programs have run.

A change that ends this must say so where the manual describes upgrades.
"""

import shutil
import signal
import subprocess
import unittest
from pathlib import Path

from clients import S3, Octo
from contents import BUCKET, Contents, is_narrow, is_short
from releases import RELEASE_1, TODAY, MixedCluster
from s3_cluster import MIB, wait_until


class GoingBackTest(unittest.TestCase):
    def setUp(self):
        self.cluster = MixedCluster(TODAY, nodes=6)
        self.addCleanup(self.cluster.close)
        self.contents = Contents(self.cluster, TODAY)
        self.cluster.octo("maintenance", "start", "--host", "node-01")
        self.contents.put_irregular()

    def stop_all(self):
        TODAY.octo("cluster", "down", "--dir", self.cluster.dir)

    def check_under_release_1(self):
        self.assertEqual(self.cluster.running(TODAY), [])
        self.contents.put(Octo(RELEASE_1), BUCKET, "afterwards", MIB)
        self.contents.check(RELEASE_1)
        self.cluster.check_chunks()

    def test_back_to_release_1_and_forward_again(self):
        cluster = self.cluster
        self.stop_all()
        cluster.start(RELEASE_1)
        self.contents.finish_open_upload(S3(RELEASE_1, cluster.url))
        self.check_under_release_1()
        # Release 1 serves and repairs these, but does not rewrite them.
        self.assertTrue(is_narrow(cluster, "narrow"))
        self.assertTrue(is_short(cluster, "short"))

        # Today's coordinator does, even through release 1's nodes.
        cluster.stop(cluster.layout["coordinator"])
        cluster.start(TODAY)
        wait_until(lambda: not is_narrow(cluster, "narrow"),
                   "the narrow object has its bucket's code")
        self.stop_all()
        cluster.start(TODAY)
        self.contents.check(TODAY)
        cluster.check_chunks()

    def test_release_1_refuses_a_node_that_crashed(self):
        cluster = self.cluster
        self.contents.put(Octo(TODAY), BUCKET, "last", 8 * MIB)
        node = next(node for node in cluster.layout["nodes"]
                    if any(Path(node["dir"]).glob("db/*.open")))
        folder = Path(node["dir"])
        cluster.stop(node, how=signal.SIGKILL)
        files = sorted(folder.rglob("*"))
        refusal = subprocess.run(
            [RELEASE_1.programs / "octo-node", "--dir", folder, "--listen",
             "127.0.0.1:0", "--endpoint",
             cluster.layout["coordinator"]["address"]],
            capture_output=True, text=True, timeout=60)
        self.assertIn("node format 2", refusal.stderr)
        self.assertEqual(sorted(folder.rglob("*")), files)

        abandoned = [file for file in files if file.suffix == ".open"]
        cluster.start(TODAY)
        wait_until(lambda: not any(file.exists() for file in abandoned),
                   "the open tables have been copied")
        self.stop_all()
        cluster.start(RELEASE_1)
        self.contents.finish_open_upload(S3(RELEASE_1, cluster.url))
        self.check_under_release_1()

    def test_release_1_restores_a_backup_of_today(self):
        backup = self.cluster.folder / "backup"
        metadata = self.cluster.layout["coordinator"]["dir"]
        # A rebuild would set an open upload aside.
        self.contents.finish_open_upload(S3(TODAY, self.cluster.url))
        self.cluster.octo("metadata", "backup", backup)
        self.stop_all()
        shutil.rmtree(metadata)
        RELEASE_1.octo("metadata", "restore", backup, "--metadata", metadata)
        self.cluster.start(RELEASE_1)
        self.cluster.octo("metadata", "rebuild")
        self.cluster.octo("metadata", "resume-deletions")
        self.check_under_release_1()
