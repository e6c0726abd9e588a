from . import asymptotic as asymptotic, exact as exact
from .core.solution import Profile as Profile
from .likelihood.trials import log_likelihood as log_likelihood
from .methods import TanhSinh as TanhSinh
from .product.surface import Surface as Surface
from .quantities.decay import decay_rates as decay_rates
from .quantities.functionals import (
    escape_probability as escape_probability,
    expectation as expectation,
    mean_exit_time as mean_exit_time,
    moment as moment,
)
from .quantities.landing import LandingLaw as LandingLaw, landing_law as landing_law
from .quantities.position.density import density as density, most_likely_path as most_likely_path
from .quantities.position.joint_law import JointDensity as JointDensity
from .quantities.position.position_law import Density as Density
from .quantities.position.stationary import stationary_density as stationary_density
from .quantities.time_law import ExitTimeLaw as ExitTimeLaw
from .quantities.timed_law import exit_time_law as exit_time_law
from .trapezoid.method import Trapezoid as Trapezoid
