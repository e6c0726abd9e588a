"""Closed forms. Each takes a number or an array for x.

`mean_exit_time` and `escape_probability` cover one interval with constant noise of one kind: jumps without
drift, or diffusion with any drift. For symmetric jumps on (-1, 1) the mean is `(1 - x²)^(alpha/2) / Γ(1 + alpha)`
(Getoor, Trans. Am. Math. Soc. 101, 1961, 75), and the probability is the incomplete beta function of `(1 + x) / 2`,
with both indices alpha/2 (Blumenthal, Getoor and Ray, Trans. Am. Math. Soc. 99, 1961, 540).

In several dimensions, with one constant noise and no drift, those papers give the mean in a ball, the landings from its
centre, and the chance of ever hitting a ball from outside.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import betainc, betaincc, boxcox

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import InputError, UnsupportedError
from levymc.model.fields import coefficient_of
from levymc.model.laws import jump_constant
from levymc.model.problem import Problem
from levymc.model.regions.region import Target
from levymc.model.statement import process_of
from levymc.pde.brownian import Diffusion

__all__ = ["escape_probability", "jump_constant", "mean_exit_time", "operator_on_parabola"]


def mean_exit_time(problem: Problem, x: Any) -> Any:
    """The mean exit time from `x`: the paper's `eq.as` with any skew, or the Brownian integral.

    >>> from levymc import Problem
    >>> print(f"{mean_exit_time(Problem(alpha=1, domain=(-1, 1)), 0.6):.12f}")
    0.800000000000
    """
    if process_of(problem).axes[0].dimensions > 1:
        return _mean_in_ball(problem, x)
    if _is_brownian(problem):
        return on_domain(problem, x, lambda x: Diffusion(problem.process.axis, x).solve(1.0))
    (a, b), (tilt, up, down) = problem.region.bounds, _exponents(problem)
    factor = math.cos(tilt) / math.gamma(1 + problem.alpha) / constant_of(problem, "epsilon")
    return on_domain(problem, x, lambda x: factor * (b - x) ** up * (x - a) ** down)


def escape_probability(problem: Problem, x: Any, target: Any = "right") -> Any:
    """The probability of leaving by the "left" or the "right": `eq.asep2` with any skew, or the Brownian one.

    In several dimensions, "left" is for the outside of a ball; and from a ball's centre, the target may be a pair.

    >>> from levymc import Problem
    >>> print(f"{escape_probability(Problem(alpha=1, domain=(-1, 1)), 0.5):.12f}")
    0.666666666667
    """
    if process_of(problem).axes[0].dimensions > 1:
        return _radial_probability(problem, x, problem.region.target(target))
    is_brownian, side = _is_brownian(problem), checks.choice("target", target, ("left", "right"))
    wanted, (a, b) = problem.region.target(side), problem.region.bounds
    if is_brownian:
        return on_domain(problem, x, lambda x: Diffusion(problem.process.axis, x).probability(side), wanted)
    _, up, down = _exponents(problem)
    if min(up, down) < 1e-15:  # every jump goes one way
        return on_domain(problem, x, lambda x: np.full(x.shape, float((up > down) == (side == "right"))), wanted)

    def incomplete_beta(x: Floats) -> Floats:
        sides = [(down, (x - a) / (b - a)), (up, (b - x) / (b - a))]
        (p, behind), (q, ahead) = sides if side == "right" else sides[::-1]
        return np.asarray(np.where(behind < ahead, betainc(p, q, behind), betaincc(q, p, ahead)))

    return on_domain(problem, x, incomplete_beta, wanted)


def operator_on_parabola(alpha: float, x: Any) -> Any:
    """The jump operator on the function that is `1 - x²` on (-1, 1) and 0 outside: the paper's `eq.lhs`.

    >>> print(f"{operator_on_parabola(1, -0.5):.12f}")
    -0.923540392169
    """
    alpha = checks.stability_index(alpha)

    def value(x: Floats) -> Floats:
        if (np.abs(x) >= 1).any():
            raise InputError(f"x must be inside (-1, 1), not {x[np.abs(x) >= 1][0]:g}")
        if alpha == 2:
            return np.full(x.shape, -2.0)
        p, q = 1 + x, 1 - x
        even = p ** (1 - alpha) * (q / alpha + p / (2 - alpha)) + q ** (1 - alpha) * (p / alpha + q / (2 - alpha))
        # boxcox(p, k) is (p^k - 1) / k, which joins the paper's two branches at alpha = 1.
        return np.asarray(-jump_constant(alpha) * (even + 2 * x * (boxcox(q, 1 - alpha) - boxcox(p, 1 - alpha))))

    return evaluate_elementwise("x", x, value)


def on_domain(problem: Problem, x: Any, formula: Callable[[Floats], Floats], target: Target | None = None) -> Any:
    """A formula inside the domain, and the exterior value outside."""

    def value(x: Floats) -> Floats:
        values = np.zeros(x.shape) if target is None else target.holds(x).astype(float)
        within = problem.region.contains(x)
        values[within] = formula(x[within])
        return values

    return evaluate_elementwise("x", x, value)


def constant_of(problem: Problem, name: str) -> Any:
    """The value of a coefficient as it was stated, even at alpha = 2; None if it depends on x."""
    return coefficient_of(name, getattr(problem, name), problem.values, problem.region).constant


def require_plain(problem: Problem, what: str) -> None:
    axis = process_of(problem).only_axis(what)
    axis.require_stable(what)
    if axis.region.has_gaps or any(term.constant is None for term in axis.terms[1:]):
        raise UnsupportedError(f"{what} needs one interval, and a diffusion and an epsilon that don't depend on x")
    checks.refuse_unsupported(what, axis.region.unusual_walls, instead="the solver's own functions")


def _is_brownian(problem: Problem) -> bool:
    require_plain(problem, "a closed form")
    axis = problem.process.axis
    if axis.has_jumps and (axis.drift.constant != 0 or axis.has_diffusion or (problem.alpha == 1 and problem.skew)):
        raise UnsupportedError(
            "no closed form is known for jumps with drift, with diffusion, or with skew at alpha = 1"
        )
    return not axis.has_jumps


def _exponents(problem: Problem) -> tuple[float, float, float]:
    """The angle theta, and the powers of the distance with which u falls at the high wall and the low one."""
    tilt = math.atan(problem.skew * math.tan(math.pi * problem.alpha / 2))
    return tilt, problem.alpha / 2 + tilt / math.pi, problem.alpha / 2 - tilt / math.pi


def _isotropic_noise(problem: Problem) -> tuple[float, float]:
    """Alpha and epsilon, where a diffusion counts as alpha = 2."""
    axis = problem.process.only_axis("a closed form").stated
    is_plain = axis.is_uniform and axis.drift.constant == 0 and not (axis.has_jumps and axis.has_diffusion)
    if not is_plain or problem.reflect in ("right", "both") or axis.region.has_gaps:
        raise UnsupportedError("in several dimensions, a closed form needs one constant noise, no drift and one wall")
    rate = axis.terms[-1].constant or 0.0
    return (axis.jumps[0].law.index, rate) if axis.has_jumps else (2.0, rate / 2)


def _mean_in_ball(problem: Problem, x: Any) -> Any:
    (alpha, epsilon), (low, radius), n = _isotropic_noise(problem), problem.region.bounds, problem.dimensions
    if low or radius == math.inf:
        raise UnsupportedError("in several dimensions, the mean has a closed form only in a ball")
    factor = math.gamma(n / 2) / math.gamma((n + alpha) / 2) / math.gamma(1 + alpha / 2) / 2**alpha / epsilon
    return on_domain(problem, x, lambda r: factor * ((radius - r) * (radius + r)) ** (alpha / 2))


def _radial_probability(problem: Problem, x: Any, target: Target) -> Any:
    alpha, region, n = _isotropic_noise(problem)[0], problem.region, problem.dimensions
    (low, high), is_whole = region.bounds, target.pieces == region.exterior

    def hitting(r: Floats) -> Floats:
        return np.asarray(betainc((n - alpha) / 2, alpha / 2, (low / r) ** 2) if alpha < n else np.ones(r.shape))

    def landing(r: Floats) -> Floats:
        if r.any() and not is_whole:
            raise UnsupportedError("in a ball, the landings have a closed form only from the centre")
        beyond = betainc(alpha / 2, 1 - alpha / 2, (high / np.array(target.pieces)) ** 2)
        return np.full(r.shape, -np.diff(beyond).sum() if alpha < 2 else float(target.holds(high)))

    if not low and high < math.inf:
        return on_domain(problem, x, landing, target)
    if is_whole and high == math.inf and not region.reflect:
        return on_domain(problem, x, hitting, target)
    raise UnsupportedError("in several dimensions, a closed form needs a ball, or its outside with all of it as target")
