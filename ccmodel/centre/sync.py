"""L'Ecuyer and Buist's strategies for keeping two runs on common random numbers in step."""

from typing import NamedTuple

from ccmodel import units
from ccmodel.centre.description import Scenario

STRATEGIES = ("ac", "ad", "bc", "bd", "single", "single-ac", "single-bd")
ARRIVALS, SERVICE, PATIENCE, WRAP_UP, REDIAL = range(5)
_STREAMS = ("arrivals", "service", "patience", "wrap_up", "redial")


class Sync(NamedTuple):
    """Whether every call draws each time on arrival, and whether all draws share one stream."""

    service_for_all: bool
    patience_for_all: bool
    single: bool

    @classmethod
    def named(cls, name: str) -> "Sync":
        """The strategy with that name; "a+c" will do for "ac"."""
        name = units.choice(str(name).replace("+", ""), STRATEGIES, "sync strategy")
        return cls(name[-2] == "a", name[-1] == "c", name.startswith("single"))

    def stream(self, name: str) -> str:
        """The stream that serves for the one of that name."""
        return "busyness" if self.single else name

    def stream_names(self, centre: Scenario) -> list[list[str]]:
        """The five streams of each *source*: each type's first attempts, then each type's redials.

        With streams of their own, redials leave the first attempts' times as they were.
        """
        kinds = centre.call_types
        suffixes = [f"/{kind.name}" for kind in kinds] if len(kinds) > 1 else [""]
        prefixes = ["", "again/"] if centre.redials else [""]
        return [[self.stream(p + n + s) for n in _STREAMS] for p in prefixes for s in suffixes]
