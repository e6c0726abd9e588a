"""An `Expectation` as a row of a comparison."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.compare.rows.observables import EXPECTATION, Observable, is_built_in
from levymc.compare.statistics.confidence import Amounts, ValueKind
from levymc.errors import InputError, shown
from levymc.model.coefficients.survey import survey
from levymc.model.expectation import Expectation, checked_expectation, functional_of
from levymc.model.functional import Functional
from levymc.model.process import Process
from levymc.model.statement import Model
from levymc.pde.boundary import growth
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.simulator.sample import is_censored

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk

# A discounted path is followed until it is worth e to minus this.
_DISCOUNTED = 25.0
# A landing that a sample of this many paths would likely miss counts towards an unseen path's size by its chance.
_SAMPLE = 1e5


@dataclass(frozen=True, kw_only=True)
class Expected(Observable):
    """An `Expectation`, under the name that its rows have."""

    quantity, is_amount = EXPECTATION, True
    whole: Functional

    @property
    def name(self) -> str:
        return self.whole.name

    @property
    def needs_time_law(self) -> bool:
        return bool(self.whole.running)

    @property
    def sees_overshoots(self) -> bool:
        return self.whole.exterior.constant is None

    @cached_property
    def horizon(self) -> float:
        least = float(self.whole.discount.near(self.whole.process.region.probes).min())
        return _DISCOUNTED / least if least else math.inf

    def why_no_variance(self, tails: TailBehaviour) -> str:
        room = min(growth.source_room(self.whole, tails, 2), growth.exterior_room(self.whole, tails, 2))
        return "" if room.is_enough else f"it has no variance, as {room.cause}"

    def values(self, times: Floats, landings: Floats) -> Floats:
        """Without a discount, and with a constant source; or for a start outside."""
        paid, has_left = np.zeros(times.shape), ~is_censored(times, landings)
        paid[has_left] = self.whole.paid(landings[has_left])
        return paid + self.whole.source.constant * times if self.whole.source.constant else paid

    def of_chunk(self, chunk: "Chunk") -> Floats:
        if not chunk.earnings.size:
            return super().of_chunk(chunk)
        (earned, worth), is_inside = chunk.earnings, is_censored(chunk.times, chunk.landings)
        paid = self.values(np.zeros(earned.shape), chunk.landings)
        # A path that has sunk, or gone off, goes on earning what it earns there.
        lows, highs = np.transpose([side.farthest for side in self.whole.process.region.sides])
        places = np.clip(chunk.positions[is_inside], np.nextafter(lows, highs), np.nextafter(highs, lows))
        source, discount = (each.unchecked(places) for each in self.whole.running)
        paid[is_inside] = np.nan_to_num(np.divide(source, discount, out=np.zeros(len(places)), where=discount > 0))
        return np.asarray(earned + worth * paid)

    def functional(self, process: Process) -> Functional:
        return self.whole

    def kind(self, longest: float) -> ValueKind:
        """`longest` is here the size of its values from any start. A rare landing may be paid far more."""
        return Amounts(max(longest, self._largest_payment))

    @cached_property
    def _largest_payment(self) -> float:
        exterior, outside = self.whole.exterior, self.whole.outside
        if exterior.constant is not None:
            return abs(exterior.constant)
        axis = self.whole.process.axis
        beyond = (
            [outside.probes, *(survey(exterior, outside, each).points for each in outside.intervals)] if outside else []
        )
        y = np.concatenate([axis.region.wall_places, *beyond])
        far = np.maximum(np.abs(y - axis.region.at_shares(0.5)[0]) / axis.region.span, 1)
        chances = np.minimum(_SAMPLE * far ** -min(axis.fall, 2), 1)
        return float((np.abs(self.whole.paid(y)) * chances).max(initial=0))


def expectations_for(problem: Model, costs: Mapping[str, Expectation]) -> list[Observable]:
    return [Expected(whole=functional_of(problem, cost, label)) for label, cost in costs.items()]


def checked_expectations(given: Any) -> dict[str, Expectation]:
    costs = checks.instance("expectations", {} if given is None else given, Mapping, "a dict of names and Expectations")  # type: ignore[type-abstract]
    for label in costs:
        if not isinstance(label, str) or not label.strip() or is_built_in(label):
            raise InputError(f"expectations must have names that are text, and no row's already, not {shown(label)}")
    return {label: checked_expectation(f"expectations[{label!r}]", cost) for label, cost in costs.items()}
