"""Drawn jump laws of every kind: how often does the solver's answer get "agree", and does a wrong rate ever get it?

The kinds take turns. Those from `narrow` on are hostile. Every problem is scaled to a domain from 0.2 to 200 long.
The group `short-jumps` has further laws, all with infinitely many jumps. It is for a tight tolerance, at which the bias
of their stand-in shows.
"""

import math
import time

import numpy as np
from scipy import stats

from calibration import rates
from calibration.drawing import judged, labels, tabled
from levymc import Jumps, Problem, pde
from levymc.compare.rows.verdict import Tolerances, decide
from levymc.compare.statistics.evidence import Bounds
from levymc.errors import collected_warnings

LEAST_AGREEING, MAX_STEPS = 0.9, 5e8
WRONG = (0.9, 1.1)


def laws(rng, h):
    """For each kind, the arguments of its `Jumps` on a domain of half-length h."""

    def between(low, high):
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    s, t, z = between(0.1, 0.6), between(0.1, 0.6), f"(y/{h})"
    sign, tilt, where = int(rng.choice([-1, 1])), round(rng.uniform(-0.9, 0.9), 2), round(rng.uniform(-0.6, 0.6), 2)
    power, thin = round(rng.uniform(0.1, 0.9), 2), between(1e-4, 1e-2)
    return {
        "double exponential": [{"density": f"where(y > 0, exp(-{z}/{s})/{s}, exp({z}/{t})/{t})/{2 * h}"}],
        "normal": [{"density": stats.norm(where * s * h, s * h)}],
        "shot noise": [{"density": f"where({sign}*y > 0, exp(-abs({z})/{s})/{s * h}, 0)"}],
        "uniform": [{"density": f"where(y > {-s * h}, where(y < {t * h}, {1 / (s + t) / h}, 0), 0)"}],
        "Pareto": [{"density": f"(1 + {tilt}*sign(y))*(1 + abs({z})/{s})^-{1.5 + power}/{4 * s * h}"}],
        "function": [{"density": lambda y: np.exp(-(np.abs(y / h / s) ** 1.5)) / (2 * s * h)}],
        "variance gamma": [{"density": f"exp(({tilt}*{z} - abs({z}))/{s})/abs(y)"}],
        "singular": [{"density": f"(1 + {tilt}*sign(y))*exp(-{z}^2)/abs({z})^{1 + power}/{10 * h}"}],
        "compensated": [
            {"density": f"(1 + {tilt}*sign(y))*exp(-{z}^2)/abs({z})^{2 + power}/{20 * h}", "compensated": True}
        ],
        "one size": [{"size": sign * (s + 0.2) * h}],
        "resetting": [{"to": where * h}],
        "several": [{"density": stats.laplace(0, s * h)}, {"size": sign * t * h}, {"to": where * h}],
        "narrow": [{"density": f"exp(-(({z} - {sign * (s + 0.2)})/{thin})^2)/{thin * h * 2}"}],
        "far": [{"density": f"exp(-({z} - {sign * between(5, 1e3)})^2)/{10 * h}"}],
        "two scales": [{"density": f"(exp(-abs({z})/{s})/{s} + 10*exp(-abs({z})/{thin})/{thin})/{2 * h}"}],
    }


KINDS = ["tempered", *laws(np.random.default_rng(0), 1.0)]

INFINITE = [KINDS.index(kind) for kind in ("tempered", "variance gamma", "singular", "compensated")]
FIRST_TURN = 10  # of the kinds, for `short-jumps`. The earlier ones are those of `jumps`


def drawn(number, factor=1.0):
    """A problem and a start. The factor multiplies the rate of its jumps."""
    rng, kind = np.random.default_rng([27, number]), KINDS[number % len(KINDS)]
    h = float(f"{10 ** rng.uniform(-1, 2):.2g}")
    push, pull, d, rate, slope, x0 = rng.uniform([-0.5, 0, 0.05, 1, -0.8, -0.7], [0.5, 1.5, 0.4, 5, 0.8, 0.7]).round(2)
    rate = f"{factor * rate}*(1 + {slope * (rng.random() < 0.5)}*tanh(x/{h}))"
    # Without a diffusion, some of these laws would never take a path out.
    has_diffusion = rng.random() < 0.5 or kind in ("resetting", "one size", "narrow", "shot noise")
    stated = {"domain": (-h, h), "drift": f"{push * h} - {pull}*x", "diffusion": float(d * h * h * has_diffusion)}
    stated |= rng.choice([{}, {}, {}, {"reflect": "left"}, {"domain": [(-h, -0.9 * h), (-0.8 * h, h)]}])
    if kind == "tempered" or rng.random() < 0.15:
        alpha, skew = round(rng.uniform(0.3, 1.9), 2), float(rng.choice([-1, -0.5, 0, 0.7]))
        stated |= {"alpha": alpha, "skew": skew * (abs(alpha - 1) > 0.1), "epsilon": 0.2 * h**alpha}
    if kind == "tempered":
        stated |= {"epsilon": f"{stated['epsilon']}*{rate}", "tempering": tuple(rng.uniform(0.2, 4, 2).round(1) / h)}
    else:
        stated["jumps"] = [Jumps(**each, rate=rate) for each in laws(rng, h)[kind]]
    return Problem(**stated), float(x0 * h)


def run(number, rtol):
    (problem, x0), begun = drawn(number), time.process_time()
    record = judged(problem, x0, rtol, MAX_STEPS)
    record["wrong"] = []
    for factor in WRONG:
        wrong = drawn(number, factor)[0]
        with collected_warnings():
            record["wrong"].append([pde.mean_exit_time(wrong)(x0), pde.escape_probability(wrong)(x0)])
    return record | labels(number, "law", KINDS) | {"seconds": time.process_time() - begun}


def run_infinite(number, rtol):
    turn, kind = divmod(number, len(INFINITE))
    return run((FIRST_TURN + turn) * len(KINDS) + INFINITE[kind], rtol) | {"number": number}


def _wrong_verdicts(record):
    """On each value for a wrong rate that lies more than twice the tolerance from the true one."""
    for values in record["wrong"]:
        for row, claim in zip(record["rows"], values, strict=True):
            tolerance = Tolerances(record["rtol"]).tolerance(row["quantity"], claim)
            if abs(claim - row["truth"]) > 2 * tolerance:
                yield decide(claim, row["error"], Bounds(*row["bounds"][0]), tolerance)[0]


def calibrate(options, group="jumps"):
    """Print the rates, and return what misses its target."""
    runs = tabled(options, group, *{"jumps": (run, 150), "short-jumps": (run_infinite, 120)}[group])
    wrong = [each for record in runs for each in _wrong_verdicts(record)]
    print(f"{group}: of {len(wrong)} values for a wrong rate, {wrong.count('agree')} got 'agree'")
    return rates.drawn_faults(runs, LEAST_AGREEING, "laws") + ["a wrong rate got 'agree'"] * ("agree" in wrong)
