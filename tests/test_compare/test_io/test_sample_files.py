import numpy as np
import pandas as pd
import pytest

from levymc import InputError
from levymc.compare.io.sample_files import read_paths

CLEAN = "time,landing,exited,steps\n0.25,1.5,True,3\n2,,False,9\n0.001,-12.75,True,1\n"
EXPECTED = {"time": [0.25, 2, 0.001], "landing": [1.5, np.nan, -12.75], "exited": [1, 0, 1]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **named):
    path = tmp_path / "paths.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_paths(path, named).columns


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",,", ",nan,").replace(",", "   "),
        "# " + CLEAN.replace(",,", ",NA,").replace(",", " "),
        "\n".join(",".join(f'"{cell}"' for cell in line.split(";")) for line in GERMAN.splitlines()),
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        GERMAN.replace(";", "\t").encode("utf-16"),
        CLEAN.upper(),
        "Exit time, and landing, of run 7\n# time step: 0.01\n\n" + CLEAN,
        "sep=;\nMesures à 20°\n".encode("cp1252") + GERMAN.encode(),
        CLEAN.replace("\n", "\n\n,,,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("True", "yes").replace("False", "No"),
        CLEAN.replace("True", "1").replace("False", "0").replace("-", "−"),
        CLEAN.replace("time", "Time (s)").replace("0.001", "1.0D-3"),
        CLEAN.replace("\n2,", "\ntime,landing,exited,steps\n2,"),
    ],
    ids=range(18),
)
def test_every_form_gives_the_clean_result(tmp_path, content):
    np.testing.assert_equal(read(tmp_path, content), {key: np.array(value) for key, value in EXPECTED.items()})


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "time\n0,5\n1,25\n")["time"].tolist() == [0.5, 1.25]


def test_columns_by_name_or_number(tmp_path):
    assert read(tmp_path, "rt,choice\n0.5,left\n", time="RT", side="choice") == {"time": [0.5], "side": [-1]}
    assert read(tmp_path, "7 0.5\n", time="2") == {"time": [0.5]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,landing\n", "no paths"),
        ("a,b\n1,2\n", "--time-column"),
        ("time,landing\n0,5,1,5\n", "line 2: .*decimal commas"),
        ("time,landing\n0.5,2\n0.7\n", "line 3: it has 1 cells"),
        ("time;landing\n1,234;2\n7;3\n", "line 2: .*thousands"),
        ("time;landing\n0.5;2\n0,25;3\n", "line 3: .*decimal mark"),
        ("time,landing\n\n0.5,2\nTotal,2\n", "line 4: time .*'Total'"),
        ("time,landing\n1,2\n#DIV/0!,2\n", "line 3: time"),
        ("time,exited\n0.5,perhaps\n", "line 2: exited"),
        ("time,tau\n1,2\n", "may both be the time"),
        ('time,landing\n"0.5,2\n', "line 2: its quotes"),
        (b"\x00\x01\x02", "not a text file"),
    ],
)
def test_what_is_unclear_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_numpy_files(tmp_path):
    np.savez(tmp_path / "a.npz", Times=[0.5], landings=[2.0], other=[1, 2, 3])
    np.save(tmp_path / "b.npy", np.array([(0.5, 2.0)], dtype=[("time", float), ("landing", float)]))
    for name in ("a.npz", "b.npy"):
        assert read_paths(tmp_path / name, {}).columns == {"time": [0.5], "landing": [2.0]}
    np.save(tmp_path / "c.npy", [[0.5, 2.0], [0.7, 3.0], [0.9, 4.0]])
    with pytest.warns(UserWarning, match="read as time, landing"):
        assert read_paths(tmp_path / "c.npy", {}).columns["landing"].tolist() == [2, 3, 4]
    np.save(tmp_path / "d.npy", np.array([{}], dtype=object))
    with pytest.raises(InputError, match="can't be read"):
        read_paths(tmp_path / "d.npy", {})


TIMES, LANDINGS = np.linspace(0.1, 3, 30), np.linspace(1.5, 9, 30)


@pytest.mark.filterwarnings("ignore:the table has more columns")
@pytest.mark.parametrize(
    "write",
    [
        lambda path: pd.DataFrame(np.transpose([TIMES, LANDINGS])).to_csv(path, index=False),
        lambda path: pd.DataFrame({1: TIMES, 2: LANDINGS}).to_csv(path, index=False),
        lambda path: pd.DataFrame([TIMES, LANDINGS]).to_csv(path, index=False),
        lambda path: np.savetxt(path, (TIMES, LANDINGS)),
        lambda path: np.savetxt(path, np.transpose([TIMES, LANDINGS])),
    ],
)
def test_a_table_without_names_gives_its_paths_and_no_others(tmp_path, write):
    write(tmp_path / "paths.csv")
    columns = read_paths(tmp_path / "paths.csv", {"time": "1", "landing": "2"}).columns
    assert np.array_equal([columns["time"], columns["landing"]], [TIMES, LANDINGS])


def test_row_numbers_are_not_times(tmp_path):
    content = pd.DataFrame(np.transpose([TIMES, LANDINGS])).to_csv()
    assert read(tmp_path, content, time="2")["time"] == pytest.approx(TIMES)
    with pytest.raises(InputError, match="only counts the rows"):
        read(tmp_path, content, time="1")


@pytest.mark.parametrize(
    ("codes", "walls", "meaning"),
    [
        ((-1, 1), (), "side"),
        ((-1, 1), (0, 1), "side"),
        ((0, 1), (0, 1), "landing"),
        ((0, 1), (), None),
        ((1, 2), (), None),
    ],
)
def test_an_unnamed_column_of_codes_is_not_taken_for_landings(tmp_path, codes, walls, meaning):
    np.save(path := tmp_path / "paths.npy", np.transpose([TIMES, np.resize(codes, TIMES.size)]))
    with pytest.warns(match=f"time, {meaning}") if meaning else pytest.raises(InputError, match="--side-column"):
        assert list(read_paths(path, {}, walls).columns.keys() - {"time"}) == [meaning]
