"""Running the examples on a page of the manual."""

import doctest
import re
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import pytest
from references import ROOT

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


def inputs(examples):
    """The lines that a reader would type."""
    lines = ((kind, line) for kind, _, text in examples if kind for line in text.replace("\\\n", "").splitlines())
    return [line for kind, line in lines if kind not in ("pycon", "console") or line.startswith((">>>", "... ", "$"))]


def run_examples(examples, levymc, *, compare_outputs=True):
    shutil.copytree(ROOT / "scripts" / "problems", "scripts/problems")
    names = {"__name__": "__main__"}
    for kind, title, text in examples:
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
            example = doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
            for each in () if compare_outputs else example.examples:
                each.want, each.exc_msg = "...", each.exc_msg and each.exc_msg.partition(":")[0] + "..."
            assert not runner.run(example, out=pytest.fail, clear_globs=False).failed
            names = example.globs
        elif kind == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", ""), re.M):
                if command.startswith(COMMANDS):
                    status, output, errors = levymc(command.partition(" ")[2])
                    assert status in (0, 1, 3), errors
                    if compare_outputs:
                        assert_alike(output, shown)
        elif kind == "sh":  # minutes long, or in need of a cluster: other tests run them small
            for command in (line for line in text.replace("\\\n", "").splitlines() if line.startswith(COMMANDS)):
                _, name, *words = shlex.split(command, comments=True)
                cli.commands[name].make_context(name, words)
