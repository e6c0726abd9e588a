"""The options for reading paths."""

import codecs
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from levymc import checks
from levymc.compare.io.cells import MISSING, Key, key_of, key_text, label_of
from levymc.errors import InputError, shown

COLUMNS = ("time_column", "side_column", "landing_column", "exited_column")
OPTIONS = (*COLUMNS, "sides", "unfinished", "where", "time_unit", "encoding", "comment", "table")
SIDES: dict[Key, float] = {"left": -1, "right": 1, "l": -1, "r": 1, "lower": -1, "upper": 1, -1.0: -1, 1.0: 1}
_IN_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "min": 1 / 60}


class Reading(NamedTuple):
    named: Mapping[str, str] = {}  # for some roles, the column's name, or its number from 1, or "none"
    is_signed: bool = False  # whether the sign of a time is its side
    sides: Mapping[Key, float] = {}  # of each code
    unfinished: frozenset[Key] = frozenset()  # the codes of a timeout
    where: Mapping[str, list[Key]] = {}
    per_second: float = 1
    encoding: str | None = None
    comments: tuple[str, ...] = ()
    table: str | None = None
    exits: Sequence[str] = ("landing", "side")  # the roles that say where a path left. A system's are like "landing.v"
    only_landings: Sequence[float] = ()  # the walls, if paths land nowhere else. They tell unnamed landings from sides

    @property
    def landings(self) -> list[str]:
        return [role for role in self.exits if role != "side"]

    @property
    def variables(self) -> list[str]:
        """Those that the roles name."""
        return [role.removeprefix("landing.") for role in self.exits if role.startswith("landing.")]


def _listed(value: Any) -> list[Any]:
    return list(value) if checks.is_list(value) or isinstance(value, set) else [value] * (value is not None)


def reading_of(options: Mapping[str, Any]) -> Reading:
    """From the arguments of `read_sample`, or the text of their options."""
    sides, unfinished, where, unit, encoding, comment, table = (options.get(name) for name in OPTIONS[4:])
    named = {name.split("_")[0]: str(options[name]) for name in COLUMNS if options.get(name) is not None}
    if (is_signed := str(sides) == "sign") and named.setdefault("side", "none") != "none":
        raise InputError("the side can't be both the sign of the time and a column: drop --side-column")
    try:
        encoding = encoding and codecs.lookup(encoding).name.replace("utf-8-sig", "utf-8").replace("utf-8", "utf-8-sig")
    except (LookupError, TypeError):
        raise InputError(f"encoding must be one that Python knows, such as cp1251, not {shown(encoding)}") from None
    where = checks.instance("where", where or {}, dict, 'a dict of columns and values, as in {"task": "choice"}')
    kept = {str(name): [label_of(each) for each in _listed(values) or [values]] for name, values in where.items()}
    timeouts, comments = frozenset(map(key_of, _listed(unfinished))), tuple(filter(None, map(str, _listed(comment))))
    codes, unit = {} if sides is None or is_signed else _codes(sides, timeouts), unit or "s"
    per_second = _IN_A_SECOND[checks.choice("time_unit", unit, _IN_A_SECOND)]
    return Reading(named, is_signed, codes, timeouts, kept, per_second, encoding, comments, table and str(table))


def _codes(sides: Any, timeouts: frozenset[Key]) -> dict[Key, float]:
    pairs = sides.items() if isinstance(sides, Mapping) else (x.rpartition("=")[::2] for x in str(sides).split(","))
    codes = [(key_of(code), SIDES.get(key_of(side), 0)) for code, side in pairs]
    if not codes or not all(side and code != MISSING for code, side in codes) or len(dict(codes)) < len(codes):
        raise InputError(f"sides must be sign, or give the side of each code as in 0=left,1=right; not {shown(sides)}")
    for code in timeouts & dict(codes).keys():
        raise InputError(f"{key_text(code)} can't be the code of a side and of an unfinished path too")
    return dict(codes)
