"""The measure for each kind of jump law."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from levymc.model.laws import JumpLaw, StableLaw
from levymc.model.process import Local
from levymc.pde.jumps.measure import Measure
from levymc.pde.jumps.stable import Stable

_KINDS: dict[type[JumpLaw], Callable[[Any], Measure]] = {StableLaw: Stable}


@lru_cache(maxsize=64)
def measure_of(law: JumpLaw) -> Measure:
    return _KINDS[type(law)](law)


# `local_at(axis, x)`: the coefficients at points inside.
local_at = partial(Local.of, measure_of)
