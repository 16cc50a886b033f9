#!/usr/bin/python3
"""Runs the same S3 loads on Octothorpe, MinIO, SeaweedFS and Garage."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from comparison import (OURS, Figures, Target, add_choice, positive,
                        rate_figures, report, take_turns)
from disk import require_free_space, wait_until_written, written_bytes
from machine import (GIB, KIB, MIB, cpu_seconds, drop_page_cache,
                     mean_memory_mib, settle)
from s3_client import S3Client, Timings
from s3_stores import Garage, Minio, Octothorpe, S3Store, Seaweedfs
from store import Load

STORES: dict[str, type[S3Store]] = {
    OURS: Octothorpe, "MinIO": Minio, "SeaweedFS": Seaweedfs, "Garage": Garage}
PEERS = tuple(name for name in STORES if name != OURS)

LOADS = {
    "4 KiB": Load(4 * KIB, in_flight=32, count=1500),
    "128 KiB": Load(128 * KIB, in_flight=32, count=800),
    "1 MiB": Load(MIB, in_flight=16, count=300),
    "8 MiB": Load(8 * MIB, in_flight=8, count=160),
    "64 MiB": Load(64 * MIB, in_flight=4, count=24),
    "4 KiB, alone": Load(4 * KIB, in_flight=1, count=100),
}
# One object, cut up and sent as the AWS CLI does by default.
MULTIPART = "multipart"
PART_BYTES, PARTS_IN_FLIGHT, MOST_PARTS = 8 * MIB, 10, 10_000

TARGETS = {
    "put 8 MiB, MB/s": Target(1.5, ("MinIO",)),
    "put 64 MiB, MB/s": Target(1.5, ("MinIO",)),
    "get 8 MiB, MB/s": Target(1.1, PEERS),
    "get 64 MiB, MB/s": Target(1.1, PEERS),
    "put 8 MiB, disk bytes per byte": Target(1.5),
    "multipart, the last GiB against the first, %": Target(90),
}

FAIRNESS = """\
What favours whom:

- The page cache is dropped before a get. The cached rows read the same objects
  again, which favours the stores that read through that cache. A store's own
  caches, and a hypervisor's, stay.
- One disk takes every copy, which favours the stores that write 1.4 bytes for
  a byte over those that write 3. Gets favour the latter, which find an object
  whole on one node.
- Garage answers a put after two of its three copies.
- SeaweedFS is told to sync, but version 4.18 answers a put without syncing the
  object or its metadata, which favours its puts. The others sync first.
- Each load follows an untimed one of three requests for each in flight.
- Short runs favour a store that puts work off for more than a few seconds.
- Bodies are unsigned and there is no TLS, which spares all stores alike.
- CPU time is that of the store's processes, which favours a store that leaves
  its writing to the kernel's threads. Disk bytes are the whole device's. For a
  put, both are counted until the store has stopped writing.
- Memory is the sum of each process's peak, so it counts a shared program many
  times, which favours stores of few processes.
"""


def request_figures(name: str, load: Load, timings: Timings,
                    cpu: float) -> Figures:
    if load.in_flight == 1:
        return {f"{name}, ms": timings.median_ms()}
    return rate_figures(name, load, timings.per_second(), cpu)


def warm_up(client: S3Client, name: str, load: Load) -> None:
    """Lets the store grow its heap, which it pays for only once."""
    few = replace(load, count=min(load.count, 3 * load.in_flight))
    for verb in ("put", "get"):
        client.time(verb, f"warm-up {name}", few)


def measure_put(store: S3Store, client: S3Client, name: str,
                load: Load) -> Figures:
    folder, pids = store.folder, store.pids()
    settle()
    cpu, written = cpu_seconds(pids), written_bytes(folder)
    timings = client.time(MULTIPART if name == MULTIPART else "put", name,
                          load)
    wait_until_written(pids)
    cpu, written = cpu_seconds(pids) - cpu, written_bytes(folder) - written
    row = name if name == MULTIPART else f"put {name}"
    figures = request_figures(row, load, timings, cpu)
    if load.in_flight > 1:
        figures[f"{row}, disk bytes per byte"] = written / load.total_bytes
    if name == MULTIPART:
        parts = GIB // load.size
        first = timings.seconds_until(parts)
        last = timings.seconds() - timings.seconds_until(load.count - parts)
        figures |= {
            f"{row}, the first GiB, MB/s": GIB / 1e6 / first,
            f"{row}, the last GiB, MB/s": GIB / 1e6 / last,
            f"{row}, the last GiB against the first, %": 100 * first / last}
    return figures


def measure_gets(store: S3Store, client: S3Client, name: str,
                 load: Load) -> Figures:
    drop_page_cache()
    if name == MULTIPART:
        whole = client.time("get", name, Load(load.total_bytes, 1, 1))
        return {f"{name}, read back, MB/s":
                load.total_bytes / 1e6 / whole.seconds()}
    figures: Figures = {}
    for row in (f"get {name}", f"get {name}, cached"):
        settle()
        cpu = cpu_seconds(store.pids())
        timings = client.time("get", name, load)
        cpu = cpu_seconds(store.pids()) - cpu
        figures |= request_figures(row, load, timings, cpu)
    return figures


def measure(store: S3Store, loads: dict[str, Load]) -> Figures:
    figures: Figures = {}
    failed = True
    try:
        client = store.start()
        for name, load in loads.items():
            warm_up(client, name, load)
            wait_until_written(store.pids())
            figures |= measure_put(store, client, name, load)
            figures |= measure_gets(store, client, name, load)
        pids = store.pids()
        figures["memory of all processes, peak, MiB"] = (
            mean_memory_mib(pids, "VmHWM") * len(pids))
        failed = False
    finally:
        store.stop(failed)
    return figures


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add_choice(parser, "--stores", STORES, default=STORES)
    add_choice(parser, "--loads", [*LOADS, MULTIPART], default=LOADS)
    parser.add_argument("--rounds", type=positive, default=3)
    parser.add_argument("--percent", type=positive, default=100,
                        help="scales the number of objects in each load")
    parser.add_argument("--multipart-gib", type=int, default=20, metavar="N",
                        help="the size of the multipart load, which runs only "
                             "if --loads names it (default: %(default)s)")
    arguments = parser.parse_args()
    most = MOST_PARTS * PART_BYTES // GIB
    if not 2 <= arguments.multipart_gib <= most:
        parser.error(f"--multipart-gib must be from 2 to {most}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    known = {
        name: replace(load, count=max(load.in_flight,
                                      load.count * arguments.percent // 100))
        for name, load in LOADS.items()}
    known[MULTIPART] = Load(PART_BYTES, PARTS_IN_FLIGHT,
                            arguments.multipart_gib * GIB // PART_BYTES)
    loads = {name: known[name] for name in arguments.loads}
    stores = {name: STORES[name] for name in arguments.stores}
    kept = (sum(load.total_bytes for load in loads.values())
            * max(store.space for store in stores.values()))
    # With room for the warm-ups, for logs, and for rewriting.
    require_free_space(Path(tempfile.gettempdir()), 1.5 * kept + 2 * GIB)
    about = [f"- {name} {store.version()}: {store.layout}."
             for name, store in stores.items()]

    report(take_turns(list(stores), arguments.rounds,
                      lambda who, folder: measure(stores[who](folder), loads)),
           TARGETS)
    about += [f"- {name}: {load.count:,} requests, {load.in_flight} at a time."
              for name, load in loads.items()]
    print(*about, "", FAIRNESS, sep="\n", end="")


if __name__ == "__main__":
    main()
