"""The law of the exit time and the side from one start, with its error. Time is cut into bands, each refined apart."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from levymc.checks import Floats
from levymc.model.functional import Functional
from levymc.model.regions.region import Target
from levymc.pde.core.method import Quantity, Scope
from levymc.pde.core.refinement import Answer, relative_gap
from levymc.pde.timed.grids import TimedGrids
from levymc.pde.timed.history import EXITS, FIRST, LATEST, NEVER, SECOND, History, Reading, start_at
from levymc.pde.timed.stepping.generator import Generator
from levymc.pde.timed.stepping.schedule import FIRST_WINDOW

_BAND = 4.0
_EARLIEST = -12  # the number of the first band
_TIMES = np.geomspace(1 / _BAND, 1, 48)  # in a band, at which two grids must agree
_SLACK = 0.3  # to this many times the tolerance,
_FLUX_SLACK = 10.0  # and a density to this many: it has one order less
_SELDOM = 1e-4  # if the tolerance is below this, a share that has gone is wanted from here down to its square,
_RELATIVE = 1e3  # to this many times the tolerance of itself,
_CHEAP = 500.0  # unless a grid has taken this much work
_AROUND = (0.97, 0.99, 1.0, 1.01, 1.03)  # two grids may cross at a time by chance, but not at all of these multiples

Read = Callable[[Reading, Floats], Floats]


class Passages:
    """For the paths that land in the `target`; without one, for all."""

    def __init__(self, on: TimedGrids, x0: float, target: Target | None = None) -> None:
        self._on, self._x0, region, self._bands = on, x0, on.axis.region, dict[object, Answer[History]]()
        sides = [] if region.moves else [region.target(piece) for piece in region.exterior]
        self._targets = region.cover(()) if region.moves else sides  # every plain target shares their history
        self._weights = np.zeros(len(self._targets) + 4)
        if target is None:
            self._weights[EXITS] = 1
        elif set(target.pieces) <= set(region.exterior):
            self._weights[: len(self._targets)] = [each.pieces[0] in target.pieces for each in self._targets]
        else:
            self._targets, self._weights = [target], np.eye(5)[0]

    def gone(self, found: Reading, t: Floats) -> Floats:
        return np.asarray(found.gone @ self._weights)

    def flux(self, found: Reading, t: Floats) -> Floats:
        return np.asarray(found.flux @ self._weights)

    def moment(self, order: int) -> Read:
        """That of `min(tau, t)`."""
        return lambda found, t: found.gone[:, (FIRST, SECOND)[order - 1]] + found.survival * t**order

    def __call__(self, read: Read, t: Floats) -> Floats:
        return self._by_band(t, lambda answer, t: read(answer.best(t), t))

    def seldom_gone(self, t: Floats) -> Floats:
        """`gone`. Where that is small, it comes from finer grids for as long as they are cheap, and they change it."""
        values = self(self.gone, t)
        is_small = (self._on.tol**2 < values) & (values < _SELDOM) & (self._on.tol < _SELDOM)
        values[is_small] = self._by_band(t[is_small], lambda answer, t: self.gone(answer.best(t), t), is_relative=True)
        return values

    def by_phase(self, phases: Floats) -> Floats:
        """The `flux`, summed over all periods. It is from the grid that suits the first few."""
        late = np.full(phases.shape, 3 * self._on.process.period)
        return self._by_band(late, lambda answer, _: np.maximum(answer.best.by_phase(phases) @ self._weights, 0))

    def error(self, read: Read, t: Floats, scale: Floats | float = 1.0) -> Floats:
        """`scale` is what one path may add to the reading."""

        def nearby(answer: Answer[History], t: Floats) -> Floats:
            around, middle = np.outer(_AROUND, t).ravel(), len(_AROUND) // 2
            best = answer.best(around)
            values, doubts = np.abs(read(best, around)).reshape(-1, t.size), best.doubt.reshape(-1, t.size)
            errors = answer.error_of(lambda each: read(each(around), around)).reshape(-1, t.size)
            errors *= np.fmin(2 * values[middle] / values, 1) * (doubts <= doubts[middle])
            return np.asarray(errors.max(axis=0) + 10 * answer.floor * values.max(axis=0))

        with np.errstate(all="ignore"):
            return self._by_band(t, nearby) + scale * self._by_band(t, lambda answer, t: answer.best(t).doubt)

    def _by_band(
        self, t: Floats, read: Callable[[Answer[History], Floats], Floats], *, is_relative: bool = False
    ) -> Floats:
        values, unit = np.zeros(t.shape), self._on.crossing_time
        bands = np.ceil(np.log(np.maximum(t / unit, _BAND**_EARLIEST)) / math.log(_BAND))
        bands[t > LATEST * unit / 2] = math.inf if self._on.process.period == math.inf else bands[t > LATEST * unit / 2]
        for band in np.unique(bands).tolist():
            if (key := (band, is_relative)) not in self._bands:
                self._bands[key] = self._band(unit * _BAND**band, is_relative)
            values[bands == band] = read(self._bands[key], np.minimum(t[bands == band], NEVER))
        return values

    def _band(self, last: float, is_relative: bool) -> Answer[History]:
        on, x0, times = self._on, self._x0, np.minimum(last * _TIMES, NEVER)

        read = cache(lambda history: history(times))

        def compute(generator: Generator) -> History:
            if (key := (x0, tuple(self._targets))) not in generator.remembered:
                generator.remembered[key] = History(generator, start_at(generator, x0), self._targets)
            history: History = generator.remembered[key]
            read(history)
            generator.work = history.work
            return history

        def gap(finer: History, coarser: History) -> float:
            fine, coarse = read(finer), read(coarser)
            in_flux = relative_gap(
                self.flux(fine, times), self.flux(coarse, times), np.abs(fine.flux[:, EXITS]).max() + 1 / times
            )
            shares = (np.append(self.gone(each, times), each.survival) for each in (fine, coarse))
            found, gone = (
                max(relative_gap(next(shares), next(shares), _SLACK), in_flux / _FLUX_SLACK),
                self.gone(fine, times),
            )
            if is_relative and finer.work < _CHEAP:
                return max(found, relative_gap(gone, self.gone(coarse, times), _RELATIVE * (np.abs(gone) + on.tol**2)))
            return found

        def slack(history: History) -> float:
            return float(np.median(read(history).doubt))

        scope = Scope(0, x0) if last == math.inf else Scope(None, x0, max(last, FIRST_WINDOW * on.crossing_time))
        return on.answer(Quantity("law of the exit time", compute, gap, scope=scope, slack=slack))


def passages(on: TimedGrids, x0: float, target: Target | None = None) -> Passages:
    if (key := (x0, target, on.is_hurried)) not in on.remembered:
        on.remembered[key] = Passages(on, x0, target)
    found: Passages = on.remembered[key]
    return found


def restricted_in_time(on: TimedGrids, functional: Functional, x0: float, t: float) -> tuple[float, float]:
    """The first or second moment of `min(tau, t)`, or the chance of landing in a target by then; and its error."""
    found, times, order = passages(on, x0, functional.target), np.array([t]), functional.order
    read = found.moment(order) if order else found.gone
    return float(np.clip(found(read, times)[0], 0, t**order)), float(found.error(read, times, t**order)[0])
