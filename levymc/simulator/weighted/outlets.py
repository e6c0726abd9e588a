"""The ways out of the domain that an ensemble tells apart, in the order in which the kernel tallies them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.process import Axis
from levymc.model.regions.region import Target


class Outlets(NamedTuple):
    axis: Axis
    cuts: Floats  # the absorbing walls and the ends of the targets, in order
    is_outside: Flags  # for the stretch before each cut, and the one after the last
    landings: Floats  # a point that stands for each outlet, from each bin
    marks: Floats  # places below which the time is tallied


def outlets_for(axis: Axis, targets: Sequence[Target], places: Floats, marks: Floats) -> Outlets:
    """From bins at these places: the two walls of a bin's own interval, each stretch between cuts, and every wall."""
    region, heading = axis.region, axis.heading
    walls, first, last = np.ravel(region.intervals), *region.outermost
    ends = [end for target in targets for piece in target.pieces for end in piece if math.isfinite(end)]
    # Nothing leaves past a reflecting wall. If no jump goes that way, its cut is at infinity, for paths that creep.
    ends += [wall.outward * math.inf for wall in (first, last) if not wall.absorbs and heading == -wall.outward]
    cuts = np.unique([*region.wall_places, *ends]) if axis.has_jumps else region.wall_places
    finite = cuts[np.isfinite(cuts)]
    inner = np.clip(cuts, finite.min(initial=walls[0]), finite.max(initial=walls[-1]))
    stretches = np.concatenate([[region.least], inner[1:] / 2 + inner[:-1] / 2, [math.inf]])[: cuts.size + 1]
    is_outside = ~(region.contains(stretches) | region.is_behind(stretches))
    is_outside[[0, -1]] |= np.isin([-math.inf, math.inf], cuts)
    high = 2 * np.searchsorted(walls[1::2], places) + 1
    landings = np.vstack([walls[high - 1], walls[high], np.tile(np.append(stretches, walls)[:, None], places.size)])
    # If every jump goes one way, the last stretch the other way gets the weight that creeps onto the bin's own wall.
    if heading:
        landings[2 if heading > 0 else 2 + cuts.size] = landings[0 if heading > 0 else 1]
    return Outlets(axis, cuts, is_outside, landings, marks)
