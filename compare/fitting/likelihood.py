"""Each trial's term in the log likelihood, as a smooth function of the free values."""

import math
from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.fitting.observations import Observations
from levymc.compare.fitting.statement import Statement
from levymc.errors import InputError, collected_warnings
from levymc.model.fields import COEFFICIENTS, FIELDS, SHARED
from levymc.model.problem import Problem
from levymc.model.process import Process
from levymc.pde.likelihood.layouts import Layout, layout_for, sides_of
from levymc.pde.likelihood.passage import Passage
from levymc.pde.likelihood.timed import TimedLayout
from levymc.pde.likelihood.trials import Trials, log_terms

# Each takes a law of its own for every value that is tried.
MAX_CONDITIONS = 200
# The share of contaminants is never less than this, so that no one trial can rule out a point.
LEAST_CONTAMINANT = 1e-9
_ROUGH_CONTAMINANT = 0.01  # the least share, in a rough likelihood
_ROUGH_WIDTH = 0.2  # there, the width of a delay that has none, as a share of the times' spread
# At alpha = 2 itself the solver has other stencils, and a difference across that would be noise.
_NEARLY_GAUSSIAN = 2 - 1e-9
_SUM_AGREED = 2e-3  # a grid is fine enough when the next changes a condition's sum by less than this
_TERM_AGREED = 5e-3  # and no term by more than this
_ENOUGH_NODES = 350  # a grid with more is refined no further
_KEPT_LAWS = 48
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


class Condition:
    """The trials that share a law, and the grid that it is held on."""

    layout: Layout | TimedLayout

    def __init__(self, statement: Statement, levels: Mapping[str, float], rows: Any, horizon: float) -> None:
        self.statement, self.levels, self.rows, self._horizon = statement, levels, rows, horizon
        self._laws: dict[object, Passage] = {}
        self._read = {name: statement.read_by(name) for name in (*FIELDS, *SHARED)}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_laws": {}}

    def problem(self, point: Floats) -> tuple[Problem, float]:
        """With its start."""
        values = self.statement.values(point) | dict(self.levels)
        with collected_warnings():
            return self.statement.model.replace(**values), float(self.statement.setting("x0", values))

    def _smooth(self, point: Floats) -> tuple[Process, float]:
        is_alpha = [name == "alpha" for name in self.statement.free]
        problem, x0 = self.problem(np.where(is_alpha, np.minimum(point, _NEARLY_GAUSSIAN), point))
        return problem.process, x0

    def hold(self, layout: Layout | TimedLayout) -> None:
        self.layout, self._laws = layout, {}

    def lay_out(self, point: Floats) -> None:
        self.hold(layout_for(*self._smooth(point), self._horizon, is_timed=self.statement.is_timed))

    def _signature(self, point: Floats) -> object:
        """Equal for points that give the same law here, as when they differ in the drift of another condition."""
        statement, values = self.statement, self.statement.values(point) | dict(self.levels)
        parts: list[object] = [float(statement.setting("x0", values))]
        for name, read in self._read.items():
            given = getattr(statement.model, name)
            is_constant = name in COEFFICIENTS and isinstance(given, str) and not read & {"x", "t"}
            parts += [statement.evaluated(name, given, values)] if is_constant else map(values.get, sorted(read))
        return tuple(parts)

    def law(self, point: Floats) -> Passage:
        if (key := self._signature(point)) not in self._laws:
            if len(self._laws) >= _KEPT_LAWS:
                del self._laws[next(iter(self._laws))]
            self._laws[key] = self.layout.law(*self._smooth(point), self._horizon)
        return self._laws[key]


