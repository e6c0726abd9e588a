"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import importlib.util
import pkgutil
import re
import runpy
import subprocess
import sys

import pytest
from examples import PAGES, assert_alike, blocks, run_examples
from references import ROOT

import levymc as package


@pytest.mark.parametrize("shown", ["0.74139687 1.2e-03", "0.74139685 2.2e-03", "0.74139685", ""])
def test_that_check_catches_a_wrong_digit(shown):
    assert_alike("0.74139685 1.2e-03", "0.74139686 1.2e-03")
    with pytest.raises(AssertionError):
        assert_alike("0.74139685 1.2e-03", shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_and_links(page, levymc):
    run_examples(blocks(page), levymc)
    for command in re.findall(r"\| `levymc (sweep [^`]*)` \|", page.read_text(encoding="utf-8")):
        assert levymc(f"{command} --n-jobs 1")[0] == 0
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists()
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / link if link else page).read_text(encoding="utf-8"), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_reference_has_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")))
    for module in (package, package.pde, package.compare):
        assert set(module.__all__) <= words


def test_docstrings():
    # Each package by its own path: an sdist has no links to the other two inside `levymc/`.
    roots = (package, package.pde, package.compare)
    modules = {info.name for root in roots for info in pkgutil.walk_packages(root.__path__, f"{root.__name__}.")}
    results = [doctest.testmod(importlib.import_module(name)) for name in sorted(modules)]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 60


def script(name, *words):
    return subprocess.run([sys.executable, ROOT / "scripts" / name, *words], capture_output=True, text=True)


def test_the_benchmark_runs():
    done = script("benchmark.py", "--quick")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("\nmeasure ") == 15


@pytest.mark.parametrize("study", sorted((ROOT / "scripts" / "studies").glob("[!_]*.py")), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_study_runs(study, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [study.name, "--quick", "--out", str(tmp_path / "figure.png")])
    monkeypatch.syspath_prepend(study.parent)
    status = runpy.run_path(str(study))["main"]()
    assert (bool(status), "agree" in capsys.readouterr().out, (tmp_path / "figure.png").exists()) == (False, True, True)


def test_the_calibration_runs_and_can_fail(tmp_path):
    log = tmp_path / "runs.jsonl"
    script("calibrate.py", "--minutes", "0.03", "--groups", "basic", "--jobs", "1", "--log", log)
    first = log.read_text().splitlines()[0]
    log.write_text((first.replace('"truth": 1.05', '"truth": 1.15') + "\n") * 5)
    done = script("calibrate.py", "--minutes", "0", "--log", log)
    assert (done.returncode, "5 false alarms in 5 runs" in done.stdout) == (1, True)


@pytest.mark.skipif(not importlib.util.find_spec("ssms"), reason="needs the peers extra")
def test_the_outside_simulator_is_refereed():
    done = script("referee_ssm.py", "--dt", "0.01", "--paths", "20000")
    assert (done.returncode, "coarse time step" in done.stdout) == (1, True)
