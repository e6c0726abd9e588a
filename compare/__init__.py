"""The referee: estimates from samples, verdicts on a reference, sweeps and reports."""

from typing import TYPE_CHECKING

from levymc.lazy import lazy_exports

if TYPE_CHECKING:
    from levymc.compare.assertion import assert_agrees
    from levymc.compare.claims import check_solution
    from levymc.compare.estimates import Estimate, escape_probability, mean_exit_time
    from levymc.compare.law_plots import plot_paths
    from levymc.compare.outside_samples import check_sample
    from levymc.compare.report import Report
    from levymc.compare.sweep_plots import plot_sweep
    from levymc.compare.sweeps import sweep
    from levymc.compare.validation import validate

__all__ = [
    "Estimate",
    "Report",
    "assert_agrees",
    "check_sample",
    "check_solution",
    "escape_probability",
    "mean_exit_time",
    "plot_paths",
    "plot_sweep",
    "sweep",
    "validate",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "assertion": ["assert_agrees"],
        "claims": ["check_solution"],
        "estimates": ["Estimate", "escape_probability", "mean_exit_time"],
        "law_plots": ["plot_paths"],
        "outside_samples": ["check_sample"],
        "report": ["Report"],
        "sweep_plots": ["plot_sweep"],
        "sweeps": ["sweep"],
        "validation": ["validate"],
    },
)
