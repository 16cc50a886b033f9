#!/usr/bin/python3
"""Measures what changes with ten times the objects, and what each costs."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from machine import (KIB, MIB, mean_memory_mib, note, print_table, run, settle,
                     wait_for)
from octo_cluster import OctoCluster

DEAD_AFTER = 5
# `octo bench` names objects by size, so each of these has keys of its own.
FILL_BYTES, PROBE_BYTES = 100, 200


def seconds_until_repair(cluster: OctoCluster) -> float:
    """From the kill to the first rebuilt chunk."""
    killed = time.monotonic()
    cluster.kill_node()
    wait_for("repair", lambda: cluster.octo("status")["repair"][
        "rebuilt_chunks"], pause=0.1)
    return time.monotonic() - killed


def measure_objects(folder: Path, count: int) -> dict[str, float]:
    # Few nodes, since filling them is what takes the time. A stripe must keep
    # a margin after one loss, or its repair would not wait for the death.
    cluster = OctoCluster(folder, 5, "--dead-after", DEAD_AFTER)
    cluster.octo.bench("put", FILL_BYTES, 64, "--count", count,
                       "--code", "rs-2-2")
    settle()
    probes = [cluster.octo.bench("put", PROBE_BYTES + i, 1, "--count", 500)
              for i in range(3)]
    stat, page = cluster.octo(
        "bench", "--phase", "stat,list", "--size", FILL_BYTES,
        "--concurrency", 1)["results"]
    figures = {
        "put, median ms":
            statistics.median(put["latency_ms"]["p50"] for put in probes),
        "stat, median ms": stat["latency_ms"]["p50"],
        "a page of 1,000 keys, median ms": page["latency_ms"]["p50"],
        f"from a kill to repair, with `--dead-after {DEAD_AFTER}`, s":
            seconds_until_repair(cluster),
        "the coordinator's peak memory, MiB":
            mean_memory_mib([cluster.layout["coordinator"]["pid"]], "VmHWM"),
        "a node's peak memory, MiB":
            mean_memory_mib(cluster.node_pids()[1:], "VmHWM")}
    cluster.stop()
    return figures


def disk_bytes(cluster: OctoCluster) -> int:
    """Once the size has stood still for longer than an idle node's tidying."""
    folders = [node["dir"] for node in cluster.layout["nodes"]]
    sizes: list[int] = []
    while len(sizes) < 4 or max(sizes[-4:]) > 1.001 * min(sizes[-4:]):
        time.sleep(5)
        sizes.append(int(run("du", "-scB1", *folders).split()[-2]))
    return sizes[-1]


def measure_space(folder: Path) -> None:
    cluster = OctoCluster(folder, 15)
    rows: list[list[str | float]] = []
    before = disk_bytes(cluster)
    for name, size, count in (
            ("1 B", 1, 5000), ("4 KiB", 4 * KIB, 5000),
            ("64 KiB", 64 * KIB, 2000), ("1 MiB", MIB, 500),
            ("100 MiB", 100 * MIB, 10)):
        cluster.octo.bench("put", size, 8, "--count", count)
        stat = cluster.octo("stat", f"octo-bench/octo-bench/{size}/00000000")
        after = disk_bytes(cluster)
        each, before = (after - before) / count, after
        rows.append([name, f"`{stat['stripes'][-1]['code']}`",
                     f"{stat['stored_bytes']:,}", each, f"{each / size:,.3f}"])
    cluster.stop()
    print_table(["object", "its last stripe's code", "chunk bytes",
                 "bytes on the nodes' disks", "per byte"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=1_000_000)
    parser.add_argument("--only", choices=["objects", "space"])
    arguments = parser.parse_args()

    if arguments.only != "space":
        counts = [arguments.objects // 10, arguments.objects]
        results = []
        for count in counts:
            note(f"{count:,} objects")
            with tempfile.TemporaryDirectory() as folder:
                results.append(measure_objects(Path(folder), count))
        print_table(["objects", *(f"{count:,}" for count in counts)],
                    ([name, *(each[name] for each in results)]
                     for name in results[0]))
    if arguments.only != "objects":
        with tempfile.TemporaryDirectory() as folder:
            measure_space(Path(folder))


if __name__ == "__main__":
    main()
