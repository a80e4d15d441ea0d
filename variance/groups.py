"""A run's replications as the analysis sees them: independent groups, sorted into strata."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from variance import spill
from variance.checks import Array
from variance.designs.strata import Strata
from variance.lists import EACH
from variance.results.changes import BASE
from variance.results.summary import Layout
from variance.streams import Batch
from variance.table import Table

_BLOCK_VALUES = 1_000_000


@dataclass(frozen=True)
class Gap:
    """Each element's `mean` over the runs that have it, their mean `weight`, and their `count`.

    A run weighs 1 if it has the element, or the length of its list. An `event` is always 0 or 1.
    """

    mean: Array
    weight: Array
    count: Array
    event: Array

    def filled(self, table: Table, name: str, rows: Array) -> Array:
        """Some rows of the output x, as m + (x − m) w / w̄, where m is its mean with weights w.

        That is the linear form of the ratio estimator. It has no NaN, so every design and
        correction applies to it as to any other output.
        """
        values, weights = _weighted(table, name, rows)
        shares = weights / np.where(self.count, self.weight, 1)
        return self.mean + np.nan_to_num(values - self.mean) * shares


def _weighted(table: Table, name: str, rows: Array) -> tuple[Array, Array]:
    values = spill.take(table.outputs[name], rows).reshape(len(rows), -1)
    if EACH + name in table.outputs:
        return values, spill.take(table.outputs[EACH + name], rows)[:, :1]
    return values, ~np.isnan(values)


def _has_nan(column: Array) -> bool:
    parts = spill.pieces(column) if column.dtype.kind == "f" else ()
    return any(np.isnan(piece.max(initial=0)) for piece in parts)


@dataclass(frozen=True)
class Groups:
    """Group g is rows g·size to (g + 1)·size of `table`, and the first `pilot` groups only tune.

    `batch(groups)` rebuilds their uniforms as they were before being confined to strata. `fill` is
    the model's own compiled copy of the generator, if it has one: see `Batch.peek`. With `bases`,
    the values that changes start from are estimated too.
    """

    table: Table
    size: int
    strata: Strata
    pilot: int
    batch: Callable[[Array], Batch]
    fill: Callable[..., Array] | None = None
    bases: bool = False

    @property
    def count(self) -> int:
        """The number of groups, pilots included."""
        return len(self.table) // self.size

    @cached_property
    def layout(self) -> Layout:
        """The outputs to estimate. Those whose names begin with "_" are only kept."""
        shapes = self.table.shapes
        bases = [name for name in shapes if self.bases and name.startswith(BASE)]
        return Layout({n: shapes[n] for n in (*(n for n in shapes if n[:1] != "_"), *bases)})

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
        """The outputs of each of their replications, laid end to end, with any gaps filled."""
        rows = self.rows(groups)
        columns = [
            self.gaps[name].filled(self.table, name, rows)
            if name in self.gaps
            else spill.take(self.table.outputs[name], rows).reshape(len(rows), -1)
            for name in names or self.layout.shapes
        ]
        return np.concatenate(columns, axis=1, dtype=float)

    @cached_property
    def gaps(self) -> dict[str, Gap]:
        """The outputs in which runs weigh unequally: those that are sometimes NaN, and lists."""
        outputs = self.table.outputs
        return {
            name: self._gap(name)
            for name, column in outputs.items()
            if EACH + name in outputs or _has_nan(column)
        }

    def _gap(self, name: str) -> Gap:
        column = self.table.outputs[name].reshape(len(self.table), -1)
        count, weight, total = np.zeros((3, column.shape[1]))
        least = [np.fmin.reduce(piece, axis=0) for piece in spill.pieces(column)]
        # Measured from one of its values, a constant output has exactly that mean.
        origin = np.nan_to_num(np.fmin.reduce(least, axis=0)).astype(float)
        event = np.ones(len(origin), bool)
        for members in self.production:
            runs = len(members) * self.size * self.strata.count
            for rows in map(self.rows, self.blocks(members)):
                values, weights = _weighted(self.table, name, rows)
                count += np.count_nonzero(weights, axis=0)
                weight += weights.sum(axis=0) / runs
                total += np.nansum((values - origin) * weights, axis=0) / runs
                event &= ((weights == 0) | (values == 0) | (values == 1)).all(axis=0)
        return Gap(origin + total / np.where(count, weight, 1), weight, count, event)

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
