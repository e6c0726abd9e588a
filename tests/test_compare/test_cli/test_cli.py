import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from references import ROOT, UNIT

from levymc import Problem, simulate
from levymc.compare.paper.catalogue import catalogue
from levymc.compare.reports.text import to_error

PROBLEM = "--alpha 0.5 --domain -1 1"
PNG = b"\x89PNG"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_exit_statuses(levymc):
    assert levymc(f"validate {PROBLEM} --seed 1 --rtol 0.05")[0] == 0
    assert levymc(f"validate {PROBLEM} --seed 1 --paths 100")[0] == 3
    levymc(f"simulate {PROBLEM} --epsilon 2 --seed 1 --paths 1000 --out paths.csv")
    assert levymc(f"check paths.csv {PROBLEM} --x0 0")[0] == 1


def test_any_other_failure_is_one_line(levymc, monkeypatch):
    monkeypatch.setattr("levymc.compare.cli.validate.validate", lambda *_, **__: 1 / 0)
    assert levymc(f"validate {PROBLEM}") == (4, "", "error: ZeroDivisionError: division by zero\n")


def test_values_that_look_like_options(levymc):
    record = strict(levymc("solve --alpha 1.5 --domain -2 -1e-4 --drift -x --x0 -1e-3 --target -inf:−3 --json")[1])
    assert (record["problem"]["domain"], record["problem"]["drift"]) == ([-2, -1e-4], "-x")
    assert (record["rows"][1]["x0"], record["rows"][1]["target"]) == (-1e-3, "(-inf, -3]")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("validate --domain -1 1", "there is no noise: give alpha"),
        ("validate --alpha one --domain -1 1", "alpha must be"),
        ("validate --alpha 1 --domain -inf inf", "nothing exits"),
        (f"validate {PROBLEM} --drift 2x", "2*x"),
        (f"validate {PROBLEM} --param k", "k=2"),
        (f"validate {PROBLEM} --target 0:2", "overlaps"),
        (f"validate {PROBLEM} --stepper adaptive --dt 0.1", "--dt is not used"),
        (f"validate {PROBLEM} --stepper euler", "needs --dt"),
        (f"validate {PROBLEM} --nonsense", "No such option"),
        (f"solve {PROBLEM} --cells 10 --tol 1e-3", "--cells is not used"),
        (f"solve {PROBLEM} --stencil central", "needs --cells"),
        (f"simulate {PROBLEM} --x0 0 --x0 0.1", "one x0"),
        (f"simulate {PROBLEM} --paths 1e8 --out missing/paths.csv", "can't be written"),
        (f"simulate {PROBLEM} --out paths.xlsx", "must end in"),
        (f"check missing.csv {PROBLEM} --x0 0", "can't read missing.csv"),
        (f"check a.csv {PROBLEM} --x0 0 --out a.csv", "overwrite the input"),
        (f"sweep {PROBLEM}", "nothing to sweep"),
        (f"sweep {PROBLEM} --over alpah=1", "Did you mean 'alpha'"),
        ("paper --out figures --figure ep4", "figure must be"),
    ],
)
def test_bad_input(levymc, line, message):
    status, output, errors = levymc(line)
    assert (status, output) == (2, "")
    assert message in errors
    assert not list(Path().iterdir())


def test_a_sample_keeps_every_digit_and_checks_alike_in_both_formats(levymc):
    reports = []
    for name in ("paths.csv", "paths.npz"):
        status, output, errors = levymc(f"simulate {PROBLEM} --paths 2e3 --seed 1 --t-max 2 --out {name} --json")
        assert (status, strict(output)["rows"][0]["high"], "lower bound" in errors) == (0, "inf", True)
        reports.append(levymc(f"check {name} {PROBLEM} --x0 0")[1])
    assert reports[0] == reports[1]
    expected = simulate(Problem(0.5, UNIT), 0, paths=2000, seed=1, t_max=2).to_frame()
    assert pd.read_csv("paths.csv", converters={"time": float}).time.equals(expected.time)
    pd.testing.assert_frame_equal(pd.read_csv("paths.csv"), expected, rtol=1e-14)


def test_a_fault_in_a_path_names_its_line(levymc):
    Path("paths.csv").write_text("# run 7\ntime,landing\n1,2\n\n1,0.5\n")
    assert "paths.csv: line 5: its landing, 0.5, is inside" in levymc(f"check paths.csv {PROBLEM} --x0 0")[2]


def test_solve_prints_writes_and_plots_everything(levymc):
    status, output, errors = levymc("solve --alpha 1 --domain -1 1 --x0 0.5 --t 1 --out u.csv --plot u.png")
    assert (status, errors) == (0, "")
    for value in ("0.8660254038", "0.6666666666", "1.476791211", "0.31053962", "atom", "1.157773"):
        assert value in output
    table = pd.read_csv("u.csv")
    assert (np.abs(table.mean_exit_time - np.sqrt((1 - table.x) * (1 + table.x))) < 1e-7).all()
    assert Path("u.png").read_bytes().startswith(PNG)


