"""One side of a jump density, on panels in the logarithm of the length that Gauss's rule can integrate."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.errors import UnresolvedError
from levymc.model.densities import Side
from levymc.model.ragged import numbered
from levymc.pde.algebra.gauss import gauss_rule
from levymc.pde.jumps.measure import Feature

POINTS = 10  # of Gauss's rule
SHARES, WEIGHTS = gauss_rule(POINTS)
_FIRST_EDGES = np.arange(-232.0, 253.0, 2.0) + 0.3718  # none is at a round length, where a step would go unnoticed
_TESTED = legendre.leggauss(14)[0]
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_TESTED, _TESTED.size - 1)).T
# A panel is halved until its series leaves out this share of its largest value. Gauss's rule has a higher degree, and
# then leaves out about 1e-14.
_TOLERANCE = 3e-10
_MISMATCH = 1e-7  # the share by which that series may miss the density anywhere on the panel
# Where the rate of jumps is less than this share of its largest, no exit time that floats hold depends on it much.
_NEGLIGIBLE = 1e-120
_LEFT_OUT = 1e-9  # the third moment that the shortest jumps may lose, over the length times the variance up to it
_THIN = 1e-13  # an interval that is narrower than this share of its length needs no panels
_NONE = np.empty(0)
_STEEP = 1e-12  # a panel across which the density falls by this factor is cut in eight at once, and not halved
_ROUGH = 3e-8  # the density has a step or a kink where panels get narrower than this
_CELLS_A_PANEL = 4  # a short rule serves on a cell that is about this many times shorter than a panel
_MOST_PANELS = 6000
_SAMPLED = np.arange(-21, 21, 1 / 400)  # where a black box is tested
_REGULAR = 2.0 ** np.arange(-30, 30, 0.5)  # the lengths that are tried for `regular`
_NARROW = 0.1  # a peak is a feature if its width is less than this share of its length
_FAINT = 1e-9  # unless it holds less than this share of the jumps that are about as long, or longer


class Pieces(NamedTuple):
    """Gauss's points on the parts of some intervals: a row for each part, and the number of its interval."""

    owner: NDArray[np.intp]
    lengths: Floats
    masses: Floats


