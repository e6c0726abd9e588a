"""What every stepper provides."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from levymc.model.problem import Problem

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine


class Stepper(ABC):
    """A way to advance paths. A stepper is a frozen dataclass, and imports its kernel only to run."""

    # Whether the mean exit time and the landing law are free of time-step bias.
    exact: ClassVar[bool] = False
    # Whether a path's time follows the law of the exit time, and not merely its mean.
    has_time_law: ClassVar[bool] = True

    @abstractmethod
    def machine(self, problem: Problem, x0: float, t_max: float) -> "Machine":
        """The kernel, set up for paths from `x0`, inside the domain. `t_max` may be infinite."""

    def check(self, problem: Problem, t_max: float) -> None:  # noqa: B027
        """Raise `InputError` for anything that this stepper does not support."""

    def lasting_bias(self, problem: Problem) -> tuple[float, str]:
        """A bound on any relative bias that no shortening of the steps would remove, and its cause."""
        return 0.0, ""
