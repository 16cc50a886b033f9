#!/usr/bin/python3
"""Says where the machine's CPU time goes in puts, gets and a rebuild."""

import argparse
import re
import signal
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from machine import MIB, print_table, run, settle, wait_for
from octo_cluster import OctoCluster
from store import Load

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
    "checksums": r"\A.*(libisal|XXH|[Cc]rc32)",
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


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    columns: dict[str, dict[str, float]] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def add(title: str, work: Callable[[], int]) -> None:
            moved: list[int] = []
            samples = profile(folder, lambda: moved.append(work()))
            scale = SAMPLE_SECONDS / (moved[0] / 1e9)
            columns[title] = {s: samples[s] * scale for s in list(STAGES)[1:]}
            columns[title]["total"] = sum(columns[title].values())

        small, large = Load(4 * MIB, 16, 256), Load(64 * MIB, 4, 32)
        for load in (small, large):
            # Each load has a cluster of its own: together they are enough for
            # the nodes to start packing, in the middle of some other column.
            cluster = OctoCluster(folder / str(load.size), 15)
            for verb, move in (("put", cluster.put), ("get", cluster.get)):
                add(f"{verb} {load.size // MIB} MiB",
                    lambda: bool(move(load)) * load.size * load.count)
            if load is large:
                cluster.kill_node()
                add("rebuild", lambda: cluster.rebuild_node().lost_bytes)
            cluster.stop()
    print_table(["CPU-s/GB", *columns],
                ([stage, *(column[stage] for column in columns.values())]
                 for stage in columns["rebuild"]))


if __name__ == "__main__":
    main()
