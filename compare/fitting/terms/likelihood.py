"""Each trial's term in the log likelihood: its law, after a delay, among contaminants and within a window."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, Self

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.fitting.observations import Observations
from levymc.compare.fitting.statement import LAW, Statement
from levymc.compare.fitting.terms.condition import Condition, within_range
from levymc.compare.fitting.terms.general import GeneralCondition
from levymc.compare.fitting.terms.groups import Group, groups_of
from levymc.compare.fitting.terms.plain import PlainCondition, is_plain, own_conditions
from levymc.pde.likelihood.passage import sides_of
from levymc.pde.likelihood.trials import Trials

# The share of contaminants is never less than this, so that no one trial can rule out a point.
LEAST_CONTAMINANT = 1e-9
_ROUGH_CONTAMINANT = 0.01  # the least share, in a rough likelihood
_ROUGH_WIDTH = 0.2  # there, the width of a delay that has none, as a share of the times' spread
_SUM_AGREED = 2e-3  # a grid is fine enough when the next changes a group's sum by less than this
_TERM_AGREED = 5e-3  # and no term by more than this
_CHECKED_LAWS = 2  # of the table's, those with the most trials are held against the solver
# A width that may be 0 is either that, or at least this share of the times' spread,
_NARROWEST = 0.02
# or of that many spreads over the number of trials. Between the two it spans a trial or so, and has no maximum.
_NARROWEST_TRIALS = 10
# Past the times that are not wild, contaminants thin out as one over the square of the time. That tail has this share
# of them,
_WILD_SHARE = 0.01
# and at least this share of all trials, so that no wild time pulls on the fit.
_LEAST_WILD = 1e-4
# The chance of a time within the window is not taken as less than this, below which it would be rounding.
_LEAST_WITHIN = 1e-5
_TRUSTED, _TRUSTED_IF_DEAR = 0.03, 0.5  # the error that the table may leave in the sum of a thousand terms
_AT_ONCE = 12_000  # terms, in all of the points that are taken together


class Likelihood:
    """Where the model allows, its laws are read from a table, unless it `is_general`.

    Some trials may stand for several, by their weights; each term is then times its weight.
    """

    _timed: tuple[object, Any] = None, None  # the last point's trials
    _noise: tuple[Floats, Floats] | None = None  # the contaminants, if they are not free

    def __init__(self, statement: Statement, data: Observations, *, is_general: bool = False) -> None:
        self.statement, self.data, self._is_rough = statement, data, False
        self.is_tabulated = not is_general and is_plain(statement)
        self.longest, self.spread, self.signs = data.longest, data.spread, list(sides_of(statement.model.region))
        self.is_wild, self.weights = data.times > self.longest, data.weights
        self.least_width = min(_NARROWEST, _NARROWEST_TRIALS / data.weight) * self.spread
        self._horizon = 1.5 * max(data.times.max(), np.nan_to_num(data.window[1], posinf=0).max())
        names = [name for name in data.conditions if name in statement.read_by(*LAW)]
        self._own = own_conditions(statement, names) if self.is_tabulated else []
        shared = [name for name in names if name not in self._own]
        self.groups = list(groups_of(data, shared, statement.dependent, self.condition))
        self.is_exact = self.is_tabulated and all(
            each.weights is None for each in self.groups
        )  # with nothing to settle
        self.has_jumps = statement.model.process.axes[0].has_jumps or "alpha" in (
            *statement.bases,
            *statement.dependent,
        )
        self.timing = statement.moving("delay", "delay_width")
        self.is_delay_free = bool(self.timing)
        # The free values that move the delay, and leave the law as it is.
        self.timing_alone = [index for index in self.timing if index not in statement.moving(*LAW)]
        self._sharing = bool(statement.moving("contaminant"))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("rough", "_timed", "_noise")}

    def condition(self, levels: Mapping[str, float], rows: Any) -> Condition:
        own = {name: self.data.conditions[name][rows] for name in self._own}
        kind = PlainCondition if self.is_tabulated else GeneralCondition
        return kind(self.statement, levels, own, self.data.sides[rows], self._horizon)

    def of(self, data: Observations) -> "Likelihood":
        """For other trials."""
        return Likelihood(self.statement, data, is_general=not self.is_tabulated)

    @cached_property
    def rough(self) -> Self:
        """A smoother one on the same grids, in which outliers count for little and the delay has a width."""
        vars(rough := copy(self)).update(_is_rough=True, _timed=(None, None), _noise=None)
        return rough

    def setting(self, name: str, point: Floats) -> Floats:
        """The "delay", "delay_width" or "contaminant" of each trial; for several points, in rows."""
        if isinstance(given := self.statement.settings[name], str):
            given = self.statement.setting(name, self.statement.values(point, self.data.conditions))
        return np.asarray(within_range(name, given) + np.zeros((*point.shape[:-1], self.data.times.size)))

    def trials(self, point: Floats) -> Trials:
        if self._timed[0] != (key := (point.shape, point.tobytes())):
            widths, data = self.setting("delay_width", point), self.data
            if self._is_rough and self.is_delay_free:
                widths[widths == 0] = _ROUGH_WIDTH * self.spread
            self._timed = key, Trials(data.times - self.setting("delay", point), data.sides, data.exited, widths)
        found: Trials = self._timed[1]
        return found

    def leads(self, point: Floats) -> Floats:
        """How long after the least delay each trial came."""
        trials = self.trials(point)
        return trials.times + trials.widths / 2

    def is_sharp(self, point: Floats) -> Flags:
        """The trials whose term jumps as the delay passes them: with jumps, the density at t = 0 is not 0."""
        return np.asarray((self.trials(point).widths == 0) & self.data.exited & (self.has_jumps and self.is_delay_free))

    def contaminant(self, point: Floats) -> Floats:
        return self._contaminants(point)[0]

    def _contaminants(self, point: Floats) -> tuple[Floats, Floats]:
        """Their share; and that times their density at each trial, or their survival."""
        if self._noise:
            return self._noise
        least = _ROUGH_CONTAMINANT if self._is_rough and not self._sharing else LEAST_CONTAMINANT
        point = point if self._sharing or point.ndim == 1 else point[0]
        data, share = self.data, np.maximum(self.setting("contaminant", point), least)
        t = np.maximum(data.times, self.longest)
        later = np.maximum(_WILD_SHARE * share, _LEAST_WILD) * (self.longest / t)
        density = np.where(self.is_wild, later / t, share / self.longest) * np.where(data.sides == 0, 1, 0.5)
        lasting = np.where(self.is_wild, later, share * np.maximum(1 - data.times / self.longest, LEAST_CONTAMINANT))
        found = share, np.where(data.exited, density, lasting)
        self._noise = None if self._sharing else found
        return found

    def background(self, point: Floats) -> Floats:
        """Each trial's term if it could only be a contaminant."""
        return np.asarray(self._finished(self._contaminants(point)[1][None], point[None], 0.0)[0])

    def _finished(self, densities: Floats, points: Floats, shift: Any) -> Floats:
        terms = np.log(densities / self._within(points, shift) if self.data.has_window else densities)
        return terms if self.weights is None else terms * self.weights

    def _by_group(self, read: Callable[[Any, Condition], Floats], count: int) -> Floats:
        if not self.groups[1:]:
            return self.groups[0].read(partial(read, self.groups[0].rows))
        found = np.empty((count, self.data.times.size))
        for group in self.groups:
            found[:, group.rows] = group.read(partial(read, group.rows))
        return found

    def _within(self, points: Floats, shift: Any) -> Floats:
        """For each trial, the chance that its time is within the window."""
        (low, high), trials = self.data.window, self.trials(points)
        delays = self.setting("delay", points) + shift

        def lasting(t: Floats) -> Any:
            def read(rows: Any, condition: Condition) -> Floats:
                return condition.log_survival(points, t[:, rows], trials.widths[:, rows], is_rough=self._is_rough)

            return np.exp(self._by_group(read, len(points)))

        is_open, earliest = np.isinf(high), low - delays
        first = lasting(earliest) if (earliest + trials.widths / 2 > 0).any() else 1.0
        last = 0.0 if np.all(is_open) else lasting(np.where(is_open, 0, high) - delays) * ~is_open
        share, covered = self._contaminants(points)[0], (np.minimum(high, self.longest) - low) / self.longest
        return np.asarray(np.sqrt(((1 - share) * (first - last) + share * covered) ** 2 + _LEAST_WITHIN**2))

    def terms(self, point: Floats, held: Flags | None = None, *, shift: Any = 0.0) -> Floats:
        """`held` says which sharp trials count as after the delay, wherever it is. `shift` is added to the delay.

        Several points, in rows, cost far less together than one by one. The shifts may then be a column.
        """
        points = point if point.ndim > 1 else point[None]
        if len(points) > (most := max(_AT_ONCE // self.data.times.size, 1)):
            parts = (slice(first, first + most) for first in range(0, len(points), most))
            return np.vstack([self.terms(points[k], held, shift=shift[k] if np.ndim(shift) else shift) for k in parts])
        trials = self.trials(points)
        trials = trials._replace(times=trials.times - shift) if np.any(shift) else trials
        counted = trials.has_begun
        if held is not None and self.has_jumps and self.is_delay_free and not trials.widths.all():
            counted = np.where(self.is_sharp(points), held, counted)

        def read(rows: Any, condition: Condition) -> Floats:
            part = trials if isinstance(rows, slice) else Trials._make(column[..., rows] for column in trials)
            return condition.terms(points, part, counted[:, rows], is_rough=self._is_rough)

        (share, noise), own = self._contaminants(points), np.minimum(self._by_group(read, len(points)), 600)
        terms = self._finished(np.exp(own) * counted * (1 - share) + noise, points, shift)
        return terms if point.ndim > 1 else terms[0]

    def lay_out(self, point: Floats) -> None:
        """Hold the first grid that suits this point."""
        for group in self.groups:
            for condition in group.conditions:
                condition.lay_out(point)

    def settle(self, point: Floats) -> tuple[float, float]:
        """Hold grids and polynomials that the next ones agree with here.

        Gives the sum on those next ones, and a bound on its error.
        """
        self.lay_out(point)
        terms, error = self.terms(point), 0.0

        def higher(group: Group) -> Group | None:
            for condition in found.conditions if (found := group.of_higher_degree(self.condition)) else ():
                condition.lay_out(point)
            return found

        total = float(terms.sum())
        for refined in (higher, methodcaller("on_finer_grids", point)):
            waiting, changes = dict(enumerate(self.groups)), dict[int, Floats]()
            while waiting := {k: finer for k in waiting if (finer := refined(self.groups[k]))}:
                before = self.groups.copy()
                for index, finer in waiting.items():
                    self.groups[index] = finer
                finer_terms = self.terms(point)
                for index in list(waiting):
                    rows = before[index].rows
                    changes[index] = change = (finer_terms - terms)[rows]
                    if (
                        abs(change.sum()) < _SUM_AGREED * max(change.size / 1000, 1)
                        and np.abs(change).max() < _TERM_AGREED
                    ):
                        self.groups[index], finer_terms[rows] = before[index], terms[rows]
                        del waiting[index]
                    total += float(change.sum())
                terms = finer_terms
            error += sum(max(abs(change.sum()), np.abs(change).max()) for change in changes.values())
        return total, error + (0.0 if self.is_tabulated else self.doubt(point))

    def doubt(self, point: Floats) -> float:
        """The error in the sum that refining does not show. The table's is its difference from the solver."""
        trials, doubts = self.trials(point), list[float]()
        for group in sorted(self.groups, key=lambda group: -trials.times[group.rows].size):
            if not self.is_tabulated or len(doubts) < _CHECKED_LAWS or not self.is_sure(point, [group]):
                part = Trials._make(column[group.rows] for column in trials)
                doubts.append(max(each.doubt(point, part) for each in group.conditions[:_CHECKED_LAWS]))
        return max(doubts) * self.data.weight

    def trusts(self, doubt: float) -> bool:
        """Whether the table will do, with this doubt. If not, the solver must take over.

        Where the drift varies, that takes minutes, so more is let pass, and stated.
        """
        varies = self.statement.settings["drift_sd"] or any(
            np.unique(self.data.conditions[k]).size > 12 for k in self._own
        )
        return bool(doubt < (_TRUSTED_IF_DEAR if varies else _TRUSTED) * max(self.data.weight / 1000, 1) ** 0.5)

    def is_sure(self, point: Floats, groups: list[Group] | None = None) -> bool:
        """Whether its laws are in the part of the table that needs no check."""
        conditions = (each for group in groups or self.groups for each in group.conditions)
        return all(isinstance(each, PlainCondition) and each.is_sure(point) for each in conditions)
