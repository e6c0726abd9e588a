"""Record a release: its public interface, and one file of each stored format, written by the installed levymc.

    .venv/bin/python scripts/freeze.py tests/released/COMMIT

Run it once, on the released commit. tests/test_released.py then holds every later commit to the folder.
"""

import contextlib
import inspect
import io
import json
import shlex
import sys
from importlib import import_module
from pathlib import Path

from levymc.compare.cli.main import cli, main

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


def parameters(function):
    """Each parameter's name, kind and default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's constructor
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def interface():
    """The parameters of every public name and member, and every command's options."""
    names = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(value) if callable(value) else []
            if inspect.isclass(value) and not issubclass(value, Exception):
                for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
                    if not member.startswith("_"):
                        found = getattr(value, member, None)
                        names[f"{path}.{member}"] = (
                            parameters(found) if callable(found) and inspect.isroutine(found) else []
                        )
    commands = {
        name: {flag: [each.nargs, each.multiple] for each in command.params for flag in each.opts + each.secondary_opts}
        for name, command in cli.commands.items()
    }
    return {"names": dict(sorted(names.items())), "commands": commands}


def freeze(folder):
    folder.mkdir(parents=True)
    with contextlib.chdir(folder):
        lines = (
            f'"{group}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"
            for group, entries in (interface() | {"lines": COMMANDS}).items()
        )
        Path("interface.json").write_text("{" + ",\n".join(lines) + "}\n")
        for name, text in FILES.items():
            Path(name).write_text(text)
        for name, line in COMMANDS.items():
            with contextlib.redirect_stdout(io.StringIO()) as output:
                main([*shlex.split(line), "--json"])
            Path(f"{name}.json").write_text(json.dumps(json.loads(output.getvalue())) + "\n")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
