"""The streams of one replication."""

from copy import copy
from typing import Any

from variance.checks import whole
from variance.streams.batch import Batch, stream_name
from variance.streams.sfc64 import UniformGenerator
from variance.streams.stream import Stream
from variance.streams.uniforms import Watch


class Streams:
    """One replication's random numbers: ``streams["service"]`` is the stream of that name.

    A uniform depends only on the seed, the name, the replication and its position in the stream.

    Parameters
    ----------
    seed
        The seed of the run.
    replication
        The replication's number. Row i of a crude run is replication i.
    generator
        The source of uniforms. The default is SFC64.

    Examples
    --------
    >>> import variance as vr
    >>> streams = vr.Streams(seed=1, replication=3)
    >>> first = streams["service"].exponential(4)
    >>> streams.draws
    {'service': 1}
    >>> first == streams.restarted()["service"].exponential(4)
    True
    >>> first == vr.Streams.from_batch(vr.Batch(1, range(5)), 3)["service"].exponential(4)
    True
    """

    __slots__ = ("_batch", "_by_name", "_opened", "_prefix", "_row", "_watch")
    __iter__ = None  # any name is a stream, so there is nothing to list

    def __init__(
        self, seed: int = 0, replication: int = 0, *, generator: UniformGenerator | None = None
    ) -> None:
        replication = whole("replication", replication, 0, 2**64 - 1)
        self._attach(Batch(seed, [replication], generator=generator), 0, "", [])

    @classmethod
    def from_batch(cls, batch: Batch, row: int) -> "Streams":
        """The streams of one row of a batch.

        Parameters
        ----------
        batch
            The numbers of several replications, perhaps arranged by a design.
        row
            Which of them.

        Returns
        -------
        Streams
            At their start.
        """
        streams = cls.__new__(cls)
        prefix = batch._prefix
        if prefix:
            # A stream carries its whole name, so its batch must not add the prefix again.
            batch = copy(batch)
            batch._prefix = ""
        streams._attach(batch, row, prefix, [])
        return streams

    def _attach(self, batch: Batch, row: int, prefix: str, opened: list[Stream]) -> None:
        self._batch, self._row, self._prefix, self._opened = batch, row, prefix, opened
        self._by_name: dict[str, Stream] = {}
        self._watch: Watch | None = None

    def __getitem__(self, name: Any) -> Stream:
        stream = self._by_name.get(name)
        if stream is None:
            if type(name) is not str:
                return self[stream_name(name)]
            stream = Stream(self._batch, self._row, self._prefix + name, self._opened, self._watch)
            self._by_name[name] = stream
        return stream

    @property
    def seed(self) -> int:
        """The seed of the run."""
        return self._batch.seed

    @property
    def replication(self) -> int:
        """The number of the replication whose uniforms these are, or are derived from."""
        return int(self._batch.replications[self._row])

    @property
    def draws(self) -> dict[str, int]:
        """How many uniforms each stream has handed out."""
        counts: dict[str, int] = {}
        for stream in self._opened:
            counts[stream.name] = max(stream.position, counts.get(stream.name, 0))
        return counts

    def restarted(self, prefix: str = "") -> "Streams":
        """The same numbers from the start, for a second model.

        Parameters
        ----------
        prefix
            Goes before each stream's name, which gives independent numbers instead.

        Returns
        -------
        Streams
            At their start. What they hand out counts in `draws` too.
        """
        again = Streams.__new__(Streams)
        again._attach(self._batch, self._row, self._prefix + prefix, self._opened)
        again._watch = self._watch and self._watch.again(prefix)
        return again

    def _watch_with(self, watch: Watch) -> None:
        self._watch = watch

    def __repr__(self) -> str:
        return f"Streams(seed={self.seed}, replication={self.replication})"
