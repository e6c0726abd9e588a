"""An exit problem in one variable."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, cast

import numpy as np

from levymc.errors import InputError
from levymc.model import balls, fields
from levymc.model.coefficients.coefficient import Given
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import Domain, Wall
from levymc.model.regions.region import Intervals
from levymc.model.statement import Model, process_of


@dataclass(frozen=True, repr=False)
class Problem(Model):
    """The exit of `dX = f(X) dt + sqrt(d) dW + eps^(1/alpha) dL + jumps` from an open set.

    Args:
        alpha: The stability index of L, in (0, 2], where `E exp(ikL_t) = exp(-t |k|^alpha)` without skew. Without
            it there is no L.
        domain: A pair of walls `(a, b)`, or a list of pairs. A wall may be an expression in the params and the
            time `t`, or a function of t. An outermost one may be infinite.
        drift: f. Like the next two, a number, an expression in `x`, `t`, `alpha` and params, or a function of x. A
            function asks for the time by a further argument named `t`, with no default.
        diffusion: d, a variance rate: `sigma dW` is `diffusion=sigma**2`.
        epsilon: The factor on the jump measure: `sigma dL` is `epsilon=sigma**alpha`.
        params: Named numbers for expressions, and for a function's further arguments.
        skew: The skewness of L, from -1 to 1, in scipy's S1 form.
        breakpoints: Points at which a function is rough or changes fast, where both engines then look closely.
            An expression never needs them. Like a wall, each may be an expression in the params.
        reflect: "left", "right" or "both": the outermost walls that stop a path, where the others end it.
        tempering: L's jump measure is multiplied by `exp(-tempering |y|)`. A pair is for the left and the right.
        jumps: Further `Jumps` of any law: one, or a list.
        period: A promise, which is checked, that everything repeats itself after this time. The solver then finds a
            mean of many periods at the cost of one.
        dimensions: From 2 to 100, the noises are isotropic, x is the radius, and the drift is along it. A wall at 0 is
            then the centre.

    >>> problem = Problem(alpha=1.5, domain=("-b", "b"), drift="-k*x", params={"k": 2, "b": 1})
    >>> problem.replace(b=4).intervals
    ((-4.0, 4.0),)
    """

    alpha: float = None  # type: ignore[assignment]
    domain: Any = None
    drift: Given = 0.0
    diffusion: Given = 0.0
    epsilon: Given = 1.0
    params: Mapping[str, float] = field(default_factory=dict)
    skew: float = 0.0
    breakpoints: Any = ()
    reflect: str | None = None
    tempering: Any = 0.0
    jumps: Any = ()
    period: float | str | None = None
    dimensions: int = 1

    def __post_init__(self) -> None:
        vars(self).update(params=fields.checked_params(self.params), period=fields.normalised_period(self.period))
        fields.normalise(self, self.params)
        vars(self)["dimensions"] = balls.checked_dimensions(self)
        self._check()

    def _bound(self) -> Process:
        values = fields.values_of(self, self.params)
        domain, is_radial = fields.domain_of(self, values), self.dimensions > 1
        axis = fields.axis_of(self, values, balls.radii(domain) if is_radial else domain)
        noises = axis.terms[:0:-1]
        if not any(noise.constant or noise.is_timed or noise(axis.region.probes).any() for noise in noises):
            raise InputError("there is no noise: give alpha with a positive epsilon, a positive diffusion, or jumps")
        process = fields.period_of(self.period, values, Process.of(axis))
        for wall in axis.region.outermost:
            if wall.kind == "reflecting" and not process.is_timed:
                _refuse_dead_wall(axis, wall)
        return process.mapped(lambda axis: balls.radial(axis, self.dimensions)) if is_radial else process

    @property
    def shared(self) -> dict[str, Any]:
        return ({"dimensions": self.dimensions} if self.dimensions > 1 else {}) | super().shared

    @property
    def changeable(self) -> dict[str, Any]:
        return {"dimensions": self.dimensions} | super().changeable

    @property
    def parts(self) -> dict[str, Any]:
        return {"": self}

    @staticmethod
    def parts_in(stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"": stated}

    @classmethod
    def from_stated(cls, stated: Mapping[str, Any]) -> Self:
        return cls(**stated)

    @property
    def region(self) -> Domain:
        return self.process.axes[0].region

    @property
    def intervals(self) -> Intervals:
        """The domain's intervals as numbers, from left to right, at t = 0."""
        return self.region.intervals

    @property
    def stated(self) -> dict[str, Any]:
        return fields.written(self, self.params) | self.shared

    def changed(self, fields: Mapping[str, Any], params: Mapping[str, float]) -> Self:
        return dataclasses.replace(self, **fields, params=params)


def one_variable(problem: object, wanted: str, also: Iterable[object] = ()) -> Problem:
    """The problem that a public function was given, if that does not take a system."""
    process_of(problem, also).only_axis(wanted, takes_time=True)
    return cast(Problem, problem)


def _refuse_dead_wall(axis: Axis, wall: Wall) -> None:
    """A path that is stopped on a reflecting wall needs noise there, or an inward drift, to go on."""
    nearest = max(1e-12 * wall.unit, 16 * math.ulp(wall.place))
    drift, *noises = (term(wall.at(np.array([nearest, 100 * nearest]))) for term in axis.terms)
    if not any(near > max(0.9 * farther, 0) for near, farther in (*noises, -wall.outward * drift)):
        raise InputError(
            f"the noise vanishes at the reflecting wall {wall.place:g}, and no drift leads away from it, so a path "
            "there would stay for ever. Let that wall absorb, or move it inwards"
        )
