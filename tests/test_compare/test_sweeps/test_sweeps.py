import contextlib
import errno
import functools
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from references import UNIT
from scipy.interpolate import CubicSpline, PchipInterpolator

from levymc import InputError, Problem, compare, pde
from levymc.compare.sweeps import cases

BASE = Problem(0.5, UNIT, "-k*x", params={"k": 1})
QUICK = {"x0": 0.5, "seed": 1, "rtol": 0.15}
NUMBERS = ["estimate", "std_error", "bias"]
BIN = Path(sys.executable).parent
LINE = "sweep --alpha 0.5 --domain -1 1 --drift -k*x --over k=0:1:16 --x0 0.5 --rtol 0.04"


def sweep(grid, problem=BASE, **options):
    return compare.sweep(problem, grid, **QUICK | {"n_jobs": 1} | options)


@pytest.fixture
def solved(monkeypatch):
    """The problems of the cases that are run in this process."""
    seen, original = [], cases.findings_for
    monkeypatch.setattr(cases, "findings_for", lambda first, *rest: seen.append(first) or original(first, *rest))
    return seen


def test_a_case_does_not_depend_on_the_workers_the_order_or_the_other_cases():
    whole = sweep({"alpha": [0.5, 0.8], "k": [0, 1]}, n_jobs=2)
    alone = sweep([{"k": -0.0, "alpha": 0.8}])
    assert list(whole)[:3] == ["alpha", "k", "quantity"]
    assert set(whole.verdict) == {"agree"}
    part = whole[(whole.alpha == 0.8) & (whole.k == 0)].reset_index()
    assert part[[*NUMBERS, "reference"]].equals(alone[[*NUMBERS, "reference"]])
    # The level holds for the whole table, so more rows mean wider intervals.
    assert (part.high > alone.high).all()


@pytest.mark.parametrize("drift", [lambda x, k: -k * x, numba.njit(lambda x, k: -k * x)])
def test_a_function_reaches_other_processes(drift):
    table = sweep({"k": [0.5, 1]}, BASE.replace(drift=drift), n_jobs=2)
    assert table[NUMBERS].equals(sweep({"k": [0.5, 1]})[NUMBERS])


def test_a_failed_case_is_a_row_and_the_rest_go_on():
    table = sweep({"alpha": [3, 0.5], "x0": [0.1]}, x0=None, targets=[])
    assert (table.verdict.tolist(), table.x0.tolist()) == (["inconclusive", "agree"], [0.1, 0.1])
    assert table.note[0].startswith("failed: alpha must be")


def test_the_solver_alone_and_its_plots():
    table = sweep({"drift": ["-x", "x"], "domain": [(-1, 1), [-2, 2]]}, simulate=False)
    assert (table.estimate.isna().all(), table.verdict.isna().all()) == (True, True)
    assert table.reference[0] == pytest.approx(1.17380016022)
    assert len(compare.plot_sweep(table).lines) == 2
    assert compare.plot_sweep(table, "heatmap", quantity="escape_probability").collections[0].get_array().shape == (
        2,
        2,
    )
    assert compare.plot_sweep(sweep({"k": [0, 1]}), "verdicts").get_legend().texts[0].get_text() == "agree (2)"


@pytest.mark.parametrize("grid", [{}, {"kk": [1]}, {"k": []}, [1], {"k": range(2000), "alpha": range(2000)}])
def test_bad_grids(grid):
    with pytest.raises(InputError, match="grid"):
        sweep(grid)


def test_a_store_serves_what_is_unchanged_and_nothing_else(tmp_path, solved):
    first = sweep({"k": [0, 1]}, store=tmp_path)
    assert sweep({"k": [0, 1]}, store=tmp_path, threads=1).equals(first)
    sweep({"k": [1.0]}, store=tmp_path, level=0.9)
    assert len(solved) == 2
    changes = [
        *({"seed": 2}, {"rtol": 0.2}, {"x0": 0.4}, {"targets": ["left"]}, {"paths": 50}, {"simulate": False}),
        *({"method": pde.Trapezoid(50)}, {"problem": BASE.replace(epsilon=2)}),
    ]
    for count, change in enumerate(changes, 3):
        sweep({"k": [1]}, store=tmp_path, **change)
        assert len(solved) == count


def test_a_changed_function_or_engine_gets_no_stale_result(tmp_path, solved, monkeypatch):
    def drift(x):
        return -c * x

    for c in (1, 1, 2):  # noqa: B007
        sweep({"alpha": [0.5]}, BASE.replace(drift=drift), store=tmp_path, simulate=False)
    assert len(solved) == 2
    monkeypatch.setattr("levymc.__version__", "another")
    cases.engine.cache_clear()
    sweep({"alpha": [0.5]}, BASE.replace(drift=drift), store=tmp_path, simulate=False)
    assert len(solved) == 3
    monkeypatch.undo()
    cases.engine.cache_clear()


