from . import compare as compare, pde as pde
from .errors import (
    AccuracyWarning as AccuracyWarning,
    InputError as InputError,
    UndefinedError as UndefinedError,
    UnresolvedError as UnresolvedError,
    UnsupportedError as UnsupportedError,
    WorkLimitError as WorkLimitError,
)
from .model.expectation import Expectation as Expectation
from .model.jumps import Jumps as Jumps
from .model.problem import Problem as Problem
from .model.system import System as System, Variable as Variable
from .simulator.sample import Sample as Sample
from .simulator.simulation import simulate as simulate, trajectory as trajectory
from .simulator.steppers.adaptive import Adaptive as Adaptive
from .simulator.steppers.euler import Euler as Euler
from .simulator.steppers.spheres import WalkOnSpheres as WalkOnSpheres
from .simulator.variates import stable_variates as stable_variates

__version__: str
