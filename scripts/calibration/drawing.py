"""What the groups of drawn problems share: one verdict on each, and a table of the rates by kind."""

from functools import partial

from calibration import rates
from calibration.resuming import resumed
from calibration.runs import recorded
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.reports.text import aligned


def judged(problem, x0, rtol, max_steps, **asked):
    """The record of one verdict, for which the solver's answer stands for the truth."""
    return recorded(problem, x0, rtol, SimulationOptions(threads=1, max_steps=max_steps), None, **asked)


def labels(number, noun, kinds):
    return {"number": number, "problem": f"{noun} {number}", "group": kinds[number % len(kinds)]}


def tabled(options, group, run, count, title=None):
    """Print the rates, and return the runs."""
    runs = resumed(options, group, partial(run, rtol=options.rtol), options.problems or count)
    print(aligned([rates.describe(*each) for each in (rates.grouped(runs, "group") | {title or group: runs}).items()]))
    return runs
