"""Watchers follow SimPy's own resources, stores and containers, and never change what they do.

A watcher tells observers of each change as `Agents` does, so statistics and traces serve both.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

from simpy.resources.base import Put

from ccmodel.kit import simpy_internals
from ccmodel.kit.shared import Observer, Shared
from variance import simpy_adapter
from variance.errors import warn


@dataclass(eq=False, slots=True)
class Stay:
    """An `item` that has been in a store `since` a time, which is NaN if nobody was watching."""

    item: Any
    since: float


class Ticket:
    """What is known of a request, put or get. It was made at `time`, or NaN if that is unknown."""

    earlier_service = 0.0
    stay: Stay | None = None

    def __init__(self, event: Any, time: float) -> None:
        self.event, self.proc, self.time = event, event.proc, getattr(event, "time", time)
        self.priority = getattr(event, "priority", 0)
        self.usage_since: float | None = None
        self.is_put = isinstance(event, Put)


class Watcher:
    """Keeps a ticket for each put and get that waits at `thing`."""

    def __init__(self, thing: Any, name: str, first: Any = None) -> None:
        self.thing, self.name, self.kind = thing, name, simpy_adapter.kind_of(thing)
        self.env = simpy_adapter.environment_of(thing)
        self.capacity, self._warned = thing.capacity, False
        self.observers: list[Observer] = []
        self.putting: dict[Any, Ticket] = {}
        self.getting: dict[Any, Ticket] = {}
        for event in (*thing.put_queue, *thing.get_queue):
            if event is not first and not event.triggered:
                self._keep(Ticket(event, math.nan))
        simpy_internals.after_each_attempt(thing, self.attempted)

    def attempted(self, event: Any, last: bool = True) -> None:
        """Account for a put or get that SimPy has just tried."""
        self.check(event)
        waiting = self._waiting_like(event)
        if event.triggered:
            self._succeeded(waiting.pop(event) if event in waiting else Ticket(event, self.env.now))
        if not last:
            return
        queue = self.thing.put_queue if isinstance(event, Put) else self.thing.get_queue
        unknown = len(queue) - event.triggered - len(waiting)
        newest = [] if queue[-1].triggered or queue[-1] in waiting else [queue[-1]]
        if unknown != len(newest):  # the queue is sorted, or the model has edited it
            newest = [each for each in queue if not each.triggered and each not in waiting]
            present = set(queue)
            for gone in [each for each in waiting if each not in present]:
                self._tell("abandoned", waiting.pop(gone))
        for each in newest:
            self._waits(self._keep(Ticket(each, self.env.now)))

    def check(self, event: Any = None) -> None:
        """Notice any change that the model made directly, other than by `event`."""
        if self.thing.capacity != self.capacity:
            self.capacity = self.thing.capacity
            self._tell("capacity")
            self._warn_of_edit("capacity", "Agents have a capacity that can be set")

    def _warn_of_edit(self, what: str, advice: str) -> None:
        if self.observers and not self._warned:
            self._warned = True
            warn(
                f"The model edits the {what} of {self.name!r} directly. That is seen only when "
                f"it is next used, so its time averages may be off. {advice}."
            )

    def _waiting_like(self, event: Any) -> dict[Any, Ticket]:
        return self.putting if isinstance(event, Put) else self.getting

    def _keep(self, ticket: Ticket) -> Ticket:
        event, cancel = ticket.event, ticket.event.cancel
        waiting = self._waiting_like(event)

        def cancel_and_tell() -> None:
            cancel()
            if waiting.pop(event, None):
                self._tell("abandoned", ticket)

        waiting[event], event.cancel = ticket, cancel_and_tell
        return ticket

    def _waits(self, ticket: Ticket) -> None:
        raise NotImplementedError

    def _succeeded(self, ticket: Ticket) -> None:
        raise NotImplementedError

    def _tell(self, what: str, ticket: Ticket | None = None) -> None:
        for observer in (*self.observers, *Shared.of(self.env).observers):
            observer(what, self, ticket)


class ResourceWatcher(Watcher):
    """To SimPy a request is a put, and a release is a get."""

    def __init__(self, thing: Any, name: str, first: Any = None) -> None:
        super().__init__(thing, name, first)
        self._using = {each: Ticket(each, math.nan) for each in thing.users if each is not first}
        for request, ticket in self._using.items():
            ticket.usage_since = request.usage_since
        self.queue, self.users = self.putting.values(), self._using.values()

    def _waits(self, ticket: Ticket) -> None:
        self._tell("queued", ticket)

    def _succeeded(self, ticket: Ticket) -> None:
        if not ticket.is_put:
            if released := self._using.pop(ticket.event.request, None):
                # One that is released before its process hears of it was given up at a tie.
                self._tell("served" if released.event.processed else "abandoned", released)
            return
        if len(self._using) >= len(self.thing.users):
            for loser in [each for each in self._using if each not in self.thing.users]:
                self._tell("interrupted", self._using.pop(loser))
        self._using[ticket.event], ticket.usage_since = ticket, self.env.now
        self._tell("started", ticket)


class StoreWatcher(Watcher):
    """Follows the `level` of a store or container, and the `stays` of a store's items."""

    def __init__(self, thing: Any, name: str, first: Any = None) -> None:
        super().__init__(thing, name, first)
        self._stays: dict[int, deque[Stay]] = {}  # by identity, since items need not be hashable
        self._used = False
        self._take_stock(first)

    @property
    def stays(self) -> list[Stay]:
        """One for each item in the store."""
        return [stay for alike in self._stays.values() for stay in alike]

    def check(self, event: Any = None) -> None:
        super().check(event)
        level, change = self._actual_level(), self._change(event)
        if abs(level - change - self.level) > 1e-9 * (level + abs(change)):
            self._take_stock(event)
            # Filling a new store by hand is usual, and so counts from the start.
            self._tell("edited" if self._used else "filled")
            if self._used:
                self._warn_of_edit("contents", "Use put and get")
        self._used |= event is not None

    def _actual_level(self) -> float:
        return len(self.thing.items) if self.kind == "store" else self.thing.level

    def _change(self, event: Any) -> float:
        if event is None or not event.triggered:
            return 0
        return getattr(event, "amount", 1) * (1 if isinstance(event, Put) else -1)

    def _take_stock(self, event: Any) -> None:
        """Read the contents as they were just before `event`."""
        change = self._change(event)
        self.level = self._actual_level() - change
        if self.kind == "store":
            known, self._stays = self._stays, {}
            for item in [event.value, *self.thing.items] if change < 0 else self.thing.items:
                same = known.get(id(item))
                self._add(same.popleft() if same else Stay(item, math.nan))
            if change > 0:
                self._remove(event.item, newest=True)

    def _add(self, stay: Stay) -> Stay:
        self._stays.setdefault(id(stay.item), deque()).append(stay)
        return stay

    def _remove(self, item: Any, newest: bool = False) -> Stay | None:
        if not (alike := self._stays.get(id(item))):
            return None
        if len(alike) == 1:
            del self._stays[id(item)]
        return alike.pop() if newest else alike.popleft()

    def _waits(self, ticket: Ticket) -> None:
        self._tell("put waits" if ticket.is_put else "get waits", ticket)

    def _succeeded(self, ticket: Ticket) -> None:
        self.level = self._actual_level()
        if self.kind == "store" and ticket.is_put:
            ticket.stay = self._add(Stay(ticket.event.item, self.env.now))
        elif self.kind == "store":
            ticket.stay = self._remove(ticket.event.value)
        self._tell("put" if ticket.is_put else "got", ticket)


def watcher_of(thing: Any, name: str, first: Any = None) -> Any:
    """The one watcher of `thing`. A new one has yet to account for the put or get `first`."""
    if not is_watched(thing):
        kind = ResourceWatcher if simpy_adapter.kind_of(thing) == "resource" else StoreWatcher
        thing.ccmodel_watcher = kind(thing, name, first)
    return thing.ccmodel_watcher


def is_watched(thing: Any) -> bool:
    """Whether `thing` has a watcher."""
    return hasattr(thing, "ccmodel_watcher")
