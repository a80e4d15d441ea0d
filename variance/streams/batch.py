"""The uniforms of many replications: what a design arranges and a batch model reads."""

from collections.abc import Callable, Collection, Iterable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from variance.checks import Array, whole
from variance.streams.sfc64 import SFC64, Supply, UniformGenerator

_EDGE = 2.0**-53
_HEAD = 16  # uniforms made for all rows at once, which is all that small models need
_FEWEST_FOR_A_HEAD = 112  # rows; fewer are made one by one anyway


def stream_name(name: Any) -> str:
    """A stream's name as text. Whole numbers are accepted for numbered streams."""
    if isinstance(name, bool) or not isinstance(name, str | int | np.integer):
        raise TypeError(f"a stream's name must be text or a whole number, not {name!r}")
    # An enumeration stands for its value, which is not what `str` would give.
    return str.__str__(name) if isinstance(name, str) else str(int(name))


class _Transform(NamedTuple):
    function: Callable[[Array, Array], Array]
    parameter: Array
    streams: frozenset[str] | None


class Batch:
    """The random numbers of several replications, one row each.

    A model's batch form reads them with `uniforms`. A design builds a changed batch with `repeat`,
    `split`, `fix` and `transform`. Whatever the order of those calls, a uniform is first drawn or
    fixed, then transformed, and last confined to its stratum.

    Parameters
    ----------
    seed
        The seed of the run.
    replications
        Each row's replication number.
    generator
        The source of uniforms. The default is SFC64.

    Examples
    --------
    >>> import numpy as np, variance as vr
    >>> batch = vr.Batch(1, range(3))
    >>> batch.uniforms("work", 2).shape
    (3, 2)
    >>> len(batch.peek("gaps", [1, 2, 3]))
    6
    >>> batch.record_draws("gaps", [1, 1, 2])
    >>> batch.draws["gaps"]
    array([1, 1, 2])
    >>> np.allclose(batch.renamed("other.").uniforms("work"), batch.uniforms("work"))
    False

    Antithetic pairs, independent pairs, and designs that act on one draw:

    >>> pairs = batch.repeat(2).transform(lambda u, flip: abs(flip - u), np.tile([0, 1], 3))
    >>> pairs.uniforms("work").reshape(3, 2).sum(axis=1)
    array([1., 1., 1.])
    >>> batch.split(2).replications_of("work").tolist()
    [0, 1, 2, 3, 4, 5]
    >>> batch.fix("work", 0, [0.25, 0.5, 0.75]).uniforms("work").ravel()
    array([0.25, 0.5 , 0.75])
    >>> bool(batch.confine("work", 0, np.tile([0.9, 1], (3, 1))).uniforms("work").min() > 0.9)
    True
    """

    def __init__(
        self, seed: int, replications: Iterable[int], *, generator: UniformGenerator | None = None
    ) -> None:
        self.seed = whole("seed", seed, 0)
        numbers = replications if isinstance(replications, np.ndarray) else list(replications)
        self.replications: Array = np.asarray(numbers, np.uint64)
        self.generator = generator or SFC64()
        self.draws: dict[str, Array] = {}
        self.traces: list[Any] = []  # of each row that was watched
        self._prefix = ""
        self._shared: dict[str, Array] = {}
        self._fixed: dict[tuple[str, int], Array] = {}
        self._transforms: tuple[_Transform, ...] = ()
        self._boxes: dict[tuple[str, int], Array] = {}
        self._heads: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.replications)

    def __getitem__(self, rows: slice | Array) -> "Batch":
        """Some of the rows, with a record of draws of their own."""
        part = copy(self)
        part.replications = self.replications[rows]
        part._shared = {name: numbers[rows] for name, numbers in self._shared.items()}
        part._fixed = {key: values[rows] for key, values in self._fixed.items()}
        part._boxes = {key: bounds[rows] for key, bounds in self._boxes.items()}
        part._transforms = tuple(t._replace(parameter=t.parameter[rows]) for t in self._transforms)
        part.draws, part.traces, part._heads = {}, [], {}
        return part

    @property
    def plain(self) -> bool:
        """Whether no design has touched these numbers."""
        return not (self._shared or self._fixed or self._transforms or self._boxes)

    # For batch models

    def uniforms(self, name: str, count: int = 1) -> Array:
        """The first uniforms of a stream, counted as drawn. A second call gives the same ones.

        Parameters
        ----------
        name
            The stream's name.
        count
            How many uniforms each row takes.

        Returns
        -------
        array
            Of shape (rows, count).
        """
        counts = np.full(len(self), whole("count", count, 0))
        self.record_draws(name, counts)
        return self.peek(name, counts).reshape(len(self), counts[0] if len(self) else count)

    def peek(self, name: str, counts: ArrayLike, fill: Callable[..., Array] | None = None) -> Array:
        """The first uniforms of a stream, not yet counted as drawn.

        Parameters
        ----------
        name
            The stream's name.
        counts
            How many for each row, or one number for all.
        fill
            A compiled engine's own copy of the default generator, as ``fill(states, counts)``.

        Returns
        -------
        array
            The rows' uniforms, end to end.
        """
        name = self._prefix + stream_name(name)
        counts = np.array(np.broadcast_to(counts, len(self)), np.int64)
        replications = self.replications_of(name)
        if fill is not None and isinstance(self.generator, SFC64):
            values = fill(self.generator.states(self.seed, name, replications), counts)
        else:
            values = self.generator.uniforms(self.seed, name, replications, counts)
        if self.plain:
            return values
        starts = np.cumsum(counts) - counts
        for (stream, position), fixed in self._fixed.items():
            if stream == name:
                reached = counts > position
                values[starts[reached] + position] = fixed[reached]
        for change in self._transforms_of(name):
            values = _inside(change.function(values, np.repeat(change.parameter, counts)))
        for (stream, position), bounds in self._boxes.items():
            if stream == name:
                reached = counts > position
                low, high = bounds[reached].T
                where = starts[reached] + position
                values[where] = _inside(low + (high - low) * values[where])
        return values

    def record_draws(self, name: str, counts: ArrayLike) -> None:
        """Say how many of the uniforms from `peek` each row used.

        Parameters
        ----------
        name
            The stream's name.
        counts
            Each row's count, including any uniform that only told it to stop.
        """
        name = self._prefix + stream_name(name)
        used = self.draws.setdefault(name, np.zeros(len(self), np.int64))
        np.maximum(used, counts, out=used)

    def renamed(self, prefix: str) -> "Batch":
        """The same rows on independent numbers.

        Parameters
        ----------
        prefix
            What to put before each stream's name.

        Returns
        -------
        Batch
            A view that shares the record of draws.
        """
        view = copy(self)
        view._prefix = self._prefix + prefix
        return view

    # For designs

    def replications_of(self, name: str) -> Array:
        """The replication that each row takes that stream from.

        Parameters
        ----------
        name
            The stream's name.

        Returns
        -------
        array
            A replication number for each row.
        """
        return self._shared.get(name, self.replications)

    def repeat(self, size: int, streams: Collection[str] | None = None) -> "Batch":
        """Several rows for each row, with the same numbers.

        Parameters
        ----------
        size
            The rows to make of each.
        streams
            The streams whose numbers they share. The default is all.

        Returns
        -------
        Batch
            The new rows, with those of one group together.
        """
        if streams is None:
            return self[np.repeat(np.arange(len(self)), size)]
        grown = self.split(size)
        for name in map(stream_name, streams):
            grown._shared[name] = np.repeat(self.replications_of(name), size)
        return grown

    def split(self, size: int) -> "Batch":
        """Several rows for each row, with numbers that are independent of one another.

        Parameters
        ----------
        size
            The rows to make of each.

        Returns
        -------
        Batch
            The new rows, with those of one group together.
        """
        grown = self.repeat(size)
        within = np.tile(np.arange(size, dtype=np.uint64), len(self))
        grown.replications = grown.replications * np.uint64(size) + within
        grown._shared = {name: r * np.uint64(size) + within for name, r in grown._shared.items()}
        return grown

    def fix(self, name: str, position: int, values: ArrayLike) -> "Batch":
        """Set one draw's uniform.

        Parameters
        ----------
        name
            The stream's name.
        position
            Which of its draws, from 0.
        values
            The uniform for each row, or one for all.

        Returns
        -------
        Batch
            A changed copy.
        """
        column = np.broadcast_to(np.asarray(values, float), len(self))
        if not np.all((column >= 0) & (column <= 1)):
            raise ValueError(f"the uniforms given for the stream {name!r} must lie in [0, 1]")
        changed = self._unused_copy()
        changed._fixed = {**self._fixed, (stream_name(name), position): _inside(column)}
        return changed

    def transform(
        self,
        function: Callable[[Array, Array], Array],
        parameter: ArrayLike,
        streams: Collection[str] | None = None,
    ) -> "Batch":
        """Replace each uniform u of a row by ``function(u, parameter[row])``.

        Parameters
        ----------
        function
            Works on arrays, and maps a uniform to a uniform.
        parameter
            A value for each row, or one for all.
        streams
            The streams to change. The default is all.

        Returns
        -------
        Batch
            A changed copy.
        """
        chosen = None if streams is None else frozenset(map(stream_name, streams))
        change = _Transform(function, np.broadcast_to(parameter, len(self)), chosen)
        changed = self._unused_copy()
        changed._transforms = (*self._transforms, change)
        return changed

    def confine(self, name: str, position: int, bounds: Array) -> "Batch":
        """Scale one draw's uniform into a stratum.

        Parameters
        ----------
        name
            The stream's name.
        position
            Which of its draws, from 0.
        bounds
            The (low, high) of each row.

        Returns
        -------
        Batch
            A changed copy.
        """
        changed = self._unused_copy()
        changed._boxes = {**self._boxes, (name, position): bounds}
        return changed

    def _unused_copy(self) -> "Batch":
        changed = copy(self)
        changed.draws, changed._heads = {}, {}
        return changed

    # For streams

    def _head(self, name: str) -> Array:
        """Each row's first uniforms, up to the last one that a design sets by position."""
        if name not in self._heads:
            placed = [at + 1 for stream, at in (*self._fixed, *self._boxes) if stream == name]
            count = max([_HEAD * (len(self) > _FEWEST_FOR_A_HEAD), *placed])
            uniforms = self.peek(name, count) if count else np.empty(0)
            self._heads[name] = uniforms.reshape(len(self), count)
        return self._heads[name]

    def _tail(self, name: str, row: int) -> Supply:
        """The uniforms of one row that follow its head."""
        supply = self.generator.open(self.seed, name, int(self.replications_of(name)[row]))
        if skipped := self._head(name).shape[1]:
            supply(skipped)
        changes = self._transforms_of(name)

        def transformed(count: int) -> Array:
            values = supply(count)
            for change in changes:
                values = _inside(change.function(values, change.parameter[row : row + 1]))
            return values

        return transformed if changes else supply

    def _transforms_of(self, name: str) -> list[_Transform]:
        return [t for t in self._transforms if t.streams is None or name in t.streams]


def _inside(values: Array) -> Array:
    return np.minimum(np.maximum(values, _EDGE), 1 - _EDGE)
