"""The ways out of the domain that a population tells apart, in the order in which the kernel tallies them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.problem import Problem
from levymc.model.targets import Target


class Outlets(NamedTuple):
    problem: Problem
    cuts: Floats  # the walls and the ends of the targets, in order
    is_outside: Flags  # for the stretch before each cut, and the one after the last
    landings: Floats  # a point that stands for each outlet, from each bin


def outlets_for(problem: Problem, targets: Sequence[Target], places: Floats) -> Outlets:
    """From bins at these places: the two walls of a bin's own interval, each stretch between cuts, and every wall."""
    walls = problem.region.wall_places
    ends = [end for target in targets for piece in target.pieces for end in piece if math.isfinite(end)]
    cuts = np.unique([*walls, *ends]) if problem.has_jumps else walls
    stretches = np.concatenate([[-math.inf], cuts[1:] / 2 + cuts[:-1] / 2, [math.inf]])
    high = np.searchsorted(walls, places)
    landings = np.vstack([walls[high - 1], walls[high], np.tile(np.append(stretches, walls)[:, None], places.size)])
    # Against a full skew, the outermost stretch gets the weight that creeps onto the bin's own wall.
    if abs(skew := problem.noise.law.skew) == 1:
        landings[2 if skew > 0 else 2 + cuts.size] = landings[0 if skew > 0 else 1]
    return Outlets(problem, cuts, ~problem.region.contains(stretches), landings)
