#!/usr/bin/env python3
"""Measures what an object and a stripe take in etcd, on a local cluster.

Usage: tests/bench/etcd_capacity.py BUILD_DIR [OBJECTS]
"""

import base64
import json
import os
import pathlib
import subprocess
import sys
import tempfile
import time
import urllib.request
from typing import Any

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


def measure(octo: str, folder: pathlib.Path, count: int) -> None:
    cluster = json.loads((folder / "cluster/cluster.json").read_text())
    etcd = cluster["etcd"][0]["address"]
    command = [octo, "--endpoint", cluster["endpoint"]]
    subprocess.run([*command, "bucket", "create", "photos", "--code", CODE],
                   check=True, stdout=subprocess.DEVNULL)
    costs = []
    before = usage(etcd)
    for name, size in (("a", 0), ("b", STRIPE_BYTES)):
        (folder / name).mkdir()
        for i in range(count):
            file = folder / name / str(i).zfill(KEY_BYTES - 2)
            file.write_bytes(os.urandom(size))
        subprocess.run([*command, "put", "-r", str(folder / name),
                        f"photos/{name}"], check=True, capture_output=True)
        after = usage(etcd)
        costs.append([(a - b) // count for a, b in zip(after, before)])
        before = after
    last = f"photos/b/{file.name}"
    stat = subprocess.run([*command, "stat", "--json", last],
                          check=True, capture_output=True)
    codes = [stripe["code"] for stripe in json.loads(stat.stdout)["stripes"]]
    if codes != [CODE]:
        sys.exit(f"an object has the stripes {codes}, not one of {CODE}")
    empty, striped = costs
    print(f"{'':8}{'records':>10}{'database':>10}")
    print(f"{'object':8}{empty[0]:10}{empty[1]:10}")
    print(f"{'stripe':8}{striped[0] - empty[0]:10}{striped[1] - empty[1]:10}")


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    octo = str(pathlib.Path(sys.argv[1], "bin/octo").resolve())
    count = int(sys.argv[2]) if len(sys.argv) == 3 else 2000
    with tempfile.TemporaryDirectory() as folder:
        place = ["--dir", f"{folder}/cluster"]
        try:
            subprocess.run([octo, "cluster", "up", *place, "--nodes", "14",
                            "--coordinators", "2"],
                           check=True, stdout=subprocess.DEVNULL)
            measure(octo, pathlib.Path(folder), count)
        finally:
            subprocess.run([octo, "cluster", "down", *place], check=False,
                           stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    main()
