"""One answer against the other. Data runs from estimates to a report, and from there to text, files and plots.

validation, positions  `validate`; `validate_density`
observables            what is compared: a value on each path, and how to ask the solver for its mean
expected               an expectation as one of those
systems                what differs for several variables
references             the solver's answers, each found once
horizons               when rows need a limit on the time, and which
estimators/            evidence from paths
statistics/            tallies and intervals
verdict                a reference and its evidence, judged
referee/, sweeps/      other people's numbers; many problems
fitting/               a problem's values from observed times
workers/               cases and subjects on other processes and machines
reports/, plots/, io/  results as text, JSON and pages; as pictures; files
cli/, paper/           the command line; the paper's figures
"""

from typing import TYPE_CHECKING

from levymc.lazy import lazy_exports

if TYPE_CHECKING:
    from levymc.compare.fitting.result import Fit
    from levymc.compare.fitting.running import fit
    from levymc.compare.io.sample_files import read_sample
    from levymc.compare.plots.law_plots import plot_landings, plot_paths
    from levymc.compare.plots.sweep_plots import plot_sweep
    from levymc.compare.positions import validate_density
    from levymc.compare.referee.assertion import assert_agrees
    from levymc.compare.referee.claims import check_solution
    from levymc.compare.referee.convergence import Study, convergence
    from levymc.compare.referee.outside_samples import check_sample
    from levymc.compare.reports.report import Report
    from levymc.compare.statistics.estimates import Estimate, escape_probability, mean_exit_time
    from levymc.compare.sweeps.reading import read_store
    from levymc.compare.sweeps.running import sweep
    from levymc.compare.validation import validate

__all__ = [
    "Estimate",
    "Fit",
    "Report",
    "Study",
    "assert_agrees",
    "check_sample",
    "check_solution",
    "convergence",
    "escape_probability",
    "fit",
    "mean_exit_time",
    "plot_landings",
    "plot_paths",
    "plot_sweep",
    "read_sample",
    "read_store",
    "sweep",
    "validate",
    "validate_density",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "fitting.result": ["Fit"],
        "fitting.running": ["fit"],
        "io.sample_files": ["read_sample"],
        "positions": ["validate_density"],
        "referee.convergence": ["Study", "convergence"],
        "referee.assertion": ["assert_agrees"],
        "referee.claims": ["check_solution"],
        "statistics.estimates": ["Estimate", "escape_probability", "mean_exit_time"],
        "plots.law_plots": ["plot_landings", "plot_paths"],
        "referee.outside_samples": ["check_sample"],
        "reports.report": ["Report"],
        "plots.sweep_plots": ["plot_sweep"],
        "sweeps.reading": ["read_store"],
        "sweeps.running": ["sweep"],
        "validation": ["validate"],
    },
)
