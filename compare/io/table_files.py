"""A table from a file of any usual kind: text, NumPy, MATLAB, R, a spreadsheet or Parquet, compressed or not.

The first bytes tell the kind, and not the name. Each size that a file declares is checked before anything is unpacked.
"""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from levymc.compare.io import files, rows
from levymc.compare.io.cells import Table
from levymc.compare.io.reading import Reading
from levymc.compare.io.sample_columns import score
from levymc.errors import InputError

MAX_BYTES = 2e9
# A cell of any kind counts as this many bytes.
_CELL = 8
_R_FILES = (b"RDX", b"RDA2\n", b"RDA3\n", b"X\n\0", b"B\n\2\0", b"B\n\3\0", b"A\n2\n", b"A\n3\n")


def read_any_table(path: Path, reading: Reading) -> Table:
    from xopen import xopen

    data = files.read_bytes(path, MAX_BYTES)
    with files.naming(path):
        with _as("a compressed file"), xopen(packed := io.BufferedReader(io.BytesIO(data)), "rb", threads=0) as file:
            data = data if file is packed else files.drained(file, MAX_BYTES)
            if len(members := _members(data)) == 1 and not members[0].endswith(".npy"):
                members = _members(data := zipfile.ZipFile(io.BytesIO(data)).read(members[0]))
        if "[Content_Types].xml" in members:
            return _spreadsheet(data, reading)
        if "mimetype" in members or data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("levymc reads no .xls or .ods spreadsheet: save it as .xlsx or CSV")
        if not all(name.endswith(".npy") for name in members):
            raise InputError(f"it holds {len(members)} files, such as {members[0]} and {members[1]}; unpack them")
        kinds = {(b"\x93NUMPY", b"PK\3\4"): _numpy, (b"PAR1",): _parquet, (b"MATLAB",): _matlab, _R_FILES: _r}
        for load in (load for starts, load in kinds.items() if data.startswith(starts)):
            return table_in(load(data), reading)
        with _as("text. If it is in another encoding, name that with --encoding"):
            text = files.text_stream(data, reading.encoding)
            table = rows.text_table(text, partial(score, reading), reading.comments)
        is_plain = text.encoding.lower().startswith(("ascii", "utf"))
        return table if is_plain else table._replace(facts={**table.facts, "encoding": text.encoding.lower()})


@contextmanager
def _as(kind: str, library: str = "") -> Iterator[None]:
    """Each library has errors of its own for a damaged file, and warnings of what we don't use."""
    if library and not find_spec(library):
        raise InputError(f"reading {kind} needs the library {library}: pip install {library}. Or save it as CSV")
    try:
        with warnings.catch_warnings(action="ignore" if library else None):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it can't be read as {kind} ({str(error) or type(error).__name__})") from None


def _members(data: bytes) -> list[str]:
    """Of a zip file, less its folders and what macOS adds."""
    listed = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(b"PK\3\4") else []
    files.require_within(sum(member.file_size for member in listed), MAX_BYTES)
    names = (member.filename for member in listed if not member.is_dir())
    return [name for name in names if not name.startswith("__MACOSX") and not name.endswith(".DS_Store")]


def _chosen(names: list[str], wanted: list[str], reading: Reading) -> str:
    """Of the tables in a file. Those that are `wanted` have columns that we look for."""
    found = [name for name in names if name == reading.table] if reading.table is not None else wanted or names[:1]
    if len(found) != 1:
        listed = ", ".join(map(repr, found or names))
        raise InputError(f"it holds the tables {listed}; choose one with --table" if names else "the file is empty")
    return found[0]


def _spreadsheet(data: bytes, reading: Reading) -> Table:
    def rows_of(sheet: Any) -> rows.Rows:
        width, cells = sheet.max_column or 0, 0
        files.require_within((sheet.max_row or 0) * width * _CELL, MAX_BYTES)
        sheet.reset_dimensions()  # some programs declare them wrongly
        for number, row in enumerate(sheet.values, 1):
            files.require_within((cells := cells + (width := max(width, len(row)))) * _CELL, MAX_BYTES)
            yield number, ["" if cell is None else str(cell) for cell in row] + [""] * (width - len(row)) * bool(row)

    with _as("a spreadsheet", "openpyxl"):
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: rows_of(sheet) for sheet in book.worksheets}
        heads = {name: list(islice(each, 2 * rows.HEAD)) for name, each in sheets.items()}
        found = {k: rows.header_of(lambda i, k=k: iter(heads[k][i:]), partial(score, reading)) for k in heads}  # type: ignore[misc]
        name = _chosen([k for k in found if found[k].names], [k for k in found if found[k].rank[0] > 1], reading)
        below = chain(heads[name][found[name].below :], sheets[name])
        return rows.table_of(found[name], below, "row", reading.comments)


def _numpy(data: bytes) -> Any:
    with _as("NumPy arrays of numbers"):
        found = np.load(io.BytesIO(data), allow_pickle=False)
        return found if isinstance(found, np.ndarray) else dict(found)


