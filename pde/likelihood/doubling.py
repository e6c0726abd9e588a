"""Where the paths from one start are, on tables of times that each span twice as much as the last.

A table has `ROWS` equal steps from t = 0. Its row holds the mass at each node, and then what has gone by each outlet.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from levymc.checks import Floats
from levymc.pde.quantities.evolution import pade_steps, partial_fractions
from levymc.pde.tanh_sinh.assembly import TanhSinhOperator

ROWS = 128
# On more nodes than this, taking the steps one by one costs less than squaring their matrix.
_MOST_SQUARED = 1000


def tables(operator: TanhSinhOperator, outlets: Floats, x0: float, step: float) -> Iterator[Floats]:
    """`outlets` has the rate from each node into each, and they add up to its rate of leaving the grid."""
    start = np.append(operator.start(x0)[: operator.grid.size], np.zeros(outlets.shape[1]))
    return (_by_squaring if operator.grid.size <= _MOST_SQUARED else _by_stepping)(operator, outlets, start, step)


def _one_step(operator: TanhSinhOperator, outlets: Floats, step: float) -> Floats:
    """The Padé approximant of `exp(step A)`, with the outlets as states that keep what they get."""
    size, generator = operator.grid.size, operator.matrix()
    matrix = np.zeros((size + outlets.shape[1],) * 2)
    np.fill_diagonal(matrix[size:, size:], 1)
    for pole, residue in partial_fractions():
        scales = 1 / (abs(pole) / step + np.abs(generator.diagonal()))[:, None]  # rates by a wall are huge
        shifted = (-scales * generator).astype(complex)
        shifted[np.diag_indices(size)] += scales[:, 0] * pole / step
        inverse = np.linalg.inv(shifted) * (-2 * residue / step * scales.T)
        matrix[:size, :size] += inverse.real
        matrix[:size, size:] += (inverse @ outlets * (step / pole)).real
    return matrix


def _by_squaring(operator: TanhSinhOperator, outlets: Floats, start: Floats, step: float) -> Iterator[Floats]:
    power, rows = _one_step(operator, outlets, step), start[None]
    while True:
        # Squaring doubles the rounding in a row's sum, which would soon outweigh a rare exit.
        power /= power.sum(axis=1, keepdims=True)
        rows = np.vstack([rows, rows @ power])
        if len(rows) == ROWS:
            yield rows
            rows = rows[::2]
        power = power @ power


def _by_stepping(operator: TanhSinhOperator, outlets: Floats, start: Floats, step: float) -> Iterator[Floats]:
    size, poles, rows = operator.grid.size, np.array([pole for pole, _ in partial_fractions()]), [start]
    while True:
        for parts in islice(pade_steps(operator, rows[-1][:size], step, 0.0, are_masses=True), ROWS - len(rows)):
            rows.append(np.append(parts.real.sum(axis=0), rows[-1][size:] + (step / poles @ parts).real @ outlets))
        yield np.array(rows)
        rows, step = rows[::2], 2 * step
