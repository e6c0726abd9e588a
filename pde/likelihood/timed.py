"""The law of the time and the side where something changes in time, on steps that a fit holds still."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from levymc.checks import Floats
from levymc.model.process import Process
from levymc.model.regions.region import Target
from levymc.pde.core.method import Scope
from levymc.pde.likelihood.passage import NARROW, Columns, Passage, require_inside, sides_of, spread_start
from levymc.pde.timed.grids import TimedGrids
from levymc.pde.timed.history import History, start_at
from levymc.pde.timed.stepping.generator import Generator
from levymc.pde.timed.stepping.layout import Layout
from levymc.pde.timed.stepping.schedule import Panel, Schedule

_FLOOR = 1e-11  # no density is given as less than this share of the peak, times the survival
_ROUNDING = 1e-15  # in a share that has gone
_GROWTH = 1.3  # of each step on the last, past the time for which the steps were chosen
_PROBED = 200  # times at which the peak is sought


class TimedPassage(Passage):
    """It has the methods of a `Passage`, but not its `probabilities`."""

    def __init__(self, history: History, columns: int, nodes: int, horizon: float) -> None:
        self._history, self.columns, self.nodes, self.end = history, columns, nodes, horizon
        history(np.array([horizon]))
        self.step = history.early.spans[0][1]
        t = np.geomspace(self.step / 2, max(min(horizon, history.early.end), self.step), _PROBED)
        self.peak = max(float(history(t).flux[:, :columns].max()), 1e-280)

    def log_density(self, t: Floats, columns: Columns, width: Floats | float = 0.0) -> Floats:
        width, rows = np.broadcast_to(width, t.shape), np.arange(t.size)
        is_wide = width > NARROW * np.maximum(t, self.step)
        early = self._history(np.maximum(t - width / 2, 0))
        density, floors = early.flux[rows, columns], _FLOOR * self.peak * np.abs(early.survival) + 1e-300
        if is_wide.any():
            gone = self._history(np.maximum(t + width / 2, 0)).gone[rows, columns]
            density[is_wide] = (gone - early.gone[rows, columns])[is_wide] / width[is_wide]
            floors[is_wide] += _ROUNDING * np.abs(gone[is_wide]) / width[is_wide]
        return np.asarray(np.log(np.hypot(density, floors)))

    def log_floor(self, t: Floats, columns: Columns) -> Floats:
        found = self._history(np.maximum(t, 0))
        return np.log(self.peak * np.maximum(_FLOOR * np.abs(found.survival), found.doubt) + 1e-300)

    def _log_inside(self, t: Floats) -> Floats:
        return np.log(np.abs(self._history(t).survival) + 1e-300)

    def cdf(self, t: Floats, columns: Columns) -> Floats:
        return np.asarray(self._history(np.maximum(t, 0)).gone[np.arange(t.size), columns])


@dataclass(frozen=True)
class TimedLayout:
    """The grid and the steps that suit one problem up to a time. For nearby problems, laws then differ smoothly."""

    process: Process
    x0: float
    horizon: float
    refinement: Layout
    unit: float
    level: int = -1
    targets: tuple[Target, ...] = ()

    @classmethod
    def of(cls, process: Process, x0: float, horizon: float) -> "TimedLayout":
        (region := process.axes[0].region).require_exits("a likelihood")
        require_inside(region, x0, 0.0)
        unit = (on := TimedGrids(process)).crossing_time
        return cls(process, x0, horizon := max(horizon, 2e-3 * unit), on.layout(Scope(None, x0, horizon)), unit)

    @property
    def step(self) -> float:
        """About the earliest time at which a law is resolved."""
        return 1e-3 * self.unit

    def refined(self) -> "TimedLayout":
        return replace(self, level=self.level + 1)

    def law(self, process: Process, x0: float, horizon: float, width: float = 0.0) -> TimedPassage:
        if (process, x0, width) == (self.process, self.x0, 0) and horizon <= self.horizon:
            return self._own[0]
        require_inside(process.axes[0].region, x0, width)
        schedule = Schedule(process, (), self.unit)
        generator = Generator(self.refinement.moved_to(process), schedule, self.level)
        return self._law(generator, x0, width, self._mesh(process, schedule))[0]

    def _law(
        self, generator: Generator, x0: float, width: float = 0.0, mesh: list[Panel] | None = None
    ) -> tuple[TimedPassage, History, Schedule]:
        targets = self.targets or [*sides_of(generator.layout.process.axes[0].region).values()]
        history = History(generator, spread_start(x0, width, partial(start_at, generator)), targets, mesh)
        with np.errstate(all="ignore"):
            return TimedPassage(history, len(targets), generator.grid.size, self.horizon), history, generator.schedule

    @cached_property
    def _own(self) -> tuple[TimedPassage, History, Schedule]:
        return self._law(Generator(self.refinement, Schedule(self.process, (), self.unit), self.level), self.x0)

    @cached_property
    def _held(self) -> tuple[list[Panel], Floats]:
        """The instants in which its own problem jumps, and the ends of its steps."""
        _, history, schedule = self._own
        last = min(self.horizon, self.process.period)
        ends = [end for _, end in history.early.spans if end < last]
        while ends[-1:] < [last]:
            ends.append(min(ends[-1] + _GROWTH * (ends[-1] - (ends[-2] if ends[1:] else 0)), last) if ends else last)
        return _instants(schedule, last), np.array(ends)

    def _mesh(self, process: Process, schedule: Schedule) -> list[Panel] | None:
        """Its own steps, moved as the instants between them have. None if those are not as many."""
        (own, ends), last = self._held, min(self.horizon, process.period)
        is_smooth = all(each.last == self._own[2].meeting for each in own)
        meeting = process.axes[0].region.meeting(0, last)
        found = _instants(schedule, last) if not is_smooth or meeting <= last else []
        if is_smooth and all(each.last == schedule.meeting for each in found):  # the steps stay, up to any meeting
            end = found[0].first if found else last
            edges = [0.0, *ends[ends < end].tolist(), end]
            return [*(Panel(*pair, 0) for pair in pairwise(edges)), *found]
        if len(found) != len(own):
            return None
        mesh, before = list[Panel](), (Panel(0.0, 0.0, -1),) * 2
        for old, new in zip([*own, Panel(ends[-1], ends[-1], 0)], [*found, Panel(last, last, 0)], strict=True):
            within = ends[(before[0].last < ends) & (ends < old.first)]
            moved = np.interp(within, [before[0].last, old.first], [before[1].last, new.first]).tolist()
            edges = [before[1].last, *moved, new.first] if before[1].last < min(new.first, schedule.meeting) else []
            mesh, before = [*mesh, *(Panel(*pair, 0) for pair in pairwise(edges)), *[new] * new.is_instant], (old, new)
        return mesh

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_own"}


def _instants(schedule: Schedule, last: float) -> list[Panel]:
    return [each for each in schedule.until(last) if each.is_instant]
