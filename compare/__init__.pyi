from .estimation import estimate as estimate
from .fitting.after.testing import RatioTest as RatioTest
from .fitting.function import LogLikelihood as LogLikelihood, likelihood as likelihood
from .fitting.result import Fit as Fit
from .fitting.running import fit as fit
from .fitting.subjects import Fits as Fits
from .io.sample_files import read_sample as read_sample
from .plots.disc_plots import plot_disc as plot_disc
from .plots.pictures import plot_landings as plot_landings, plot_paths as plot_paths
from .plots.sweep_plots import plot_sweep as plot_sweep
from .plots.time_plots import plot_density as plot_density, plot_phases as plot_phases
from .positions import validate_density as validate_density
from .referee.assertion import assert_agrees as assert_agrees
from .referee.claims import check_solution as check_solution
from .referee.convergence import Study as Study, convergence as convergence
from .referee.outside_samples import check_sample as check_sample
from .reports.report import Report as Report
from .statistics.estimates import (
    Estimate as Estimate,
    escape_probability as escape_probability,
    mean_exit_time as mean_exit_time,
)
from .sweeps.reading import read_store as read_store
from .sweeps.running import sweep as sweep
from .validation import validate as validate
