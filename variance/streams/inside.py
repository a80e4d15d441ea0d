"""The inside of `Streams`, for the code that runs and watches models. Users do not see it."""

from collections.abc import Iterator

from variance.streams.batch import Batch
from variance.streams.named import Streams
from variance.streams.stream import Stream
from variance.streams.uniforms import Watch


def batch_of(streams: Streams) -> Batch:
    """The batch that this replication is a row of."""
    return streams._batch


def as_batch(streams: Streams) -> tuple[Batch, str]:
    """A batch of this replication alone, and the prefix of its streams' names."""
    row, prefix = streams._row, streams._prefix
    return streams._batch[row : row + 1].renamed(prefix), prefix


def opened(streams: Streams) -> list[Stream]:
    """Every stream that the replication has opened, in order."""
    return streams._opened


def set_watch(streams: Streams, watch: Watch) -> None:
    """Have each single draw from now on noted."""
    streams._watch_with(watch)


def unrecorded(streams: Streams, name: str) -> Stream:
    """A stream that is left out of `Streams.draws`."""
    return Stream(streams._batch, streams._row, streams._prefix + name, [])


def unwatched(streams: Streams, name: str) -> Stream:
    """A stream whose uniforms are handed on in another order, and are `noted` then."""
    if name not in streams._by_name:
        whole = streams._prefix + name
        streams._by_name[name] = Stream(streams._batch, streams._row, whole, streams._opened)
    return streams._by_name[name]


def noted(streams: Streams, name: str, uniforms: Iterator[float]) -> Iterator[float]:
    """The same uniforms, shown to the watch, if any, as draws from this stream."""
    return streams._watch.noting(streams._prefix + name, uniforms) if streams._watch else uniforms
