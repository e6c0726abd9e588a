"""A command's settings: its options laid over its problem file, and made into the library's objects."""

import csv
import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from levymc import checks
from levymc.compare.cli.options import number_or_text
from levymc.compare.io.problem_files import METHOD_KEYS, STEPPER_KEYS, read_problem_file
from levymc.compare.io.reading import Reading, reading_of
from levymc.compare.reports.commands import JUMP_OPTIONS, METHODS, STEPPERS
from levymc.compare.rows.expected import Expected
from levymc.errors import InputError, shown, warn
from levymc.model.expectation import TERMS, Expectation
from levymc.model.fields import FIELDS, SHARED
from levymc.model.problem import Problem
from levymc.model.regions.region import Target
from levymc.model.statement import Model
from levymc.model.system import from_fields
from levymc.pde.boundary.extent import scaled

_KINDS: dict[str, tuple[tuple[str, ...], Mapping[str, Any]]] = {
    "stepper": (STEPPER_KEYS, STEPPERS),
    "method": (METHOD_KEYS, METHODS),
}


def assignments(option: str, texts: Sequence[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{option} must be like {example}, not {shown(text)}")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} twice")
    return pairs


class Settings(dict[str, Any]):
    """Only what was given, so that the library's own defaults hold for the rest."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        stated = {name: value for name, value in given.items() if value is not None and value != ()}
        if (paths := stated.get("paths_files", ()))[1:] and _is_problem_file(paths[-1]):
            stated |= {"paths_files": paths[:-1], "problem_file": paths[-1]}
        filed = read_problem_file(stated["problem_file"]) if "problem_file" in stated else {}
        if "free" in given:
            own = filed.pop("fit", {})
            filed |= own
        given = {**given, "variables": None}
        if unused := [key for key in filed if key not in given]:
            warn(f"this command does not use the file's {', '.join(unused)}", UserWarning)
        filed = {key: value for key, value in filed.items() if key in given}
        for kind, (keys, _) in _KINDS.items():
            # Options that choose another stepper or method replace the file's, with all that belongs to it.
            if any(key in stated for key in keys) and _choice(kind, stated) != _choice(kind, filed):
                filed = {key: value for key, value in filed.items() if key not in keys}
        params = assignments("--param", stated.pop("params", ()), "k=2")
        if law := {name: stated.pop(option) for name, option in JUMP_OPTIONS.items() if option in stated}:
            stated["jumps"] = _over_filed(law, filed.get("jumps", []))
        super().__init__(filed | stated)
        self["params"] = filed.get("params", {}) | {name: number_or_text(text) for name, text in params.items()}
        self.filed, self._typed = filed, set(stated)

    def some(self, *names: str) -> dict[str, Any]:
        return {name: self[name] for name in names if name in self}

    def problem(self) -> Model:
        """For a system, an option sets a field of every variable, and a file's own key that of any which lacks it."""
        if "variables" not in self:
            return Problem(**_required(self.some(*FIELDS, "params", *SHARED), "as in {}, or in a problem file"))
        if "dimensions" in self:
            raise InputError("dimensions is for a problem of the radius alone, and not for one with variables")
        typed = self.some(*self._typed.intersection(FIELDS))
        variables = {
            name: _required(self.some(*FIELDS) | own | typed, f"in [variables.{name}]")
            for name, own in self["variables"].items()
        }
        return from_fields({"variables": variables, **self.some("params", *SHARED)})

    def starts(self, problem: Model) -> Sequence[Any]:
        """By default, the middle of each variable's widest core."""
        first = problem.process.at(0.0)
        sides = [scaled(first.middle_line(index)[0]).region for index in range(len(first.axes))]
        middles = [np.mean(max(side.cores, key=np.ptp)) for side in sides]
        return problem.region.points(self.get("x0", middles))

    def start(self, problem: Model) -> Any:
        first, *others = self.starts(problem)
        if others:
            raise InputError(f"this command takes one x0, not {1 + len(others)}")
        return first

    def built(self, kind: str) -> Any:
        """The "stepper" or the "method"; None if nothing about it was given."""
        keys, classes = _KINDS[kind]
        if not self.some(*keys):
            return None
        choice, fields = _choice(kind, self), self.some(*keys[1:])
        maker = classes[choice]
        for field in dataclasses.fields(maker):
            if field.default is dataclasses.MISSING and field.name not in fields:
                raise InputError(f"the {choice} {kind} needs --{field.name}")
        if unused := fields.keys() - {field.name for field in dataclasses.fields(maker)}:
            raise InputError(f"--{min(unused).replace('_', '-')} is not used by the {choice} {kind}")
        return maker(**fields)

    def targets(self, problem: Model) -> Sequence[Target]:
        return problem.region.targets(self.get("targets")) if problem.region.has_exits or "targets" in self else []

    def paths_files(self) -> Any:
        """One path, or a list of several."""
        return list(self["paths_files"]) if self["paths_files"][1:] else self["paths_files"][0]

    def reading(self) -> Reading:
        """A typed `--where` adds to the file's. Its values are a row of CSV."""
        typed: dict[str, list[str]] = {}
        for text in self["where"] if "where" in self._typed else ():
            for name, values in assignments("--where", [text], "task=choice").items():
                typed.setdefault(name, []).extend(next(csv.reader([values], skipinitialspace=True)))
        filed = checks.instance("where", self.filed.get("where", {}), dict, 'a table, as in {task = "choice"}')
        return reading_of({**self, "where": filed | typed})

    def expectations(self) -> dict[str, Expectation]:
        """The one that the options state, under the name of its rows; or none."""
        return {Expected.quantity: Expectation(**terms)} if (terms := self.some(*TERMS)) else {}

    def validation(self, problem: Model) -> dict[str, Any]:
        """The keyword arguments that `validate` and `sweep` share.

        In a file for absorbing walls, `t_max` is meant for `simulate` and `check`: format 1 began with that.
        """
        if "t_max" in self and "t_max" not in self._typed and problem.region.is_plain:
            warn("this command does not use the file's t_max; give --t-max to judge the paths up to it", UserWarning)
            del self["t_max"]
        names = "seed", "targets", "rtol", "atol", "level", "paths", "threads", "laws", "max_steps", "estimator"
        return self.some(*names, "t_max") | {
            "expectations": self.expectations(),
            "stepper": self.built("stepper"),
            "method": self.built("method"),
        }


def _over_filed(law: dict[str, Any], filed: Any) -> dict[str, Any]:
    """A law that is typed replaces the file's. A rate alone changes the one that the file has."""
    if law.keys() & {"density", "size", "to"}:
        return law
    if len(filed := filed if isinstance(filed, list) else [filed]) != 1 or not isinstance(filed[0], dict):
        raise InputError(
            "--jump-rate and --compensated need --jumps, --jump-size or --jump-to, or one [[jumps]] in the file"
        )
    return filed[0] | law


def _is_problem_file(path: Path) -> bool:
    if path.suffix.lower() == ".toml" or not path.is_file():
        return True
    with suppress(InputError):
        return bool(read_problem_file(path))
    return False


def _required(fields: dict[str, Any], where: str) -> dict[str, Any]:
    if "domain" not in fields:
        raise InputError(f"domain is needed: give it {where.format('--domain -1 1')}")
    return fields


def _choice(kind: str, settings: Mapping[str, Any]) -> str:
    """The name given; or else the first class that has one of the fields given."""
    _, classes = _KINDS[kind]
    if kind in settings:
        spellings = {name.replace("-", ""): name for name in classes}
        written = str(settings[kind]).lower().replace("-", "").replace("_", "")
        return checks.choice(kind, spellings.get(written, settings[kind]), classes)
    fields = {name: dataclasses.fields(maker) for name, maker in classes.items()}
    return next(
        (name for name in classes if any(field.name in settings for field in fields[name])), next(iter(classes))
    )
