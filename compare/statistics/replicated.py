"""What an ensemble's runs say, and how runs at three step sizes make evidence. Arrays have a row an observable."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.statistics.confidence import replicated_reach
from levymc.compare.statistics.evidence import REFINEMENT, Replicated, step_allowance
from levymc.compare.statistics.tally import Tally
from levymc.simulator.ensembles.level import RANGE, Replicates

# Extrapolation adds this share of the last change.
REST = 1 / (REFINEMENT - 1)
# A rare event's errors multiply. They may be taken to add only while they are under this share of the estimate.
LINEAR = 0.3
NEGLIGIBLE = 0.05  # past that, a probability is still bounded if its errors are under this share of atol
_WIDENING = 0.3  # the share of atol that is then added


def std_errors(values: Floats) -> Floats:
    centred = values - values.sum(axis=1, keepdims=True) / (count := values.shape[1])
    return np.asarray(np.sqrt((centred * centred).sum(axis=1) / (count * (count - 1))))


def unsettled(run: Replicates) -> Floats:
    """The transient and the imbalance, each where it stands out from its noise."""
    transients, imbalances = np.abs(run.transients.mean(axis=1)), run.imbalances
    is_shifting, is_flowing = transients > 3 * std_errors(run.transients), imbalances > 3 * std_errors(run.values)
    return np.asarray(transients * is_shifting + imbalances * is_flowing)


def allowance(run: Replicates) -> Floats:
    """For the burn-in, and for the finite ensemble: a ratio's relative bias is about its relative variance.

    The pooled estimate has less variance than one replicate, but gets a replicate's, as they share a burn-in.
    """
    finite = std_errors(run.values) ** 2 * run.values.shape[1] / np.maximum(np.abs(run.values.mean(axis=1)), RANGE[0])
    transients, errors = np.abs(run.transients.mean(axis=1)), std_errors(run.transients)
    # A transient beyond its noise may be a slow one, of which the correction misses more. It counts twice.
    return np.asarray(transients + errors + np.maximum(transients - 2 * errors, 0) + run.imbalances + finite)


def with_movement(run: Replicates, before: Replicates) -> Replicates:
    """With an allowance for its estimates to move as far again as they did from the run before."""
    moved = before.values - run.values
    return run._replace(imbalances=run.imbalances + np.maximum(np.abs(moved.mean(axis=1)) - 2 * std_errors(moved), 0))


class Extrapolation(NamedTuple):
    """Each run has steps `REFINEMENT` times shorter than the one before."""

    coarse: Replicates
    middle: Replicates
    fine: Replicates
    least_order: float = 1  # the bias may fall as slowly as this power of the step, whatever the runs show

    @property
    def values(self) -> Floats:
        return self.fine.values + REST * (self.fine.values - self.middle.values)

    @property
    def grain(self) -> Floats:
        return np.maximum((1 + REST) * self.fine.grain, REST * self.middle.grain)

    def combined(self, of_run: Callable[[Replicates], Floats]) -> Floats:
        """From a bound on an error in each run, one on the error in the estimate."""
        return (1 + REST) * of_run(self.fine) + REST * of_run(self.middle)

    def step_allowance(self, sigmas: float = 1.0) -> Floats:
        befores, lasts = self.middle.values - self.coarse.values, self.fine.values - self.middle.values
        changes = zip(map(Tally.of, befores), map(Tally.of, lasts), strict=True)
        return np.array([step_allowance(*pair, sigmas, least_order=self.least_order) for pair in changes])

    def step_load(self, sigmas: float) -> Floats:
        """What the time step takes of a tolerance: its allowance, and the bias that is likely left in the estimate.

        That is little if the last step size hardly moved the extrapolation, or if the changes are shrinking fast.
        """
        coarse, middle, fine = (run.values.mean(axis=1) for run in self[:3])
        before, last, allowance = middle - coarse, fine - middle, self.step_allowance(sigmas)
        moved, added = REST * np.abs(REFINEMENT * last - before), REST * (np.abs(last) + np.abs(before) / REFINEMENT**2)
        return np.asarray(allowance + np.min([allowance, moved * 2 / 3, added], axis=0))

    def evidence(self, unseen: Floats, atols: Floats, are_probabilities: list[bool]) -> list[Replicated]:
        """`unseen` bounds a bias that no run shows."""
        values = self.values
        estimates, errors = values.mean(axis=1), std_errors(values)
        biases = self.step_allowance() + self.combined(allowance) + unseen
        doubts = biases + 3 * errors + self.grain
        is_linear = (doubts <= LINEAR * estimates) & (estimates > RANGE[0])
        biases += np.where(is_linear, 0, np.where(doubts <= NEGLIGIBLE * atols, _WIDENING * atols, math.inf))
        rows = zip(np.transpose([estimates, errors, biases, self.grain]).tolist(), are_probabilities, strict=True)
        return [
            Replicated(value, error, bias, grain, len(values.T), kind) for (value, error, bias, grain), kind in rows
        ]


def sampling_load(values: Floats, grains: Floats, risk: float, stray: float) -> Floats:
    """What sampling takes of a tolerance: the interval's reach, and `stray` standard errors in the estimate."""
    errors, replicates = std_errors(values), values.shape[1]
    reaches = [replicated_reach(error, replicates, grain, risk) for error, grain in zip(errors, grains, strict=True)]
    return np.asarray(reaches + stray * errors)
