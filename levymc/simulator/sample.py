"""The result of a simulation."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.model.statement import Model
from levymc.simulator.kernel.seeds import Seed
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.search import search
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Simulated paths, one entry of each array a path, and all that is needed to repeat them.

    A path that is censored, being still inside at `t_max`, has `exited=False`, the time `t_max` and a NaN landing.
    Without `t_max`, so has one that never leaves, and its time is infinite. `positions` says where each path ended: at
    its landing, at its place at `t_max`, or on an infinite wall that it went off to. For a system, both have a column
    for each variable.
    """

    times: Floats
    landings: Floats
    exited: Flags
    steps: NDArray[np.int64]
    problem: Model
    x0: Any  # a number, or for a system a tuple
    stepper: Stepper
    t_max: float | None
    seed: Seed
    positions: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def run(self) -> Run:
        return Run(self.problem.process, self.x0, self.t_max or math.inf)

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return search(self.run).resolution

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        return f"<Sample of {len(self):,} paths of {self.problem} from x0={self.x0:g} by {self.stepper}>"

    def to_frame(self, *, positions: bool = False) -> "pd.DataFrame":
        """A table with the columns `time`, `landing`, `exited` and `steps`; and if asked for, `position`.

        A system has `landing.v` for each variable v, and likewise for the position.
        """
        import pandas as pd

        return pd.DataFrame(self.columns(positions=positions))

    def columns(self, *, positions: bool) -> dict[str, Any]:
        named = self.problem.region.columns
        columns = {"time": self.times, **named("landing", self.landings), "exited": self.exited, "steps": self.steps}
        return columns | (named("position", self.positions) if positions else {})


def is_censored(times: Floats | Flags, landings: Floats) -> Flags:
    """The paths whose landing is NaN, in one variable or in several."""
    return np.isnan(landings.reshape(*times.shape, -1 if times.size else 1)[..., 0])
