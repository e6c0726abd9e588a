"""When a cell of Bacillus subtilis leaves a window of its two proteins, and whether it leaves by turning competent.

    .venv/bin/python scripts/studies/competence.py --out docs/figures/competence.png

The circuit is that of Süel, Garcia-Ojalvo, Liberman and Elowitz (Nature 440, 2006, 545). ComK, k, drives competence,
and ComS, s, shields it from being degraded. The drift carries a cell down to low k and s, unless a jump first takes k
past 0.85. The maps are the solver's, and the marked starts are simulated. The exit status is 1 if one disagrees.
"""

import sys
import tomllib
from pathlib import Path

from _shared import parser_for

from levymc import System, Variable, compare, pde
from levymc.compare.plots import drawing

STATED = tomllib.loads((Path(__file__).parents[1] / "problems" / "competence.toml").read_text(encoding="utf-8"))
CIRCUIT = System({name: Variable(**fields) for name, fields in STATED["variables"].items()})
STARTS = [(0.15, 4.3), (0.3, 3), (0.3, 6), (0.55, 4.3), (0.7, 5.8)]


def draw(report):
    figure, axes = drawing.panels(3, columns=3)
    for ax, surface in zip(axes, (pde.mean_exit_time(CIRCUIT), pde.escape_probability(CIRCUIT)), strict=False):
        surface.plot(ax)
        ax.plot(report.table["x0.k"], report.table["x0.s"], "o", color="white", markeredgecolor="black")
    compare.plot_paths(CIRCUIT, STARTS[0], seed=1, paths=6, ax=axes[2])
    for ax in axes:
        ax.set(xlabel="ComK, k", ylabel="ComS, s")
    return figure


def main():
    options = parser_for(__doc__, "competence.png").parse_args()
    starts, tolerance = (STARTS[:1], 0.2) if options.quick else (STARTS, 0.02)
    report = compare.validate(CIRCUIT, starts, seed=1, rtol=tolerance, atol=tolerance / 10)
    drawing.save(draw(report), options.out)
    print(report)
    return int(report.verdict == "disagree")


if __name__ == "__main__":
    sys.exit(main())
