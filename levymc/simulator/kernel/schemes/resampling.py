"""A population of weighted walkers in bins, and how each round's walkers are chosen from the last's.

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

# Columns of a walker, which is held where its step's noise acts. BEFORE is where it was before its last drift.
X, DT, BEFORE, WEIGHT, COLUMNS = range(5)
# The kinds of walker.
ORDINARY, SCOUT = range(2)


class Crowd(NamedTuple):
    """A slot is a walker's place in a round. The ordinary walkers' come first, by bin, and then the scouts'."""

    edges: Any  # the left edge of each bin, padded with infinity to a power of 2
    inverse_widths: Any
    firsts: Any  # for each kind: each bin's first slot, and then the end
    homes: Any  # the bin of each slot
    parents: Any  # the walker that fills it
    buckets: Any  # of each walker
    offsets: Any  # the weight that reached that bucket before the walker did
    bucket_weights: Any
    slot_weights: Any  # for each kind and bin
    slots_per_weight: Any  # the inverse, for ordinary walkers


def crowd_of(lefts: Any, inverse_widths: Any, counts: Any, walkers: int) -> Crowd:
    """For bins with these `counts` of each kind, to be filled at first from so many walkers."""
    size, slots = lefts.size, int(counts.sum())
    edges = np.append(lefts, np.full((1 << size.bit_length()) - size, np.inf))
    firsts = np.lib.stride_tricks.sliding_window_view(np.append(0, np.cumsum(counts)), size + 1)[::size].copy()
    homes, most = np.repeat(np.tile(np.arange(size, dtype=np.uint32), 2), counts.ravel()), max(walkers, size + slots)
    by_walker = np.empty(slots + 1, np.int32), np.empty(most, np.uint32), np.empty(most)
    weights = np.empty(firsts[ORDINARY, -1]), np.empty((2, size)), np.empty(size)
    return Crowd(edges, inverse_widths, firsts, homes, *by_walker, *weights)


@inner
def find_bins(edges: Any, x: Any, found: Any) -> None:
    """A binary search for each entry of `found`."""
    found[:] = 0
    stride = edges.size >> 1
    while stride:
        ahead = edges[stride:]
        for index in range(found.size):
            found[index] += stride * (ahead[uint64(found[index])] <= x[index])
        stride >>= 1


@inner
def share_of(crowd: Crowd, home: Any, x: float) -> Any:
    """How far along its bin a point lies, from 0 to 1."""
    return (x - crowd.edges[home]) * crowd.inverse_widths[home]


@inner
def enrol(crowd: Crowd, first: int, homes: Any, x: Any, weights: Any, shares: Any) -> None:
    """Add to their buckets the walkers from number `first` on, and work out their `shares`."""
    buckets, offsets, firsts = crowd.buckets[first:], crowd.offsets[first:], crowd.firsts[ORDINARY]
    for index in range(homes.size):
        home = uint64(homes[index])
        count = float(firsts[home + uint64(1)] - firsts[home])
        shares[index] = share = share_of(crowd, home, x[index])
        buckets[index] = firsts[home] + int(min(max(share * count, 0.0), count - 1))
    for index in range(homes.size):
        offsets[index] = crowd.bucket_weights[buckets[index]]
        crowd.bucket_weights[buckets[index]] = offsets[index] + weights[index]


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
    parents[:], shift = -1, hashed_uniform(stream, bins)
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
        parents[slot] = parent
    starts[:] = 0.0
    for home in range(bins):
        own = parents[firsts[ORDINARY, home] : firsts[ORDINARY, home + 1]]
        scouts, shift = parents[firsts[SCOUT, home] : firsts[SCOUT, home + 1]], hashed_uniform(stream, home)
        for scout in range(scouts.size):
            scouts[scout] = own[min(int((scout + shift) * (own.size / scouts.size)), own.size - 1)]
