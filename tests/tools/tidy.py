#!/usr/bin/env python3
"""Runs clang-tidy, skipping files that passed with the same content before.

Usage: tidy.py BUILD_DIR FILE...

A file's fingerprint covers its text, the project's headers and .proto files
that it reaches, the checks and the tool's version.
"""

import functools
import hashlib
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CACHE = (Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
         / "octothorpe" / "tidy")
INCLUDE = re.compile(r'^(?:#include|import) "([^"]+)"', re.MULTILINE)


@functools.cache
def direct_includes(path: Path) -> list[Path]:
    names = INCLUDE.findall(path.read_text())
    paths = (ROOT / name.replace(".pb.h", ".proto") for name in names)
    return [included for included in paths if included.is_file()]


def fingerprint(source: Path, settings: bytes) -> str:
    reached = {source}
    pending = [source]
    while pending:
        fresh = set(direct_includes(pending.pop())) - reached
        reached |= fresh
        pending.extend(fresh)
    digest = hashlib.sha256(settings)
    for path in sorted(reached):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def passes(build: str, settings: bytes, source: Path) -> bool:
    stamp = CACHE / fingerprint(source, settings)
    if stamp.exists():
        return True
    run = subprocess.run(
        ["clang-tidy", "--quiet", "-p", build,
         "--extra-arg=-Wno-unknown-warning-option", str(source)],
        capture_output=True, text=True, check=False)
    if run.returncode != 0:
        print(run.stdout or run.stderr, flush=True)
        return False
    stamp.touch()
    return True


def main() -> int:
    CACHE.mkdir(parents=True, exist_ok=True)
    version = subprocess.check_output(["clang-tidy", "--version"])
    settings = version.splitlines()[0] + (ROOT / ".clang-tidy").read_bytes()
    sources = [Path(name).resolve() for name in sys.argv[2:]]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(
            functools.partial(passes, sys.argv[1], settings), sources))
    print(f"clang-tidy: {sum(results)} of {len(results)} files are clean")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
