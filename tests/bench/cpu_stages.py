#!/usr/bin/python3
"""Says where the machine's CPU time goes in puts, gets and a rebuild."""

import argparse
import re
import signal
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from machine import MIB, print_table, run, settle, wait_for
from octo_cluster import OctoCluster
from store import Load
from versus_s3 import LOADS as S3_LOADS, warm_up

SAMPLE_SECONDS = 0.001
# The first stage whose pattern is found in a sample's call stack, written
# innermost first as "symbol (file)" lines, takes the sample.
STAGES = {
    "idle": r"\A\S*(idle|halt)",
    "kernel: network": r"^(tcp_|sock_|net_rx_|\w*sys_(send|recv)msg)",
    "kernel: files and disk":
        r"^(vfs_|ext4_|xfs_|blk_|filemap_|kjournald|wb_|do_sys_open)",
    "kernel: page faults": r"^(asm_exc_page_fault|\w*sys_(madvise|munmap))",
    "kernel: scheduling and the rest": r"\A.*\[kernel",
    "coding": r"\A.*(gf_\w*vect|octo::codec)",
    "MD5 and SHA-256": r"\A.*(libcrypto|[Mm][Dd]5|::Compress)",
    "checksums": r"\A.*(libisal|XXH|[Cc]rc(32|64))",
    "copying and comparing in memory": r"\A\w*mem(cpy|move|set|cmp)",
    "gRPC and protobuf": r"\A.*lib(grpc|gpr|protobuf)",
    "RocksDB": r"\A.*librocksdb",
    "the rest": r"",
}


def profile(folder: Path, work: Callable[[], object]) -> Counter[str]:
    """Samples by stage."""
    samples = folder / "perf.data"
    samples.unlink(missing_ok=True)
    settle()
    with subprocess.Popen(
            ["perf", "record", "--quiet", "--all-cpus", "-g", "--event",
             "cpu-clock", "--count", f"{SAMPLE_SECONDS * 1e9:.0f}",
             "--no-buildid", "--output", samples]) as perf:
        wait_for("perf", lambda: samples.exists() and samples.stat().st_size)
        work()
        perf.send_signal(signal.SIGINT)
    text = run("perf", "script", "--input", samples, "--fields", "ip,sym,dso")
    counts: Counter[str] = Counter()
    for sample in text.strip("\n").split("\n\n"):
        stack = re.sub(r"^\s*\w+ ", "", sample, flags=re.M)
        counts[next(stage for stage, pattern in STAGES.items()
                    if re.search(pattern, stack, re.M))] += 1
    return counts


def column(folder: Path, work: Callable[[], int]) -> dict[str, float]:
    """CPU-s/GB by stage. `work` returns the bytes that it moved."""
    moved: list[int] = []
    samples = profile(folder, lambda: moved.append(work()))
    scale = SAMPLE_SECONDS / (moved[0] / 1e9)
    stages = {stage: samples[stage] * scale for stage in list(STAGES)[1:]}
    return stages | {"total": sum(stages.values())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--s3", action="store_true",
                        help="profile the large loads of versus_s3 instead")
    s3 = parser.parse_args().s3
    loads = ([S3_LOADS["8 MiB"], S3_LOADS["64 MiB"]] if s3
             else [Load(4 * MIB, 16, 256), Load(64 * MIB, 4, 32)])
    columns: dict[str, dict[str, float]] = {}
    for load in loads:
        # Each load has a cluster of its own, so that no column is charged for
        # work that an earlier load left behind.
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            cluster = OctoCluster(folder / "cluster", 15, *["--s3"] * s3)
            moves: dict[str, Callable[[Load], object]] = {
                "put": cluster.put, "get": cluster.get}
            if s3:
                client = cluster.s3_client()
                moves = {verb: partial(client.time, verb, "load")
                         for verb in moves}
                warm_up(client, "load", load)
            for verb, move in moves.items():
                columns[f"{verb} {load.size // MIB} MiB"] = column(
                    folder, lambda: bool(move(load)) * load.total_bytes)
            if load is loads[-1] and not s3:
                cluster.kill_node()
                columns["rebuild"] = column(
                    folder, lambda: cluster.rebuild_node().lost_bytes)
            cluster.stop()
    print_table(["CPU-s/GB", *columns],
                ([stage, *(each[stage] for each in columns.values())]
                 for stage in columns["put 64 MiB"]))


if __name__ == "__main__":
    main()
