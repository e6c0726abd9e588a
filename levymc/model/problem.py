"""The statement of an exit problem, which is all that the solver and the simulator share."""

import dataclasses
import itertools
import math
import pickle
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NoReturn

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, did_you_mean, shown, warn
from levymc.model import domain as domains
from levymc.model import screening
from levymc.model.coefficient import Coefficient, Formula, Given, bind, names_read
from levymc.model.domain import Domain, Interval, Intervals, Wall
from levymc.model.fingerprint import fingerprint
from levymc.model.formula import expression, parsing
from levymc.model.noise import Noise, StableLaw, noise_of
from levymc.model.preparation import prepared, within_reach

FIELDS = ("alpha", "domain", "drift", "diffusion", "epsilon", "skew", "params", "breakpoints", "reflect")
# A released program may have a param named after one of these fields. The name then means the param.
YIELDING_FIELDS = ("breakpoints", "reflect")
COEFFICIENTS = ("drift", "diffusion", "epsilon")
_RESERVED = {"x", "y", "t", *FIELDS, *expression.CONSTANTS, *expression.FUNCTIONS} - {*YIELDING_FIELDS}
# What the literature calls our fields.
_SYMBOLS = {"beta": "skew", "β": "skew", "α": "alpha", "ε": "epsilon", "sigma": "epsilon", "d": "diffusion"}
# Within this distance of alpha = 1, the drift hidden in the S1 law is over 12 times the skew.
_NEAR_ONE = 0.05


