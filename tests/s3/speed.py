#!/usr/bin/env python3
"""Compares the gateway with `octo` on a large object; see docs/s3.md.

curl is the S3 client, since the SDKs are slower than the gateway. The
contenders take turns, and the figures are medians.
"""

import os
import statistics
import time
from collections.abc import Sequence

from s3_cluster import BIN, MIB, Cluster, run

SIZE = 192 * MIB
ROUNDS = 3


def megabytes_per_second(command: Sequence[object]) -> float:
    start = time.monotonic()
    run(*command)
    return SIZE / 1e6 / (time.monotonic() - start)


def compare(verb: str, commands: dict[str, Sequence[object]]) -> None:
    rounds = [{name: megabytes_per_second(command)
               for name, command in commands.items()} for _ in range(ROUNDS)]
    for name in commands:
        speed = statistics.median(each[name] for each in rounds)
        ratio = statistics.median(each[name] / each["octo"] for each in rounds)
        print(f"{verb}  {name:20} {speed:6.0f} MB/s {ratio:5.0%}")


def measure(cluster: Cluster) -> None:
    file = cluster.folder / "object"
    file.write_bytes(os.urandom(SIZE))
    cluster.octo("bucket", "create", "speed", "--code", "rs-3-2")
    without_md5 = "http://" + cluster.start_gateway("--skip-md5")["address"]
    key = "{access_key}:{secret_key}".format(**cluster.layout["s3"])
    curl = ["curl", "--fail", "--silent", "--output", os.devnull, "--user",
            key, "--aws-sigv4", "aws:amz:us-east-1:s3", "--header",
            "x-amz-content-sha256: UNSIGNED-PAYLOAD"]
    compare("put", {
        "octo": [BIN / "octo", "put", file, "speed/k"],
        "gateway": [*curl, "-T", file, f"{cluster.url}/speed/k"],
        "gateway --skip-md5": [*curl, "-T", file, f"{without_md5}/speed/k"]})
    compare("get", {
        "octo": [BIN / "octo", "get", "speed/k", os.devnull],
        "gateway": [*curl, f"{cluster.url}/speed/k"]})
    print("the gateway's peak memory:",
          run("grep", "VmHWM", f"/proc/{cluster.layout['s3']['pid']}/status"))


if __name__ == "__main__":
    local = Cluster()
    try:
        measure(local)
    finally:
        local.close()
