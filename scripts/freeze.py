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
# Each command's JSON is kept under its name.
COMMANDS = {
    "report": "validate problem.toml --laws --rtol 0.1",
    "solve": "solve problem.toml",
    "simulate": "simulate problem.toml --paths 400 --t-max 2 --out sample.csv",
    "simulate-npz": "simulate problem.toml --paths 400 --t-max 2 --out sample.npz",
    "check": "check sample.csv problem.toml",
    "sweep": "sweep problem.toml --over breakpoints=1,2 --rtol 0.1 --n-jobs 1 --store store",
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
        Path("problem.toml").write_text(PROBLEM_FILE)
        for name, line in COMMANDS.items():
            with contextlib.redirect_stdout(io.StringIO()) as output:
                main([*shlex.split(line), "--json"])
            Path(f"{name}.json").write_text(json.dumps(json.loads(output.getvalue())) + "\n")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
