"""A sweep's store: a folder with one JSON file for each finished case, named by a digest of all that shaped it."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from levymc.compare.io import files
from levymc.compare.reports.records import start_from, start_record
from levymc.compare.rows.verdict import Finding
from levymc.compare.statistics.evidence import evidence_from, evidence_record
from levymc.compare.sweeps.cases import Outcome
from levymc.errors import InputError, warn
from levymc.simulator.kernel import seeds

FORMAT = 1
_SEED_FILE = "seed.json"
_LOCK_FILE = ".lock"
_LOCK_SECONDS = 60
CASE_FILE = re.compile(r"[0-9a-f]{40}\.json")
_OURS = re.compile(rf"[0-9a-f]{{40}}\.json(\.\d+\.bad)?|{_SEED_FILE}(\.\d+\.bad)?|\..*")
_MAX_BYTES = 1e8


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _finding_record(finding: Finding) -> dict[str, Any]:
    evidence = finding.evidence and evidence_record(finding.evidence)
    return finding._asdict() | {"x0": start_record(finding.x0), "evidence": evidence}


def _finding_from(record: dict[str, Any]) -> Finding:
    evidence = record["evidence"] and evidence_from(record["evidence"])
    return Finding(**record)._replace(x0=start_from(record["x0"]), evidence=evidence)


def outcome_of(content: Mapping[str, Any]) -> Outcome:
    return Outcome(list(map(_finding_from, content["findings"])), content["warnings"])


def content_of(path: Path) -> Any:
    """None if the file is damaged, or is not what its name says. One that may well be sound raises `InputError`."""
    data = files.read_bytes(path, _MAX_BYTES)
    try:
        record = json.loads(data)
        if isinstance(version := record["format"], int) and version > FORMAT:
            raise InputError(f"{path} has format {version}, and this levymc reads format {FORMAT}; upgrade it")
        if (version, record["name"], record["checksum"]) == (FORMAT, path.name, _checksum(record["content"])):
            return record["content"]
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    return None


def folder_of(store: Any) -> Path:
    try:
        return Path(store).expanduser()
    except TypeError:
        raise InputError(f"store must be the path of a folder, not {store!r}") from None


class Store:
    def __init__(self, folder: Any) -> None:
        self._folder = folder_of(folder)
        files.require_folder("store", self._folder)
        if foreign := sorted(path.name for path in self._folder.iterdir() if not _OURS.fullmatch(path.name)):
            more = f" and {len(foreign) - 1:,} more" if foreign[1:] else ""
            warn(
                f"the store {folder} holds files that are not cases, and are left alone: {foreign[0]}{more}",
                UserWarning,
            )

    def seed(self) -> seeds.Seed:
        """The seed of every sweep here that names none, so that such a sweep can resume."""
        try:
            with FileLock(self._folder / _LOCK_FILE, timeout=_LOCK_SECONDS):  # or two new sweeps would draw one each
                if (seed := self._read(_SEED_FILE)) is None:
                    self._write(_SEED_FILE, seed := seeds.resolved(None))
        except Timeout:
            raise InputError(f"another sweep has held {self._folder / _LOCK_FILE} for {_LOCK_SECONDS} s") from None
        return seeds.resolved(seed)

    def load(self, key: str) -> Outcome | None:
        content = self._read(f"{key}.json")
        return None if content is None else outcome_of(content)

    def save(self, key: str, case: Any, outcome: Outcome, sweep: Mapping[str, Any]) -> None:
        """`sweep` has the problem, options, seed and version. Like `case`, they are for whoever reads the store."""
        findings = list(map(_finding_record, outcome.findings))
        self._write(f"{key}.json", {"case": case, **sweep, "findings": findings, "warnings": outcome.warnings})

    def _write(self, name: str, content: Any) -> None:
        record = {"format": FORMAT, "name": name, "checksum": _checksum(content), "content": content}
        files.write_text(self._folder / name, json.dumps(record))

    def _read(self, name: str) -> Any:
        path = self._folder / name
        if not path.exists():
            return None
        if (content := content_of(path)) is not None:
            return content
        aside = next(each for n in range(1, 10**6) if not (each := path.with_name(f"{name}.{n}.bad")).exists())
        path.rename(aside)
        warn(
            f"{path} is damaged, or is not what its name says. It is now {aside.name}, and is made afresh", UserWarning
        )
        return None
