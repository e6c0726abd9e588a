"""The hostile group: the solver against quadrature, and the verdict, on problems with narrow features."""

import time
from collections import Counter

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from calibration.hostile_problems import drawn, truth
from levymc import compare, pde
from levymc.compare.rows.verdict import Tolerances, decide
from levymc.compare.statistics.evidence import Bounds
from levymc.errors import collected_warnings

RTOL, MAX_STEPS, LEVEL = 0.03, 3e8, 0.99
LEAST_QUIET, LEAST_AGREEING = 0.9, 0.7
# The quadrature's own error: relative, and absolute for a probability behind a far wall's barrier.
TRUTH_RTOL, TRUTH_ATOL = 1e-13, 1e-100
# The verdict's problems are numbered from here, so that they are not the solver's.
VERDICT_NUMBERS = 1_000_000


def solver_run(number):
    hostile = drawn(number, jumps=False)
    with collected_warnings() as warnings:
        profiles = pde.mean_exit_time(hostile.problem), pde.escape_probability(hostile.problem)
        found = [(profile(hostile.x0), profile.error(hostile.x0)) for profile in profiles]
    wrong = [
        abs(value - true) - TRUTH_RTOL * true - TRUTH_ATOL
        for (value, _), true in zip(found, truth(hostile), strict=True)
    ]
    covers = all(each <= error for each, (_, error) in zip(wrong, found, strict=True))
    return {"number": number, "covers": covers, "quiet": not warnings, "error": max(wrong[0], 0) / found[0][0]}


def verdict_run(number, rtol=RTOL, max_steps=MAX_STEPS, estimator="auto"):
    """Every other problem has jumps. The simulation never sees the reference, so one run also judges wrong claims."""
    hostile, begun = drawn(VERDICT_NUMBERS + number, jumps=bool(number % 2)), time.process_time()
    with collected_warnings():
        report = compare.validate(
            hostile.problem, hostile.x0, seed=number, rtol=rtol, max_steps=max_steps, threads=1, estimator=estimator
        )
    planted, scores = Counter(), []
    way = "walk" if "natural scale" in report.table.note[0] else report.options["estimator"]
    for row in report.table.itertuples():
        bounds = Bounds(row.estimate, row.std_error, row.bias, row.low, row.high)
        # Below 0.05, a tenth of a probability is too near to atol.
        for claim in [0.9 * row.reference, 1.1 * row.reference] * (
            row.reference > 0.05 or row.quantity == "mean_exit_time"
        ):
            planted[decide(claim, 0.0, bounds, Tolerances(rtol).tolerance(row.quantity, claim))[0]] += 1
        scores.append((row.estimate - row.reference) / row.std_error if row.std_error > 0 else 0.0)
    return {
        "number": number,
        "kind": f"{'with' if hostile.problem.process.axis.has_jumps else 'without'} jumps, by the {way}",
        "verdict": report.verdict,
        "planted": planted,
        "scores": scores,
        "note": "; ".join(report.table.note.dropna().unique()),
        "seconds": time.process_time() - begun,
    }


def failures(solved, judged, significance):
    if uncovered := [run["number"] for run in solved if not run["covers"]]:
        yield f"the solver's error does not cover the truth in problems {uncovered}"
    if sum(run["quiet"] for run in solved) < LEAST_QUIET * len(solved):
        yield f"fewer than {LEAST_QUIET:.0%} of the solver's problems need no warning"
    verdicts = Counter(run["verdict"] for run in judged)
    if verdicts["agree"] < LEAST_AGREEING * len(judged):
        yield f"fewer than {LEAST_AGREEING:.0%} of the verdicts are 'agree'"
    if stats.binom.sf(verdicts["disagree"] - 1, len(judged), 1 - LEVEL) < significance:
        yield f"{verdicts['disagree']} false alarms in {len(judged)} runs"
    if passed := [run["number"] for run in judged if run["planted"]["agree"]]:
        yield f"a claim that is 10% off got 'agree' in problems {passed}"


def calibrate(options, significance):
    """Print the rates, and return what misses its target."""
    first, (solver_count, verdict_count) = options.first, options.counts
    parallel = Parallel(options.jobs, return_as="generator", batch_size=1)
    solved = list(parallel(delayed(solver_run)(number) for number in range(first, first + solver_count)))
    if solved:
        covered, quiet = (sum(run[key] for run in solved) for key in ("covers", "quiet"))
        print(f"solver: {len(solved)} problems, {covered} covered, {quiet} with no warning; ", end="")
        print(f"the mean is off by {max(run['error'] for run in solved):.1e} at most", flush=True)
    judged = []
    numbers = range(first, first + verdict_count)
    for run in parallel(delayed(verdict_run)(number, estimator=options.estimator) for number in numbers):
        judged.append(run)
        if options.each:
            scores = " ".join(f"{score:+.1f}" for score in run["scores"])
            print(
                f"{run['number']:5} {run['verdict']:12} z = {scores} {run['seconds']:5.1f} s  {run['note']}", flush=True
            )
    for kind in sorted({run["kind"] for run in judged}):
        runs = [run for run in judged if run["kind"] == kind]
        verdicts, planted = Counter(run["verdict"] for run in runs), sum((run["planted"] for run in runs), Counter())
        spread = np.sqrt(np.mean([score**2 for run in runs for score in run["scores"] if score]))
        print(f"verdict {kind}: {dict(verdicts)}; rms z {spread:.2f}; on claims 10% off: {dict(planted)}")
    return [f"hostile: {fault}" for fault in failures(solved, judged, significance)]
