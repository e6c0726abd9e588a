"""The fields that state one variable, and the `Axis` that they make once the params are bound."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from frozendict import frozendict

from levymc import checks
from levymc.errors import InputError, did_you_mean, shown
from levymc.model.coefficients import timing
from levymc.model.coefficients.coefficient import Coefficient, Formula, Function, Total, bind
from levymc.model.coefficients.preparation import prepared, within_reach
from levymc.model.coefficients.screening import screen
from levymc.model.densities import tempered
from levymc.model.formula import parsing
from levymc.model.jumps import checked_jumps, number_in, value_in
from levymc.model.laws import StableLaw
from levymc.model.process import Axis, JumpTerm, Process
from levymc.model.regions.domain import LENGTHS, REFLECTING, Domain
from levymc.model.regions.moving import MovingDomain
from levymc.model.regions.region import Interval, Region

FIELDS = ("alpha", "domain", "drift", "diffusion", "epsilon", "skew", "breakpoints", "reflect", "tempering", "jumps")
# Those of a whole model, and of no one variable.
SHARED = ("period", "dimensions")
# These are written only if they are set.
_OPTIONAL = FIELDS[-4:]
COEFFICIENTS = ("drift", "diffusion", "epsilon")
DEFAULTS = {"drift": 0, "diffusion": 0, "epsilon": 1, "skew": 0, "params": {}, "breakpoints": (), "reflect": None}
# Those of the stable noise, with the values that they keep if there is none.
_STABLE = {"alpha": None, "epsilon": 1, "skew": 0, "tempering": 0}
# Any other name is the user's. A param hides a field or a function that has its name.
TAKEN = ("x", "y", "t", "alpha", "pi", "e")
MAX_INTERVALS = 16
MAX_BREAKPOINTS = 1000
# An interval must hold enough floats for a coefficient and a start to be stated in it.
_LEAST_FLOATS = 1e4
_TIMES = Domain.of(((0.0, 1e3),))  # for which a wall's formula is made ready
_SPREAD = [75, 487, 963]  # the probes at which a period is checked
_INFINITY = re.compile(r"(?:(?P<minus>[-−])|\+)?\s*(?P<word>inf|infinity|∞)", re.IGNORECASE)
# What the literature calls our fields.
_SYMBOLS = {"beta": "skew", "β": "skew", "α": "alpha", "ε": "epsilon", "sigma": "epsilon", "d": "diffusion"}


def require_name(kind: str, name: object, taken: Collection[str]) -> None:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{kind} must have names made of letters, digits and _, not {shown(name)}")
    if name in taken:
        raise InputError(f"{kind} may not use the name {name!r}, which has a meaning of its own; rename it")


def checked_params(params: object) -> Mapping[str, float]:
    if not isinstance(params, Mapping):
        raise InputError(f"params must be a dict of names and numbers, not {shown(params)}")
    for name in params:
        require_name("params", name, TAKEN)
    return frozendict({name: checks.number(f"params[{name!r}]", value) for name, value in params.items()})


def suggestion(name: str, known: Collection[str]) -> str:
    """`did_you_mean`, which also knows the usual symbols for the fields."""
    is_known = name.lower() in map(str.lower, known)
    return did_you_mean(name if is_known else _SYMBOLS.get(name.lower(), name), known)


def normalise(stated: Any, params: Collection[str]) -> None:
    """Check the fields of a problem or a variable that can be checked alone, and put each in one form."""
    for name in COEFFICIENTS:
        given = parsing.as_text(name, getattr(stated, name))
        vars(stated)[name] = checks.number(name, given) if checks.is_number(given) else given
    # A problem file or an option says None as "none".
    reflect = checks.choice("reflect", stated.reflect or "none", ("left", "right", "both", "none"))
    vars(stated).update(
        alpha=None if stated.alpha is None else checks.stability_index(stated.alpha),
        skew=checks.skewness(stated.skew),
        domain=_normalised_domain(stated.domain, params),
        reflect=None if reflect == "none" else reflect,
        breakpoints=_normalised_points(stated.breakpoints),
        tempering=_normalised_tempering(stated.tempering),
        jumps=checked_jumps(stated.jumps),
    )
    for name in (name for name, usual in _STABLE.items() if stated.alpha is None and getattr(stated, name) != usual):
        if name != "epsilon" or stated.epsilon != 0:
            raise InputError(f"{name} belongs to the stable noise, so it needs alpha")


def _normalised_tempering(given: Any) -> Any:
    if checks.is_list(given) and len(given) != 2:
        raise InputError(f"tempering must be a number or a pair (left, right), not {shown(given)}")
    sides = given if checks.is_list(given) else [0.0 if given is None else given]
    found = tuple(each if isinstance(each, str) else checks.non_negative("tempering", each) for each in sides)
    return found if found[1:] else found[0]


def _normalised_domain(domain: Any, params: Collection[str]) -> tuple[Any, ...]:
    """A pair of walls, or a tuple of pairs."""
    if domain is None:
        raise InputError("domain is needed, as in domain=(-1, 1)")
    is_several = checks.is_list(domain) and len(domain) and all(map(checks.is_list, domain))
    pairs = []
    for pair in domain if is_several else [domain]:
        if not checks.is_list(pair) or len(pair) != 2:
            raise InputError(f"domain must be a pair (a, b) or a list of pairs, not {shown(pair)}")
        pairs.append(tuple(_stated_wall(wall, params) for wall in pair))
    return tuple(pairs) if pairs[1:] else pairs[0]


def _stated_wall(wall: Any, params: Collection[str]) -> Any:
    """Text that spells infinity is that number, unless a param has the name."""
    if callable(wall := parsing.as_text("domain", wall)):
        return wall
    if not isinstance(wall, str):
        return checks.number("domain", wall, "made of numbers, expressions or functions of t", lambda _: True)
    found = _INFINITY.fullmatch(wall.strip())
    return wall if not found or found["word"] in params else -math.inf if found["minus"] else math.inf


def _normalised_points(points: Any) -> tuple[float | str, ...]:
    listed = () if points is None else points if checks.is_list(points) else [points]
    if len(listed) > MAX_BREAKPOINTS:
        raise InputError(f"breakpoints may have {MAX_BREAKPOINTS:,} points at most, not {len(listed):,}")
    allowed = "finite numbers or expressions in the params"
    return tuple(x if isinstance(x, str) else checks.number("breakpoints", x, allowed) for x in listed)


def written(stated: Any, params: Collection[str]) -> dict[str, Any]:
    """The fields in a form that JSON can hold, and that states them again."""

    def as_text(walls: Any) -> Any:
        if isinstance(walls, tuple):
            return tuple(map(as_text, walls))
        is_infinite = isinstance(walls, float) and math.isinf(walls)
        return "-" * (walls < 0) + ("∞" if "inf" in params else "inf") if is_infinite else walls

    left_out = [*(name for name in _OPTIONAL if not getattr(stated, name)), *(_STABLE if stated.alpha is None else ())]
    fields = {name: getattr(stated, name) for name in FIELDS if name not in left_out}
    return fields | {"domain": as_text(stated.domain)}


def values_of(stated: Any, params: Mapping[str, float]) -> dict[str, float]:
    """The numbers that its expressions may name."""
    return {**({} if stated.alpha is None else {"alpha": stated.alpha}), **params}


def domain_of(stated: Any, values: Mapping[str, float]) -> Domain:
    pairs = stated.domain if isinstance(stated.domain[0], tuple) else (stated.domain,)
    if len(pairs) > MAX_INTERVALS:
        raise InputError(f"domain may have {MAX_INTERVALS} intervals at most, not {len(pairs)}")
    motions = [[_motion(wall, values) for wall in pair] for pair in pairs]
    intervals = tuple(
        sorted(_interval(*map(_first_place, pair, own)) for pair, own in zip(pairs, motions, strict=True))
    )
    for left, right in pairwise(intervals):
        if right[0] <= left[1]:
            fault = "overlap" if right[0] < left[1] else "touch"
            raise InputError(f"domain's intervals {left} and {right} {fault}; join them, or leave a gap")
    points = {number_in("breakpoints", x, values) for x in stated.breakpoints}
    domain = Domain.of(intervals, stated.reflect, tuple(sorted(points)))
    for wall, does in zip(domain.outermost, REFLECTING[stated.reflect], strict=True):
        if does and wall.is_open:
            raise InputError(f"reflect is {stated.reflect!r}, but the {wall.side} wall is infinite, and can't reflect")
    if all(each.constant is not None for own in motions for each in own):
        return domain
    checks.refuse_unsupported("a domain of several intervals", {"walls that move": domain.has_gaps}, "one interval")
    return MovingDomain.from_start(domain, tuple(motions[0]))


def _motion(wall: Any, values: Mapping[str, float]) -> Coefficient:
    """A wall's place, as a signal."""
    if isinstance(wall, float):
        return Formula("domain", wall)
    bound = bind("domain", wall, values, ())
    if bound.constant is not None:
        return Formula("domain", bound.constant)
    return prepared(timing.signal(bound) if not bound.is_opaque else Function("domain", bound.function, values), _TIMES)  # type: ignore[attr-defined]


