"""Rows as a DataFrame, and as CSV."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def frame(records: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(list(records))
    return table.astype({"t": float}) if "t" in table else table


def write_csv(file: IO[str], names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Numbers keep every digit, NaN is an empty cell, and text that looks like a formula gets an apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return getattr(value, "__name__", value)
