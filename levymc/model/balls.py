"""A problem in several dimensions whose coefficients are radial. Its variable is the radius."""

from dataclasses import replace
from typing import Any

import numpy as np

from levymc import checks
from levymc.errors import InputError
from levymc.model.coefficients import timing
from levymc.model.coefficients.coefficient import Formula
from levymc.model.coefficients.composition import composed
from levymc.model.formula.expression import applied
from levymc.model.laws import IsotropicLaw
from levymc.model.process import Axis
from levymc.model.regions.domain import Domain

MAX_DIMENSIONS = 100
_TRIED = np.append(0, np.geomspace(1e-9, timing.LATEST, 2000))  # times at which an inner wall must be a radius


def checked_dimensions(stated: Any) -> int:
    dimensions = checks.whole("dimensions", stated.dimensions, most=MAX_DIMENSIONS)
    if dimensions > 1:
        unsupported = {"skew": bool(stated.skew), "tempering": bool(stated.tempering), "Jumps": bool(stated.jumps)}
        checks.refuse_unsupported("a problem in several dimensions", unsupported, instead="isotropic stable noise")
    return dimensions


def radii(domain: Domain) -> Domain:
    """The same domain, of the radius. A wall at 0 is the centre, which turns paths back."""
    low = domain.bounds[0]
    if low < 0:
        raise InputError(
            f"in several dimensions, domain is of the radius, and can't begin at {low:g}. A ball is (0, R)"
        )
    inner, outer = domain.bounds_at(_TRIED)
    is_open = np.logical_and.accumulate(inner < outer)
    if (is_wrong := is_open & (np.sign(inner) != np.sign(low))).any():
        raise InputError(
            f"domain's inner wall must stay at the centre, or clear of it; it fails at t = {_TRIED[is_wrong][0]:.3g}"
        )
    reflect = domain.reflect if low else "both" if domain.reflect in ("right", "both") else "left"
    return replace(domain, reflect=reflect, least=0.0)


def radial(axis: Axis, dimensions: int) -> Axis:
    """The radius of a process whose noises are those of the `axis` in each direction."""
    jumps = tuple(term._replace(law=IsotropicLaw(term.law.index, dimensions=dimensions)) for term in axis.jumps)
    if not axis.has_diffusion:
        return replace(axis, jumps=jumps, dimensions=dimensions)
    names = max((each.variables for each in (axis.drift, axis.diffusion)), key=len)
    tree = applied("+", "f", applied("/", applied("*", (dimensions - 1) / 2, "d"), "x"))
    inner = {"f": composed(axis.drift, names, {}), "d": composed(axis.diffusion, names, {})}
    drift = composed(Formula("drift", tree, ("x", "f", "d")), names, inner)
    return replace(axis, drift=drift, jumps=jumps, dimensions=dimensions, pull=axis.drift)
