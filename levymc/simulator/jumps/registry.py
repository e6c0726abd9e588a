"""The simulator's measure for each kind of jump law."""

from functools import lru_cache, partial

from levymc.model.laws import JumpLaw, StableLaw
from levymc.model.process import Local
from levymc.simulator.jumps.measure import Measure
from levymc.simulator.jumps.stable import Stable
from levymc.simulator.jumps.tabulated import Tabulated


@lru_cache(maxsize=64)
def measure_of(law: JumpLaw) -> Measure:
    return Stable(law) if isinstance(law, StableLaw) else Tabulated(law)


local_at = partial(Local.of, measure_of)
