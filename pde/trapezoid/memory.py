"""How much memory this process may use: the machine's, or less in a container or a batch job."""

import os
from contextlib import suppress
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# Where Windows gives no figure.
_ASSUMED = 8 * 2**30


def available_memory() -> int:
    limits = []
    for path in _limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text()))
    try:
        return min([*limits, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")])
    except (AttributeError, ValueError):
        return _ASSUMED


def _limit_files() -> list[Path]:
    """Those of Linux's control groups, of both versions, from this process's own group up to the root."""
    groups = [Path()]
    with suppress(OSError):
        groups += [Path(line.split(":", 2)[-1].lstrip("/")) for line in _MEMBERSHIP.read_text().splitlines()]
    return [
        path
        for group in {each for own in groups for each in (own, *own.parents)}
        for path in (_GROUPS / group / "memory.max", _GROUPS / "memory" / group / "memory.limit_in_bytes")
    ]