def _first_place(stated: Any, motion: Coefficient) -> float:
    place = float(motion.unchecked(np.zeros(1))[0]) if motion.constant is None else motion.constant
    if not isinstance(stated, float) and math.isinf(place):  # a division by 0 is likelier than a half-line
        raise InputError(
            f"domain's wall {shown(stated)} comes out as {place:g}. For an infinite wall, write inf or -inf"
        )
    return place


def period_of(given: Any, values: Mapping[str, float], process: Process) -> Process:
    """The process with its period. Raises `InputError` unless every coefficient and wall keeps it."""
    if given is None:
        return process
    period = checks.positive("period", value_in("period", given, values))
    for wall in process.motion:
        timing.require_period(wall, [wall], period)
    for term in (each for _, each in process.varying() if each.is_timed):
        timing.require_period(term, process.signals(term, process.region.probes[_SPREAD]), period)
    return replace(process, period=period) if process.is_timed else process


def normalised_period(given: Any) -> float | str | None:
    given = parsing.as_text("period", given)
    return given if isinstance(given, str | None) else checks.positive("period", given)


def _interval(a: float, b: float) -> Interval:
    if not a < b:
        raise InputError(f"domain must have a < b, not ({a:g}, {b:g})")
    if math.isinf(a) or math.isinf(b):
        if LENGTHS[1] < min(abs(a), abs(b)) < math.inf:
            raise InputError(f"domain ({a:g}, {b:g}) must have its finite wall within {LENGTHS[1]:g} of 0; rescale x")
    elif not LENGTHS[0] <= b - a <= LENGTHS[1]:
        raise InputError(f"domain must be from {LENGTHS[0]:g} to {LENGTHS[1]:g} long, not {b - a:g}; rescale x")
    elif b - a < _LEAST_FLOATS * math.ulp(max(abs(a), abs(b))):
        raise InputError(f"domain ({a!r}, {b!r}) is too narrow for floating point; shift x towards 0")
    return a, b


