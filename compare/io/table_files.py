"""A table from a file of any usual kind: text, compressed text, NumPy, MATLAB, a spreadsheet or Parquet.

The first bytes tell the kind, and not the name.
"""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from levymc.compare.io import files
from levymc.compare.io.cells import Table, column_of
from levymc.compare.io.delimited import Score, read_table
from levymc.errors import InputError, warn

MAX_BYTES = 2e9
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_TOO_LARGE = f"it unpacks to more than the limit, {MAX_BYTES / 1e6:,.0f} MB"


def read_any_table(path: Path, score: Score, variables: Sequence[str] = ()) -> Table:
    """An array with a column for each of the `variables` becomes columns such as `name.v`."""
    data = files.read_bytes(path, MAX_BYTES)
    with files.naming(path):
        data = _unpacked(data)
        if data.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
            with _reading("NumPy arrays of numbers"):
                return _from_arrays({"": np.load(io.BytesIO(data), allow_pickle=False)}, score, variables)
        if data.startswith(b"PAR1"):
            return _parquet(data)
        if data.startswith(b"MATLAB"):
            return _from_arrays(_matlab(data), score, variables)
        if engine := _spreadsheet_engine(data):
            return _spreadsheet(data, engine, score)
        if data.startswith(b"PK\3\4") or path.suffix.lower() == ".npz":
            with _reading("NumPy arrays of numbers"):
                return _from_arrays(dict(np.load(io.BytesIO(data), allow_pickle=False)), score, variables)
        return read_table(files.text_stream(data), score)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Each library has errors of its own for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it can't be read as {kind} ({error or type(error).__name__})") from None


def _members(data: bytes) -> list[str]:
    """Of a zip file, less its folders and what macOS adds."""
    if not data.startswith(b"PK\3\4"):
        return []
    with _reading("a zip file"):
        listed = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if sum(member.file_size for member in listed) > MAX_BYTES:
        raise InputError(_TOO_LARGE)
    names = (member.filename for member in listed if not member.is_dir())
    return [name for name in names if not name.startswith("__MACOSX") and not name.endswith(".DS_Store")]


def _unpacked(data: bytes) -> bytes:
    opener = next((each for start, each in _COMPRESSED.items() if data.startswith(start)), None)
    names = _members(data)
    if not opener and (all(name.endswith(".npy") for name in names) or _spreadsheet_engine(data)):
        return data
    if len(names) > 1:
        raise InputError(f"it holds {len(names)} files, such as {names[0]} and {names[1]}; unpack the one to read")
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    with _reading("a compressed file"), opener(packed) if opener else zipfile.ZipFile(packed).open(names[0]) as file:
        while part := file.read(1 << 20):
            if unpacked.write(part) and unpacked.tell() > MAX_BYTES:
                raise InputError(_TOO_LARGE)
        return unpacked.getvalue()


def _require(kind: str, *modules: str) -> None:
    if not any(map(find_spec, modules)):
        package = {"odf": "odfpy"}.get(modules[0], modules[0])
        raise InputError(f"reading {kind} needs the library {package}: pip install {package}. Or save it as CSV")


def _parquet(data: bytes) -> Table:
    import pandas as pd

    _require("Parquet", "pyarrow", "fastparquet")
    with _reading("Parquet"):
        frame = pd.read_parquet(io.BytesIO(data))
    frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    return Table(list(map(str, frame)), [column_of(values) for _, values in frame.items()])


def _spreadsheet_engine(data: bytes) -> str | None:
    names = _members(data)
    is_old = data.startswith(b"\xd0\xcf\x11\xe0")
    return "openpyxl" if "[Content_Types].xml" in names else "odf" if "mimetype" in names else "xlrd" * is_old or None


def _spreadsheet(data: bytes, engine: str, score: Score) -> Table:
    """The first sheet that has a wanted name. It goes by way of text, since titles and comments are as likely here."""
    import pandas as pd

    _require("this spreadsheet", engine)
    with _reading("a spreadsheet"), warnings.catch_warnings(action="ignore"):
        sheets = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, engine=engine, na_filter=False)
    filled = {name: sheet for name, sheet in sheets.items() if sheet.size}
    wanted = [name for name, sheet in filled.items() if any(map(score, sheet[:200].astype(str).to_numpy().tolist()))]
    first, *others = wanted or filled or [""]
    if others:
        warn(f"of the sheets {', '.join(map(repr, [first, *others]))}, only the first is read", UserWarning)
    text = (
        filled[first].replace(r"\s*[\r\n]\s*", " ", regex=True).to_csv(sep="\t", header=False, index=False)
        if filled
        else ""
    )
    return read_table(io.StringIO(text, newline=None), score)


def _matlab(data: bytes) -> dict[str, Any]:
    """Its variables, with each struct's fields in its place."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 file, which SciPy does not read; save it with -v7, or use writetable")
    with _reading("a MATLAB file"):
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    if "__function_workspace__" in variables:
        raise InputError("it holds a MATLAB object, such as a table, which only MATLAB reads; use writetable")
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = {key: [np.nan if not np.size(each[key]) else each[key] for each in value] for key in value[0]}
        for key, each in value.items() if isinstance(value, dict) else [(name, value)] * (not name.startswith("__")):
            with _reading("columns"):
                arrays[f"{name}.{key}" if key in arrays else key] = np.asarray(each)
    return arrays


def _from_arrays(arrays: Mapping[str, Any], score: Score, variables: Sequence[str]) -> Table:
    """Named arrays are columns. A lone matrix has no names, and its paths run along its longer side."""
    named: dict[str, Any] = {}
    for name, array in arrays.items():
        if array.dtype.names:
            named |= {field: array[field] for field in array.dtype.names}
        elif variables and array.shape[1:] == (len(variables),) and score([f"{name}.{variables[0]}"]):
            named |= {f"{name}.{each}": column for each, column in zip(variables, array.T, strict=True)}
        elif array.ndim:
            named[name] = array
    flat = {name: array.ravel() for name, array in named.items() if name and array.size == max(array.shape, default=1)}
    if score(list(flat)) or len(named) != 1:
        return Table(list(flat), list(map(column_of, flat.values())))
    (array,) = named.values()
    if array.ndim > 2 or not array.size:
        raise InputError(f"its array must have a row for each path, and has the shape {array.shape}")
    columns = np.atleast_2d(array.T if array.shape[0] >= array.shape[-1] else array)
    return Table([""] * len(columns), list(map(column_of, columns)))
