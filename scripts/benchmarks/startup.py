"""Whole commands, against importing scipy.linalg"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import Result, by_turns, ratio

LEVYMC = str(Path(sys.executable).with_name("levymc"))
PROBLEM = ["--alpha", "1.5", "--domain", "-1", "1", "--drift", "-x", "--diffusion", "0.1", "--x0", "0.5"]


def command(*words):
    """It may keep its bytecode, as an installed package has."""
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL, env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""})
    return 1


def run(settings):
    contestants = {
        "scipy": partial(command, sys.executable, "-c", "import scipy.linalg"),
        "levymc --help": partial(command, LEVYMC, "--help"),
        "levymc solve": partial(command, LEVYMC, "solve", *PROBLEM),
    }
    seconds = by_turns(contestants, settings.size(11))
    for name, most in (("levymc --help", 1), ("levymc solve", 2.5)):
        yield Result(name, ratio(seconds, name, "scipy"), most=most, detail=f"{np.median(seconds[name]):.2f} s")
    if not settings.quick:
        validate = by_turns({"it": partial(command, LEVYMC, "validate", *PROBLEM, "--seed", "1")}, 3)["it"]
        yield Result("seconds for the README's levymc validate, on every core", float(np.median(validate)))
