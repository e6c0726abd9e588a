"""How finely the simulator samples a black box."""

import math

from levymc.model import lines
from levymc.model.system import Model, System
from levymc.simulator.cores import with_own_cores
from levymc.simulator.steppers.samples import BLACK_BOX_SAMPLES
from levymc.simulator.steppers.system_samples import TRIPLES


def resolution_of(problem: Model) -> float:
    """The width of the narrowest feature that it is sure to see anywhere in a core: 0, unless there is a black box."""
    if isinstance(problem, System):
        is_opaque = any(coefficient.is_opaque for _, coefficient in lines.varying(problem))
        sides = [axis.region.widest for axis in problem.axes]
        return float(math.hypot(*sides) * TRIPLES ** (-1 / len(sides))) * is_opaque
    if not any(each.is_opaque for each in (*problem.terms.values(), *problem.running)):
        return 0.0
    return 1.5 * with_own_cores(problem).region.widest / BLACK_BOX_SAMPLES  # the samples are unevenly spaced
