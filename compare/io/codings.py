"""How a file says which side a path left by, and that a path is unfinished."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.compare.io.cells import MISSING, Column, Key, Place, key_of, keyed
from levymc.errors import InputError, shown

SIGN = "sign"
_SIDES: dict[Key, float] = {"left": -1, "right": 1, "l": -1, "r": 1, "lower": -1, "upper": 1, -1.0: -1, 1.0: 1}


class Coding(NamedTuple):
    """`sides` gives the side of each code, if there are codes. `unfinished` are the codes of a timeout."""

    is_signed: bool = False
    sides: Mapping[Key, float] | None = None
    unfinished: frozenset[Key] = frozenset()

    def sides_in(self, column: Column, place: Place) -> tuple[Floats, Flags]:
        """Each row's side, NaN where it has none; and whether it has the code of a timeout. Uncoded, a 0 stays."""
        keys, indices = keyed(column)
        # A timeout of -1 is a time, where -1 is also a side.
        timeouts = self.unfinished if self.sides else self.unfinished - _SIDES.keys()
        meanings = {MISSING: np.nan, **(self.sides or _SIDES | {0.0: 0}), **dict.fromkeys(timeouts, np.nan)}
        if unknown := [index for index, key in enumerate(keys) if key not in meanings]:
            first = int(np.isin(indices, unknown).argmax())
            allowed = " or ".join(map(_text, self.sides or (-1.0, 1.0)))
            seen = {key for key in keys if key != MISSING and key not in timeouts}
            advice = side_advice(seen, keys[indices[first]]) if not self.sides else _timeout(keys[indices[first]])
            raise InputError(f"{place(first)}: its side must be {allowed}, not {_text(keys[indices[first]])}. {advice}")
        is_timeout = np.array([key in timeouts for key in keys], dtype=bool)
        return np.array([meanings[key] for key in keys], dtype=float)[indices], is_timeout[indices]


def coding_of(sides: Any, unfinished: Any) -> Coding:
    """From the arguments of `read_sample`, or the text of their options."""
    timeouts = frozenset(
        map(key_of, unfinished if checks.is_list(unfinished) else [unfinished] * (unfinished is not None))
    )
    if sides is None or (isinstance(sides, str) and sides == SIGN):
        return Coding(sides is not None, None, timeouts)
    pairs = (
        sides.items() if isinstance(sides, Mapping) else (each.rpartition("=")[::2] for each in str(sides).split(","))
    )
    codes = [(key_of(code), _SIDES.get(key_of(side), 0)) for code, side in pairs]
    if not codes or not all(side and code != MISSING for code, side in codes) or len(dict(codes)) < len(codes):
        raise InputError(f"sides must be sign, or give the side of each code as in 0=left,1=right; not {shown(sides)}")
    for code in timeouts & dict(codes).keys():
        raise InputError(f"{_text(code)} can't be the code of a side and of an unfinished path too")
    return Coding(False, dict(codes), timeouts)


def _text(key: Key) -> str:
    return f"{key:.15g}" if isinstance(key, float) else key


def _timeout(key: Key) -> str:
    return f"If that marks a timeout, read the file with --unfinished {_text(key)}"


def side_advice(seen: set[Key], wrong: Key) -> str:
    """For sides that are not all -1 or 1. `seen` are those that occur."""
    if len(seen) > 3:
        return "If those are no sides, name another column with --side-column"
    codes = sorted(seen, key=lambda key: (isinstance(key, str), key))
    if len(codes) == 3:
        odd = (
            wrong if {-1, 1} <= seen else min(codes, key=lambda key: (isinstance(key, float) and 0 < key < 9, str(key)))
        )
        codes.remove(odd)
        return _timeout(odd) + (
            "" if codes == [-1, 1] else f" and --sides {_text(codes[0])}=left,{_text(codes[1])}=right"
        )
    if -1 in seen:
        return _timeout(wrong)
    coded = ",".join(f"{_text(code)}={side}" for code, side in zip(codes, ("left", "right"), strict=False))
    return f"If those are codes, read the file with --sides {coded} or the other way round"


def negative_time_advice(times: Floats) -> str:
    distinct = np.unique(times[times < 0])
    if distinct.size == 1 and float(distinct[0]).is_integer():
        return _timeout(float(distinct[0]))
    return "If a time's sign is its side, read the file with --sides sign"
