"""Isolated peaks of a coefficient in two variables, which a line through the box would most likely miss.

A black box is sampled on a lattice. For an expression, interval arithmetic bounds each part on cells. Those on which it
might go far beyond the values seen are halved, until either it can't, or it is seen to (Moore and Skelboe's branch and
bound).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient, Formula
from levymc.model.formula import expression
from levymc.model.formula.expression import Operation, Tree
from levymc.model.formula.ranges import range_of
from levymc.model.regions.box import Box

# A peak stands this share of the range of the values seen beyond it.
_STANDS_OUT = 0.3
_CELLS = 256  # with about this many the search begins, and it keeps no more
_HALVINGS = 30  # of each side, at most
_MOST_PEAKS = 8
# A black box is sampled at this many points along each side.
LATTICE = 640
_BENDS_MORE = 1e3  # a peak of one bends this many times more than nine tenths of the points do
_AROUND = 12  # the points to each side that it takes in


def hidden_peaks(coefficient: Coefficient, box: Box, lattice: int = LATTICE) -> list[Floats]:
    found = [peak for part in coefficient.parts if isinstance(part, Formula) for peak in _of_formula(part, box)]
    return [*found, *_on_lattice(coefficient, box, lattice)] if coefficient.is_opaque else found


def _on_lattice(coefficient: Coefficient, box: Box, lattice: int) -> list[Floats]:
    """The points at which it bends most along both axes at once, if that is far more than it does elsewhere."""
    shares = (np.arange(lattice) + 0.5) / lattice
    points = box.at_shares(np.stack(np.meshgrid(shares, shares, indexing="ij"), axis=-1))
    values = coefficient.near(points)
    bends = np.abs(np.diff(np.diff(values, 2, axis=0), 2, axis=1))
    least, found = max(_BENDS_MORE * float(np.quantile(bends, 0.9)), 1e-9 * np.abs(values).max()), list[Floats]()
    while len(found) < _MOST_PEAKS and bends.max() > least:
        i, j = (int(each) for each in np.unravel_index(bends.argmax(), bends.shape))
        near = slice(max(i - _AROUND, 0), i + _AROUND), slice(max(j - _AROUND, 0), j + _AROUND)
        heights = np.abs(values[near] - np.median(values[near]))
        found.append(np.average(points[near].reshape(-1, 2), axis=0, weights=heights.ravel() + 1e-300))
        bends[near] = 0
    return found


def _of_formula(formula: Formula, box: Box) -> list[Floats]:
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
