"""Covariances held as a square root, in memory that does not grow with the number of runs.

A root is any matrix R whose R'R is the covariance. Each row is then a direction in which the
estimates err together, which is all that the delta method needs.
"""

from itertools import chain
from typing import Any

import numpy as np

from variance.checks import Array

MOST_ROWS = 1000
_FEWEST_ROWS, _MOST_VALUES = 250, 8_000_000
_MOST_EXTREMES = 500


def most_rows(width: int) -> int:
    """The rows that a finished root may have. With many thousands of columns it has fewer."""
    return min(max(_MOST_VALUES // max(width, 1), _FEWEST_ROWS), MOST_ROWS)


class Root:
    """Collects rows, and keeps their sums of squares and products."""

    def __init__(self, width: int) -> None:
        self.squares = np.zeros(width)
        self._parts: list[Array] = [np.zeros((0, width))]
        self._rows, self._most = 0, most_rows(width)
        self._sums: Array | None = None

    def add(self, rows: Array) -> None:
        """Take in more rows."""
        self.squares += np.einsum("ij,ij->j", rows, rows)
        self._parts.append(rows)
        self._rows += len(rows)
        if len(self.squares) > MOST_ROWS and self._rows > self._most:
            self._fold()
        elif self._rows > 4 * MOST_ROWS:
            self._parts = [self.matrix()]
            self._rows = len(self._parts[0])

    def _fold(self) -> None:
        """Add the rows in turn to k sums, which keep the correlations to about 1 / √k."""
        if self._sums is None:
            self._sums = np.zeros((self._most, len(self.squares)))
        turn = self._rows - sum(map(len, self._parts))
        for row in chain.from_iterable(self._parts):
            self._sums[turn % self._most] += row
            turn += 1
        self._parts = []

    def loose(self) -> Array:
        """A root that may have more rows than it needs."""
        if self._sums is not None:
            lengths = np.sqrt(np.einsum("ij,ij->j", self._sums, self._sums))
            return self._sums * (np.sqrt(self.squares) / np.where(lengths > 0, lengths, 1))
        if len(self._parts) == 2 and not len(self._parts[0]):
            return self._parts[1]
        return np.concatenate(self._parts)

    def matrix(self) -> Array:
        """A root with few rows. It is exact for up to `MOST_ROWS` columns, or `most_rows` rows."""
        rows = self.loose()
        width = rows.shape[1]
        if len(rows) <= width:
            return rows
        scale = np.sqrt(self.squares)
        divisor = np.where(scale > 0, scale, 1)
        values, vectors = np.linalg.eigh((rows.T @ rows) / divisor / divisor[:, None])
        values[values < 1e-14 * width] = 0
        return (vectors * np.sqrt(values)).T * scale


class Extremes:
    """Collects rows, and keeps those that lie farthest out. They decide any skewness.

    Past `MOST_ROWS` columns it keeps none, since each column would need rows of its own.
    """

    def __init__(self, width: int) -> None:
        self._parts: list[Array] = [np.zeros((0, width))]
        self._rows = 0

    def add(self, rows: Array) -> None:
        """Take in more rows."""
        if rows.shape[1] > MOST_ROWS:
            return
        self._parts.append(_farthest(rows))
        self._rows += len(self._parts[-1])
        if self._rows > 4 * _MOST_EXTREMES:
            self._parts, self._rows = [self.rows()], _MOST_EXTREMES

    def rows(self) -> Array:
        """The rows that are kept."""
        return _farthest(np.concatenate(self._parts))

    def loadings(self, root: Array) -> Array:
        """The matrix L for which L @ root is `rows`, by least squares."""
        if not self._rows:
            return np.zeros((0, len(root)))
        lengths = np.linalg.norm(root, axis=0)
        scale = (lengths > 0) / np.where(lengths > 0, lengths, 1)
        root = root * scale
        products = root @ root.T + 1e-9 * np.eye(len(root))
        return np.linalg.solve(products, root @ (self.rows() * scale).T).T


def _farthest(rows: Array) -> Array:
    if len(rows) <= _MOST_EXTREMES:
        return rows
    squares = rows * rows
    totals = squares.sum(axis=0)
    distances = squares @ (1 / np.where(totals > 1e-300, totals, np.inf))
    # Rounded, so that the last bit cannot choose among equal rows on one processor and not another.
    distances = distances.astype(np.float32)
    cut = np.partition(distances, -_MOST_EXTREMES)[-_MOST_EXTREMES]
    beyond, level = np.flatnonzero(distances > cut), np.flatnonzero(distances == cut)
    return rows[np.r_[beyond, level][:_MOST_EXTREMES]]


class Moments:
    """The mean, the centred sums of squares, products and cubes, and the extremes, of some rows."""

    def __init__(self, width: int) -> None:
        self.count = 0
        self.mean, self.cubes = np.zeros((2, width))
        self.root, self.extremes = Root(width), Extremes(width)

    def add(self, rows: Array) -> None:
        """Merge a block in, by the updates of Chan and Pébay."""
        # Measured from the first row, a constant column has exactly no spread.
        centred = rows - rows[0]
        offset = centred.mean(axis=0)
        centred -= offset
        old, new = self.count, len(rows)
        total, shift = old + new, rows[0] + offset - self.mean
        before = self.root.squares.copy()
        self.root.add(centred)
        self.extremes.add(centred)
        with np.errstate(over="ignore", invalid="ignore"):
            self.cubes += np.einsum("ij,ij,ij->j", centred, centred, centred)
            if old:
                added, step = self.root.squares - before, shift / total
                self.cubes += step**3 * total * old * new * (old - new)
                self.cubes += 3 * step * (old * added - new * before)
                self.root.add(shift[None] * np.sqrt(old * new / total))
        self.count, self.mean = total, self.mean + shift * (new / total)


class Spread:
    """The error of a weighted sum of the rows of several `Moments`, such as one a stratum."""

    def __init__(self, width: int) -> None:
        self.root, self.extremes, self._cubes = Root(width), Extremes(width), np.zeros(width)

    def add(self, rows: Moments, square_weight: Any, cube_weight: float) -> None:
        """Take in rows whose squares and cubes count with these weights."""
        self.root.add(rows.root.loose() * np.sqrt(square_weight))
        self.extremes.add(rows.extremes.rows() * np.cbrt(cube_weight))
        with np.errstate(invalid="ignore"):
            self._cubes += rows.cubes * cube_weight

    @property
    def skewness(self) -> Array:
        """Each column's third cumulant, over the cube of its standard error."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._cubes / self.root.squares**1.5, posinf=0, neginf=0)
