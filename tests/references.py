"""Reference values, computed on two grids by an independent prototype and spot-checked by extrapolation."""

import json
import math
from pathlib import Path

import numpy as np

from levymc import Problem

ROOT = Path(__file__).resolve().parents[1]
ROWS = json.loads(Path(__file__).with_name("reference-values.json").read_text())
JUMP_ROWS = json.loads(Path(__file__).with_name("jump-values.json").read_text())
# The prototype's last mean is 9e-7 too high, as implicit Euler steps with extrapolation show. Its `error` says so.
TIME_ROWS = json.loads(Path(__file__).with_name("time-values.json").read_text())
BALL_ROWS = json.loads(Path(__file__).with_name("ball-values.json").read_text())
UNIT = (-1, 1)
OU = Problem(1.5, UNIT, "-x")
# Where tools of this kind go wrong: a problem, a start, and the mean exit time.
EDGE_CASES = [
    *((Problem(alpha, UNIT), 0, 1) for alpha in (1 - 1e-12, 1, 1 + 1e-12)),
    (Problem(1, UNIT, epsilon=3), 0, 1 / 3),
    (Problem(1.5, UNIT, epsilon=3), 0, 0.250750926),
    (Problem(2, UNIT), 0, 0.5),
    (Problem(1.5, UNIT, diffusion=2, epsilon=0), 0, 0.5),
    (Problem(0.01, UNIT), 0, 1.005706529),
    (Problem(0.5, UNIT), 0.999, 0.238593308),
    (Problem(1.5, UNIT), 0.999, 0.007111699),
    (Problem(1.5, (1e6, 1e6 + 2)), 1e6 + 1, 0.752252778),
    (Problem(1.5, (-1e-9, 1e-9)), 0, 2.378832155e-14),
    (Problem(1.5, UNIT, 1, 1, 0), 0, 0.761594156),
    (Problem(1.5, UNIT, 1, 0.001, 0), 0, 1),
    (Problem(1.5, (0, 2), "-x*log(x)"), 1, 0.923569841),
    (Problem(1.5, (0, 2), lambda x: -x * math.log(x)), 1, 0.923569841),
    (Problem(1.5, (0, 5), "x*(1 - 0.1*x) - 3*x/(1 + x)"), 2.5, 2.46408564),
]


def rows(*groups):
    return [row for row in ROWS if row["group"] in groups]


def name(row):
    values = (
        row["problem"].values()
        if "problem" in row
        else (v["drift"] + str(v["alpha"]) for v in row["variables"].values())
    )
    return "-".join(str(value).replace(" ", "") for value in values)


def label(value):
    """A test's id, without the address of any function, which differs between processes."""
    return str(value).split(" at 0x")[0]


def brownian(domain, drift=0, diffusion=1, **more):
    return Problem(2, domain, drift, diffusion, 0, **more)


def black_box(function):
    """The same function of arrays, behind a conversion that no reading can follow."""
    return lambda *x: function(*(np.array([each]).astype(float)[0] for each in x))
