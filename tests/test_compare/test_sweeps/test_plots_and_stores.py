import json

import numpy as np
import pandas as pd
import pytest
from references import ROOT, UNIT

from levymc import InputError, Problem, compare, pde
from levymc.compare.plots.sweep_plots import sweep_figure

BASE = Problem(0.5, UNIT, "-k*x", params={"k": 1})
OLD = ROOT / "tests" / "released" / "dff8624"


def solved(grid, problem=BASE, **options):
    return compare.sweep(problem, grid, 0.5, **{"simulate": False, "n_jobs": 1, "method": pde.TanhSinh(1e-3)} | options)


def test_a_store_gives_the_table_of_its_sweep_and_is_left_alone(tmp_path):
    table = compare.sweep(BASE, {"k": [0, 1], "domain": [(-1, 1)]}, 0.5, seed=1, rtol=0.15, n_jobs=1, store=tmp_path)
    read = compare.read_store(tmp_path, rtol=0.15)
    pd.testing.assert_frame_equal(read.drop(columns="case"), table)
    (sweep,) = read.attrs["sweeps"]
    assert (sweep["problem"]["drift"], sweep["options"]["rtol"], sweep["seed"]) == ("-k*x", 0.15, 1)
    assert set(compare.read_store(tmp_path, rtol=1e-4, atol=0).verdict) == {"inconclusive"}
    solved({"alpha": [0.7]}, store=tmp_path)
    (damaged := tmp_path / f"{read.case[0]}.json").write_text("{")
    with pytest.warns(UserWarning, match="can't be read"):
        mixed = compare.read_store(tmp_path)
    assert (damaged.read_text(), sorted(mixed.alpha.unique()), set(mixed.k)) == ("{", [0.5, 0.7], {1})
    with pytest.raises(InputError, match="can't read the store"):
        compare.read_store(tmp_path / "absent")


def test_the_released_store_is_read():
    old = json.loads((OLD / "sweep.json").read_text())
    table, rows = compare.read_store(OLD / "store", rtol=old["options"]["rtol"]), pd.DataFrame(old["rows"])
    assert list(table) == [*rows, "case"]
    assert table.verdict.tolist() == rows.verdict.tolist()
    assert table[["breakpoints", "reference", "low"]].to_numpy() == pytest.approx(
        rows[["breakpoints", "reference", "low"]].to_numpy()
    )


def test_a_param_may_be_named_after_a_column_until_it_is_swept():
    biased = Problem(1.5, UNIT, "bias - x0*x", params={"bias": 0, "x0": 1})
    assert solved({"alpha": [1.5]}, biased).reference[0] == pytest.approx(0.8198172)
    with pytest.raises(InputError, match="'bias', and the table needs that column"):
        solved({"bias": [0]}, biased)


@pytest.mark.parametrize("count", [10**9, 10**30])
def test_a_vast_range_is_refused_at_once(count):
    with pytest.raises(InputError, match="from 1 to 1,000,000 cases"):
        solved({"epsilon": range(1, count)})


def test_commas_within_brackets_do_not_split_cases(levymc):
    output = levymc("sweep --alpha 1 --domain -1 1 --over 'drift=max(0,sin(x),-x),-x' --no-simulate --n-jobs 1 --json")[
        1
    ]
    assert {row["drift"] for row in json.loads(output)["rows"]} == {"max(0,sin(x),-x)", "-x"}


def test_a_heat_map_has_true_coordinates_and_many_curves_a_colour_bar():
    table = solved({"alpha": [0.4, 0.5, 0.9], "epsilon": np.geomspace(1e-2, 10, 7)}, targets=["left", "right"])
    ax = compare.plot_sweep(table, "heatmap")
    mesh, contours = ax.collections
    assert mesh.get_coordinates()[0, :, 0].tolist() == pytest.approx([0.35, 0.45, 0.7, 1.1])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale(), len(contours.levels) > 1) == ("α", "ε", "log", True)
    curves = compare.plot_sweep(table)
    assert (curves.get_legend(), curves.figure.axes[1].get_ylabel()) == (None, "ε")
    labels = [ax.get_ylabel() for ax in sweep_figure(table).axes]
    assert [labels.count(f"escape probability, {side}") for side in ("left", "right")] == [2, 2]


def test_rounding_is_not_drawn_as_a_pattern():
    table = compare.sweep(BASE, {"alpha": [0.5, 1], "k": [0, 1]}, 0, simulate=False, n_jobs=1)
    (mesh,) = compare.plot_sweep(table, "heatmap", quantity="escape_probability").collections
    assert mesh.get_clim() == pytest.approx((0.475, 0.525))


def test_no_line_crosses_the_pole_and_an_underscore_keeps_its_legend():
    problem = Problem(1.5, UNIT, "-_k*x", params={"_k": 1}, skew=0.5)
    ax = compare.plot_sweep(solved({"alpha": [0.7, 0.8, 1.2, 1.3], "_k": [1, 2]}, problem, targets=[]))
    assert np.isnan(ax.lines[0].get_ydata()).tolist() == [False, False, True, False, False]
    assert [text.get_text().strip() for text in ax.get_legend().texts] == ["_k = 1", "_k = 2"]
    assert not np.isnan(compare.plot_sweep(solved({"alpha": [0.8, 1.2]})).lines[0].get_ydata()).any()


def test_a_page_has_its_plots_before_a_long_table(levymc, tmp_path):
    levymc("sweep --alpha 1 --domain -1 1 --over epsilon=1:2:5 --no-simulate --n-jobs 1 --out page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.index("<img") < page.index("<table")
