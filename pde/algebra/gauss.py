"""Gauss's rule on (0, 1)."""

from functools import cache

from numpy.polynomial import legendre

from levymc.checks import Floats


@cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Its points and its weights."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
