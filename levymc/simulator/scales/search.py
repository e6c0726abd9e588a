"""The search for a run's scales. One variable is sampled all along; several are sampled along lines."""

import math
from typing import Any, NamedTuple

from levymc.simulator.scales import line_limit, system_limit
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.far_walls import walled_in
from levymc.simulator.scales.samples import BLACK_BOX_SAMPLES
from levymc.simulator.scales.step_limit import StepLimit
from levymc.simulator.scales.system_samples import TRIPLES


class LineSearch(NamedTuple):
    run: Run

    def limit(self, fraction: float) -> StepLimit:
        return line_limit.line_limit(self.run.process.axis, self.run.running, fraction)

    def driven_rate(self, index: int) -> tuple[float, float]:
        """The rate at which the other variables, by changing this one's drift, move it by half of its side; and the
        power of a shorter distance in that rate. A variable without noise has nothing else to go by where its drift
        is 0."""
        return 0.0, 0.0

    def starts(self) -> list[Any]:
        """Those from which a path may last longest, or earn most."""
        return line_limit.line_starts(self.run.process.axis, self.run.running)

    def for_bins(self, share: float) -> Run | None:
        """The run on a domain that a line of bins can cover, if one holds all but this share of the paths' time."""
        return walled_in(self.run, share)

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

    def for_bins(self, share: float) -> None:
        return None

    @property
    def spacing(self) -> float:
        return float(TRIPLES ** (-1 / len(self.run.process.axes)))


def search(run: Run) -> LineSearch:
    return (BoxSearch if run.process.is_coupled else LineSearch)(run)
