"""Timing by turns, and the form of a result."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Settings(NamedTuple):
    quick: bool
    is_wide: bool  # whether the CPU has AVX-512
    plots: Path | None

    def size(self, full, least=1):
        return max(int(full / 40), least) if self.quick else int(full)


class Result(NamedTuple):
    measure: str
    value: float | None
    least: float | None = None
    most: float | None = None
    detail: str = ""

    def cells(self):
        target, verdict = "", ""
        if self.value is None:
            verdict = "skipped"
        elif self.least is not None:
            target, verdict = f">= {self.least:g}", "met" if self.value >= self.least else "MISSED"
        elif self.most is not None:
            target, verdict = f"<= {self.most:g}", "met" if self.value <= self.most else "MISSED"
        value = "" if self.value is None else f"{self.value:.3g}"
        return {"measure": self.measure, "value": value, "target": target, "result": verdict, "detail": self.detail}


def timed(contestant):
    """Its seconds for one unit of work. A contestant returns its units done."""
    begun = time.perf_counter()
    units = contestant()
    return (time.perf_counter() - begun) / units


def by_turns(contestants, rounds):
    """Each contestant's seconds for one unit of work, in each round. If those are several, one more warms it up."""
    seconds = {name: [] for name in contestants}
    for _ in range(rounds + (rounds > 1)):
        for name, contestant in contestants.items():
            seconds[name].append(timed(contestant))
    return {name: np.array(values[-rounds:]) for name, values in seconds.items()}


def ratio(seconds, slow, fast):
    return float(np.median(seconds[slow] / seconds[fast]))


def nanoseconds(seconds, *names):
    return " against ".join(f"{np.median(seconds[name]) * 1e9:.3g} ns" for name in names)
