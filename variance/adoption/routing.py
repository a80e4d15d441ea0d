"""The replication in progress, which gives each draw its stream."""

import threading
from collections import Counter
from collections.abc import Hashable, Mapping
from contextvars import ContextVar
from random import Random
from sys import _getframe
from types import FrameType, MappingProxyType
from typing import Any, ClassVar

from variance.adoption.calls import numbered
from variance.adoption.keyed import KeyedStream, Lineage
from variance.adoption.naming import is_installed, source_name
from variance.streams import Stream, Streams, inside

# A model that makes a generator for each customer must not get a stream for each.
MOST_NAMESAKES = 50


_Sites = dict[int, Any]
"""Maps a call's offset to (its code, what it leads to, the entry for other code at that offset).

It leads to a stream, or to another such table if the stream depends on the caller too.
"""


# For each generator, the table of the places that have drawn from it. Other threads see none.
_known: ContextVar[Mapping[Any, _Sites]] = ContextVar("known", default=MappingProxyType({}))
_known_here = _known.get


def stream_for(generator: Any) -> Stream | None:
    """The stream for the draw that our caller was asked for; None if it is not the model's.

    Every draw comes through here, so it avoids calls, and the hashing of code, which is slow.
    """
    frame: Any = _getframe(2)
    try:
        found = _known_here()[generator]
        while True:
            code, found, other = found[frame.f_lasti]
            while code is not frame.f_code:
                code, found, other = other
            if type(found) is not dict:
                return found
            frame = frame.f_back
    except (KeyError, TypeError):  # not in the table, or at the end of the entries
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
        self._known: dict[Any, _Sites] = {}
        self._drawn_from: dict[int, Any] = {}  # by id, since it was last saved
        self._keyed: dict[str, Stream] = {}
        self._saved: Any = None
        self._twins: list[tuple[Any, Any]] = []
        self.labels: dict[int, str] = {}  # by id, for each `random.Random` made beforehand
        self.drew = False
        self.threaded = False  # the model drew in another thread
        self.disturbed = False  # some library did
        self._rewound = False

    def __enter__(self) -> None:
        self._outer, self._token = Routing.current, _known.set(self._known)
        Routing.current = self

    def __exit__(self, *exception: object) -> None:
        Routing.current = self._outer
        _known.reset(self._token)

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
        self._drawn_from[id(generator)] = generator
        if last is not None and type(generator).__hash__ is object.__hash__:
            table = self._known.setdefault(generator, {})
            while frame is not last:
                table, frame = _entry(table, frame, {}), frame.f_back
            _entry(table, frame, stream)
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
            self._spare = inside.unrecorded(self._streams, "(unrouted)")
        return self._spare

    def saving(self, generator: Any) -> None:
        """The model reads a generator's state."""
        self._saved = generator
        if self._drawn_from.pop(id(generator), None) and isinstance(generator, Hashable):
            self._known.pop(generator, None)

    def restoring(self, generator: Any) -> None:
        """The model puts that state into the same generator, or into a copy."""
        if generator is self._saved:
            self._rewound |= id(generator) in self._drawn_from
        elif self._saved is not None:
            self._twins.append((self._saved, generator))

    @property
    def expected_a_repeat(self) -> bool:
        """Whether the model counted on getting the same numbers twice, which it did not."""
        drawn = self._drawn_from.keys()
        return self._rewound or any({*map(id, pair)} <= drawn for pair in self._twins)


def _entry(table: _Sites, frame: FrameType, new: Any) -> Any:
    """What the frame's call leads to, which becomes `new` if the table lacks it."""
    entry = first = table.get(frame.f_lasti)
    while entry and entry[0] is not frame.f_code:
        entry = entry[2]
    if not entry:
        entry = table[frame.f_lasti] = frame.f_code, new, first
    return entry[1]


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
