"""Time in panels, on each of which every coefficient and wall is a polynomial. No step crosses a panel's edge.

A panel is halved until its interpolant matches each signal at every time of the survey, so nothing is stepped over.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from levymc.checks import Floats
from levymc.errors import InputError, UnresolvedError
from levymc.model.coefficients import lines, timing
from levymc.model.coefficients.coefficient import VARIABLES, Coefficient, Formula
from levymc.model.coefficients.composition import composed
from levymc.model.formula.expression import applied
from levymc.model.laws import Reset
from levymc.model.process import Process
from levymc.model.regions.box import Box
from levymc.pde.core.panels import EVEN_SAMPLES
from levymc.pde.product.placing.peaks import hidden_peaks

_POINTS = chebyshev.chebpts2(13)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _POINTS.size - 1)).T
_TOLERANCE = 1e-6  # of a signal's size on the panel,
_FLOOR = 1e-2  # which counts as at least this share of its largest nearby
_INSTANT = 1e-13  # a panel that is shorter than this share of its time is an instant
_KINK = 1e-4  # one that is a local least, and shorter than this share of its window, holds a kink
_MOST_PANELS = 2000  # in a window
_MOST_SHRINKINGS = 12
FIRST_WINDOW = 8.0  # in the time that a path takes to cross
_CROSSING = (0.473, 0.071, 0.937)  # the shares of a core at which a coefficient is followed
_BEFORE_MEETING = 1e-11  # the last panel ends this share of the time before the walls meet
_WIDEST = 1e30  # walls that have parted to this many times their first distance are followed no farther


class Panel(NamedTuple):
    """`degree` is that of the last term that matters. It is -1 for an instant, in which anything may jump."""

    first: float
    last: float
    degree: int

    @property
    def is_instant(self) -> bool:
        return self.degree < 0


class Schedule:
    """From t = 0, for one period if there is one, or until the walls meet. It is made as far as it is read.

    `terms` are further coefficients to follow, and `unit` is about the time that a path takes to cross.
    """

    def __init__(self, process: Process, terms: Sequence[Coefficient], unit: float) -> None:
        self._process, self.unit, self._axis = process, unit, process.axes[0]
        self._timed = [each for each in (*self._axis.terms, *terms) if each.is_timed]
        self._outside = [each for each in self._timed if each.name == "exterior"]
        self._timed = [each for each in self._timed if each not in self._outside]
        self._panels, self._windows = list[Panel](), self._planned()
        self.peaks: list[float] = []  # times at which a coefficient has a feature that is narrow in x too
        self.meeting = math.inf  # if the walls are found to meet, the last panel is an instant that ends then

    def __iter__(self) -> Iterator[Panel]:
        for index in count():
            if index == len(self._panels):
                self._panels += next(self._windows, [])
            if index == len(self._panels):
                return
            yield self._panels[index]

    def until(self, last: float) -> Iterator[Panel]:
        for panel in self:
            yield panel if panel.last <= last or panel.is_instant else panel._replace(last=last)
            if panel.last >= last and (last != self._process.period or panel.first == last):
                return

    def _planned(self) -> Iterator[list[Panel]]:
        region, period = self._axis.region, self._process.period
        first, length, growth, shrinkings = 0.0, period if period < math.inf else FIRST_WINDOW * self.unit, 4.0, 0
        while first < period:
            last = min(first + length, period)
            meeting = region.meeting(first, last)
            if (found := self._window(first, min(last, meeting * (1 - _BEFORE_MEETING)))) is None:
                if (shrinkings := shrinkings + 1) > _MOST_SHRINKINGS:
                    raise UnresolvedError(f"a coefficient has too many features to follow from t = {first:.6g} on")
                length, growth = length / 16, 1.0
                continue
            self.meeting = meeting
            yield found + [Panel(found[-1].last, meeting, -1)] * (meeting <= last)
            if meeting <= last or np.ptp(region.bounds_at(last)) > _WIDEST * np.ptp(region.bounds):
                return
            # Where nothing is left to happen, windows soon span many powers of 10.
            growth = min(2 * growth, 1e3) if len(found) < 20 else 4.0 if len(found) < _MOST_PANELS / 20 else 1.0
            first, length, shrinkings = last, length * growth, 0
        yield [Panel(period, period, -1)]

    def _signals(self, first: float, last: float) -> list[Coefficient]:
        region = self._axis.region
        found, crossing = self._process.motion, np.concatenate([region.at_shares(each) for each in _CROSSING])
        for point in (law.to for law, _ in self._axis.jumps if isinstance(law, Reset)):  # a wall may pass it
            beyond = Formula("domain", applied("sign", applied("-", "wall", point)), ("wall",))
            found += [composed(beyond, VARIABLES, {"wall": wall}) for wall in self._process.motion]
        for term in self._timed:
            peaks = np.reshape(self._peaks(term, first, last), (-1, 2))
            self.peaks += peaks[:, 1].tolist()
            found += self._process.signals(term, np.append(crossing, peaks[region.contains(peaks[:, 0]), 0]))
        for term in self._outside:
            places = [wall.at(-share * wall.length) for wall in region.walls if wall.absorbs for share in (0, 0.3, 2)]
            found += self._process.signals(term, np.array(places) if self._axis.has_jumps else region.wall_places)
        return found

    def _peaks(self, term: Coefficient, first: float, last: float) -> list[Floats]:
        """Places at t = 0, with times, of features that a line would miss: in x and t at once, or in x alone."""
        region, part = self._axis.region, timing.changing_part(term)
        if part.tree is not None and not lines.mixes(part.tree):
            return []
        with suppress(InputError):  # a black box that fails later on is refused when the steps get there
            return hidden_peaks(region.held_still(part), Box.over_time(region, first, last), EVEN_SAMPLES // 32)
        return []

    def _window(self, first: float, last: float) -> list[Panel] | None:
        """None if it has too much in it."""
        signals = self._signals(first, last)
        surveys = [timing.surveyed(each, first, last) for each in signals]
        if any(each.unproved for each in surveys):
            return None
        even = np.linspace(first, last, EVEN_SAMPLES if any(each.is_opaque for each in signals) else 2)
        fit = _Fit(signals, np.unique(np.concatenate([even, *(each.points for each in surveys)])), self.unit)
        fit.floors += [1e2 / _TOLERANCE * np.median(np.append(each.rounding, 0)) for each in surveys]
        if (panels := fit.halved(np.array([first, last]))) is None:
            return None
        # Halving leaves a chain of ever shorter panels on each side of a jump or a kink, where one would do.
        lengths = np.pad([each.last - each.first for each in panels], 1, constant_values=np.inf)
        is_least = (lengths[1:-1] <= np.minimum(lengths[:-2], lengths[2:])) & (lengths[1:-1] < _KINK * (last - first))
        least = [panels[index] for index in np.flatnonzero(is_least)]
        rough = [each for each in least if each.is_instant or each.degree > 4]
        edges = np.unique([first, last, *(end for each in rough for end in each[:2])])
        return min(panels, fit.halved(edges) or panels, key=len) if rough else panels


class _Fit:
    """Signals, and their values at the times `t` of a window."""

    def __init__(self, signals: Sequence[Coefficient], t: Floats, unit: float) -> None:
        self._signals, self._t, self._unit = signals, t, unit
        self._values = self._at(t)
        self.floors = _FLOOR * np.quantile(np.abs(self._values), 0.9, axis=1) + 1e-300

    def _at(self, t: Floats) -> Floats:
        """Where a signal has no value, the steps will refuse it if they get there."""
        values = np.array([each.unchecked(t.ravel()) for each in self._signals]).reshape(-1, *t.shape)
        return np.asarray(np.clip(np.nan_to_num(values), -1e250, 1e250))

    def halved(self, edges: Floats) -> list[Panel] | None:
        low, high, done = edges[:-1], edges[1:], list[Panel]()
        while low.size:
            if len(done) + low.size > _MOST_PANELS:
                return None
            degree, middle = self._degrees(low, high), (low + high) / 2
            is_open = degree >= _POINTS.size
            is_instant = is_open & (high - low < _INSTANT * np.maximum(high, self._unit / 1e3))
            degree[is_instant], is_open = -1, is_open & ~is_instant
            done += map(Panel, low[~is_open].tolist(), high[~is_open].tolist(), degree[~is_open].tolist())
            low, high = np.append(low[is_open], middle[is_open]), np.append(middle[is_open], high[is_open])
        return sorted(done)

    def _degrees(self, low: Floats, high: Floats) -> Floats:
        """It is the number of points where the polynomial does not fit."""
        nodes = low[:, None] + np.outer(high - low, (_POINTS + 1) / 2)
        nodes[:, -1] = high
        values = self._at(nodes)
        series, allowed = values @ _TO_SERIES, _TOLERANCE * (np.abs(values).max(axis=2) + self.floors[:, None])
        allowed += (
            8 * np.spacing(high) * np.median(np.abs(np.diff(values) / np.maximum(np.diff(nodes), 1e-300)), axis=2)
        )
        degree = ((np.abs(series) > allowed[..., None]) * np.arange(_POINTS.size)).max(axis=(0, 2), initial=0)
        owner = np.clip(np.searchsorted(np.sort(low), self._t, "right") - 1, 0, None)
        owner = np.argsort(low)[owner]
        within = np.flatnonzero((low[owner] <= self._t) & (self._t <= high[owner]))
        owner = owner[within]
        basis = chebyshev.chebvander(2 * (self._t[within] - low[owner]) / (high - low)[owner] - 1, _POINTS.size - 1)
        misses = np.abs((series[:, owner] * basis).sum(axis=2) - self._values[:, within]) > 4 * allowed[:, owner]
        degree[degree >= _POINTS.size - 2] = _POINTS.size
        degree[owner[misses.any(axis=0)]] = _POINTS.size
        return np.asarray(degree)
