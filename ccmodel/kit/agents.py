"""A resource whose capacity can change, and whose requests can run out of patience."""

import math
from bisect import insort
from collections.abc import Generator, Mapping, Sequence
from itertools import count
from operator import attrgetter
from typing import Any

import numpy as np
import simpy
from simpy.events import PENDING

from ccmodel import units
from ccmodel.kit.clock import IMPATIENCE, STAFFING, At
from ccmodel.kit.monitors import BUFFER, end_of_warmup
from ccmodel.kit.report import Books, Report
from ccmodel.kit.request import Patience, Request, Shared, Timer
from variance.checks import positive, whole

_PRIORITY = attrgetter("priority")
_LONGEST_LOG = 4 * BUFFER


class Agents(simpy.Resource):
    """A `simpy.Resource` whose `capacity` can be set at any time, and can be 0.

    When it rises, waiting requests start at once. When it falls, those in service finish.

    The monitors `on_duty`, `utilisation` and `queue_length` are averages over the time after
    `warmup`. The tallies `wait`, `service` and `sojourn` cover the requests made in that time,
    of which `abandoned` left unserved. With `keep`, they all keep their values. An infinite
    `warmup` switches them off, which saves a little time.
    """

    queue: list[Any]
    users: list[Any]

    def __init__(
        self,
        env: simpy.Environment,
        capacity: int = 1,
        *,
        name: str = "agents",
        warmup: float = 0.0,
        keep: bool = False,
    ) -> None:
        self._shared = Shared.of(env)
        super().__init__(env)
        self._capacity = whole("capacity", capacity, 0)
        self._busy_time, self._since = 0.0, env.now
        self._watchers = self._shared.watchers
        self._serves_others = type(self)._next is not Agents._next
        self._released = simpy.Event(env)
        self._released._ok, self._released._value = True, None
        self._released.callbacks = None  # type: ignore[assignment]

        self.name, self.abandoned = name, 0
        self._counting_from = end_of_warmup(env, warmup)
        self._log: list[float] = []  # the time, capacity, users and queue of each past state
        self._books = books = Books(self._digest, keep)
        self.on_duty, self.utilisation = books.capacity, books.utilisation
        self.queue_length, self.wait = books.queue_length, books.wait
        self.service, self.sojourn = books.service, books.sojourn

    @property
    def capacity(self) -> int:
        """The agents on duty."""
        return self._capacity  # type: ignore[return-value]

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        self._catch_up()
        before, self._capacity = self._capacity, whole("capacity", capacity, 0)
        if self._watchers and capacity != before:
            self._tell("capacity", None)
        self._fill()

    @property
    def free(self) -> int:
        """The agents who could start a call now."""
        return max(0, self.capacity - len(self.users))

    @property
    def busy_time(self) -> float:
        """The agent time spent serving so far, without any spent finishing a call off duty."""
        self._catch_up()
        return self._busy_time

    def follow(
        self,
        schedule: Sequence[int] | Mapping[Any, int],
        *,
        period: float | None = None,
        cycle: float | None = None,
    ) -> simpy.Process:
        """Set the capacity from a list with one entry a `period`, or a mapping from times.

        Times count from now. The last capacity stays, unless all starts again every `cycle`.
        """
        changes = _changes(schedule, period, cycle)
        origin = self._env.now
        if changes[0][0] == 0:
            self.capacity = changes[0][1]

        def shifts() -> Generator[simpy.Event, Any, None]:
            for begins in (origin + cycle * turn for turn in count()) if cycle else [origin]:
                for time, capacity in changes:
                    if begins + time > origin:
                        yield At(self._env, max(begins + time, self._env.now), STAFFING)
                        self.capacity = capacity

        return self._env.process(shifts())

    def request(self, priority: float = 0, *, patience: Patience = None) -> Request:
        """Ask for an agent. Lower `priority` numbers go first, and equal ones in order of arrival.

        The request gives up if its wait would exceed `patience`. That may be a function, which is
        called only if there is a wait. A process that finds an agent free goes straight on.
        """
        request = Request(self, priority)
        if len(self.users) < self._capacity:
            self._start(request)
            if request.proc is None:
                self._env.schedule(request)
            else:
                # Marking it as processed saves an event a call.
                request.callbacks = None  # type: ignore[assignment]
            return request
        limit = patience() if callable(patience) else patience
        if limit is not None and not limit >= 0:
            raise ValueError(f"patience must be a time of at least 0, not {limit!r}")
        self._catch_up()
        if self.queue and priority < self.queue[-1].priority:
            insort(self.queue, request, key=_PRIORITY)
        else:
            self.queue.append(request)
        if limit is not None and limit != math.inf:
            request._timer = Timer(self._env, request.time + limit, IMPATIENCE)
            request._timer.callbacks.append(request._give_up)
        if self._watchers:
            self._tell("queue", request)
        return request

    def release(self, request: Any) -> Any:
        """Free the agent of `request`, or take it out of the queue. This takes effect at once."""
        self._catch_up()
        now, counts = self._since, request.time >= self._counting_from
        if request._value is True and request in self.users:
            self.users.remove(request)
            # A request released before its process hears of the agent was given up at a tie.
            served = request.callbacks is None
        elif request._value is PENDING and request in self.queue:
            self._dequeue(request)
            served = False
            if counts:
                self.wait._pending.append(now - request.time)
        else:
            return self._released
        if counts:
            sojourns = self.sojourn._pending
            sojourns.append(now - request.time)
            if served:
                self.service._pending.append(now - request.usage_since)
            else:
                self.abandoned += 1
            if len(sojourns) >= BUFFER:
                self._digest()
        if self._watchers:
            self._tell("finish" if served else "abandon", request)
        if self.queue or self._serves_others:
            self._fill()
        spent = self._shared.spent_timers
        if spent and (not self.users or spent > 1000 + len(self._env._queue) // 2):
            self._shared.drop_spent_timers(self._env)
        return self._released

    def report(self) -> Report:
        """Capacity, utilisation, queue length, wait, service and sojourn, up to now."""
        return self._books.report(self.name, self._counting_from, self._env.now)

    def _next(self) -> Request | None:
        """Take the request that a free agent should serve out of its queue."""
        return self._dequeue(self.queue[0]) if self.queue else None

    def _fill(self) -> None:
        while len(self.users) < self._capacity and (request := self._next()) is not None:
            self._start(request)
            self._env.schedule(request)

    def _start(self, request: Request) -> None:
        now = self._env._now
        if now != self._since:
            self._catch_up()
        self.users.append(request)
        request.resource, request.usage_since = self, now
        request._ok = request._value = True
        if request.time >= self._counting_from:
            self.wait._pending.append(now - request.time)
        if self._watchers:
            self._tell("start", request)

    def _dequeue(self, request: Request) -> Request:
        self._catch_up()
        self.queue.remove(request)
        if request._timer is not None:
            request._timer.callbacks.clear()
            request._timer = None
            self._shared.spent_timers += 1
        return request

    def _catch_up(self) -> None:
        """Account for the time since the last change. Every change calls this first."""
        now, since = self._env._now, self._since
        if now != since:
            busy, capacity = len(self.users), self._capacity
            self._busy_time += (now - since) * (busy if busy < capacity else capacity)
            self._since = now
            if now > self._counting_from:
                self._log += since, capacity, busy, len(self.queue)
                if len(self._log) >= _LONGEST_LOG:
                    self._digest()

    def _digest(self) -> None:
        self._catch_up()
        self._log += self._since, self._capacity, len(self.users), len(self.queue)
        times, *state = np.array(self._log, float).reshape(-1, 4).T
        self._log.clear()
        self._books.hold(times.clip(self._counting_from, self._since), *state)
        for tally in (self.wait, self.service, self.sojourn):
            tally._digest()

    def _tell(self, what: str, request: Request | None) -> None:
        for watcher in self._watchers:
            watcher(what, self, request)

    def __repr__(self) -> str:
        state = f"{self.capacity} on duty, {self.count} busy, {len(self.queue)} waiting"
        return f"<Agents {self.name!r}: {state}>"


def _changes(schedule: Any, period: float | None, cycle: float | None) -> list[tuple[float, int]]:
    """A schedule as (time, capacity) pairs, in order."""
    if isinstance(schedule, Mapping) == (period is not None):
        raise ValueError("give either a list of capacities and a period, or a mapping from times")
    with units.field("schedule"):
        if period is None:
            times = list(units.each(list(schedule), units.number, item="time"))
            capacities = units.each(list(schedule.values()), units.count, item="capacity")
        else:
            capacities = units.each(schedule, units.count, item="period")
            times = (positive("period", period) * np.arange(len(capacities))).tolist()
    if cycle is not None and positive("cycle", cycle) <= max(times):
        raise ValueError(f"cycle must be longer than the schedule's last time, {max(times):g}")
    return sorted(zip(times, capacities, strict=True))
