"""The replication in progress, which gives each draw its stream."""

from collections import Counter
from collections.abc import Mapping
from threading import get_ident
from types import FrameType
from typing import ClassVar

from variance.adoption.calls import numbered
from variance.adoption.naming import is_installed, is_process, source_name
from variance.streams import Stream, Streams

# A model that makes a generator for each customer must not get a stream for each.
MOST_NAMESAKES = 50


class Routing:
    """One call of an adopted function."""

    current: ClassVar["Routing | None"] = None

    def __init__(self, streams: Streams, names: Mapping[str, str]) -> None:
        self._streams, self._names = streams, names
        self._thread = get_ident()
        self._namesakes: Counter[tuple[str, bool]] = Counter()
        self._spare: Stream | None = None
        self._shortcuts: dict[tuple[int, int, str], Stream] = {}
        self.labels: dict[int, str] = {}  # by id, for each `random.Random` made beforehand
        self.drew = False
        self.threaded = False  # the model drew in another thread
        self.disturbed = False  # some library did

    def stream(self, label: str, frame: FrameType) -> Stream | None:
        """The stream for a draw from the generator with `label`; None if it is not the model's."""
        if get_ident() != self._thread:
            if _only_installed_code(frame):
                self.disturbed = True
                return None
            self.threaded = True
            return self.spare
        site = id(frame.f_code), frame.f_lasti, label
        stream = self._shortcuts.get(site)
        if stream is None:
            name = f"{source_name(frame)}[{label}]" if label else source_name(frame)
            stream = self._streams[self._names.get(name, name)]
            self.drew = True
            if is_process(frame):
                self._shortcuts[site] = stream
        return stream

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


def _only_installed_code(frame: FrameType | None) -> bool:
    while frame is not None:
        ours = str(frame.f_globals.get("__name__")).startswith("variance.")
        if not (ours or is_installed(frame.f_code.co_filename)):
            return False
        frame = frame.f_back
    return True
