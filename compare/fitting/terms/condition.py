"""The law of the trials that share their conditions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.fitting.statement import Statement
from levymc.errors import InputError, collected_warnings
from levymc.model.problem import Problem
from levymc.pde.likelihood.trials import Trials


class Condition(ABC):
    """It is asked about the same trials every time. `levels` are the conditions that they share, and `own` has each
    trial's value of any others that it takes."""

    def __init__(
        self,
        statement: Statement,
        levels: Mapping[str, float],
        own: Mapping[str, Floats],
        sides: Floats,
        horizon: float,
    ) -> None:
        self.statement, self.levels, self._own, self._sides, self._horizon = statement, levels, own, sides, horizon

    @abstractmethod
    def terms(self, points: Floats, trials: Trials, counted: Flags, *, is_rough: bool) -> Floats:
        """Each trial's log density, or log survival. It may be anything for one that is not `counted`.

        The result has a row for each of the points, and so have the times, their widths and the flags.
        """

    @abstractmethod
    def log_survival(self, points: Floats, t: Floats, widths: Floats, *, is_rough: bool) -> Floats:
        """Of each trial, at a time of its own."""

    @abstractmethod
    def cdf(self, point: Floats, t: Floats, column: int) -> tuple[Floats, Floats]:
        """Of the first trial's exit by one side, if the drift and the start did not vary; and its error."""

    def lay_out(self, point: Floats) -> None:  # noqa: B027
        """Hold the first grid that suits this point."""

    def refined(self, point: Floats) -> "Condition | None":
        """On the next grid, if there is one that is worth trying."""
        return None

    def doubt(self, point: Floats, trials: Trials) -> float:
        """The error in a term that refining does not show."""
        return 0.0

    def problem(self, point: Floats) -> tuple[Problem, float]:
        """With its start."""
        values = self.statement.values(point, self.levels)
        with collected_warnings():
            return self.statement.model.replace(**values), float(self.statement.setting("x0", values))

    def _spreads(self, values: Mapping[str, Any]) -> list[Any]:
        """Of the drift, and of the start."""
        return [within_range(name, self.statement.setting(name, values)) for name in ("drift_sd", "x0_width")]


def within_range(name: str, values: Any) -> Any:
    """Those of a setting that can't be negative."""
    low, high = (values.min(), values.max()) if isinstance(values, np.ndarray) else (values, values)
    if not 0 <= low <= high < (1 if name == "contaminant" else math.inf):
        allowed = "0 or more, and below 1" if name == "contaminant" else "finite and not negative"
        raise InputError(f"{name} must be {allowed}, not {high if low >= 0 else low:g}")
    return values
