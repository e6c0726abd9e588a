"""Isolated peaks of an expression in several variables, which a line through the box would most likely miss.

Interval arithmetic bounds each part of the expression on cells. Those on which it might go far beyond the values seen
are halved, until either it can't, or it is seen to (Moore and Skelboe's branch and bound).
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model import expression
from levymc.model.box import Box
from levymc.model.coefficient import Formula
from levymc.model.expression import Operation, Tree

Range = tuple[Any, Any]

# A peak stands this share of the range of the values seen beyond it.
_STANDS_OUT = 0.3
# The search begins with about this many cells, keeps at most as many, and halves each side this often at most.
_CELLS, _HALVINGS = 256, 30
_MOST_PEAKS = 8
_INCREASING = ("exp", "sign", "tanh", "sinh", "atan", "min", "max", "+")


def hidden_peaks(formula: Formula, box: Box) -> list[Floats]:
    """Points at which some part of the formula that mixes variables is far outside its usual range."""
    found: list[Floats] = []
    for part in dict.fromkeys(_mixing_parts(formula.tree, set(box.names))):
        used = [index for index, name in enumerate(box.names) if name in expression.names_in(part)]
        with np.errstate(all="ignore"):
            found += _peaks(part, formula.values, box, used)
    return found


def _mixing_parts(tree: Tree, variables: set[str]) -> Iterator[Operation]:
    if isinstance(tree, Operation) and len(expression.names_in(tree) & variables) > 1:
        if tree.name not in ("+", "-", "negative"):
            yield tree
        for operand in tree.operands:
            yield from _mixing_parts(operand, variables)


def _peaks(tree: Tree, values: Mapping[str, float], box: Box, used: list[int]) -> list[Floats]:
    def named(shares: Floats) -> dict[str, Any]:
        return dict(zip(box.names, box.at_shares(shares).T, strict=True))

    def at(shares: Floats) -> Floats:
        return np.asarray(expression.evaluate(tree, {**values, **named(shares)}))

    count = max(round(_CELLS ** (1 / len(used))), 2)
    half, centres = np.zeros(len(box.names)), np.full((count ** len(used), len(box.names)), 0.5)
    half[used], centres[:, used] = 0.5 / count, (np.indices([count] * len(used)).reshape(len(used), -1).T + 0.5) / count
    seen = np.nan_to_num(np.concatenate([at(centres), at(centres + 2 * half * np.sign(centres - 0.5))]))
    margin = _STANDS_OUT * np.ptp(seen) + 1e-9 * np.abs(seen).max()
    least, most = seen.min() - margin, seen.max() + margin
    peaks: list[tuple[Floats, Floats]] = []
    for axis in used * _HALVINGS:
        lows, highs = named(centres - half), named(centres + half)
        low, high = _range(tree, {name: (x, x) for name, x in values.items()} | {k: (lows[k], highs[k]) for k in lows})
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


def _range(tree: Tree, ranges: Mapping[str, Range]) -> Range:
    """The least and the most that it can be. NaN stands for no bound."""
    if not isinstance(tree, Operation):
        return ranges[tree] if isinstance(tree, str) else (tree, tree)
    (a, b), *others = operands = [_range(operand, ranges) for operand in tree.operands]

    def apply(*given: Any) -> Any:
        return expression.OPERATIONS[tree.name](*given)

    if tree.name == "where":
        (yes_low, yes_high), (no_low, no_high) = others
        return (
            np.where(a > 0, yes_low, np.where(b <= 0, no_low, np.fmin(yes_low, no_low))),
            np.where(a > 0, yes_high, np.where(b <= 0, no_high, np.fmax(yes_high, no_high))),
        )
    if tree.name in _INCREASING:
        return apply(*(low for low, _ in operands)), apply(*(high for _, high in operands))
    if tree.name in ("log", "sqrt"):
        return apply(np.maximum(a, 0)), apply(np.maximum(b, 0))
    if tree.name in ("sin", "cos"):
        middle, reach = apply((a + b) / 2), (b - a) / 2
        return np.maximum(middle - reach, -1), np.minimum(middle + reach, 1)
    # The rest take their extremes at the corners, or where the first operand is 0, unless they have a pole.
    firsts = [a, b, np.clip(0, a, b)]
    tried = [apply(x, y) for x in firsts for y in others[0]] if others else [apply(x) for x in firsts]
    low, high = np.fmin.reduce(np.broadcast_arrays(*tried)), np.fmax.reduce(np.broadcast_arrays(*tried))
    has_pole = False
    if tree.name == "/":
        has_pole = (others[0][0] <= 0) & (others[0][1] >= 0)
    elif tree.name == "tan":
        has_pole = (b - a >= np.pi) | (tried[0] > tried[1])
    return np.where(has_pole, -np.inf, low), np.where(has_pole, np.inf, high)
