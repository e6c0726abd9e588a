"""The one propagator in time, for laws, densities and likelihoods: `exp(tA)` by steps of a Padé approximant.

A step multiplies by `sum_k r_k / (h A - z_k)`, over the poles and residues of the (3, 4) approximant, which has order 7
and damps the stiffest modes (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.3 and IV.4).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import cast

import numpy as np

from levymc.checks import Floats
from levymc.pde.algebra.elimination import Array
from levymc.pde.core.operator import LineOperator, Shiftable

_NUMERATOR, _DENOMINATOR = np.poly1d([4, 60, 360, 840]), np.poly1d([1, -16, 120, -480, 840])
# Those above the axis, after one more of Newton's steps. Each stands for its conjugate too.
_POLES = np.array([z - _DENOMINATOR(z) / _DENOMINATOR.deriv()(z) for z in _DENOMINATOR.roots if z.imag > 0])
_RESIDUES = _NUMERATOR(_POLES) / _DENOMINATOR.deriv()(_POLES)
# On more nodes than this, taking the steps one by one costs less than squaring their matrix.
_MOST_SQUARED = 1000


@dataclass(frozen=True)
class Propagator:
    """Equal steps. What it gives for a time t is multiplied by `exp(rate t)`, which keeps the digits of a far tail.

    Masses move as paths do. Other values are those of a function, whose mean at a later time is wanted from each node.
    """

    operator: Shiftable
    step: float
    rate: float | Floats = 0.0  # it may have an entry for each node
    are_masses: bool = True

    def _parts(self, values: Floats) -> Iterator[Array]:
        """Step after step, a row for each pole. Their real parts add up to the values."""
        factors = [self.operator.shifted(pole / self.step - self.rate) for pole in _POLES]
        while True:
            solved = [each.solve(values.astype(complex), transposed=self.are_masses) for each in factors]
            rows = np.array(solved) * (-2 * _RESIDUES / self.step)[:, None]
            values = rows.real.sum(axis=0)
            yield rows

    def history(self, values: Floats, first: int, end: int) -> Floats:
        """The values after each number of steps from `first`, which is at least 1, up to `end`."""
        return np.array([rows.real.sum(axis=0) for rows in islice(self._parts(values), first - 1, end - 1)])

    def integrals(self, values: Floats, count: int) -> Floats:
        """Over so many steps: that of the values, and that of the time times the values.

        Over one step, the approximant's integral has the same poles, with each residue divided by its pole.
        """
        step, totals = self.step, np.zeros((2, values.size))
        for number, rows in enumerate(islice(self._parts(values), count), 1):
            totals += (np.array([step / _POLES, step * step * (number - 1 / _POLES) / _POLES]) @ rows).real
        return totals

    def doubling(self, masses: Floats, outlets: Floats, count: int) -> Iterator[Floats]:
        """Tables of `count` equal steps from t = 0, each twice as long as the last. `count` is a power of 2.

        A row holds the masses, and then what has gone by each outlet. `outlets` has the rate from each node into each,
        and they add up to its rate of leaving the grid.
        """
        size, rows, step = masses.size, np.append(masses, np.zeros(outlets.shape[1]))[None], self.step
        while size > _MOST_SQUARED:
            later = [*rows]
            for parts in islice(Propagator(self.operator, step)._parts(rows[-1, :size]), count - len(rows)):
                later.append(np.append(parts.real.sum(0), later[-1][size:] + (step / _POLES @ parts).real @ outlets))
            yield (rows := np.array(later))
            rows, step = rows[::2], 2 * step
        power = self.matrix(outlets)
        while True:
            # Squaring doubles the rounding in a row's sum, which would soon outweigh a rare exit.
            power /= power.sum(axis=1, keepdims=True)
            rows = np.vstack([rows, rows @ power])
            if len(rows) == count:
                yield rows
                rows = rows[::2]
            power = power @ power

    def matrix(self, outlets: Floats) -> Floats:
        """That of one step, with the outlets as states that keep what they get."""
        size, step, generator = len(outlets), self.step, cast(LineOperator, self.operator).matrix()
        matrix = np.zeros((size + outlets.shape[1],) * 2)
        np.fill_diagonal(matrix[size:, size:], 1)
        for pole, residue in zip(_POLES, _RESIDUES, strict=True):
            scales = 1 / (abs(pole) / step + np.abs(generator.diagonal()))[:, None]  # rates by a wall are huge
            shifted = (-scales * generator).astype(complex)
            shifted[np.diag_indices(size)] += scales[:, 0] * pole / step
            inverse = np.linalg.inv(shifted) * (-2 * residue / step * scales.T)
            matrix[:size, :size] += inverse.real
            matrix[:size, size:] += (inverse @ outlets * (step / pole)).real
        return matrix
