import gc

import matplotlib
import pytest

matplotlib.use("Agg")
gc.set_threshold(50_000)  # numba and pandas leave so many objects that frequent collections cost a twentieth


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def levymc(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder: its status, output and errors."""
    import shlex
    import warnings

    from levymc.compare.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(line):
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def small_grids(monkeypatch):
    """What no grid resolves is the same at any limit on the nodes, and the real limits take long to reach."""
    from levymc.pde.tanh_sinh import grids

    monkeypatch.setattr(grids, "_DENSE", grids._DENSE._replace(most=2500))
    monkeypatch.setattr(grids, "_BAND", grids._BAND._replace(most=6000))


@pytest.fixture(scope="session", autouse=True)
def kernels(worker_id):
    """Two test processes each compile other kernels first, and later find the rest in numba's cache."""
    from levymc import Euler, Problem, WalkOnSpheres, compare, simulate

    problem = Problem(1.5, (-1, 1))
    if worker_id == "gw0":
        simulate(problem, 0, paths=1)
        simulate(problem, 0, paths=1, stepper=WalkOnSpheres())
        simulate(problem, 0, paths=1, stepper=Euler(0.1))
    elif worker_id == "gw1":
        compare.validate(problem, 0, seed=1, rtol=0.3, estimator="population")
        compare.validate(problem.replace(tempering=1), 0, seed=1, rtol=0.3, estimator="population")
