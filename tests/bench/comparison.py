"""Measures stores in turns, and compares their medians."""

import argparse
import re
import statistics
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from machine import MIB, figure, note, print_table
from store import Load

OURS = "Octothorpe"

# By the name of the row, which ends in the unit.
Figures = dict[str, float]


def more_is_better(row: str) -> bool:
    return row.endswith(("/s", "%"))


@dataclass
class Target:
    """A bound on our median, or on its ratio to the best of `rivals`."""

    bound: float
    rivals: tuple[str, ...] = ()

    def verdict(self, row: str, medians: Figures) -> str:
        if not {OURS, *self.rivals} <= set(medians):
            return ""
        more = more_is_better(row)
        value, goal = medians[OURS], f"{self.bound:g}"
        if self.rivals:
            value /= (max if more else min)(medians[r] for r in self.rivals)
            rival = "the best" if self.rivals[1:] else self.rivals[0]
            goal += f"× {rival}"
        met = value >= self.bound if more else value <= self.bound
        return (f"{'≥' if more else '≤'} {goal}: {figure(value)}, "
                f"{'met' if met else 'missed'}")


def add_choice(parser: argparse.ArgumentParser, flag: str,
               names: Iterable[str], default: Iterable[str]) -> None:
    """An option that picks some of `names`, typed without their spaces."""
    def typed(name: str) -> str:
        return re.sub(r"(?<=\d) ", "", name).replace(",", "").replace(" ", "-")

    known = {typed(name).lower(): name for name in names}
    words = ", ".join(map(typed, known.values()))

    def parse(text: str) -> list[str]:
        chosen = text.lower().split(",")
        for word in chosen:
            if word not in known:
                raise argparse.ArgumentTypeError(
                    f"no '{word}'; choose from {words}")
        return [name for word, name in known.items() if word in chosen]

    parser.add_argument(flag, type=parse, default=list(default),
                        metavar="A,B", help=f"some of {words}")


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def rate_figures(name: str, load: Load, objects_per_second: float,
                 cpu_seconds: float) -> Figures:
    if load.size < MIB:
        return {f"{name}, objects/s": objects_per_second,
                f"{name}, CPU-ms each": cpu_seconds * 1000 / load.count}
    return {f"{name}, MB/s": objects_per_second * load.size / 1e6,
            f"{name}, CPU-s/GB": cpu_seconds / (load.total_bytes / 1e9)}


def take_turns(stores: list[str], rounds: int,
               measure: Callable[[str, Path], Figures]
               ) -> dict[str, list[Figures]]:
    """Gives `measure` a store's name and an empty folder for each turn."""
    runs: dict[str, list[Figures]] = {who: [] for who in stores}
    for number in range(rounds):
        # Each round starts with another, in case the order matters.
        first = number % len(stores)
        for who in stores[first:] + stores[:first]:
            note(f"round {number + 1}: {who}")
            with tempfile.TemporaryDirectory() as folder:
                runs[who].append(measure(who, Path(folder)))
            note("; ".join(f"{row}: {figure(value)}"
                           for row, value in runs[who][-1].items()))
    return runs


def against_the_best(row: str, medians: Figures) -> str:
    others = [median for who, median in medians.items() if who != OURS]
    if OURS not in medians or not any(others):
        return ""
    if more_is_better(row):
        return f"{medians[OURS] / max(others):.2f}×"
    return f"{medians[OURS] / min(others):.2f} of it" if min(others) else ""


def report(runs: dict[str, list[Figures]],
           targets: Mapping[str, Target]) -> None:
    rows = []
    for row in next(iter(runs.values()))[0]:
        values = {who: [run[row] for run in runs[who]] for who in runs}
        medians = {who: statistics.median(values[who]) for who in runs}
        rows.append([
            row,
            *(f"{figure(medians[who])} "
              f"({figure(min(each))}–{figure(max(each))})"
              for who, each in values.items()),
            against_the_best(row, medians),
            targets[row].verdict(row, medians) if row in targets else ""])
    print_table(["median (range)", *runs, "against the best", "target"], rows)
