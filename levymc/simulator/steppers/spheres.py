"""The stepper with no time step."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from levymc import checks
from levymc.model.system import Model, Start, System, axes_of
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine


@dataclass(frozen=True)
class WalkOnSpheres(Stepper):
    """Exact exits from the largest interval centred on the path, one after another.

    For symmetric jumps of constant intensity alone. Landing points are exact. A path's time is the sum
    of the mean times of its steps: it has the mean of the exit time, and not its law.

    >>> from levymc import Problem, simulate
    >>> sample = simulate(Problem(1, (-1, 1)), x0=0, paths=3, seed=1, stepper=WalkOnSpheres())
    >>> sample.times
    array([1., 1., 1.])
    """

    exact = True
    has_time_law = False

    def check(self, problem: Model, t_max: float) -> None:
        if isinstance(problem, System):
            return checks.refuse_unsupported("WalkOnSpheres", {"a System": True}, instead="Adaptive")
        unsupported = {
            "drift": problem.coefficient("drift").constant != 0,
            "diffusion": problem.coefficient("diffusion").constant != 0,
            "skew": problem.skew != 0,
            "an epsilon that depends on x": problem.coefficient("epsilon").constant is None,
            "t_max": t_max < math.inf,
            "a reflecting wall": problem.reflect is not None,
        }
        return checks.refuse_unsupported("WalkOnSpheres", unsupported, instead="Adaptive")

    def machine(self, problem: Model, x0: Start, t_max: float) -> "Machine":
        from levymc.simulator.kernel.machine import Machine
        from levymc.simulator.kernel.schemes import spheres

        return Machine(
            spheres.run, problem, x0, {spheres.EPSILON: axes_of(problem)[0].coefficient("epsilon").constant or 0.0}
        )
