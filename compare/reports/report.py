"""The result of a comparison."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from levymc.compare.reports import pages, records, text
from levymc.compare.reports.curves import Curves, curves_of
from levymc.compare.reports.law_summary import LawSummary
from levymc.compare.rows.expected import expectations_for
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Row, Tolerances, worst
from levymc.errors import InputError, collected_warnings
from levymc.model.statement import Model
from levymc.pde.core.method import Method
from levymc.pde.methods import discretised
from levymc.simulator.kernel.seeds import Seed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from levymc.compare.plots.report_plots import ReportPlots


class Report:
    """Rows of references and intervals, each with a verdict. Print it, or read `verdict` and `table`.

    Attributes:
        problem: The problem; None if it had a function and the report came from JSON.
        seed: The seed of the simulation, if there was one.
        options: The tolerances, the level, and any other option that shaped the result. Its "estimator" is
            "population" if that gave any row, and else "ladder".
        samplers: Those that ran: "ladder", "natural scale", "population" or "Fleming–Viot ensemble".
        command: The command or the call that repeats it.
    """

    def __init__(
        self,
        problem: Model | Mapping[str, Any],
        seed: Seed | None,
        rows: Sequence[Row],
        options: Mapping[str, Any],
        command: str,
        tolerances: Tolerances | None = None,
        curves: Curves | Method | None = None,
        ran: Mapping[str, list[str]] | None = None,
        sketches: Sequence[LawSummary] = (),
    ) -> None:
        """In place of `curves`, a method leaves them to the first plot. Format 1 stores none, and names the method."""
        self.problem = problem if isinstance(problem, Model) else records.problem_from(problem)
        self.seed, self.options, self.command = seed, records.plain(options), command
        self._ran = dict(ran or {})
        self.samplers = self._ran.get("samplers", self._ran.get("estimators", []))
        self.options |= {"estimator": self._ran["estimators"][0]} if self._ran else {}
        self._tolerances, self._curves = tolerances or records.tolerances_from(options), curves
        self._stated, self._rows, self._sketches = records.plain(problem), list(rows), list(sketches)

    @property
    def verdict(self) -> str | None:
        """That of the worst row: "agree", "disagree" or "inconclusive". From `estimate`, it is None."""
        return worst(row.verdict for row in self._rows)

    @property
    def _loose(self) -> int:
        """How many rows have no verdict, and an interval that is wider than the tolerance."""
        return sum(not (row.verdict or self._tolerances.is_met(row)) for row in self._rows)

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each quantity and start."""
        from levymc.compare.reports.tables import frame

        return frame(self._records())

    def _records(self) -> list[dict[str, Any]]:
        return records.row_records(self._rows)

    def _summary(self) -> text.Summary:
        conclusion = text.conclusion(
            self.verdict or ("loose" if self._loose else "estimated"),
            self.options,
            records.plain(self.seed),
            self.samplers,
        )
        stated = text.problem_line(self._stated, self.options.get("conditions", ()))
        return text.Summary(stated, *text.cells(self._rows), conclusion)

    def _plots(self) -> "ReportPlots":
        from levymc.compare.plots.pictures import pictures_of

        if not isinstance(self._curves, Curves):
            method, self._curves = self._curves or records.method_from(self.options), Curves()
            # Each condition has curves of its own.
            if self.problem is not None and self.verdict and "conditions" not in self.options:
                with collected_warnings():
                    references = References(discretised(self.problem, method))
                    costs = expectations_for(self.problem, records.expectations_from(self.options))
                self._curves = curves_of(references, self._rows, self._sketches, costs)
        return pictures_of(self._rows[0].x0).report(
            self.problem, self._tolerances, self._rows, self._sketches, self._curves, "against" in self.options
        )

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return pages.fragment(self._summary())

    def to_html(self) -> str:
        """One self-contained page, with the problem, the seed, the versions, the table and the plots."""
        return pages.page(self._summary(), self._plots().figure(), self.command)

    def to_json(self) -> str:
        """Strict JSON, which `Report.from_json` reads back."""
        more = {"options": self.options, "command": self.command, "sketches": [s._asdict() for s in self._sketches]}
        return records.document(self._stated, self.seed, self._records(), **more, **self._ran)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Report":
        """The report that `to_json` or `--json` wrote."""
        try:
            record = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
            if record["format"] != records.FORMAT:
                raise InputError(
                    f"this report has format {record['format']!r}, and levymc reads {records.FORMAT}; upgrade it"
                )
            return cls(
                record["problem"],
                records.seed_from(record["seed"]),
                [records.row_from(row) for row in record["rows"]],
                record["options"],
                record["command"],
                ran={name: record[name] for name in ("estimators", "samplers") if name in record},
                sketches=[LawSummary(**summary) for summary in record["sketches"]],
            )
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise InputError(f"text is not the JSON of a levymc report ({type(error).__name__}: {error})") from None

    def plot(
        self, ax: "Axes | None" = None, *, quantity: str | None = None, target: Any = None, **style: Any
    ) -> "Axes":
        """Draw the solver's curve, the estimates with their intervals, and their difference from the reference.

        For a system of two variables, it draws the solver's map, with each start marked by its verdict.

        Args:
            ax: Where to draw; by default a new figure.
            quantity: One of the table's, by default the first. With laws, also "landing", for the densities.
            target: For an escape probability; by default the first.
            style: Goes to `Axes.plot`, for the solver's curve.
        """
        return self._plots().plot(ax, quantity, target, style)
