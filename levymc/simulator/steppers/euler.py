"""The textbook stepper."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from levymc import checks
from levymc.errors import InputError
from levymc.model.system import Model, Start, System, axes_of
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

    def check(self, problem: Model, t_max: float) -> None:
        if t_max * _ROUNDING < self.dt:
            raise InputError(f"t_max must be at least Euler's dt = {self.dt:g}, not {t_max:g}")

    def machine(self, problem: Model, x0: Start, t_max: float) -> "Machine":
        from levymc.simulator.kernel import layout
        from levymc.simulator.kernel.machine import Bank, Machine
        from levymc.simulator.kernel.schemes import euler, system_euler

        steps = t_max / self.dt * _ROUNDING
        settings = {layout.T_MAX: t_max, euler.LAST_STEP: math.floor(steps) if steps < math.inf else steps}
        kernel = system_euler.run if isinstance(problem, System) else euler.run
        return Machine(kernel, problem, x0, [settings] * len(axes_of(problem)), [Bank({layout.DT: self.dt})])
