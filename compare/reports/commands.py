"""The command, or the Python call, that repeats a report."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from levymc.checks import is_list
from levymc.compare.estimators.estimator import AUTO
from levymc.compare.expected import Expected
from levymc.compare.verdict import Tolerances
from levymc.model.problem import COEFFICIENTS, Problem, stated_fields
from levymc.model.system import Model, Start, System
from levymc.model.targets import number_text
from levymc.pde.core.method import Method
from levymc.pde.tanh_sinh.method import TanhSinh
from levymc.pde.trapezoid.method import Trapezoid
from levymc.simulator import runner
from levymc.simulator.seeds import Seed
from levymc.simulator.steppers.registry import STEPPERS

METHODS: dict[str, type[Method]] = {"tanh-sinh": TanhSinh, "trapezoid": Trapezoid}
_CHOICES: dict[type, str] = {kind: name for name, kind in (STEPPERS | METHODS).items()}
_DEFAULTS = vars(Tolerances()) | {
    "max_steps": runner.MAX_STEPS,
    "estimator": AUTO,
    "laws": False,
    "drift": 0,
    "diffusion": 0,
    "epsilon": 1,
    "skew": 0,
}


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


def validate_command(
    problem: Model, starts: Sequence[Start], seed: Seed, targets: list[str], options: Mapping[str, Any]
) -> str:
    """A command line, unless the problem or the seed can be stated only in Python."""
    costs, rest = options.get("expectations", {}), {k: v for k, v in options.items() if k != "expectations"}
    terms = costs[Expected.quantity].terms if Expected.quantity in costs else {}
    has_options = bool(targets) and len(costs) == bool(terms) and not any(map(callable, terms.values()))
    if isinstance(problem, System) or not (has_options and _can_be_typed(problem, seed)):
        aims = {"targets": targets} if problem.region.has_exits else {}
        return python_call("validate", problem, x0=list(starts), seed=seed, **aims, **options)
    words: list[Any] = [word for x0 in starts for word in ("--x0", x0)]
    words += [word for target in targets if targets != ["right"] for word in ("--target", target)]
    return _typed("validate", problem, [*words, *_flags({**terms, "seed": seed, **rest})])


def density_command(problem: Problem, x0: float, t: float, seed: Seed, bins: Any, options: Mapping[str, Any]) -> str:
    options = {"seed": seed, "bins": np.ravel(bins).tolist() if is_list(bins) else bins, **options}
    del options["estimator"]
    if not _can_be_typed(problem, seed) or is_list(bins):
        return python_call("validate_density", problem, x0=x0, t=t, **options)
    return _typed("density", problem, _flags({"x0": x0, "t": t, "check": True, **options}))


def _can_be_typed(problem: Problem, seed: Seed) -> bool:
    return isinstance(seed, int) and not any(callable(getattr(problem, name)) for name in COEFFICIENTS)


def _typed(command: str, problem: Problem, more: list[Any]) -> str:
    domain = stated_fields(problem)["domain"]
    pairs = domain if isinstance(domain[0], tuple) else [domain]
    words: list[Any] = ["levymc", command, "--alpha", problem.alpha]
    words += [word for pair in pairs for word in ("--domain", *pair)]
    words += _flags({name: getattr(problem, name) for name in (*COEFFICIENTS, "skew", "reflect")})
    words += [word for name, value in problem.params.items() for word in ("--param", f"{name}={number_text(value)}")]
    words += [word for point in problem.breakpoints for word in ("--breakpoint", point)]
    words += more
    return shlex.join(number_text(word) if isinstance(word, float) else str(word) for word in words)


def _flags(options: Mapping[str, Any]) -> list[Any]:
    words: list[Any] = []
    for name, value in _changed(options).items():
        flag = name.replace("_", "-")
        if is_dataclass(value):  # a stepper or a method
            own = value.stated if isinstance(value, Method) else vars(value)
            words += [f"--{flag}", _CHOICES.get(type(value), type(value).__name__), *_flags(own)]
        elif isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            words += [f"--{flag}", value]
    return words
