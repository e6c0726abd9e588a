"""Results as text for a person to read: each number to the digits that its error supports."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from levymc.compare.rows.observables import is_built_in
from levymc.compare.rows.verdict import DISAGREE, Row
from levymc.model.fields import SHARED
from levymc.model.system import parts_of

Cells = Sequence[Mapping[str, str]]

_WIDTH = 100
_AT_A_TIME = ("survival", "position", "mass", "mode", "atom", "density")
_MEANINGS = {
    "agree": "every reference is within the tolerance of the truth",
    "disagree": "a reference lies outside its interval",
    "inconclusive": "nothing is refuted, and not everything is confirmed",
    "estimated": "every interval's half-width is within the tolerance",
    "loose": "some interval is wider than the tolerance",
}


def to_error(value: float, error: float, extra: int = 0) -> str:
    """`value`, to the last digit that `error` leaves standing, and `extra` more."""
    if math.isnan(value):
        return "-"
    if value == 0 or not math.isfinite(value) or not error > 0:
        return f"{value:.12g}"
    if not math.isfinite(error):
        return f"{value:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + extra
    return f"{value:#.{min(max(digits, 1), 15)}g}".replace(".e", "e").rstrip(".")


def _reference_text(row: Row) -> str:
    """Rounded by less than its error, and not so far that it seems to have crossed an end of its interval."""
    unit = max(row.reference_error / 10, 1e-8 * abs(row.reference))
    if row.verdict == DISAGREE:
        unit = min(unit, (max(row.low - row.reference, row.reference - row.high) - row.reference_error) / 10)
    return to_error(row.reference, unit)


def short(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.1e}" if value else "0"


def quantity_text(name: str) -> str:
    """A name that a user gave stays as it is."""
    return name.replace("_", " ") if is_built_in(name) or name == "landing_atom" else " ".join(name.split())


def label(row: Row) -> str:
    when = "" if row.t is None else f" {'at' if row.quantity in _AT_A_TIME else 'up to'} t = {row.t:.6g}"
    when = ", stationary" if row.t == math.inf else when
    return quantity_text(row.quantity) + (f", {row.target}" if row.target else "") + when


def _start_text(row: Row) -> str:
    text = f"{row.x0:.15g}"
    return "-" if "nan" in text else text


def solved_cells(rows: Sequence[Row]) -> list[dict[str, str]]:
    """Of rows that have a reference alone."""
    has_starts = any(_start_text(row) != "-" for row in rows)
    return [
        {
            "quantity": label(row),
            **({"x0": _start_text(row)} if has_starts else {}),
            "value": to_error(row.reference, row.reference_error),
            "error": short(row.reference_error),
        }
        for row in rows
    ]


def cells(rows: Sequence[Row]) -> tuple[list[dict[str, str]], list[str]]:
    """The rows as text, less any empty column; and their notes, each numbered once."""
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    table = []
    for row in rows:
        reach = (row.high - row.low) / 2 if math.isfinite(row.high) else row.std_error
        estimate, low, high = (to_error(value, reach, 2) for value in (row.estimate, row.low, row.high))
        mark = f"[{notes.index(row.note) + 1}]" if row.note else ""
        table.append(
            {
                "quantity": label(row),
                "x0": _start_text(row),
                "reference": _reference_text(row),
                "error": short(row.reference_error),
                "estimate": estimate,
                "interval": "-" if math.isnan(row.estimate) else f"[{low}, {high}]",
                "bias": short(row.bias),
                "verdict" if rows[0].verdict else "note": f"{row.verdict or ''} {mark}".strip() or "-",
            }
        )
    filled = [name for name in table[0] if any(row[name] != "-" for row in table)]
    return [{name: row[name] for name in filled} for row in table], [
        f"[{number}] {note}" for number, note in enumerate(notes, 1)
    ]


def aligned(table: Cells) -> str:
    lines = [list(table[0]), *(list(row.values()) for row in table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def stated(value: Any) -> str:
    """A field of a problem's JSON record, as text."""
    if isinstance(value, list | tuple):
        is_laws = all(isinstance(each, dict) for each in value)
        return " + ".join(map(stated, value)) if is_laws else f"({', '.join(map(stated, value))})"
    if isinstance(value, dict):
        return f"the function {value['function']}" if "function" in value else f"[{assignments_text(value)}]"
    return f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())


def problem_line(record: Mapping[str, Any], hidden: Collection[str] = ()) -> str:
    """A problem's record, less the `hidden` fields and params. A system has a line for each variable."""
    lines, params = [], {name: value for name, value in record.get("params", {}).items() if name not in hidden}
    for prefix, own in parts_of(record).items():
        left_out = {"params", *(name.removeprefix(prefix) for name in hidden), *["skew"] * (not own.get("skew"))}
        fields = {name: value for name, value in own.items() if name not in left_out}
        lines.append(prefix.replace(".", ": ") + assignments_text(fields))
    shared = {name: record[name] for name in SHARED if name in record and name not in own}
    return ("\n" if lines[1:] else ", ").join(filter(None, [*lines, assignments_text(shared | params)]))


def assignments_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {stated(value)}" for name, value in values.items())


def conclusion(verdict: str, options: Mapping[str, Any], seed: Any, samplers: Sequence[str] = ()) -> str:
    settings = [f"{name} {options[name]:g}" for name in ("rtol", "atol", "level") if name in options]
    settings += [f"{options['paths']:,} paths"] if "paths" in options else []
    settings += [f"by the {' and the '.join(samplers)}"] if samplers else []
    settings += [] if seed is None else [f"seed {seed}"]
    ending = f"{verdict}: {_MEANINGS[verdict]} ({', '.join(settings)})"
    if against := options.get("against"):  # a sample's paths are counted, and are not simulated by us
        is_sample = against == "solver" and "paths" in options
        whose = ("our solver's", "from your paths") if is_sample else ("your claim", f"by our {against}")
        ending += "\nThe reference is {}, and the estimate is {}.".format(*whose)
    return "\n".join(filter(None, [ending, account_text(options)]))


def account_text(account: Mapping[str, Any]) -> str:
    """Of the `rows` that were read and the `columns` that were taken, if it has them."""
    rows, parts = account.get("rows", {}), []
    if rows:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in rows["left_out"].items())
        kinds = "".join(f" as {rows[name]}" for name in ("format", "encoding") if name in rows)
        parts.append(
            f"{rows['read']:,} rows read{kinds}, " + (f"and left out: {reasons}" if reasons else "none left out")
        )
    columns = account.get("columns", {}).items()
    parts += [f"{role} from the column {name!r}" for role, name in columns if name != role]
    parts += [f"columns {', '.join(own)}"] if (own := [name for role, name in columns if name == role]) else []
    return textwrap.fill("; ".join(filter(None, parts)), _WIDTH, subsequent_indent="    ")


class Summary(NamedTuple):
    """A result in words, ready to be printed or put on a page."""

    problem: str
    cells: Cells
    notes: Sequence[str]
    conclusion: str

    def __str__(self) -> str:
        notes = (textwrap.fill(note, _WIDTH, subsequent_indent="    ", break_on_hyphens=False) for note in self.notes)
        return "\n\n".join(filter(None, [self.problem, aligned(self.cells), "\n".join(notes), self.conclusion]))
