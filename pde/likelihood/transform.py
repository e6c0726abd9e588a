"""The Laplace transform of a diffusion's exit time at one wall, in logarithms, at any complex rate.

It is `phi(x0) / phi(wall)`, where `d phi''/2 + f phi' = s phi`, and phi suits the other end. With coefficients that are
constant on each cell, phi is a sum of two exponentials there, however large s is (Pruess, SIAM J. Numer. Anal. 10,
1973, 55). Only `phi'/phi` is carried from cell to cell, so nothing overflows.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.process import Axis
from levymc.pde.jumps.registry import local_at

# What the other end does: it takes paths; it turns them back; or it is infinitely far, or as good as that.
End = Literal["absorbing", "reflecting", "open"]

# Cells times rates in one batch.
_BATCH = 100_000


class Transform:
    """`edges` run from the other end to the wall, and `x0` is one of them."""

    def __init__(self, axis: Axis, edges: Floats, x0: float, end: End) -> None:
        local, steps = local_at(axis, edges[:-1] / 2 + edges[1:] / 2), np.diff(edges)
        diffusion = np.maximum(local.diffusion, 1e-150)
        self._pull, self._slowness = np.sign(steps) * local.drift / diffusion, 2 / diffusion
        self._widths, self._first, self._end = np.abs(steps), int(np.abs(edges - x0).argmin()), end

    def log(self, rates: Any) -> Any:
        """Its imaginary part is known only up to whole turns."""
        total = np.zeros(np.size(rates), dtype=complex)
        for cell, (_, rise, factor) in enumerate(self._cells(np.ravel(rates))):
            if cell >= self._first:
                total -= rise + np.log(factor)
        return total.reshape(np.shape(rates))

    def is_finite(self, rates: Floats) -> Flags:
        """At real rates: whether they lie above the first singularity, so that phi has no zero."""
        is_positive = np.ones(rates.size, dtype=np.bool_)
        for turn, rise, factor in self._cells(rates):
            is_positive &= (turn < np.pi) & (np.cos(rise.imag + np.angle(factor)) > 0.5)
        return is_positive

    def _cells(self, rates: Any) -> Iterator[tuple[Any, Any, Any]]:
        """For each: the angle by which phi turns, and its growth, as `exp(rise) * factor`."""
        slope: Any = None
        for first in range(0, self._widths.size, count := max(_BATCH // rates.size, 1)):
            pull, slowness, widths = (each[first:][:count, None] for each in (self._pull, self._slowness, self._widths))
            product, size = slowness * rates.astype(complex), np.maximum(np.abs(pull), 1.0)
            root = size * np.sqrt((pull / size) ** 2 + product / size / size) + 1e-150
            # The exponents `-pull ± root`, the smaller of them without cancellation.
            larger = root + np.abs(pull)
            upper, lower = np.where(pull > 0, product / larger, larger), -np.where(pull > 0, larger, product / larger)
            fades, spans = np.exp(-2 * root * widths), -np.expm1(-2 * root * widths) / (2 * root)
            if slope is None:
                slope = {"absorbing": 1e30 / widths[0], "reflecting": 0.0, "open": upper[0]}[self._end]
            turns, rises = np.abs(root.imag) * widths, upper * widths
            for cell in range(len(widths)):
                grown = (slope - lower[cell]) * spans[cell]
                factor = fades[cell] + grown + 1e-300
                slope = (upper[cell] * grown + slope * fades[cell]) / factor
                yield turns[cell], rises[cell], factor
