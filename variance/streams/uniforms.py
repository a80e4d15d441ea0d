"""A stream's uniforms, made in blocks and handed out singly or as arrays."""

import math
from collections.abc import Callable, Iterator
from operator import length_hint
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from variance.checks import Array
from variance.streams.batch import Batch
from variance.streams.sfc64 import Supply

if TYPE_CHECKING:
    # NumPy's overloads cannot be overridden by one signature, so they are hidden from the checker.
    NumpyGenerator: Any = object
else:
    NumpyGenerator = np.random.Generator

_LARGEST_BLOCK = 2048
_SMALLEST_BLOCK = 256


class Watch(Protocol):
    """Hears of each single draw in a replication, just before the model does."""

    def noting(self, name: str, uniforms: Iterator[float]) -> Iterator[float]:
        """The same uniforms, each noted as it is taken."""

    def stop(self) -> None:
        """Note no more, since the model may now see a uniform before it draws it."""

    def again(self, prefix: str) -> "Watch | None":
        """The watch on the streams when they are restarted with this prefix."""


class UniformStream(NumpyGenerator):
    """The part of a `Stream` that keeps its place."""

    __slots__ = ("_batch", "_block", "_end", "_inverted", "_left", "_opened", "_row", "_tail",
                 "_watch", "largest", "name", "unused")  # fmt: skip
    # NumPy insists on a bit generator. No method reads this one, since every one is overridden.
    PLACEHOLDER = np.random.SFC64(0)

    def __init__(
        self, batch: Batch, row: int, name: str, opened: list[Any], watch: Watch | None = None
    ) -> None:
        super().__init__(self.PLACEHOLDER)
        self.name, self._watch = name, watch
        self._batch, self._row, self._opened = batch, row, opened
        self._tail: Supply | None = None
        self._end = self.largest = 0  # `largest` is the most uniforms taken at once
        head = batch._head(name)[row]
        self._start_block(head if len(head) else self._more(_SMALLEST_BLOCK))
        opened.append(self)

    def _start_block(self, block: Array) -> None:
        self._block = block
        self._left: Any = iter(block.tolist())
        self.unused = self._watch.noting(self.name, self._left) if self._watch else self._left
        self._end += len(block)
        self._inverted: dict[Any, list[Any]] = {}

    def _more(self, count: int) -> Array:
        if self._tail is None:
            self._tail = self._batch._tail(self.name, self._row)
        return self._tail(count)

    @property
    def position(self) -> int:
        """How many uniforms the stream has handed out."""
        return self._end - length_hint(self._left)

    def _one(self) -> float:
        # A loop that leaves at once is Python's cheapest way to take an item if there is one.
        for u in self.unused:
            return u
        self._start_block(self._more(min(max(2 * self._end, _SMALLEST_BLOCK), _LARGEST_BLOCK)))
        return next(self.unused)

    def _take(self, size: Any) -> Array:
        shape = shape_of(size)
        count = math.prod(shape)
        if count == 1:
            return np.array(self._one(), ndmin=len(shape))
        self.largest = max(self.largest, count)
        start = len(self._block) - length_hint(self._left)
        values = self._block[start : start + count].copy()
        self._left.__setstate__(start + len(values))
        if len(values) < count:
            rest = self._more(count - len(values))
            self._end += len(rest)
            values = np.concatenate([values, rest])
        return values.reshape(shape)

    def invert(self, quantile: Callable[[Array], Any], size: Any = None) -> Any:
        """A draw from any distribution, given its quantile function, such as SciPy's ``ppf``.

        The function is applied to a block of uniforms at a time, so a slow one costs little.

        Parameters
        ----------
        quantile
            Maps an array of uniforms to variates.
        size
            The shape of the result. The default is one number.

        Returns
        -------
        float or array
            The draws.
        """
        if size is not None:
            return quantile(self._take(size))
        for _ in self.unused:
            break
        else:
            self._one()
        try:
            values = self._inverted[quantile]
        except KeyError:
            if len(self._inverted) > 16:
                self._inverted.clear()
            values = self._inverted[quantile] = np.asarray(quantile(self._block)).tolist()
        return values[~self._left.__length_hint__()]

    def __reduce__(self) -> tuple[Any, ...]:
        if self._watch:
            self._watch.stop()
        row = self._batch[self._row : self._row + 1]
        extras = {key: getattr(self, key) for key in ("_children", "_side") if hasattr(self, key)}
        return _reopen, (type(self), row, self.name, self.position, extras)

    def __repr__(self) -> str:
        return f"<Stream {self.name!r} at position {self.position}>"

    __str__ = __repr__


def shape_of(size: Any) -> tuple[int, ...]:
    """NumPy's `size` argument as a shape."""
    shape = (size,) if type(size) is int or not np.iterable(size) else tuple(size)
    if shape and min(shape) < 0:
        raise ValueError("negative dimensions are not allowed")
    return shape


def _reopen(
    kind: type[UniformStream], row: Batch, name: str, position: int, extras: dict[str, Any]
) -> UniformStream:
    stream = kind(row, 0, name, [])
    stream._take(position)
    for key, value in extras.items():
        setattr(stream, key, value)
    return stream
