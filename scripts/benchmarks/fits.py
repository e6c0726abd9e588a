"""Whole fits of 1,000 trials, on one core, once the table of laws is filled"""

import logging
import math
from functools import cache, partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from benchmarks.timing import Result, by_turns, ratio
from levymc import Adaptive, Problem, compare, simulate
from levymc.errors import collected_warnings

TRIALS, SETS = 1000, 4
START = {"v": 0, "a": 1.5, "z": 0.5, "t0": 0.2}
FREE = {"v": (-6, 6), "a": (0.3, 5), "z": (0.1, 0.9), "t0": (0, 1)}


@cache
def trials(alpha, count, seed):
    truth = Problem(alpha, (0, 1.6), 1, epsilon="2^(-alpha/2)")
    paths = simulate(truth, 0.72, paths=count, seed=seed, stepper=Adaptive(1e-3))
    theta = np.random.default_rng(seed).normal(size=count)
    return pd.DataFrame({"time": paths.times + 0.3, "side": np.sign(paths.landings - 0.72), "theta": theta})


def ours(data, alpha=1.8, *, has_regressor=False, **options):
    params, free = (
        START | ({"b": 0, "theta": 0} if has_regressor else {}),
        FREE | ({"alpha": (1, 2)} if alpha < 2 else {}),
    )
    model = Problem(alpha, (0, "a"), "v + b*theta" if has_regressor else "v", epsilon="2^(-alpha/2)", params=params)
    with collected_warnings():
        free = free | ({"b": (-4, 4)} if has_regressor else {})
        return compare.fit(model, data, x0="z*a", delay="t0", free=free, **options).values


def by_series(data):
    """One climb of L-BFGS-B on Navarro and Fuss's series, with a fixed delay of no width."""
    times, is_right = data.time.to_numpy(), data.side.to_numpy() > 0
    images, modes = np.arange(-2, 3)[:, None], np.arange(1, 6)[:, None] * math.pi

    def loss(point):
        v, a, z, t0 = point
        v, z, u = np.where(is_right, -v, v), np.where(is_right, 1 - z, z), (times - t0) / a**2
        early = ((z + 2 * images) * np.exp(-((z + 2 * images) ** 2) / (2 * u))).sum(axis=0) / np.sqrt(
            2 * math.pi * u**3
        )
        late = (modes * np.exp(-(modes**2) * u / 2) * np.sin(modes * z)).sum(axis=0)
        return (
            v * a * z + v * v * u * a * a / 2 - np.log(np.maximum(np.where(u < 0.3, early, late), 1e-300) / a**2)
        ).sum()

    bounds = [*list(FREE.values())[:3], (0, times.min() - 1e-6)]
    return dict(zip(FREE, minimize(loss, [*START.values()], method="L-BFGS-B", bounds=bounds).x, strict=True))


def by_pyddm(data):
    """At its default steps, and with its default search."""
    import pyddm

    pyddm.logger.logger.setLevel(logging.ERROR)
    sample = pyddm.Sample.from_pandas_dataframe(
        data.assign(right=data.side > 0)[["time", "right"]].astype(float), "time", "right"
    )
    bounds = {"v": FREE["v"], "B": (0.15, 2.5), "start": (-0.8, 0.8), "t0": FREE["t0"]}
    model = pyddm.gddm("v", 1, "B", "t0", "start", parameters=bounds, T_dur=math.ceil(data.time.max()) + 0.1)
    model.fit(sample, verbose=False, fitparams={"seed": 1})
    return {"v": float(model.parameters()["drift"]["drift"])}


def run(settings):
    count, sets = (200, 1) if settings.quick else (TRIALS, SETS)

    def each_set(fit, alpha, size=count, sets=sets):
        found = [fit(trials(alpha, size, seed)) for seed in range(sets)]
        assert all(abs(each["v"] - 1) < 0.5 for each in found)
        return sets

    def compared(measure, contestants, rounds, **target):
        seconds = by_turns(dict(enumerate(contestants)), settings.size(rounds))
        detail = " against ".join(f"{np.median(seconds[k]):.2g} s" for k in range(2))
        return Result(measure, ratio(seconds, 0, 1), detail=detail, **target)

    gaussian, plain = partial(each_set, partial(ours, alpha=2), 2), partial(each_set, ours, 1.6)
    yield compared("at α = 2, against a fit by the series", (gaussian, partial(each_set, by_series, 2)), 5, most=10)
    if settings.quick:
        return
    # PyDDM's delay has no width, which we fit by default.
    for which, options in {"the same model": {"delay_width": 0}, "our default, with a spread of delays": {}}.items():
        measure = f"at α = 2: PyDDM against {which}"
        pair = partial(each_set, by_pyddm, 2), partial(each_set, partial(ours, alpha=2, **options), 2)
        yield compared(measure, pair, 1, least=20) if find_spec("pyddm") else Result(measure, None)
    regressed = partial(each_set, partial(ours, has_regressor=True), 1.6)
    yield compared("α free: a regressor in every row, against none", (regressed, plain), 2, most=5)
    yield compared(
        "α free: 100,000 trials against 1,000", (partial(each_set, ours, 1.6, 100_000, 2), plain), 2, most=10
    )
