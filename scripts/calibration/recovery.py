"""Whether a fit recovers the values that its data were simulated from, and its intervals hold them."""

import json
import time

import numpy as np
from joblib import Parallel, delayed

from levymc import Adaptive, Problem, compare, simulate
from levymc.compare.reports.text import aligned
from levymc.errors import collected_warnings

MODEL = Problem(1.7, (0, "a"), "v", epsilon="2^(-alpha/2)", params={"v": 0, "a": 1.5, "z": 0.5, "t0": 0.2})
FREE = {"alpha": (1, 2), "v": (-6, 6), "a": (0.3, 5), "z": (0.1, 0.9), "t0": (0, 1)}
DRAWN = {"alpha": (1.2, 1.9), "v": (-2, 2), "a": (1, 2.2), "z": (0.35, 0.65), "t0": (0.2, 0.5)}
TRIALS, LEVEL = 1000, 0.95
# A path's first step must be far shorter than the gap between the delay and the earliest of the trials.
STEPPER = Adaptive(2e-4)
LEAST_CONVERGING, LEAST_HELD = 0.98, 0.88


def run(number):
    """The delay has no width, which is the hard case: the likelihood jumps as the delay passes a trial."""
    rng = np.random.default_rng([17, number])
    truth = {name: float(rng.uniform(*span)) for name, span in DRAWN.items()}
    with collected_warnings():
        x0 = truth["z"] * truth["a"]
        paths = simulate(MODEL.replace(**truth), x0, paths=TRIALS, seed=number, stepper=STEPPER, threads=1)
        data, begun = {"time": paths.times + truth["t0"], "side": np.sign(paths.landings - x0)}, time.process_time()
        fit = compare.fit(MODEL, data, x0="z*a", delay="t0", free=FREE)
        seconds = time.process_time() - begun
        held = {name: bool(fit._holds(name, value, LEVEL)) for name, value in truth.items()}
    scores = {name: (fit.values[name] - value) / fit.std_errors[name] for name, value in truth.items()}
    return {"number": number, "converged": fit.converged, "seconds": seconds, "held": held, "scores": scores}


def calibrate(options):
    """Print the rates, and return those that miss their targets."""
    runs = []
    for record in Parallel(options.jobs, return_as="generator")(
        delayed(run)(options.first + n) for n in range(options.sets)
    ):
        runs.append(record)
        if options.each:
            print(json.dumps(record), flush=True)
    held = {name: sum(each["held"][name] for each in runs) for name in FREE}
    converged, scores = (
        sum(each["converged"] for each in runs),
        {name: [each["scores"][name] for each in runs] for name in FREE},
    )
    median = np.median([each["seconds"] for each in runs])
    print(f"recovery: {converged} of {len(runs)} fits converged, in a median of {median:.1f} s")
    rows = [
        {
            "name": name,
            f"in the {LEVEL:.0%} interval": str(held[name]),
            "mean z": f"{np.nanmean(scores[name]):+.2f}",
            "rms z": f"{np.sqrt(np.nanmean(np.square(scores[name]))):.2f}",
        }
        for name in FREE
    ]
    print(aligned(rows), end="\n\n")
    faults = [
        f"only {count} intervals of {name} hold the truth"
        for name, count in held.items()
        if count < LEAST_HELD * len(runs)
    ]
    return faults + [f"only {converged} fits converged"] * (converged < LEAST_CONVERGING * len(runs))
