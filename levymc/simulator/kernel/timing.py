"""A run's clock as the kernel takes it, and its exits from walls that move as the user gets them."""

import math

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, WorkLimitError
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.regions.domain import Domain
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.schemes import clock
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.timetable import timetable


class Timing:
    """`table` is for the buffer, and `walls` are the signals of any that move, by the row that each goes to."""

    def __init__(self, run: Run) -> None:
        self._run, self._found, region = run, timetable(run.process, run.running, run.t_max), run.process.region
        lines = np.array([self._found.edges, self._found.rates, self._found.speeds])
        self.table = np.pad(
            lines, ((0, 0), (0, (1 << lines.shape[1].bit_length()) - lines.shape[1])), constant_values=np.inf
        )
        self.table[0, lines.shape[1]] = run.process.period
        motion = zip((clock.OTHER_LOW, clock.OTHER_HIGH), getattr(region, "motion", ()), strict=False)
        self.walls: dict[int, Coefficient] = {row: each for row, each in motion if each.constant is None}

    def settings(self, first: int) -> dict[int, float]:
        """For a frame from which the table begins so far on."""
        region, meeting = self._run.process.region.sides[0], self._found.meeting
        has_value = meeting == math.inf or np.isfinite(region.bounds_at(meeting)).all()
        kinds = {
            kind: (row in self.walls) * (clock.ABSORBING if wall.absorbs else clock.REFLECTING)
            for kind, row, wall in zip(
                (clock.LOW_KIND, clock.HIGH_KIND), (clock.OTHER_LOW, clock.OTHER_HIGH), region.outermost, strict=True
            )
        }
        return kinds | {
            at.HAS_CLOCK: True,
            at.HAS_MOTION: bool(self.walls),
            clock.TABLE: first,
            clock.SIZE: self.table.shape[1],
            clock.PERIOD: self._run.process.period,
            clock.MEETING: meeting,
            clock.LATEST: meeting if has_value else meeting * (1 - 1e-15),
        }

    def require_surveyed(self, times: Floats) -> None:
        if times.size and min(float(times.max()), self._run.t_max) > self._found.end:
            raise WorkLimitError(
                f"paths last past t = {self._found.end:.6g}, and the problem has too many features to follow farther",
                "State its period, or set t_max",
            )


def against_walls(region: Domain, ends: Floats, times: Floats, walls: Floats, origin: float) -> Floats:
    """Each exit is as far beyond its wall at its time as it was beyond the kernel's, which stood still for the noise.

    `ends` and the kernel's two `walls` are measured from the `origin`.
    """
    moved, has_left = ends + origin, np.isfinite(times)
    x, (low, high), (a, b) = ends[has_left], walls[has_left].T, region.bounds_at(times[has_left])
    with np.errstate(invalid="ignore"):
        is_right = np.where(np.isinf(high - low), high < np.inf, x >= (low + high) / 2)
        beyond = np.where(is_right, b + np.maximum(x - high, 0), a + np.minimum(x - low, 0))
    moved[has_left] = np.where((a < b) & (low < high), beyond, moved[has_left])
    if np.isnan(high - low).any():
        raise InputError(
            f"domain's walls must be finite, and one is not at t = {times[has_left][np.isnan(high - low)][0]:.6g}"
        )
    return moved
