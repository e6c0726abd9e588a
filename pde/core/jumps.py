"""The jump measure, and the other terms of the generator as the solver sees them."""

import math

import numpy as np

from levymc.checks import Floats
from levymc.model.problem import Problem
from levymc.model.system import Axis


def jump_constant(alpha: float) -> float:
    """C_alpha, for which `C_alpha |y|^(-1-alpha)` is the jump density of the symmetric law."""
    return math.gamma(1 + alpha) * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.pi


def side_constants(problem: Problem | Axis) -> tuple[float, float]:
    """The factors on the density of jumps to the left and to the right."""
    constant = jump_constant(problem.alpha)
    return constant * (1 - problem.noise.law.skew), constant * (1 + problem.noise.law.skew)


def tail_mass(alpha: float, near: Floats, width: Floats | float) -> Floats:
    """The integral of `y^(-1-alpha)` from `near` to `near + width`, to every digit however thin that is."""
    with np.errstate(over="ignore"):
        return np.asarray(near**-alpha * -np.expm1(-alpha * np.log1p(width / near)) / alpha)


def terms(problem: Problem, x: Floats) -> dict[str, Floats]:
    """The drift, diffusion and epsilon at points inside, as in `Problem.terms`, each in the shape of `x`."""
    return {name: term.near(x.ravel()).reshape(x.shape) for name, term in problem.terms.items()}


def crossing_rate(problem: Problem, x: Floats, length: float) -> float:
    """About how often a path near these points moves by a length, if nothing holds it back."""
    local = terms(problem, x)
    rates = np.abs(local["drift"]) / length + local["diffusion"] / length**2 + local["epsilon"] / length**problem.alpha
    return float(rates.mean())
