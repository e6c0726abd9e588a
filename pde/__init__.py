"""The nonlocal solver: exit quantities from the equations that they satisfy, each with an error estimate."""

from typing import TYPE_CHECKING

from levymc.lazy import lazy_exports

if TYPE_CHECKING:
    from levymc.pde import asymptotic, exact
    from levymc.pde.decay import decay_rates
    from levymc.pde.escape import escape_probability
    from levymc.pde.landing import LandingLaw, landing_law
    from levymc.pde.moments import mean_exit_time, moment
    from levymc.pde.profile import Profile
    from levymc.pde.tanh_sinh.method import TanhSinh
    from levymc.pde.time_law import ExitTimeLaw, exit_time_law
    from levymc.pde.trapezoid.method import Trapezoid

__all__ = [
    "ExitTimeLaw",
    "LandingLaw",
    "Profile",
    "TanhSinh",
    "Trapezoid",
    "asymptotic",
    "decay_rates",
    "escape_probability",
    "exact",
    "exit_time_law",
    "landing_law",
    "mean_exit_time",
    "moment",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "asymptotic": [],
        "exact": [],
        "decay": ["decay_rates"],
        "escape": ["escape_probability"],
        "landing": ["LandingLaw", "landing_law"],
        "moments": ["mean_exit_time", "moment"],
        "profile": ["Profile"],
        "tanh_sinh.method": ["TanhSinh"],
        "time_law": ["ExitTimeLaw", "exit_time_law"],
        "trapezoid.method": ["Trapezoid"],
    },
)
