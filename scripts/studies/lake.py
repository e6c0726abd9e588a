"""How long a clear lake lasts before it tips, when its phosphorus load has heavy-tailed noise.

    .venv/bin/python scripts/studies/lake.py --out docs/figures/lake.png

The model is Carpenter, Ludwig and Brock's (Ecol. Appl. 9, 1999, 751): a load of 0.55, flushing at rate 1, and recycling
from the sediment that switches on near x = 1. The lake starts clear, at 0.55, and has tipped at 1.5. There is no wall
on the other side. Curves are the solver's, and points are simulated. The exit status is 1 if a point disagrees.
"""

import math
import sys

import numpy as np
from _shared import finished, parser_for

from levymc import Problem, compare, pde
from levymc.compare.plots import drawing

LAKE = Problem(alpha=1.7, domain=(-math.inf, 1.5), drift="0.55 - x + x^8/(1 + x^8)", epsilon=0.02)
CLEAR = 0.55
# For each panel: the name on its axis, its range, and the name and values that tell its curves apart.
PANELS = (
    ("alpha", np.linspace(1.1, 1.95, 18), "skew", [-0.5, 0, 0.5]),
    ("skew", np.linspace(-0.9, 0.9, 19), "alpha", [1.3, 1.6, 1.9]),
    ("epsilon", np.geomspace(1e-4, 0.3, 18), "alpha", [1.3, 1.6, 1.9]),
)
SYMBOLS = {"alpha": "α", "skew": "skew β", "epsilon": "ε"}
# Every fourth place on a curve is simulated.
SIMULATED = slice(1, None, 4)


def study(quick):
    """A table of curves for each panel, and one of all the points, so that their verdicts hold together."""
    shared = {"x0": CLEAR, "targets": [], "method": pde.TanhSinh(1e-4)}
    grids = [{x: values[:: 9 if quick else 1], by: levels[: 1 if quick else 3]} for x, values, by, levels in PANELS]
    curves = [compare.sweep(LAKE, grid, simulate=False, n_jobs=1, **shared) for grid in grids]
    cases = [
        {x: value, by: level}
        for grid, (x, _, by, _) in zip(grids, PANELS, strict=True)
        for value in grid[x][SIMULATED]
        for level in grid[by]
    ]
    points = compare.sweep(LAKE, cases, seed=1, rtol=0.2 if quick else 0.02, n_jobs=1 if quick else -1, **shared)
    return curves, points.assign(panel=[next(iter(case)) for case in cases])


def draw(curves, points):
    figure, axes = drawing.panels(len(PANELS), columns=3)
    for ax, table, (x, _, by, _) in zip(axes, curves, PANELS, strict=True):
        for (level, curve), colour, marker in zip(table.groupby(by), drawing.COLOURS, drawing.MARKERS, strict=False):
            ax.plot(curve[x], curve.reference, color=colour, label=f"{SYMBOLS[by]} = {level:g}")
            own = points[(points.panel == x) & (points[by] == level)]
            drawing.error_bars(ax, own[x], list(own.itertuples()), color=colour, marker=marker)
        (held,) = set(SYMBOLS) - {x, by}
        scale = "log" if x == "epsilon" else "linear"
        ax.set(xlabel=SYMBOLS[x], ylabel="mean time to tip", xscale=scale, yscale=scale)
        ax.set_title(f"{SYMBOLS[held]} = {getattr(LAKE, held):g}", fontsize="medium")
        ax.legend(fontsize="small")
    return figure


def main():
    options = parser_for(__doc__, "lake.png").parse_args()
    curves, points = study(options.quick)
    return finished(draw(curves, points), options.out, points.verdict)


if __name__ == "__main__":
    sys.exit(main())
