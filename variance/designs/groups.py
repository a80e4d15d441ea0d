"""The built-in designs. Each implements `Design`, as a user's own would."""

from dataclasses import dataclass

import numpy as np

from variance.checks import Array
from variance.designs.base import Uniform
from variance.streams import Batch


def _companions(batch: Batch, size: int, streams: tuple[str, ...] | None) -> tuple[Batch, Array]:
    """`size` rows a row that share `streams` (or all), and each row's place in its group."""
    return batch.repeat(size, streams), np.tile(np.arange(size), len(batch))


def _mirror(u: Array, mirrored: Array) -> Array:
    return np.where(mirrored, 1 - u, u)


def _rotate(u: Array, shift: Array) -> Array:
    return (u + shift) % 1


def _mirror_within(u: Array, intervals: Array) -> Array:
    """Mirrors u within its own one of so many equal intervals, or leaves it if there are none."""
    return np.where(intervals, (2 * np.floor(u * intervals) + 1) / np.maximum(intervals, 1) - u, u)


@dataclass(frozen=True)
class Mirrored:
    """Antithetic pairs."""

    streams: tuple[str, ...] | None
    size = 2

    def expand(self, batch: Batch) -> Batch:
        pairs, place = _companions(batch, 2, self.streams)
        return pairs.transform(_mirror, place == 1, self.streams)


@dataclass(frozen=True)
class Rotated:
    """Each uniform visits each of `turns` equal intervals once, or twice if `antithetic`."""

    turns: int
    antithetic: bool
    streams: tuple[str, ...] | None

    @property
    def size(self) -> int:
        return self.turns * (2 if self.antithetic else 1)

    def expand(self, batch: Batch) -> Batch:
        group, place = _companions(batch, self.size, self.streams)
        if self.antithetic:
            intervals = np.where(place >= self.turns, self.turns, 0)
            group = group.transform(_mirror_within, intervals, self.streams)
        return group.transform(_rotate, place % self.turns / self.turns, self.streams)


@dataclass(frozen=True)
class PointSet:
    """A Latin hypercube, or scrambled Sobol' points, on the uniforms `on`."""

    on: tuple[Uniform, ...]
    size: int
    sobol: bool

    @classmethod
    def within(
        cls, budget: int, randomisations: int, on: tuple[Uniform, ...], sobol: bool
    ) -> "PointSet":
        """The set that is randomised at least so many times in `budget` runs, and wastes few."""
        largest = max(1, budget // randomisations)
        if sobol:
            return cls(on, 1 << (largest.bit_length() - 1), sobol)
        nearby = range(largest, largest * 2 // 3, -1)
        return cls(on, min(nearby, key=lambda size: budget % size), sobol)

    def expand(self, batch: Batch) -> Batch:
        points = np.concatenate([self._points(batch[row : row + 1]) for row in range(len(batch))])
        grown = batch.split(self.size)
        for (name, position), column in zip(self.on, points.T, strict=True):
            grown = grown.fix(name, position, column)
        return grown

    def _points(self, row: Batch) -> Array:
        replication = int(row.replications_of(self.on[0][0])[0])
        seed = np.random.SeedSequence(row.seed, spawn_key=(replication,))
        rng = np.random.Generator(np.random.SFC64(seed))
        shape = (self.size, len(self.on))
        if self.sobol:
            from scipy.stats import qmc

            cells = np.floor(qmc.Sobol(len(self.on), rng=rng).random(self.size) * self.size)
        else:
            cells = rng.random(shape).argsort(axis=0)
        # Independent places within the cells keep each sample's average close to normal, which
        # SciPy's linear scrambling alone does not.
        return (cells + rng.random(shape)) / self.size
