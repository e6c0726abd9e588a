"""Whole commands, against importing scipy.linalg"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import Result, by_turns, ratio, timed

LEVYMC = str(Path(sys.executable).with_name("levymc"))
PROBLEM = ["--alpha", "1.5", "--domain", "-1", "1", "--drift", "-x", "--diffusion", "0.1", "--x0", "0.5"]
KEEPING = {"PYTHONDONTWRITEBYTECODE": ""}


def command(*words, **variables):
    """It may keep its bytecode, as an installed package has."""
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL, env=os.environ | variables | KEEPING)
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
    if settings.quick:
        return
    with tempfile.TemporaryDirectory() as cache:
        readme = partial(command, LEVYMC, "validate", *PROBLEM, "--seed", "1", NUMBA_CACHE_DIR=cache)
        first, numba = timed(readme), partial(command, sys.executable, "-c", "import numba, scipy.linalg")
        seconds = by_turns({"readme": readme, "numba": numba}, 7)
    detail = " against ".join(f"{np.median(each):.2f} s" for each in seconds.values())
    yield Result("the README's command, against importing numba too", ratio(seconds, *seconds), most=2, detail=detail)
    yield Result("its seconds with an empty cache", first)
