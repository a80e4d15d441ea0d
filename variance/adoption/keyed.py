"""Draws that belong to the SimPy process that makes them, whatever the order of events.

A process is known by its descent: the 57th `customer` that the first `door` started. With the count
of its own draws from a source, that gives a tuple such as (57, 0). The tuple's largest number is a
position, and the others name the stream, so that a thousand customers need only a few streams.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from variance import simpy_adapter
from variance.adoption.calls import numbered
from variance.checks import Array
from variance.streams import Stream, Streams, inside
from variance.streams.uniforms import NumpyGenerator, shape_of

_MOST_GENERATIONS = 4  # processes that each start the next would otherwise need endless names
_FEW = 16  # processes of one kind that are started before the run, and get a name each
_LONGEST_ARRAY = 64  # a longer one is drawn in order of use


class _Kin:
    """A process's `kinds` of ancestor, its `ordinals` among them, and its counts so far."""

    __slots__ = ("children", "draws", "kinds", "ordinals", "takes_jobs")

    def __init__(self, kinds: tuple[str, ...], ordinals: tuple[int, ...]) -> None:
        self.kinds, self.ordinals = kinds, ordinals
        self.draws: dict[str, int] = {}
        self.children: dict[str, int] = {}
        self.takes_jobs = False

    def child(self, kind: str) -> "_Kin":
        ordinal = self.children[kind] = self.children.get(kind, -1) + 1
        if not self.kinds and ordinal < _FEW:
            return _Kin((numbered(kind, ordinal + 1),), ())
        return _Kin((*self.kinds, kind), (*self.ordinals, ordinal))


class Lineage:
    """Follows the processes of one run. Give `meet` to `simpy_adapter.noticing`."""

    def __init__(self) -> None:
        self._env: Any = None
        self._root = _Kin((), ())
        self._kin: dict[Any, _Kin] = {}  # of the processes that are alive
        self._stores: dict[int, tuple[_Kin, Any]] = {}

    def meet(self, thing: Any) -> None:
        """Take note of a new environment or store."""
        kind = simpy_adapter.kind_of(thing)
        if kind == "environment":
            self._env, start = thing, thing.process
            thing.process = lambda generator: self._born(start(generator), thing.active_process)
        elif kind == "store":
            self._stores[id(thing)] = _Kin((numbered("(store)", len(self._stores) + 1),), ()), thing

    def _born(self, process: Any, starter: Any) -> Any:
        kind, parent = simpy_adapter.function_of(process), self._kin.get(starter, self._root)
        if len(parent.kinds) >= _MOST_GENERATIONS:
            parent = self._root
        kin = self._kin[process] = parent.child(kind)
        kin.takes_jobs = starter is None
        process.callbacks.append(self._kin.pop)
        return process

    def active(self) -> _Kin:
        """Whose draw this is."""
        process = self._env and self._env.active_process
        if process is None:
            return self._root
        kin = self._kin.get(process) or self._kin[self._born(process, None)]
        # Servers that take jobs from one store are alike, so there a draw belongs to the job.
        if kin.takes_jobs and (store := simpy_adapter.just_taken_from(self._env)):
            return self._stores.get(id(store), (kin,))[0]
        return kin


class KeyedStream(Stream):
    """One source, in which each process has uniforms of its own."""

    __slots__ = ("_streams",)

    def __init__(self, streams: Streams, name: str, lineage: Lineage) -> None:
        NumpyGenerator.__init__(self, Stream.PLACEHOLDER)
        self._streams, self.name = streams, name
        self._left = _keyed_uniforms(streams, name, lineage)
        self.unused = inside.noted(streams, name, self._left)

    def _take(self, size: Any) -> Array:
        shape = shape_of(size)
        if math.prod(shape) > _LONGEST_ARRAY:
            return self._streams[self.name]._take(shape)
        return np.array(list(islice(self._left, math.prod(shape)))).reshape(shape)


def _keyed_uniforms(streams: Streams, source: str, lineage: Lineage) -> Iterator[float]:
    lanes: dict[tuple[Any, ...], Stream] = {}
    seen: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    while True:
        kin = lineage.active()
        count = kin.draws[source] = kin.draws.get(source, -1) + 1
        numbers = (*kin.ordinals, count)
        position = max(numbers)
        at = numbers.index(position)
        key = kin.kinds, numbers[:at], numbers[at + 1 :]
        uniforms = seen[key]
        if key not in lanes:
            place = ",".join(map(str, (*key[1], "*", *key[2])))
            lanes[key] = inside.unwatched(streams, f"{source}@{'/'.join(kin.kinds)}:{place}")
        while len(uniforms) <= position:
            uniforms.append(lanes[key].random())
        yield uniforms[position]
