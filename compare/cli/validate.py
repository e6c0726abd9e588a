"""`levymc validate` and `levymc estimate`."""

from collections.abc import Callable
from typing import Any

from levymc.compare.cli.output import Output
from levymc.compare.cli.settings import Settings
from levymc.compare.estimation import estimate
from levymc.compare.reports.report import Report
from levymc.compare.validation import validate


def run(given: dict[str, Any]) -> int:
    return _reported(validate, given)


def run_unsolved(given: dict[str, Any]) -> int:
    """A file may name the solver's method, for other commands."""
    return _reported(lambda *stated, method, **options: estimate(*stated, **options), given)


def _reported(function: Callable[..., Report], given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem = settings.problem()
    report = function(problem, settings.starts(problem), **settings.validation(problem))
    return output.deliver_report(report, report.command)
