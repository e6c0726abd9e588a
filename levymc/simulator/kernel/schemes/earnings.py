"""The integral of a discounted source along a path. Only a run whose problem has one calls any of this."""

import math
from functools import partial
from typing import Any

from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.simd.elementary import exp
from levymc.simulator.kernel.simd.stage import Block, Stage, stage
from levymc.simulator.kernel.simd.vector import fma, where

# Below this, `1 - exp(-z)` has fewer digits than its series.
_SMALL = 1e-4


def _earn(block: Block, duration: int) -> None:
    """Exactly, for a source and a discount that are constant meanwhile."""
    z = block[at.DISCOUNT] * block[duration]
    decay = exp(-z)
    share = where(z < _SMALL, fma(z, fma(z, 1 / 6, -0.5), 1), (1 - decay) / z)
    block[at.EARNED] = fma(block[at.SOURCE] * block[at.WORTH], block[duration] * share, block[at.EARNED])
    block[at.WORTH] = block[at.WORTH] * decay


def earning(duration: int) -> Stage:
    """A stage that earns for the time in this row."""
    return stage(partial(_earn, duration=duration))


@inner
def give_back(buffer: Any, place: int, time: float) -> None:
    """Undo the last of what a lane has earned, for a path that left this much sooner."""
    z = buffer[place + at.DISCOUNT] * time
    buffer[place + at.EARNED] -= (
        buffer[place + at.SOURCE] * buffer[place + at.WORTH] * time * (math.expm1(z) / z if z else 1.0)
    )
    buffer[place + at.WORTH] *= math.exp(z)
