"""`levymc paper`."""

from typing import Any

import click

from levymc import checks
from levymc.compare.cli.output import write_records
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.io import files
from levymc.compare.paper.catalogue import catalogue
from levymc.compare.paper.checking import checked_points
from levymc.compare.paper.rendering import draw, numbers
from levymc.compare.plots import drawing
from levymc.compare.reports import records, text
from levymc.compare.rows.verdict import DISAGREE, VERDICTS, Tolerances
from levymc.compare.workers import jobs
from levymc.simulator.kernel import seeds


def run(given: dict[str, Any]) -> int:
    known, folder = catalogue(), given["out"]
    figures = {checks.choice("figure", label, known): known[label] for label in given["figures"] or known}
    seed, n_jobs = seeds.resolved(given["seed"]), jobs.checked_jobs(given["n_jobs"])
    tolerances = Tolerances(rtol=given["rtol"], level=given["level"])
    simulation = SimulationOptions(threads=jobs.threads_each(n_jobs), max_steps=given["max_steps"])
    files.require_folder("--out", folder)
    points = checked_points(figures.values(), seed, tolerances, simulation, n_jobs)
    counts, listed = [], []
    for label, figure in figures.items():
        table = numbers(figure, points)
        write_records(folder / f"{label}.csv", table)
        drawing.save(draw(figure, points), folder / f"{label}.png")
        own = [{"figure": label} | record for record in table if record["verdict"]]
        counts.append({"figure": label} | {each: sum(r["verdict"] == each for r in own) for each in VERDICTS})
        listed += own
    counts.append({"figure": "all"} | {each: sum(r["verdict"] == each for r in listed) for each in VERDICTS})
    write_records(folder / "summary.csv", counts)
    if given["as_json"]:
        click.echo(records.document(None, seed, listed, options=records.options_of(tolerances, simulation)))
    else:
        notes = [
            f"{r['figure']} {r['panel']}, {r['curve']}, x = {r['x']:g}: {r['verdict']}: {r['note']}"
            for r in listed
            if r["note"]
        ]
        ending = f"The points hold together at level {tolerances.level:g} (rtol {tolerances.rtol:g}, seed {seed})."
        cells = [{name: str(value) for name, value in row.items()} for row in counts]
        click.echo(text.Summary(f"Simulated points of the figures in {folder}", cells, notes, ending))
    return int(any(record["verdict"] == DISAGREE for record in listed))
