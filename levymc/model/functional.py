"""The Feynman–Kac functional, of which the mean exit time and the escape probabilities are values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient, Formula
from levymc.model.process import Process
from levymc.model.regions.domain import FARTHEST, Domain
from levymc.model.regions.region import Target

# A source and a discount, whose features the engines must follow as they do a coefficient's; or nothing.
Running = tuple[Coefficient, ...]


@dataclass(frozen=True)
class Functional:
    """`∫ exp(-C(t)) source(X_t) dt + exp(-C(tau)) exterior(X_tau)`, where `C(t) = ∫ discount(X_s) ds`.

    Attributes:
        process: Towards an infinite wall, it reaches only as far as the source and the discount have values.
        outside: The pieces of the line in which a jump can land, if the exterior data vary on them.
        target: If it is set, the exterior data are 1 there and 0 elsewhere.
        order: If it is above 0, the functional is this power of the exit time.
        horizon: Paths count only up to this time. Those that are still inside are then paid the `terminal`, if any.
    """

    name: str
    process: Process
    source: Coefficient
    discount: Coefficient
    exterior: Coefficient
    outside: Domain | None = None
    target: Target | None = None
    order: int = 0
    horizon: float = math.inf
    terminal: Coefficient | None = None

    @classmethod
    def exit_time(cls, process: Process, order: int = 1) -> "Functional":
        name = {1: "mean exit time", 2: "second moment"}.get(order, f"moment of order {order}")
        return cls(name, process, *_constants(process, 1.0), order=order)

    @classmethod
    def escape(cls, process: Process, target: Target) -> "Functional":
        return cls(f"escape probability, {target.label}", process, *_constants(process, 0.0), target=target)

    @property
    def running(self) -> Running:
        """Nothing, if the integral is only a multiple of the time."""
        return () if self.source.constant is not None and self.discount.constant == 0 else (self.source, self.discount)

    @property
    def is_timed(self) -> bool:
        """Whether it needs a clock."""
        terms = self.source, self.discount, self.exterior
        return self.process.is_timed or self.horizon < math.inf or any(each.is_timed for each in terms)

    @property
    def is_signed(self) -> bool:
        return not (self.order or self.target)

    @property
    def bounds(self) -> tuple[float, float]:
        """Of its values."""
        return (0, 1) if self.target else (0 if self.order else -math.inf, math.inf)

    def paid(self, y: Floats, t: Any = 0.0) -> Floats:
        """The exterior data at landings, and their times. One that has overflowed counts as the farthest at which they
        are floats."""
        if self.target:
            return self.target.holds(y, t).astype(float)
        for wall in self.outside.open_walls if self.outside else ():
            y = (np.minimum if wall.outward > 0 else np.maximum)(y, self.outside.farthest[wall.outward > 0])  # type: ignore[union-attr]
        points = np.clip(y, -FARTHEST, FARTHEST)
        if self.exterior.is_timed:
            points = np.stack(np.broadcast_arrays(*self.process.region.columns("y", points).values(), t), axis=-1)
        return self.exterior.near(points)


def _constants(process: Process, source: float) -> tuple[Formula, Formula, Formula]:
    names = process.region.names
    return Formula("source", source, names), Formula("discount", 0.0, names), Formula("exterior", 0.0, names)
