"""The textbook stepper."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from levymc import checks
from levymc.errors import InputError
from levymc.simulator.scales.cores import Run
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine

# 0.3 / 0.1 falls just short of 3 in floating point, and means three steps.
_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Euler(Stepper):
    """`X += f dt + noise` with a fixed step. Exit is tested after each step, and `tau = steps * dt`.

    A path can leave and come back within a step, so the mean exit time is too long, by about
    `dt^(1/alpha)`. That bias is kept on purpose: choose this stepper to reproduce other people's runs.

    >>> Euler(dt=1e-3)
    Euler(dt=0.001)
    """

    dt: float

    def __post_init__(self) -> None:
        vars(self)["dt"] = checks.positive("dt", self.dt)

    def check(self, run: Run) -> None:
        if run.t_max * _ROUNDING < self.dt:
            raise InputError(f"t_max must be at least Euler's dt = {self.dt:g}, not {run.t_max:g}")

    def machine(self, run: Run) -> "Machine":
        from levymc.simulator.kernel import layout
        from levymc.simulator.kernel.machine import Bank, Machine
        from levymc.simulator.kernel.schemes import euler

        settings = {euler.LAST_STEP: float(np.floor(run.t_max / self.dt * _ROUNDING))}
        return Machine(euler.run, run, [settings] * len(run.process.axes), [Bank({layout.DT: self.dt})])
