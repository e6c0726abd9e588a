"""Reading and writing files, so that a fault is named before the work and nothing is left half written."""

import io
import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from levymc.errors import InputError

PARTIAL = ".partial"
_CHUNK = 2**24
# A table has too few words to tell more code pages apart. With Cyrillic too, some Western files are misread.
_GUESSED = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp932", "gb18030")


def require_within(size: float, most: float) -> None:
    if size > most:
        raise InputError(f"it is too large: the limit for this kind of file is {most / 1e6:,.0f} MB, unpacked")


def drained(stream: IO[bytes], most: float) -> bytes:
    """All of it. It waits on disk until it is known to be within the limit."""
    with SpooledTemporaryFile(_CHUNK) as spool:
        while spool.write(stream.read(_CHUNK)):
            require_within(spool.tell(), most)
        spool.seek(0)
        return spool.read()


def read_bytes(path: Path, most: float) -> bytes:
    try:
        with path.open("rb") as file, naming(path):
            require_within(size := os.fstat(file.fileno()).st_size, most)
            return file.read() if size else drained(file, most)  # a pipe declares no size
    except OSError as error:
        raise InputError(f"can't read {path}: {error.strerror}") from None


def text_stream(data: bytes, encoding: str | None = None) -> io.TextIOWrapper:
    """Its lines keep their own endings. It raises `UnicodeError` where the encoding does not fit."""
    import chardet

    encoding = encoding or chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_GUESSED)["encoding"]
    if encoding is None:
        raise InputError("it is not a text file, nor of another kind that levymc reads")
    return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Put a file's name before what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _partial_name(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}{PARTIAL}")


@contextmanager
def replacing(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only once it is complete.

    `tempfile` would make it private, whatever the umask, and the one library for this is no longer kept.
    """
    path = path.resolve()
    partial = _partial_name(path)
    try:
        with partial.open("xb") if binary else partial.open("x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            partial.chmod(path.stat().st_mode)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"can't write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def require_writable(option: str, path: Path, suffixes: Collection[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option} must end in one of {', '.join(suffixes)}, not {str(path)!r}")
    if path.is_dir():
        raise InputError(f"{option} {path} is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{option} {path} can't be written: it is read-only")
    _try_writing(option, path, path.resolve())


def require_folder(option: str, path: Path) -> None:
    """Make the folder if need be, and see that it can be written."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{option} {path} can't be made as a folder: {error.strerror}") from None
    _try_writing(option, path, path / "any")


def _try_writing(option: str, given: Path, path: Path) -> None:
    try:
        (trial := _partial_name(path)).touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"{option} {given} can't be written: {error.strerror}") from None
