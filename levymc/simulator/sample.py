"""The result of a simulation."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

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
    one that never leaves, and its time is infinite. `positions` says where each path ended: at its landing, at its
    place at `t_max`, or on an infinite wall that it went off to.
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
    positions: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        return f"<Sample of {len(self):,} paths of {self.problem} from x0={self.x0:g} by {self.stepper}>"

    def to_frame(self, *, positions: bool = False) -> "pd.DataFrame":
        """A table with the columns `time`, `landing`, `exited` and `steps`; and if asked for, `position`."""
        import pandas as pd

        return pd.DataFrame(columns_of(self, positions=positions))


def columns_of(sample: Sample, *, positions: bool) -> dict[str, Any]:
    columns = {"time": sample.times, "landing": sample.landings, "exited": sample.exited, "steps": sample.steps}
    return columns | ({"position": sample.positions} if positions else {})
