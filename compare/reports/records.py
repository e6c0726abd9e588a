"""Problems, seeds, options and rows as strict JSON, in which NaN is `null` and infinity is `"inf"`."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import levymc
from levymc import checks, pde
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.rows.verdict import VERDICTS, Row, Tolerances, columns, worst
from levymc.errors import collected_warnings
from levymc.model.expectation import Expectation
from levymc.model.jumps import Jumps, text_of
from levymc.model.regions.box import Point
from levymc.model.statement import Model
from levymc.model.system import from_fields, parts_of
from levymc.pde.core.method import Method
from levymc.simulator.kernel.seeds import Seed
from levymc.simulator.steppers.stepper import Stepper

FORMAT = 1
_TEXT_COLUMNS = ("quantity", "target", "verdict", "note")


def plain(value: Any) -> Any:
    """A value in the types that JSON has. A function is recorded by its name alone."""
    if isinstance(value, np.random.SeedSequence):
        return {"entropy": plain(value.entropy), "spawn_key": plain(value.spawn_key), "pool_size": value.pool_size}
    if isinstance(value, Model | Jumps):
        return plain(value.stated)
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, Expectation):
        return plain(value.terms)
    if callable(value) or hasattr(value, "pdf"):
        return {
            "function": getattr(value, "__name__", text_of(value) if hasattr(value, "dist") else type(value).__name__)
        }
    if isinstance(value, Stepper | Method):
        return {"name": type(value).__name__, **plain(arguments_of(value))}
    return value if value is None or isinstance(value, str | int | float) else repr(value)


def arguments_of(value: Any) -> dict[str, Any]:
    """Those that make a stepper or a method again."""
    return dataclasses.asdict(value) if dataclasses.is_dataclass(type(value)) else {}


def options_of(
    tolerances: Tolerances,
    simulation: SimulationOptions | None,
    method: Method | None = None,
    t_max: float | None = None,
    expectations: Mapping[str, Expectation] | None = None,
) -> dict[str, Any]:
    """By name, the arguments that can change a result. `plain` makes a record of them."""
    options = (
        vars(tolerances)
        | (vars(simulation) if simulation else {})
        | {"method": method, "t_max": t_max, "expectations": expectations or None}
    )
    return {name: value for name, value in options.items() if name != "threads" and value is not None}


def row_records(rows: Sequence[Row]) -> list[dict[str, Any]]:
    names = columns(rows)
    return [row_record(row, names) for row in rows]


def start_record(x0: Any) -> Any:
    """A system's start has a number for each variable, by name."""
    return x0.named if isinstance(x0, Point) else x0


def start_from(record: Any) -> Any:
    return Point(record) if isinstance(record, dict) else record


def row_record(row: Row, names: Sequence[str]) -> dict[str, Any]:
    row = row._replace(x0=start_record(row.x0))
    return _flat({name: getattr(row, name) for name in names})


def _flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """With dotted names for what is nested."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def document(problem: Any, seed: Seed | None, rows: Sequence[Mapping[str, Any]], **more: Any) -> str:
    """The one JSON object that every command prints, and that a report is stored as."""
    verdict = worst(row.get("verdict") for row in rows)
    head = {"format": FORMAT, "version": levymc.__version__, "problem": problem, "seed": seed, "verdict": verdict}
    return json.dumps(plain(head | {"rows": rows} | more), indent=1, allow_nan=False)


def problem_from(record: Mapping[str, Any]) -> Model | None:
    """None if the problem had a function, which JSON can't hold."""
    parts = [fields for part in parts_of(record).values() for fields in (part, *part.get("jumps", ()))]
    values = [value for fields in parts for name, value in fields.items() if name != "params"]
    if any(isinstance(each, dict) for each in (*values, *(wall for own in parts for wall in own.get("domain", ())))):
        return None
    with collected_warnings():
        return from_fields(record)


def tolerances_from(options: Mapping[str, Any]) -> Tolerances:
    return Tolerances(**{name: options[name] for name in vars(Tolerances()) if name in options})


def method_from(options: Mapping[str, Any]) -> Method | None:
    """None for the default, and for a method that is not one of ours."""
    fields = dict(options.get("method", {}))
    kind = getattr(pde, fields.pop("name", ""), None)
    return kind(**fields) if isinstance(kind, type) and issubclass(kind, Method) else None


def expectations_from(options: Mapping[str, Any]) -> dict[str, Expectation]:
    """Those that have no function, which JSON can't hold."""
    stated = options.get("expectations", {}).items()
    return {
        name: Expectation(**terms)
        for name, terms in stated
        if not any(isinstance(each, dict) for each in terms.values())
    }


def seed_from(record: Any) -> Seed | None:
    return np.random.SeedSequence(**record) if isinstance(record, dict) else record


def row_from(record: Mapping[str, Any]) -> Row:
    def read(name: str, value: Any) -> Any:
        if name in _TEXT_COLUMNS or (name == "t" and value is None):
            return value
        return math.nan if value is None else float(value)

    if record["verdict"] is not None:
        checks.choice("verdict", record["verdict"], VERDICTS)
    fields: dict[str, Any] = {name: read(name, value) for name, value in record.items()}
    start = {name.removeprefix("x0."): fields.pop(name) for name in record if name.startswith("x0.")}
    return Row(**fields | {"x0": start_from(fields.get("x0", start))})
