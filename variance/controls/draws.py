"""Controls made from the draws themselves.

If g(U) has mean zero, so has its sum over the uniforms that a stream handed out, even when their
number is random (Wald's identity): a model cannot see a uniform before deciding to draw it. The
three g here make uniform, exponential and normal variates, and together come close to most others.
"""

from collections.abc import Collection
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy import special

from variance.checks import Array
from variance.groups import Groups

UNIFORM, EXPONENTIAL, NORMAL = range(3)
MOST_STREAMS = 100
_MOST_PIECES = 60  # over all streams
_SHORT = 32  # a stream with at most this many draws has a piece for each
_PIECES_OF_A_LONG_STREAM = 6
_MOST_SQUARED = 6
_BLOCK_DRAWS = 250_000


def scores(uniforms: Array) -> Array:
    """The three variates of each uniform, each with mean 0 and variance 1, on a first axis."""
    return np.stack([(uniforms - 0.5) * 12**0.5, -np.log1p(-uniforms) - 1, special.ndtri(uniforms)])


class DrawControls:
    """Sums of scores for each group of a run, and the `subsets` of them that are worth trying.

    There are sums over each whole stream and over pieces of it. A stratified uniform stands apart,
    and is scored by its place within its stratum; `pointwise` controls must do without it.
    """

    def __init__(
        self, groups: Groups, streams: Collection[str] | None, quadratic: bool, pointwise: bool
    ) -> None:
        self._groups = groups
        draws = {
            name: counts[: groups.count * groups.size]
            for name, counts in sorted(groups.table.draws.items())
            if (streams is None or name in streams) and counts.any()
        }
        names = sorted(draws, key=lambda name: -draws[name].mean())[:MOST_STREAMS]
        edges = {name: _edges(draws[name]) for name in names}
        if sum(len(cuts) - 1 for cuts in edges.values() if len(cuts) > 2) > _MOST_PIECES:
            edges = {name: cuts[[0, -1]] for name, cuts in edges.items()}

        self._columns: list[tuple[str, int, Array]] = []
        totals = {}
        for name in names:
            pieces, stratified, summed = self._sums(name, draws[name], edges[name])
            for part in stratified[:0] if pointwise else stratified:
                self._keep("stratified", part)
            for part in pieces if len(pieces) > 1 else pieces[:0]:
                self._keep("piece", part)
            if summed.any():
                total = pieces.sum(axis=0)
                self._keep("total" if len(pieces) > 1 else "whole", total)
                totals[name] = total[EXPONENTIAL], summed
        if quadratic:
            for a, b in combinations_with_replacement(list(totals)[:_MOST_SQUARED], 2):
                # Wald's second identity gives the mean of a square.
                product = totals[a][0] * totals[b][0] - (totals[a][1] if a == b else 0)
                self._keep("product", product[None])
        columns = [np.zeros((groups.count, 0)), *(column for _, _, column in self._columns)]
        self._values = np.hstack(columns)
        self.width = self._values.shape[1]
        self.subsets = self._subsets()
        del self._columns

    def values(self, members: Array) -> Array:
        """The controls of these groups."""
        return self._values[members]

    def _keep(self, role: str, sums: Array) -> None:
        for score, column in enumerate(sums):
            self._columns.append((role, score, self._groups.averaged(column[:, None])))

    def _subsets(self) -> list[list[int]]:
        def having(roles: str, score: int | None = None) -> list[int]:
            return [
                index
                for index, (role, own, _) in enumerate(self._columns)
                if role == "stratified" or (role in roles.split() and score in (None, own))
            ]

        return [
            *(having("whole total", score) for score in (UNIFORM, EXPONENTIAL, NORMAL)),
            having("whole total"),
            *(having("whole piece", score) for score in (EXPONENTIAL, NORMAL)),
            having("whole total piece"),
            having("whole total product"),
            having("whole total piece product"),
        ]

    def _sums(self, name: str, counts: Array, edges: Array) -> tuple[Array, Array, Array]:
        """By replication: each piece's sums, each stratified draw's scores, the draws summed."""
        groups = self._groups
        apart = [position for stream, position in groups.strata.on if stream == name]
        pieces = np.zeros((len(edges) - 1, 3, len(counts)))
        stratified = np.zeros((len(apart), 3, len(counts)))
        summed = counts.astype(float)
        batch = groups.batch(np.arange(groups.count))
        step = max(1, int(_BLOCK_DRAWS / max(counts.mean(), 1)))
        for first in range(0, len(counts), step):
            rows = slice(first, first + step)
            used = counts[rows].astype(np.int64)
            starts = np.cumsum(used) - used
            values = scores(batch[rows].peek(name, used))
            for index, position in enumerate(apart):
                reached = np.flatnonzero(used > position)
                stratified[index][:, first + reached] = values[:, starts[reached] + position]
                values[:, starts[reached] + position] = 0
                summed[first + reached] -= 1
            running = np.concatenate([np.zeros((3, 1)), np.cumsum(values, axis=1)], axis=1)
            marks = [running[:, starts + np.minimum(used, edge)] for edge in edges]
            pieces[:, :, rows] = [after - before for before, after in pairwise(marks)]
        return pieces, stratified, summed


def _edges(counts: Array) -> Array:
    """Where to cut a stream: at each draw if it is short, or else after the first and evenly."""
    typical, most = int(np.median(counts[counts > 0])), int(counts.max())
    if typical <= _SHORT:
        cuts = np.arange(typical)
    else:
        cuts = np.r_[0, np.linspace(1, typical, _PIECES_OF_A_LONG_STREAM, endpoint=False)]
    return np.r_[cuts, most].astype(np.int64)
