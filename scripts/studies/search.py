"""A Lévy search for a target in the plane: which alpha finds it soonest?

    .venv/bin/python scripts/studies/search.py --out docs/figures/search.png

Curves are the solver's, and points are simulated. The exit status is 1 if a point disagrees.
"""

import math
import sys

import numpy as np
from _shared import finished, parser_for

from levymc import Problem, compare, pde
from levymc.compare.plots import drawing

ALPHAS, STARTS, METHOD = np.linspace(0.5, 2, 16), (1.1, 2, 4), pde.TanhSinh(1e-5)
# For each panel: the outer wall, the quantity, and its label. The target is the unit disc.
PANELS = (
    ({"domain": (1, math.inf)}, "escape_probability", "chance of ever finding the target"),
    ({"domain": (1, 5), "reflect": "right"}, "mean_exit_time", "mean time to find it, in an arena"),
)
SIMULATED = slice(1, 12, 5)


def main():
    options = parser_for(__doc__, "search.png").parse_args()
    (figure, axes), rows = drawing.panels(len(PANELS), columns=2), []
    check = {"seed": 1, "rtol": 0.3 if options.quick else 0.05, "atol": 0.1 if options.quick else 0.02, "level": 0.999}
    alphas, starts = (ALPHAS[:2], STARTS[:1]) if options.quick else (ALPHAS, STARTS)
    for ax, (walls, quantity, label) in zip(axes, PANELS, strict=True):
        problems = [Problem(alpha, dimensions=2, **walls) for alpha in alphas]
        curves = np.array([getattr(pde, quantity)(problem, method=METHOD)(starts) for problem in problems]).T
        for x0, curve, colour, marker in zip(starts, curves, drawing.COLOURS, drawing.MARKERS, strict=False):
            ax.plot(alphas, curve, color=colour, label=f"from {x0:g}")
            claims = zip(problems[SIMULATED], curve[SIMULATED], strict=True)
            reports = (compare.check_solution(problem, x0, **{quantity: value}, **check) for problem, value in claims)
            own = [next(report.table.itertuples()) for report in reports]
            drawing.error_bars(ax, alphas[SIMULATED], own, color=colour, marker=marker)
            rows += own
        ax.set(xlabel="α", ylabel=label)
        ax.legend(fontsize="small")
    return finished(figure, options.out, [row.verdict for row in rows])


if __name__ == "__main__":
    sys.exit(main())
