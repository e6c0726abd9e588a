"""One well, two humps: the stationary density of `dX = -X^3 dt + dL`.

    .venv/bin/python scripts/studies/quartic.py --out docs/figures/quartic.png

Gaussian noise leaves one hump, at the bottom of the well. Jumps leave two (Chechkin and others, Chem. Phys. 284, 2002,
233): the steep sides bring a path back at once from any jump, and the flat bottom then holds it short of the middle.
Curves are the solver's, and bins are simulated. The exit status is 1 if a bin disagrees.
"""

import math
import sys

import numpy as np
from _shared import finished, parser_for

from levymc import Problem, compare, pde
from levymc.compare.plots import drawing

WELL = Problem(alpha=1, domain=(-math.inf, math.inf), drift="-x^3")
ALPHAS = (0.7, 1, 1.5, 2)
EDGES = np.linspace(-1.8, 1.8, 13)
METHOD = pde.TanhSinh(1e-6)


def main():
    options = parser_for(__doc__, "quartic.png").parse_args()
    figure, (curves, checked) = drawing.panels(2, columns=2)
    for alpha, colour in zip(ALPHAS[-1 if options.quick else 0 :], drawing.COLOURS, strict=False):
        law = pde.stationary_density(WELL.replace(alpha=alpha), method=METHOD)
        law.plot(curves, color=colour, label=f"α = {alpha:g}")
        print(f"alpha = {alpha:g}: the mode is {abs(law.mode) * (abs(law.mode) > law.mode_error):.3f} from the middle")
    curves.set(xlim=(-2.5, 2.5), ylim=(0, 0.5))
    curves.legend(fontsize="small")
    loose = {"rtol": 0.2, "atol": 0.03} if options.quick else {"rtol": 0.02, "atol": 0.002}
    report = compare.validate_density(WELL, bins=EDGES.round(1), seed=1, method=METHOD, **loose)
    report.plot(checked)
    return finished(figure, options.out, report.table.verdict)


if __name__ == "__main__":
    sys.exit(main())
