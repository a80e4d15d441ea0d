"""The built-in designs. Each implements `Design`, as a user's own would."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from variance.checks import Array
from variance.designs.base import Uniform
from variance.streams import Batch
from variance.streams.sfc64 import SFC64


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
        replications, dimensions = batch.replications_of(self.on[0][0]), len(self.on)
        counts = np.full(len(batch), 2 * dimensions * self.size)
        uniforms = SFC64().uniforms(batch.seed, "variance/points", replications, counts)
        order, within = uniforms.reshape(len(batch), 2, dimensions, self.size).swapaxes(0, 1)
        if self.sobol:
            cells = np.take_along_axis(_nested_shuffle(order), _sobol(dimensions, self.size), -1)
        else:
            cells = order.argsort(axis=-1)
        grown, points = batch.split(self.size), (cells + within) / self.size
        for axis, (name, position) in enumerate(self.on):
            grown = grown.fix(name, position, points[:, axis].ravel())
        return grown


@lru_cache(maxsize=4)
def _sobol(dimensions: int, size: int) -> Array:
    """Which of `size` intervals each Sobol' point lies in, with shape (1, dimensions, size)."""
    from scipy.stats import qmc

    return (qmc.Sobol(dimensions, scramble=False).random(size).T[None] * size).astype(np.intp)


def _nested_shuffle(uniforms: Array) -> Array:
    """Owen's scrambling of the last axis: each half, quarter, … may swap with its twin.

    It keeps each sample's average close to normal, which SciPy's linear scrambling does not.
    """
    cells = np.zeros((*uniforms.shape[:-1], 1), np.intp)
    while (count := cells.shape[-1]) < uniforms.shape[-1]:
        swapped = uniforms[..., count : 2 * count] < 0.5
        halves = np.stack([2 * cells + swapped, 2 * cells + ~swapped], axis=-1)
        cells = halves.reshape(*cells.shape[:-1], 2 * count)
    return cells
