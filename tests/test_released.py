"""Programs and files from a released commit keep working. scripts/freeze.py wrote each folder of released/."""

import inspect
import json
import pydoc
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import PAGES, blocks, inputs, run_examples
from references import ROOT

from levymc import compare
from levymc.compare.io.reading import Reading
from levymc.compare.io.sample_files import read_paths
from levymc.compare.rows.verdict import Tolerances, judged
from levymc.compare.sweeps.store import Store

RELEASES = sorted(Path(__file__).with_name("released").iterdir())
FREEZE = runpy.run_path(str(ROOT / "scripts" / "freeze.py"))
# The last release. Earlier ones are held to their stored files alone.
MANUAL = json.loads((ROOT / "tests" / "released" / "98712cc" / "manual.json").read_text())
# The manual has these words, and means something else by them.
NAMESAKES = {"levymc.Problem.noise", "levymc.pde.TanhSinh.check", "levymc.pde.Trapezoid.check"}


def each_of(*patterns):
    """Every such file or folder of every release."""
    paths = [path for release in RELEASES for pattern in patterns for path in sorted(release.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def keys(value, path=""):
    """The path of every key in some JSON."""
    if isinstance(value, list):
        return set().union(*(keys(each, path) for each in value))
    if isinstance(value, dict):
        return {path}.union(*(keys(each, f"{path}.{key}") for key, each in value.items()))
    return {path}


def test_every_name_and_argument_that_the_manual_mentioned_is_there():
    for name in MANUAL["names"].keys() - NAMESAKES:
        (owner, _, member), mentioned = name.rpartition("."), MANUAL["names"][name]
        value = getattr(pydoc.locate(owner), member)
        if mentioned:
            inspect.signature(value).bind_partial(**dict.fromkeys(mentioned))
            named = FREEZE["arguments"](value)
            assert [each for each in named if each in mentioned] == [each for each in mentioned if each in named], name


def test_every_option_that_the_manual_mentioned_is_there():
    for command, mentioned in MANUAL["options"].items():
        assert set(mentioned) <= FREEZE["options"](command)


@pytest.mark.parametrize("page", MANUAL["examples"])
def test_the_manuals_examples_run(page, levymc):
    """A seed's numbers hold within one version, so they are compared on today's pages alone."""
    examples, today = MANUAL["examples"][page], [blocks(each) for each in PAGES]
    if not any(inputs(examples) == inputs(each)[: len(inputs(examples))] for each in today):  # or test_docs runs them
        run_examples(examples, levymc, compare_outputs=False)


@each_of("report*.json", "solve.json", "simulate.json", "simulate-system.json", "check.json", "sweep*.json")
def test_a_command_gives_the_keys_and_the_references_that_it_gave(path, levymc):
    release, name = path.parent, path.stem
    shutil.copytree(release, ".", dirs_exist_ok=True)
    status, output, errors = levymc(f"{stored(release, 'commands')[name]} --json")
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
    folder = path.with_name(stored(path.parent, "commands")[path.stem].split()[-1])
    store = Store(shutil.copytree(folder, tmp_path / "store"))
    findings = [each for case in folder.iterdir() for each in store.load(case.stem).findings]
    old = json.loads(path.read_text())
    tolerances = Tolerances(old["options"]["rtol"], old["options"].get("atol"))
    rows = sorted(judged(findings, tolerances), key=lambda row: row.reference)
    for row, before in zip(rows, sorted(old["rows"], key=lambda row: row["reference"]), strict=True):
        assert (row.reference, row.verdict) == (before["reference"], before["verdict"])
        assert (row.estimate, row.low) == pytest.approx((before["estimate"], before["low"]), rel=1e-9)
