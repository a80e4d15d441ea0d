"""Covariances held as a square root, in memory that does not grow with the number of runs.

A root is any matrix R whose R'R is the covariance. Each row is then a direction in which the
estimates err together, which is all that the delta method needs.
"""

import numpy as np

from variance.checks import Array

MOST_ROWS = 1000


class Root:
    """Collects rows, and keeps their sums of squares and products."""

    def __init__(self, width: int) -> None:
        self.squares = np.zeros(width)
        self._parts: list[Array] = [np.zeros((0, width))]
        self._rows = 0

    def add(self, rows: Array) -> None:
        """Take in more rows."""
        self.squares += np.einsum("ij,ij->j", rows, rows)
        self._parts.append(rows)
        self._rows += len(rows)
        if self._rows > 4 * MOST_ROWS:
            self._parts = [self.matrix()]
            self._rows = len(self._parts[0])

    def loose(self) -> Array:
        """A root that may have more rows than it needs."""
        return self._parts[-1] if len(self._parts) == 2 and not len(self._parts[0]) else self._all()

    def matrix(self) -> Array:
        """A root with few rows. It is exact for up to `MOST_ROWS` columns."""
        rows = self.loose()
        width = rows.shape[1]
        if len(rows) <= min(width, MOST_ROWS):
            return rows
        scale = np.sqrt(self.squares)
        divisor = np.where(scale > 0, scale, 1)
        if width <= MOST_ROWS:
            values, vectors = np.linalg.eigh((rows.T @ rows) / divisor / divisor[:, None])
            values[values < 1e-14 * width] = 0
            return (vectors * np.sqrt(values)).T * scale
        # Sums of independent rows, like batch means, keep the correlations to about 3%.
        sums = np.array([rows[first::MOST_ROWS].sum(axis=0) for first in range(MOST_ROWS)])
        lengths = np.linalg.norm(sums, axis=0)
        return sums * (scale / np.where(lengths > 0, lengths, 1))

    def _all(self) -> Array:
        return np.concatenate(self._parts)


class Moments:
    """The mean, the centred sums of squares and products, and the higher powers, of some rows."""

    def __init__(self, width: int) -> None:
        self.count = 0
        self.mean = np.zeros(width)
        self.cubes, self.fourths = np.zeros((2, width))
        self.root = Root(width)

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
        squared = centred * centred
        with np.errstate(over="ignore", invalid="ignore"):
            cubes, fourths = (np.einsum("ij,ij->j", squared, x) for x in (centred, squared))
            if old:
                added, step = squared.sum(axis=0), shift / total
                fourths += step**4 * total * old * new * float(old**2 - old * new + new**2)
                fourths += 6 * step**2 * (old**2 * added + new**2 * before)
                fourths += 4 * step * (old * cubes - new * self.cubes)
                cubes += step**3 * total * old * new * (old - new)
                cubes += 3 * step * (old * added - new * before)
                self.root.add(shift[None] * np.sqrt(old * new / total))
            self.cubes += cubes
            self.fourths += fourths
        self.count, self.mean = total, self.mean + shift * (new / total)
