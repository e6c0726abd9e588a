"""Reference values, computed on two grids by an independent prototype and spot-checked by extrapolation."""

import json
from pathlib import Path

from levymc import Problem

ROOT = Path(__file__).resolve().parents[1]
ROWS = json.loads(Path(__file__).with_name("reference-values.json").read_text())
UNIT = (-1, 1)
OU = Problem(1.5, UNIT, "-x")


def rows(*groups):
    return [row for row in ROWS if row["group"] in groups]


def name(row):
    return "-".join(str(value).replace(" ", "") for value in row["problem"].values())


def label(value):
    """A test's id, without the address of any function, which differs between processes."""
    return str(value).split(" at 0x")[0]
