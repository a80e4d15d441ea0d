"""Columns of a long run that are kept in temporary files, and read a piece at a time.

Such a column is an ordinary array over a mapped file, so any code can use it. Code that may pass
over all of one reads it through `pieces` or `take`, which hand each piece's memory back.
"""

import math
import mmap
import os
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from variance.checks import Array

MOST_IN_MEMORY = 150_000_000  # bytes of a table's outputs
_MOST_FILES = 100
_PIECE_BYTES = 16_000_000


def too_large(sizes: Mapping[str, float]) -> set[str]:
    """Which columns go to files, given the bytes of each."""
    total = sum(sizes.values())
    least = total / _MOST_FILES if total > MOST_IN_MEMORY else math.inf
    return {name for name, size in sizes.items() if size >= least}


def zeros_on_disk(shape: tuple[int, ...], kind: np.dtype[Any]) -> Array:
    """An array in a file that has no name, and so goes when the array or the process does."""
    size = math.prod(shape) * kind.itemsize
    with tempfile.TemporaryFile() as file:
        file.truncate(size)
        # Claimed now, since a write to a mapped file on a full disk would kill the process.
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        return np.ndarray(shape, kind, mmap.mmap(file.fileno(), size))


def _file_of(column: Any) -> mmap.mmap | None:
    while isinstance(column, np.ndarray):
        column = column.base
    return column if isinstance(column, mmap.mmap) else None


def bytes_on_disk(column: Array) -> int:
    """The size of the column's file, or 0 if it has none."""
    return len(_file_of(column) or b"")


def release(column: Array) -> None:
    """Hand back the memory of a column that is in a file. Windows does so when it needs to."""
    if (file := _file_of(column)) is not None and hasattr(file, "madvise"):
        file.madvise(mmap.MADV_DONTNEED)


def _rows_in_a_piece(column: Array) -> int:
    return max(1, _PIECE_BYTES // max(column[:1].nbytes, 1))


def pieces(column: Array) -> Iterator[Array]:
    """The column, some rows at a time."""
    step = _rows_in_a_piece(column)
    for start in range(0, len(column), step):
        yield column[start : start + step]
        release(column)


def take(column: Array, rows: Array) -> Array:
    """``column[rows]``."""
    if _file_of(column) is None:
        return np.take(column, rows, axis=0)
    taken = np.empty((len(rows), *column.shape[1:]), column.dtype)
    piece = rows // _rows_in_a_piece(column)
    order = np.argsort(piece, kind="stable")
    for some in np.split(order, np.flatnonzero(np.diff(piece[order])) + 1):
        taken[some] = np.take(column, rows[some], axis=0)
        release(column)
    return taken
