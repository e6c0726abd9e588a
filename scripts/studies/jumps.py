"""Three studies with other jumps than stable ones: ruin, a neuron under shot noise, and the best rate of resetting.

    .venv/bin/python scripts/studies/jumps.py --out docs/figures/jumps.png

Curves are the solver's, and points are simulated. The exit status is 1 if a point disagrees.
"""

import math
import sys

import numpy as np
from _shared import finished, parser_for
from scipy import stats

from levymc import Jumps, Problem, compare, pde
from levymc.compare.plots import drawing

METHOD = pde.TanhSinh(1e-5)
# Each has a mean of 1. A claim is a jump down.
CLAIMS = {
    "exponential": stats.expon(),
    "lognormal": stats.lognorm(1.2, scale=math.exp(-0.72)),
    "Pareto": stats.lomax(2),
}


def ruin(claims, reserve):
    down = Jumps(lambda y: CLAIMS[claims].pdf(-y))
    return Problem(domain=(0, 40), drift=1.25, jumps=down), reserve


def neuron(size, mean_input):
    pulses = Jumps(stats.expon(scale=size), rate=mean_input / size)
    return Problem(domain=(-1, 1), drift="-x", jumps=pulses), 0


def search(alpha, rate):
    return Problem(alpha, (0, math.inf), jumps=Jumps(to=1, rate=rate)), 1


# For each panel: its problem, the values that tell its curves apart, their label, its range, and its axes' labels.
PANELS = (
    (ruin, list(CLAIMS), "{} claims", np.linspace(0.5, 30, 16), ("first reserve", "probability of ruin")),
    (neuron, [0.05, 0.15, 0.5], "pulses of {}", np.linspace(0.55, 1.5, 16), ("mean input", "mean time to fire")),
    (search, [2, 1.6, 1.2], "α = {}", np.geomspace(0.3, 30, 16), ("rate of resetting", "mean time to pass the wall")),
)
SIMULATED = slice(2, None, 5)


def solved(stated, problem, x0):
    if stated is ruin:
        return pde.escape_probability(problem, "left", method=METHOD)(x0)
    return pde.mean_exit_time(problem, method=METHOD)(x0)


def main():
    options = parser_for(__doc__, "jumps.png").parse_args()
    (figure, axes), rows = drawing.panels(len(PANELS), columns=3), []
    check = {"seed": 1, "rtol": 0.3 if options.quick else 0.05, "level": 0.9995, "method": METHOD}
    for ax, (stated, levels, label, values, (xlabel, ylabel)) in zip(axes, PANELS, strict=True):
        levels, values = (levels[:1], values[9:12]) if options.quick else (levels, values)
        for level, colour, marker in zip(levels, drawing.COLOURS, drawing.MARKERS, strict=False):
            curve = [solved(stated, *stated(level, value)) for value in values]
            ax.plot(values, curve, color=colour, label=label.format(level))
            targets, points = ["left"] * (stated is ruin), values[SIMULATED]
            tables = (compare.validate(*stated(level, value), targets=targets, **check).table for value in points)
            own = [list(table.itertuples())[-1] for table in tables]
            drawing.error_bars(ax, points, own, color=colour, marker=marker)
            rows += own
        ax.set(xlabel=xlabel, ylabel=ylabel, yscale="log", xscale="log" if stated is search else "linear")
        ax.legend(fontsize="small")
    return finished(figure, options.out, [row.verdict for row in rows])


if __name__ == "__main__":
    sys.exit(main())
