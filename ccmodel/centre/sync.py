"""L'Ecuyer and Buist's strategies for keeping two runs on common random numbers in step."""

from typing import TYPE_CHECKING, NamedTuple

from ccmodel import units

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre

STRATEGIES = ("ac", "ad", "bc", "bd", "single")


class StreamNames(NamedTuple):
    """The streams of one call type."""

    arrivals: str
    service: str
    patience: str


class Sync(NamedTuple):
    """Whether every call draws each time on arrival, and whether all draws share one stream."""

    service_for_all: bool
    patience_for_all: bool
    single: bool

    @classmethod
    def named(cls, name: str) -> "Sync":
        """The strategy with that name; "a+c" will do for "ac"."""
        name = units.choice(str(name).replace("+", ""), STRATEGIES, "sync strategy")
        return cls(name[0] == "a", name[1] == "c", name == "single")

    def stream_names(self, centre: "CallCentre") -> list[StreamNames]:
        """Each call type's streams. With several types, a name ends in the type's own."""
        kinds = centre.call_types
        if self.single:
            return [StreamNames("busyness", "busyness", "busyness")] * len(kinds)
        suffixes = [f"/{kind.name}" for kind in kinds] if len(kinds) > 1 else [""]
        return [StreamNames(*(name + end for name in StreamNames._fields)) for end in suffixes]
