"""The result of a simulation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.model.problem import Problem
from levymc.simulator.seeds import Seed
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """Simulated paths, one entry of each array a path, and all that is needed to repeat them.

    A path still inside at `t_max` has `exited=False`, the time `t_max` and a NaN landing. Without `t_max`, so has
    one that never leaves, and its time is infinite.
    """

    times: Floats
    landings: Floats
    exited: Flags
    steps: NDArray[np.int64]
    problem: Problem
    x0: float
    stepper: Stepper
    t_max: float | None
    seed: Seed

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        return f"<Sample of {len(self):,} paths of {self.problem} from x0={self.x0:g} by {self.stepper}>"

    def to_frame(self) -> "pd.DataFrame":
        """A table with the columns `time`, `landing`, `exited` and `steps`."""
        import pandas as pd

        return pd.DataFrame({"time": self.times, "landing": self.landings, "exited": self.exited, "steps": self.steps})
