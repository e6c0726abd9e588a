"""The nonlocal solver: exit quantities from the equations that they satisfy, each with an error estimate.

quantities/                  one file a quantity; each says how to compute itself from an operator
tanh_sinh/, trapezoid/       the methods; each builds operators, and judges the error
product/                     the first of those, for two variables
core/                        what those two sides share
likelihood/                  the law of the time and the side, fast enough to fit by
exact, asymptotic, brownian  closed forms and quadratures, which use no method
weak_noise                   the limit that `asymptotic` gives without a diffusion
"""

from typing import TYPE_CHECKING

from levymc.lazy import lazy_exports

if TYPE_CHECKING:
    from levymc.pde import asymptotic, exact
    from levymc.pde.likelihood.trials import log_likelihood
    from levymc.pde.quantities.decay import decay_rates
    from levymc.pde.quantities.density import Density, density, most_likely_path
    from levymc.pde.quantities.escape import escape_probability
    from levymc.pde.quantities.expectation import expectation
    from levymc.pde.quantities.landing import LandingLaw, landing_law
    from levymc.pde.quantities.moments import mean_exit_time, moment
    from levymc.pde.quantities.profile import Profile
    from levymc.pde.quantities.stationary import stationary_density
    from levymc.pde.quantities.surface import Surface
    from levymc.pde.quantities.time_law import ExitTimeLaw, exit_time_law
    from levymc.pde.tanh_sinh.method import TanhSinh
    from levymc.pde.trapezoid.method import Trapezoid

__all__ = [
    "Density",
    "ExitTimeLaw",
    "LandingLaw",
    "Profile",
    "Surface",
    "TanhSinh",
    "Trapezoid",
    "asymptotic",
    "decay_rates",
    "density",
    "escape_probability",
    "exact",
    "exit_time_law",
    "expectation",
    "landing_law",
    "log_likelihood",
    "mean_exit_time",
    "moment",
    "most_likely_path",
    "stationary_density",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "asymptotic": [],
        "exact": [],
        "likelihood.trials": ["log_likelihood"],
        "quantities.decay": ["decay_rates"],
        "quantities.density": ["Density", "density", "most_likely_path"],
        "quantities.expectation": ["expectation"],
        "quantities.stationary": ["stationary_density"],
        "quantities.escape": ["escape_probability"],
        "quantities.landing": ["LandingLaw", "landing_law"],
        "quantities.moments": ["mean_exit_time", "moment"],
        "quantities.profile": ["Profile"],
        "quantities.surface": ["Surface"],
        "tanh_sinh.method": ["TanhSinh"],
        "quantities.time_law": ["ExitTimeLaw", "exit_time_law"],
        "trapezoid.method": ["Trapezoid"],
    },
)
