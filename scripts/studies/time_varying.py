"""Three studies with a clock: stochastic resonance, tipping under a ramp, and a barrier option with jumps.

    .venv/bin/python scripts/studies/time_varying.py --out docs/figures/time.png

Curves are the solver's, and points are simulated. The exit status is 1 if a point disagrees.
"""

import math
import sys

import numpy as np
from _shared import finished, parser_for
from scipy import stats

from levymc import Expectation, Jumps, Problem, compare, pde
from levymc.compare.plots import drawing

METHOD = pde.TanhSinh(1e-4)
PERIOD = 40


def resonance(alpha, epsilon):
    """The chance of leaving the left well in the first half period in which it is the shallower."""
    drift = f"x - x^3 - 0.3*sin(2*pi*t/{PERIOD})"
    window = Expectation(exterior=f"where(t > {PERIOD / 2}, 1, 0)", horizon=PERIOD)
    return Problem(alpha, (-2.5, 0.5), drift, epsilon=epsilon, reflect="left"), -1, window


def ramp(alpha, level):
    """The chance of having tipped by the time at which the ramp gets to a level. The well is lost at 0.385."""
    problem = Problem(alpha, (-2.5, 0.5), "x - x^3 + 0.02*t", epsilon=0.01, reflect="left")
    return problem, -1, Expectation(exterior=1, horizon=level / 0.02)


def option(rate, barrier):
    """A down-and-out call in Merton's model, whose variance is 0.04 a year at any rate of jumps."""
    mean, spread = -0.1, 0.08
    diffusion = 0.04 - rate * (mean**2 + spread**2)
    drift = 0.05 - diffusion / 2 - rate * math.expm1(mean + spread**2 / 2)
    jumps = [Jumps(stats.norm(mean, spread), rate)] * (rate > 0)
    problem = Problem(domain=(math.log(barrier / 100), math.inf), drift=drift, diffusion=diffusion, jumps=jumps)
    return problem, 0, Expectation(discount=0.05, horizon=1, terminal="100*max(exp(x) - 1, 0)")


# For each panel: its problem, the values that tell its curves apart, their label, its range, and its axes' labels.
PANELS = (
    (resonance, [2, 1.8, 1.5], "α = {}", np.geomspace(0.004, 0.4, 16), ("noise ε", "chance of a crossing in step")),
    (ramp, [2, 1.8, 1.5], "α = {}", np.linspace(0.1, 0.6, 16), ("level of the ramp", "chance of having tipped")),
    (option, [0, 1, 2], "jumps a year: {}", np.linspace(75, 99, 16), ("barrier", "price of the call")),
)
SIMULATED = slice(2, None, 5)


def simulated(problem, x0, cost, **check):
    report = compare.validate(problem, x0, targets=[], t_max=cost.horizon, expectations={"value": cost}, **check)
    return list(report.table.itertuples())[-1]


def main():
    options = parser_for(__doc__, "time.png").parse_args()
    (figure, axes), rows = drawing.panels(len(PANELS), columns=3), []
    check = {"seed": 1, "rtol": 0.3 if options.quick else 0.05, "atol": 0.01, "level": 0.9995, "method": METHOD}
    for ax, (stated, levels, label, values, (xlabel, ylabel)) in zip(axes, PANELS, strict=True):
        levels, values = (levels[:1], values[7:8]) if options.quick else (levels, values)
        for level, colour, marker in zip(levels, drawing.COLOURS, drawing.MARKERS, strict=False):
            cases = [stated(level, value) for value in values]
            curve = [pde.expectation(problem, cost, method=METHOD)(x0) for problem, x0, cost in cases]
            ax.plot(values, curve, color=colour, label=label.format(level))
            chosen = slice(stated is option) if options.quick else SIMULATED
            own = [simulated(*case, **check) for case in cases[chosen]]
            drawing.error_bars(ax, values[chosen], own, color=colour, marker=marker)
            rows += own
        ax.set(xlabel=xlabel, ylabel=ylabel, xscale="log" if stated is resonance else "linear")
        ax.legend(fontsize="small")
    return finished(figure, options.out, [row.verdict for row in rows])


if __name__ == "__main__":
    sys.exit(main())
