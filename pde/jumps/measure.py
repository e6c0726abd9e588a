"""What the solver needs of a jump law."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from levymc.checks import Flags, Floats
from levymc.model.laws import JumpLaw
from levymc.model.regions.domain import Wall
from levymc.model.regions.region import Interval

# At a wall, finitely many jumps stand in as a stable law of this index. Any drift that does not vanish outruns that.
LEAST_INDEX = 0.01


class Nodes(Protocol):
    """Those of one interval. But for `size`, `depth` and `is_deep`, each array has K ghosts beyond each end."""

    size: int
    interval: Interval
    step: Floats  # the spacing at each
    from_low: Floats
    from_high: Floats
    depth: Floats
    is_deep: Flags  # whether its row must be monotone

    def displacements(self) -> Floats: ...

    @property
    def gaps(self) -> Floats: ...

    def numbers(self, x: Floats) -> Floats: ...

    def slopes(self, distances: Floats) -> Floats: ...


class Limit(NamedTuple):
    """What a law acts like at a wall: a drift, a diffusion, and the density `left` or `right` times `z^(-1-power)`.

    Towards an infinite wall, it may also bring paths back from any distance, at the rate `resets`.
    """

    drift: float = 0.0
    variance: float = 0.0
    power: float = 1.0
    left: float = 0.0
    right: float = 0.0
    resets: float = 0.0


class Feature(NamedTuple):
    """A size of jump at which the law is rough, down to a `width`. Its `order` is that of the derivative of the law's
    distribution function that jumps there: 0 for an atom, and 1 for a step in the density."""

    size: float
    width: float
    order: int


class Beyond(NamedTuple):
    """Exterior data at the distance z beyond a wall, up to `last`. They are `first` up to `nearest`, and smooth
    between the `edges`. For a power law, a weight at each of some `distances` sums them up."""

    wall: Wall
    at: Callable[[Floats], Floats]
    edges: Floats
    first: float
    nearest: float
    distances: Floats
    weights: Floats
    miss: float  # the relative error


class Within(NamedTuple):
    """The `rates` from each node to each node and ghost. Shorter jumps than those add a `drift` and a `diffusion`."""

    rates: Floats
    drift: Floats
    diffusion: Floats


class Measure(ABC):
    """A jump law at a rate of 1."""

    law: JumpLaw

    @property
    def features(self) -> list[Feature]:
        return []

    @property
    def total(self) -> float:
        """The rate of all its jumps, if they are finitely many."""
        return 1.0

    @abstractmethod
    def limit(self, wall: Wall) -> Limit: ...

    def density(self, jumps: Floats, x: Floats) -> Floats:
        """That of jumps from these places."""
        return self.law.density(jumps)

    @abstractmethod
    def into(self, low: Floats, high: Floats, near: Floats, direction: Floats) -> Floats:
        """The rate of landing in each interval, whose nearer end is so far away in that direction."""

    @abstractmethod
    def paid(self, data: Beyond, jumps: Floats) -> Floats:
        """The rate of earning the data, from nodes that are these jumps from their wall."""

    @abstractmethod
    def rate(self, length: Any) -> Any:
        """About how often its jumps move a path by this length. They damp the wavenumber `1 / length` as fast."""

    @abstractmethod
    def long_rate(self, length: Any) -> Any:
        """The integral of `rate` over the logarithm of all greater lengths."""

    @abstractmethod
    def within(self, nodes: Nodes) -> Within: ...

    @abstractmethod
    def between(self, displacements: Floats, nodes: Nodes) -> Floats:
        """The rates to the nodes and ghosts of another interval, which lie at these displacements."""

    @abstractmethod
    def laplace_exponent(self, tilts: Floats, direction: int) -> Floats:
        """`log E exp(tilt direction L_1)`, for a direction in which it has no heavy tail."""

    def in_units_of(self, scale: Floats) -> tuple[Floats, Floats] | None:
        """If it is the same law when lengths are measured in these units: the factor on its rate, and a drift."""
        return None

    def local_reach(self, size: int) -> float:
        """On a grid of this size, across how many nodes its jumps act like a diffusion."""
        return float(size ** (self.law.index / 2) / 2)
