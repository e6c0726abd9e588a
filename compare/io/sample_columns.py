"""Which columns of a table are the time, the landing, the side and whether a path exited."""

import re
from collections.abc import Sequence

from levymc.compare.io.cells import MISSING, Table, keyed
from levymc.compare.io.reading import Reading
from levymc.errors import InputError, warn

# The names that each column may have, in any letter case.
_NAMES = {
    "time": "time times exit_time exit_times tau rt rts response_time response_times reaction_time reaction_times",
    "landing": "landing landings landing_point",
    "side": "side sides response responses choice choices",
    "exited": "exited",
}
NAMING = "Give a column's name or number with --time-column, --landing-column or --side-column"


def _key(name: str) -> str:
    """A header without its case, its punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", name).lower()).strip("_")


def columns_called(name: str, header: Sequence[str]) -> list[int]:
    """Exactly; or else in any letter case and punctuation."""
    exact = [index for index, each in enumerate(header) if each == name]
    return exact or [index for index, each in enumerate(header) if _key(each) == _key(name) != ""]


def _matches(reading: Reading, header: Sequence[str], *, by_number: bool = True) -> dict[str, list[int]]:
    keys, found = [_key(name) for name in header], dict[str, list[int]]()

    def free(*names: str) -> list[int]:
        return [index for index, key in enumerate(keys) if key in names and [index] not in found.values()]

    for role, given in reading.named.items():
        is_number = by_number and given.isdecimal() and 1 <= int(given) <= len(header)
        found[role] = [int(given) - 1] if is_number else [] if given.isdecimal() else columns_called(given, header)
    for name, role in zip(reading.variables, reading.landings, strict=False):
        usual = (_key(f"{each}_{name}") for each in _NAMES["landing"].split())
        found.setdefault(role, [header.index(role)] if role in header else free(*usual) or free(_key(name)))
    for role in (role for role in _NAMES if role in ("time", "exited", *reading.exits)):
        # Our own pair wins, and a landing says more than a response does.
        count = 1 if role in ("time", "side") and {"time", "side"} <= set(keys) else None
        found.setdefault(role, free(*_NAMES[role].split()[: 2 if role == "side" and found["landing"] else count]))
    return found


def score(reading: Reading, header: list[str]) -> int:
    """How many of the wanted names a line has."""
    return sum(map(bool, _matches(reading, header, by_number=False).values()))


def places_in(table: Table, reading: Reading) -> dict[str, int]:
    """The index of the column for each role that the table has."""
    if not any(table.header) and set(reading.named.values()) <= {"none"}:
        return _by_order(table, reading)
    found, landings = _matches(reading, table.header), reading.landings
    seen = f"the columns are {', '.join(map(repr, table.header[:12]))}" if any(table.header) else "no column has a name"
    needed = {"side": reading.sides, "time": reading.is_signed} | {k: v != "none" for k, v in reading.named.items()}
    needed |= dict.fromkeys(landings, True) if any(map(found.get, landings)) else {}
    for role, places in found.items():
        option = f"choose with --{role.partition('.')[0]}-column"
        if not places and needed.get(role):
            raise InputError(f"there is no column {reading.named.get(role, role)!r}: {seen}; {option}")
        if places[1:]:
            both = " and ".join(f"{table.header[place]!r} (column {place + 1})" for place in places[:2])
            raise InputError(f"{both} may both be the {role}; {option}")
    if not any(places for role, places in found.items() if role != "exited"):
        raise InputError(f"none is named as a time, a landing or a side: {seen}. {NAMING}")
    return {role: places[0] for role, places in found.items() if places}


def _by_order(table: Table, reading: Reading) -> dict[str, int]:
    """Columns with no names are taken in the order that `simulate` writes."""
    names, count = ["time", *reading.landings, "exited", "steps"], len(table.header)
    if count > len(names) or 1 < count <= len(reading.landings):
        raise InputError(f"it has {count} columns and no names. {NAMING}")
    values = set(keyed(table.columns[1])[0]) - {MISSING} if count > 1 and "side" in reading.exits else set()
    if not values <= set(reading.only_landings) and all(x in (-1, 0, 1, 2) or isinstance(x, str) for x in values):
        if not reading.sides and values <= {0, 1, 2} and values != {1}:
            raise InputError(
                f"its second column holds only small whole numbers, which may be landings or sides. {NAMING}"
            )
        names[1] = "side"
    warn(f"its columns have no names, so they are read as {', '.join(names[:count])}", UserWarning)
    return {name: place for place, name in enumerate(names[:count]) if name != "steps"}
