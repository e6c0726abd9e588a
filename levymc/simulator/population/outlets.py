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
    cuts: Floats  # the absorbing walls and the ends of the targets, in order
    is_outside: Flags  # for the stretch before each cut, and the one after the last
    landings: Floats  # a point that stands for each outlet, from each bin


def outlets_for(problem: Problem, targets: Sequence[Target], places: Floats) -> Outlets:
    """From bins at these places: the two walls of a bin's own interval, each stretch between cuts, and every wall."""
    region, skew = problem.region, problem.noise.law.skew
    walls, first, last = np.ravel(region.intervals), *region.outermost
    ends = [end for target in targets for piece in target.pieces for end in piece if math.isfinite(end)]
    # Nothing leaves past a reflecting wall. Against a full skew its cut is at infinity, for the sake of what creeps.
    ends += [wall.outward * math.inf for wall in (first, last) if not wall.absorbs and skew == -wall.outward]
    cuts = np.unique([*region.wall_places, *ends]) if problem.has_jumps else region.wall_places
    inner = np.clip(
        cuts, np.minimum(walls[0], cuts[np.isfinite(cuts)][0]), np.maximum(walls[-1], cuts[np.isfinite(cuts)][-1])
    )
    stretches = np.concatenate([[-math.inf], inner[1:] / 2 + inner[:-1] / 2, [math.inf]])
    is_outside = ~(region.contains(stretches) | region.is_behind(stretches))
    is_outside[[0, -1]] |= np.isinf(cuts[[0, -1]])
    high = 2 * np.searchsorted(walls[1::2], places) + 1
    landings = np.vstack([walls[high - 1], walls[high], np.tile(np.append(stretches, walls)[:, None], places.size)])
    # Against a full skew, the outermost stretch gets the weight that creeps onto the bin's own wall.
    if abs(skew) == 1:
        landings[2 if skew > 0 else 2 + cuts.size] = landings[0 if skew > 0 else 1]
    return Outlets(problem, cuts, is_outside, landings)
