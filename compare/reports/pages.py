"""Results as HTML that needs no other file. Everything that a user wrote is escaped."""

import base64
import platform
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

import levymc
from levymc.compare.reports.text import Summary
from levymc.compare.rows.verdict import VERDICTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A table of up to this many rows leaves room for plots on the first screen.
_SHORT = 8
_STYLE = """<style>
.levymc table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
.levymc th, .levymc td { padding: .25em .7em; text-align: left; border-bottom: 1px solid #8884; white-space: nowrap; }
.levymc .agree { border-left: 5px solid #009E73; }
.levymc .inconclusive { border-left: 5px solid #E69F00; }
.levymc .disagree { border-left: 5px solid #D55E00; }
.levymc .conclusion { padding: .5em .8em; background: #8881; font-weight: 600; white-space: pre-line; }
.levymc code { white-space: pre-line; }
.levymc .rows { overflow-x: auto; }
</style>"""
_PAGE_STYLE = """<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }
img { max-width: 100%; } pre { white-space: pre-wrap; background: #8881; padding: .6em; } footer { color: #666; }
</style>"""


def _table(cells: Sequence[Mapping[str, str]]) -> str:
    def cell(name: str, text: str) -> str:
        verdict = text.split(" ")[0]
        marked = f' class="{verdict}"' if name == "verdict" and verdict in VERDICTS else ""
        return f"<td{marked}>{escape(text)}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in cells[0])
    body = "\n".join(f"<tr>{''.join(cell(*item) for item in row.items())}</tr>" for row in cells)
    return f'<div class="rows"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'


def fragment(summary: Summary, plots: str = "") -> str:
    """For a notebook, or the body of a page. The `plots` come before the table if that is long."""
    verdict = summary.conclusion.partition(":")[0]
    marked = f"conclusion {verdict}" if verdict in VERDICTS else "conclusion"
    conclusion = f'<p class="{marked}">{escape(summary.conclusion)}</p>' if summary.conclusion else ""
    table = _table(summary.cells) + "".join(f"<p>{escape(note)}</p>" for note in summary.notes)
    body = plots + table if len(summary.cells) > _SHORT else table + plots
    return f'{_STYLE}<div class="levymc"><p><code>{escape(summary.problem)}</code></p>{conclusion}{body}</div>'


def page(summary: Summary, figure: "Figure", command: str) -> str:
    from importlib.metadata import version

    from levymc.compare.plots.drawing import png

    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    picture = base64.b64encode(png(figure)).decode()
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>levymc report</title>{_PAGE_STYLE}</head><body>
<h1>levymc report</h1>
{fragment(summary, f'<p><img alt="Plots of the table" src="data:image/png;base64,{picture}"></p>')}
<h2>To repeat it</h2>
<pre>{escape(command)}</pre>
<footer>levymc {levymc.__version__}, Python {platform.python_version()}, {versions}</footer>
</body></html>
"""
