"""Whether fits of experiments as laboratories run them hold the truth, and how often `test(alpha=2)` rejects.

The experiments take turns in a regressor, values by instruction, a drift and a start that vary, deadlines by trial and
contaminants. The test is of Ratcliff's full model, and of the same with jumps.
"""

import time

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from calibration.resuming import resumed
from levymc import Problem, compare
from levymc.compare.fitting.after.simulating import simulated
from levymc.compare.reports.text import aligned
from levymc.errors import collected_warnings

TRIALS, LEVEL, SIGNIFICANCE, LEAST_POWER = 500, 0.95, 0.01, 0.5
# For each name: where a fit starts, its bounds, and the range from which its truth is drawn.
NAMES = {
    "alpha": (1.8, (1, 2), (1.3, 1.9)),
    "v": (0, (-6, 6), (0.5, 2)),
    "a": (1.5, (0.3, 5), (1, 2)),
    "z": (0.5, (0.1, 0.9), (0.4, 0.6)),
    "t0": (0.2, (0, 1), (0.25, 0.45)),
    "delay_width": (0, (0, 0.9), (0.05, 0.25)),
    "b": (0, (-4, 4), (-1, 1)),
    "sv": (0.5, (0, 4), (0.5, 1.5)),
    "sz": (0.1, (0, 0.8), (0.1, 0.4)),
    "c": (0.02, (0, 0.3), (0.01, 0.06)),
}
ALWAYS = ("alpha", "v", "a", "z", "t0", "delay_width")
FEATURES = ("b", "sv", "sz", "c", "levels", "deadline")


def experiment(seed, features, **fixed):
    """The model, the data, the options of `fit`, and the truth."""
    rng, names = np.random.default_rng(seed), [name for name in NAMES if name in (*ALWAYS, *features)]
    params = {name: NAMES[name][0] for name in names[1:] if name != "delay_width"} | {"stimulus": 0}
    drift, params = ("v*stimulus + b*theta", params | {"theta": 0}) if "b" in names else ("v*stimulus", params)
    model = Problem(NAMES["alpha"][0], (0, "a"), drift, epsilon="2^(-alpha/2)", params=params)
    options = {"x0": "z*a", "delay": "t0", "free": {name: NAMES[name][1] for name in names}}
    further = {"sv": {"drift_sd": "sv"}, "sz": {"x0_width": "sz*a"}, "c": {"contaminant": "c"}}
    further |= {"levels": {"depends_on": {"a": "instruction"}}, "deadline": {"t_max": "deadline"}}
    options |= {key: value for name in features for key, value in further.get(name, {}).items()}
    design = pd.DataFrame(
        {
            "stimulus": rng.choice([-1, 1], TRIALS),
            "theta": rng.normal(size=TRIALS),
            "instruction": rng.choice(["speed", "accuracy"], TRIALS),
            "deadline": rng.choice([1.2, 2.0], TRIALS),
            "side": 1,
            "time": np.linspace(0.3, 3, TRIALS),
        }
    )
    template = compare.likelihood(model, design, **options)._first
    statement = template.statement
    truth = [fixed.get(name, float(rng.uniform(*NAMES[name][2]))) for name in statement.bases]
    drawn = simulated(statement, np.array(truth), template.data, int(rng.integers(2**53)), 1)
    data = design.assign(time=drawn.times, side=np.where(drawn.exited, drawn.sides, np.nan))
    return model, data, options, dict(zip(statement.free, truth, strict=True))


def recovered(number):
    features = [name for k, name in enumerate(FEATURES) if np.random.default_rng([30, number, k]).random() < 0.5]
    with collected_warnings():
        model, data, options, truth = experiment([30, number], features)
        begun = time.process_time()
        fit = compare.fit(model, data, **options)
        seconds = time.process_time() - begun
        held = {name: bool(fit._holds(name, value, LEVEL)) for name, value in truth.items()}
    return {"number": number, "converged": fit.converged, "seconds": seconds, "held": held}


def tested(number, alpha):
    with collected_warnings():
        model, data, options, _ = experiment([31, number, int(10 * alpha)], ("sv", "sz"), alpha=alpha)
        begun = time.process_time()
        test = compare.fit(model, data, **options).test(alpha=2)
    return {"number": number, "seconds": time.process_time() - begun, **{k: getattr(test, k) for k in test._fields[:4]}}


def without_jumps(number):
    return tested(number, 2.0)


def with_jumps(number):
    return tested(number, 1.6)


def calibrate(options):
    """Print the rates, and return those that miss their targets."""
    runs, faults, rows = resumed(options, "experiments", recovered, options.sets), [], []
    converged, median = sum(x["converged"] for x in runs), np.median([x["seconds"] for x in runs])
    print(f"{converged} of {len(runs)} fits converged, in a median of {median:.1f} s")
    for name in NAMES:
        held = [own for x in runs for key, own in x["held"].items() if key.partition("[")[0] == name]
        rows.append({"name": name, "intervals": str(len(held)), "that hold the truth": str(sum(held))})
        if held and binomtest(sum(held), len(held), LEVEL, alternative="less").pvalue < SIGNIFICANCE:
            faults.append(f"only {sum(held)} of {len(held)} intervals of {name} hold the truth")
    print(aligned(rows))
    for group, each in {"size": without_jumps, "power": with_jumps}.items():
        rejected = sum(x["pvalue"] <= 1 - LEVEL for x in resumed(options, group, each, options.sets))
        print(f"{group}: test(alpha=2) rejects {rejected} of {options.sets}")
        is_loose = binomtest(rejected, options.sets, 1 - LEVEL, alternative="greater").pvalue < SIGNIFICANCE
        if is_loose if group == "size" else rejected <= LEAST_POWER * options.sets:
            faults.append(f"the test's {group} is off")
    return faults
