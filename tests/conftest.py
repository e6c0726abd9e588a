import matplotlib
import pytest

matplotlib.use("Agg")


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
