"""`levymc validate`."""

from typing import Any

from levymc.compare.cli.output import Output
from levymc.compare.cli.settings import Settings
from levymc.compare.validation import validate


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem = settings.problem()
    report = validate(problem, settings.starts(problem), **settings.validation(problem))
    return output.deliver_report(report, report.command)