class Params(dict[str, Any]):
    """A dict that can't be changed, since a Problem is frozen."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a Problem is frozen; use problem.replace(...) to change a param")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Params, (dict(self),)


@dataclass(frozen=True, repr=False)
class Problem:
    """The exit of `dX = f(X) dt + sqrt(d) dW + eps^(1/alpha) dL` from an open set.

    Args:
        alpha: The stability index of L, in (0, 2], where `E exp(ikL_t) = exp(-t |k|^alpha)` without skew.
        domain: A pair of walls `(a, b)`, or a list of pairs. A wall may be an expression in the params, and an
            outermost one may be infinite.
        drift: f. Like the next two, a number, an expression in `x`, `alpha` and params, or a function of x.
        diffusion: d, a variance rate: `sigma dW` is `diffusion=sigma**2`.
        epsilon: The factor on the jump measure: `sigma dL` is `epsilon=sigma**alpha`.
        params: Named numbers for expressions, and for a function's further arguments.
        skew: The skewness of L, from -1 to 1, in scipy's S1 form.
        breakpoints: Points at which a function is rough or changes fast, where both engines then look closely.
            An expression never needs them. Like a wall, each may be an expression in the params.
        reflect: "left", "right" or "both": the outermost walls that stop a path, where the others end it.

    >>> problem = Problem(alpha=1.5, domain=("-b", "b"), drift="-k*x", params={"k": 2, "b": 1})
    >>> problem.replace(b=4).intervals
    ((-4.0, 4.0),)
    """

    alpha: float
    domain: Any
    drift: Given = 0.0
    diffusion: Given = 0.0
    epsilon: Given = 1.0
    params: Mapping[str, float] = field(default_factory=dict)
    skew: float = 0.0
    breakpoints: Any = ()
    reflect: str | None = None

    def __post_init__(self) -> None:
        vars(self)["params"] = checked_params(self.params)
        normalise_fields(self, self.params)
        self._bind()
        for name in COEFFICIENTS:
            for interval in self.intervals:
                screening.screen(self.coefficient(name), self.region, interval, marked_points(self, interval))
        x = probes_of(self)
        if not any(self.coefficient(name)(x).any() for name in ("diffusion", "epsilon")):
            raise InputError("diffusion and epsilon are both 0, so there is no noise; make one of them positive")
        for wall in self.region.outermost:
            if wall.kind == "reflecting":
                screening.refuse_dead_wall(self.terms, wall)
        warn_near_one(self.noise.law)

    def _bind(self) -> None:
        values = {"alpha": self.alpha, **self.params}
        region = domains.resolved(self.domain, self.reflect, values)
        vars(self)["_marked"] = domains.resolved_points(self.breakpoints, values)
        bound = {name: prepared(bind(name, getattr(self, name), values), region) for name in COEFFICIENTS}
        vars(self).update(_bound=bound, _read=digest_of_read(bound.values()))
        vars(self)["_noise"] = noise_of(
            self.alpha, self.skew, self.coefficient("diffusion"), self.coefficient("epsilon")
        )
        vars(self).update(_region=within_reach(region, bound.values()), _cored={})

    @property
    def intervals(self) -> Intervals:
        """The domain's intervals as numbers, from left to right."""
        return self.region.intervals

    @property
    def region(self) -> Domain:
        """The domain as an object, with its walls as numbers."""
        region: Domain = vars(self)["_region"]
        return region

    @property
    def noise(self) -> Noise:
        noise: Noise = vars(self)["_noise"]
        return noise

    @property
    def terms(self) -> dict[str, Coefficient]:
        """The coefficients as the engines take them: at alpha = 2, "diffusion" is all of it and "epsilon" is 0."""
        return {"drift": self.coefficient("drift"), "diffusion": self.noise.gaussian, "epsilon": self.noise.jumps}

    @property
    def running(self) -> tuple[Coefficient, ...]:
        """The source and the discount of an expectation, whose features the engines must follow too. A problem that a
        user has made has none."""
        running: tuple[Coefficient, ...] = vars(self).get("_running", ())
        return running

    @property
    def has_jumps(self) -> bool:
        """Whether paths jump. At alpha = 2 they don't, and the whole diffusion is `d + 2 eps`."""
        return self.noise.has_jumps

    def coefficient(self, name: str) -> Coefficient:
        """The "drift", "diffusion" or "epsilon", as a function of a flat array of points inside."""
        coefficient: Coefficient = vars(self)["_bound"][checks.choice("name", name, COEFFICIENTS)]
        return coefficient

    def replace(self, **changes: Any) -> "Problem":
        """A copy with fields or params changed. `params={...}` merges with those it has."""
        known = [*FIELDS, *self.params, *checked_params(changes.get("params", {}))]
        for name in changes:
            if name not in known:
                raise InputError(f"{name!r} is neither a field nor a param here.{suggestion(name, known)}")
        params = {*self.params, *changes.get("params", ())}
        fields = {name: changes.pop(name) for name in FIELDS if name in changes and name not in params}
        fields["params"] = {**self.params, **fields.get("params", {}), **changes}
        return dataclasses.replace(self, **fields)

    def __repr__(self) -> str:
        return call_text("Problem", stated_fields(self))

    def __getstate__(self) -> dict[str, Any]:
        return pickled({name: getattr(self, name) for name in FIELDS} | {"params": dict(self.params)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unpickled(state))
        vars(self)["params"] = Params(self.params)
        self._bind()


def normalise_fields(stated: Any, params: Collection[str]) -> None:
    """Check the fields of a problem or a variable that can be checked alone, and put each in one form."""
    vars(stated).update({name: parsing.as_text(name, getattr(stated, name)) for name in COEFFICIENTS})
    numbers = {name: getattr(stated, name) for name in COEFFICIENTS if checks.is_number(getattr(stated, name))}
    vars(stated).update(
        {name: checks.number(name, value) for name, value in numbers.items()},
        alpha=checks.stability_index(stated.alpha),
        skew=checks.skewness(stated.skew),
        domain=domains.normalised(stated.domain, params),
        reflect=domains.checked_reflect(stated.reflect),
        breakpoints=domains.normalised_points(stated.breakpoints),
    )


def warn_near_one(law: StableLaw) -> None:
    if law.skew and 0 < abs(law.alpha - 1) < _NEAR_ONE:
        warn(
            f"with skew, the S1 law is not continuous at alpha = 1: at alpha = {law.alpha:.12g} it holds a "
            f"drift of {law.skew * math.tan(math.pi * law.alpha / 2):.3g} * epsilon that alpha = 1 lacks"
        )


def call_text(maker: str, fields: Mapping[str, Any]) -> str:
    defaults = {"drift": 0, "diffusion": 0, "epsilon": 1, "skew": 0, "params": {}}
    return f"{maker}({', '.join(f'{k}={v!r}' for k, v in fields.items() if k not in defaults or v != defaults[k])})"


def pickled(fields: Mapping[str, Any]) -> dict[str, Any]:
    import cloudpickle  # plain pickle refuses a lambda

    return {name: cloudpickle.dumps(value) if callable(value) else value for name, value in fields.items()}


def unpickled(state: Mapping[str, Any]) -> dict[str, Any]:
    return {name: pickle.loads(value) if isinstance(value, bytes) else value for name, value in state.items()}


def require_one_variable(problem: object) -> Problem:
    if hasattr(problem, "variables"):
        raise InputError("this is not supported for a System, only for a Problem of one variable")
    return checks.instance("problem", problem, Problem, "a levymc.Problem")


def checked(problem: object, also: Iterable[object] = ()) -> Problem:
    """The problem that a public function was given, with a warning for each param that has no effect on it, or on the
    coefficients that were `also` given."""
    result = require_one_variable(problem)
    if digest_of_read(map(result.coefficient, COEFFICIENTS)) != vars(result)["_read"]:
        result._bind()
    for message in unused_params(result.params, [*(getattr(result, name) for name in FIELDS), *also]):
        warn(message, UserWarning)
    return result


def digest_of_read(coefficients: Iterable[Coefficient]) -> str:
    """Of the functions that were read as formulas. If a number that one closes over changes, it is read again."""
    functions = [each.source.function for each in coefficients if isinstance(each, Formula) and each.source]
    return fingerprint(functions) if functions else ""


def stated_fields(problem: Problem) -> dict[str, Any]:
    """Its fields, in a form that states it again from Python or JSON. The later ones are left out unless set."""
    fields = {name: getattr(problem, name) for name in FIELDS if name not in YIELDING_FIELDS or getattr(problem, name)}
    return fields | {"domain": domains.written(problem.domain, problem.params)}


def on_intervals(problem: Problem, intervals: Intervals, reflecting: Sequence[bool]) -> Problem:
    """The same coefficients on a part of the domain. No wall of it may be newly infinite.

    `reflecting` says whether its left and its right outermost walls are.
    """
    reflect = next(name for name, walls in domains.REFLECTING.items() if walls == tuple(reflecting))
    region, whole = domains.resolved(intervals, reflect, {}), problem.region
    cores = tuple(whole.core_of(each) if each in whole.intervals else each for each in intervals)
    region = dataclasses.replace(region, cores=cores, farthest=whole.reach_of(region.bounds), failures=whole.failures)
    vars(part := with_region(problem, region)).update(domain=intervals, reflect=reflect)
    return part


def with_cores(problem: Problem, length: Callable[[Problem, Wall], float]) -> Problem:
    """The same problem, whose cores have the `length` that an engine finds towards each infinite wall."""
    if not problem.region.open_walls:
        return problem
    if length not in (found := vars(problem)["_cored"]):
        found[length] = with_region(problem, problem.region.with_lengths(partial(length, problem)))
        vars(found[length])["_cored"] = found
    result: Problem = found[length]
    return result


def with_region(problem: Problem, region: Domain) -> Problem:
    """The same problem, with other cores or another reach."""
    result = object.__new__(Problem)
    vars(result).update(vars(problem), _region=region, _cored={})
    return result


def with_running(problem: Problem, source: Coefficient, discount: Coefficient) -> Problem:
    """The same problem, with these two prepared and screened."""
    running = tuple(prepared(each, problem.region) for each in (source, discount))
    vars(result := with_region(problem, region := within_reach(problem.region, running)))["_running"] = running
    for coefficient, interval in itertools.product(running, region.intervals):
        screening.screen(coefficient, region, interval, marked_points(problem, interval))
    return result


def unused_params(params: Collection[str], stated: Iterable[object]) -> list[str]:
    """A message for each of `params` that none of the `stated` values of fields reads."""
    read = names_read(tuple(stated), params) if params else set()
    wanted = [*(read - {*params, "x"}), *FIELDS]
    return [
        f"the param {name!r} has no effect, since no coefficient or wall uses it.{suggestion(name, wanted)}"
        for name in params
        if name not in read
    ]


def suggestion(name: str, known: Collection[str]) -> str:
    """`did_you_mean`, which also knows the usual symbols for the fields."""
    is_known = name.lower() in map(str.lower, known)
    return did_you_mean(name if is_known else _SYMBOLS.get(name.lower(), name), known)


def marked_points(problem: Problem, interval: Interval) -> tuple[float, ...]:
    """The problem's breakpoints that lie inside an interval, as numbers and in order."""
    return tuple(x for x in vars(problem)["_marked"] if interval[0] < x < interval[1])


def probes_of(problem: Problem) -> Floats:
    return np.concatenate(
        [screening.probes(problem.region, each, marked_points(problem, each)) for each in problem.intervals]
    )


def probed_values(problem: Problem) -> list[Floats]:
    """The values of each coefficient that is a function, at the probes and around the breakpoints."""
    functions = [problem.coefficient(name) for name in COEFFICIENTS if callable(getattr(problem, name))]
    if not functions:
        return []
    x = probes_of(problem)
    return [function.unchecked(x) for function in functions]


def identity(problem: Problem) -> str:
    """A digest that differs between problems whose answers may differ, even if they hold the same function."""
    fields = [sorted(problem.params.items()) if name == "params" else getattr(problem, name) for name in FIELDS]
    running = [
        (
            each.unchecked(probes_of(problem)),
            [vars(part).get("tree") or vars(part).get("function") for part in each.parts],
        )
        for each in problem.running
    ]
    return fingerprint([*fields, probed_values(problem), *running])


def checked_params(params: object) -> Params:
    if not isinstance(params, Mapping):
        raise InputError(f"params must be a dict of names and numbers, not {shown(params)}")
    for name in params:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"params must have names made of letters, digits and _, not {shown(name)}")
        if name in _RESERVED:
            raise InputError(f"params may not use the name {name!r}, which has a meaning of its own; rename it")
    return Params({name: checks.number(f"params[{name!r}]", value) for name, value in params.items()})
