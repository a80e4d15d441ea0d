"""The protocol for designs, and the naming of the uniforms that they act on."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, runtime_checkable

from variance.checks import whole
from variance.streams.batch import Batch, stream_name

Uniform = tuple[str, int]
"""A stream's name and a position in it, counted from 0."""

MOST_UNIFORMS = 10_000


@runtime_checkable
class Design(Protocol):
    """Turns each independent replication into a group of `size` dependent ones.

    Taken alone, each new row must still see independent uniforms. The estimate is then unbiased,
    and its interval comes from the spread of the groups' averages.

    Examples
    --------
    >>> import variance as vr
    >>> class HalfTurn:
    ...     size = 2
    ...     def expand(self, batch):
    ...         return batch.repeat(2).transform(lambda u, by: (u + by) % 1, [0, 0.5] * len(batch))
    >>> turned = vr.MonteCarlo(lambda streams: streams["u"].random(), design=HalfTurn())
    >>> turned.run(1000, seed=1)["value"]
    0.507 ± 0.013
    """

    @property
    def size(self) -> int:
        """The replications in one group."""

    def expand(self, batch: Batch, /) -> Batch:
        """Make each replication into its group.

        Parameters
        ----------
        batch : Batch
            Independent replications.

        Returns
        -------
        Batch
            `size` consecutive rows for each row of `batch`, which depend on that row alone.

        Examples
        --------
        >>> from variance.designs.groups import Mirrored
        >>> Mirrored(None).expand(Batch(1, range(1))).uniforms("u").round(2).tolist()
        [[0.46], [0.54]]
        """


def chosen_uniforms(on: Any) -> tuple[Uniform, ...]:
    """The uniforms that `on` names.

    A name is a stream's first draw, (name, position) a later one, and {name: count} the first so
    many. A list may mix names and pairs.
    """
    if isinstance(on, Mapping):
        counts = {stream_name(n): whole(f"on[{n!r}]", c, 1, MOST_UNIFORMS) for n, c in on.items()}
        uniforms = [(name, at) for name, count in counts.items() for at in range(count)]
    elif _is_pair(on) or isinstance(on, str) or not isinstance(on, Iterable):
        uniforms = [_one_uniform(on)]
    else:
        uniforms = [_one_uniform(item) for item in on]
    if not 0 < len(uniforms) <= MOST_UNIFORMS or len(set(uniforms)) < len(uniforms):
        raise ValueError(f"on must name 1 to {MOST_UNIFORMS:,} uniforms, each once, not {on!r}")
    return tuple(uniforms)


def chosen_streams(streams: Any) -> tuple[str, ...] | None:
    """The names in `streams`, which may be one name, or None for all."""
    if streams is None:
        return None
    single = isinstance(streams, str) or not isinstance(streams, Iterable)
    names = tuple(map(stream_name, [streams] if single else streams))
    if not names:
        raise ValueError("streams must name at least one stream, or be None for all")
    return names


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and not isinstance(item[1], str | tuple)


def _one_uniform(item: Any) -> Uniform:
    name, position = item if _is_pair(item) else (item, 0)
    return stream_name(name), whole("a position in on", position, 0, MOST_UNIFORMS)
