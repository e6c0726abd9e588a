"""Programs and files from a released commit keep working. scripts/freeze.py wrote each folder of released/."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from references import ROOT

from levymc import compare
from levymc.compare.io.reading import Reading
from levymc.compare.io.sample_files import read_paths
from levymc.compare.sweeps.store import Store
from levymc.compare.verdict import Tolerances, judged

RELEASES = sorted(Path(__file__).with_name("released").iterdir())
TODAY = runpy.run_path(str(ROOT / "scripts" / "freeze.py"))["interface"]()
# What no released manual shows.
WITHDRAWN = (".diverges", ".Fit")
# Defaults that have changed, each with its upgrade step in the changelog.
NEW_DEFAULTS = {("levymc.compare.fit", "delay_width")}
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def each_of(*patterns):
    """Every such file or folder of every release."""
    paths = [path for release in RELEASES for pattern in patterns for path in sorted(release.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def accepts(new, old):
    """Whether every call that fits the old parameters fits the new ones, and means the same."""
    positional = [each for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
    by_name = {name: (kind, default) for name, kind, default in new}
    added = [by_name[name] for name in by_name.keys() - {each[0] for each in old}]
    return (
        [each[:2] for each in new[: len(positional)]] == [each[:2] for each in positional]
        and all(name in by_name and default in (None, by_name[name][1]) for name, _, default in old)
        and all(default is not None or kind.startswith("VAR") for kind, default in added)
    )


def keys(value, path=""):
    """The path of every key in some JSON."""
    if isinstance(value, list):
        return set().union(*(keys(each, path) for each in value))
    if isinstance(value, dict):
        return {path}.union(*(keys(each, f"{path}.{key}") for key, each in value.items()))
    return {path}


@each_release
def test_every_name_takes_the_arguments_that_it_took(release):
    names = stored(release, "interface")["names"]
    for name, arguments in names.items():
        for argument in arguments:
            argument[2] = None if (name, argument[0]) in NEW_DEFAULTS else argument[2]
    assert not [
        name
        for name, old in names.items()
        if not name.endswith(WITHDRAWN) and (name not in TODAY["names"] or not accepts(TODAY["names"][name], old))
    ]
    old = names["levymc.simulate"]
    renamed, required = [*old[:-1], ["limit", *old[-1][1:]]], [*old, ["more", "KEYWORD_ONLY", None]]
    assert not any(accepts(broken, old) for broken in (old[1::-1] + old[2:], renamed, required))


@each_release
def test_every_command_keeps_its_options(release):
    for command, options in stored(release, "interface")["commands"].items():
        today = TODAY["commands"][command]
        assert not [flag for flag, kind in options.items() if flag.startswith("-") and today.get(flag) != kind]


@each_of("report*.json", "solve.json", "simulate.json", "simulate-system.json", "check.json", "sweep*.json")
def test_a_command_gives_the_keys_and_the_references_that_it_gave(path, levymc):
    release, name = path.parent, path.stem
    shutil.copytree(release, ".", dirs_exist_ok=True)
    status, output, errors = levymc(f"{stored(release, 'interface')['lines'][name]} --json")
    old, new = stored(release, name), json.loads(output)
    assert (status, new["verdict"]) == (3 if old["verdict"] == "inconclusive" else 0, old["verdict"]), errors
    assert keys(old) <= keys(new)
    assert old["problem"].items() <= new["problem"].items()
    for before, now in zip(old["rows"], new["rows"], strict=True):
        assert (now["quantity"], now["target"]) == (before["quantity"], before["target"])
        assert now["reference"] == (before["reference"] and pytest.approx(before["reference"], rel=1e-7))
    for case in release.glob("store*/*"):
        assert case.relative_to(release).read_bytes() == case.read_bytes()


@each_of("report*.json", "check.json")
def test_a_report_opens_whole(path):
    report, old = compare.Report.from_json(path.read_text()), json.loads(path.read_text())
    again = json.loads(report.to_json())
    assert all(again[key] == old[key] for key in old.keys() - {"version", "format"})
    assert report.problem.params == old["problem"]["params"]
    assert "<img" in report.to_html()


@each_of("sample*.csv", "sample*.npz")
def test_a_sample_opens_whole(path):
    written = np.load(path.with_suffix(".npz"))
    if "system" in path.name:  # the referee of samples takes one variable, so these are read as plain tables
        columns = written
        if path.suffix == ".csv":
            columns = pd.read_csv(path, dtype=str).replace({"True": 1, "False": 0}).astype(float)
        assert {"time", "landing.x", "landing.v", "position.x", "position.v", "exited"} <= set(columns)
    else:
        columns = read_paths(path, Reading())[0].columns
        assert columns.keys() == {"time", "landing", "exited"}
    for column in columns:
        np.testing.assert_array_equal(columns[column], written[column])


@each_of("sweep*.json")
def test_a_store_opens_whole(path, tmp_path):
    folder = path.with_name(stored(path.parent, "interface")["lines"][path.stem].split()[-1])
    store = Store(shutil.copytree(folder, tmp_path / "store"))
    findings = [each for case in folder.iterdir() for each in store.load(case.stem).findings]
    old = json.loads(path.read_text())
    tolerances = Tolerances(old["options"]["rtol"], old["options"].get("atol"))
    rows = sorted(judged(findings, tolerances), key=lambda row: row.reference)
    for row, before in zip(rows, sorted(old["rows"], key=lambda row: row["reference"]), strict=True):
        assert (row.reference, row.verdict) == (before["reference"], before["verdict"])
        assert (row.estimate, row.low) == pytest.approx((before["estimate"], before["low"]), rel=1e-9)