def _parquet(data: bytes) -> Any:
    with _as("Parquet", "pyarrow"):
        from pyarrow.parquet import ParquetFile

        meta = ParquetFile(io.BytesIO(data)).metadata
        parts = [meta.row_group(i).column(j) for i in range(meta.num_row_groups) for j in range(meta.num_columns)]
        files.require_within(sum(max(x.total_uncompressed_size, _CELL * x.num_values) for x in parts), MAX_BYTES)
        # As a dictionary, a text that is repeated is held once.
        whole = ParquetFile(io.BytesIO(data), read_dictionary=[x.path for x in meta.schema if x.path == x.name])
        frame = whole.read(use_threads=False).to_pandas(use_threads=False)
        return frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)


def _matlab(data: bytes) -> Any:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB 7.3 file, which SciPy does not read; save it with -v7, or use writetable")
    with _as("a MATLAB file"):
        # Each variable begins with a tag of its type and size. Type 15 is compressed, and has such a tag inside.
        tag, place, total = struct.Struct("<II" if data[126:128] == b"IM" else ">II"), 128, 0
        while place + tag.size < len(data):
            (kind, size), place = tag.unpack_from(data, place), place + tag.size
            inner = zlib.decompressobj().decompress(data[place : place + 2**16], tag.size) if kind == 15 else None
            files.require_within(total := total + (tag.unpack(inner)[1] if inner else size), MAX_BYTES)
            place += size
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    if "__function_workspace__" in variables:
        raise InputError("it holds a MATLAB object, such as a table, which only MATLAB reads; use writetable")
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _r(data: bytes) -> Any:
    def expanded(constructor: Callable[[Any], Any], state: Any) -> Any:
        files.require_within(state.value[0] * _CELL, MAX_BYTES)  # R keeps only the ends of a sequence such as 1:n
        return constructor(state)

    with _as("a file of R's", "rdata"):
        from rdata import conversion, parser

        usual = parser.DEFAULT_ALTREP_MAP.items()
        constructors = {name: partial(expanded, each) if b"seq" in name else each for name, each in usual}
        parsed = parser.parse_data(data, altrep_constructor_dict=constructors, extension=".rds" * (data[:2] != b"RD"))
        return conversion.convert(parsed, default_encoding="utf-8")


def table_in(value: Any, reading: Reading) -> Table:
    """In a DataFrame or an array, or in a dict of those and of other dicts. Arrays side by side are columns."""
    groups = {name: columns for name, fields in _groups("", value) if (columns := _columns(fields, reading))}
    sizes = {name: {len(x) for key, x in group if score(reading, [key])} for name, group in groups.items()}
    # Beside longer ones, a lone number called `time` is a setting.
    wanted = [name for name in sizes if sizes[name] - {1}] or [name for name in sizes if sizes[name]]
    columns = groups[name := _chosen(list(groups), wanted, reading)]
    size, *others = sizes[name] or [max(len(x) for _, x in columns)]
    if others:
        raise InputError(f"every column must have one entry for each path, but one has {size:,} and one {others[0]:,}")
    header, kept = zip(*((key, x) for key, x in columns if len(x) == size), strict=True)
    return Table(list(header), list(kept), np.asarray(getattr(value, "index", np.arange(1, size + 1))))


def _fields(value: Any) -> list[tuple[Any, Any]]:
    """Of a dict, a DataFrame, R's matrix with names, an array of records, or a struct for each trial."""
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        return [(key, [each[key] if np.size(each[key]) else np.nan for each in value]) for key in value[0]]
    value = value.to_pandas() if hasattr(value, "to_pandas") else value
    names = getattr(getattr(value, "dtype", None), "names", None) or ()
    return [*value.items()] if isinstance(value, dict) or hasattr(value, "columns") else [(k, value[k]) for k in names]


def _groups(name: str, value: Any) -> Iterator[tuple[str, list[tuple[str, Any]]]]:
    """Each with its dotted name, and its arrays by theirs."""
    fields = [(str(key), each, bool(_fields(each))) for key, each in _fields(value)] or [("", value, False)]
    yield name or "top", [(key, each) for key, each, is_group in fields if not is_group]
    yield from (x for key, each, is_group in fields if is_group for x in _groups(f"{name}.{key}".lstrip("."), each))


def _columns(fields: list[tuple[str, Any]], reading: Reading) -> list[tuple[str, Any]]:
    """A matrix may have a column for each variable. In a lone one, the paths run along the longer side."""
    found, matrices = [], []
    for name, value in fields:
        is_ragged = isinstance(value, list) and any(map(np.ndim, value))
        array = np.fromiter(value, object) if is_ragged else np.atleast_1d(np.asarray(value))
        if array.shape[1:] == (len(reading.variables),) and score(reading, [f"{name}.{x}" for x in reading.variables]):
            found += [(f"{name}.{each}", column) for each, column in zip(reading.variables, array.T, strict=True)]
        elif array.size == max(array.shape):
            found.append((name, array.ravel().astype(str) if array.dtype.kind in "SMmc" else array.ravel()))
        matrices += [array.reshape(len(array), -1)] if array.size > 1 and array.ndim < 3 else []
    if score(reading, [name for name, _ in found]) or len(matrices) != 1 or hasattr(fields[0][1], "iloc"):
        return found
    return [("", column) for column in min(matrices[0].T, matrices[0], key=len)]
