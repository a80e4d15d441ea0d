"""A stream's uniforms, made in blocks and handed out singly or as arrays."""

import math
from collections.abc import Callable
from operator import length_hint
from typing import TYPE_CHECKING, Any

import numpy as np

from variance.checks import Array
from variance.streams.batch import Batch
from variance.streams.sfc64 import Supply

if TYPE_CHECKING:
    # NumPy's overloads cannot be overridden by one signature, so they are hidden from the checker.
    NumpyGenerator: Any = object
else:
    NumpyGenerator = np.random.Generator

# NumPy insists on a bit generator. No method reads this one, since every one is overridden.
_PLACEHOLDER = np.random.SFC64(0)
_LARGEST_BLOCK = 2048
_SMALLEST_BLOCK = 256


class UniformStream(NumpyGenerator):
    """The part of a `Stream` that keeps its place."""

    __slots__ = ("_batch", "_block", "_end", "_inverted", "_opened", "_row", "_tail", "_unused",
                 "name")  # fmt: skip

    def __init__(self, batch: Batch, row: int, name: str, opened: list[Any]) -> None:
        super().__init__(_PLACEHOLDER)
        self.name = name
        self._batch, self._row, self._opened = batch, row, opened
        self._tail: Supply | None = None
        self._end = 0
        self._start_block(batch._head(name)[row])
        opened.append(self)

    def _start_block(self, block: Array) -> None:
        self._block = block
        self._unused: Any = iter(block.tolist())
        self._end += len(block)
        self._inverted: dict[Any, list[Any]] = {}

    def _more(self, count: int) -> Array:
        if self._tail is None:
            self._tail = self._batch._tail(self.name, self._row)
        return self._tail(count)

    @property
    def position(self) -> int:
        """How many uniforms the stream has handed out."""
        return self._end - length_hint(self._unused)

    def _one(self) -> float:
        # A loop that leaves at once is Python's cheapest way to take an item if there is one.
        for u in self._unused:
            return u
        self._start_block(self._more(min(max(self._end, _SMALLEST_BLOCK), _LARGEST_BLOCK)))
        return next(self._unused)

    def _take(self, size: Any) -> Array:
        shape = tuple(size) if np.iterable(size) else (size,)
        count = math.prod(shape)
        if min(shape, default=0) < 0:
            raise ValueError("negative dimensions are not allowed")
        start = len(self._block) - length_hint(self._unused)
        values = self._block[start : start + count].copy()
        self._unused.__setstate__(start + len(values))
        if len(values) < count:
            rest = self._more(count - len(values))
            self._end += len(rest)
            values = np.concatenate([values, rest])
        return values.reshape(shape)

    def invert(self, quantile: Callable[[Array], Any], size: Any = None) -> Any:
        """A draw from any distribution, given its quantile function, such as SciPy's ``ppf``.

        The function is applied to a block of uniforms at a time, so a slow one costs little.
        """
        if size is not None:
            return quantile(self._take(size))
        for _ in self._unused:
            break
        else:
            self._one()
        try:
            values = self._inverted[quantile]
        except KeyError:
            if len(self._inverted) > 16:
                self._inverted.clear()
            values = self._inverted[quantile] = np.asarray(quantile(self._block)).tolist()
        return values[~self._unused.__length_hint__()]

    def __reduce__(self) -> tuple[Any, ...]:
        row = self._batch[self._row : self._row + 1]
        extras = {key: getattr(self, key) for key in ("_children", "_side") if hasattr(self, key)}
        return _reopen, (type(self), row, self.name, self.position, extras)

    def __repr__(self) -> str:
        return f"<Stream {self.name!r} at position {self.position}>"

    __str__ = __repr__


def _reopen(
    kind: type[UniformStream], row: Batch, name: str, position: int, extras: dict[str, Any]
) -> UniformStream:
    stream = kind(row, 0, name, [])
    stream._take(position)
    for key, value in extras.items():
        setattr(stream, key, value)
    return stream
