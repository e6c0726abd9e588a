"""What to do about a row that can't be used. It names the options as the command line does."""

import re
import shlex
from collections.abc import Mapping

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.io.cells import MISSING, Key, Table, key_text, keyed, label_of
from levymc.compare.io.rows import COMMENT

OTHER_TASK = "If those rows are of another task, read the file with --where"
_SUMMARY = re.compile(r"\W*((grand |sub)?total|sum|summe|gesamt|mean|average|mittelwert|moyenne|median)s?\W*")
_UNIT = re.compile(r"\W*(in )?([mµμu]?s|m?secs?|(milli)?seconds?|min(utes)?|h|hours|units?|-)\W*")


def in_python(message: str) -> str:
    """With each option as an argument of `read_sample`."""
    message = re.sub(r"--where '?([^=]+)=(\S+?)'?(?=[ ,;]|\. |$)", r'where={"\1": "\2"}', message)
    message = re.sub(r"--unfinished (-?(\d|inf))", r"unfinished=\1", message)
    message = re.sub(r"--(sides|unfinished|comment) '?([^\s']+?)'?(?=[ ;]|[.,] |$)", r'\1="\2"', message)
    return re.sub(r"--(\w+-column|encoding|table|where)", lambda found: found[1].replace("-", "_"), message)


def for_timeout(key: Key) -> str:
    return f"If that marks a timeout, read the file with --unfinished {key_text(key)}"


def for_row(table: Table, index: int) -> str:
    """If it seems to be no trial at all."""
    cells = [str(column[index]).strip().lower() for column in table.columns]
    if mark := COMMENT.match(str(table.columns[0][index])):
        return f"If such rows are comments, leave them out with --comment {shlex.quote(mark[1])}"
    if index < 2 and any(map(_UNIT.fullmatch, cells)) and not re.search(r"\d", " ".join(cells)):
        return "It looks like a row of units: delete it"
    return "It looks like a row of totals: delete it" * any(map(_SUMMARY.fullmatch, cells))


def for_missing(table: Table, is_missing: Flags, roles: Mapping[str, int]) -> str:
    """Those rows may be of another task, if one label in another column marks all the rest."""
    for place in (place for place, name in enumerate(table.header) if name and place not in roles.values()):
        keys, indices = keyed(table.columns[place], label_of)
        if len(kept := np.unique(indices[~is_missing])) == 1 and kept[0] not in indices[is_missing]:
            return f"{OTHER_TASK} {shlex.quote(f'{table.header[place]}={key_text(keys[kept[0]])}')}"
    return "Rows of other tasks are left out with --where. " * (len(table.header) > len(roles)) + for_timeout(MISSING)


def for_sides(seen: set[Key], wrong: Key) -> str:
    """For sides that are not all -1 or 1. `seen` are those that occur."""
    if len(seen) > 3:
        return "If those are no sides, name another column, or none, with --side-column"
    codes = sorted(seen, key=lambda key: (isinstance(key, str), key))
    odd = min(codes, key=lambda key: (key != wrong if -1 in seen else key in (0, 1, 2), str(key)))
    is_timeout = len(codes) == 3 or -1 in seen
    pairs = zip((code for code in codes if code != odd or not is_timeout), ("left", "right"), strict=False)
    coded = "--sides " + ",".join(f"{key_text(code)}={side}" for code, side in pairs)
    if is_timeout:
        return for_timeout(odd) + f" and {coded}" * (not seen - {odd} <= {-1, 1})
    return f"If those are codes, read the file with {coded} or the other way round"


def for_negative_times(times: Floats, has_sides: bool) -> str:
    code, *others = times[times < 0].tolist()
    if set(others) <= {code} and (has_sides or others or code.is_integer()):
        return for_timeout(code)
    return "Correct such rows" if has_sides else "If a time's sign is its side, read the file with --sides sign"
