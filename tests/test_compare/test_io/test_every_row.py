"""No row is lost, in any format, and each is accounted for."""

import bz2
import gzip
import io
import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from scipy.io import savemat

from levymc import InputError
from levymc.compare import read_sample
from levymc.compare.io import table_files
from levymc.compare.io.problem_files import read_problem_file

HOSTILE = ["#00ff00", "% high", "// x", "# a, b", "time", "Total", 'a "b"', '"', "a;b", "a,b", "a\tb", "a|b", "a  b"]
HOSTILE += ["one\ntwo", "x\n\n# y\ntime,side", "é赤", "007", "NA", "-", "1,5", "<p>rt\n</p>", "'", "\\", "side"]


def as_text(separator, **options):
    return lambda table, path: table.to_csv(path, sep=separator, index=False, **options)


def as_arrays(table):
    return {
        name: np.array(column.tolist(), dtype=object if name == "label" else None) for name, column in table.items()
    }


WRITERS = {
    "a.csv": as_text(","),
    "a.tsv": as_text("\t", encoding="utf-16"),
    "a.ssv": as_text(";", decimal=",", lineterminator="\r\n"),
    "a.txt": as_text(" ", quoting=2),
    "a.bar.bz2": as_text("|"),
    "a.csv.zip": as_text(","),
    "a.xlsx": lambda table, path: table.to_excel(path, index=False),
    "a.parquet": lambda table, path: table.to_parquet(path),
    "a.npz": lambda table, path: np.savez(path, **{name: column.tolist() for name, column in table.items()}),
    "a.mat": lambda table, path: savemat(path, {"data": as_arrays(table)}, do_compression=True),
    "a.rds": lambda table, path: rdata.write_rds(path, table.astype({"label": object})),
    "a.RData": lambda table, path: rdata.write_rda(path, {"trials": table.astype({"label": object}), "n": 3}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_tables_with_hostile_cells_come_back_whole(tmp_path, name):
    rng = np.random.default_rng(1)
    for size in rng.integers(2, 30, 25):
        columns = {"time": rng.uniform(0.1, 2, size).round(4), "side": rng.choice([-1, 1], size)}
        table = pd.DataFrame(columns | {"label": [*rng.choice(HOSTILE, size - 1), "#a"][:: rng.choice([-1, 1])]})
        WRITERS[name](table := table[rng.permutation(list(table))], tmp_path / name)
        found = read_sample(tmp_path / name)
        assert found[list(table)].to_numpy().tolist() == table.to_numpy().tolist()
        assert found.attrs["rows"] == {"read": size, "left_out": {}}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sample(path, **options)

    return read


def test_rows_that_are_left_out_are_counted(read):
    content = "c,time,side\nred,0.5,1\n#0f0,0.6,-1\n# a remark\n,,\n\nc,time,side\nblue,0.7,1\n"
    left_out = {"comments": 1, "empty": 1, "that repeat the header": 1}
    assert read(content).attrs["rows"] == {"read": 6, "left_out": left_out}
    assert read(content, comment="#").attrs["rows"] == {"read": 6, "left_out": left_out | {"comments": 2}}


@pytest.mark.parametrize(
    "content",
    [
        "time,response\n0.51,1\n0.62,-1",
        "time,side,rt,response\n0.51,1,9,a\n0.62,-1,9,b",
        "# RESPONSE TIME\n1 0.51\n0 0.62\n",
        *(bz2.compress(b"time,side\n0.51,1\n0.62,-1", level) for level in (1, 8)),
    ],
)
def test_the_sides_are_found(read, content):
    assert read(content)[["time", "side"]].to_numpy().tolist() == [[0.51, 1], [0.62, -1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("side,rt,response\nleft,0.51,1\nleft,0.62,-1", "'side' .* and 'response' .* choose with side_column"),
        ("rt,response\n0.51,1\n-0.001,1", "line 3: .*unfinished=-0.001"),
        ("rt,response\ns,-\n0.51,1", "line 2: .*row of units"),
        ("who,rt\na,0.5\nb,0.75\nTotal,1.25", "line 4: .*row of totals"),
        ("who,rt,side\na,0.5,1\nb,0.75,1\nMean,0.625,", "line 4: .*row of totals"),
        ("time,side\n0.5,1\n# pause, 5 min\n", 'line 3: .*comment="#"'),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_the_advice_fits(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_browsers_file(read):
    page = '<p>Press "f",\r\n  or j</p>\n\n# now'
    table = pd.DataFrame(
        {"rt": ["null", 510, 620, 900], "stimulus": page, "response": ["null", "f", "j", " "], "time_elapsed": 5},
    ).assign(task=["fixation", "choice", "choice", "survey"])
    with pytest.raises(InputError, match=r'where=\{"task": "choice"\}'):
        read(table[:3].drop(columns="response").to_csv(index=False))
    found = read(table.to_csv(index=False), where={"task": "choice"}, time_unit="ms", sides="f=left,j=right")
    assert found[["time", "side", "stimulus"]].to_numpy().tolist() == [[0.51, -1, page], [0.62, 1, page]]
    assert found.attrs["rows"] == {"read": 4, "left_out": {"where task is not choice": 2}}


def test_where_takes_lists_and_numbers_and_keeps_labels_apart(read):
    content = "id,coh,time\n007,0.50,1\n7,0.5,2\n8,1,3\n"
    assert read(content, where={"coh": 0.5}).time.tolist() == [1, 2]
    assert read(content, where={"ID": [7, 8]}).time.tolist() == [2, 3]
    with pytest.raises(InputError, match="no paths below the header, but for 3 where id is not 9"):
        read(content, where={"id": 9})


@pytest.mark.parametrize(
    ("label", "encoding", "given"),
    [("反応時間のテスト", "shift_jis", None), ("größe", "cp1252", None), ("красный", "cp1251", "cp1251")],
)
def test_text_keeps_its_letters(read, label, encoding, given):
    found = read(f"time,label\n0.5,{label}\n".encode(encoding), encoding=given)
    assert (found.label.tolist(), "encoding" in found.attrs["rows"]) == ([label], True)


def test_several_files(tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "b.csv", "c.csv")]
    for path, content in zip(paths, ("rt,side\n0.5,1\n", "side;time\n-1;0,7\n", "time\n1\n"), strict=True):
        path.write_text(content)
    found = read_sample(paths[:2])
    assert found[["time", "side", "file"]].to_numpy().tolist() == [[0.5, 1, str(paths[0])], [0.7, -1, str(paths[1])]]
    assert found.attrs["columns"] == {"time": "rt or time", "side": "side"}
    with pytest.raises(InputError, match="has a column for the side"):
        read_sample(paths)


@pytest.mark.parametrize("name", ["a.mat", "a.RData", "a.xlsx"])
def test_one_of_several_tables_must_be_chosen(tmp_path, name):
    tables = {"practice": pd.DataFrame({"time": [9.0, 8.0]}), "main": pd.DataFrame({"time": [0.5, 0.6], "side": 1})}
    savemat(tmp_path / "a.mat", {key: as_arrays(table) for key, table in tables.items()})
    rdata.write_rda(tmp_path / "a.RData", tables)
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for key, table in tables.items():
            table.to_excel(book, sheet_name=key, index=False)
    with pytest.raises(InputError, match="'practice', 'main'; choose one with table"):
        read_sample(tmp_path / name)
    assert read_sample(tmp_path / name, table="main").time.tolist() == [0.5, 0.6]


def test_a_column_that_is_not_used_stops_nothing(tmp_path):
    table = pd.DataFrame({"time": [0.5, 0.6], "keys": [[1, 2], [3]], "when": pd.to_datetime(["2020-01-01"] * 2)})
    table.assign(more=[{"a": 1}, {"a": 2}]).to_parquet(tmp_path / "a.parquet")
    savemat(tmp_path / "a.mat", {"trials": [{"time": 0.5, "keys": [1, 2]}, {"time": 0.6, "keys": [3]}]})
    for source in (tmp_path / "a.parquet", tmp_path / "a.mat", table):
        assert read_sample(source).time.tolist() == [0.5, 0.6]


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("a.tsv", "a.ssv", "a.txt")] + ["a.csv.gz"])
def test_the_limit_holds_for_every_format(tmp_path, monkeypatch, name):
    WRITERS.get(name, as_text(","))(pd.DataFrame({"time": np.full(5000, 0.5), "label": "a"}), tmp_path / name)
    monkeypatch.setattr(table_files, "MAX_BYTES", 20_000)
    with pytest.raises(InputError, match="too large"):
        read_sample(tmp_path / name)


def test_a_size_that_is_declared_is_refused_before_it_is_unpacked(read, tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 3 * 10**9))
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["A2"], book.active["XFD1048576"] = "time", 0.5, 1
    book.save(file)
    assert zipfile.is_zipfile(file)
    for content in (b"MATLAB".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed, file.getvalue()):
        with pytest.raises(InputError, match="too large"):
            read(gzip.compress(content))
    (tmp_path / "deep.toml").write_text("a" + ".a" * 400_000 + " = 1")
    with pytest.raises(InputError, match="dotted parts"):
        read_problem_file(tmp_path / "deep.toml")


def test_a_header_may_start_with_the_mark_of_a_comment(read):
    assert list(read("#,time,side\n1,0.5,1\n")) == ["time", "side", "exited", "#"]
    assert read("% correct,time\n50,0.5\n")["% correct"].tolist() == [50]


def test_decimal_commas_are_not_taken_for_row_names(read):
    with pytest.raises(InputError, match="decimal commas"):
        read("cue,time\nred,0,51\nblue,0,62\n")
