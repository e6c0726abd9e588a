"""What every plot shares: colours that a colour-blind reader can tell apart, markers, and saving."""

import io
import math
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from levymc.compare.io import files
from levymc.compare.reports.text import quantity_text
from levymc.compare.rows.verdict import AGREE, DISAGREE, INCONCLUSIVE, Row
from levymc.pde.core.pictures import axes_or_new as axes_or_new

# Okabe and Ito's palette.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
VERDICT_STYLES = {AGREE: ("#009E73", "o"), INCONCLUSIVE: ("#E69F00", "s"), DISAGREE: ("#D55E00", "X")}
_DPI = 130
_LETTERS = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega"
_GREEK = dict(zip(_LETTERS.split(), "αβγδεζηθκλμνξρστφχψω", strict=True))


def panels(count: int, columns: int = 2, height: float = 4.0, *, is_shown: bool = False) -> tuple[Figure, list[Axes]]:
    """Unless it `is_shown`, pyplot knows nothing of the figure, so that no window or backend is involved."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    maker = import_module("matplotlib.pyplot").figure if is_shown else Figure
    figure = maker(figsize=(5.4 * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def as_text(text: object) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    return str(text).replace("$", r"\$")


def quantity_label(quantity: str, target: str | None) -> str:
    return as_text(quantity_text(quantity)) + (f", {target}" if target else "")


def symbol(name: str) -> str:
    """A field or a param as a paper would print it: in Greek, if it is named after a letter."""
    *owner, own = name.split(".")
    letter = "skew β" if own == "skew" else _GREEK.get(own.lower(), own)
    letter = letter.upper() if own.istitle() and letter != own else letter
    return as_text(" of ".join([letter, *owner]))


def error_bars(ax: Axes, x: Sequence[float], rows: Sequence[Row], *, relative: bool = False, **style: Any) -> None:
    """Estimates with their intervals; if `relative`, less the reference. An arrowhead marks an open end."""
    centre, low, high = (np.array([getattr(row, name) for row in rows]) for name in ("estimate", "low", "high"))
    shift = np.array([row.reference for row in rows]) if relative else 0
    reach = np.clip(np.nan_to_num([centre - low, high - centre], posinf=0, neginf=0), 0, None)
    options: dict[str, Any] = {
        "linestyle": "none",
        "markersize": 4.5,
        "capsize": 2.5,
        "linewidth": 1.1,
        "zorder": 3,
    } | style
    ax.errorbar(x, centre - shift, reach, **options)
    if (is_open := np.isinf(high)).any():
        ax.scatter(np.array(x)[is_open], (centre - shift)[is_open], 150, color=style.get("color"), marker="2")


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=_DPI)
    return data.getvalue()


def save(figure: Figure, path: Path) -> None:
    with files.replacing(path, binary=True) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=_DPI)
