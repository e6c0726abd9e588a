"""A store keeps one seed, and a swept text stays text."""

import csv
import io
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from levymc import InputError
from levymc.compare.reports.tables import write_csv
from levymc.compare.sweeps.store import Store
from levymc.simulator.kernel import seeds


def test_a_seed_of_a_later_format_is_left_alone(tmp_path):
    Store(tmp_path).seed()
    (path := tmp_path / "seed.json").write_text(later := json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(InputError, match="has format 2"):
        Store(tmp_path).seed()
    assert path.read_text() == later


def test_a_seed_that_cannot_be_read_just_now_is_not_drawn_again(tmp_path, monkeypatch):
    def failing(*_):
        raise OSError(5, "Input/output error")

    seed = Store(tmp_path).seed()
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.open", failing)
        with pytest.raises(InputError, match="Input/output error"):
            Store(tmp_path).seed()
    assert Store(tmp_path).seed() == seed


def test_sweeps_that_open_a_new_store_at_once_share_a_seed(tmp_path, monkeypatch):
    resolved = seeds.resolved
    monkeypatch.setattr(seeds, "resolved", lambda seed: time.sleep(0.05) or resolved(seed))
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: Store(tmp_path).seed(), range(4)))) == 1


def test_no_cell_is_a_formula():
    def named():
        pass

    named.__name__, file = "=1+1", io.StringIO(newline="")
    write_csv(file, ["a"] * 6, [["x\r=1+1", "x\n=2", "\n=3", named, -1.5, -2]])
    file.seek(0)
    assert list(csv.reader(file))[1:] == [["x\r=1+1", "x\n=2", "'\n=3", "'=1+1", "-1.5", "-2"]]
