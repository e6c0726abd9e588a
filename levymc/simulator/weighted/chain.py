"""The solution of the chain between bins, which is the estimate.

Once the walkers within each bin are spread as paths would be, the chain's mean time and probabilities are exactly
the paths', however wide the bins. One chain is solved, from the pooled tallies. Each replicate's own value is the
pooled one, plus the first-order effect of its departure from the pool.

In the sums, q is a quantity, r a replicate, o an outlet, k a kind of walker, and b and c are bins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.process import Process
from levymc.model.regions.region import Target
from levymc.simulator.scales.singular_walls import sinking, traps
from levymc.simulator.weighted.bins import Bins
from levymc.simulator.weighted.elimination import eliminated
from levymc.simulator.weighted.moves import Moves
from levymc.simulator.weighted.outlets import Outlets
from levymc.simulator.weighted.rounds import Tallies
from levymc.simulator.weighted.stepping.resampling import ORDINARY, SCOUT

# A path's chance of sinking towards a wall that it never reaches must be below this.
_SUNK = 1e-6
# For the stationary law, the chain's paths end at random, after this many steps on average: far past any burn-in.
_LIFE = 1e60


class Stay(NamedTuple):
    """Where nothing absorbs: the share of the time that paths spend below `high`, and above the aim before it.

    The last is infinite.
    """

    high: float


Aim = Target | Stay | None  # for a target its probability, and for None the mean exit time


class Solution(NamedTuple):
    """Each has a row for each quantity. Where the chain overflows, they are not finite."""

    values: Floats  # by replicate; their mean is the estimate
    transients: Floats  # by replicate: how much of its value rests on weight that shifted within the bins
    imbalances: Floats  # how much of the estimate rests on weight that was still flowing from bin to bin
    grain: Floats  # the most that one more walker could change the estimate
    guessed: Floats  # how much of the estimate rests on moves that no walker made
    variances: Floats  # of one plain path's value
    importance: Floats  # by kind of walker and bin: how much the steps there move the estimate
    lasting: Floats  # a bound on an error that no work would lessen


class Occupation(NamedTuple):
    """By bin."""

    visits: Floats  # the steps that a path takes there
    times: Floats  # how long those last
    offsets: Floats  # for each quantity: its value from there, less that from the start


def _by_exits(tallies: Tallies, outlets: Outlets, aims: Sequence[Aim]) -> tuple[Floats, Floats, Floats]:
    """What each quantity gains at each outlet; what it gained by the steps from each bin; and the weight that ended."""
    prizes = np.zeros((len(aims), *outlets.landings.shape))
    for own, aim in zip(prizes, aims, strict=True):
        own[:] = isinstance(aim, Target) and aim.holds(outlets.landings)
    times = np.multiply.outer([aim is None for aim in aims], tallies.times)
    return prizes, np.einsum("qob,rob->qrb", prizes, tallies.exits) + times, tallies.exits.sum(axis=1)


def _by_stays(tallies: Tallies, outlets: Outlets, aims: Sequence[Aim]) -> tuple[Floats, Floats, Floats]:
    """The same, for paths that end at a steady rate. A stay gains those that end in it."""
    spent = tallies.below * (tallies.masses.sum() / tallies.times.sum() / _LIFE)
    prizes = np.zeros((len(aims), *outlets.landings.shape))
    return prizes, np.diff(spent, axis=1, prepend=0).swapaxes(0, 1), spent[:, -1]


@np.errstate(all="ignore")
def solved(tallies: Tallies, bins: Bins, outlets: Outlets, aims: Sequence[Aim]) -> tuple[Solution, Occupation]:
    """The aims are all stays, or none is."""
    if are_stays := bool(outlets.marks.size):  # a table's least chance is not quite 0
        tallies = tallies._replace(exits=0 * tallies.exits)
    moves, count = Moves(tallies, bins, outlets), len(tallies.masses)
    prizes, gains, lost = (_by_stays if are_stays else _by_exits)(tallies, outlets, aims)
    chances = moves.chances(lost.sum(axis=0))
    pooled = gains.sum(axis=1) / moves.mass + np.einsum("qob,ob->qb", prizes, moves.guessed_exits)
    visits, differences = eliminated(chances, pooled, moves.mass)
    places = traps(Process.of(outlets.axis))
    if len(places) and (moves.exits * visits)[sunk := np.isin(outlets.landings, places)].sum() > _SUNK:
        raise sinking(outlets.landings[sunk][0])
    # Each quantity's value from each bin, and how a move from bin to bin changes it. A bin's tallies count by `scales`,
    # which are all alike once the ensemble has settled.
    totals, changes, scales = differences[:, :-1, -1], -differences[:, :-1, :-1], visits / moves.mass
    effects = np.einsum("qrb,b->qr", gains, scales) + np.einsum("rbc,qbc->qr", moves.weights, changes * scales[:, None])
    effects -= np.einsum("rb,qb->qr", lost, totals * scales)
    # A bin that weight reached only in the last round has next to no mass, and a scale that means nothing.
    scales = visits / np.maximum(moves.mass, tallies.flows.sum(axis=(0, 1, 2)) / 2)
    corrections, transients = _shifts_within(tallies, moves, bins, changes, scales)
    values = totals[:, :1] + count * (effects - effects.mean(axis=1, keepdims=True) + corrections)
    # How much a chance of 1 for each move, and for each outlet, would change each quantity.
    stakes, outlet_stakes = np.abs(changes) * visits[:, None], np.abs(prizes - totals[:, None]) * visits
    guessed = np.einsum("qbc,bc->qb", stakes, moves.guesses)
    guessed += np.einsum("qob,ob->qb", outlet_stakes, moves.guessed_exits)
    importance = np.einsum("qbc,kbc->qkb", stakes, moves.flows)
    importance[:, ORDINARY] += guessed + np.einsum("qob,ob->qb", outlet_stakes, moves.exits)
    importance[:, SCOUT] += np.einsum("qob,ob->qb", outlet_stakes, tallies.scouted.sum(axis=0) / moves.mass)
    is_time = [aim is None for aim in aims]
    variances = np.where(is_time, 2 * (visits * pooled * totals).sum(axis=1), totals[:, 0]) - totals[:, 0] ** 2
    grain, imbalances = (stakes * moves.of_one_walker()).max(axis=(1, 2)), _imbalances(moves, bins, changes, scales)
    errors = count * transients, imbalances, grain, guessed.sum(axis=1)
    occupation = Occupation(visits, visits * tallies.times.sum(axis=0) / moves.mass, differences[:, :-1, 0])
    return Solution(values, *errors, variances, importance, 0 * grain), occupation


def _shifts_within(tallies: Tallies, moves: Moves, bins: Bins, changes: Floats, scales: Floats) -> Floats:
    """What each replicate adds if a quantity slopes across each bin, as it does between that bin's neighbours.

    That is the slope times the net shift of weight within the bin, which averages 0 once the walkers have settled.
    First for the shift by steps, which corrects the value. Then for the whole shift, in which resampling's noise does
    not add up: that is the sharper test of settling.
    """
    own, (left, right), means = np.arange(scales.size), bins.neighbours, tallies.departures.sum(axis=0) / moves.mass
    places = bins.left + means * bins.widths
    behind, ahead = (changes[:, own, others] / (places[others] - places) for others in (left, right))
    # The harmonic mean (van Leer, J. Comput. Phys. 14, 1974) lets no step beside a bin pass for a slope across it.
    between = np.where(np.sign(behind) * np.sign(ahead) > 0, 2 / (1 / behind + 1 / ahead), 0)
    slopes = bins.widths * np.nan_to_num(np.where(left == own, ahead, np.where(right == own, behind, between)))
    by_steps = tallies.arrivals - tallies.departures - (tallies.flows.sum(axis=(1, 2)) - tallies.masses) * means
    by_steps -= tallies.strays * bins.inverse_widths  # their mean is 0, so this only takes away their noise
    shifts = scales * np.array([by_steps, tallies.growth[:, 1] - tallies.growth[:, 0] * means])
    # A net flow from a neighbour arrives near the edge, and counts by the scale of the bin that it came from.
    for sign, others in ((-1, left), (1, right)):
        net = moves.weights[:, others, own] - moves.weights[:, own, others]
        shifts += (scales[others] - scales) * net * (net.sum(axis=0) > 0) * sign * (1 - moves.lengths) / 2
    return np.asarray(np.einsum("qb,nrb->nqr", slopes, shifts))


def _imbalances(moves: Moves, bins: Bins, changes: Floats, scales: Floats) -> Floats:
    """The flow between neighbours that the chain had to add, times what it does to each quantity."""
    own, right = np.arange(scales.size), bins.neighbours[1]
    exchanged = (moves.weights[:, own, right] + moves.weights[:, right, own]).sum(axis=0) / 2
    return np.asarray(np.abs(np.einsum("qb,b->q", changes[:, own, right], exchanged * (scales[right] - scales))))
