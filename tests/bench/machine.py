"""What the benchmarks ask of Linux, and how they print."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
BIN = Path(os.environ.get("OCTO_BIN") or BUILD / "bin")


def run(*command: object, env: dict[str, str] | None = None,
        stdin: str | None = None) -> str:
    """The command's standard output. Its failure ends the benchmark."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, timeout=3600,
                          env={**os.environ, **(env or {})}, input=stdin,
                          check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def succeeds(*command: object) -> bool:
    return subprocess.run([str(word) for word in command], timeout=300,
                          capture_output=True, check=False).returncode == 0


def wait_for(what: str, done: Callable[[], object],
             pause: float = 0.5) -> None:
    deadline = time.monotonic() + 300
    while not done():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for {what}")
        time.sleep(pause)


def proc_field(pid: int, file: str, name: str) -> int:
    words = Path(f"/proc/{pid}/{file}").read_text().split()
    return int(words[words.index(name + ":") + 1])


def mean_memory_mib(pids: Sequence[int], field: str) -> float:
    """VmRSS is the present use, and VmHWM the peak."""
    total = sum(proc_field(pid, "status", field) for pid in pids)
    return total / KIB / len(pids)


def busy_seconds() -> float:
    """CPU time of the whole machine, the kernel's included."""
    user, nice, system, _, _, irq, soft_irq = map(
        int, Path("/proc/stat").read_text().split()[1:8])
    return (user + nice + system + irq + soft_irq) / os.sysconf("SC_CLK_TCK")


def cpu_seconds(pids: Sequence[int]) -> float:
    """Of those processes alone, with their time in the kernel."""
    ticks = 0
    for pid in pids:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2]
        ticks += sum(map(int, fields.split()[11:13]))
    return ticks / os.sysconf("SC_CLK_TCK")


def loopback_bytes() -> int:
    words = Path("/proc/net/dev").read_text().split()
    return int(words[words.index("lo:") + 1])


def settle() -> None:
    """Waits for the work that the last step left behind."""
    os.sync()
    for _ in range(30):
        before = busy_seconds()
        time.sleep(0.5)
        if busy_seconds() - before < 0.15:
            return


def drop_page_cache() -> None:
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("1")


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def figure(value: float) -> str:
    """Three significant digits or more, and no exponent."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def print_table(head: Sequence[str],
                rows: Iterable[Sequence[str | float]]) -> None:
    """As Markdown, which is how docs/reference/performance.md holds it."""
    print("| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for row in rows:
        cells = (c if isinstance(c, str) else figure(c) for c in row)
        print("| " + " | ".join(cells) + " |")
    print(flush=True)
