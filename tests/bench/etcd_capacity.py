#!/usr/bin/python3
"""Measures what an object and a stripe take in etcd, on a local cluster."""

import argparse
import base64
import json
import os
import sys
import tempfile
import time
import urllib.request
from pathlib import Path
from typing import Any

from machine import print_table
from octo_cluster import OctoCluster

CODE = "rs-10-4"
# The least that still makes a stripe of all fourteen chunks.
STRIPE_BYTES = 10 * 4096
KEY_BYTES = 40


def call(etcd: str, path: str, request: dict[str, Any]) -> Any:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    body = json.dumps(request).encode()
    with opener.open(f"http://{etcd}/v3/{path}", body, timeout=60) as reply:
        return json.load(reply)


def usage(etcd: str) -> tuple[int, int]:
    """Returns the bytes of keys and values, and of database pages in use."""
    found = call(etcd, "kv/range", {
        "key": base64.b64encode(b"/octothorpe/").decode(),
        "range_end": base64.b64encode(b"/octothorpe0").decode(),
    })
    records = sum(len(base64.b64decode(entry[field]))
                  for entry in found["kvs"] for field in ("key", "value"))
    call(etcd, "kv/compaction",
         {"revision": found["header"]["revision"], "physical": True})
    time.sleep(1)  # etcd counts its pages at its next periodic commit.
    return records, int(call(etcd, "maintenance/status", {})["dbSizeInUse"])


def measure(cluster: OctoCluster, folder: Path, count: int) -> None:
    etcd = cluster.layout["etcd"][0]["address"]
    cluster.octo("bucket", "create", "photos", "--code", CODE)
    costs = []
    before = usage(etcd)
    for name, size in (("a", 0), ("b", STRIPE_BYTES)):
        (folder / name).mkdir()
        for i in range(count):
            file = folder / name / str(i).zfill(KEY_BYTES - 2)
            file.write_bytes(os.urandom(size))
        cluster.octo("put", "-r", folder / name, f"photos/{name}")
        after = usage(etcd)
        costs.append([(a - b) // count for a, b in zip(after, before)])
        before = after
    stat = cluster.octo("stat", f"photos/b/{file.name}")
    codes = [stripe["code"] for stripe in stat["stripes"]]
    if codes != [CODE]:
        sys.exit(f"an object has the stripes {codes}, not one of {CODE}")
    empty, striped = costs
    print_table(["bytes", "records", "database"],
                [["object", *empty],
                 ["stripe", *(a - b for a, b in zip(striped, empty))]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objects", type=int, default=2000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cluster = OctoCluster(folder / "cluster", 14, "--coordinators", 2)
        try:
            measure(cluster, folder, arguments.objects)
        finally:
            cluster.stop()


if __name__ == "__main__":
    main()
