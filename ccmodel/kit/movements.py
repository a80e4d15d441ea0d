"""Who was where, and when: the part of a trace that plots, animations and event logs read."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import Any

_STATES = {
    "queued": "waiting",
    "started": "in service",
    "resumed": "in service",
    "paused": "paused",
    "put waits": "blocked",
    "get waits": "starved",
}
# Equal values of these types may be one object, so identity does not tell such items apart.
_VALUES = (str, bytes, int, float, tuple, type(None))


@dataclass(eq=False)
class Place:
    """A resource, store or container. `history` has a (time, capacity, level) for each change.

    The level of a resource is its agents who have not broken down.
    """

    name: str
    kind: str
    history: list[tuple[float, float, float]] = field(default_factory=list)
    seats: int = 0
    free_seats: list[int] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Span:
    """A stretch that `who` spent in one `state` at one `place`, until the event `outcome`.

    The state is "waiting", "in service" or "paused" at a resource; "blocked" or "starved" at a
    store or container; or "stored", for an item. Those in service have a `seat`, from 1.
    """

    who: str
    place: Place
    state: str
    start: float
    priority: float = 0
    end: float | None = None
    outcome: str = ""
    seat: int | None = None


class Movements:
    """The `places` and `spans` of a run. `steps` has each span as it starts, and as it ends."""

    def __init__(self, env: Any, name_of: Callable[[Any], str]) -> None:
        self.env, self.start, self._name_of = env, env.now, name_of
        self.places: dict[Any, Place] = {}
        self.spans: list[Span] = []
        self.steps: list[tuple[Span, bool]] = []
        self._open: dict[Any, Span] = {}
        self._namesakes: Counter[str] = Counter()
        self._items = 0
        self._carried: dict[Any, tuple[str, Any]] = {}

    def place_of(self, source: Any, request: Any = None) -> Place:
        """The place of `Agents` or of a watcher. A new one gets those there before `request`."""
        if source not in self.places:
            name, kind = str(source.name), getattr(source, "kind", "resource")
            self._namesakes[name] += 1
            count = self._namesakes[name]
            place = self.places[source] = Place(name if count == 1 else f"{name}#{count}", kind)
            for each, state in _present(source, kind):
                if each is not request:
                    self._begin(each, self._name_of(each), place, state, self.start)
            if kind == "store":
                self._count_items(source, self.start, but=getattr(request, "stay", None))
        return self.places[source]

    def observe(self, what: str, source: Any, request: Any) -> None:
        """Account for one change."""
        place, now = self.place_of(source, request), self.env.now
        self._measure(place, what, source, request)
        if what in ("filled", "edited") and place.kind == "store":
            self._count_items(source, self.start if what == "filled" else now)
        if request is None or what == "taken":
            return
        if what == "blocked":
            self._begin(request, self._name_of(request), place, "waiting", now)
        self._end(request, what)
        if what in _STATES:
            self._begin(request, self._name_of(request), place, _STATES[what], now)
        elif what in ("put", "got") and request.stay is not None:
            self._move_item(what, place, request)

    def _measure(self, place: Place, what: str, source: Any, request: Any) -> None:
        capacity = source.capacity
        level = getattr(source, "working", capacity) if place.kind == "resource" else source.level
        if not place.history or what == "filled":
            change = {"put": 1, "got": -1}.get(what, 0)
            before = level - change * getattr(request.event, "amount", 1) if change else level
            # What held before a change of capacity is not known.
            since = self.env.now if what in ("capacity", "breakdown", "repair") else self.start
            place.history[:] = [(since, capacity, before)]
        if place.history[-1][1:] != (capacity, level):
            place.history.append((self.env.now, capacity, level))

    def _begin(self, key: Any, who: str, place: Place, state: str, time: float) -> None:
        span = self._open[key] = Span(who, place, state, time, getattr(key, "priority", 0))
        if state == "in service" and place.free_seats:
            span.seat = heappop(place.free_seats)
        elif state == "in service":
            span.seat = place.seats = place.seats + 1
        self.spans.append(span)
        self.steps.append((span, False))

    def _end(self, key: Any, outcome: str) -> None:
        if span := self._open.pop(key, None):
            span.end, span.outcome = self.env.now, outcome
            if span.seat is not None:
                heappush(span.place.free_seats, span.seat)
            self.steps.append((span, True))

    def _move_item(self, what: str, place: Place, ticket: Any) -> None:
        """An item keeps its name from one store to the next."""
        stay = ticket.stay
        key = (id(stay.item), ticket.proc if isinstance(stay.item, _VALUES) else None)
        if what == "put":
            who = self._carried.pop(key)[0] if key in self._carried else self._new_item()
            self._begin(stay, who, place, "stored", self.env.now)
            return
        if stay not in self._open:
            self._begin(stay, self._new_item(), place, "stored", self.start)
        self._carried[key] = self._open[stay].who, stay.item  # kept, so that its id stays its own
        self._end(stay, what)

    def _count_items(self, store: Any, time: float, but: Any = None) -> None:
        """Match the spans to what is in a store that was filled or edited by hand."""
        place, stays = self.places[store], dict.fromkeys(store.stays)
        for key, span in list(self._open.items()):
            if span.place is place and span.state == "stored" and key not in stays:
                self._end(key, "got")
        for stay in stays:
            if stay is not but and stay not in self._open:
                self._begin(stay, self._new_item(), place, "stored", time)

    def _new_item(self) -> str:
        self._items += 1
        return f"item {self._items}"

    def between(self, start: float, stop: float) -> list[Span]:
        """The spans that overlap that time."""
        return [s for s in self.spans if s.start <= stop and end_of(s) >= start]


def end_of(span: Span) -> float:
    """Its end, or infinity if it has not ended."""
    return math.inf if span.end is None else span.end


def _present(source: Any, kind: str) -> list[tuple[Any, str]]:
    if kind == "resource":
        groups = {"in service": source.users, "waiting": source.queue}
    else:
        groups = {"blocked": source.putting.values(), "starved": source.getting.values()}
    return [(each, state) for state, group in groups.items() for each in group]
