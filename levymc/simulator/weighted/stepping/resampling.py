"""A ensemble of weighted walkers in bins, and how each round's walkers are chosen from the last's.

Resampling is systematic, in order of position, so the walkers meet their lattice points in that order (Array-RQMC:
L'Ecuyer, Lécot and Tuffin, Oper. Res. 56, 2008). No sort is needed. A bin has as many buckets as ordinary walkers,
and the running sum of the buckets' weights gives every walker its place.

Indices are unsigned, which spares numba a test for a negative one at every access. Where a loop stores to places that
take long to work out, an earlier loop works them out, which measures a sixth faster.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.noise.streams import hashed_uniform
from levymc.simulator.kernel.simd.stage import count_passed
from levymc.simulator.kernel.simd.vector import WIDTH

# Columns of a walker, which is held where its step's noise acts. BEFORE is where it was before its last drift.
X, DT, BEFORE, WEIGHT, COLUMNS = range(5)
# The kinds of walker.
ORDINARY, SCOUT = range(2)


class Crowd(NamedTuple):
    """A slot is a walker's place in a round. The ordinary walkers' come first, by bin, and then the scouts'."""

    lefts: Any  # of each bin
    inverse_widths: Any
    keys: Any  # the edges between bins, padded with NaN
    firsts: Any  # for each kind: each bin's first slot, and then the end
    homes: Any  # the bin of each slot
    spans: Any  # that bin's left edge, and its inverse width
    parents: Any  # the walker that fills the slot
    buckets: Any  # of each walker
    offsets: Any  # the weight that reached that bucket before the walker did
    bucket_weights: Any
    slot_weights: Any  # for each kind and bin
    slots_per_weight: Any  # the inverse, for ordinary walkers


def crowd_of(lefts: Any, inverse_widths: Any, counts: Any, walkers: int) -> Crowd:
    """For bins with these `counts` of each kind, to be filled at first from so many walkers."""
    size, slots = lefts.size, int(counts.sum())
    keys = np.append(lefts[1:], np.full(WIDTH, np.nan))
    ends = np.append(0, counts.cumsum())
    firsts = np.array([ends[: size + 1], ends[size:]])
    homes, most = (np.arange(2 * size, dtype=np.uint32) % size).repeat(counts.ravel()), max(walkers, size + slots)
    by_walker = np.empty(slots + 1, np.int32), np.empty(most, np.uint32), np.empty(most)
    weights = np.zeros(firsts[ORDINARY, -1]), np.empty((2, size)), np.zeros(size)
    by_slot = homes, np.array([lefts[homes], inverse_widths[homes]])
    return Crowd(lefts, inverse_widths, keys, firsts, *by_slot, *by_walker, *weights)


@inner
def find_bins(crowd: Crowd, x: Any, found: Any) -> None:
    """For each entry of `found`: first which `WIDTH` bins hold it, and then which of those."""
    for index in range(found.size):
        found[index] = 0
    for last in range(WIDTH - 1, crowd.lefts.size - 1, WIDTH):
        key = crowd.keys[last]
        for index in range(found.size):
            found[index] += WIDTH * (key <= x[index])
    for index in range(found.size):
        found[index] += count_passed(crowd.keys, found[index], x[index])


@inner
def enrol(crowd: Crowd, walkers: Any, homes: Any, first: Any, arrivals: Any) -> None:
    """Add to their buckets these walkers, which are numbered from `first`.

    Each bin's `arrivals` get their weights, times how far along it they lie.
    """
    buckets, offsets, firsts = crowd.buckets[first:], crowd.offsets[first:], crowd.firsts[ORDINARY]
    for index in range(homes.size):
        home = uint64(homes[index])
        count = float(firsts[home + uint64(1)] - firsts[home])
        offsets[index] = share = (walkers[index, X] - crowd.lefts[home]) * crowd.inverse_widths[home]
        buckets[index] = firsts[home] + int(min(max(share * count, 0.0), count - 1))
    for index in range(homes.size):
        weight = walkers[index, WEIGHT]
        arrivals[uint64(homes[index])] += weight * offsets[index]
        offsets[index] = crowd.bucket_weights[buckets[index]]
        crowd.bucket_weights[buckets[index]] = offsets[index] + weight


@inner
def _slots_before(place: float, shift: float) -> int:
    """An even slot j lies at `j + shift` and an odd one at `j + 1 - shift`, so that neighbours' errors cancel."""
    return int(place * 0.5 + (1 - shift * 0.5)) + int(place * 0.5 + shift * 0.5)


@inner
def resample(crowd: Crowd, walkers: Any, stream: Any) -> None:
    """Give each slot a parent from the enrolled walkers, and empty the buckets. No bin may be without weight."""
    firsts, starts, parents = crowd.firsts, crowd.bucket_weights, crowd.parents
    bins, spare = firsts.shape[1] - 1, firsts[ORDINARY, -1]
    for home in range(bins):
        own, total = starts[firsts[ORDINARY, home] : firsts[ORDINARY, home + 1]], 0.0
        for bucket in range(own.size):
            own[bucket], total = total, total + own[bucket]
        for kind in (ORDINARY, SCOUT):
            crowd.slot_weights[kind, home] = total / max(firsts[kind, home + 1] - firsts[kind, home], 1)
        start, scale = firsts[ORDINARY, home], own.size / total
        crowd.slots_per_weight[home] = scale
        for bucket in range(own.size):
            own[bucket] = start + own[bucket] * scale
    # A walker's weight is a stretch of the slots' line. It is written in the first slot that this covers, if any.
    shift = hashed_uniform(stream, bins)
    for slot in range(spare):
        parents[slot] = -1
    for walker in range(walkers.shape[0]):
        bucket = crowd.buckets[walker]
        scale = crowd.slots_per_weight[crowd.homes[bucket]]
        start = starts[bucket] + crowd.offsets[walker] * scale
        slot = _slots_before(start, shift)
        crowd.buckets[walker] = slot if _slots_before(start + walkers[walker, WEIGHT] * scale, shift) > slot else spare
    for walker in range(walkers.shape[0]):
        parents[crowd.buckets[walker]] = walker
    parent = np.int32(0)
    for slot in range(spare):
        parent = parents[slot] ^ ((parents[slot] ^ parent) & (parents[slot] >> 31))  # the last one, if this is -1
        parents[slot], starts[slot] = parent, 0.0
    for home in range(bins):
        own = parents[firsts[ORDINARY, home] : firsts[ORDINARY, home + 1]]
        scouts, shift = parents[firsts[SCOUT, home] : firsts[SCOUT, home + 1]], hashed_uniform(stream, home)
        for scout in range(scouts.size):
            scouts[scout] = own[min(int((scout + shift) * (own.size / scouts.size)), own.size - 1)]
