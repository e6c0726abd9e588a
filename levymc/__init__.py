"""Exit problems under alpha-stable Lévy noise: state one, simulate it, solve it, compare the answers.

Imports run one way: `compare` uses `pde` and `simulator`, and each of those uses `model` alone.

    model                           what is asked
    simulator                       the answer by paths
    pde                             the answer by the nonlocal equations
    compare                         one against the other: verdicts, reports, sweeps, the command line
    errors, checks, progress, lazy  what all of them use
"""

from typing import TYPE_CHECKING

from levymc.errors import AccuracyWarning, InputError, WorkLimitError
from levymc.lazy import lazy_exports

if TYPE_CHECKING:
    from levymc import compare, pde
    from levymc.model.expectation import Expectation
    from levymc.model.problem import Problem
    from levymc.model.system import System, Variable
    from levymc.simulator.sample import Sample
    from levymc.simulator.simulation import simulate, trajectory
    from levymc.simulator.steppers.adaptive import Adaptive
    from levymc.simulator.steppers.euler import Euler
    from levymc.simulator.steppers.spheres import WalkOnSpheres
    from levymc.simulator.variates import stable_variates

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "Adaptive",
    "Euler",
    "Expectation",
    "InputError",
    "Problem",
    "Sample",
    "System",
    "Variable",
    "WalkOnSpheres",
    "WorkLimitError",
    "compare",
    "pde",
    "simulate",
    "stable_variates",
    "trajectory",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "compare": [],
        "pde": [],
        "model.expectation": ["Expectation"],
        "model.problem": ["Problem"],
        "model.system": ["System", "Variable"],
        "simulator.sample": ["Sample"],
        "simulator.simulation": ["simulate", "trajectory"],
        "simulator.steppers.adaptive": ["Adaptive"],
        "simulator.steppers.euler": ["Euler"],
        "simulator.steppers.spheres": ["WalkOnSpheres"],
        "simulator.variates": ["stable_variates"],
    },
)
