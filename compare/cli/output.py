"""Where a command's result goes: standard output, `--out` and `--plot`."""

import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from levymc.checks import Floats
from levymc.compare.io import files
from levymc.compare.reports import pages
from levymc.compare.reports.tables import write_csv
from levymc.compare.reports.text import Summary
from levymc.compare.rows.verdict import DISAGREE, INCONCLUSIVE
from levymc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from levymc.compare.reports.report import Report

STATUS: dict[str | None, int] = {DISAGREE: 1, INCONCLUSIVE: 3}
_PICTURES = (".png", ".pdf", ".svg")


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    with files.replacing(path) as file:
        write_csv(file, list(records[0]), (record.values() for record in records))


def records_of(columns: Mapping[str, Floats]) -> list[dict[str, float]]:
    return [
        dict(zip(columns, row, strict=True)) for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]


def typed_command(*more: object) -> str:
    return shlex.join(["levymc", *sys.argv[1:], *map(str, more)])


class Output:
    """Made before the work, so that a path that can't be written is refused at once."""

    def __init__(self, given: Mapping[str, Any], suffixes: Sequence[str] = (".csv", ".json", ".html")) -> None:
        self._out, self._plot, self._as_json = given["out"], given["plot"], given["as_json"]
        inputs = [path.resolve() for path in (*given.get("paths_files", ()), given.get("problem_file")) if path]
        taken = {"out": suffixes, "plot": _PICTURES, "simulate": (".csv",), "quantiles": _PICTURES}
        paths = {name: path for name in taken if isinstance(path := given.get(f"{name}_file", given.get(name)), Path)}
        for name, path in paths.items():
            files.require_writable(f"--{name}", path, taken[name])
            if path.resolve() in inputs:
                raise InputError(f"--{name} {path} would overwrite the input")
        if len({path.resolve() for path in paths.values()}) < len(paths):
            raise InputError(f"{' and '.join(f'--{name}' for name in paths)} must each have a file of their own")

    @property
    def writes_csv(self) -> bool:
        return self._out is not None and self._out.suffix.lower() == ".csv"

    def deliver(
        self,
        summary: Summary,
        document: Callable[[], str],
        figure: Callable[[], "Figure"],
        write_data: Callable[[Path], None],
        command: str | None = None,
    ) -> None:
        """Files are written even if printing fails, as it does into a closed pipe; and the other way round."""
        figure = cache(figure)
        try:
            click.echo(document() if self._as_json else str(summary))
        finally:
            suffix = self._out and self._out.suffix.lower()
            if suffix == ".json":
                files.write_text(self._out, document() + "\n")
            elif suffix == ".html":
                files.write_text(self._out, pages.page(summary, figure(), command or typed_command()))
            elif suffix:
                write_data(self._out)
            if self._plot:
                from levymc.compare.plots.drawing import save

                save(figure(), self._plot)

    def deliver_report(self, report: "Report", command: str | None = None) -> int:
        self.deliver(
            report._summary(),
            report.to_json,
            lambda: report._plots().figure(),
            lambda path: write_records(path, report._records()),
            command,
        )
        return STATUS.get(INCONCLUSIVE if report._loose else report.verdict, 0)