def test_solve_never_prints_a_finite_number_for_an_infinite_mean(levymc):
    status, output, errors = levymc("solve --alpha 2 --domain 0 1 --epsilon x^2 --plot u.png --json")
    assert (status, strict(output)["rows"][0]["reference"], "infinite" in errors) == (0, "inf", True)


@pytest.mark.parametrize(("error", "text"), [(3e-4, "1.235"), (2e-8, "1.2345679"), (5, "1"), (0, "1.234567891")])
def test_a_value_has_the_digits_that_its_error_supports(error, text):
    assert to_error(1.234567891, error) == text


@pytest.mark.parametrize(
    "command", ["validate", "simulate --t-max 0.01", "sweep --over epsilon=1,2 --over x0=0,0.5 --n-jobs 1"]
)
def test_plots(levymc, command):
    assert levymc(f"{command} {PROBLEM} --paths 200 --seed 1 --plot plot.png")[0] in (0, 3)
    assert Path("plot.png").read_bytes().startswith(PNG)


def test_a_drift_stays_text_in_a_spreadsheet_and_on_a_page(levymc):
    line = f"sweep {PROBLEM} --over 'drift=-x,max(x, 0),<b>' --no-simulate --n-jobs 1"
    assert levymc(f"{line} --out r.csv")[0] == 3
    assert pd.read_csv("r.csv").drift.unique().tolist() == ["'-x", "max(x, 0)", "<b>"]
    levymc(f"{line} --out r.html")
    assert "<b>" not in Path("r.html").read_text()
    levymc(f"{line} --out r.json")
    assert strict(Path("r.json").read_text())["rows"][0]["drift"] == "-x"


def test_options_override_a_file_saved_on_windows(levymc):
    text = 'alpha = 0.7\ndomain = [-1, 1]\ndrift = "-k*x + c"\ncells = 50\nseed = 3\n[params]\nk = 2\nc = 0\n'
    Path("p.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    _, output, errors = levymc("solve p.toml --alpha 0.5 --param k=1 --x0 0.5 --tol 1e-9 --json")
    assert strict(output)["rows"][0]["reference"] == pytest.approx(1.17380016022, rel=1e-9)
    assert "does not use the file's seed" in errors


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("difusion = 1", "Did you mean 'diffusion'"),
        ("drift = -x", "line 1"),
        ("[params]\nx0 = 1", "Move it above"),
        ("format = 2", "upgrade"),
        ("alpha = 'x'\ndomain = [0, 1]", "alpha must be"),
    ],
)
def test_bad_problem_files(levymc, text, message):
    Path("p.toml").write_text(text)
    status, _, errors = levymc("solve p.toml")
    assert (status, message in errors) == (2, True)


@pytest.mark.parametrize("path", sorted((ROOT / "scripts" / "problems").glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_problems(levymc, path):
    status, output, _ = levymc(f"validate '{path}' --seed 1 --rtol 0.05 --atol 0.02 --json")
    known = {"tumour": 2.46408564, "ornstein-uhlenbeck": 0.741396853051, "double-well": 1.10871830446}
    known["gene-switch"] = 0.49391875  # the paper's scheme on up to 19,072 cells, extrapolated
    known["competence"] = 4.26010870705  # a system, whose default tolerance is 1e-5
    mean = strict(output)["rows"][0]["reference"]
    assert (status, mean) == (0, pytest.approx(known[path.stem], abs=1e-5 if path.stem == "competence" else 2e-8))


def test_the_papers_figures(levymc):
    panels = {label: len(figure.panels) for label, figure in catalogue().items()}
    assert panels == {
        **{"lhs": 1, "comp_sol": 1, "aswoc": 1, "aswc": 1, "comp_asy": 4, "dds": 2},
        **{"ddsoud1": 4, "ddsoud0": 4, "egn": 2, "engn": 2, "ep2": 6, "ep3": 4},
    }
    status, _, _ = levymc("paper --out figures --figure lhs --figure comp_asy --rtol 0.1 --n-jobs 1")
    assert (status, pd.read_csv("figures/summary.csv").agree.tolist()) == (0, [0, 9, 9])
    points = pd.read_csv("figures/comp_asy.csv").dropna(subset="verdict")
    assert ((points.low < points.y) & (points.y < points.high)).all()
    assert Path("figures/lhs.png").read_bytes().startswith(PNG)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_progress_bar_appears_on_a_terminal_alone():
    import pty

    script = "from levymc.compare.reports import progress_bar; progress_bar._PATIENCE = -1; import runpy"
    command = [
        sys.executable,
        "-c",
        script + "; runpy.run_module('levymc', run_name='__main__')",
        "simulate",
        *PROBLEM.split(),
    ]
    reader, terminal = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    assert b"simulating" in os.read(reader, 10_000)
    os.close(reader)
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