def test_damaged_and_foreign_files_are_noticed_and_kept(tmp_path):
    first = sweep({"k": [0, 1, 2]}, store=tmp_path)
    cut, swapped, edited = sorted(tmp_path.iterdir())
    swapped.write_text(cut.read_text())
    cut.write_text(cut.read_text()[:200])
    edited.write_text(edited.read_text().replace('"x0": 0.5', '"x0": 0.6'))
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.warns(UserWarning) as caught:
        assert sweep({"k": [0, 1, 2]}, store=tmp_path).equals(first)
    assert (len(caught), len(list(tmp_path.glob("*.bad"))), (tmp_path / "notes.txt").read_text()) == (4, 3, "mine")


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, solved):
    def fail_after_one(_):
        if list(tmp_path.glob("*.json")):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", fail_after_one)
        sweep({"k": [0, 1]}, store=tmp_path)
    assert len(list(tmp_path.iterdir())) == 1
    solved.clear()
    resumed = sweep({"k": [0, 1]}, store=tmp_path)
    assert len(solved) == 1
    assert resumed.equals(sweep({"k": [0, 1]}))


@contextlib.contextmanager
def started(*words):
    """A process in a group of its own, which is killed whole at the end."""
    process = subprocess.Popen(
        [BIN / words[0], *words[1:]], start_new_session=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for_cases(process, count):
    deadline = time.monotonic() + 200
    while len(list(Path("store").glob("?" * 40 + ".json"))) < count:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_sweep_killed_outright_resumes_without_a_seed(levymc, solved):
    with started("levymc", *LINE.split(), "--store", "store", "--n-jobs", "2") as process:
        wait_for_cases(process, 3)
    finished = len(list(Path("store").glob("?" * 40 + ".json")))
    status, text, _ = levymc(f"{LINE} --store store --n-jobs 1 --out resumed.csv")
    assert status in (0, 3)
    assert len(solved) == 16 - finished > 0
    levymc(f"{LINE} --seed {text.split('seed ')[1].split(')')[0]} --n-jobs 1 --out fresh.csv")
    assert Path("resumed.csv").read_text() == Path("fresh.csv").read_text()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_dask_gives_the_serial_table_though_a_worker_dies(levymc):
    from distributed import Client

    port = free_port()
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = ["dask", "worker", address, "--nthreads", "1", "--no-nanny", *local]
    with started("dask", "scheduler", "--port", str(port), *local), started(*worker) as victim, started(*worker):
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        options = ["--seed", "1", "--store", "store", "--scheduler", address, "--out", "dask.csv"]
        with started("levymc", *LINE.split(), *options) as process:
            wait_for_cases(process, 3)
            victim.kill()
            assert not Path("dask.csv").exists()
            assert process.wait(timeout=200) == 0
    levymc(f"{LINE} --seed 1 --n-jobs 1 --out serial.csv")
    pd.testing.assert_frame_equal(pd.read_csv("dask.csv"), pd.read_csv("serial.csv"), check_exact=True)


def test_a_scheduler_that_does_not_answer(levymc):
    with socket.socket() as ours:  # bound and never listening, so the port is nobody else's
        ours.bind(("127.0.0.1", 0))
        status, _, errors = levymc(f"{LINE} --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (status, "no Dask scheduler answers" in errors) == (2, True)


KNOTS = np.linspace(-1, 1, 9)


def from_table(k):
    table = pd.DataFrame({"x": KNOTS, "f": -k * KNOTS})
    return lambda x: np.interp(x, table.x, table.f)


def sealed(k):
    """A function whose state nothing can read."""
    return np.frompyfunc(lambda x: -k * x, 1, 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: CubicSpline(KNOTS, -k * KNOTS),
        lambda k: PchipInterpolator(KNOTS, -k * KNOTS),
        lambda k: np.vectorize(lambda x: -k * x),
        lambda k: numba.vectorize(lambda x: -k * x),
        lambda k: functools.lru_cache(lambda x: -k * x),
        from_table,
        sealed,
    ],
    ids=["spline", "pchip", "vectorize", "numba", "lru_cache", "table", "sealed"],
)
def test_functions_are_told_apart_by_their_values(make, tmp_path, solved):
    for _ in range(2):
        table = sweep({"drift": [make(1), make(5)]}, Problem(1.5, UNIT), targets=[], simulate=False, store=tmp_path)
        assert list(table.reference) == pytest.approx([0.819817, 1.660817], abs=1e-6)
    assert len(solved) == 2


def test_a_plot_has_a_curve_for_each_function():
    grid = [{"alpha": alpha, "drift": lambda x, k=k: -k * x} for alpha in (0.5, 1, 1.5) for k in (1, 5)]
    ax = compare.plot_sweep(sweep(grid, Problem(1.5, UNIT), simulate=False))
    curves = [(line.get_label(), len(line.get_xdata())) for line in ax.lines]
    assert curves == [("drift = <lambda> 1", 3), ("drift = <lambda> 2", 3)]
