"""The forms group: one problem, written in several ways, must have one answer."""

import itertools
import math

from calibration.form_problems import drawn
from calibration.resuming import resumed
from levymc import pde
from levymc.errors import collected_warnings

LEAST_QUIET = 0.9
# The relative error of the truth by quadrature.
TRUTH_RTOL = 1e-10
# A change of units rounds the start and the coefficients, by about this share of an answer.
ROUNDING = 1e-13


def run(number):
    """The faults of one problem, and its warnings other than that a mean is infinite which is."""
    problem, answers = drawn(number), {}
    with collected_warnings() as warnings:
        for name in problem.forms:
            form = problem.form(name)
            mean, chance = pde.mean_exit_time(form.problem), pde.escape_probability(form.problem, form.target)
            answers[name] = (
                (mean(form.x0) / form.time, mean.error(form.x0) / form.time),
                (chance(form.x0), chance.error(form.x0)),
            )
    if problem.truth:
        answers["truth"] = [(value, TRUTH_RTOL * value) for value in problem.truth]
    faults = [
        f"{quantity}: {first} gives {one[0]!r} ± {one[1]:.1e}, and {second} {other[0]!r} ± {other[1]:.1e}"
        for first, second in itertools.combinations(answers, 2)
        for quantity, one, other in zip(("mean", "probability"), answers[first], answers[second], strict=True)
        if differ(one, other)
    ]
    is_finite = not problem.truth or problem.truth[0] < math.inf
    called_infinite = is_finite and any(mean == math.inf for (mean, _), _ in answers.values())
    alarms = sorted({each for each in warnings if is_finite or not each.startswith("the mean exit time is infinite")})
    return {"number": number, "faults": faults, "called_infinite": called_infinite, "warnings": alarms}


def differ(one, other):
    """Each is a value and its error."""
    if math.inf in (one[0], other[0]):
        return one[0] != other[0]
    return not abs(one[0] - other[0]) <= one[1] + other[1] + ROUNDING * abs(one[0])


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs = resumed(options, "forms", run, options.problems or 300)
    differing, infinite = ([each["number"] for each in runs if each[key]] for key in ("faults", "called_infinite"))
    quiet = sum(not each["warnings"] for each in runs)
    for each in runs if options.each else ():
        for line in [*each["faults"][:2], *each["warnings"][:2]]:
            print(f"{each['number']:5} {line}")
    print(
        f"forms: {len(runs)} problems; forms differ in {len(differing)}; a finite mean is called infinite in "
        f"{len(infinite)}; {quiet} need no warning"
    )
    faults = [f"forms differ in problems {differing}"] * bool(differing)
    faults += [f"a finite mean is called infinite in problems {infinite}"] * bool(infinite)
    return faults + [f"fewer than {LEAST_QUIET:.0%} of the problems need no warning"] * (
        quiet < LEAST_QUIET * len(runs)
    )
