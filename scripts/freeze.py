"""Record a release: what its manual shows, and one file of each stored format, written by the installed levymc.

    .venv/bin/python scripts/freeze.py tests/released/COMMIT

Run it once, on the released commit. tests/test_released.py then holds every later commit to the folder.
"""

import contextlib
import inspect
import io
import json
import re
import shlex
import sys
from importlib import import_module
from pathlib import Path

import levymc
from levymc.compare.cli.main import cli, main
from levymc.simulator.steppers.stepper import Stepper

ROOT = Path(levymc.__file__).parents[1]
MODULES = ("levymc", "levymc.pde", "levymc.compare", "levymc.pde.exact", "levymc.pde.asymptotic")
PROBLEM_FILE = """\
format = 1
alpha = 1.5
domain = ["-b", "b"]
drift = "-breakpoints*x + reflect"
diffusion = 0.1
epsilon = "1 + x^2/inf"
skew = 0.25
x0 = 0.5
targets = ["right", [2, inf]]
seed = 1

# Legal names, which later releases give a meaning of their own.
[params]
b = 1
breakpoints = 1
reflect = 0
inf = 4
"""
SYSTEM_FILE = """\
x0 = [0.2, 0]
seed = 1

[params]
k = 1

[variables.x]
alpha = 1.5
domain = [-1, 1]
drift = "v - k*x"

[variables.v]
alpha = 2
domain = [-2, 2]
drift = "-x - v"
"""
WALLS_FILE = """\
alpha = 1.7
domain = [[-inf, -0.5], [0, 1]]
reflect = "right"
breakpoints = [0.3]
drift = "-k*x"
source = "x^2/(1 + x^2)"
exterior = "x"
discount = 0.5
x0 = 0.5
seed = 1

[params]
k = 1
"""
FILES = {"problem.toml": PROBLEM_FILE, "system.toml": SYSTEM_FILE, "walls.toml": WALLS_FILE}
# Each command's JSON is kept under its name.
COMMANDS = {
    "report": "validate problem.toml --laws --rtol 0.1",
    "solve": "solve problem.toml",
    "simulate": "simulate problem.toml --paths 400 --t-max 2 --out sample.csv",
    "simulate-npz": "simulate problem.toml --paths 400 --t-max 2 --out sample.npz",
    "check": "check sample.csv problem.toml",
    "sweep": "sweep problem.toml --over breakpoints=1,2 --rtol 0.1 --n-jobs 1 --store store",
    "report-population": "validate problem.toml --estimator population --rtol 0.1",
    "report-system": "validate system.toml --rtol 0.1 --atol 0.02",
    "report-expectation": "validate walls.toml --estimator ladder --rtol 0.1",
    "report-density": "density problem.toml --t 0.5 --check --rtol 0.1 --atol 0.02",
    "simulate-system": "simulate system.toml --paths 200 --t-max 1 --positions --out sample-system.csv",
    "simulate-system-npz": "simulate system.toml --paths 200 --t-max 1 --positions --out sample-system.npz",
    "sweep-system": "sweep system.toml --over k=1,2 --rtol 0.1 --atol 0.02 --n-jobs 1 --store store-system",
    "sweep-population": (
        "sweep walls.toml --over k=1,2 --rtol 0.1 --estimator population --n-jobs 1 --store store-walls"
    ),
}


def manual():
    """Each page for users, as its blocks of code, and the words that it sets as code."""
    pages = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs" / "development.md"})]
    texts = {page.name: page.read_text("utf-8") for page in pages}
    code = re.findall(r"```.*?```|`[^`]+`", "\n".join(texts.values()), re.S)
    examples = {name: re.findall(r"^```(\w+)([^\n]*)\n(.*?)^```", text, re.S | re.M) for name, text in texts.items()}
    return examples, {word for form in (r"--[\w-]+|\w+", r"\w+\(") for word in re.findall(form, " ".join(code))}


def mentioned(words):
    """Each public name and member among those words, with its arguments that are; and each command's options."""
    found = {}
    for module in map(import_module, MODULES):
        for name in words.intersection(module.__all__):
            found[path := f"{module.__name__}.{name}"] = value = getattr(module, name)
            if inspect.isclass(value) and not issubclass(value, Exception | Stepper):  # it shows no method of those
                found |= {f"{path}.{member}": getattr(value, member) for member in words.intersection(dir(value))}
    called = {path: arguments(value) for path, value in found.items() if f"{path.rpartition('.')[2]}(" in words}
    names = {path: [name for name in called.get(path, ()) if name in words] for path in sorted(found)}
    return {"names": names, "options": {name: sorted(options(name) & words) for name in cli.commands}}


def arguments(value):
    try:
        return [name for name in inspect.signature(value).parameters if name != "self"]
    except (TypeError, ValueError):  # no function, or an exception's constructor
        return []


def options(command):
    return {flag for each in cli.commands[command].params for flag in each.opts + each.secondary_opts if "--" in flag}


def freeze(folder):
    folder.mkdir(parents=True)
    examples, words = manual()
    with contextlib.chdir(folder):
        Path("manual.json").write_text(json.dumps({"examples": examples, **mentioned(words)}) + "\n")
        Path("commands.json").write_text(json.dumps(COMMANDS, indent=1) + "\n")
        for name, text in FILES.items():
            Path(name).write_text(text)
        for name, line in COMMANDS.items():
            with contextlib.redirect_stdout(io.StringIO()) as output:
                main([*shlex.split(line), "--json"])
            Path(f"{name}.json").write_text(json.dumps(json.loads(output.getvalue())) + "\n")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
