"""The weight that passed between bins, as the moves of a Markov chain, and what is not known about them."""

import numpy as np

from levymc.checks import Floats
from levymc.simulator.weighted.bins import Bins
from levymc.simulator.weighted.outlets import Outlets
from levymc.simulator.weighted.rounds import Tallies
from levymc.simulator.weighted.stepping.resampling import ORDINARY, SCOUT
from levymc.simulator.weighted.stepping.stages import SCOUTED

_SCOUT_WEIGHT = 10.0  # a scout draws a move whose chance of being passed is p with about this times p of weight
_WARP_WEIGHT = 5.6  # an ordinary walker has the warp's slope there, which is this times p^(2/3)
# N walkers might miss a move whose chance is this over N². That is far below 1/N, since the warp reaches the tails.
_MISSED = 10.0
# Above this index, short jumps are as good as Gaussian.
_NEARLY_GAUSSIAN = 1.9
_SIDES = (-1, 1)


class Moves:
    """The replicates' tallies, pooled.

    Attributes:
        mass: All the weight that stepped from each bin.
        flows, exits: The chances in one step: from bin to bin by each kind of walker, and from each bin to each outlet.
        lengths: The typical length of a step into the next bin, in bins, up to 1.
        weights: Each replicate's weight from bin to bin, less what only went to and fro.
        guesses, guessed_exits: Small chances of moves that were not seen.
    """

    def __init__(self, tallies: Tallies, bins: Bins, outlets: Outlets) -> None:
        self._bins, self._axis, self._samples = bins, outlets.axis, tallies.samples.sum(axis=0)
        self._landings, self._absorbing = outlets.landings, outlets.axis.region.wall_places
        self.mass = tallies.masses.sum(axis=0)
        self.flows, self.exits = tallies.flows.sum(axis=0) / self.mass[:, None], tallies.exits.sum(axis=0) / self.mass
        self.lengths = np.fmin(tallies.spreads.sum(axis=0) / tallies.crossings.sum(axis=0), 1)
        # For the left and the right: which bins lie that way from each, and its chance of leaving that way.
        number = np.arange(self.mass.size)
        apart = (number - number[:, None]) * (np.outer(number, number) > 0)
        self._is_ahead = [sign * apart > 0 for sign in _SIDES]
        self._out = [(self.exits * (sign * (outlets.landings - bins.middles) > 0)).sum(axis=0) for sign in _SIDES]
        self.weights = self._without_idle(tallies.flows.sum(axis=1))
        self.guesses, self.guessed_exits = self._guessed()

    def chances(self, ended: Floats) -> Floats:
        """The chain's, with a last column for the end of a path, given the weight that ended in each bin."""
        between = self.weights.sum(axis=0) / self.mass[:, None] + self.guesses
        return np.column_stack([between, ended / self.mass + self.guessed_exits.sum(axis=0)])

    def _without_idle(self, weights: Floats) -> Floats:
        """Steps much shorter than a bin cross its edges often, and carry a path nowhere.

        Taking the same weight from both directions leaves a settled ensemble's chain as exact as it was. But it now
        spreads only as fast as paths do, which it must if it is to correct an ensemble that has not settled.
        """
        left = np.flatnonzero(self._bins.neighbours[1] > np.arange(self.mass.size))
        rightwards, leftwards = weights[:, left, left + 1], weights[:, left + 1, left]
        lesser = np.where(rightwards.sum(axis=0) < leftwards.sum(axis=0), rightwards, leftwards)
        idle = lesser * (1 - (self.lengths[left] + self.lengths[left + 1]) / 2)
        weights[:, left, left + 1], weights[:, left + 1, left] = rightwards - idle, leftwards - idle
        return weights

    def _guessed(self) -> tuple[Floats, Floats]:
        """A move to the next bin or the wall, wherever no walker went that way and a path might.

        The chain then has a way out even if the ensemble has not found one, and shows how much rests on it.
        """
        axis, own = self._axis, np.arange(self.mass.size)
        guesses, guessed_exits = np.zeros(self.flows.shape[1:]), np.zeros(self.exits.shape)
        for side, (sign, neighbours) in enumerate(zip(_SIDES, self._bins.neighbours, strict=True)):
            seen, out, is_at_wall = (self.flows * self._is_ahead[side]).sum(axis=2), self._out[side], neighbours == own
            # A light tail climbs by short steps, for which the long jumps that were seen are no stand-in.
            is_light = axis.has_diffusion or not any(
                law.goes(sign) and (law.is_finite or max(law.index, law.fall_towards(sign)) <= _NEARLY_GAUSSIAN)
                for law, _ in axis.jumps
            )
            is_unseen = np.where(is_at_wall, out == 0, (seen[ORDINARY] == 0) & (is_light | (seen[SCOUT] + out == 0)))
            guess = is_unseen * (own > 0) * _MISSED / self._samples[ORDINARY] ** 2
            guesses[own, neighbours] += guess * ~is_at_wall
            guessed_exits[side] = guess * is_at_wall * (self._landings[side, :, None] == self._absorbing).any(axis=1)
        return guesses, guessed_exits

    def of_one_walker(self) -> Floats:
        """What one more walker that made each move would add to its chance. Jumps may have missed a narrow bin."""
        samples, chances = np.maximum(self._samples[..., None], 1), np.zeros(self.flows.shape[1:])
        narrowness = np.fmin(self._bins.widths / np.abs(self._bins.middles - self._bins.middles[:, None]), 1)
        for sign, is_ahead in zip(_SIDES, self._is_ahead, strict=True):
            # An exit into a gap does not pass the bins beyond it.
            out = np.einsum("ob,obc->bc", self.exits, sign * self._landings[..., None] > sign * self._bins.middles)
            farther = np.cumsum(self.flows[..., ::-sign], axis=2)[..., ::-sign]
            ordinary = np.minimum(_WARP_WEIGHT * farther[ORDINARY] ** (2 / 3), 1) / samples[ORDINARY]
            scout = _SCOUT_WEIGHT * np.minimum(farther[SCOUT] + out, SCOUTED) / samples[SCOUT]
            # The whole chance of the move is bounded too, since a stable law has no spikes in its tails.
            most = (farther.sum(axis=0) + out) * narrowness
            chances += is_ahead * np.minimum(np.maximum(ordinary, scout * self._axis.has_jumps), most)
        return chances
