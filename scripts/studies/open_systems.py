"""Two variables on open ranges: Kramers' escape with inertia, and a predator and its prey in the long run.

    .venv/bin/python scripts/studies/open_systems.py --out docs/figures/open_systems.png

Curves and colours are the solver's, and points are simulated. The exit status is 1 if anything disagrees.
"""

import sys
from math import inf

import numpy as np
from _shared import finished, parser_for

from levymc import System, Variable, compare, pde
from levymc.compare.plots import drawing

LINE, METHOD = (-inf, inf), pde.TanhSinh(1e-3)
ALPHAS, FRICTIONS, START = (1.5, 1.8, 2), np.geomspace(0.25, 8, 11), (-1, 0)
SIMULATED = slice(2, 7, 4)
PARTICLE = System(
    {"x": Variable(domain=(-inf, 0), drift="v"), "v": Variable(2, LINE, "x - x^3 - g*v", epsilon="0.1*g")},
    params={"g": 1},
)
# The variables are the logarithms of the two populations, so a jump multiplies one by a factor.
SHOCKS = {"alpha": 1.5, "domain": LINE, "epsilon": 0.05, "tempering": 2}
ECOSYSTEM = System(
    {
        "prey": Variable(drift="1 - exp(prey)/2 - exp(predator)", **SHOCKS),
        "predator": Variable(drift="exp(prey) - 0.8 - exp(predator)/3", **SHOCKS),
    }
)


def kramers(ax, check, quick):
    rows, frictions = [], FRICTIONS[4:5] if quick else FRICTIONS
    for alpha, colour, marker in zip(ALPHAS[-1:] if quick else ALPHAS, drawing.COLOURS, drawing.MARKERS, strict=False):
        systems = [PARTICLE.replace(g=g, **{"v.alpha": alpha}) for g in frictions]
        means = [pde.mean_exit_time(each, method=METHOD)(START) for each in systems]
        ax.loglog(frictions, means, color=colour, label=f"α = {alpha:g}")
        claims = zip(systems[SIMULATED], means[SIMULATED], strict=True)
        reports = (compare.check_solution(s, START, mean_exit_time=m, against="simulation", **check) for s, m in claims)
        if own := [next(report.table.itertuples()) for report in reports]:
            drawing.error_bars(ax, frictions[SIMULATED], own, color=colour, marker=marker)
        rows += own
    ax.set(xlabel="friction γ", ylabel="mean time to reach the barrier")
    ax.minorticks_off()
    ax.set(xticks=FRICTIONS[::2], yticks=[50, 100, 200])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    ax.legend(fontsize="small")
    return [row.verdict for row in rows]


def main():
    options = parser_for(__doc__, "open_systems.png").parse_args()
    figure, (left, right) = drawing.panels(2, columns=2)
    check = {"seed": 1, "rtol": 0.5 if options.quick else 0.1, "atol": 0.2 if options.quick else 0.01}
    verdicts = kramers(left, check, options.quick)
    report = compare.validate_density(ECOSYSTEM, method=pde.TanhSinh(0.1) if options.quick else METHOD, **check)
    report.plot(ax=right).set(xlabel="log prey", ylabel="log predator")
    verdicts += report.table.verdict.tolist()
    return finished(figure, options.out, verdicts)


if __name__ == "__main__":
    sys.exit(main())
