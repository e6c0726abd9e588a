"""The command, or the Python call, that repeats a report."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from levymc.checks import is_list
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.reports.records import arguments_of
from levymc.compare.rows.expected import Expected
from levymc.compare.rows.verdict import Tolerances
from levymc.model.fields import COEFFICIENTS, DEFAULTS, FIELDS, SHARED
from levymc.model.regions.region import number_text
from levymc.model.statement import Model
from levymc.pde.core.method import Method
from levymc.pde.methods import TanhSinh
from levymc.pde.trapezoid.method import Trapezoid
from levymc.simulator.kernel.seeds import Seed
from levymc.simulator.steppers.adaptive import Adaptive
from levymc.simulator.steppers.euler import Euler
from levymc.simulator.steppers.spheres import WalkOnSpheres
from levymc.simulator.steppers.stepper import Stepper

STEPPERS: dict[str, type[Stepper]] = {"adaptive": Adaptive, "euler": Euler, "walk-on-spheres": WalkOnSpheres}
METHODS: dict[str, type[Method]] = {"tanh-sinh": TanhSinh, "trapezoid": Trapezoid}
# The option for each argument of `Jumps`.
JUMP_OPTIONS = {
    "density": "jumps",
    "rate": "jump_rate",
    "compensated": "compensated",
    "size": "jump_size",
    "to": "jump_to",
}
_CHOICES: dict[type, str] = {kind: name for name, kind in (STEPPERS | METHODS).items()}
_DEFAULTS = vars(Tolerances()) | vars(SimulationOptions()) | DEFAULTS | {"laws": False}


def _changed(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in _DEFAULTS or value != _DEFAULTS[name]}


def python_call(function: str, problem: Model, **arguments: Any) -> str:
    def text(value: Any) -> str:
        if type(value) in METHODS.values():
            return f"pde.{value!r}"
        if hasattr(value, "spawn_key"):
            return f"numpy.random.SeedSequence({value.entropy}, spawn_key={value.spawn_key})"
        if isinstance(value, list):
            return f"[{', '.join(map(text, value))}]"
        return "float('inf')" if value == math.inf else repr(value)

    listed = (f"{name}={text(value)}" for name, value in _changed(arguments).items())
    return f"compare.{function}({problem!r}, {', '.join(listed)})"


def command_for(
    function: str, problem: Model, starts: Sequence[Any], seed: Seed, targets: list[str], options: Mapping[str, Any]
) -> str:
    """For "validate" or "estimate": a command line, unless the problem or the seed can be stated only in Python."""
    costs, rest = options.get("expectations", {}), {k: v for k, v in options.items() if k != "expectations"}
    terms = costs[Expected.quantity].terms if Expected.quantity in costs else {}
    has_options = bool(targets) and len(costs) == bool(terms) and not any(map(callable, terms.values()))
    if not (has_options and _can_be_typed(problem, seed)):
        aims = {"targets": targets} if problem.region.has_exits else {}
        return python_call(function, problem, x0=list(starts), seed=seed, **aims, **options)
    words: list[Any] = [word for x0 in starts for word in ("--x0", x0)]
    words += [word for target in targets if targets != ["right"] for word in ("--target", target)]
    return _typed(function, problem, [*words, *_flags({**terms, "seed": seed, **rest})])


def density_command(problem: Model, x0: Any, t: float, seed: Seed, bins: Any, options: Mapping[str, Any]) -> str:
    options = {"seed": seed, "bins": np.ravel(bins).tolist() if is_list(bins) else bins, **options}
    del options["estimator"]
    if not _can_be_typed(problem, seed) or is_list(bins) or isinstance(bins, Mapping):
        return python_call("validate_density", problem, x0=x0, t=t, **options)
    return _typed("density", problem, _flags({"x0": x0, "t": t, "check": True, **options}))


def _can_be_typed(problem: Model, seed: Seed) -> bool:
    has_options = problem.stated.keys() <= {*FIELDS, "params", *SHARED}
    return isinstance(seed, int) and has_options and not problem.functions and not problem.stated.get("jumps", ())[1:]


def _typed(command: str, problem: Model, more: list[Any]) -> str:
    domain = (stated := problem.stated)["domain"]
    pairs = domain if isinstance(domain[0], tuple) else [domain]
    words: list[Any] = ["levymc", command, *_flags({"alpha": stated.get("alpha")})]
    words += [word for pair in pairs for word in ("--domain", *pair)]
    words += _flags({name: stated.get(name) for name in (*COEFFICIENTS, "skew", "reflect", *SHARED)})
    if tempering := stated.get("tempering"):
        words += ["--tempering", ":".join(map(str, tempering)) if isinstance(tempering, tuple) else tempering]
    for law in stated.get("jumps", ()):
        words += _flags({JUMP_OPTIONS[name]: value for name, value in law.stated.items()})
    words += [word for name, value in problem.params.items() for word in ("--param", f"{name}={number_text(value)}")]
    words += [word for point in stated.get("breakpoints", ()) for word in ("--breakpoint", point)]
    words += more
    return shlex.join(number_text(word) if isinstance(word, float) else str(word) for word in words)


def _flags(options: Mapping[str, Any]) -> list[Any]:
    words: list[Any] = []
    for name, value in _changed(options).items():
        flag = name.replace("_", "-")
        if is_dataclass(value):  # a stepper or a method
            words += [f"--{flag}", _CHOICES.get(type(value), type(value).__name__), *_flags(arguments_of(value))]
        elif isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            words += [f"--{flag}", value]
    return words
