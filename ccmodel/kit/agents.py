"""A resource whose capacity can change, and whose requests can run out of patience."""

import math
from bisect import insort
from collections.abc import Callable
from heapq import heapify
from operator import attrgetter
from typing import Any

import simpy
from simpy.events import PENDING
from simpy.resources import resource

from ccmodel.kit.clock import IMPATIENCE, At
from variance.checks import whole

Patience = float | Callable[[], float] | None


class Request(resource.Request):
    """A request for an agent. It yields True once one is given, or False if patience runs out."""

    resource: "Agents"
    _timer: At | None = None

    def __init__(self, agents: "Agents", priority: float) -> None:
        self.env = env = agents._env
        self.callbacks = []
        self.resource, self.proc = agents, env._active_proc
        self.priority, self.time = priority, env._now

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not GeneratorExit:
            self.resource.release(self)

    def cancel(self) -> None:
        """Leave the queue, if still in it."""
        if self._value is PENDING:
            self.resource.release(self)

    def _give_up(self, timer: simpy.Event) -> None:
        self._timer = None
        self.resource.release(self)
        self.succeed(False)


class Agents(simpy.Resource):
    """A `simpy.Resource` whose `capacity` can be set at any time, and can be 0.

    When it rises, waiting requests start at once. When it falls, those in service finish.
    """

    queue: list[Any]
    users: list[Any]

    def __init__(self, env: simpy.Environment, capacity: int = 1) -> None:
        super().__init__(env)
        self._capacity = whole("capacity", capacity, 0)
        self._busy_time, self._since = 0.0, env.now
        self._has_spent_timers = False
        self._released = simpy.Event(env)
        self._released._ok, self._released._value = True, None
        self._released.callbacks = None  # type: ignore[assignment]

    @property
    def capacity(self) -> int:
        """The agents on duty."""
        return int(self._capacity)

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        self._catch_up()
        self._capacity = whole("capacity", capacity, 0)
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

    def request(self, priority: float = 0, *, patience: Patience = None) -> Request:
        """Ask for an agent. Lower `priority` numbers go first, and equal ones in order of arrival.

        The request gives up if its wait would exceed `patience`. That may be a function, which is
        called only if there is a wait.
        """
        request = Request(self, priority)
        if len(self.users) < self._capacity:
            self._start(request)
            return request
        limit = patience() if callable(patience) else patience
        if limit is not None and limit != math.inf:
            if not limit >= 0:
                raise ValueError(f"patience must be a time of at least 0, not {limit!r}")
            request._timer = At(self._env, request.time + limit, IMPATIENCE)
            request._timer.callbacks.append(request._give_up)
        insort(self.queue, request, key=attrgetter("priority"))
        return request

    def release(self, request: Any) -> Any:
        """Free the agent of `request`, or take it out of the queue. This takes effect at once."""
        if request._value is True and request in self.users:
            self._catch_up()
            self.users.remove(request)
            self._fill()
        elif request._value is PENDING and request in self.queue:
            self._dequeue(request)
        if self._has_spent_timers and not self.users and not self.queue:
            self._drop_spent_timers()
        return self._released

    def _next(self) -> Request | None:
        """Take the request that a free agent should serve out of its queue."""
        return self._dequeue(self.queue[0]) if self.queue else None

    def _fill(self) -> None:
        while len(self.users) < self._capacity and (request := self._next()) is not None:
            self._start(request)

    def _start(self, request: Request) -> None:
        self._catch_up()
        self.users.append(request)
        request.resource, request.usage_since = self, self._env._now
        request.succeed(True)

    def _dequeue(self, request: Request) -> Request:
        self.queue.remove(request)
        if request._timer is not None:
            request._timer.callbacks.clear()
            request._timer = None
            self._has_spent_timers = True
        return request

    def _drop_spent_timers(self) -> None:
        # Left on the event list, they would keep the clock running after the last call.
        events = self._env._queue
        events[:] = [e for e in events if e[1] != IMPATIENCE or e[3].callbacks]
        heapify(events)
        self._has_spent_timers = False

    def _catch_up(self) -> None:
        now = self._env._now
        self._busy_time += (now - self._since) * min(len(self.users), self._capacity)
        self._since = now
