"""Floquet's decay rates: `-log(mu) / period`, for the eigenvalues mu of the map over one period.

They may span hundreds of powers of 10, so the map is never formed for them. A few vectors are carried through its
steps, and kept orthogonal (the periodic QR method). A rare exit's rate comes from the map's loss instead, so nothing
cancels.
"""

import math
from itertools import pairwise

import numpy as np

from levymc.checks import Floats
from levymc.pde.algebra.elimination import Array, Elimination
from levymc.pde.timed.history import most_work, too_long
from levymc.pde.timed.stepping.generator import Generator
from levymc.pde.timed.stepping.march import SHORTER, March, Step

_SPARE = 4  # further vectors, which speed the convergence of those that are wanted
_SWEEPS = 12
_APART = 1e-7  # two groups of vectors are apart if a period mixes them by less than this
_RARE = 0.1  # a rate times the period that is less than this comes from the loss


def floquet_rates(generator: Generator, count: int, fastest: float) -> Array:
    """`fastest` is about the largest of them. An imaginary part is known only up to a multiple of `2 pi / period`."""
    period, size = generator.layout.process.period, generator.grid.size
    start = np.hstack([np.zeros((size, 1)), np.eye(size)])
    march, whole, maps = March(generator, start, False, is_judged=False), start, []
    march.source = lambda rates: (rates.exiting + rates.lost)[..., None] * np.eye(1, size + 1)
    march.paid = lambda passing, _: passing.share[:, None] * np.eye(1, size + 1)
    march.longest = min(1.5 / fastest, period / 6) / SHORTER**generator.level
    for event in march.through([*generator.schedule][::-1]):
        maps.append(moved := march.values[:, 1:])
        whole, march.values = moved @ whole + march.values[:, :1] * np.eye(1, size + 1), start
        if isinstance(event, Step) and generator.work > 2 * most_work(generator):
            raise too_long(period)
    losses, vectors = np.linalg.eig(Elimination(whole[:, 1:], whole[:, 0]).solve(np.eye(size)))
    order = np.argsort(-np.abs(1 - 1 / losses))[: count + _SPARE]
    vectors = np.where(losses[order].imag < 0, vectors[:, order].imag, vectors[:, order].real)
    rates = -_logarithms(maps, np.linalg.qr(vectors)[0]) / period
    rates = rates[np.lexsort((-rates.imag, rates.real.round(10)))][:count].astype(complex)
    if (loss := 1 / losses.real.max()) < _RARE:
        rates[0] = -math.log1p(-loss) / period
    return np.asarray(rates)


def _logarithms(maps: list[Floats], basis: Floats) -> Array:
    """Of the leading eigenvalues of the maps' product."""
    for _ in range(_SWEEPS):
        first, triangles = basis, []
        for each in maps:
            basis, triangle = np.linalg.qr(each @ basis)
            triangles.append(triangle)
    turn, found = first.T @ basis, []
    cuts = [k for k in range(1, len(turn)) if np.abs(turn[k:, :k]).max() < _APART]
    for group in (slice(*pair) for pair in pairwise([0, *cuts, len(turn)])):
        product, log = np.eye(group.stop - group.start), 0.0
        for triangle in triangles:
            product = triangle[group, group] @ product
            product, log = product / (size := np.abs(product).max() or 1.0), log + math.log(size)
        with np.errstate(divide="ignore"):
            found.append(log + np.log(np.linalg.eigvals(turn[group, group] @ product).astype(complex)))
    return np.concatenate(found)
