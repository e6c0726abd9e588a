"""An `Expectation` as a row of a comparison."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.compare.observables import EXPECTATION, Observable, is_built_in
from levymc.compare.statistics.confidence import Amounts, ValueKind
from levymc.errors import InputError, shown
from levymc.model import screening
from levymc.model.domain import clipped_inside
from levymc.model.expectation import Expectation, Payoff, SystemPayoff, checked_expectation, payoff_of, system_payoff_of
from levymc.model.survey import survey
from levymc.model.system import Model, System, probes_of
from levymc.pde.core import growth
from levymc.pde.core.fate import Fate
from levymc.pde.core.method import Discretisation
from levymc.pde.product.grids import ProductGrids
from levymc.pde.quantities import systems
from levymc.pde.quantities.expectation import solve_expectation
from levymc.pde.quantities.profile import Profile
from levymc.pde.quantities.surface import Surface
from levymc.simulator.sample import is_unfinished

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
    label: str
    cost: Expectation
    payoff: Payoff | SystemPayoff = field(compare=False)

    @classmethod
    def of(cls, problem: Model, label: str, cost: Expectation) -> "Expected":
        payoff = system_payoff_of(problem, cost) if isinstance(problem, System) else payoff_of(problem, cost)
        return cls(label=label, cost=cost, payoff=payoff)

    @property
    def name(self) -> str:
        return self.label

    @property
    def needs_time_law(self) -> bool:
        return bool(self.payoff.problem.running)

    @property
    def sees_overshoots(self) -> bool:
        return isinstance(self.payoff, Payoff) and self.payoff.exterior.constant is None

    @cached_property
    def horizon(self) -> float:
        least = float(self.payoff.discount.near(probes_of(self.payoff.problem)).min())
        return _DISCOUNTED / least if least else math.inf

    def why_no_variance(self, fate: Fate) -> str:
        assert isinstance(self.payoff, Payoff)
        room = min(growth.source_room(self.payoff, fate, 2), growth.exterior_room(self.payoff, fate, 2))
        return "" if room.is_enough else f"it has no variance, as {room.cause}"

    def values(self, times: Floats, landings: Floats) -> Floats:
        """Without a discount, and with a constant source; or for a start outside."""
        paid, has_left = np.zeros(times.shape), ~is_unfinished(times, landings)
        paid[has_left] = self.payoff.paid(landings[has_left])
        return paid + self.payoff.source.constant * times if self.payoff.source.constant else paid

    def of_chunk(self, chunk: "Chunk") -> Floats:
        if not chunk.earnings.size:
            return super().of_chunk(chunk)
        (earned, worth), is_inside = chunk.earnings, is_unfinished(chunk.times, chunk.landings)
        paid = self.values(np.zeros(earned.shape), chunk.landings)
        # A path that has sunk, or gone off, goes on earning what it earns there.
        places = chunk.positions[is_inside]
        if isinstance(self.payoff, Payoff):
            places = clipped_inside(self.payoff.problem.region.farthest, places)
        source, discount = (each.unchecked(places) for each in self.payoff.problem.running)
        paid[is_inside] = np.nan_to_num(np.divide(source, discount, out=np.zeros(len(places)), where=discount > 0))
        return np.asarray(earned + worth * paid)

    def profile(self, on: Discretisation) -> Profile:
        return solve_expectation(on, self.cost, self.label)

    def surface(self, on: ProductGrids) -> Surface:
        return systems.expectation(on, self.cost, self.label)

    def kind(self, longest: float) -> ValueKind:
        """`longest` is here the size of its values from any start. A rare landing may be paid far more."""
        if isinstance(self.payoff, SystemPayoff):
            return Amounts(max(longest, abs(self.payoff.exterior)))
        outside, region = self.payoff.outside, self.payoff.problem.region
        places = [region.wall_places]
        for piece in outside.intervals if outside else ():
            assert outside
            places += [screening.probes(outside, piece), survey(self.payoff.exterior, outside, piece).points]
        y = np.concatenate(places)
        far = np.maximum(np.abs(y - region.at_shares(0.5)[0]) / region.span, 1)
        chances = np.minimum(_SAMPLE * far**-self.payoff.problem.alpha, 1)
        return Amounts(max(longest, float((np.abs(self.payoff.paid(y)) * chances).max(initial=0))))


def expectations_for(problem: Model, costs: Mapping[str, Expectation]) -> list[Observable]:
    return [Expected.of(problem, label, cost) for label, cost in costs.items()]


def checked_expectations(given: Any) -> dict[str, Expectation]:
    costs = checks.instance("expectations", {} if given is None else given, Mapping, "a dict of names and Expectations")  # type: ignore[type-abstract]
    for label in costs:
        if not isinstance(label, str) or not label.strip() or is_built_in(label):
            raise InputError(f"expectations must have names that are text, and no row's already, not {shown(label)}")
    return {label: checked_expectation(f"expectations[{label!r}]", cost) for label, cost in costs.items()}
