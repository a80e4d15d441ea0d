"""Controls made from the draws themselves.

If g(U) has mean zero, so has its sum over the uniforms that a stream handed out, even when their
number is random (Wald's identity): a model cannot see a uniform before deciding to draw it. The
three g here make uniform, exponential and normal variates, and together come close to most others.
"""

from collections.abc import Collection, Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from variance.checks import Array
from variance.groups import Groups
from variance.results.notes import Note
from variance.streams.families import families

UNIFORM, EXPONENTIAL, NORMAL = range(3)
MOST_STREAMS = 100
_MOST_PIECES = 60  # over all streams
SHORT = 32  # a stream with at most this many draws has a piece for each
_PIECES_OF_A_LONG_STREAM = 6
_MOST_SQUARED = 6
_FIRST_FEW = (8, 16, 32, 64, 128)  # draws, of a long stream that may be drawn in advance
_MOST_FACTORS = 256  # a product of this many uniforms is still far from underflow
_BLOCK_DRAWS = 100_000
_IMPLAUSIBLE = 6  # standard errors


def scores(uniforms: Array) -> Array:
    """The three variates of each uniform, each with mean 0 and variance 1, on a first axis."""
    return np.stack(
        [(uniforms - 0.5) * 12**0.5, -np.log(1 - uniforms) - 1, special.ndtri(uniforms)]
    )


def drawn(groups: Groups, streams: Collection[str] | None = None) -> dict[str, Array]:
    """Each replication's count of draws, for the streams in use, the busiest first."""
    draws = {
        name: counts[: groups.count * groups.size]
        for name, counts in sorted(groups.table.draws.items())
        if streams is None or name in streams
    }
    names = sorted((name for name in draws if draws[name].any()), key=lambda n: -draws[n].mean())
    return {name: draws[name] for name in names[:MOST_STREAMS]}


class DrawControls:
    """Sums of scores for each group of a run, and the `subsets` of them that are worth trying.

    There are sums over each whole stream and over pieces of it. A stratified uniform stands apart,
    and is scored by its place within its stratum; `pointwise` controls must do without it.

    Few runs can fit few coefficients, so plain runs also get sums that have one each: over a family
    of streams, weighted by the draws still to come, and over a stream's first draws alone.
    """

    def __init__(
        self, groups: Groups, streams: Collection[str] | None, quadratic: bool, pointwise: bool
    ) -> None:
        self._groups = groups
        draws = drawn(groups, streams)
        edges = {name: _edges(counts) for name, counts in draws.items()}
        if sum(len(cuts) - 1 for cuts in edges.values() if len(cuts) > 2) > _MOST_PIECES:
            edges = {name: cuts[[0, -1]] for name, cuts in edges.items()}

        self._parts = [np.zeros((groups.count, 0))]
        self._roles: list[tuple[str, int]] = []
        self.doubts: list[str] = []
        totals, ramps, wholes = {}, {}, {}
        for name, counts in draws.items():
            apart = [position for stream, position in groups.strata.on if stream == name]
            sums = stream_sums(groups, name, counts, edges[name], apart)
            stratified, pieces = sums[:, : len(apart)], sums[:, len(apart) :]
            if not pointwise:
                self._keep("stratified", stratified)
            if pieces.shape[1] > 1:
                self._keep("piece", pieces)
            summed = counts - sum(counts > position for position in apart)
            if summed.any():
                total = pieces.sum(axis=1, keepdims=True)
                self._keep("total" if pieces.shape[1] > 1 else "whole", total)
                self._check(name, self._parts[-1][:, UNIFORM])
                totals[name] = total[:, 0, EXPONENTIAL], summed
                wholes[name], ramps[name] = total, _by_time_left(pieces, edges[name])
        if groups.strata.count == 1 and not groups.strata.on:
            self._keep_frugal(draws, wholes, ramps)
        for a, b in combinations_with_replacement(list(totals)[: _MOST_SQUARED * quadratic], 2):
            # Wald's second identity gives the mean of a square.
            product = totals[a][0] * totals[b][0] - (totals[a][1] if a == b else 0)
            self._keep("product", product[:, None, None])
        self.width = len(self._roles)
        self.subsets = self._subsets()

    def values(self, members: Array) -> Array:
        """The controls of these groups."""
        return np.concatenate([part[members] for part in self._parts], axis=1)

    def _keep(self, role: str, sums: Array) -> None:
        rows, pieces, kinds = sums.shape
        self._parts.append(self._groups.averaged(sums.reshape(rows, pieces * kinds)))
        self._roles += [(role, score) for score in range(kinds)] * pieces

    def _keep_frugal(
        self, draws: dict[str, Array], wholes: dict[str, Array], ramps: dict[str, Array]
    ) -> None:
        family = families(wholes)
        pooled = {kin: [name for name in wholes if family[name] == kin] for kin in family.values()}
        for names in pooled.values():
            if len(pooled) < len(wholes):
                self._keep("pooled", np.sum([wholes[name] for name in names], axis=0))
            if len(names) == 1 and np.median(draws[names[0]]) > 2:
                self._keep("ramp", ramps[names[0]])
        for name, counts in draws.items():
            if counts.min() == counts.max() > 1.5 * _FIRST_FEW[-1]:
                cuts = np.array([0, *_FIRST_FEW])
                sums = stream_sums(self._groups, name, 0 * counts + cuts[-1], cuts, []).cumsum(1)
                for at, count in enumerate(_FIRST_FEW):
                    self._keep(f"first-{count}", sums[:, at : at + 1])

    def _check(self, name: str, totals: Array) -> None:
        # Antithetic partners cancel to within rounding error, which need not average zero.
        allowed = _IMPLAUSIBLE * totals.std() / len(totals) ** 0.5 + 1e-9
        if len(totals) >= 100 and abs(totals.mean()) > allowed:
            doubt = (
                f"The draws counted on the stream {name!r} are not a fair sample, so automatic "
                "controls are biased. A batch form must record every uniform that it looked at, "
                "including one that only told it to stop."
            )
            self.doubts.append(Note(doubt, "suspect-control"))

    def _subsets(self) -> list[list[int]]:
        def having(roles: str, score: int | None = None) -> list[int]:
            wanted = roles.split()
            return [
                index
                for index, (role, own) in enumerate(self._roles)
                if role == "stratified" or (role in wanted and score in (None, own))
            ]

        subsets = [
            *(having("whole total", score) for score in (UNIFORM, EXPONENTIAL, NORMAL)),
            having("whole total"),
            *(having("whole piece", score) for score in (EXPONENTIAL, NORMAL)),
            having("whole total piece"),
            having("whole total product"),
            having("whole total piece product"),
            *(having("pooled", score) for score in (UNIFORM, EXPONENTIAL, NORMAL, None)),
            *(having("ramp", score) for score in (EXPONENTIAL, NORMAL)),
            *(having(f"first-{count}", EXPONENTIAL) for count in _FIRST_FEW),
        ]
        return [subset for subset in subsets if subset != having("")]