class Panels:
    """For a `side`, which gives the density and its powers `near` and `far`. `edges` are lengths, from their `logs`.
    `rough` are those among them at which the density has a step or a kink."""

    regular = 0.0  # from 0 up to this length, the density is one polynomial

    def __init__(self, side: Any, logs: Floats, rough: Floats = _NONE) -> None:
        self.side, self.edges, self.rough = side, np.exp(logs), np.exp(rough)
        narrow = np.flatnonzero(np.diff(logs) < 1.9)
        between = logs[narrow, None] + np.diff(logs)[narrow, None] * np.arange(_CELLS_A_PANEL) / _CELLS_A_PANEL
        self._parting = np.sort(np.concatenate([np.exp(between.ravel()), self.rough, self.rough]))

    @property
    def index(self) -> float:
        return float(self.side.near)

    def density(self, lengths: Floats) -> Floats:
        return np.asarray(self.side(lengths))

    def is_parted(self, edges: Floats) -> Flags:
        """Whether the density changes too fast from each row of lengths to the next for a short rule, unless it is a
        power."""
        return np.asarray(np.abs(np.diff(np.searchsorted(self._parting, edges), axis=0)) > 1)

    def _rule(self, low: Floats, width: Floats) -> tuple[Floats, Floats]:
        """Gauss's points and their masses, from `low` to `low + width` within one panel."""
        span = np.log1p(width / low)[..., None]
        lengths = low[..., None] * np.exp(span * SHARES)
        return lengths, self.side(lengths) * lengths * (span * WEIGHTS)

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        """Of intervals of lengths, parted at the edges."""
        high = np.minimum(high, self.longest)
        first = np.searchsorted(self.edges, low, "right")
        counts = np.where(low < high, np.searchsorted(self.edges, high) - first + 1, 0)
        owner, number = numbered(counts)
        number += first[owner]
        ends = np.concatenate([[0.0], self.edges, [math.inf]])
        starts = np.maximum(ends[number], low[owner])
        return Pieces(owner, *self._rule(starts, np.minimum(ends[number + 1], high[owner]) - starts))

    @cached_property
    def panels(self) -> tuple[Floats, Floats]:
        """Gauss's points on each, and their masses."""
        return self._rule(self.edges[:-1], np.diff(self.edges))

    @cached_property
    def longest(self) -> float:
        """No longer jump has a rate in floats."""
        return float(self.edges[1 + np.flatnonzero(self.panels[1].any(axis=1))[-1]])

    @cached_property
    def _running(self) -> list[Floats]:
        """For the powers 0, 1 and 2 of the length, its integral up to each edge: from 0, from 1, and from infinity."""
        (lengths, masses), tables, one = self.panels, [], int(np.searchsorted(self.edges, 1.0))
        ends = self.side(self.edges[[0, -1]]) * self.edges[[0, -1]]
        for power in range(3):
            parts = (masses * lengths**power).sum(axis=1)
            slopes = np.array([power - self.side.near, self.side.far - power])
            with np.errstate(all="ignore"):
                below, above = np.where(slopes > 0, ends * self.edges[[0, -1]] ** power / slopes, math.inf)
            outwards = np.concatenate([-np.cumsum(parts[:one][::-1])[::-1], [0], np.cumsum(parts[one:])])
            tables.append(
                np.array(
                    [np.cumsum(np.append(below, parts)), outwards, -np.cumsum(np.append(parts, above)[::-1])[::-1]]
                )
            )
        return tables

    @property
    def rates(self) -> Floats:
        """For each edge: that of the longer jumps, and the variance of the shorter over the square of its length."""
        return np.asarray(self._running[2][0] / self.edges / self.edges - self._running[0][2])

    def shortest(self, lengths: Floats) -> tuple[Floats, Floats]:
        """For each, an edge below which jumps may count by their variance alone; and that variance."""
        variances = self._running[2][0]
        allowed = _LEFT_OUT * lengths * variances[np.maximum(np.searchsorted(self.edges, lengths) - 1, 0)]
        with np.errstate(over="ignore"):
            edge = np.minimum(np.searchsorted(self.edges * variances, allowed), np.searchsorted(self.edges, lengths))
        return self.edges[edge := np.maximum(edge - 1, 0)], variances[edge]

    def moment(self, power: int, low: Floats | float, width: Floats | float) -> Floats:
        """The integral of `z^power` against the density, from `low` to `low + width`. These may be 0 and infinity."""
        low, width = np.broadcast_arrays(np.asarray(low, dtype=float), np.asarray(width, dtype=float))
        if (((high := low + width) < self.regular) | (width < _THIN * low)).all():
            lengths = low[..., None] + width[..., None] * SHARES
            return np.asarray((self.side(lengths) * lengths**power) @ WEIGHTS * width)
        edges, table = self.edges, self._running[power]
        start, end = np.clip(low, edges[0], edges[-1]), np.clip(high, edges[0], edges[-1])
        first, last = np.searchsorted(edges, start), np.searchsorted(edges, end, "right") - 1
        is_thin = (first > last) | (low == high)
        head = np.where(is_thin, np.where(start == low, width, end - start), edges[first] - start)
        origins, widths = np.array([start, edges[last]]), np.array([head, np.where(is_thin, 0, end - edges[last])])
        is_wanted, ends = (widths > 0) & (origins < self.longest), np.zeros(origins.shape)
        lengths, masses = self._rule(origins[is_wanted], widths[is_wanted])
        ends[is_wanted] = (masses * lengths**power).sum(axis=-1)
        # From the origin that leaves the least to cancel.
        best = (np.abs(table[:, first]) + np.abs(table[:, last])).argmin(axis=0)
        total = ends.sum(axis=0) + np.where(is_thin, 0, table[best, last] - table[best, first])
        return np.asarray(total + np.where(low == 0, table[0, 0], 0) - np.where(high == math.inf, table[2, -1], 0))


