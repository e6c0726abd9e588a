"""The totals that an absorbing Markov chain collects, by eliminating one state after another.

Each pivot is a sum of positive terms, so a rare exit costs no digits (Grassmann, Taksar and Heyman, Oper. Res. 33,
1985). No library's linear algebra is used, since its bits may depend on its threads.
"""

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.simulator.kernel.jit import entry, inner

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
    visits, differences = (order == 0).astype(float), np.zeros((len(gains), size + 1, size + 1))
    _eliminate(chances[np.ix_(order, with_exit)].copy(), gains[:, order].copy(), visits, differences)
    back = np.argsort(with_exit)
    return visits[back[:-1]], differences[:, back][:, :, back]


@inner
def _add(totals: Floats, factor: float, values: Floats) -> None:
    for index in range(totals.size):
        totals[index] += factor * values[index]


@entry
def _eliminate(chances: Floats, gains: Floats, visits: Floats, differences: Floats) -> None:
    """In place. The `visits` begin as the source, and each pivot takes its place on the diagonal."""
    size = visits.size
    for state in range(size):
        onward, pivot = chances[state][state + 1 :], 0.0
        for chance in onward:
            pivot += chance
        chances[state, state] = pivot = max(pivot, _LEAST)
        for index in range(onward.size):
            onward[index] /= pivot
        for row in range(len(gains)):
            gains[row, state] /= pivot
        for later in range(state + 1, size):
            _add(chances[later][state + 1 :], chances[later, state], onward)
            visits[later] += visits[state] * chances[state, later]
            for row in range(len(gains)):
                gains[row, later] += gains[row, state] * chances[later, state]
    for state in range(size - 1, -1, -1):
        for later in range(state + 1, size):
            visits[state] += visits[later] * chances[later, state]
        visits[state] /= chances[state, state]
        for row in range(len(gains)):
            own = differences[row]
            for later in range(state + 1, size + 1):
                _add(own[state][state + 1 :], chances[state, later], own[later][state + 1 :])
            for later in range(state + 1, size + 1):
                own[state, later] += gains[row, state]
                own[later, state] = -own[state, later]
