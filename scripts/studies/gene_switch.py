"""A gene that switches itself on: where it most likely is, and from where it stays off.

    .venv/bin/python scripts/studies/gene_switch.py --out docs/figures/gene-switch.png

The model is Smolen, Baxter and Byrne's (Am. J. Physiol. 274, 1998, C531). The concentration x of a transcription factor
rests at 0.627 or at 4.283, and 1.490 divides the two basins. It can't fall below 0. The stochastic basin is the set of
starts that stay below 1.490 until a time, with a given probability. Curves are the solver's, and points are simulated.
The exit status is 1 if a point disagrees.
"""

import math
import sys

import numpy as np
from _shared import finished, parser_for

from levymc import Problem, compare, pde
from levymc.compare.plots import drawing

SWITCH = Problem(alpha=1.5, domain=(0, math.inf), drift="6*x^2/(x^2 + 10) - x + 0.4", epsilon=0.1, reflect="left")
OFF, DIVIDE, ON = 0.62685, 1.48971, 4.28343
BASIN = SWITCH.replace(domain=(0, DIVIDE))
EPSILONS, UNTIL, SURE = (0.02, 0.05, 0.1), 5.0, 0.6
METHOD = pde.TanhSinh(1e-4)


def draw_paths(ax, epsilons, times):
    for epsilon, colour, size in zip(epsilons, drawing.COLOURS, (13, 8, 3.5), strict=False):
        modes = pde.most_likely_path(SWITCH.replace(epsilon=epsilon), 1.2, times, method=METHOD)
        ax.plot(times, modes, ".", markersize=size, color=colour, label=f"ε = {epsilon:g}")
    for state in (OFF, DIVIDE, ON):
        ax.axhline(state, color="0.7", linewidth=0.8, zorder=0)
    ax.set(xlabel="time $t$", ylabel="most likely concentration", ylim=(0, 5))
    ax.legend(fontsize="small", loc="center right")


def draw_basins(ax, epsilons, starts, rtol):
    """Survival from each start, with the basin as a bar beneath. It returns the verdicts."""
    verdicts = []
    for index, (epsilon, colour) in enumerate(zip(epsilons, drawing.COLOURS, strict=False)):
        problem = BASIN.replace(epsilon=epsilon)
        asked = {"t_max": UNTIL, "targets": [], "method": METHOD}
        solved = compare.sweep(problem, [{}], x0=starts, simulate=False, n_jobs=1, **asked)
        staying = solved.reference[solved.quantity == "survival"].to_numpy()
        ax.plot(starts, staying, color=colour, label=f"ε = {epsilon:g}")
        edge = np.interp(-SURE, -staying, starts)
        ax.plot([0, edge], [0.02 + 0.03 * index] * 2, color=colour, linewidth=4, solid_capstyle="butt")
        print(f"epsilon = {epsilon:g}: starts up to {edge:.2f} stay off until t = {UNTIL:g} with probability {SURE:g}")
        table = compare.validate(problem, starts[1::7], seed=1, rtol=rtol, atol=rtol / 5, **asked).table
        rows = table[table.quantity == "survival"]
        drawing.error_bars(ax, rows.x0, list(rows.itertuples()), color=colour, marker=drawing.MARKERS[index])
        verdicts += list(rows.verdict)
    ax.axhline(SURE, color="0.7", linewidth=0.8, zorder=0)
    ax.set(xlabel="start $x_0$", ylabel=f"probability of staying off until $t$ = {UNTIL:g}", ylim=(0, 1))
    return verdicts


def main():
    options = parser_for(__doc__, "gene-switch.png").parse_args()
    epsilons, count = (EPSILONS[-1:], 3) if options.quick else (EPSILONS, 40)
    figure, (paths, basins) = drawing.panels(2, columns=2)
    draw_paths(paths, epsilons, np.linspace(0, 50, 2 if options.quick else 34))
    starts = DIVIDE * np.sin(np.linspace(0, 1.55, count))
    verdicts = draw_basins(basins, epsilons, starts, 0.2 if options.quick else 0.02)
    return finished(figure, options.out, verdicts)


if __name__ == "__main__":
    sys.exit(main())
