"""Whether a default fit recovers the values that its data were simulated from, and its intervals hold them.

The experiments take turns in how their timeouts are recorded, and every other one has a spread of delays.
"""

import math
import time

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from calibration.resuming import resumed
from levymc import Adaptive, Problem, compare, simulate
from levymc.compare.reports.text import aligned
from levymc.errors import collected_warnings

MODEL = Problem(1.7, (0, "a"), "v", epsilon="2^(-alpha/2)", params={"v": 0, "a": 1.5, "z": 0.5, "t0": 0.2})
FREE = {"alpha": (1, 2), "v": (-6, 6), "a": (0.3, 5), "z": (0.1, 0.9), "t0": (0, 1)}
DRAWN = {"alpha": (1.2, 1.9), "v": (-2, 2), "a": (1, 2.2), "z": (0.35, 0.65), "t0": (0.2, 0.5)}
WIDTHS = (0.05, 0.3)
DESIGNS = ("whole", "clipped", "flagged", "left out", "window")
TRIALS, LEVEL, SIGNIFICANCE = 500, 0.95, 0.01
# A path's first step must be far shorter than the gap between the delay and the earliest of the trials.
STEPPER = Adaptive(2e-4)
LEAST_CONVERGING = 0.98


def experiment(number, **fixed):
    """The truth, the data, and the options that its design needs."""
    rng, design = np.random.default_rng([17, number]), DESIGNS[number % len(DESIGNS)]
    truth = {name: float(rng.uniform(*span)) for name, span in DRAWN.items()} | fixed
    x0, width = truth["z"] * truth["a"], float(rng.uniform(*WIDTHS)) * (number % 2)
    paths = simulate(MODEL.replace(**truth), x0, paths=2 * TRIALS, seed=number, stepper=STEPPER, threads=1)
    times = paths.times + truth["t0"] + width * rng.uniform(-0.5, 0.5, len(paths))
    data = pd.DataFrame({"time": times, "side": np.sign(paths.landings - x0)})[:TRIALS]
    # The limits come from other paths, as an experimenter's come from a pilot.
    early, late = np.quantile(times[TRIALS:], [0.03, rng.uniform(0.8, 0.95)]).tolist()
    is_late = data.time > late
    data = {
        "clipped": data.assign(time=data.time.clip(upper=late)),
        "flagged": data.mask(is_late).assign(exited=~is_late),
        "left out": data[~is_late],
    }.get(design, data)
    options = {} if design == "whole" else {"window": (early, late)} if design == "window" else {"t_max": late}
    return truth | {"delay_width": width}, data, options


def run(number, names=None, **fixed):
    with collected_warnings():
        truth, data, options = experiment(number, **fixed)
        begun = time.process_time()
        fit = compare.fit(MODEL, data, x0="z*a", delay="t0", free=FREE, **options)
        seconds = time.process_time() - begun
        held = {name: bool(fit._holds(name, truth[name], LEVEL)) for name in names or truth}
    scores = {name: (fit.values[name] - truth[name]) / fit.std_errors[name] for name in held}
    return {"number": number, "converged": fit.converged, "seconds": seconds, "held": held, "scores": scores}


def without_jumps(number):
    return run(number + 10**6, ["alpha"], alpha=2.0) | {"number": number}


def calibrate(options):
    """Print the rates, and return those that miss their targets."""
    faults = []
    for group, each in {"recovery": run, "no-jumps": without_jumps}.items():
        runs = resumed(options, group, each, options.sets)
        converged, median = sum(x["converged"] for x in runs), np.median([x["seconds"] for x in runs])
        print(f"{group}: {converged} of {len(runs)} fits converged, in a median of {median:.1f} s")
        faults += [f"{group}: only {converged} fits converged"] * (converged < LEAST_CONVERGING * len(runs))
        rows = []
        for name in runs[0]["held"]:
            count, scores = sum(x["held"][name] for x in runs), [x["scores"][name] for x in runs]
            scores = [score for score in scores if math.isfinite(score)] or [math.nan]
            rows.append({"name": name, f"in the {LEVEL:.0%} interval": str(count), "mean z": f"{np.mean(scores):+.2f}"})
            rows[-1]["rms z"] = f"{np.sqrt(np.mean(np.square(scores))):.2f}"
            if binomtest(count, len(runs), LEVEL, alternative="less").pvalue < SIGNIFICANCE:
                faults.append(f"{group}: only {count} intervals of {name} hold the truth")
        print(aligned(rows), end="\n\n")
    return faults
