"""The commands, their help, and their exit status."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

import levymc
from levymc.compare.cli import options
from levymc.errors import InputError, warnings_once

BAD_INPUT = 2
FAILED = 4
INTERRUPTED = 130
_REPORTS = "the report as .csv, .json or .html"


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(levymc.__version__, prog_name="levymc")
def cli() -> None:
    """Exit times and landings of dX = f(X) dt + sqrt(d) dW + eps^(1/alpha) dL, by two engines.

    State a problem with options, or in a TOML file that options override.

    \b
    Exit status: 0 done or agree, 1 disagree, 2 bad input, 3 inconclusive, 4 any other failure.
    """


def _run(module: str, given: dict[str, Any], function: str = "run") -> int:
    from levymc.compare.reports.progress_bar import bars_on_terminal

    with bars_on_terminal(), warnings_once():
        status: int = getattr(import_module(f"levymc.compare.cli.{module}"), function)(given)
    return status


@cli.command()
@options.together(options.problem, options.validation)
@options.output(_REPORTS)
def validate(**given: Any) -> int:
    """Test the solver against simulated paths, and give a verdict.

    \b
    levymc validate --alpha 1.5 --domain -1 1 --drift -x --diffusion 0.1 --x0 0.5 --seed 1
    """
    return _run("validate", given)


@cli.command()
@options.together(options.problem, options.estimation)
@options.output(_REPORTS)
def estimate(**given: Any) -> int:
    """Estimate by simulated paths alone, to a tolerance.

    The exit status is 3 if an interval is wider than that.

    \b
    levymc estimate --alpha 1.5 --domain -1 1 --drift 0.5 --x0 0.3 --rtol 0.02 --seed 1
    """
    return _run("validate", given, "run_unsolved")


@cli.command()
@options.together(options.problem, options.expectation, options.method)
@options.value("--t", "times", metavar="T", multiple=True, help="A time for the survival. Repeatable. [the mean]")
@options.output("the profiles as .csv, or the table as .json or .html")
def solve(**given: Any) -> int:
    """Solve for moments, probabilities, laws and decay rates.

    \b
    levymc solve --alpha 1.5 --domain -1 1 --drift -x --x0 0.5 --out profile.csv
    """
    return _run("solve", given)


@cli.command()
@options.together(options.statement, options.start, options.method)
@options.value("--t", "times", metavar="T", multiple=True, help="The time. Repeatable. [inf: the stationary law]")
@options.value("--x", "points", metavar="X", multiple=True, help="A point at which to print it, or X,Y. Repeatable.")
@click.option("--check/--no-check", default=None, help="Test it against simulated paths, and give a verdict.")
@options.value("--bins", metavar="N", help="Bins of that test. [up to 10]")
@options.together(options.standard, options.simulation)
@options.output("the density as .csv, or the table as .json or .html")
def density(**given: Any) -> int:
    """Solve for where the paths are: at a time, or in the long run.

    \b
    levymc density --alpha 1 --domain -inf inf --drift -x^3 --plot density.png
    """
    return _run("density", given)


@cli.command()
@options.together(options.problem, options.simulation, options.t_max, options.level)
@click.option("--positions/--no-positions", default=None, help="Also write where each path ended, or was at t_max.")
@options.output("the paths as .csv or .npz")
def simulate(**given: Any) -> int:
    """Simulate paths until they leave the domain.

    Under the default stepper, the intervals include time-step bias. With --dt they are that scheme's own.

    \b
    levymc simulate --alpha 1.5 --domain -1 1 --x0 0.5 --paths 100000 --out paths.csv
    """
    return _run("simulate", given)


@cli.command()
@options.together(options.paths_files, options.fields)
@options.value("--x0", metavar="X", multiple=True, help="The start of the paths; for a system, X,Y. Required.")
@options.together(options.targets, options.t_max, options.standard, options.method)
@options.reading
@options.output(_REPORTS)
def check(**given: Any) -> int:
    """Referee another simulator's paths against the solver.

    Each PATHS_FILE has any of the columns time, landing, side and exited. It is text, which may be compressed, or
    .npy, .npz, .mat, .xlsx, .parquet, .rds or .RData.

    \b
    levymc check paths.csv --alpha 1.5 --domain -1 1 --x0 0.5
    """
    return _run("check", given)


@cli.command()
@options.problem
@click.option("--over", metavar="NAME=V,V", multiple=True, help="Values to sweep, or FIRST:LAST:COUNT. Repeatable.")
@click.option("--simulate/--no-simulate", default=None, help="Without it, the solver runs alone.")
@click.option("--store", type=options.PATH, metavar="DIR", help="Keep finished cases here, and resume from them.")
@options.value("--n-jobs", metavar="N", help="Worker processes. [every core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask scheduler at tcp://HOST:8786.")
@options.together(options.validation, options.output(_REPORTS))
def sweep(**given: Any) -> int:
    """Validate every combination of some values, at one level.

    \b
    levymc sweep problem.toml --over alpha=0.5,1,1.5 --store cases --out results.csv
    """
    return _run("sweep", given)


@cli.command()
@options.together(options.paths_files, options.fields)
@click.option(
    "--free", metavar="NAME=LO:HI", multiple=True, help="A param or field to fit, and its bounds. Repeatable."
)
@options.value("--x0", metavar="EXPR", help="The start, such as 'z*a'. Required.")
@options.value("--delay", metavar="EXPR", help="What is added to each exit time. [0]")
@options.value("--delay-width", metavar="EXPR", help="The width over which that is uniform. [fitted with a free delay]")
@options.value("--contaminant", metavar="EXPR", help="The share of trials that are uniform noise. [0]")
@options.value("--drift-sd", metavar="EXPR", help="The standard deviation of the drift from trial to trial. [0]")
@options.value("--x0-width", metavar="EXPR", help="The width over which the start is uniform. [0]")
@click.option("--depends-on", metavar="NAME=COLUMN", multiple=True, help="Fit NAME for each level. Repeatable.")
@options.together(options.reading)
@options.value("--t-max", metavar="T", help="The deadline, or the column that has each trial's. [none]")
@options.value("--window", metavar="LO HI", nargs=2, help="Fit only the trials between these times, in seconds.")
@options.value("--restarts", metavar="N", help="Further climbs, from values spread over the bounds. [1]")
@click.option("--by", metavar="COLUMN", multiple=True, help="Fit each of its values apart. Repeatable.")
@options.value("--n-jobs", metavar="N", help="Worker processes, for --by. [every core]")
@click.option("--intervals/--no-intervals", default=None, help="Also give profile likelihood intervals.")
@options.value("--level", metavar="P", help="Their confidence level. [0.95]")
@click.option("--check/--no-check", default=None, help="Test the fitted law against simulated paths.")
@click.option(
    "--test", metavar="NAME=VALUE", multiple=True, help="Test that it has this value. Repeatable: all at once."
)
@options.value("--bootstrap", metavar="N", help="Take that test's law from up to N simulated experiments. [0]")
@click.option(
    "--simulate", "simulate_file", type=options.PATH, metavar="FILE", help="Write trials from the fit, as .csv."
)
@click.option(
    "--quantiles", "quantiles_file", type=options.PATH, metavar="FILE", help="Write the quantile-probability plot."
)
@options.together(options.seed, options.output("the table as .csv, .json or .html"))
def fit(**given: Any) -> int:
    """Fit a model to observed exit times, by maximum likelihood.

    Each PATHS_FILE is read as by check. The problem file gives the starting values, and its table [fit] any of these
    options. The exit status is 3 if a fit has not converged.

    \b
    levymc fit times.csv --alpha 1.8 --domain -1 1 --x0 0 --free alpha=1:2 --free drift=-5:5
    """
    return _run("fit", given)


@cli.command()
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="Folder for the PNG and CSV files.")
@click.option("--figure", "figures", metavar="LABEL", multiple=True, help="Only this one, such as ep3. Repeatable.")
@options.value("--seed", metavar="N", default="1", help="Seed. [1]")
@options.value("--rtol", metavar="R", default="0.03", help="Relative tolerance that 'agree' certifies. [0.03]")
@options.value("--level", metavar="P", default="0.99", help="Confidence level of all the points together. [0.99]")
@options.value("--max-steps", metavar="N", default="3e8", help="Limit on the steps for one point. [3e8]")
@options.value("--n-jobs", metavar="N", default="-1", help="Worker processes. [every core]")
@options.as_json
def paper(**given: Any) -> int:
    """Draw the paper's figures, checked by simulation.

    The paper is by Gao, Duan, Li and Song. The exit status is 1 if a point disagrees, and otherwise 0.

    \b
    levymc paper --out figures --figure ep3
    """
    return _run("paper", given)


def _complain(kind: str, message: object) -> None:
    click.echo(f"{kind}: {message}", err=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Set LEVYMC_TRACEBACK=1 to see where a failure came from."""
    if hasattr(sys.stdout, "reconfigure"):  # a console that lacks a symbol must not lose the result
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", levymc.AccuracyWarning)
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            return int(cli.main(arguments, "levymc", standalone_mode=False, windows_expand_args=False))
        except click.ClickException as error:
            error.show()
            return BAD_INPUT
        except (click.Abort, KeyboardInterrupt):
            click.echo("interrupted", err=True)
            return INTERRUPTED
        except SystemExit:  # click's answer to a closed pipe is status 1, which would read as "disagree"
            return FAILED
        except Exception as error:
            if os.environ.get("LEVYMC_TRACEBACK"):
                raise
            is_plain = isinstance(error, InputError | OSError)
            _complain(
                "error", getattr(error, "strerror", None) or error if is_plain else f"{type(error).__name__}: {error}"
            )
            return BAD_INPUT if isinstance(error, InputError) else FAILED
