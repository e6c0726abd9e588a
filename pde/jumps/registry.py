"""The measure for each kind of jump law."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from levymc.model.densities import DensityLaw
from levymc.model.laws import FixedSize, IsotropicLaw, JumpLaw, Reset, StableLaw
from levymc.model.process import Local
from levymc.pde.jumps.atoms import OnePoint, OneSize, Snapped
from levymc.pde.jumps.density import Density
from levymc.pde.jumps.measure import Measure
from levymc.pde.jumps.radial import Radial
from levymc.pde.jumps.stable import Stable

_KINDS: dict[type[JumpLaw], Callable[[Any], Measure]] = {
    StableLaw: Stable,
    IsotropicLaw: Radial,
    DensityLaw: Density,
    FixedSize: OneSize,
    Snapped: OneSize,
    Reset: OnePoint,
}


@lru_cache(maxsize=64)
def measure_of(law: JumpLaw) -> Measure:
    return _KINDS[type(law)](law)


# `local_at(axis, x)`: the coefficients at points inside.
local_at = partial(Local.of, measure_of)
local_when = partial(Local.when, measure_of)
