"""Stable random numbers."""

import math

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.laws import StableLaw
from levymc.simulator.kernel import seeds

MAX_SIZE = 1e9
# Variates a call of the kernel: a whole number of rounds of the lanes, and short enough for Ctrl-C.
_BATCH = 2**22


def stable_variates(
    alpha: float, size: int | tuple[int, ...], *, seed: seeds.Seed | None = None, skew: float = 0.0
) -> Floats:
    """Independent draws of L_1, whose characteristic function is `exp(-|k|^alpha)` without skew.

    Args:
        alpha: The stability index, in (0, 2]. At 2 the law is normal, with variance 2.
        size: How many, or a shape. A longer run with the same seed begins with the shorter one.
        seed: An int or a `SeedSequence`. None draws a fresh one.
        skew: From -1 to 1. The law is `scipy.stats.levy_stable(alpha, skew)` in its S1 form.

    >>> print(f"{np.quantile(stable_variates(alpha=1, size=10**6, seed=1), 0.75):.1f}")
    1.0
    """
    law = StableLaw(checks.stability_index(alpha), checks.skewness(skew))
    shape = [checks.whole("size", each, least=0) for each in (size if isinstance(size, tuple | list) else [size])]
    if math.prod(shape) > MAX_SIZE:
        raise InputError(f"size must be at most {MAX_SIZE:,.0f} in all, not {size}")
    key = seeds.key(seeds.resolved(seed))

    from levymc.simulator.kernel import layout
    from levymc.simulator.kernel.machine import new_buffer
    from levymc.simulator.kernel.noise import stable

    buffer, out = new_buffer(layout.BANK_1, stable.stable_settings(law)), np.empty(math.prod(shape))
    buffer[layout.BANK_0 + layout.DT :][: layout.LANES] = 1.0
    for first in range(0, out.size, _BATCH):
        stable.fill_variates(buffer, buffer.view(np.uint64), key, out[first : first + _BATCH], first == 0)
    return out.reshape(shape)
