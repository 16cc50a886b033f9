"""Throwaway S3 stores on loopback, each told to sync before it answers."""

import json
import os
import re
import secrets
import socket
import subprocess
import sys
from abc import ABC, abstractmethod
from pathlib import Path

from machine import BIN, BUILD, note, run, succeeds, wait_for
from octo_cluster import OctoCluster
from s3_client import S3Client

# run.sh installs them here.
PEERS = BUILD / "s3-peers" / "bin"
# In a container, MinIO's processes will not meet on 127.0.0.1. So run.sh gives
# the loopback device of the benchmark's own network this address too.
HOST = "198.51.100.1"
# The benchmark has its network to itself, so any ports will do.
S3_PORT, INNER_PORT = 9000, 9100
# In the form that Garage demands.
ACCESS_KEY, SECRET_KEY = "GK" + secrets.token_hex(12), secrets.token_hex(32)


class S3Store(ABC):
    # What it is made of, and the bytes that it keeps for each byte.
    layout: str
    space: float

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @staticmethod
    @abstractmethod
    def version() -> str: ...

    @abstractmethod
    def start(self) -> S3Client: ...

    @abstractmethod
    def pids(self) -> list[int]:
        """Of all its processes."""

    @abstractmethod
    def stop(self, failed: bool) -> None:
        """Also after a start that got only part of the way."""


class Octothorpe(S3Store):
    layout = "15 nodes at 10+4, a coordinator and a gateway, all by default"
    space = 1.4
    cluster: OctoCluster | None = None

    @staticmethod
    def version() -> str:
        return run(BIN / "octo", "--version").split()[-1]

    def start(self) -> S3Client:
        self.cluster = OctoCluster(self.folder, 15, "--s3")
        return self.cluster.s3_client()

    def pids(self) -> list[int]:
        assert self.cluster
        return self.cluster.node_pids() + [
            self.cluster.layout[part]["pid"] for part in ("coordinator", "s3")]

    def stop(self, failed: bool) -> None:
        if self.cluster:
            self.cluster.stop()


