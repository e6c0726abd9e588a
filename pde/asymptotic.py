"""The mean exit time for weak jumps. Each function takes a number or an array.

Beside a diffusion it is `u_0 + eps u_1 + O(eps²)`. Without one, it is `weak_noise_mean`.
"""

from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import boxcox, roots_jacobi

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import UnsupportedError
from levymc.model.laws import jump_constant
from levymc.model.problem import Problem
from levymc.pde.brownian import Diffusion
from levymc.pde.exact import constant_of, on_domain, require_plain
from levymc.pde.weak_noise import weak_noise_mean

__all__ = ["mean_exit_time", "u0", "u1", "u1_without_drift", "weak_noise_mean"]

_JACOBI_POINTS = 120


def mean_exit_time(problem: Problem, x: Any) -> Any:
    """`u_0 + eps u_1`, for any drift, a positive diffusion and symmetric jumps.

    >>> from levymc import Problem
    >>> print(f"{mean_exit_time(Problem(alpha=1, domain=(-1, 1), diffusion=1, epsilon=0.1), 0):.8f}")
    0.89872252
    """
    return u0(problem, x) + constant_of(problem, "epsilon") * u1(problem, x)


def u0(problem: Problem, x: Any) -> Any:
    """The mean exit time without jumps: the paper's `eq.as0`, by quadrature."""
    plain = _without_jumps(problem)
    return on_domain(plain, x, lambda x: Diffusion(plain.process.axis, x).solve(1.0))


def u1(problem: Problem, x: Any) -> Any:
    """The derivative of the mean exit time in eps, at 0: the paper's `eq.as1`, by quadrature."""
    plain = _without_jumps(problem)

    def solve(x: Floats) -> Floats:
        diffusion = Diffusion(plain.process.axis, x)
        return diffusion.solve(_jumps_of_u0(plain, diffusion))

    return on_domain(plain, x, solve)


def u1_without_drift(alpha: float, x: Any) -> Any:
    """`u_1` for f = 0 and d = 1 on (-1, 1), where `u_0 = 1 - x²`: the paper's `eq.as2`.

    >>> print(f"{u1_without_drift(1.5, 0):.12f}")
    -1.349626149667
    """
    alpha = checks.stability_index(alpha)

    def value(x: Floats) -> Floats:
        within = np.abs(x) < 1
        p, q = 1 + x * within, 1 - x * within
        if alpha == 2:
            return np.asarray(-2 * p * q * within)
        # boxcox(p, k) is (p^k - 1) / k, which joins the paper's two branches at alpha = 1.
        sides = sum(((2 - alpha) * m + (4 - alpha) * n) * m**2 * boxcox(m, 1 - alpha) for m, n in ((p, q), (q, p)))
        bracket = sides - 8 * (2 - alpha) * boxcox(2, 1 - alpha) - 4 * p * q
        return np.asarray(
            2 * jump_constant(alpha) * bracket * within / (alpha * (2 - alpha) * (3 - alpha) * (4 - alpha))
        )

    return evaluate_elementwise("x", x, value)


def _without_jumps(problem: Problem) -> Problem:
    require_plain(problem, "the expansion")
    if problem.alpha is None or problem.skew or not constant_of(problem, "diffusion"):
        raise UnsupportedError("the expansion needs alpha, a diffusion above 0, and no skew")
    return problem.changed({"epsilon": 0}, problem.params)


def _jumps_of_u0(problem: Problem, diffusion: Diffusion) -> Floats:
    """The jump operator on u_0 at the nodes. By parts, it is `(C/alpha) PV ∫ sign(s) |s|^-alpha u_0'(y + s) ds`."""
    alpha, (a, b), y = problem.alpha, problem.region.bounds, diffusion.nodes
    slope = diffusion.mean_slope()
    curvature = -2 * (1 + diffusion.local.drift * slope) / diffusion.local.diffusion
    if alpha == 2:
        return np.asarray(curvature)
    distinct = np.unique(y, return_index=True)[1]
    slope_at = CubicHermiteSpline(y.flat[distinct], slope.flat[distinct], curvature.flat[distinct])
    total = slope * (y - a) ** (1 - alpha) * boxcox((b - y) / (y - a), 1 - alpha)
    # What is left is a divided difference of the slope times |s|^(1 - alpha): Jacobi's weight.
    for point, weight in zip(*roots_jacobi(_JACOBI_POINTS, 0, 1 - alpha), strict=True):
        for reach in (a - y, b - y):
            step = reach * (1 + point) / 2
            total += weight * np.abs(reach / 2) ** (2 - alpha) * (slope_at(y + step) - slope) / step
    return np.asarray(jump_constant(alpha) / alpha * total)
