"""Independent ensembles at one step size, whose spread gives their error."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

from levymc import progress
from levymc.checks import Flags, Floats
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run
from levymc.simulator.steppers.adaptive import Adaptive

# Estimates stay where their squares are floats.
RANGE = (1e-140, 1e140)


class Replicates(NamedTuple):
    """What one run says. Each array has a row for each quantity."""

    values: Floats  # by replicate
    transients: Floats  # by replicate: the error that may come of weight still shifting within the bins
    imbalances: Floats  # that from weight still flowing between them
    grain: Floats  # the most that one more walker could change the estimate
    lasting: Floats  # a bound on an error that no work would lessen
    is_reached: Flags  # whether the estimate rests on moves that walkers made
    goals: Floats  # the error that is aimed at, which is infinite where no effort would meet one


class EnsembleLevel(ABC):
    name: ClassVar[str]  # as a report gives it
    error_power: float  # its errors fall as this power of the work
    most_growth: float  # of the work, from one run to the next
    is_cumulative: ClassVar[bool]  # whether a run adds to the last one, and does not replace it

    spec: Run
    stepper: Adaptive
    unseen: float  # a bound on a relative bias of its own, which no run shows
    last: Replicates
    may_move = False  # whether its estimates may move again by as much as they did in the last run
    length = 1.0  # how long a run must be in order to settle. The caller raises it.

    @abstractmethod
    def refined(self, factor: int, seed: seeds.Seed) -> Self:
        """With steps this many times shorter, from where these ensembles are."""

    @abstractmethod
    def enlarge(self, factor: float, *, may_keep: bool = False) -> None:
        """Let the next run leave this many times the work behind `last`. It `may_keep` the work so far."""

    @property
    @abstractmethod
    def steps(self) -> float:
        """Of the next run."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Of the work behind `last`, or before any of the next run, in the steps of a plain path."""

    @abstractmethod
    def run(self, goals_at: Callable[[Floats], Floats], threads: int, advance: progress.Advance) -> None:
        """`goals_at` gives the goals for some estimates."""
