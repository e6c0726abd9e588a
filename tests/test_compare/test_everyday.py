"""Formulas with choices in both engines, the machine's limits, and what reports say."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from references import OU, UNIT

from levymc import Euler, InputError, Problem, WorkLimitError, compare, pde, simulate
from levymc.pde.core.method import Method
from levymc.pde.trapezoid import memory


def test_where_is_the_same_as_its_form_in_max_in_both_engines():
    chosen, plain = (OU.replace(drift=text) for text in ("where(x > 0.2, -sqrt(x - 0.2), 0)^3", "-max(x - 0.2, 0)^1.5"))
    assert pde.mean_exit_time(chosen)(0.5) == pytest.approx(pde.mean_exit_time(plain)(0.5), rel=1e-8)
    first, second = (simulate(each, 0.5, paths=300, seed=1, stepper=Euler(0.01)) for each in (chosen, plain))
    assert first.landings == pytest.approx(second.landings)


def test_a_narrow_window_in_where_is_found():
    problem = Problem(2, UNIT, "where(0.3137 < x < 0.3142, -1000, 0)", epsilon=0.5)
    assert pde.mean_exit_time(problem)(0) == pytest.approx(1.232, abs=1e-3)


def python(script, **environment):
    return subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True)


def test_a_damaged_or_full_cache_costs_only_a_compilation(tmp_path):
    (tmp_path / "small.py").write_text(
        "from levymc.simulator.kernel.jit import entry\n@entry\ndef f(x):\n    return x + 1\n"
    )
    script = f"""
import errno, os, pathlib, sys
sys.path.insert(0, {str(tmp_path)!r})
def fresh():
    sys.modules.pop("small", None)
    import small
    print(small.f(1))
def truncate(suffix):
    (path,) = pathlib.Path({str(tmp_path)!r}).rglob("*" + suffix)
    path.write_bytes(path.read_bytes()[:40])
def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")
fresh(); truncate(".nbc"); fresh(); truncate(".nbi"); fresh(); fresh(); truncate(".nbc"); os.replace = full; fresh()
"""
    done = python(script, NUMBA_CACHE_DIR=str(tmp_path / "cache"), PYTHONWARNINGS="always::UserWarning")
    assert done.stdout.split() == ["2"] * 5, done.stderr
    assert [done.stderr.count(words) for words in ("is damaged", "(No space left", str(tmp_path / "cache"))] == [
        3,
        1,
        4,
    ]


def test_disabling_numba_is_named():
    script = "from levymc.compare.cli.main import main; print(main('simulate --alpha 1 --domain -1 1'.split()))"
    done = python(script, NUMBA_DISABLE_JIT="1")
    assert (done.stdout, "can't run with NUMBA_DISABLE_JIT" in done.stderr) == ("2\n", True)


@pytest.mark.parametrize("file", ["job/memory.max", "memory/memory.limit_in_bytes"])
def test_a_containers_memory_is_heeded(file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text("50000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    with pytest.raises(InputError, match="won't fit"):
        pde.mean_exit_time(OU, method=pde.Trapezoid(2000, linear_solver="lu"))


def test_a_named_start_is_refined_for_alone(levymc):
    line = "--alpha 0.3 --epsilon 0.1^0.3 --drift 6*x^2/(x^2+10)-x+0.4 --domain 0 1.48971 --x0 0.63"
    status, output, errors = levymc(f"solve {line} --json")
    row = json.loads(output)["rows"][0]
    assert (status, errors, row["reference"]) == (
        0,
        "",
        pytest.approx(2.0602273839, abs=1e-10 + row["reference_error"]),
    )


def test_extras_that_would_take_long_are_left_out(levymc):
    status, output, errors = levymc("solve --alpha 1.5 --drift 10*sin(150*x) --domain -1 1 --tol 1e-3")
    assert (status, "escape probability" in output, "survival" in output) == (0, True, False)
    assert "Give --t to wait for it" in errors


def test_a_method_of_ones_own_makes_a_page():
    class Own(Method):
        def discretise(self, process):
            return pde.TanhSinh().discretise(process)

    report = compare.check_solution(OU, 0.5, mean_exit_time=0.82, error=0.001, against="solver", method=Own())
    assert "The reference is your claim" in report.to_html()
    assert compare.Report.from_json(report.to_json()).options["method"] == {"name": "Own"}


def test_the_advice_at_the_work_limit_knows_of_t_max():
    with pytest.raises(WorkLimitError, match="lower t_max"):
        simulate(OU, 0, paths=1000, max_steps=1000, t_max=50)


def test_a_samples_repeat_command_has_its_targets():
    paths = simulate(OU, 0.5, paths=200, seed=1)
    assert (
        "targets=['[2, inf)']" in compare.check_sample(OU, 0.5, landings=paths.landings, targets=[(2, np.inf)]).command
    )


def test_a_step_in_single_precision_and_an_added_constant_are_named():
    coarse = simulate(OU, 0.5, paths=30_000, seed=2, stepper=Euler(0.01)).times
    clock = np.cumsum(np.full(5000, 0.01, dtype=np.float32))
    report = compare.check_sample(OU, 0.5, times=clock[np.rint(coarse / 0.01).astype(int) - 1])
    assert "multiples of dt = 0.01" in report.table.note[0]
    late = simulate(OU, 0.5, paths=30_000, seed=2).times + 0.3
    assert "a constant of about 0.3 added to every time" in compare.check_sample(OU, 0.5, times=late).table.note[0]
