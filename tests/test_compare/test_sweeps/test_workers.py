"""Cases on other processes, when things go wrong there. Each scheduler is a real one, on loopback."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import joblib
import numba
import pandas as pd
import psutil
import pytest
from references import UNIT

from levymc import InputError, Problem, compare
from levymc.compare.workers import cluster, jobs

BASE = Problem(1.5, UNIT, "-k*x", params={"k": 1})


def sweep(grid, problem=BASE, **options):
    return compare.sweep(problem, grid, 0.5, targets=[], simulate=False, **options)


def assert_same_but_one(table, serial):
    """Without simulation, no row but the failed one has a verdict."""
    first, second = (each.drop(index=1, columns="verdict") for each in (table, serial))
    pd.testing.assert_frame_equal(first, second, check_dtype=False, check_exact=True)


def deadly():
    """A drift that ends any process but this one."""
    caller = os.getpid()
    return lambda x, k: -k * x if os.getpid() == caller else os._exit(1)


def test_a_deadly_case_is_one_failed_row():
    grid = [{"k": 1}, {"drift": deadly()}, {"k": 2}, {"k": 3}]
    table, serial = sweep(grid, n_jobs=2), sweep(grid, n_jobs=1)
    assert table.note[1].startswith("failed: its worker process died")
    assert_same_but_one(table, serial)


@pytest.mark.filterwarnings("ignore:.*jobs run in this process")
def test_each_kind_of_compiled_drift_works():
    def into(x, result):
        result[0] = -x

    drifts = [
        numba.vectorize(lambda x: -x),
        numba.vectorize(["float64(float64)"])(lambda x: -x),
        numba.guvectorize(["void(float64, float64[:])"], "()->()")(into),
        numba.cfunc("float64(float64)")(lambda x: -x),
    ]
    table = sweep({"drift": drifts}, Problem(1.5, UNIT), n_jobs=2)
    assert table.reference.tolist() == pytest.approx([0.819817218] * 4), table.note.tolist()


def test_the_workers_end_with_a_sweep_that_is_terminated(tmp_path):
    line = f"sweep --alpha 1.5 --domain -1 1 --over epsilon=1:2:5000 --no-simulate --n-jobs 2 --store {tmp_path}"
    process, children = subprocess.Popen([sys.executable, "-m", "levymc", *line.split()], stderr=subprocess.DEVNULL), []
    try:
        while len(list(tmp_path.glob("*.json"))) < 2:
            assert process.poll() is None
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        process.wait()
        deadline = time.monotonic() + 60
        while any(map(is_running, children)) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert len(children) >= 2
        assert not any(map(is_running, children))
    finally:
        for each in (process, *filter(is_running, children)):
            each.kill()


def is_running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as made, Client(made) as client:
        yield client


def test_one_thread_does_the_work_and_a_late_worker_joins_in(client):
    def work(_):
        """It is slow until two workers are at it."""
        Path(folder, str(os.getpid())).touch()
        for _ in range(20):
            time.sleep(0.05 * (len(os.listdir(folder)) < 2))
        return os.getpid()

    with tempfile.TemporaryDirectory() as folder, joblib.parallel_config(backend="dask"):
        results = jobs.as_completed(work, range(100), -1, "working")
        found = [next(results)]
        threading.Thread(target=client.cluster.scale, args=(2,)).start()
        found += results
    workers = {pid for _, pid in found}
    assert (len(found), len(workers), os.getpid() in workers) == (100, 2, False)


def test_a_missing_module_and_a_deadly_case_fail_alone(client, tmp_path, monkeypatch):
    client.cluster.scale(2)
    client.wait_for_workers(2)
    (tmp_path / "only_here.py").write_text("def drift(x, k):\n    return -k * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    import only_here

    grid = [{"k": 1}, {"drift": only_here.drift}, {"k": 2}, {"k": 3}]
    with joblib.parallel_config(backend="dask"):
        missing = sweep(grid)
        monkeypatch.undo()  # or a worker that is restarted would inherit the path
        killed = sweep([*grid[:1], {"drift": deadly()}, *grid[2:]])
    serial = sweep(grid, n_jobs=1)
    assert "No module named 'only_here'" in missing.note[1]
    assert killed.note[1].startswith("failed: its worker process died")
    for table in (missing, killed):
        assert_same_but_one(table, serial)


def test_a_cluster_with_no_workers_is_given_up(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    with LocalCluster(n_workers=0, **local) as made, Client(made), joblib.parallel_config(backend="dask"):
        assert sweep({"k": [1, 2]}).note.str.startswith("failed: the cluster had no workers").all()


LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60, "threads_per_worker": 1}


def test_an_adaptive_cluster_grows_from_nothing(levymc, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 1)
    with LocalCluster(n_workers=0, **LOCAL) as made:
        made.adapt(minimum=0, maximum=1, interval="200ms", wait_count=50)
        line = "sweep --alpha 1 --domain -1 1 --x0 0 --over epsilon=1,2 --no-simulate --scheduler"
        status, output, errors = levymc(f"{line} {made.scheduler_address}")
    assert (status, "0.50000000" in output) == (0, True), errors


def test_a_job_moves_each_time_that_its_worker_retires(tmp_path):
    from distributed import Client, LocalCluster, get_worker

    def work(_):
        """Its first two workers are retired under it."""
        (marker := tmp_path / str(len(list(tmp_path.iterdir())))).write_text(get_worker().address)
        while int(marker.name) < 2 and not (tmp_path / str(int(marker.name) + 1)).exists():
            time.sleep(0.05)
        return marker.name

    def retire():
        for marker in (tmp_path / "0", tmp_path / "1"):
            while not (marker.exists() and marker.read_text()):
                time.sleep(0.05)
            client.retire_workers([marker.read_text()])

    with LocalCluster(n_workers=3, **LOCAL) as made, Client(made) as client:
        threading.Thread(target=retire, daemon=True).start()
        with joblib.parallel_config(backend="dask"):
            assert list(jobs.as_completed(work, [0], -1, "working")) == [(0, "2")]


def test_a_cluster_that_loses_every_worker_is_waited_for_once(monkeypatch):
    def gathered(client, work, jobs, places):
        waits.append(list(jobs))
        yield from ((index, None) for index in jobs if not places)
        if places:
            raise cluster._DesertedError

    waits, client = [], SimpleNamespace(submit=lambda *_, **__: None, nthreads=dict)
    monkeypatch.setattr(cluster, "_gathered", gathered)
    results = dict(cluster.completed(client, b"", dict.fromkeys(range(5), b"")))
    assert (len(waits), list(results)) == (2, [0, 1, 2, 3, 4])
    assert all("had no workers" in each.reason for each in results.values())


def test_the_multiprocessing_backend_is_refused_by_name():
    with joblib.parallel_config(backend="multiprocessing"), pytest.raises(InputError, match="multiprocessing backend"):
        sweep({"k": [1, 2]}, n_jobs=2)
