#!/usr/bin/python3
"""Measures Octothorpe and Ceph in turn, and prints medians and ratios."""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from ceph_cluster import CephCluster
from machine import (KIB, MIB, busy_seconds, figure, mean_memory_mib, note,
                     print_table, settle)
from octo_cluster import OctoCluster
from store import Load, Store

NODES = 15
OURS = "Octothorpe"
CONTENDERS: dict[str, Callable[[Path], Store]] = {
    OURS: lambda folder: OctoCluster(folder, NODES),
    "Ceph RS": lambda folder: CephCluster(folder, NODES, "isa"),
    "Ceph Clay": lambda folder: CephCluster(folder, NODES, "clay"),
}

Figures = dict[str, float]


def measure_rate(figures: Figures, name: str, load: Load,
                 operation: Callable[[Load], float]) -> None:
    settle()
    cpu = busy_seconds()
    rate = operation(load)
    cpu = busy_seconds() - cpu
    if load.size < MIB:
        figures[f"{name}, objects/s"] = rate
        return
    figures[f"{name}, MB/s"] = rate * load.size / 1e6
    if name.endswith("64 MiB"):
        figures[f"{name}, CPU-s/GB"] = cpu / (load.size * load.count / 1e9)


def measure(store: Store, data_bytes: int) -> Figures:
    loads = {"4 KiB": Load(4 * KIB, 32, data_bytes // MIB),
             "4 MiB": Load(4 * MIB, 16, data_bytes // (8 * MIB)),
             "64 MiB": Load(64 * MIB, 4, data_bytes // (64 * MIB))}
    large = loads["64 MiB"]
    figures: Figures = {}
    settle()
    idle_memory = mean_memory_mib(store.node_pids(), "VmRSS")
    for size, load in loads.items():
        measure_rate(figures, f"put {size}", load, store.put)
        measure_rate(figures, f"get {size}", load, store.get)
        store.drop_caches()
        measure_rate(figures, f"get {size}, cold", load, store.get)
        if load is not large:
            store.delete(load)
    peak_memory = mean_memory_mib(store.node_pids(), "VmHWM")

    store.kill_node()
    measure_rate(figures, "get 64 MiB, a node dead", large, store.get)
    rebuild = store.rebuild_node()
    return figures | {
        "rebuild, MB/s": rebuild.lost_bytes / 1e6 / rebuild.seconds,
        "network bytes per lost byte":
            rebuild.network_bytes / rebuild.lost_bytes,
        "a node's memory, idle, MiB": idle_memory,
        "a node's memory, peak, MiB": peak_memory}


def report(runs: dict[str, list[Figures]]) -> None:
    rows = []
    for name in next(iter(runs.values()))[0]:
        values = {who: [run[name] for run in runs[who]] for who in runs}
        medians = {who: statistics.median(values[who]) for who in runs}
        row = [name] + [
            f"{figure(medians[who])} ({figure(min(each))}–{figure(max(each))})"
            for who, each in values.items()]
        ours = medians.pop(OURS, None)
        if ours is None or not medians:
            row.append("")
        elif name.endswith("/s"):
            row.append(f"{ours / max(medians.values()):.2f}×")
        else:
            row.append(f"{ours / min(medians.values()):.2f} of it")
        rows.append(row)
    print_table(["median (range)", *runs, "against the better"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--mib", type=int, default=2560,
                        help="how much to store in 64 MiB objects")
    parser.add_argument("--only", choices=CONTENDERS, action="append")
    arguments = parser.parse_args()

    runs: dict[str, list[Figures]] = {
        who: [] for who in arguments.only or CONTENDERS}
    for number in range(1, arguments.runs + 1):
        for who in runs:
            note(f"run {number}: {who}")
            with tempfile.TemporaryDirectory() as folder:
                store = CONTENDERS[who](Path(folder))
                try:
                    runs[who].append(measure(store, arguments.mib * MIB))
                finally:
                    store.stop()
            note("; ".join(f"{name}: {figure(value)}"
                           for name, value in runs[who][-1].items()))
    report(runs)


if __name__ == "__main__":
    main()