class Peer(S3Store):
    """A store whose daemons are children of the benchmark."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        try:
            socket.create_server((HOST, 0)).close()
        except OSError:
            sys.exit(f"{HOST} is not on the loopback device; start this "
                     "through tests/bench/run.sh")
        self.log = folder / "log"
        self.daemons: list[subprocess.Popen[bytes]] = []

    def launch(self, program: str, *arguments: object, **env: str) -> None:
        # It is to find no settings of the user's, and to leave no files.
        with self.log.open("ab") as log:
            self.daemons.append(subprocess.Popen(
                [PEERS / program, *map(str, arguments)], cwd=self.folder,
                env={"PATH": os.defpath, "HOME": str(self.folder),
                     "TMPDIR": str(self.folder), **env},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log))

    def retry(self, what: str, *command: object) -> None:
        wait_for(what, lambda: self.pids() and succeeds(*command), pause=0.2)

    def wait_for_page(self, port: int, path: str) -> None:
        url = f"http://{HOST}:{port}{path}"
        self.retry(url, "curl", "--fail", "--noproxy", "*", "--max-time", 60,
                   url)

    def pids(self) -> list[int]:
        for daemon in self.daemons:
            if daemon.poll() is not None:
                sys.exit(f"{daemon.args!r} ended with {daemon.returncode}")
        return [daemon.pid for daemon in self.daemons]

    def stop(self, failed: bool) -> None:
        for daemon in self.daemons:
            daemon.kill()
        for daemon in self.daemons:
            daemon.wait()
        if failed and self.log.exists():
            note("The end of the store's log:\n"
                 + self.log.read_text(errors="replace")[-3000:])


class Minio(Peer):
    layout = "14 processes of one drive each at 10+4"
    space = 1.4

    @staticmethod
    def version() -> str:
        return run(PEERS / "minio", "--version").split()[2]

    def start(self) -> S3Client:
        ports = range(S3_PORT, S3_PORT + 14)
        drives = [f"http://{HOST}:{port}{self.folder}/drive-{port}"
                  for port in ports]
        for port in ports:
            self.launch(
                "minio", "server", "--address", f"{HOST}:{port}", *drives,
                MINIO_ROOT_USER=ACCESS_KEY, MINIO_ROOT_PASSWORD=SECRET_KEY,
                MINIO_STORAGE_CLASS_STANDARD="EC:4", MINIO_UPDATE="off",
                MINIO_CALLHOME_ENABLE="off", MINIO_BROWSER="off",
                # Or it refuses drives that are on the system's disk.
                MINIO_CI_CD="1")
        for port in ports:
            self.wait_for_page(port, "/minio/health/cluster")
        return S3Client(HOST, S3_PORT, ACCESS_KEY, SECRET_KEY)


class Seaweedfs(Peer):
    layout = "a master, a filer, a gateway and 3 volume servers, with 3 copies"
    space = 3

    @staticmethod
    def version() -> str:
        return run(PEERS / "weed", "version").split()[2]

    def serve(self, role: str, port: int, *options: object) -> None:
        named = [] if role == "s3" else [f"-ip={HOST}"]
        self.launch("weed", role, *named, f"-ip.bind={HOST}", f"-port={port}",
                    *options)

    def new_folder(self, name: str) -> Path:
        (self.folder / name).mkdir()
        return self.folder / name

    def start(self) -> S3Client:
        master_port, filer_port, *volume_ports = range(INNER_PORT,
                                                       INNER_PORT + 5)
        master = f"-master={HOST}:{master_port}"
        filer = f"-filer={HOST}:{filer_port}"
        self.serve("master", master_port, "-mdir", self.new_folder("master"),
                   "-peers=none", "-telemetry=false",
                   # Two more copies in the same rack.
                   "-defaultReplication=002")
        self.wait_for_page(master_port, "/cluster/healthz")
        for port in volume_ports:
            self.serve("volume", port, master, "-max=30",
                       "-dir", self.new_folder(f"volume-{port}"))
        self.serve("filer", filer_port, master,
                   "-defaultStoreDir", self.new_folder("filer"),
                   "-localSocket", self.folder / "filer.sock")
        self.wait_for_page(filer_port, "/")
        run(PEERS / "weed", "shell", master, filer,
            stdin="fs.configure -locationPrefix=/buckets/ -fsync -apply\n",
            env={"HOME": str(self.folder), "TMPDIR": str(self.folder)})
        # A new master takes so long over the bucket's volumes that puts would
        # fail. Three is what it would make by itself.
        self.wait_for_page(master_port, "/vol/grow?collection=bench&count=3")
        users = self.folder / "users.json"
        users.write_text(json.dumps({"identities": [{
            "name": "bench", "actions": ["Admin"], "credentials": [
                {"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}]}]}))
        self.serve("s3", S3_PORT, filer, "-config", users, "-port.iceberg=0",
                   "-localSocket", self.folder / "s3.sock")
        return S3Client(HOST, S3_PORT, ACCESS_KEY, SECRET_KEY)


class Garage(Peer):
    layout = "3 nodes, with 3 copies and no compression"
    space = 3

    @staticmethod
    def version() -> str:
        # The program knows only its commit.
        record, = (PEERS.parent / "conda-meta").glob("garage-*.json")
        return str(json.loads(record.read_text())["version"])

    def start_node(self, number: int) -> list[object]:
        """Returns the start of a command to that node."""
        address = f"{HOST}:{INNER_PORT + number}"
        settings = {
            "replication_factor": 3, "compression_level": "none",
            "data_dir": f"{self.folder}/data-{number}", "data_fsync": True,
            "metadata_dir": f"{self.folder}/metadata-{number}",
            "metadata_fsync": True, "rpc_secret": SECRET_KEY,
            "rpc_bind_addr": address, "rpc_public_addr": address,
            "s3_api.api_bind_addr": f"{HOST}:{S3_PORT + number}",
            "s3_api.s3_region": "us-east-1"}
        file = self.folder / f"node-{number}.toml"
        file.write_text("".join(f"{name} = {json.dumps(value)}\n"
                                for name, value in settings.items()))
        self.launch("garage", "--config", file, "server", RUST_LOG="warn")
        return [PEERS / "garage", "--config", file]

    def start(self) -> S3Client:
        nodes = [self.start_node(number) for number in range(3)]
        first = nodes[0]
        for number, node in enumerate(nodes):
            self.retry("a node", *node, "status")
            name = run(*node, "node", "id", "--quiet").strip()
            if node is not first:
                run(*first, "node", "connect", name)
            self.retry("a node to join", *first, "layout", "assign",
                       re.sub("@.*", "", name), "--zone", f"zone-{number}",
                       "--capacity", "1T")
        run(*first, "layout", "apply", "--version", 1)
        self.retry("the key", *first, "key", "import", "--yes", ACCESS_KEY,
                   SECRET_KEY)
        run(*first, "key", "allow", "--create-bucket", ACCESS_KEY)
        return S3Client(HOST, S3_PORT, ACCESS_KEY, SECRET_KEY)
