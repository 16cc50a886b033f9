"""The disk under a folder: what is written to it, and what it can take."""

import mmap
import os
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from machine import GIB, MIB, proc_field, wait_for

SECTOR_BYTES = 512
QUIET_SECONDS, QUIET_BYTES = 2, 2 * MIB
STREAM_COUNTS, BLOCK_BYTES = (1, 4, 16), 4 * MIB


def require_free_space(folder: Path, needed: float) -> None:
    free = shutil.disk_usage(folder).free
    if free < needed:
        sys.exit(f"this needs {needed / GIB:.1f} GiB, and {folder} has "
                 f"{free / GIB:.1f} GiB free; store less, or set TMPDIR to a "
                 "folder on a larger disk")


def written_bytes(folder: Path) -> int:
    """The kernel's count for the block device, so with the file system's."""
    device = folder.stat().st_dev
    counters = Path(
        f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    if not counters.exists():
        sys.exit(f"{folder} is not on a block device of its own; set TMPDIR "
                 "to a folder on ext4 or XFS")
    return int(counters.read_text().split()[6]) * SECTOR_BYTES


def wait_until_written(pids: Sequence[int]) -> None:
    """Waits out the copies and rewrites that follow a store's answers."""
    def written() -> int:
        return sum(proc_field(pid, "io", "write_bytes") for pid in pids)

    def is_quiet() -> bool:
        # First, since a store may be waiting for its dirty pages to go.
        os.sync()
        before = written()
        time.sleep(QUIET_SECONDS)
        return written() - before < QUIET_BYTES

    wait_for("the store to stop writing", is_quiet, pause=0)
    os.sync()


def direct_rates(folder: Path, total_bytes: int,
                 streams: int) -> tuple[float, float]:
    """MB/s of synced writes to new files, and of reads, past the cache."""
    blocks = max(1, total_bytes // (streams * BLOCK_BYTES))
    files = [folder / f"direct-{number}" for number in range(streams)]
    # Direct I/O needs memory that starts at a page, and in huge pages a block
    # is fewer requests to the disk. A virtual disk may skip zeros.
    block = mmap.mmap(-1, BLOCK_BYTES, flags=mmap.MAP_PRIVATE)
    with suppress(OSError):
        block.madvise(mmap.MADV_HUGEPAGE)
    block.write(os.urandom(BLOCK_BYTES))

    def rate(flags: int, move: Callable[[int, list[mmap.mmap]], int]) -> float:
        def stream(file: Path) -> int:
            descriptor = os.open(file, flags | os.O_DIRECT, 0o600)
            moved = sum(move(descriptor, [block]) for _ in range(blocks))
            os.close(descriptor)
            return moved

        start = time.monotonic()
        with ThreadPoolExecutor(streams) as threads:
            moved = sum(threads.map(stream, files))
        return moved / 1e6 / (time.monotonic() - start)

    rates = (rate(os.O_WRONLY | os.O_CREAT | os.O_DSYNC, os.writev),
             rate(os.O_RDONLY, os.readv))
    for file in files:
        file.unlink()
    return rates


def best_rates(folder: Path, total_bytes: int) -> tuple[float, float]:
    """What the disk can take and give, at the depth that suits each best."""
    writes, reads = zip(*(
        direct_rates(folder, total_bytes // len(STREAM_COUNTS), streams)
        for streams in STREAM_COUNTS))
    return max(writes), max(reads)
