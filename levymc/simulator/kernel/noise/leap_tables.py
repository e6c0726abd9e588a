"""The tables from which `leaps` draws."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from levymc.checks import Floats
from levymc.model.laws import FixedSize, JumpLaw, Reset
from levymc.simulator.jumps.registry import measure_of
from levymc.simulator.jumps.tabulated import LENGTHS, Tabulated
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.noise import leaps

# Jumps of one size are lengthened by this share, so that ten of 0.1 get to 1 however they round.
_ROUNDED_UP = 1e-12
# Steps are kept short enough for the stand-in to replace only jumps below this share of the step rule's length,
_SHORT = 0.1
# at this fraction, for which a step has about one long jump. Other steps have them in proportion, down to the fewest.
_USUAL_FRACTION = 0.1
_FEWEST = 0.25
_MOST_EXACT = 30.0  # at that fraction, a step expects no more than this many jumps of a law that has finitely many


def long_jumps_at(fraction: float) -> float:
    """How many a step may expect, of a law that has infinitely many jumps."""
    return max(fraction / _USUAL_FRACTION, _FEWEST)


def law_tables(laws: Sequence[JumpLaw], unit: float, first: int) -> Floats:
    """For a buffer in which they begin at `first`. `unit` is that of the step rule."""
    tables = [np.zeros(leaps.QUEUE_ROWS * at.LANES * bool(laws))]
    for law in laws:
        table = _table(law, unit).copy()
        table[[leaps.NEXT, leaps.CELLS, leaps.CELLS + 1]] += first + sum(map(len, tables))
        tables.append(table)
    return np.concatenate(tables)


@lru_cache(maxsize=16)
def _table(law: JumpLaw, unit: float) -> Floats:
    measure, header = cast(Tabulated, measure_of(law)), np.zeros(leaps.HEADER)
    parts = [header, cuts_of(law).ravel(), _step_rates(measure, unit)]
    for direction, tail in measure.tails.items():
        count, side = int(np.count_nonzero(tail.beyond)), int(direction > 0)
        header[leaps.CELLS + side], header[leaps.COUNTS + side] = sum(map(len, parts)), count
        parts += [tail.beyond[: count + 1], -tail.logs[: count + 1], tail.growth[:count]]
    header[leaps.NEXT], header[leaps.IS_INFINITE] = sum(map(len, parts)), not law.is_finite
    header[leaps.SIZE] = law.size * (1 + _ROUNDED_UP) if isinstance(law, FixedSize) else 0
    header[leaps.POINT] = law.to if isinstance(law, Reset) else math.inf
    return np.concatenate(parts)


def is_one_way(law: JumpLaw) -> bool:
    """Whether its paths never go back, so that the stand-in must not."""
    return law.index < 1 and not (law.goes(-1) and law.goes(1))


@lru_cache(maxsize=16)
def cuts_of(law: JumpLaw) -> Floats:
    """For each rate, the shortest cut that leaves no more long jumps than that."""
    measure = cast(Tabulated, measure_of(law))
    rates = 2 ** (np.arange(-leaps.MIDDLE_CUT, leaps.MIDDLE_CUT + 1) / leaps.CUTS_PER_OCTAVE)
    chosen = np.minimum(np.searchsorted(-measure.longer, -rates), LENGTHS.size - 1) * (not law.is_finite)
    _, rightwards, mean, variance, third, plain_mean, _ = (each[chosen] for each in measure.cut)
    deviation = np.sqrt(variance)
    with np.errstate(all="ignore"):
        lean = third / variance / deviation / 3
        if is_one_way(law):
            lean = np.copysign(np.maximum(np.abs(lean), deviation / np.abs(plain_mean)), third)
    return np.column_stack([measure.longer[chosen], rightwards, mean, deviation, np.nan_to_num(lean), LENGTHS[chosen]])


def _step_rates(measure: Tabulated, unit: float) -> Floats:
    lengths = unit * 2 ** (-(np.arange(-leaps.MIDDLE_LENGTH, leaps.MIDDLE_LENGTH + 1) + 0.5) / 2)
    drawn = measure.longer[0] / _MOST_EXACT if measure.law.is_finite else measure.beyond(_SHORT * lengths)
    return np.asarray(np.maximum(measure.rate(lengths), _USUAL_FRACTION * drawn))
