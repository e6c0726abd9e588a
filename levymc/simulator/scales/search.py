"""The search for a run's scales. One variable is sampled all along; several are sampled along lines."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from levymc.errors import InputError
from levymc.model.coefficients.composition import frozen
from levymc.model.functional import Running
from levymc.model.process import Process
from levymc.simulator.scales import line_limit, system_limit
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.samples import BLACK_BOX_SAMPLES
from levymc.simulator.scales.step_limit import StepLimit, over_time
from levymc.simulator.scales.system_samples import TRIPLES
from levymc.simulator.scales.timetable import timetable, travels


class LineSearch(NamedTuple):
    run: Run
    has_bins: bool = False  # whether a line of bins can hold the state of a path

    def limit(self, fraction: float) -> StepLimit:
        return line_limit.line_limit(self.run.process.axis.stated, self.run.running, fraction)

    def driven_rate(self, index: int) -> tuple[float, float]:
        """The rate at which the other variables, by changing this one's drift, move it by half of its side; and the
        power of a shorter distance in that rate. A variable without noise has nothing else to go by where its drift
        is 0."""
        return 0.0, 0.0

    def starts(self) -> list[Any]:
        """Those from which a path may last longest, or earn most."""
        return line_limit.line_starts(self.run.process.axis, self.run.running)

    @property
    def spacing(self) -> float:
        """Of a black box's samples, as a share of the diagonal. They are unevenly spaced."""
        return 1.5 / BLACK_BOX_SAMPLES

    @property
    def resolution(self) -> float:
        """The width of the narrowest feature that it is sure to see in a core: 0, unless there is a black box."""
        diagonal = math.hypot(*(axis.region.widest for axis in self.run.process.axes))
        return diagonal * self.spacing * self.run.process.has_black_box(self.run.running)


class BoxSearch(LineSearch):
    def limit(self, fraction: float) -> StepLimit:
        return system_limit.system_limit(self.run.process, self.run.running)

    def driven_rate(self, index: int) -> tuple[float, float]:
        return system_limit.driven_rate(self.run.process, index, tuple(self.run.x0))

    def starts(self) -> list[Any]:
        return system_limit.system_starts(self.run.process, self.run.running)

    @property
    def spacing(self) -> float:
        return float(TRIPLES ** (-1 / len(self.run.process.axes)))


class TimedSearch(LineSearch):
    """From the searches of the run as it is at several times. What changes with the time is in its timetable."""

    @property
    def _held(self) -> list[LineSearch]:
        return _held(self.run.process, self.run.running, self.run.t_max, self.run.x0)

    def limit(self, fraction: float) -> StepLimit:
        terms = (each for _, each in self.run.process.varying(self.run.running))
        return over_time(
            [each.limit(fraction) for each in self._held],
            self.run.process.axes[0].region.cores,
            any(map(travels, terms)),
        )

    def driven_rate(self, index: int) -> tuple[float, float]:
        return max(each.driven_rate(index) for each in self._held)

    def starts(self) -> list[Any]:
        return [x0 for x0 in self._held[0].starts() if self.run.process.region.contains(x0)]

    @property
    def spacing(self) -> float:
        return self._held[0].spacing


@lru_cache(maxsize=16)
def _held(process: Process, running: Running, t_max: float, x0: Any) -> list[LineSearch]:
    found = []
    for t in timetable(process, running, t_max).times:
        with suppress(*[InputError] * bool(t)):  # a later fault is refused when a path gets there
            own = search(Run(process.at(t), x0, t_max, tuple(frozen(each, t) for each in running)))
            own.limit(0.1)
            found.append(own)
    return list(dict.fromkeys(found))


def search(run: Run) -> LineSearch:
    if run.has_clock:
        return TimedSearch(run)
    if run.process.is_coupled:
        return BoxSearch(run)
    # Bins take a quantity to be smooth across each. It has a step at every point that such paths visit.
    return LineSearch(run, has_bins=not run.process.axis.keeps_to_points)
