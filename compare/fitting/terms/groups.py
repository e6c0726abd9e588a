"""The trials that share a law, or some laws between which their own are interpolated.

The logarithm of a density is smooth in a regressor, so a polynomial through the laws of a few trials gives those of the
rest. Pivoted QR chooses those trials, as Chebyshev's points would be chosen for one regressor that fills its range
(approximate Fekete points: Sommariva and Vianello, Comput. Math. Appl. 57, 2009, 1324).
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lstsq, qr

from levymc.checks import Floats
from levymc.compare.fitting.observations import Observations
from levymc.compare.fitting.terms.condition import Condition

_LEVELS = 6  # a condition with more values than this may be interpolated
_FEW_LAWS = 12  # unless all of them together make no more laws than this
_DEGREES = (2, 4, 6, 9, 13, 19, 28, 40)
_FIRST_LAWS = 10  # the first degree is the highest that takes no more laws than this
_MOST_LAWS = 400
_CANDIDATES = 3000  # trials among which they are chosen
Maker = Callable[[Mapping[str, float], Any], Condition]


@dataclass(frozen=True)
class Group:
    """With no `weights` it has one law. Otherwise they have a row for each law, and a column for each trial."""

    rows: Any
    conditions: list[Condition]
    weights: Floats | None = None
    levels: Mapping[str, float] | None = None
    regressors: Mapping[str, Floats] | None = None
    degree: int = 0

    def read(self, logs: Callable[[Condition], Floats]) -> Floats:
        if self.weights is None:
            return logs(self.conditions[0])
        return np.asarray(np.einsum("kn,kpn->pn", self.weights, np.maximum([*map(logs, self.conditions)], -700)))

    def on_finer_grids(self, point: Floats) -> "Group | None":
        finer = [each.refined(point) for each in self.conditions]
        return replace(self, conditions=[each for each in finer if each]) if all(finer) else None

    def of_higher_degree(self, make: Maker) -> "Group | None":
        """None if it is exact, or as high as it may go. Its laws are yet to be laid out."""
        degree = next((each for each in _DEGREES if each > self.degree), None)
        if self.regressors is None or degree is None or _count(degree, len(self.regressors)) > _MOST_LAWS:
            return None
        return _interpolated(self.rows, self.levels or {}, self.regressors, degree, make)


def groups_of(data: Observations, names: list[str], whole: Mapping[str, Any], make: Maker) -> Iterator[Group]:
    """By the conditions of these `names`. Those that are `whole` are numbers of levels, with nothing between them."""
    counts = {name: np.unique(data.conditions[name]).size for name in names}
    regressors = [name for name in names if name not in whole and counts[name] > _LEVELS]
    for levels, rows in data.grouped([name for name in names if name not in regressors]):
        own = {name: data.conditions[name][rows] for name in regressors if np.ptp(data.conditions[name][rows])}
        levels |= {name: float(data.conditions[name][rows[0]]) for name in regressors if name not in own}
        distinct, numbers = np.unique([np.zeros(rows.size), *own.values()], axis=1, return_inverse=True)
        if distinct.shape[1] > _FEW_LAWS:
            degree = max((each for each in _DEGREES if _count(each, len(own)) <= _FIRST_LAWS), default=1)
            yield _interpolated(rows, levels, own, degree, make)
            continue
        for number, values in enumerate(distinct[1:].T.tolist()):
            chosen = rows[numbers.ravel() == number]
            chosen = slice(None) if chosen.size == data.times.size else chosen
            yield Group(chosen, [make(levels | dict(zip(own, values, strict=True)), chosen)])


def _count(degree: int, regressors: int) -> int:
    return math.comb(degree + regressors, regressors)


def _interpolated(
    rows: Any, levels: Mapping[str, float], regressors: Mapping[str, Floats], degree: int, make: Maker
) -> Group:
    values = np.array([*regressors.values()])
    places = 2 * (values - values.min(axis=1, keepdims=True)) / np.ptp(values, axis=1, keepdims=True) - 1
    single = chebyshev.chebvander(places, degree)
    powers = [
        np.bincount(each, minlength=len(values) + 1)[1:]
        for each in itertools.combinations_with_replacement(range(len(values) + 1), degree)
    ]
    basis = np.array([np.prod(single[np.arange(len(values)), :, each], axis=0) for each in powers])
    # The candidates hold the outermost trials, so that none is far beyond them.
    outermost = np.argsort(-np.abs(places).max(axis=0))[: _CANDIDATES // 2]
    candidates = np.union1d(outermost, np.arange(0, rows.size, 1 + 2 * rows.size // _CANDIDATES))
    vectors, sizes, _ = np.linalg.svd(basis[:, candidates], full_matrices=False)
    basis = (vectors[:, sizes > 1e-10 * sizes[0]] / sizes[sizes > 1e-10 * sizes[0]]).T @ basis
    chosen = candidates[qr(basis[:, candidates], mode="r", pivoting=True)[1][: len(basis)]]
    conditions = [
        make({**levels, **dict(zip(regressors, values[:, row].tolist(), strict=True))}, rows) for row in chosen
    ]
    return Group(rows, conditions, lstsq(basis[:, chosen], basis)[0], levels, regressors, degree)
