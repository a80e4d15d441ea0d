"""Named streams of random numbers, for one replication or for a batch of them."""

from variance.streams.batch import Batch
from variance.streams.named import Streams
from variance.streams.stream import Stream

__all__ = ["Batch", "Stream", "Streams"]
