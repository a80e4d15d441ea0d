"""The replication in progress, which gives each draw its stream."""

import threading
from collections import Counter
from collections.abc import Mapping
from random import Random
from sys import _getframe
from types import FrameType
from typing import Any, ClassVar

from variance.adoption.calls import numbered
from variance.adoption.keyed import KeyedStream, Lineage
from variance.adoption.naming import is_installed, source_name
from variance.streams import Stream, Streams

# A model that makes a generator for each customer must not get a stream for each.
MOST_NAMESAKES = 50


class _ThisThread(threading.local):
    """`known[id(generator)][site]` is a stream, or another such table for the caller's site."""

    known: Mapping[int, dict[int, Any]] = {}


_thread = _ThisThread()


def stream_for(generator: Any) -> Stream | None:
    """The stream for the draw that our caller was asked for; None if it is not the model's.

    Every draw comes through here. A site is the address of a call's instruction.
    """
    frame: Any = _getframe(2)
    try:
        found = _thread.known[id(generator)][id(frame.f_code) + frame.f_lasti]
        while type(found) is dict:
            frame = frame.f_back
            found = found[id(frame.f_code) + frame.f_lasti]
        return found
    except KeyError:
        pass
    return Routing.current.look_up(generator, _getframe(2)) if Routing.current else None


class Routing:
    """One call of an adopted function. Draws are routed within its `with` block."""

    current: ClassVar["Routing | None"] = None

    def __init__(self, streams: Streams, names: Mapping[str, str], lineage: Lineage | None) -> None:
        self._streams, self._names, self._lineage = streams, names, lineage
        self._thread = threading.get_ident()
        self._namesakes: Counter[tuple[str, bool]] = Counter()
        self._spare: Stream | None = None
        self._known: dict[int, dict[int, Any]] = {}
        self._keyed: dict[str, Stream] = {}
        self._alive: list[Any] = []  # so that no id is used again
        self._saved: Any = None
        self._twins: list[tuple[Any, Any]] = []
        self.labels: dict[int, str] = {}  # by id, for each `random.Random` made beforehand
        self.drew = False
        self.threaded = False  # the model drew in another thread
        self.disturbed = False  # some library did
        self._rewound = False

    def __enter__(self) -> None:
        self._outer = Routing.current, _thread.known
        Routing.current, _thread.known = self, self._known

    def __exit__(self, *exception: object) -> None:
        Routing.current, _thread.known = self._outer

    def look_up(self, generator: Any, frame: Any) -> Stream | None:
        """The stream for a draw that `frame` asks of `generator`, noted for the next time."""
        if has_its_own_numbers(generator):
            return None
        if threading.get_ident() != self._thread:
            if _only_installed_code(frame):
                self.disturbed = True
                return None
            self.threaded = True
            return self.spare
        name, last = source_name(frame)
        if label := vars(generator).get("_stream_label") or self.labels.get(id(generator)):
            name = f"{name}[{label}]"
        stream = self._stream(self._names.get(name, name))
        self.drew = True
        self._alive.append(generator)
        table = self._known.setdefault(id(generator), {})
        while last is not None and frame is not last:
            table = table.setdefault(id(frame.f_code) + frame.f_lasti, {})
            frame = frame.f_back
        if last is not None:
            table[id(frame.f_code) + frame.f_lasti] = stream
        return stream

    def _stream(self, name: str) -> Stream:
        if self._lineage is None:
            return self._streams[name]
        if name not in self._keyed:
            self._keyed[name] = KeyedStream(self._streams, name, self._lineage)
        return self._keyed[name]

    def label(self, variable: str, *, new: bool) -> str:
        """A label for one more generator that is held in a variable of this name.

        Those left from before the run are counted apart, so that they never rename a `new` one.
        """
        self._namesakes[variable, new] += bool(variable or new)
        return numbered(variable, min(self._namesakes[variable, new] or 1, MOST_NAMESAKES))

    def fresh_seed(self) -> int:
        """A seed that belongs to this replication."""
        return int(self.spare.random() * 2**53)

    @property
    def spare(self) -> Stream:
        """Numbers of this replication, for whatever cannot have a stream of its own."""
        if self._spare is None:
            self._spare = self._streams._unrecorded("(unrouted)")
        return self._spare

    def saving(self, generator: Any) -> None:
        """The model reads a generator's state."""
        self._saved = generator
        self._known.pop(id(generator), None)

    def restoring(self, generator: Any) -> None:
        """The model puts that state into the same generator, or into a copy."""
        if generator is self._saved:
            self._rewound |= id(generator) in self._known
        elif self._saved is not None:
            self._twins.append((self._saved, generator))

    @property
    def expected_a_repeat(self) -> bool:
        """Whether the model counted on getting the same numbers twice, which it did not."""
        return self._rewound or any({*map(id, pair)} <= self._known.keys() for pair in self._twins)


def has_its_own_numbers(generator: Any) -> bool:
    """Whether this is of a subclass of `random.Random` that does not use its parent's numbers."""
    return isinstance(generator, Random) and type(generator).random is not Random.random


def _only_installed_code(frame: FrameType | None) -> bool:
    while frame is not None:
        ours = str(frame.f_globals.get("__name__")).startswith("variance.")
        if not (ours or is_installed(frame.f_code.co_filename)):
            return False
        frame = frame.f_back
    return True
