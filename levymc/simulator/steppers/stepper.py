"""What every stepper provides."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.far_walls import stopping_bias

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine


class HiddenBias(NamedTuple):
    """Bounds on the relative bias that comparing a step with longer ones would not show."""

    lasting: float  # the part that no shortening of the steps would remove
    cause: str  # of that part
    total: float
    least_order: float  # the lowest power of the step at which the rest of the bias may fall


class Stepper(ABC):
    """A way to advance paths. A stepper is a frozen dataclass, and imports its kernel only to run.

    It is of one of three kinds, and the estimators ask it which.

    - `exact`: its mean exit time and its landings have no time-step bias.
    - With an `order`: its bias falls as that power of its step. It provides `refined` and `coupled`, from which
      multilevel Monte Carlo measures the bias and removes it.
    - Neither: it is taken at its own step, and its bias is measured against the levels of `Adaptive`.
    """

    exact: ClassVar[bool] = False
    order: ClassVar[float | None] = None
    # Whether a path's time follows the law of the exit time, and not merely its mean.
    has_time_law: ClassVar[bool] = True

    @abstractmethod
    def machine(self, run: Run) -> "Machine":
        """The kernel, set up for a run whose start is inside the domain."""

    def check(self, run: Run) -> None:  # noqa: B027
        """Raise `InputError` for anything that this stepper does not support."""

    def refined(self, factor: float) -> Self:
        """With steps this many times shorter; or for a factor below 1, longer, as far as it can."""
        raise NotImplementedError(f"{self} has no order")

    def coupled(self, factor: float, run: Run) -> "Machine":
        """A kernel that runs each path twice on the same noise: by this stepper, and by `refined(factor)`."""
        raise NotImplementedError(f"{self} has no order")

    def resolving(self, length: float) -> Self:
        """One that tells landings this near to a wall apart, if it has a way to."""
        return self

    def hidden_bias(self, run: Run) -> HiddenBias:
        bias, cause = stopping_bias(run)
        return HiddenBias(bias, cause, bias, self.order or 1)
