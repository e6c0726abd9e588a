"""Problem files: TOML whose keys are the names of the options."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from levymc.compare.io import files
from levymc.compare.io.reading import OPTIONS
from levymc.errors import InputError, did_you_mean, shown
from levymc.model.expectation import TERMS
from levymc.model.fields import FIELDS, SHARED

FORMAT = 1
MAX_BYTES = 1e6
# The parser's memory grows as the square of a dotted key's length.
_MOST_PARTS = 16
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_MOST_PARTS}}}""")
STEPPER_KEYS = ("stepper", "dt", "fraction", "resolution")
METHOD_KEYS = ("method", "tol", "cells", "corrected", "stencil", "linear_solver")
KEYS = (
    *(*FIELDS, "params", *SHARED),
    *("x0", "targets", "seed", "rtol", "atol", "level", "paths", "t_max", "times", "threads", "max_steps", "laws"),
    *("estimator", "check", "bins", "positions"),
    *TERMS,
    *STEPPER_KEYS,
    *METHOD_KEYS,
    *("variables", "over", "n_jobs", "simulate", "fit"),
)
# Those of the table [fit]. `levymc fit` lays them over the others.
_FIT_KEYS = (
    *("x0", "free", "delay", "delay_width", "contaminant", "t_max", "window", "restarts", "by", "n_jobs"),
    *("drift_sd", "x0_width", "depends_on", "test", "bootstrap", "intervals", "level", "check", "seed", *OPTIONS),
)
# Keys that are usual names for a param too. Any other is taken for one only if an expression names it.
_ALSO_PARAMS = (
    "variables",
    "fit",
    "dt",
    "tol",
    "level",
    "estimator",
    "check",
    "bins",
    "positions",
    *SHARED,
    *TERMS,
    *FIELDS[-4:],
)
# As on the command line.
_SYNONYMS = {"target": "targets", "param": "params", "t": "times", "breakpoint": "breakpoints"}


def read_problem_file(path: Path) -> dict[str, Any]:
    data = files.read_bytes(path, MAX_BYTES)
    with files.naming(path):
        stream = files.text_stream(data)
        stream.reconfigure(errors="replace", newline=None)
        text = stream.read().replace("\xa0", " ")  # pasted from a page
    if _DEEP_KEY.search(text):
        raise InputError(f"{path} has a key of over {_MOST_PARTS} dotted parts, which is no key of a problem file")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = 'Put an expression in straight quotes, as in drift = "-x", and write decimals with a point'
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None
    if (version := table.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{path} has format {shown(version)}, and this levymc reads format {FORMAT}; upgrade it")
    settings: dict[str, Any] = {}
    for written, value in table.items():
        key = _SYNONYMS.get(written, written.replace("-", "_"))
        if key not in KEYS:
            advice = " It belongs under [fit]." if key in _FIT_KEYS else did_you_mean(key, KEYS)
            advice = advice or " A param belongs under [params]."
            raise InputError(f"{path} has the unknown key {written!r}.{advice}")
        if key in settings:
            raise InputError(f"{path} gives {key} twice")
        if key in ("params", "over", "variables", "fit") and not isinstance(value, dict):
            raise InputError(f"{path}: {key} must be a table, such as [{key}], not {shown(value)}")
        settings[key] = value
    named = re.findall(r"\w+", " ".join(_texts(table)))
    if strays := [key for key in settings.get("params", {}) if key in KEYS and key not in (*_ALSO_PARAMS, *named)]:
        raise InputError(f"{path}: {strays[0]} stands below [params], so TOML makes it a param. Move it above")
    for name, fields in settings.get("variables", {}).items():
        _check_variable(path, name, fields)
    if "over" in settings:  # TOML takes v.epsilon for a table v
        settings["over"] = dict(_dotted(settings["over"]))
    if "fit" in settings:
        settings["fit"] = _fit_table(path, settings["fit"])
    return settings


def _texts(value: Any) -> Iterator[str]:
    for each in value.values() if isinstance(value, dict) else value:
        yield from _texts(each) if isinstance(each, dict | list) else [each] * isinstance(each, str)


def _fit_table(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    keyed = {written.replace("-", "_"): value for written, value in table.items()}
    for key in keyed.keys() - _FIT_KEYS:
        advice = " Move it above the tables." if key in KEYS else did_you_mean(key, _FIT_KEYS)
        raise InputError(f"{path}: [fit] has the unknown key {key!r}.{advice or ' Bounds belong under [fit.free].'}")
    if not isinstance(keyed.get("free", {}), dict):
        raise InputError(f"{path}: free must be a table of bounds, such as alpha = [1, 2] under [fit.free]")
    for key, example in {"depends_on": 'a = "instruction"', "test": "alpha = 2"}.items():
        if not isinstance(keyed.get(key, {}), dict):
            raise InputError(f"{path}: {key} must be a table, such as {example} under [fit.{key}]")
    return keyed


def _check_variable(path: Path, name: str, fields: Any) -> None:
    if not isinstance(fields, dict):
        raise InputError(f"{path}: each variable must be a table, such as [variables.{name}], not {shown(fields)}")
    for key in fields.keys() - FIELDS:
        is_stray = _SYNONYMS.get(key, key) in KEYS
        advice = " Move it above the tables." if is_stray else did_you_mean(key, FIELDS)
        raise InputError(f"{path}: [variables.{name}] has the key {key!r}, which is no field of a variable.{advice}")


def _dotted(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        yield from ((f"{name}.{k}", each) for k, each in value.items()) if isinstance(value, dict) else [(name, value)]
