"""Which columns of a table are the time, the landing, the side and whether a path exited."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from levymc.compare.io.cells import Table, numbers_in
from levymc.errors import InputError, warn

# The names that each column may have, in any letter case.
NAMES = {
    "time": ("time", "times", "exit_time", "exit_times", "tau"),
    "landing": ("landing", "landings", "landing_point"),
    "side": ("side", "sides"),
    "exited": ("exited",),
}
# Those of response times, for a table that has no column with a usual name for the time.
_RESPONSES = {
    "time": ("rt", "rts", "response_time", "response_times", "reaction_time", "reaction_times"),
    "side": ("response", "responses", "choice", "choices"),
}
NAMING = "Give a column's name or number with --time-column, --landing-column or --side-column"


def _key(name: str) -> str:
    """A header without its case, its punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", name).lower()).strip("_")


def is_response(name: str) -> bool:
    return any(_key(name) in names for names in _RESPONSES.values())


@dataclass(frozen=True)
class Roles:
    """What is looked for. A system has a role such as "landing.v" for each of its `variables`.

    `named` gives the header name, or the number from 1, of any column that does not have a usual name.
    `only_landings` are the walls, if paths can land nowhere else. They tell unnamed landings from sides.
    """

    named: Mapping[str, str]
    variables: Sequence[str] = ()
    only_landings: Sequence[float] = ()
    has_side: bool = True

    @property
    def landings(self) -> list[str]:
        return [f"landing.{name}" for name in self.variables] or ["landing"]

    def _stated(self) -> dict[str, str]:
        if not self.variables or "landing" not in self.named:
            return dict(self.named)
        each = [name.strip() for name in self.named["landing"].split(",")]
        if len(each) != len(self.variables):
            raise InputError(f"--landing-column must name a column for each of {','.join(self.variables)}")
        return {k: v for k, v in self.named.items() if k != "landing"} | dict(zip(self.landings, each, strict=True))

    def _matches(self, header: Sequence[str]) -> dict[str, list[int]]:
        keys, found = [_key(name) for name in header], dict[str, list[int]]()

        def free(names: Sequence[str]) -> list[int]:
            taken = {index for places in found.values() for index in places}
            return [index for index, key in enumerate(keys) if key in names and index not in taken]

        for role, given in self._stated().items():
            if given.isdecimal() and 1 <= int(given) <= len(header):
                found[role] = [int(given) - 1]
            else:
                found[role] = [index for index, name in enumerate(header) if name == given] or free([_key(given)])
        for name, role in zip(self.variables, self.landings, strict=False):
            exact = [index for index, each in enumerate(header) if each == role]
            found.setdefault(
                role, exact or free([_key(f"{each}_{name}") for each in NAMES["landing"]]) or free([_key(name)])
            )
        unwanted = {"landing", "side"} if self.variables else set() if self.has_side else {"side"}
        found |= {role: free(names) for role, names in NAMES.items() if role not in found and role not in unwanted}
        if not any(key in NAMES["time"] for key in keys):
            found["time"] = found["time"] or (free(_RESPONSES["time"]) if "time" not in self.named else [])
            if found.get("side") == [] and "side" not in self.named and not found["landing"]:
                found["side"] = free(_RESPONSES["side"])
        return found

    def score(self, header: list[str]) -> int:
        """How many of the wanted names a line has."""
        numbered = {role for role, given in self._stated().items() if given.isdecimal()}
        named = {
            role: given
            for role, given in self.named.items()
            if not numbered & {role, f"{role}.{(*self.variables, '')[0]}"}
        }
        return sum(map(bool, Roles(named, self.variables)._matches(header).values()))

    def places(self, table: Table) -> dict[str, int]:
        """The index of the column for each role that the table has."""
        if table.header and not any(table.header) and not self.named:
            return self._by_order(table)
        found, listed = self._matches(table.header), ", ".join(map(repr, table.header[:12]))
        seen = f"the {len(table.header)} columns " + (f"are {listed}" if any(table.header) else "have no names")
        for role, given in self._stated().items():
            if not found[role]:
                raise InputError(f"--{role.partition('.')[0]}-column names {given!r}, and {seen}")
        for role, places in found.items():
            if len(places) > 1:
                unclear = f"columns {places[0] + 1} and {places[1] + 1} may both be the {role}"
                unclear += f"; choose with --{role.partition('.')[0]}-column"
                if not (role == "side" and "time" in self.named and is_response(table.header[places[0]])):
                    raise InputError(unclear)
                warn(f"no sides are read: {unclear}", UserWarning)
                found[role] = []
        missing = [role for role in self.landings if not found[role]]
        if 0 < len(missing) < len(self.landings):
            raise InputError(f"there is no column {missing[0]}: {seen}. Name them all with --landing-column")
        if not any(places for role, places in found.items() if role != "exited"):
            raise InputError(f"none is named as a time, a landing or a side: {seen}. {NAMING}")
        return {role: places[0] for role, places in found.items() if places}

    def _by_order(self, table: Table) -> dict[str, int]:
        """Columns with no names are taken in the order that `simulate` writes."""
        written, count = ["time", *self.landings, "exited", "steps"], len(table.header)
        if count > len(written) or 1 < count <= len(self.landings):
            raise InputError(f"it has {count} columns and no names. {NAMING}")
        names = written[:count]
        if count > 1 and not self.variables:
            names[1] = self._landing_or_side(table)
        warn(f"its columns have no names, so they are read as {', '.join(names)}", UserWarning)
        return {name: place for place, name in enumerate(names) if name != "steps"}

    def _landing_or_side(self, table: Table) -> str:
        try:
            column = numbers_in(table.columns[1], table.place, "landing", {})
        except InputError as error:
            raise InputError(f"{error}. {NAMING}") from None
        values = set(np.unique(column[~np.isnan(column)])[:4].tolist())
        if values <= set(self.only_landings) or not values <= {-1, 0, 1, 2}:
            return "landing"
        if values <= {-1, 1} or values == {-1, 0, 1}:
            return "side"
        codes = " and ".join(f"{value:g}" for value in sorted(values))
        raise InputError(f"its second column holds only {codes}, which may be landings or codes for sides. {NAMING}")
