"""The two releases, and a cluster whose daemons can move between them."""

import http.client
import os
import select
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from s3_cluster import BIN, Cluster, run, wait_until

# An entry of cluster.json.
Daemon = dict[str, Any]


@dataclass(frozen=True)
class Release:
    name: str
    # The prefix that `cmake --install` filled.
    installed: Path
    programs: Path

    def octo(self, *arguments: object) -> str:
        return run(self.programs / "octo", *arguments)


_OLD = Path(os.environ["OCTO_RELEASE_1"]).resolve()
RELEASE_1 = Release("release-1", _OLD, _OLD / "bin")
TODAY = Release("today", Path(os.environ["OCTO_INSTALLED"]).resolve(),
                BIN.resolve())


def leads(coordinator: Daemon) -> bool:
    connection = http.client.HTTPConnection(coordinator["http_address"],
                                            timeout=90)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    finally:
        connection.close()


class MixedCluster(Cluster):
    """`octo` is that of the release that was started last."""

    def __init__(self, release: Release, *flags: str, nodes: int) -> None:
        super().__init__(*flags, nodes=nodes, programs=release.programs)

    def daemons(self) -> list[Daemon]:
        return [*self.layout["coordinators"], *self.layout["nodes"],
                self.layout["s3"]]

    def stop(self, *daemons: Daemon, how: int = signal.SIGTERM) -> None:
        """Stops them, by default as systemd would, and waits for them."""
        for daemon in daemons:
            process = os.pidfd_open(daemon["pid"])
            signal.pidfd_send_signal(process, how)
            ended, _, _ = select.select([process], [], [], 90)
            os.close(process)
            assert ended, f"{daemon['name']} ignored SIGTERM"

    def start(self, release: Release) -> None:
        """Starts every stopped daemon from that release's programs."""
        self.programs = release.programs
        self.up()

    def running(self, release: Release) -> list[str]:
        """Names the daemons that run that release. None may be stopped."""
        return [daemon["name"] for daemon in self.daemons()
                if Path(f"/proc/{daemon['pid']}/exe").readlink().parent
                == release.programs]

    def add_gateway(self, release: Release, *flags: str) -> str:
        """Returns its URL."""
        if self.layout["settings"]["tls"]:
            flags += ("--tls-dir", str(self.dir / "tls"))
        ready = self.start_gateway("--log-level", "error", *flags,
                                   programs=release.programs)
        return f"http://{ready['address']}"

    def wait_until_whole(self) -> None:
        wait_until(lambda: subprocess.run(
            [self.programs / "octo", "fsck"], capture_output=True,
            timeout=300).returncode == 0, "fsck passes")

    def check_chunks(self) -> None:
        """Checks what a get does not read: parity, and the repair from it."""
        self.wait_until_whole()
        scrub = self.octo("scrub", "--wait")
        assert scrub["verified_chunks"] and not scrub["damaged_chunks"], scrub
        drill = self.octo("drill")
        assert drill["lost_chunks"] and drill["verified"], drill
        status = self.octo("status")
        assert not status["deletion_hold"], status
