"""The paper's twelve figures, by their labels."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from levymc import pde
from levymc.checks import Floats
from levymc.compare.paper.parts import Line, Panel, PaperFigure, Solution
from levymc.model.problem import Problem
from levymc.pde import asymptotic, exact

_ALPHAS = (0.5, 1.0, 1.5, 2.0)
_J = np.array([10.0, 20, 40, 80, 160, 320])
# Where the paper names no grid: fine enough for the scheme's error to be far below the simulation's.
_SCHEME = pde.Trapezoid(1280)
_PROBE = -0.5
_P = "escape probability $P(x)$"


def _centred(alpha: float, b: float = 1.0, **fields: Any) -> Problem:
    return Problem(alpha, (-b, b), **fields)


def _formula(label: str, problem: Problem, formula: Callable[[Problem, Floats], Floats]) -> Line:
    x = np.linspace(*problem.region.bounds, 401).astype(np.float64)
    return Line(label, lambda: (x, formula(problem, x)), None, ":")


def _by_alpha(problem: Problem, source: Any = _SCHEME, *, probability: bool = False) -> list[Line | Solution]:
    return [
        Solution(f"α = {alpha:g}", problem.replace(alpha=alpha), probability, source, shade)
        for shade, alpha in enumerate(_ALPHAS)
    ]


def _operator_error(alpha: float, cells: int) -> float:
    applied = pde.Trapezoid(cells).apply(_centred(alpha), "1 - x^2")[cells // 4 - 1]
    return float(abs(applied - exact.operator_on_parabola(alpha, _PROBE)))


def _solution_error(corrected: bool, alpha: float, cells: int) -> float:
    u = pde.mean_exit_time(_centred(alpha), method=pde.Trapezoid(cells, corrected=corrected))
    return float(abs(u(_PROBE) - exact.mean_exit_time(_centred(alpha), _PROBE)))


def _convergence(title: str, error: Callable[[float, int], float], guides: dict[float, float]) -> PaperFigure:
    """`guides` maps the order of each straight line to its height at the coarsest grid."""

    def errors(alpha: float) -> tuple[Floats, Floats]:
        return _J, np.array([error(alpha, int(2 * j)) for j in _J])

    def guide(order: float) -> tuple[Floats, Floats]:
        return _J, guides[order] * (_J / _J[0]) ** -order

    curves = [Line(f"α = {a:g}", partial(errors, a), shade, "o-") for shade, a in enumerate(_ALPHAS[:3])]
    curves += [
        Line(f"slope −{order:g}", partial(guide, order), None, style)
        for order, style in zip(guides, ("--", ":"), strict=False)
    ]
    return PaperFigure(title, [Panel("", curves, "resolution $J = 1/h$", "error at $x = -0.5$", "log", "log")])


def _against_exact() -> PaperFigure:
    curves = _by_alpha(_centred(1), pde.Trapezoid(160))
    curves += [_formula(f"closed form: α = {a:g}", _centred(a), exact.mean_exit_time) for a in _ALPHAS]
    return PaperFigure("The scheme at $J = 80$, and the closed form", [Panel("", curves)])


def _against_expansion() -> PaperFigure:
    scheme, panels = pde.Trapezoid(200), []
    for shade, alpha in enumerate(_ALPHAS[:3]):
        problem = _centred(alpha, diffusion=1, epsilon=0.1)
        solution = Solution(f"scheme, α = {alpha:g}", problem, False, scheme, shade)
        panels.append(
            Panel(f"α = {alpha:g}, ε = 0.1", [solution, _formula("expansion", problem, asymptotic.mean_exit_time)])
        )

    def remainder() -> tuple[Floats, Floats]:
        epsilon = np.linspace(0.01, 0.1, 10)
        values = [pde.mean_exit_time(_centred(1.5, diffusion=1, epsilon=e), method=scheme)(0) for e in epsilon]
        return epsilon**2, values - (1 + epsilon * asymptotic.u1_without_drift(1.5, 0))

    panels.append(Panel("α = 1.5", [Line("remainder", remainder, 2, "o-")], "ε²", "$U(0) - u_0(0) - ε u_1(0)$"))
    return PaperFigure("The scheme at $J = 100$, and the expansion $u_0 + ε u_1$, for $f = 0$, $d = 1$", panels)


def _domain_sizes(title: str, sizes: Sequence[float], source: Any = _SCHEME, **fields: Any) -> PaperFigure:
    def panel(b: float) -> Panel:
        scale = "log" if b == 4 and fields else "linear"
        return Panel(f"$D = (-{b:g}, {b:g})$", _by_alpha(_centred(1, b, **fields), source), yscale=scale)

    return PaperFigure(title, [panel(b) for b in sizes])


def _noise_levels(title: str, field: str, symbol: str, **fields: Any) -> PaperFigure:
    def curves(alpha: float) -> list[Solution]:
        return [
            Solution(
                f"{symbol} = {value:g}", _centred(alpha, drift="-x", **fields, **{field: value}), False, _SCHEME, shade
            )
            for shade, value in enumerate((0, 0.1, 0.5, 1))
        ]

    return PaperFigure(title, [Panel(f"α = {alpha:g}", curves(alpha)) for alpha in (0.5, 1.5)])


def _escape(domain: tuple[float, float], drift: Any, diffusion: float) -> Panel:
    problem = Problem(1, domain, drift, diffusion)
    curves = _by_alpha(problem, probability=True)
    if drift == 0:
        curves += [
            _formula(f"closed form: α = {a:g}", problem.replace(alpha=a), exact.escape_probability) for a in _ALPHAS
        ]
    return Panel(f"$D = ({domain[0]:g}, {domain[1]:g})$, $f = {drift}$, $d = {diffusion:g}$", curves, ylabel=_P)


def catalogue() -> dict[str, PaperFigure]:
    sizes = (1, 1.5, 2, 4)
    return {
        "lhs": _convergence("The operator on $1 - x^2$", _operator_error, {2: 2e-2}),
        "comp_sol": _against_exact(),
        "aswoc": _convergence("The uncorrected scheme", partial(_solution_error, False), {1: 8e-3, 0.5: 0.3}),
        "aswc": _convergence("The corrected scheme", partial(_solution_error, True), {1: 5e-2}),
        "comp_asy": _against_expansion(),
        "dds": _domain_sizes("Jumps alone, from the closed form", (1.5, 4), exact.mean_exit_time),
        "ddsoud1": _domain_sizes("$f = -x$, $d = 1$, ε = 1", sizes, drift="-x", diffusion=1),
        "ddsoud0": _domain_sizes("$f = -x$, $d = 0$, ε = 1", sizes, drift="-x"),
        "egn": _noise_levels("The effect of Gaussian noise: $f = -x$, ε = 1", "diffusion", "d"),
        "engn": _noise_levels("The effect of jumps: $f = -x$, $d = 1$", "epsilon", "ε", diffusion=1),
        "ep2": PaperFigure(
            "Escape to the right, ε = 1",
            [_escape((-b, b), drift, d) for drift, d in ((0, 0), ("-x", 0), ("-x", 0.1)) for b in (1, 4)],
        ),
        "ep3": PaperFigure(
            "Escape to the right from the left well, ε = 1",
            [_escape((a, 0), "x - x^3", d) for d in (0, 0.1) for a in (-1.1, -2)],
        ),
    }
