import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from levymc import InputError
from levymc.compare import read_sample
from levymc.compare.io.reading import Reading
from levymc.compare.io.sample_files import read_paths

CLEAN = "time,landing,exited,steps\n0.25,1.5,True,3\n2,,False,9\n0.001,-12.75,True,1\n"
EXPECTED = {"time": [0.25, 2, 0.001], "landing": [1.5, np.nan, -12.75], "exited": [1, 0, 1]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **named):
    path = tmp_path / "paths.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_paths(path, Reading(named))[0].columns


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
        ("time,landing\n\n0.5,2\nTotal,2\n", "line 4: its time, 'Total'.*row of totals"),
        ("time,landing\n1,2\n#DIV/0!,2\n", "line 3: its time"),
        ("time,exited\n0.5,perhaps\n", "line 2: its exited"),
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
        assert read_paths(tmp_path / name, Reading())[0].columns == {"time": [0.5], "landing": [2.0]}
    np.save(tmp_path / "c.npy", [[0.5, 2.0], [0.7, 3.0], [0.9, 4.0]])
    with pytest.warns(UserWarning, match="read as time, landing"):
        assert read_paths(tmp_path / "c.npy", Reading())[0].columns["landing"].tolist() == [2, 3, 4]
    np.save(tmp_path / "d.npy", np.array([{}], dtype=object))
    with pytest.raises(InputError, match="can't be read"):
        read_paths(tmp_path / "d.npy", Reading())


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
    columns = read_paths(tmp_path / "paths.csv", Reading({"time": "1", "landing": "2"}))[0].columns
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
        assert list(read_paths(path, Reading(only_landings=walls))[0].columns.keys() - {"time"}) == [meaning]


TRIALS = pd.DataFrame(
    {"rt": [0.41, 0.57, 1.5], "response": [1, 0, 1], "subject": ["007", "7", "b"], "coh": [0.5, 0, 1]}
)
CODES = {0: "left", 1: "right"}


def as_r_writes(path, quote='"'):
    rows = (f"{quote}{i}{quote} {a} {b} {quote}{c}{quote} {d}\n" for i, (a, b, c, d) in enumerate(TRIALS.to_numpy(), 1))
    path.write_text(" ".join(f"{quote}{name}{quote}" for name in TRIALS) + "\n" + "".join(rows))