def coefficient_of(name: str, given: Any, values: Mapping[str, float], region: Region) -> Coefficient:
    return prepared(bind(name, given, values, region.names), region)


def axis_of(stated: Any, values: Mapping[str, float], region: Region, index: int = 0) -> Axis:
    """Variable number `index` of the region. Raises `InputError` if a coefficient breaks the rules.

    At alpha = 2 the stable law is Gaussian, with variance 2. That is settled here, so no engine has a case for it.
    """
    drift, diffusion, epsilon = terms = [coefficient_of(k, getattr(stated, k), values, region) for k in COEFFICIENTS]
    rates = [coefficient_of("rate", each.rate, values, region) for each in stated.jumps]
    region = within_reach(region, [*terms, *rates])
    for term in (*terms, *rates):
        screen(term, region)
    jumps = [JumpTerm(each.law(values), rate) for each, rate in zip(stated.jumps, rates, strict=True)]
    if stated.alpha == 2 and epsilon.constant != 0:
        diffusion = Total(diffusion, epsilon)
    elif stated.alpha is not None:
        sides = np.broadcast_to(np.array(stated.tempering, dtype=object), 2)
        temperings = (checks.non_negative("tempering", value_in("tempering", each, values)) for each in sides)
        jumps.insert(0, JumpTerm(tempered(StableLaw(stated.alpha, stated.skew), *temperings), epsilon))
    acting = tuple(term for term in jumps if term.rate.constant != 0)
    return Axis(region.names[index], region.sides[index], drift, diffusion, acting)
