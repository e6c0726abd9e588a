"""What the simulator needs of a jump law in order to choose its steps."""

from abc import ABC, abstractmethod
from typing import Any

from levymc.checks import Floats
from levymc.model.laws import JumpLaw


class Measure(ABC):
    """A jump law at a rate of 1."""

    law: JumpLaw
    speedup: float  # by this factor it moves a path faster than `rate` says

    @abstractmethod
    def rate(self, length: Any) -> Any:
        """About how often its jumps move a path by this length."""

    @abstractmethod
    def reach(self, time: Any) -> Any:
        """About how far they move one in this time."""

    @abstractmethod
    def beyond(self, length: Floats) -> Floats:
        """A bound on the rate of the jumps in one direction that are longer."""

    @abstractmethod
    def balance(self, slowness: Floats) -> Floats | float:
        """The length below which it outruns a drift of one over this; 0 if it does at none."""

    @abstractmethod
    def climb(self, slowness: Floats, direction: int) -> Floats | float:
        """A bound on the length over which short jumps thin paths out by e, in a direction, against such a drift."""
