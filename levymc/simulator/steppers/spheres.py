"""The stepper with no time step."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from levymc import checks
from levymc.model.laws import StableLaw
from levymc.simulator.scales.cores import Run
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

    def check(self, run: Run) -> None:
        axis = run.process.only_axis("WalkOnSpheres")
        axis.require_stable("WalkOnSpheres")
        unsupported = {
            "drift": axis.drift.constant != 0,
            "diffusion": axis.has_diffusion and axis.has_jumps,
            "skew": any(law != StableLaw(law.index) for law, _ in axis.jumps),
            "an epsilon that depends on x": any(term.constant is None for term in axis.terms[1:]),
            "t_max": run.t_max < math.inf,
            "a reflecting wall": axis.region.reflect is not None,
        }
        checks.refuse_unsupported("WalkOnSpheres", unsupported, instead="Adaptive")

    def machine(self, run: Run) -> "Machine":
        from levymc.simulator.kernel.machine import Machine
        from levymc.simulator.kernel.schemes import walks

        axis = run.process.axis
        alpha = axis.jumps[0].law.index if axis.has_jumps else 2.0
        epsilon = (axis.terms[-1].constant or 0) / (1 if axis.has_jumps else 2)
        return Machine(
            walks.on_spheres, run, [{walks.ALPHA: alpha, walks.UNIT_TIME: 1 / epsilon / math.gamma(1 + alpha)}]
        )
