"""Time public calls in this checkout and in another, by turns, and show each ratio.

    git worktree add ../before COMMIT
    .venv/bin/python scripts/benchmark_change.py ../before

Each checkout runs in a process of its own, on one thread. A call's time is its mean CPU time, less the first round,
which compiles, and the slowest quarter of the rest. A verdict has another seed in each round.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

WORKER = """
import sys, time, warnings
from math import inf
import numpy as np
from levymc import *
warnings.simplefilter("ignore")
def ou(**changes):
    return Problem(1.5, (-1, 1), "-x").replace(**changes)
def pair():
    return System({"x": Variable(1.5, (-1, 1), "v - x"), "v": Variable(1.5, (-2, 2), "-x - v")})
def paths(problem, stepper, seed, x0=0):
    return simulate(problem, x0, paths=30_000, seed=seed, stepper=stepper, threads=1)
def verdict(problem, x0, seed, **options):
    return compare.validate(problem, x0, seed=seed, threads=1, **options)
times = np.linspace(0.05, 3, 500)
for line in sys.stdin:
    begun = time.process_time()
    eval(line)
    print(time.process_time() - begun, flush=True)
"""
# `k` is the round. A problem differs a little from round to round, so that no cache serves it.
CALLS = {
    "Euler": "paths(ou(), Euler(1e-3), {k})",
    "Euler, skewed": "paths(ou(skew=0.5), Euler(1e-3), {k})",
    "Euler, with sin": "paths(ou(drift='-sin(x)'), Euler(1e-3), {k})",
    "Adaptive": "paths(ou(), Adaptive(0.004), {k})",
    "Adaptive, with diffusion": "paths(ou(diffusion=0.1), Adaptive(0.004), {k})",
    "Euler, two variables": "paths(pair(), Euler(1e-3), {k}, (0, 0))",
    "Adaptive, two variables": "paths(pair(), Adaptive(0.004), {k}, (0, 0))",
    "stable variates": "stable_variates(1.5, 10**7, seed={k})",
    "mean exit time": "[pde.mean_exit_time(ou(epsilon=1 + j/99 + {k}/999))(0.5) for j in range(5)]",
    "on a half-line": "[pde.mean_exit_time(Problem(1.5, (-inf, j/99 + {k}/999), 'x - x^3'))(-1) for j in range(5)]",
    "of two variables": "pde.mean_exit_time(pair().replace(epsilon=1 + {k}/999))(0, 0)",
    "the paper's scheme": "pde.mean_exit_time(ou(epsilon=1 + {k}/999), method=pde.Trapezoid(2048))",
    "law of the time": "pde.exit_time_law(ou(epsilon=1 + {k}/999), 0.5).sf(times)",
    "likelihood": "[pde.log_likelihood(ou(epsilon=1 + j/99 + {k}/999), 0.2, times, times * 0 + 1) for j in range(5)]",
    "sweep, solver alone": "compare.sweep(ou(), dict(epsilon=times[:20] + 1 + {k}), 0, simulate=False, n_jobs=1)",
    "verdict": "verdict(ou(diffusion=0.1), 0.5, {k})",
    "verdict, rtol 0.02": "verdict(ou(drift=0), 0, {k}, rtol=0.02, targets=[])",
    "verdict, by the ladder": "verdict(ou(diffusion=0.1), 0.5, {k}, estimator='ladder')",
    "verdict, rare exit": "verdict(ou(epsilon=1e-6), 0, {k})",
    "verdict, alpha 1.9": "verdict(ou(alpha=1.9, domain=(-4, 4)), 0, {k})",
    "verdict, half-line": "verdict(Problem(1.5, (-inf, 0), 'x - x^3'), -1, {k})",
    "verdict, two variables": "verdict(pair(), (0, 0), {k}, rtol=0.03)",
}


def worker(checkout):
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, env=environment, **pipes)


def seconds(process, call):
    print(call, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("before", type=Path)
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--only", default="", help="the calls whose names hold this")
    options = parser.parse_args()
    with worker(options.before) as before, worker(Path(__file__).parents[1]) as after:
        for name in (name for name in CALLS if options.only in name):
            calls = [CALLS[name].format(k=k) for k in range(options.rounds + 1)]
            rounds = [[seconds(each, call) for each in (before, after)] for call in calls][1:]
            kept = len(rounds) - len(rounds) // 4
            old, new = (sum(sorted(column)[:kept]) / kept for column in zip(*rounds, strict=True))
            print(f"{name:28}{old:8.3f} s {new:8.3f} s {new / old:6.2f}", flush=True)


if __name__ == "__main__":
    main()
