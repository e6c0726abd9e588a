"""`levymc fit`."""

import json
from typing import Any

from levymc import checks
from levymc.compare.cli.options import number_or_text
from levymc.compare.cli.output import STATUS, Output, write_records
from levymc.compare.cli.settings import Settings, assignments
from levymc.compare.fitting.result import Fit
from levymc.compare.fitting.running import fit
from levymc.compare.fitting.statement import WIDTH
from levymc.compare.io.sample_files import sample_frame
from levymc.compare.reports import records, text
from levymc.compare.reports.tables import records_in
from levymc.compare.rows.verdict import INCONCLUSIVE
from levymc.errors import InputError, collected_warnings, shown, warn


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    free = settings.filed.get("free", {}) | _bounds(assignments("--free", given["free"], "alpha=1:2"))
    if not free:
        raise InputError("nothing is free: give --free alpha=1:2, or a table [fit.free] in the file")
    if "x0" not in settings:
        raise InputError("x0 is needed: give the start of the paths, as in --x0 0.5 or --x0 'z*a'")
    x0 = settings["x0"][0] if isinstance(settings["x0"], list) and len(settings["x0"]) == 1 else settings["x0"]
    model, level = settings.problem(), checks.proportion("level", settings.get("level", 0.95))
    has_intervals, has_check = (checks.flag(name, settings.get(name, False)) for name in ("intervals", "check"))
    t_max = settings.get("t_max")
    data = sample_frame(
        settings.paths_files(), settings.reading(), t_max if isinstance(t_max, str) else checks.time_limit(t_max)
    )
    options = settings.some("delay", "delay_width", "drift_sd", "x0_width", "contaminant", "t_max", "window")
    options |= settings.some("restarts", "n_jobs", "by")
    typed = assignments("--depends-on", given["depends_on"], "a=instruction")
    options["depends_on"] = settings.filed.get("depends_on", {}) | {
        name: text.split(",") for name, text in typed.items()
    }
    typed = assignments("--test", given["test"], "alpha=2")
    held = {name: number_or_text(value) for name, value in typed.items()} or settings.filed.get("test")
    for name in (
        name for name in held or () if name.partition("[")[0] not in (*(k.partition("[")[0] for k in free), WIDTH)
    ):
        raise InputError(f"--test holds {name!r}, which is not free")
    if "bootstrap" in settings and not held:
        raise InputError("--bootstrap is used only with --test")
    if "by" in settings:
        checks.refuse_unsupported("--by", {"--check": has_check}, instead="a file of one subject")
        options |= {"intervals": level if has_intervals else None, "progress": False}
    with collected_warnings() as warnings:
        result = fit(model, data, x0=x0, free=free, **options)  # type: ignore[arg-type]
    for message in warnings:
        if message not in getattr(result, "notes", ()):  # those are printed below the table
            warn(message, UserWarning)
    test = result.test(held, **settings.some("bootstrap", "seed")) if held else None
    if isinstance(result, Fit):
        status = _deliver(result, test, output, level if has_intervals else None, settings if has_check else None)
    else:
        status = _deliver_subjects(result, test, output)
    if path := given["simulate_file"]:
        write_records(path, records_in(result.simulate(**settings.some("seed"))))
    if path := given["quantiles_file"]:
        from levymc.compare.plots.drawing import save

        save(result._figure("quantiles"), path)
    return status


def _bounds(typed: dict[str, str]) -> dict[str, list[Any]]:
    for name, pair in typed.items():
        if pair.count(":") != 1:
            raise InputError(f"--free {name} takes its bounds as LOW:HIGH, not {shown(pair)}")
    return {name: [number_or_text(end.strip()) for end in pair.split(":")] for name, pair in typed.items()}


def _deliver(result: Fit, test: Any, output: Output, level: float | None, check: Settings | None) -> int:
    summary, report = result._summary(level), None if check is None else result.check(**check.some("seed"))
    ending = summary.conclusion
    more: dict[str, Any] = {}
    if test is not None:
        ending += f"\n{test}"
        more["test"] = test._asdict() | {"null": test.null.values}
    if report is not None:
        ending += f"\nthe fitted law, against simulated paths: {report._summary().conclusion}"
        more["check"] = json.loads(report.to_json())
    output.deliver(
        summary._replace(conclusion=ending),
        lambda: result._document(level, **more),
        result._figure,
        lambda path: write_records(path, result._records(level)),
    )
    return STATUS.get(report.verdict if report else None) or (0 if result.converged else STATUS[INCONCLUSIVE])


def _deliver_subjects(table: Any, tests: Any, output: Output) -> int:
    options = table.attrs["options"]
    listed = records_in(
        table
        if tests is None
        else table.merge(tests[[*options["by"], "statistic", "pvalue"]], how="left", on=options["by"])
    )
    account = {name: table.attrs[name] for name in ("rows", "columns")}
    notes, cells = list(dict.fromkeys(filter(None, table.note))), []
    for row in listed:
        cell = {name: text.stated(row[name]) for name in options["by"]}
        cell |= {name: _value_text(row, name) for name in options["free"]}
        cell["log likelihood"] = "-" if row["log_likelihood"] is None else f"{row['log_likelihood']:.2f}"
        cell |= {} if tests is None else {"p": "-" if row["pvalue"] is None else f"{row['pvalue']:.2g}"}
        mark = f" [{notes.index(row['note']) + 1}]" if row["note"] else ""
        cells.append(cell | {"trials": f"{row['trials']:,}", "converged": ("yes" if row["converged"] else "no") + mark})

    shared = text.problem_line(
        table.attrs["problem"], [*(name.partition("[")[0] for name in options["free"]), *options["conditions"]]
    )
    ending = f"{table.converged.sum():,} of {len(table):,} subjects converged\n{text.account_text(table.attrs)}"
    output.deliver(
        text.Summary(shared, cells, [f"[{n}] {note}" for n, note in enumerate(notes, 1)], ending),
        lambda: records.document(table.attrs["problem"], None, listed, options=options | account),
        lambda: table._figure("values"),
        lambda path: write_records(path, listed),
    )
    return 0 if table.converged.all() else STATUS[INCONCLUSIVE]


def _value_text(row: dict[str, Any], name: str) -> str:
    """With its interval, or else its standard error."""
    value, error = row[name], row[f"{name}_std_error"]
    if value is None:
        return "-"
    if f"{name}_low" in row:
        return f"{value:.3g} [{row[f'{name}_low']:.3g}, {row[f'{name}_high']:.3g}]"
    return f"{value:.4g}" if error is None else f"{text.to_error(value, error, 2)} ± {text.to_error(error, error, 2)}"
