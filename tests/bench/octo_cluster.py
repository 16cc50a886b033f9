"""An Octothorpe cluster, driven through `octo`."""

import json
import os
import signal
import time
from pathlib import Path
from typing import Any

from machine import BIN, drop_page_cache, loopback_bytes, run, wait_for
from s3_client import S3Client
from store import Load, Rebuild


class Octo:
    """The command line of a cluster that is running."""

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint

    def __call__(self, *arguments: object) -> Any:
        return json.loads(run(BIN / "octo", "--endpoint", self.endpoint,
                              "--json", *arguments))

    def bench(self, phase: str, size: int, in_flight: int,
              *options: object) -> Any:
        report = self("bench", "--phase", phase, "--size", size,
                      "--concurrency", in_flight, *options)
        return report["results"][0] if report["results"] else None


class OctoCluster:
    """`octo cluster up` with every default, as a Store."""

    def __init__(self, folder: Path, nodes: int, *options: object) -> None:
        self.folder = folder
        self.layout = json.loads(run(
            BIN / "octo", "cluster", "up", "--json", "--dir", folder,
            "--nodes", nodes, *options))
        self.octo = Octo(self.layout["endpoint"])
        self.victim = self.layout["nodes"][0]

    def node_pids(self) -> list[int]:
        return [node["pid"] for node in self.layout["nodes"]]

    def s3_client(self) -> S3Client:
        """Of a cluster that was started with --s3. Call it once."""
        gateway = self.layout["s3"]
        host, port = gateway["address"].split(":")
        return S3Client(host, int(port), gateway["access_key"],
                        gateway["secret_key"])

    def put(self, load: Load) -> float:
        result = self.octo.bench("put", load.size, load.in_flight,
                                 "--count", load.count)
        return float(result["operations_per_second"])

    def get(self, load: Load) -> float:
        result = self.octo.bench("get", load.size, load.in_flight)
        return float(result["operations_per_second"])

    def delete(self, load: Load) -> None:
        self.octo.bench("clean", load.size, load.in_flight)

    def drop_caches(self) -> None:
        # A node caches no chunk bytes of its own.
        drop_page_cache()

    def kill_node(self) -> None:
        os.kill(self.victim["pid"], signal.SIGKILL)
        wait_for("the node to be missed", lambda: self.octo("status")[
            "nodes_up"] < len(self.layout["nodes"]))

    def rebuild_node(self) -> Rebuild:
        self.drop_caches()
        self.octo("status")
        sent, start = loopback_bytes(), time.monotonic()
        drill = self.octo("drill", "--commit", "--node", self.victim["id"])
        return Rebuild(time.monotonic() - start, drill["lost_bytes"],
                       loopback_bytes() - sent)

    def stop(self) -> None:
        run(BIN / "octo", "cluster", "down", "--force", "--dir", self.folder)