def with_title_sheet(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"notes": ["see the next sheet"]}).to_excel(book, sheet_name="about")
        TRIALS.to_excel(book, sheet_name="trials", index=False, startrow=2)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        *((f"a.csv{suffix}", lambda path: TRIALS.to_csv(path, index=False)) for suffix in ("", ".gz", ".zip", ".xz")),
        ("a.txt", as_r_writes),
        ("a.txt", lambda path: as_r_writes(path, "")),
        ("a.xlsx", lambda path: TRIALS.to_excel(path, index=False)),
        ("a.xlsx", with_title_sheet),
        ("a.parquet", TRIALS.to_parquet),
        ("a.npz", lambda path: np.savez(path, **{k: v.tolist() for k, v in TRIALS.items()}, dt=0.1)),
        ("a.mat", lambda path: savemat(path, {k: np.array(v) for k, v in TRIALS.items()}, oned_as="column")),
        ("a.mat", lambda path: savemat(path, {"data": {k: np.array(v) for k, v in TRIALS.items()}, "dt": 0.1})),
    ],
)
def test_response_times_in_each_kind_of_file(tmp_path, name, write):
    write(tmp_path / name)
    data = read_sample(tmp_path / name, sides=CODES)
    assert data.attrs["columns"] == {"time": "rt", "side": "response"}
    assert data[["time", "side", "exited", "subject", "coh"]].to_numpy().tolist() == [
        [0.41, 1, True, "007", 0.5],
        [0.57, -1, True, "7", 0],
        [1.5, 1, True, "b", 1],
    ]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("RT\n0.4\n-0.6\n-999\n", {"sides": "sign", "unfinished": -999}),
        ("rt,choice\n0.4,2\n0.6,1.0\n-999,-999\n", {"sides": "1=left,2=right", "unfinished": "-999"}),
        ("rt,choice\n0.4,M\n0.6,z\nNA,\n", {"sides": {"z": "left", "m": "right"}, "unfinished": "NA"}),
        ("rt;ok\n0,4;TRUE\n0,6;FALSE\nslow;TRUE\n", {"side_column": "ok", "sides": CODES, "unfinished": ["slow"]}),
        ("# time step = 0.001\n0.4 1\n0.6 -1\n-1 0\n", {"time_column": 1, "side_column": 2, "unfinished": -1}),
        ("task,rt,response\nchoice,0.4,upper\nchoice,0.6,lower\nchoice,,\n", {"unfinished": np.nan}),
    ],
)
def test_codings_of_sides_and_timeouts(tmp_path, content, options):
    (path := tmp_path / "a.csv").write_text(content)
    data = read_sample(path, **options)[["time", "side", "exited"]].to_numpy(float)
    np.testing.assert_equal(data, [[0.4, 1, 1], [0.6, -1, 1], [np.nan, np.nan, 0]])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("rt,choice\n0.4,1\n0.6,0\n", {}, 'line 3: .*sides="0=left,1=right"'),
        ("rt,choice\n0.4,1\n0.6,2\n", {}, 'line 3: .*sides="1=left,2=right"'),
        ("rt,choice\n0.4,1\n0.6,2\n2,-999\n", {}, 'unfinished=-999 and sides="1=left,2=right"'),
        ("rt,choice\n0.4,1\n0.6,-1\n2,0\n", {}, "line 4: .*unfinished=0"),
        ("rt\n0.4\n-0.6\n", {}, 'line 3: .*sides="sign"'),
        ("rt\n0.4\n\n-999\n", {}, "line 4: .*unfinished=-999"),
        ("rt,cue\n0.4,a\nNA,a\n,c\n", {}, r'line 3 \(2 rows are like this\): .*unfinished="NA"'),
        ("rt\n0.4\n0\n", {"sides": "sign"}, "line 3: .*no sign"),
        ("rt,choice\n0.4,1\n0.6,7\n", {"sides": CODES}, "line 3: its side, '7', must be 0 or 1"),
        ("rt,correct\n0.4,1\n", {"sides": CODES}, "side_column"),
        ("rt,choice,response\n0.4,1,1\n", {}, "may both be the side"),
        ("rt\n0.4\n", {"sides": {0: "up"}}, "sides must be"),
        ("rt\n0.4\n", {"sides": CODES, "unfinished": 0}, "can't be the code of a side and"),
        (b"\x1f\x8b damaged", {}, "compressed"),
        (b"MATLAB 7.3 MAT-file", {}, "-v7"),
        (b"PAR1 damaged", {}, "Parquet"),
    ],
)
def test_a_row_that_cannot_be_used_is_named_with_the_option_for_it(tmp_path, content, options, message):
    (path := tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=message):
        read_sample(path, **options)


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    TRIALS.to_excel(tmp_path / "a.xlsx")
    monkeypatch.setattr("levymc.compare.io.table_files.find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read_sample(tmp_path / "a.xlsx")


def test_a_choice_can_be_left_alone(tmp_path):
    assert list(read(tmp_path, "time,choice\n0.4,2\n", side="none")) == ["time"]


def test_a_remark_above_bare_columns_is_no_header(tmp_path):
    with pytest.warns(match="read as time, landing"):
        assert read(tmp_path, "# time step = 0.001\n0.5 1.25\n") == {"time": [0.5], "landing": [1.25]}


def test_rows_keep_their_lines_across_batches(tmp_path):
    with pytest.raises(InputError, match=r"line 60003: its time, 'soon'"):
        read(tmp_path, "time,side\n\n" + "0.5,1\n" * 60_000 + "soon,1\n")