class Quadrature(Panels):
    """Panels that are halved until they resolve a density of the user's."""

    def __init__(self, side: Side) -> None:
        self.side = side
        marks = np.log(side.surveyed)
        marks = np.union1d(marks, _SAMPLED) if side.coefficient.is_opaque else marks
        logs = self._resolving(_FIRST_EDGES, marks)
        widths = np.diff(logs)
        runs = np.flatnonzero(np.diff(widths < _ROUGH, prepend=False, append=False)).reshape(-1, 2)
        rough = np.array([logs[first + widths[first:last].argmin()] for first, last in runs])
        if rough.size:  # with edges on them, few panels are needed beside them
            logs = self._resolving(np.union1d(_FIRST_EDGES, rough), marks)
        super().__init__(side, logs, rough)
        if side.near <= -1:
            self.regular = self._regular_length()
            self._parting = self._parting[self._parting > self.regular]

    def _regular_length(self) -> float:
        """The series that is chosen must also give the density at every point of the panels."""
        values = self.side(np.outer(_REGULAR, (_TESTED + 1) / 2))
        series = values @ _TO_SERIES
        is_resolved = np.abs(series[:, -2:]).max(axis=1) < _TOLERANCE * values.min(axis=1)
        if not (count := int(np.append(is_resolved, False).argmin())):
            return 0.0
        top, lengths = float(_REGULAR[count - 1]), self.panels[0].ravel()
        lengths = lengths[lengths < top]
        fitted = chebyshev.chebval(2 * lengths / top - 1, series[count - 1])
        return top * np.allclose(fitted, self.side(lengths), _TOLERANCE, 0)

    def _resolving(self, edges: Floats, marks: Floats) -> Floats:
        low, high, done, largest = edges[:-1], edges[1:], [edges[-1:]], 0.0
        at_marks = self._per_log(marks)
        while low.size:
            if low.size + sum(map(len, done)) > _MOST_PANELS:
                raise UnresolvedError(f"the jumps' density is too rough to integrate near |y| = {math.exp(low[0]):.6g}")
            middle, half = (low + high) / 2, (high - low) / 2
            inset = np.minimum(_ROUGH / half / 10, 0.01)[:, None]
            tested = np.hstack([np.broadcast_to(_TESTED, (low.size, _TESTED.size)), inset - 1, 1 - inset])
            values = self._per_log(middle[:, None] + half[:, None] * tested)
            series, size = values[:, :-2] @ _TO_SERIES, values.max(axis=1)
            missed = np.abs(chebyshev.chebval(tested[:, -2:].T, series.T, tensor=False) - values[:, -2:].T).max(axis=0)
            owner = np.searchsorted(low, marks, "right") - 1
            seen = np.flatnonzero((owner >= 0) & (np.abs(marks - middle[owner]) < (half * (1 - inset[:, 0]))[owner]))
            own = owner[seen]
            fitted = chebyshev.chebval((marks[seen] - middle[own]) / half[own], series.T[:, own], tensor=False)
            np.maximum.at(missed, own, np.abs(fitted - at_marks[seen]))
            np.maximum.at(size, own, at_marks[seen])
            weights = np.exp(2 * np.minimum(middle, 0))
            largest = max(largest, float((size * weights).max()))
            # The rounding of a length is magnified by the density's slope.
            rounding = 8 * np.spacing(np.maximum(np.abs(middle), 1)) * np.ptp(values, axis=1) / half
            is_open = np.maximum(np.abs(series[:, -2:]).max(axis=1) / _TOLERANCE, missed / _MISMATCH) > size
            is_open &= (size * weights > _NEGLIGIBLE * largest) & (half > 2 * np.spacing(np.maximum(np.abs(middle), 1)))
            is_open &= np.maximum(np.abs(series[:, -2:]).max(axis=1), missed) > np.minimum(rounding, 1e-5 * size)
            done.append(low[~is_open])
            owner, number = numbered(parts := np.where(values.min(axis=1) < _STEEP * size, 8, 2) * is_open)
            low, high = (_between(low[owner], high[owner], (number + end) / parts[owner]) for end in (0, 1))
        return np.sort(np.concatenate(done))

    def _per_log(self, logs: Floats) -> Floats:
        """The rate of jumps for each unit of the logarithm of the length."""
        return np.asarray(self.side(z := np.exp(logs)) * z)

    def features(self) -> list[Feature]:
        """Its steps, kinks and narrow peaks, by their lengths."""
        found = []
        for length in self.rough.tolist():
            left, right, *around = self.side(length * (1 + np.array([-1e-8, 1e-8, -1e-3, 1e-3])))
            found.append(Feature(length, 0.0, 1 if abs(left - right) > 1e-3 * max(left, right, *around) else 2))
        lengths, masses = (each.ravel() for each in self.panels)
        values, below = self.side(lengths), np.cumsum(masses[::-1])[::-1]
        is_top = (values[1:-1] > values[:-2] * (1 + 1e-9)) & (values[1:-1] >= values[2:])
        for top in map(int, 1 + np.flatnonzero(is_top)):
            is_low = np.append(values < values[top] / 2, True)
            first, last = top - int(is_low[top::-1].argmax()), min(top + int(is_low[top:].argmax()), lengths.size - 1)
            width = lengths[last] - lengths[first]
            if first < top and width < _NARROW * lengths[top] and width * values[top] > _FAINT * below[first]:
                found.append(Feature(float(lengths[first] + width / 2), float(width / 2), 0))
        return found


def _between(low: Floats, high: Floats, shares: Floats) -> Floats:
    return np.where(shares < 1, low + (high - low) * shares, high)
