"""The totals that an absorbing Markov chain collects, by eliminating one state after another.

Each pivot is a sum of positive terms, so a rare exit costs no digits (Grassmann, Taksar and Heyman, Oper. Res. 33,
1985). No library's linear algebra is used, since its bits may depend on its threads.
"""

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats

# Stands for the chance of leaving a state that has no way out.
_LEAST = 1e-280
# A state that goes before one with this many times fewer visits may cost as many digits.
_DISORDER = 1e6


def eliminated(chances: Floats, gains: Floats, likely_visits: Floats) -> tuple[Floats, Floats]:
    """The visits to each state from state 0; and for each row of `gains`, every state's total less every other's.

    `chances` has a last column for the exit, whose totals are 0, and its diagonal is not read. Two totals may agree to
    40 digits, so the differences are built from one another. They keep their digits if the most visited states go last.
    """
    order = np.argsort(likely_visits, kind="stable")
    visits, differences = _in_order(chances, gains, order)
    if (np.maximum.accumulate(visits[order]) > _DISORDER * np.maximum(visits[order], 1)).any():
        return _in_order(chances, gains, np.argsort(visits, kind="stable"))
    return visits, differences


def _in_order(chances: Floats, gains: Floats, order: NDArray[np.intp]) -> tuple[Floats, Floats]:
    size, with_exit = order.size, np.append(order, order.size)
    chances, gains, source = chances[np.ix_(order, with_exit)], gains[:, order], (order == 0).astype(float)
    pivots = np.empty(size)
    for state in range(size):
        later = slice(state + 1, None)
        pivots[state] = max(chances[state, later].sum(), _LEAST)
        chances[state, later] /= pivots[state]
        gains[:, state] /= pivots[state]
        chances[later, later] += np.multiply.outer(chances[later, state], chances[state, later])
        gains[:, later] += np.multiply.outer(gains[:, state], chances[later, state])
        source[later] += source[state] * chances[state, state + 1 : -1]
    visits, differences = np.empty(size), np.zeros((len(gains), size + 1, size + 1))
    for state in reversed(range(size)):
        later = slice(state + 1, None)
        visits[state] = (source[state] + (visits[later] * chances[later, state]).sum()) / pivots[state]
        own = gains[:, state, None] + np.einsum("k,qkj->qj", chances[state, later], differences[:, later, later])
        differences[:, state, later], differences[:, later, state] = own, -own
    back = np.argsort(with_exit)
    return visits[back[:-1]], differences[:, back][:, :, back]
