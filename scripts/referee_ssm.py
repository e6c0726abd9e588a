"""Referee the Lévy model of ssm-simulators, a decision-time simulator: pip install ".[peers]".

Its model with v = 0, a = 1 and z = 0.5 is the exit of a stable process from (-1, 1), starting at 0. It records
a reaction time and a choice, which are an exit time and a side. The exit status is that of `levymc check`.
"""

import argparse
import sys

from levymc import Problem, compare
from levymc.compare.cli.output import STATUS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alpha", type=float, default=1.5)
    parser.add_argument("--dt", type=float, default=0.001, help="its delta_t; this is its own default")
    parser.add_argument("--paths", type=int, default=100_000)
    options = parser.parse_args()
    try:
        from ssms.basic_simulators.simulator import simulator
    except ImportError:
        parser.error('ssm-simulators is not installed. In the checkout, run: pip install ".[peers]"')
    theta = {"v": 0, "a": 1, "z": 0.5, "alpha": options.alpha, "t": 0}
    theirs = simulator(
        theta, model="levy", n_samples=options.paths, delta_t=options.dt, smooth_unif=False, random_state=1
    )
    report = compare.check_sample(Problem(options.alpha, (-1, 1)), x0=0, times=theirs["rts"], sides=theirs["choices"])
    print(report)
    return STATUS.get(report.verdict, 0)


if __name__ == "__main__":
    sys.exit(main())
