"""Rows as a DataFrame, and as CSV."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import IO, TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def frame(records: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(list(records))
    return table.astype({"t": float}) if "t" in table else table


def records_in(table: "pd.DataFrame") -> list[dict[str, Any]]:
    """The reverse of `frame`. An empty cell is None."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def write_csv(file: IO[str], names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Numbers keep every digit, NaN is an empty cell, and text that looks like a formula gets an apostrophe."""
    # Python quotes a cell for the line endings that it writes, and a spreadsheet ends a row at either.
    writer = csv.writer(_Lines(file), lineterminator="\r\n")
    writer.writerow(map(_cell, names))
    writer.writerows(map(_cell, row) for row in rows)


class _Lines(NamedTuple):
    file: IO[str]

    def write(self, row: str) -> int:
        return self.file.write(row.removesuffix("\r\n") + "\n")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if value is None or isinstance(value, int):
        return value
    text = value if isinstance(value, str) else str(getattr(value, "__name__", value))
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(_FORMULA_STARTS)
    return "'" + text if is_formula and not isinstance(value, Real) else text