class Likelihood:
    def __init__(self, statement: Statement, data: Observations) -> None:
        self.statement, self.data, self._is_rough = statement, data, False
        self.longest, self.spread, self.signs = data.longest, data.spread, list(sides_of(statement.model.region))
        self.is_wild, last = data.times > self.longest, max(data.times.max(), np.nan_to_num(data.window[1], posinf=0))
        names = [name for name in statement.conditions if name in statement.read_by(*FIELDS, *SHARED, "x0")]
        if len(groups := data.grouped(names)) > MAX_CONDITIONS:
            raise InputError(
                f"the data have {len(groups):,} combinations of {', '.join(names)}, and each needs its own law. "
                f"The limit is {MAX_CONDITIONS}: round them into bins"
            )
        self.conditions = [Condition(statement, *group, 1.5 * float(last)) for group in groups]
        self.has_jumps = statement.model.process.axes[0].has_jumps or "alpha" in statement.free
        self.is_delay_free = bool(statement.read_by("delay", "delay_width") & statement.free.keys())
        self.timing_names = statement.read_by("delay", "delay_width") - statement.read_by(*FIELDS, *SHARED, "x0")

    @property
    def rough(self) -> Self:
        """A smoother one on the same grids, in which outliers count for little and the delay has a width."""
        vars(rough := copy(self))["_is_rough"] = True
        return rough

    @property
    def least_width(self) -> float:
        return min(_NARROWEST, _NARROWEST_TRIALS / self.data.times.size) * self.spread

    def setting(self, name: str, point: Floats) -> Floats:
        """The "delay", "delay_width" or "contaminant" of each trial."""
        given = self.statement.setting(name, self.statement.values(point) | dict(self.data.conditions))
        values, most = np.broadcast_to(given, self.data.times.shape), 1 if name == "contaminant" else math.inf
        if not (is_allowed := (values >= 0) & (values < most)).all():
            allowed = "0 or more, and below 1" if most == 1 else "finite and not negative"
            raise InputError(f"{name} must be {allowed}, not {values[~is_allowed][0]:g}")
        return values

    def trials(self, point: Floats) -> Trials:
        widths = self.setting("delay_width", point)
        if self._is_rough and self.is_delay_free:
            widths = np.where(widths == 0, _ROUGH_WIDTH * self.spread, widths)
        return Trials(self.data.times - self.setting("delay", point), self.data.sides, self.data.exited, widths)

    def leads(self, point: Floats) -> Floats:
        """How long after the least delay each trial came."""
        trials = self.trials(point)
        return trials.times + trials.widths / 2

    def is_sharp(self, point: Floats) -> Flags:
        """The trials whose term jumps as the delay passes them: with jumps, the density at t = 0 is not 0."""
        is_narrow = (self.trials(point).widths == 0) & self.data.exited
        return np.asarray(is_narrow & (self.has_jumps and self.is_delay_free))

    def contaminant(self, point: Floats) -> Floats:
        is_fixed = not self.statement.read_by("contaminant") & self.statement.free.keys()
        least = _ROUGH_CONTAMINANT if self._is_rough and is_fixed else LEAST_CONTAMINANT
        return np.maximum(self.setting("contaminant", point), least)

    def _contaminants(self, point: Floats) -> Floats:
        data, share = self.data, self.contaminant(point)
        t = np.maximum(data.times, self.longest)
        later = np.maximum(_WILD_SHARE * share, _LEAST_WILD) * self.longest / t
        density = np.where(self.is_wild, later / t, share / self.longest) * np.where(data.sides == 0, 1, 0.5)
        lasting = np.where(self.is_wild, later, share * np.maximum(1 - data.times / self.longest, LEAST_CONTAMINANT))
        return np.asarray(np.log(np.where(data.exited, density, lasting)))

    def background(self, point: Floats) -> Floats:
        """Each trial's term if it could only be a contaminant."""
        return self._contaminants(point) - self.log_within(point)

    def log_within(self, point: Floats, shift: float = 0.0) -> Floats:
        """For each trial, of the chance that its time is within the window."""
        (low, high), trials = self.data.window, self.trials(point)
        if (low, high) == (0, math.inf):
            return np.zeros(trials.times.shape)
        delays, own = self.setting("delay", point) + shift, np.empty(trials.times.shape)
        for condition in self.conditions:
            rows = condition.rows
            rows = rows if np.ptp(delays[rows]) or np.ptp(trials.widths[rows]) else rows[:1]
            law, widths = condition.law(point), trials.widths[rows]
            first, last = (
                np.exp(law.log_survival(t - delays[rows], widths)) if t < math.inf else 0 for t in (low, high)
            )
            own[condition.rows] = first - last
        share, covered = self.contaminant(point), (min(high, self.longest) - low) / self.longest
        return np.asarray(np.log(np.hypot((1 - share) * own + share * covered, _LEAST_WITHIN)))

    def terms(self, point: Floats, held: Flags | None = None, *, shift: float = 0.0) -> Floats:
        """`held` says which sharp trials count as after the delay, wherever it is. `shift` is added to the delay."""
        trials = self.trials(point)
        trials = trials._replace(times=trials.times - shift)
        counted = trials.has_begun if held is None else np.where(self.is_sharp(point), held, trials.has_begun)
        own = np.empty(counted.shape)
        for condition in self.conditions:
            part = Trials._make(column[condition.rows] for column in trials)
            own[condition.rows] = log_terms(condition.law(point), self.signs, part, counted[condition.rows])
        mixed = np.logaddexp(np.log1p(-self.contaminant(point)) + own, self._contaminants(point))
        return np.asarray(mixed - self.log_within(point, shift))

    def lay_out(self, point: Floats) -> None:
        """Hold the first grid that suits this point."""
        for condition in self.conditions:
            condition.lay_out(point)

    def settle(self, point: Floats) -> tuple[float, float]:
        """Hold grids that the next ones agree with here. Gives the sum on those next ones, and a bound on its error."""
        self.lay_out(point)
        coarser, waiting, total, error = self.terms(point), list(self.conditions), 0.0, 0.0
        while waiting:
            before = [(condition, condition.layout) for condition in waiting]
            for condition, layout in before:
                condition.hold(layout.refined())
            finer = self.terms(point)
            for condition, layout in before:
                changes = (finer - coarser)[condition.rows]
                is_agreed = abs(changes.sum()) < _SUM_AGREED and np.abs(changes).max() < _TERM_AGREED
                if is_agreed or condition.law(point).nodes > _ENOUGH_NODES:
                    total += float(finer[condition.rows].sum())
                    error += max(abs(changes.sum()), np.abs(changes).max()) + changes.size * layout.refinement.unseen
                    condition.hold(layout)
                    waiting.remove(condition)
            coarser = finer
        return total, error
