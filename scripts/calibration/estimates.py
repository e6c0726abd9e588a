"""Whether the intervals of `estimate` hold the solver's value, at loose tolerances too, where the runs are smallest."""

import math
import secrets
import time

import numpy as np
from scipy import stats

from calibration import balls, hostile_problems, intervals, jump_laws, rates, timed
from calibration.resuming import resumed
from levymc import Problem, compare
from levymc.compare.reports.text import aligned
from levymc.compare.rows.observables import named
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Tolerances
from levymc.errors import collected_warnings
from levymc.pde.methods import discretised

LEVEL, RTOLS, MAX_STEPS, LEAST_TIGHT = 0.95, (0.3, 0.1, 0.05, 0.03, 0.015), 2e8, 0.9
NUMBERS = 31_000  # so that the problems are not those of the other groups


def well(number, *, is_weak):
    """One well or two, with any mixture of noises."""
    rng = np.random.default_rng(number)
    k, tilt, x0, d, alpha = rng.uniform([0.5, -0.3, -0.9, 0.12, 0.5], [2, 0.3, 0.9, 0.4, 1.95]).round(2).tolist()
    drift = str(rng.choice([f"{tilt} - {k}*x", f"{tilt} + {k}*x*(1 - 3*x^2)", f"{tilt} - {k}*sin(2*x)"]))
    epsilon, skew = 10 ** round(rng.uniform(-8, -1) * is_weak, 1), float(rng.choice([0, 0, 0.6]))
    noises = [{"epsilon": epsilon, "skew": skew * (abs(alpha - 1) > 0.1)}, {"epsilon": epsilon, "diffusion": d}]
    return Problem(alpha, (-1, 1), drift, **[*noises, {"epsilon": 0, "diffusion": d}][rng.choice([0, 0, 1, 2])]), x0


def hostile(number):
    drawing = hostile_problems.drawn(number, jumps=bool(number % 2))
    return drawing.problem, drawing.x0


# Each gives a problem, a start, and perhaps the targets.
KINDS = {
    "wells": lambda number: well(number, is_weak=False),
    "weak noise": lambda number: well(number, is_weak=True),
    "holes and open walls": lambda number: (*(found := intervals.drawn(number))[:2], [found[2]]),
    "hostile": hostile,
    "jumps": jump_laws.drawn,
    "balls": balls.drawn,
    "time": timed.drawn,
}


def run(number):
    kind, rtol = [*KINDS][number % len(KINDS)], RTOLS[number % len(RTOLS)]
    (problem, x0, targets, *_), seed = (*KINDS[kind](NUMBERS + number // len(KINDS)), None), secrets.randbits(53)
    with collected_warnings():
        begun, asked = time.process_time(), {"targets": targets, "rtol": rtol, "level": LEVEL, "max_steps": MAX_STEPS}
        report = compare.estimate(problem, x0, seed=seed, threads=1, **asked)
        seconds, solved, reaches = time.process_time() - begun, References(discretised(problem, None), [x0]), [0.0]
        for row in (row for row in report._rows if not math.isnan(row.estimate)):
            truth, error = solved(named(row.quantity)(row.target and problem.region.target(row.target), row.t), x0)
            reach = row.high - row.estimate if truth > row.estimate else row.estimate - row.low
            reaches.append(abs(truth - row.estimate) / max(reach + error, 1e-12 * truth, 1e-300))
    is_tight = all(map(Tolerances(rtol).is_met, report._rows))
    found = {"reach": max(reaches), "is_tight": is_tight, "samplers": report.samplers, "seconds": seconds}
    return {"number": number, "seed": seed, "kind": kind, "rtol": rtol} | found


def described(name, runs):
    return {
        "problems": name,
        "runs": str(len(runs)),
        "hold the truth": str(sum(each["reach"] <= 1 for each in runs)),
        "within the tolerance": str(sum(each["is_tight"] for each in runs)),
        "by the population": str(sum("population" in each["samplers"] for each in runs)),
        "most error / reach": f"{max(each['reach'] for each in runs):.2f}",
        "median s": f"{np.median([each['seconds'] for each in runs]):.2g}",
    }


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs, faults = resumed(options, "estimates", run, options.problems or 300), []
    parts = rates.grouped(runs, "kind") | {f"rtol {k}": each for k, each in rates.grouped(runs, "rtol").items()}
    print(aligned([described(*each) for each in (parts | {"estimates": runs}).items()]))
    for name, part in (parts | {"all": runs}).items():
        held, tests = sum(each["reach"] <= 1 for each in part), 1 if part is runs else len(parts)
        if stats.binom.cdf(held, len(part), LEVEL) < rates.DRAWN_SIGNIFICANCE / tests:
            faults.append(f"only {held} of {len(part)} estimates hold the truth: {name}")
    if (tight := sum(each["is_tight"] for each in runs)) < LEAST_TIGHT * len(runs):
        faults.append(f"only {tight} of {len(runs)} estimates are within their tolerance")
    return faults
