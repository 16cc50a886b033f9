#!/usr/bin/python3
"""Rehearses a node's loss with each code, where the network is the limit.

Every node has a network namespace, and a link that tc limits both ways.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from machine import BIN, KIB, MIB, note, print_table, run, settle, wait_for
from octo_cluster import Octo

CODES = ["rs-10-4", "blrc-10-6-3", "htec-10-4-64", "htecx-10-4-64"]
NODES = 20
SUBNET = "10.77.0"
ENDPOINT = f"{SUBNET}.254:7400"
STRIPE_BYTES = 40 * MIB
FOREGROUND_BYTES = 64 * KIB
HEAD = ["code", "seconds per lost GB", "sent per lost byte",
        "get p99, idle, ms", "get p99, during repair, ms"]


class Network:
    """A bridge here, and a namespace for each node."""

    def __init__(self) -> None:
        run("ip", "link", "add", "name", "switch", "up", "type", "bridge")
        run("ip", "address", "add", f"{SUBNET}.254/24", "dev", "switch")
        self.holders = [self.add_host(number) for number in range(NODES)]

    def add_host(self, number: int) -> int:
        holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo; exec sleep infinity"],
            stdout=subprocess.PIPE)
        assert holder.stdout and holder.stdout.readline()
        run("ip", "link", "add", "name", f"port{number}", "up", "master",
            "switch", "type", "veth", "peer", "name", "eth0", "netns",
            holder.pid)
        for words in (["address", "add", f"{SUBNET}.{number + 1}/24", "dev",
                       "eth0"], ["link", "set", "eth0", "up"],
                      ["link", "set", "lo", "up"]):
            run(*self.inside(holder.pid), "ip", *words)
        return holder.pid

    @staticmethod
    def inside(holder: int) -> list[str]:
        return ["nsenter", "--net", "--target", str(holder)]

    def shape(self, *discipline: object) -> None:
        for number, holder in enumerate(self.holders):
            replace = ["tc", "qdisc", "replace", "dev"]
            run(*replace, f"port{number}", "root", *discipline)
            run(*self.inside(holder), *replace, "eth0", "root", *discipline)


def start_daemons(network: Network,
                  folder: Path) -> list[subprocess.Popen[bytes]]:
    commands = [[f"{BIN}/octo-coordinator", "--listen", ENDPOINT,
                 "--metadata", f"{folder}/metadata"]]
    for number, holder in enumerate(network.holders):
        commands.append([
            *network.inside(holder), f"{BIN}/octo-node", "--endpoint",
            ENDPOINT, "--listen", f"{SUBNET}.{number + 1}:7410", "--host",
            f"host{number}", "--dir", f"{folder}/node{number}"])
    return [subprocess.Popen([*command, "--insecure"],
                             stderr=subprocess.DEVNULL)
            for command in commands]


def measure(network: Network, code: str,
            arguments: argparse.Namespace) -> list[float]:
    octo = Octo(ENDPOINT)
    wait_for("the nodes", lambda: octo("status")["nodes_up"] == NODES)
    octo.bench("put", STRIPE_BYTES, 2, "--code", code,
               "--count", arguments.stripes)
    octo.bench("put", FOREGROUND_BYTES, 8, "--count", 100)
    network.shape("tbf", "rate", f"{arguments.mbit}mbit", "burst", "128kb",
                  "latency", "30ms")
    settle()

    def get_p99(seconds: float) -> float:
        gets = octo.bench("get", FOREGROUND_BYTES, 1,
                          "--duration", f"{seconds * 1000:.0f}ms")
        return float(gets["latency_ms"]["p99"])

    def drill(node: Any) -> Any:
        return octo("drill", "--node", node["id"])

    nodes = octo("node", "list")["nodes"][:arguments.drills]
    drills = [drill(node) for node in nodes]
    lost = sum(each["lost_bytes"] for each in drills)
    with ThreadPoolExecutor() as threads:
        again = threads.submit(drill, nodes[0])
        busy = get_p99(0.8 * drills[0]["seconds"])
        again.result()
    return [sum(each["seconds"] for each in drills) / lost * 1e9,
            sum(each["network_bytes"] for each in drills) / lost,
            statistics.median(get_p99(1) for _ in range(3)), busy]


def plot(results: dict[str, list[float]], file: Path) -> None:
    data = "\n".join(f"{json.dumps(code)} {figures[0]} {figures[1]}"
                     for code, figures in results.items())
    panels = "\n".join(
        f"set title '{HEAD[column - 1]}'\n"
        f"plot $data using 0:{column}:xtic(1) with boxes lc rgb '#3b6ea5', "
        f"'' using 0:{column}:(sprintf('%.1f', ${column})) "
        "with labels offset 0,0.6" for column in (2, 3))
    subprocess.run(["gnuplot"], check=True, text=True, input=f"""
set terminal svg size 1100,300 font 'sans-serif,13' background 'white'
set output {json.dumps(str(file))}
$data << END
{data}
END
set multiplot layout 1,2
unset key; unset ytics; set border 1; set xtics nomirror scale 0
set style fill solid; set boxwidth 0.6
set xrange [-0.5:3.5]; set yrange [0:*]; set offsets 0, 0, graph 0.12, 0
{panels}
""")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mbit", type=int, default=100, help="of each link")
    parser.add_argument("--stripes", type=int, default=200,
                        help="of 40 MiB, for each code")
    parser.add_argument("--drills", type=int, default=2,
                        help="how many nodes to lose, one at a time")
    parser.add_argument("--svg", type=Path, help="where to draw the plot")
    arguments = parser.parse_args()

    network = Network()
    results = {}
    for code in CODES:
        note(code)
        network.shape("pfifo")
        with tempfile.TemporaryDirectory() as folder:
            daemons = start_daemons(network, Path(folder))
            try:
                results[code] = measure(network, code, arguments)
            finally:
                for daemon in daemons:
                    daemon.kill()
                    daemon.wait()
    slowest = results["rs-10-4"][0]
    print_table([*HEAD, "sooner than `rs-10-4`"],
                ([f"`{code}`", *figures, f"{slowest / figures[0]:.2f}×"]
                 for code, figures in results.items()))
    if arguments.svg:
        plot(results, arguments.svg)


if __name__ == "__main__":
    main()
