"""The layout's rules, and the installed package."""

import ast
import collections
import graphlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from references import ROOT

import levymc

SOURCES = [path.relative_to(ROOT) for top in ("levymc", "pde", "compare") for path in (ROOT / top).rglob("*.py")]
MODULES = {
    ".".join(("levymc", *path.with_suffix("").parts)).replace("levymc.levymc", "levymc").removesuffix(".__init__"): path
    for path in SOURCES
}
# What each folder may import, beside itself and the modules that lie loose in levymc/.
MAY_IMPORT = {"model": set(), "simulator": {"model"}, "pde": {"model"}, "compare": {"model", "simulator", "pde"}}


def folders_imported(source):
    """The folders that a module's imports lead to, also by way of the names that levymc itself exports."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    parts = {name.split(".")[1] for name in names if name.startswith("levymc.")}
    homes = {getattr(levymc, part).__module__.split(".")[1] for part in parts & {*levymc.__all__} - {*MAY_IMPORT}}
    return (parts | homes) & {*MAY_IMPORT}


def test_imports_run_one_way():
    """So the solver and the simulator share the model alone."""
    assert {path.parts[1] for path in SOURCES if path.parts[0] == "levymc" and path.parts[2:]} == {"model", "simulator"}
    for path in SOURCES:
        own = next((part for part in path.parts[:2] if part in MAY_IMPORT), None)
        if own or not path.stem.startswith("__"):
            assert folders_imported((ROOT / path).read_text("utf-8")) <= {own, *MAY_IMPORT.get(own, ())}, path
    for line in ("from levymc import simulate", "import levymc.simulator.seeds", "from levymc.simulator import seeds"):
        assert folders_imported(line) == {"simulator"}


def test_every_folder_is_a_package_that_is_installed():
    folders = {path.parent for path in SOURCES}
    names = {".".join(("levymc", *folder.parts)).replace("levymc.levymc", "levymc") for folder in folders}
    assert names == set(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"])
    assert all((ROOT / folder / "__init__.py").exists() for folder in folders)


@pytest.mark.parametrize(
    ("arguments", "status", "unwanted"),
    [
        ("--help", 0, "numpy rich"),
        ("solve --alpha 0.5 --domain -1 1", 0, "numba pandas matplotlib joblib scipy.stats scipy.sparse rich"),
        ("validate --alpha 0.5 --domain -1 1 --paths 10 --seed 1", 3, "pandas matplotlib"),
    ],
)
def test_nothing_heavy_is_imported_until_it_is_needed(arguments, status, unwanted):
    script = f"import sys; from levymc.compare.cli.main import main; print(main({arguments.split()}), *sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    returned, *modules = output.splitlines()[-1].split()
    assert (int(returned), set(unwanted.split()) & set(modules)) == (status, set())


def test_a_wheel_from_a_checkout_without_symlinks_runs_with_nowhere_to_write(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("levymc", "pde", "compare"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", "pde", "compare"))
    for name in ("pde", "compare"):
        (source / "levymc" / name).write_text(f"../{name}")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", source], capture_output=True, check=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if "dist-info" not in name} == {"levymc"}
        assert sum(name.endswith(".py") for name in wheel.namelist()) == len(list(source.glob("[lpc]*/**/*.py")))
        wheel.extractall(site)
    # Permissions don't bind root, so put a file where each cache folder would go.
    blocked = site / "levymc" / "simulator" / "kernel" / "schemes" / "__pycache__"
    blocked.touch()
    environment = os.environ | {"PYTHONPATH": str(site), "HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    environment.pop("NUMBA_CACHE_DIR", None)
    line = "validate --alpha 1 --domain -1 1 --stepper walk-on-spheres --seed 1"
    script = f"from levymc.compare.cli import main; print(main.__file__); raise SystemExit(main.main({line.split()}))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.startswith(str(site))) == (0, "", True)


def imports_of(path):
    """The modules of levymc that one imports when it loads, or later; but not those that only its annotations need."""
    tree = ast.parse((ROOT / path).read_text("utf-8"))
    tree.body = [node for node in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(node, "test", ast.Pass()))]
    found = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module.startswith("levymc"))
    named = [(f"{node.module}.{alias.name}", node.module) for node in found for alias in node.names]
    return {whole if whole in MODULES else module for whole, module in named} & MODULES.keys()


def test_the_model_has_no_cycles():
    graph = {name: imports_of(path) for name, path in MODULES.items() if name.startswith("levymc.model")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 25
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph | {"levymc.model.laws": {"levymc.model.problem"}}).prepare()


def test_no_package_imports_its_children_and_no_core_its_users():
    for name, path in MODULES.items():
        assert path.stem != "__init__" or not imports_of(path), name
    users = ("levymc.pde.tanh_sinh", "levymc.pde.product", "levymc.pde.trapezoid", "levymc.pde.quantities")
    for name in (name for name in MODULES if name.startswith(("levymc.pde.core", "levymc.pde.boundary"))):
        assert not [each for each in imports_of(MODULES[name]) if each.startswith(users)], name


def test_no_folder_has_more_than_a_dozen_modules():
    counts = collections.Counter(path.parent for path in SOURCES if not path.stem.startswith("__"))
    assert {folder: count for folder, count in counts.items() if count > 12} == {}


# The ways to ask for a Problem, a System or a Box: by a class, by the number of variables, or by what one states.
ASKING = re.compile(
    r"""isinstance\(.*\b(Problem|System|Box|Domain|Point|Surface)\b|\.is_coupled|(axes|\.sides|marginals)\[1:\]
    |len\(\S*(axes|marginals)\)\ (>|==)\ 1\b|\*others\)?,?.*=.*\.axes|"(variables)?"\ (not\ )?in\ |\bPoint\(record""",
    re.VERBOSE,
)


def test_a_dozen_places_at_most_ask_whether_there_are_several_variables():
    lines = [(path, line) for path in SOURCES for line in (ROOT / path).read_text("utf-8").splitlines()]
    asking = [str(path) for path, line in lines if ASKING.search(line) and "paper" not in path.parts]
    asking.remove("levymc/model/process.py")  # the definition of is_coupled
    assert 0 < len(asking) <= 12, asking
    assert all(map(ASKING.search, ["if process.axes[1:]:", "isinstance(x, Box)", "first, *others = process.axes"]))
