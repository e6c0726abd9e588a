"""What every stepper provides."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Self

from levymc.model.system import Model, Start

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine


class Stepper(ABC):
    """A way to advance paths. A stepper is a frozen dataclass, and imports its kernel only to run.

    It is of one of three kinds, and the estimators ask it which.

    - `exact`: its mean exit time and its landings have no time-step bias.
    - With an `order`: its bias falls as that power of its step. It provides `refined` and `coupled`, from which a
      ladder measures the bias and removes it.
    - Neither: it is taken at its own step, and its bias is measured against a ladder of `Adaptive`.
    """

    exact: ClassVar[bool] = False
    order: ClassVar[float | None] = None
    # Whether a path's time follows the law of the exit time, and not merely its mean.
    has_time_law: ClassVar[bool] = True

    @abstractmethod
    def machine(self, problem: Model, x0: Start, t_max: float) -> "Machine":
        """The kernel, set up for paths from `x0`, inside the domain. `t_max` may be infinite."""

    def check(self, problem: Model, t_max: float) -> None:  # noqa: B027
        """Raise `InputError` for anything that this stepper does not support."""

    def refined(self, factor: float) -> Self:
        """With steps this many times shorter."""
        raise NotImplementedError(f"{self} has no order")

    def coarsened(self, factor: float) -> Self:
        """With steps this many times longer, or as long as it has."""
        return self.refined(1 / factor)

    def coupled(self, factor: float, problem: Model, x0: Start, t_max: float) -> "Machine":
        """A kernel that runs each path twice on the same noise: by this stepper, and by `refined(factor)`."""
        raise NotImplementedError(f"{self} has no order")

    def resolving(self, length: float) -> Self:
        """One that tells landings this near to a wall apart, if it has a way to."""
        return self

    def timed(self) -> "Stepper":
        """One whose steps are also short beside `t_max`, so that refining it refines a run of any length."""
        return self

    def least_order(self, problem: Model) -> float:
        """The lowest power of the step at which its bias may fall on this problem."""
        return self.order or 1

    def lasting_bias(self, problem: Model) -> tuple[float, str]:
        """A bound on any relative bias that no shortening of the steps would remove, and its cause."""
        return 0.0, ""

    def unseen_bias(self, problem: Model) -> float:
        """A bound on the relative bias that comparing this step with longer ones would not show."""
        return self.lasting_bias(problem)[0]

    def wells(self, problem: Model) -> tuple[float, ...]:
        """Narrow places that it knows of, in which a rare path may linger."""
        return ()
