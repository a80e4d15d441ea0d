"""All that the kit needs of SimPy's private attributes.

tests/ccmodel/kit/test_simpy_internals.py checks each assumption, so run it on a new SimPy first.
It has passed on 4.1.0, 4.1.1 and 4.1.2.
"""

from collections.abc import Callable, Container
from heapq import heapify, heappush
from typing import Any

import simpy
from simpy.events import Condition, Interruption


def schedule_at(event: simpy.Event, time: float, order: int) -> None:
    """Have `event` succeed at exactly `time`. `env.schedule` takes a delay, and sums round."""
    event._ok, event._value = True, None
    entry: Any = time, order, next(event.env._eid), event
    heappush(event.env._queue, entry)


def count_scheduled(env: simpy.Environment) -> int:
    """The length of the event list."""
    return len(env._queue)


def unschedule(env: simpy.Environment, events: Container[simpy.Event]) -> None:
    """Take `events` off the event list, which SimPy has no way to do."""
    env._queue[:] = [entry for entry in env._queue if entry[3] not in events]
    heapify(env._queue)


def succeed_at_once(event: simpy.Event, value: Any = None) -> None:
    """Make a new event one that has happened, so that a process which yields it goes on."""
    event._ok, event._value = True, value
    event.callbacks = None  # type: ignore[assignment]


def after_each_attempt(thing: Any, listener: Callable[[Any, bool], None]) -> None:
    """Have a resource, store or container call `listener` after it tries a put or a get.

    It passes the event, which is still in its queue, and whether it now stops trying. Each new
    put or get leads to an attempt, at least on the first in that queue.
    """

    def telling(attempt: Callable[[Any], Any], queue: str) -> Callable[[Any], Any]:
        def told(event: Any) -> Any:
            go_on = attempt(event)
            listener(event, not go_on or event is getattr(thing, queue)[-1])
            return go_on

        return told

    thing._do_put = telling(thing._do_put, "put_queue")
    thing._do_get = telling(thing._do_get, "get_queue")


def about_to_wake(env: simpy.Environment) -> list[simpy.Process]:
    """The processes that the next step will resume."""
    callbacks = env._queue[0][3].callbacks if env._queue else ()
    owners = (getattr(callback, "__self__", None) for callback in callbacks or ())
    woken = (owner.process if isinstance(owner, Interruption) else owner for owner in owners)
    return [process for process in woken if isinstance(process, simpy.Process)]


def parts_of(event: Any) -> list[Any]:
    """The events that a condition such as ``request | timeout`` is made of, or else `event`."""
    if isinstance(event, Condition):
        return [part for each in event._events for part in parts_of(each)]
    return [event]
