"""`levymc estimate`."""

from typing import Any

from levymc.compare.cli.output import Output
from levymc.compare.cli.settings import Settings
from levymc.compare.estimation import estimate


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem = settings.problem()
    options = {name: value for name, value in settings.validation(problem).items() if name != "method"}
    report = estimate(problem, settings.starts(problem), **options)
    return output.deliver_report(report, report.command)
