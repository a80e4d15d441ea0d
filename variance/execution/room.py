"""Refusing a run that this machine cannot hold, before the time is spent on it."""

import math
import os
import shutil
import sys
import tempfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from variance import spill
from variance.controls.known import MOST_ELEMENTS
from variance.results.changes import BASE
from variance.results.spread import most_rows
from variance.table import Table

# These were set a little above the peaks that were measured with wide and with long runs.
_BYTES_TO_PLAN_A_RUN = 64
_COPIES_OF_A_ROOT = 14
_COPIES_OF_A_FIT = 30  # six folds, and the ridge regression's working arrays
_COPIES_OF_A_STRATUM = 8
_AUTOMATIC_CONTROLS = 64
_TRIFLE = 50_000_000
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class NoRoomError(ValueError):
    """A run would need more memory or disk than there is."""


def check_room(runs: int, rows: Table, strata: int, controls: Collection[str] | None) -> None:
    """Raise `NoRoomError` unless so many runs like these `rows` can be held and analysed.

    `controls` names the outputs that a correction uses, and is None if there is no correction.
    """
    memory, disk = needs(runs, rows, strata, controls)
    if memory > _TRIFLE and memory > (most := memory_limit()):
        _refuse(runs, f"{memory / 1e9:,.1f} GB of memory, and there are {most / 1e9:,.1f}")
    # The rows so far may have claimed their files already.
    disk -= sum(map(spill.bytes_on_disk, rows.outputs.values()))
    if disk > 0 and disk > (free := shutil.disk_usage(folder := tempfile.gettempdir()).free):
        _refuse(
            runs,
            f"{disk / 1e9:,.1f} GB in {folder}, and {free / 1e9:,.1f} are free (TMPDIR moves it)",
        )


def _refuse(runs: int, lack: str) -> None:
    raise NoRoomError(
        f"{runs:,} runs would need about {lack}. Use fewer runs, or return smaller arrays (for a "
        "centre, by_period=False or --daily)"
    )


def needs(
    runs: int, rows: Table, strata: int, controls: Collection[str] | None
) -> tuple[float, float]:
    """The bytes of memory, and of temporary files, for the rows and for their analysis."""
    cells = {name: math.prod(shape) for name, shape in rows.shapes.items()}
    sizes = {name: runs * cells[name] * column.itemsize for name, column in rows.outputs.items()}
    disk = sum(sizes[name] for name in spill.too_large(sizes))
    kept = sum(sizes.values()) - disk + runs * (4 * len(rows.draws) + _BYTES_TO_PLAN_A_RUN)
    width = sum(n for name, n in cells.items() if name[:1] != "_" or name.startswith(BASE))
    copies = _COPIES_OF_A_ROOT * min(runs, most_rows(width)) + _COPIES_OF_A_STRATUM * strata
    if controls is not None:
        known = sum(min(cells.get(name, 0), MOST_ELEMENTS) for name in controls)
        copies += _COPIES_OF_A_FIT * (known or min(_AUTOMATIC_CONTROLS, runs))
    return kept + 8 * width * copies, disk


def memory_limit() -> float:
    """The most that this process may use: the machine's, a container's, or what `ulimit` leaves."""
    if sys.platform == "win32":
        return math.inf  # there an allocation fails at once, so a run is refused as it starts
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError):
            addresses -= page * int(Path("/proc/self/statm").read_text().split()[0])
        limits.append(addresses)
    return min(limits)
