#!/usr/bin/python3
"""Measures Octothorpe and Ceph in turn, and prints medians and ratios."""

import argparse
from collections.abc import Callable
from pathlib import Path

from ceph_cluster import CephCluster
from comparison import (OURS, Figures, Target, add_choice, positive,
                        rate_figures, report, take_turns)
from disk import best_rates
from machine import KIB, MIB, busy_seconds, mean_memory_mib, settle
from octo_cluster import OctoCluster
from store import Load, Store

NODES = 15
WITH_PARITY = 1.4
STORES: dict[str, Callable[[Path], Store]] = {
    OURS: lambda folder: OctoCluster(folder, NODES),
    "Ceph RS": lambda folder: CephCluster(folder, NODES, "isa"),
    "Ceph Clay": lambda folder: CephCluster(folder, NODES, "clay"),
}
POOLS = tuple(name for name in STORES if name != OURS)

LARGE, REBUILD = "64 MiB", "rebuild"
PUT_SHARE = f"put {LARGE} with its parity, of the disk's rate, %"
GET_SHARE = f"get {LARGE}, cold, of the disk's rate, %"
# A store that keeps the disk busy can do no more, so either of a pair will do.
TARGETS = {
    f"put {LARGE}, MB/s": Target(2, POOLS), PUT_SHARE: Target(85),
    f"get {LARGE}, MB/s": Target(2.5, POOLS), GET_SHARE: Target(85),
}


def all_loads(mib: int) -> dict[str, Load]:
    return {"4 KiB": Load(4 * KIB, 32, mib),
            "4 MiB": Load(4 * MIB, 16, mib // 8),
            LARGE: Load(64 * MIB, 4, mib // 64)}


def measure_rate(name: str, load: Load,
                 operation: Callable[[Load], float]) -> Figures:
    settle()
    cpu = busy_seconds()
    rate = operation(load)
    return rate_figures(name, load, rate, busy_seconds() - cpu)


def measure_loads(store: Store, loads: dict[str, Load]) -> Figures:
    """Leaves the large objects in the store."""
    figures: Figures = {}
    settle()
    idle_memory = mean_memory_mib(store.node_pids(), "VmRSS")
    for name, load in loads.items():
        figures |= measure_rate(f"put {name}", load, store.put)
        figures |= measure_rate(f"get {name}", load, store.get)
        store.drop_caches()
        figures |= measure_rate(f"get {name}, cold", load, store.get)
        if name != LARGE:
            store.delete(load)
    return figures | {
        "a node's memory, idle, MiB": idle_memory,
        "a node's memory, peak, MiB":
            mean_memory_mib(store.node_pids(), "VmHWM")}


def measure_rebuild(store: Store, load: Load) -> Figures:
    store.kill_node()
    figures = measure_rate(f"get {LARGE}, a node dead", load, store.get)
    rebuild = store.rebuild_node()
    return figures | {
        "rebuild, MB/s": rebuild.lost_bytes / 1e6 / rebuild.seconds,
        "network bytes per lost byte":
            rebuild.network_bytes / rebuild.lost_bytes}


def measure(who: str, folder: Path, chosen: list[str], mib: int) -> Figures:
    loads = {name: load for name, load in all_loads(mib).items()
             if name in chosen or (name == LARGE and REBUILD in chosen)}
    # In each turn, since a virtual disk's speed changes by the minute.
    settle()
    writes, reads = best_rates(folder, mib * MIB)
    store = STORES[who](folder)
    try:
        figures = measure_loads(store, loads)
        if REBUILD in chosen:
            figures |= measure_rebuild(store, loads[LARGE])
    finally:
        store.stop()
    figures["the bare disk, synced writes, MB/s"] = writes
    figures["the bare disk, reads, MB/s"] = reads
    if LARGE in loads:
        figures[PUT_SHARE] = (
            100 * WITH_PARITY * figures[f"put {LARGE}, MB/s"] / writes)
        figures[GET_SHARE] = 100 * figures[f"get {LARGE}, cold, MB/s"] / reads
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mib", type=int, default=2560,
                        help="how much to store in 64 MiB objects")
    loads = [*all_loads(parser.get_default("mib")), REBUILD]
    add_choice(parser, "--stores", STORES, default=STORES)
    add_choice(parser, "--loads", loads, default=loads)
    parser.add_argument("--rounds", type=positive, default=3)
    arguments = parser.parse_args()
    if arguments.mib < 256:
        parser.error("--mib must be at least 256, for four objects at once")

    report(take_turns(arguments.stores, arguments.rounds,
                      lambda who, folder: measure(who, folder, arguments.loads,
                                                  arguments.mib)), TARGETS)


if __name__ == "__main__":
    main()
