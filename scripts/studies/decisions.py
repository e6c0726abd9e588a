"""Do people's decisions make jumps? The Lévy-flight model against the diffusion model, on one person's response times.

    .venv/bin/python scripts/studies/decisions.py signed-times.csv --sides sign --conditions letter number
    .venv/bin/python scripts/studies/decisions.py --out docs/figures/decisions.png      # on simulated trials

Evidence starts at z a, moves with a drift that is linear in the conditions, and decides at 0 or at a. A response comes
a delay later. The model is fitted with alpha free, and with alpha = 2, which is the diffusion model. Each fitted law is
then tested against simulated paths. The exit status is 1 if one disagrees.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _shared import parser_for

from levymc import Adaptive, InputError, Problem, compare, simulate
from levymc.compare.plots import drawing

BOUNDS = {"a": (0.3, 5), "z": (0.1, 0.9), "t0": (0, 1), "w": (0.01, 0.5)}


def simulated(count):
    """At alpha = 1.6, with a stimulus for each side."""
    parts = []
    for seed, stimulus in enumerate((-1, 1)):
        problem = Problem(1.6, (0, 1.8), 2.0 * stimulus, epsilon="2^(-alpha/2)")
        paths = simulate(problem, 0.9, paths=count, seed=seed, stepper=Adaptive(1e-3))
        times = paths.times + np.random.default_rng(seed).uniform(0.3, 0.4, count)
        parts.append(pd.DataFrame({"time": times, "side": np.sign(paths.landings - 0.9), "stimulus": stimulus}))
    return pd.concat(parts, ignore_index=True)


def fitted(data, conditions, alpha, restarts):
    """With `alpha` None, it is free."""
    slopes = [f"v_{name}" for name in conditions] or ["v"]
    drift = " + ".join(f"v_{name}*{name}" for name in conditions) or "v"
    params = {"a": 1.5, "z": 0.5, "t0": 0.25, "w": 0.1} | dict.fromkeys([*slopes, *conditions], 0)
    model = Problem(alpha or 1.8, (0, "a"), drift, epsilon="2^(-alpha/2)", params=params)
    free = ({} if alpha else {"alpha": (1, 2)}) | BOUNDS | dict.fromkeys(slopes, (-30, 30))
    return compare.fit(
        model, data, x0="z*a", delay="t0", delay_width="w", contaminant=0.02, free=free, restarts=restarts
    )


def main():
    parser = parser_for(__doc__, "decisions.png")
    parser.add_argument("file", type=Path, nargs="?", help="times in seconds; by default, simulated ones")
    parser.add_argument("--conditions", nargs="*", default=[], help="columns of numbers that the drift depends on")
    for option in ("--sides", "--time-column", "--side-column", "--unfinished"):
        parser.add_argument(option, help="as for levymc check")
    options = parser.parse_args()
    if options.file:
        reading = {name: getattr(options, name) for name in ("sides", "time_column", "side_column", "unfinished")}
        data, conditions = compare.read_sample(options.file, **reading), options.conditions
    else:
        data, conditions = simulated(100 if options.quick else 600), ["stimulus"]
    for name in set(conditions) - set(data):
        raise InputError(f"--conditions names {name!r}, and the columns are {', '.join(data)}")
    (figure, axes), verdicts = drawing.panels(2), []
    for ax, name, alpha in zip(axes, ("Lévy flight", "diffusion"), (None, 2), strict=True):
        with warnings.catch_warnings(action="ignore"):  # the fit prints them
            fit = fitted(data, conditions, alpha, restarts=0 if options.quick else 1)
        verdicts.append(fit.check(seed=1, **{"rtol": 0.3, "atol": 0.05} if options.quick else {}).verdict)
        print(f"{name}\n{fit}\nagainst simulated paths: {verdicts[-1]}")
        if not (alpha or options.quick):
            print("95% interval for alpha: {:.3f} to {:.3f}\n".format(*fit.interval("alpha")))
        fit.plot(ax)
        ax.set_title(f"{name}: α = {fit.problem.alpha:.2f}, AIC {fit.aic:.1f}", fontsize="medium")
    drawing.save(figure, options.out)
    return int("disagree" in verdicts)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
