"""A check for test suites."""

from levymc import checks
from levymc.compare.reports.report import Report
from levymc.compare.rows.verdict import AGREE


def assert_agrees(report: Report) -> None:
    """Pass on "agree" alone. A failure shows the table, the seed and the command that repeats the run.

    >>> from levymc import Problem, compare
    >>> problem = Problem(alpha=1, domain=(-1, 1))
    >>> assert_agrees(compare.check_solution(problem, x0=0.6, mean_exit_time=0.8, against="solver"))
    """
    __tracebackhide__ = True
    checks.instance("report", report, Report, "the result of validate, check_solution or check_sample")
    if report.verdict != AGREE:
        raise AssertionError(f"the verdict is {report.verdict!r}\n\n{report}\n\nTo repeat it:\n    {report.command}")
