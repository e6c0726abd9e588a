"""What the laws of one variable's position and of two have in common."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.regions.region import Region
from levymc.pde.core.refinement import Answer


class PositionLaw(ABC):
    """The `answer`'s masses are to be multiplied by `factor`. Without one, no path is inside."""

    def __init__(self, region: Region, name: str, answer: Answer[Any] | None, factor: float) -> None:
        self._region, self.name, self._answer, self._factor = region, name, answer, factor

    @abstractmethod
    def _read(self, read: Any, /, *point: Any, **named: Any) -> Any: ...

    @abstractmethod
    def _errors(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _errors_below(self, x: Floats) -> Floats: ...

    def __call__(self, /, *point: Any, **named: Any) -> Any:
        return self._read(self._values, *point, **named)

    def error(self, /, *point: Any, **named: Any) -> Any:
        """An estimate of the absolute error of the density at a point, made to err on the large side."""
        return self._read(self._errors, *point, **named)

    def cdf(self, /, *point: Any, **named: Any) -> Any:
        """The share of all paths that is inside, with no variable greater than at the point. It rises to `mass`."""
        return self._read(self._below, *point, **named)

    def cdf_error(self, /, *point: Any, **named: Any) -> Any:
        """An estimate of the absolute error of `cdf`. At infinity it is that of `mass`."""
        return self._read(self._errors_below, *point, **named)

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return self._answer.resolution if self._answer else 0.0

    @property
    def mass(self) -> float:
        """The share of the paths that is inside, atoms included."""
        return float(np.clip(self._answer.best.mass * self._factor, 0, 1)) if self._answer else 0.0

    @property
    def rate_of_leaving(self) -> float:
        """The share of the paths inside that exit in a unit of time."""
        return float(self._answer.best.exiting / self._answer.best.mass) if self._answer else math.nan

    def _is_known(self, x: Floats) -> Flags:
        """Inside, and not so far towards an infinite wall that the grid's cut is felt."""
        is_known = self._region.contains(x) & (self._answer is not None)
        if self._answer is not None:
            is_known[is_known] = self._answer.best.grid.blind_share(x[is_known]) < math.inf
        return is_known

    def _values(self, x: Floats) -> Floats:
        values, known = np.zeros(len(x)), self._is_known(x)
        if self._answer is not None:
            values[known] = np.maximum(self._answer.best.density(x[known]), 0) * self._factor
        return values

    def _below(self, x: Floats) -> Floats:
        if self._answer is None:
            return np.zeros(len(x))
        return np.asarray(np.clip(self._answer.best.below(x) * self._factor, 0, self.mass))
