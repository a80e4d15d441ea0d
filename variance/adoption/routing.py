"""The replication in progress, which gives each draw its stream."""

import sys
from collections import Counter
from collections.abc import Mapping
from threading import get_ident
from types import FrameType
from typing import ClassVar

from variance.adoption.calls import numbered
from variance.adoption.naming import is_installed, source_name
from variance.streams import Stream, Streams

# A model that makes a generator for each customer must not get a stream for each.
MOST_NAMESAKES = 50


class Routing:
    """One call of an adopted function."""

    current: ClassVar["Routing | None"] = None

    def __init__(self, streams: Streams, names: Mapping[str, str]) -> None:
        self._streams, self._names = streams, names
        self._thread = get_ident()
        self._namesakes: Counter[str] = Counter()
        self._spare: Stream | None = None
        self.labels: dict[int, str] = {}  # by id, for each `random.Random` made beforehand
        self.sources: dict[tuple[str, str], Stream] = {}
        self.threaded = False  # the model drew in another thread
        self.disturbed = False  # some library did

    def stream(self, label: str, frame: FrameType | None) -> Stream | None:
        """The stream for a draw from the generator with `label`; None if it is not the model's."""
        if get_ident() != self._thread:
            if _only_installed_code(frame):
                self.disturbed = True
                return None
            self.threaded = True
            return self.spare
        key = source_name(frame), label
        stream = self.sources.get(key)
        if stream is None:
            name = f"{key[0]}[{label}]" if label else key[0]
            stream = self.sources[key] = self._streams[self._names.get(name, name)]
        return stream

    def label(self, variable: str) -> str:
        """A label for one more generator that is held in a variable of this name."""
        self._namesakes[variable] += 1
        return numbered(variable, min(self._namesakes[variable], MOST_NAMESAKES))

    @property
    def spare(self) -> Stream:
        """Numbers of this replication, for whatever cannot have a stream of its own."""
        if self._spare is None:
            self._spare = self._streams._unrecorded("(unrouted)")
        return self._spare


def stream_for(label: str) -> Stream | None:
    """The stream for the draw that a stand-in has been asked for, if it is to be routed."""
    routing = Routing.current
    return None if routing is None else routing.stream(label, sys._getframe(2))


def _only_installed_code(frame: FrameType | None) -> bool:
    while frame is not None:
        ours = str(frame.f_globals.get("__name__")).startswith("variance.")
        if not (ours or is_installed(frame.f_code.co_filename)):
            return False
        frame = frame.f_back
    return True
