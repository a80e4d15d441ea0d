"""Event scheduling: one procedure for each kind of event, and a list of the events to come."""

import math
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from ccmodel.kit import Level, Report, Tally
from ccmodel.kit.report import title
from ccmodel.queue.run import Run, Times, check


class EventList:
    """A clock and the future events. Those at one time happen in the order they were scheduled.

    Examples
    --------
    >>> events = EventList()
    >>> events.schedule(5, print, "second")
    >>> events.schedule(2, print, "first")
    >>> events.run()
    first
    second
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._future: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()

    def schedule(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        """Add an event.

        Parameters
        ----------
        time
            When it happens, which is now or later.
        action, *arguments
            At that time, ``action(*arguments)`` is called.
        """
        if not time >= self.now:
            raise ValueError(f"the time {time} is before the present, {self.now}")
        heappush(self._future, (time, next(self._order), action, arguments))

    def run(self, until: float = math.inf) -> None:
        """Carry out the events, earliest first.

        Parameters
        ----------
        until
            Stop before this time. By default, when none is left.
        """
        while self._future and self._future[0][0] < until:
            self.now, _, action, arguments = heappop(self._future)
            action(*arguments)
        if self.now < until < math.inf:
            self.now = until


def by_events(
    arrivals: Times, services: Times, *, horizon: float = math.inf, warmup: float = 0.0
) -> Run:
    """Serve given customers at one server in order of arrival, by event scheduling.

    Parameters
    ----------
    arrivals
        Their arrival times, in order.
    services
        The service time of each.
    horizon
        When the run stops. By default, when all have left.
    warmup
        The time that the report leaves out.

    Returns
    -------
    Run
        The `waits` of all who began service, and the `report`.

    Examples
    --------
    >>> by_events(arrivals=[0, 1, 2, 9], services=[4, 3, 1, 2]).waits
    [0, 3, 5, 0]
    """
    check(arrivals, services, horizon, warmup)
    events, waits = EventList(), []
    line: deque[int] = deque()
    capacity = Level(events, 1, name="capacity", warmup=warmup)
    busy, queue = (Level(events, name=n, warmup=warmup) for n in ("utilisation", "queue_length"))
    wait, service, sojourn = (Tally(name=n) for n in ("wait", "service", "sojourn"))

    def arrival(n: int) -> None:
        if n + 1 < len(arrivals):
            events.schedule(arrivals[n + 1], arrival, n + 1)
        if busy.value:
            line.append(n)
            queue.value += 1
        else:
            busy.value = 1
            start(n)

    def start(n: int) -> None:
        events.schedule(events.now + services[n], departure, n)
        waits.append(events.now - arrivals[n])
        if arrivals[n] >= warmup:
            wait.add(waits[n])

    def departure(n: int) -> None:
        if arrivals[n] >= warmup:
            service.add(services[n])
            sojourn.add(events.now - arrivals[n])
        if line:
            queue.value -= 1
            start(line.popleft())
        else:
            busy.value = 0

    if len(arrivals):
        events.schedule(arrivals[0], arrival, 0)
    events.run(horizon)
    monitors = capacity, busy, queue, wait, service, sojourn
    return Run(waits, Report(monitors, title("server", warmup, events.now)))
