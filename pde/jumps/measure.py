"""What the solver needs of a jump law."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

from levymc.checks import Flags, Floats
from levymc.model.laws import JumpLaw


class Nodes(Protocol):
    """Those of one interval. But for `size`, `depth` and `is_deep`, each array has K ghosts beyond each end."""

    size: int
    step: Floats  # the spacing at each
    from_low: Floats
    from_high: Floats
    depth: Floats
    is_deep: Flags  # whether its row must be monotone

    def displacements(self) -> Floats: ...


class Within(NamedTuple):
    """The `rates` from each node to each node and ghost. Shorter jumps than those add a `drift` and a `diffusion`."""

    rates: Floats
    drift: Floats
    diffusion: Floats


class Measure(ABC):
    """A jump law at a rate of 1."""

    law: JumpLaw

    @abstractmethod
    def rate(self, length: Any) -> Any:
        """About how often its jumps move a path by this length. They damp the wavenumber `1 / length` as fast."""

    @abstractmethod
    def long_rate(self, length: Any) -> Any:
        """The integral of `rate` over the logarithm of all greater lengths."""

    @abstractmethod
    def mass(self, near: Floats, width: Floats | float, direction: Any) -> Floats:
        """Of the jumps in a direction whose length is from `near` to `near + width`, however thin that is."""

    @abstractmethod
    def within(self, nodes: Nodes) -> Within: ...

    @abstractmethod
    def between(self, displacements: Floats, nodes: Nodes) -> Floats:
        """The rates to the nodes and ghosts of another interval, which lie at these displacements."""

    @abstractmethod
    def laplace_exponent(self, tilts: Floats) -> Floats:
        """`log E exp(tilt L_1)`, where no jump goes the way of the tilt."""

    @abstractmethod
    def local_reach(self, size: int) -> float:
        """On a grid of this size, across how many nodes its jumps act like a diffusion."""
