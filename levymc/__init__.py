"""Exit problems under alpha-stable Lévy noise: state one, simulate it, solve it, compare the answers.

The solver is in `levymc.pde` and the comparison in `levymc.compare`.
"""

from typing import TYPE_CHECKING

from levymc.errors import AccuracyWarning, InputError, WorkLimitError
from levymc.lazy import lazy_exports

if TYPE_CHECKING:
    from levymc import compare, pde
    from levymc.problem import Problem
    from levymc.sample import Sample
    from levymc.simulation import simulate, trajectory
    from levymc.steppers.adaptive import Adaptive
    from levymc.steppers.euler import Euler
    from levymc.steppers.spheres import WalkOnSpheres
    from levymc.variates import stable_variates

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Adaptive",
    "Euler",
    "InputError",
    "Problem",
    "Sample",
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
        "problem": ["Problem"],
        "sample": ["Sample"],
        "simulation": ["simulate", "trajectory"],
        "steppers.adaptive": ["Adaptive"],
        "steppers.euler": ["Euler"],
        "steppers.spheres": ["WalkOnSpheres"],
        "variates": ["stable_variates"],
    },
)