def _by_time_left(pieces: Array, edges: Array) -> Array:
    """The pieces' sum, weighted by the share of the draws to come: early draws act for longer."""
    left = 1 - (edges[:-1] + edges[1:]) / 2 / edges[-1]
    return np.einsum("rps,p->rs", pieces, left)[:, None]


def stream_sums(groups: Groups, name: str, counts: Array, edges: Array, apart: list[int]) -> Array:
    """Scores as (replication, part, score): each draw `apart`, then the rest between `edges`."""
    is_long = counts.mean() > _MOST_FACTORS
    extra = [*apart, *(at + 1 for at in apart), *range(0, edges[-1] * is_long, _MOST_FACTORS)]
    cuts = np.unique([*edges, *extra])
    part = len(apart) + np.searchsorted(edges[:-1], cuts[:-1], "right") - 1
    part[np.searchsorted(cuts, apart)] = range(len(apart))
    belongs = np.eye(len(apart) + len(edges) - 1)[part].T
    sums = np.empty((len(counts), len(belongs), 3))
    for rows, uniforms in _blocks(groups, name, counts):
        # Each row has one spare uniform, so that even an empty segment starts inside its row.
        used = counts[rows].astype(np.int64)[:, None]
        marks = np.minimum(cuts, used) + np.cumsum(used + 1)[:, None] - used - 1
        lengths = np.diff(marks)
        if is_long:
            segments = _by_products(uniforms, marks, lengths)
        else:
            segments = _reduced(np.add, scores(uniforms), marks)
        sums[rows] = belongs @ (segments * (lengths > 0)).transpose(1, 2, 0)
    return sums


def _blocks(groups: Groups, name: str, counts: Array) -> Iterator[tuple[slice, Array]]:
    step = max(1, int(_BLOCK_DRAWS / (counts.mean() + 1)))
    for first in range(0, len(counts), step):
        rows = slice(first, first + step)
        yield rows, groups.uniforms[rows].peek(name, counts[rows] + 1, groups.fill)


def _reduced(operation: np.ufunc, values: Array, marks: Array) -> Array:
    totals = operation.reduceat(values, marks.ravel(), axis=-1)
    return totals.reshape(values.shape[:-1] + marks.shape)[..., :-1]


def _by_products(uniforms: Array, marks: Array, lengths: Array) -> Array:
    """Summed scores for one logarithm a segment. A logistic variate stands in for the normal."""
    plain = _reduced(np.add, uniforms, marks)
    low = np.log(_reduced(np.multiply, uniforms, marks))
    high = np.log(_reduced(np.multiply, np.subtract(1, uniforms, out=uniforms), marks))
    return np.stack(
        [(plain - lengths / 2) * 12**0.5, -high - lengths, (low - high) * 3**0.5 / np.pi]
    )


def _edges(counts: Array) -> Array:
    """Where to cut a stream: at each draw if it is short, or else after the first and evenly."""
    typical, most = int(np.median(counts[counts > 0])), int(counts.max())
    if typical <= SHORT:
        cuts = np.arange(typical)
    else:
        cuts = np.r_[0, np.linspace(1, typical, _PIECES_OF_A_LONG_STREAM, endpoint=False)]
    return np.r_[cuts, most].astype(np.int64)
