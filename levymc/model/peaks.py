"""Isolated peaks of an expression in several variables, which a line through the box would most likely miss.

Interval arithmetic bounds each part of the expression on cells. Those on which it might go far beyond the values seen
are halved, until either it can't, or it is seen to (Moore and Skelboe's branch and bound).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.box import Box
from levymc.model.coefficient import Formula
from levymc.model.formula import expression
from levymc.model.formula.expression import Operation, Tree
from levymc.model.formula.ranges import range_of

# A peak stands this share of the range of the values seen beyond it.
_STANDS_OUT = 0.3
# The search begins with about this many cells, keeps at most as many, and halves each side this often at most.
_CELLS, _HALVINGS = 256, 30
_MOST_PEAKS = 8


def hidden_peaks(formula: Formula, box: Box) -> list[Floats]:
    """Points at which some part of the formula that mixes variables is far outside its usual range."""
    found: list[Floats] = []
    for part in dict.fromkeys(_mixing_parts(formula.tree, set(box.names))):
        used = [index for index, name in enumerate(box.names) if name in expression.names_in(part)]
        with np.errstate(all="ignore"):
            found += _peaks(part, box, used)
    return found


def _mixing_parts(tree: Tree, variables: set[str]) -> Iterator[Operation]:
    if isinstance(tree, Operation) and len(expression.names_in(tree) & variables) > 1:
        if tree.name not in ("+", "-", "negative"):
            yield tree
        for operand in tree.operands:
            yield from _mixing_parts(operand, variables)


def _peaks(tree: Tree, box: Box, used: list[int]) -> list[Floats]:
    def named(shares: Floats) -> dict[str, Any]:
        return dict(zip(box.names, box.at_shares(shares).T, strict=True))

    def at(shares: Floats) -> Floats:
        return np.asarray(expression.evaluate(tree, named(shares)))

    count = max(round(_CELLS ** (1 / len(used))), 2)
    half, centres = np.zeros(len(box.names)), np.full((count ** len(used), len(box.names)), 0.5)
    half[used], centres[:, used] = 0.5 / count, (np.indices([count] * len(used)).reshape(len(used), -1).T + 0.5) / count
    seen = np.nan_to_num(np.concatenate([at(centres), at(centres + 2 * half * np.sign(centres - 0.5))]))
    margin = _STANDS_OUT * np.ptp(seen) + 1e-9 * np.abs(seen).max()
    least, most = seen.min() - margin, seen.max() + margin
    peaks: list[tuple[Floats, Floats]] = []
    for axis in used * _HALVINGS:
        lows, highs = named(centres - half), named(centres + half)
        low, high = range_of(tree, {k: (lows[k], highs[k]) for k in lows})
        excess = np.nan_to_num(np.maximum(least - low, high - most), nan=np.inf)
        order = np.argsort(-excess, kind="stable")[:_CELLS]
        centres = centres[order[excess[order] > 0]]
        found = at(centres)
        # A peak counts once a cell's centre is near its top.
        is_peak = np.maximum(least - found, found - most) > np.minimum(excess[order][: found.size] / 2, 1e300)
        for centre in centres[is_peak]:
            if not any((np.abs(centre - peak) <= 16 * width).all() for peak, width in peaks):
                peaks.append((centre, half.copy()))
        for peak, width in peaks:
            centres = centres[(np.abs(centres - peak) > 16 * width).any(axis=1)]
        if not centres.size or len(peaks) >= _MOST_PEAKS:
            break
        half[axis] /= 2
        shift = half * (np.arange(half.size) == axis)
        centres = np.vstack([centres - shift, centres + shift])
    return [box.at_shares(peak) for peak, _ in peaks]
