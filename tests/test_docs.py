"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import importlib.util
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from references import ROOT

import levymc as package
from levymc.compare.cli.main import cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?")
COMMANDS = ("levymc ", "scripts/run ")


def blocks(page):
    return re.findall(r"^```(\w*)([^\n]*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def assert_alike(output, shown):
    """The same words, and each number to within a unit of its last digit. A line `...` stands for any earlier lines."""
    if shown.startswith("...\n"):
        shown = shown.removeprefix("...\n")
        output = "\n".join(output.splitlines()[-len(shown.splitlines()) :])
    assert NUMBER.sub("0", output).split() == NUMBER.sub("0", shown).split()
    for found, expected in zip(NUMBER.findall(output), NUMBER.findall(shown), strict=True):
        found, expected = (Decimal(each.replace(",", "")) for each in (found, expected))
        exponent = expected.as_tuple().exponent
        assert abs(found - expected) <= (Decimal(10) ** exponent if exponent < 0 else 0), output


@pytest.mark.parametrize("shown", ["0.74139687 1.2e-03", "0.74139685 2.2e-03", "0.74139685", ""])
def test_that_check_catches_a_wrong_digit(shown):
    assert_alike("0.74139685 1.2e-03", "0.74139686 1.2e-03")
    with pytest.raises(AssertionError):
        assert_alike("0.74139685 1.2e-03", shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_and_links(page, levymc):
    shutil.copytree(ROOT / "scripts" / "problems", "scripts/problems")
    names = {"__name__": "__main__"}
    for kind, title, text in blocks(page):
        if kind == "toml":
            Path(title.strip()).write_text(text)
        elif kind == "python":
            known = set(names)
            exec(text, names)
            for name in names.keys() - known:
                if name.startswith("test_"):
                    names[name]()
        elif kind == "pycon":
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
            example = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not runner.run(example, out=pytest.fail, clear_globs=False).failed
            names = example.globs
        elif kind == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", ""), re.M):
                if command.startswith(COMMANDS):
                    status, output, errors = levymc(command.partition(" ")[2])
                    assert status in (0, 1, 3), errors
                    assert_alike(output, shown)
        elif kind == "sh":  # minutes long, or in need of a cluster: other tests run them small
            for command in (line for line in text.replace("\\\n", "").splitlines() if line.startswith(COMMANDS)):
                _, name, *words = shlex.split(command, comments=True)
                cli.commands[name].make_context(name, words)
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
    assert done.stdout.count("\nmeasure ") == 10


@pytest.mark.parametrize("study", sorted((ROOT / "scripts" / "studies").glob("*.py")), ids=lambda path: path.stem)
def test_a_study_runs(study, tmp_path):
    done = script(study, "--quick", "--out", tmp_path / "figure.png")
    assert (done.returncode, "agree" in done.stdout, (tmp_path / "figure.png").exists()) == (0, True, True), done.stderr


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
