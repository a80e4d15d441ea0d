"""A run's replications as the analysis sees them: independent groups, sorted into strata."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from variance.checks import Array
from variance.designs.strata import Strata
from variance.results.summary import Layout
from variance.streams import Batch
from variance.table import Table

_BLOCK_VALUES = 1_000_000


@dataclass(frozen=True)
class Groups:
    """Group g is rows g·size to (g + 1)·size of `table`, and the first `pilot` groups only tune.

    `batch(groups)` rebuilds their uniforms as they were before being confined to strata. `fill` is
    the model's own compiled copy of the generator, if it has one: see `Batch.peek`.
    """

    table: Table
    size: int
    strata: Strata
    pilot: int
    batch: Callable[[Array], Batch]
    fill: Callable[..., Array] | None = None

    @property
    def count(self) -> int:
        """The number of groups, pilots included."""
        return len(self.table) // self.size

    @cached_property
    def layout(self) -> Layout:
        """The outputs to estimate. Those whose names begin with "_" are only kept."""
        return Layout({n: shape for n, shape in self.table.shapes.items() if n[:1] != "_"})

    @cached_property
    def uniforms(self) -> Batch:
        """The batch of all the groups."""
        return self.batch(np.arange(self.count))

    @cached_property
    def stratum(self) -> Array:
        """The stratum of each group."""
        return self.table.strata[:: self.size][: self.count]

    @cached_property
    def production(self) -> list[Array]:
        """The groups in each stratum that make the estimate."""
        return self._by_stratum(self.pilot, self.count)

    @cached_property
    def pilots(self) -> list[Array]:
        """The pilot groups in each stratum."""
        return self._by_stratum(0, self.pilot)

    def _by_stratum(self, start: int, stop: int) -> list[Array]:
        strata = self.stratum[start:stop]
        ends = np.cumsum(np.bincount(strata, minlength=self.strata.count))
        return np.split(start + np.argsort(strata, kind="stable"), ends[:-1])

    def blocks(self, groups: Array) -> Iterator[Array]:
        """`groups` in pieces whose values fit in a few megabytes."""
        step = max(1, _BLOCK_VALUES // (self.size * (self.layout.width + 32)))
        return (groups[start : start + step] for start in range(0, len(groups), step))

    def rows(self, groups: Array) -> Array:
        """The rows of the table that make up `groups`."""
        return (groups[:, None] * self.size + np.arange(self.size)).ravel()

    def raw(self, groups: Array, names: Iterable[str] | None = None) -> Array:
        """The outputs of each of their replications, laid end to end."""
        rows = self.rows(groups)
        columns = [self.table.outputs[name][rows] for name in names or self.layout.shapes]
        return np.concatenate([c.reshape(len(rows), -1) for c in columns], axis=1, dtype=float)

    def averaged(self, values: Array) -> Array:
        """The mean over each group of values that are given by replication."""
        if self.size == 1:
            return values
        return values.reshape(len(values) // self.size, self.size, values.shape[1]).mean(axis=1)

    @cached_property
    def stratified_uniforms(self) -> Array:
        """The value of each stratified uniform in each replication."""
        batch = self.strata.confine(self.uniforms, self.table.strata[: self.count * self.size])
        return np.stack([batch.uniforms(name, at + 1)[:, at] for name, at in self.strata.on], 1)
