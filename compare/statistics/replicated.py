"""What a population's runs say, and how runs at three step sizes make evidence. Arrays have a row an observable."""

import math
from typing import NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.statistics.confidence import replicated_reach
from levymc.compare.statistics.evidence import REFINEMENT, Replicated, step_allowance
from levymc.compare.statistics.tally import Tally

# Extrapolation adds this share of the last change.
REST = 1 / (REFINEMENT - 1)
# A rare event's errors multiply. They may be taken to add only while they are under this share of the estimate.
LINEAR = 0.3
# Past that, a probability is still bounded if its errors are under the first share of atol. The second is then added.
NEGLIGIBLE, _WIDENING = 0.05, 0.3
# Estimates stay where their squares are floats.
RANGE = (1e-140, 1e140)


def std_errors(values: Floats) -> Floats:
    return np.asarray(values.std(axis=1, ddof=1) / math.sqrt(values.shape[1]))


class Run(NamedTuple):
    """One run of the replicates, at one step size."""

    values: Floats  # by replicate
    transients: Floats  # by replicate: the error that may come of weight still shifting within the bins
    imbalances: Floats  # and of weight still flowing between them
    grain: Floats  # the most that one more walker could change the estimate
    is_reached: Flags  # whether the estimate rests on moves that walkers made

    @property
    def estimates(self) -> Floats:
        return np.asarray(self.values.mean(axis=1))

    @property
    def unsettled(self) -> Floats:
        """The transient and the imbalance, each where it stands out from its noise."""
        transients, imbalances = np.abs(self.transients.mean(axis=1)), self.imbalances
        is_shifting, is_flowing = transients > 3 * std_errors(self.transients), imbalances > 3 * std_errors(self.values)
        return np.asarray(transients * is_shifting + imbalances * is_flowing)

    @property
    def allowance(self) -> Floats:
        """For the burn-in, and for the finite population: a ratio's relative bias is about its relative variance.

        The pooled estimate has less variance than one replicate, but gets a replicate's, as they share a burn-in.
        """
        finite = self.values.var(axis=1, ddof=1) / np.maximum(np.abs(self.estimates), RANGE[0])
        transients, errors = np.abs(self.transients.mean(axis=1)), std_errors(self.transients)
        # A transient beyond its noise may be a slow one, of which the correction misses more. It counts twice.
        return np.asarray(transients + errors + np.maximum(transients - 2 * errors, 0) + self.imbalances + finite)


class Extrapolation(NamedTuple):
    """Each run has steps `REFINEMENT` times shorter than the one before."""

    coarse: Run
    middle: Run
    fine: Run
    least_order: float = 1  # the bias may fall as slowly as this power of the step, whatever the runs show

    @property
    def values(self) -> Floats:
        return self.fine.values + REST * (self.fine.values - self.middle.values)

    @property
    def grain(self) -> Floats:
        return np.maximum((1 + REST) * self.fine.grain, REST * self.middle.grain)

    @property
    def population_allowance(self) -> Floats:
        return (1 + REST) * self.fine.allowance + REST * self.middle.allowance

    @property
    def unsettled(self) -> Floats:
        return (1 + REST) * self.fine.unsettled + REST * self.middle.unsettled

    def step_allowance(self, sigmas: float = 1.0) -> Floats:
        befores, lasts = self.middle.values - self.coarse.values, self.fine.values - self.middle.values
        changes = zip(map(Tally.of, befores), map(Tally.of, lasts), strict=True)
        return np.array([step_allowance(*pair, sigmas, least_order=self.least_order) for pair in changes])

    def step_load(self, sigmas: float) -> Floats:
        """What the time step takes of a tolerance: its allowance, and the bias that is likely left in the estimate.

        That is little if the last step size hardly moved the extrapolation, or if the changes are shrinking fast.
        """
        coarse, middle, fine = (run.estimates for run in self[:3])
        before, last, allowance = middle - coarse, fine - middle, self.step_allowance(sigmas)
        moved, added = REST * np.abs(REFINEMENT * last - before), REST * (np.abs(last) + np.abs(before) / REFINEMENT**2)
        return np.asarray(allowance + np.min([allowance, moved * 2 / 3, added], axis=0))

    def evidence(self, unseen: float, atols: Floats, are_probabilities: list[bool]) -> list[Replicated]:
        """`unseen` bounds a relative bias that no run shows."""
        values = self.values
        estimates, errors = values.mean(axis=1), std_errors(values)
        biases = self.step_allowance() + self.population_allowance + unseen * np.abs(estimates)
        doubts = biases + 3 * errors + self.grain
        is_linear = (doubts <= LINEAR * estimates) & (estimates > RANGE[0])
        biases += np.where(is_linear, 0, np.where(doubts <= NEGLIGIBLE * atols, _WIDENING * atols, math.inf))
        rows = zip(np.array([estimates, errors, biases, self.grain]).T.tolist(), are_probabilities, strict=True)
        return [
            Replicated(value, error, bias, grain, len(values.T), kind) for (value, error, bias, grain), kind in rows
        ]


def sampling_load(errors: Floats, grains: Floats, replicates: int, risk: float, stray: float) -> Floats:
    """What sampling takes of a tolerance: the interval's reach, and `stray` standard errors in the estimate."""
    reaches = [replicated_reach(error, replicates, grain, risk) for error, grain in zip(errors, grains, strict=True)]
    return np.asarray(reaches + stray * errors)
