"""All that the kit needs of SimPy's private attributes.

tests/ccmodel/kit/test_simpy_internals.py checks each assumption, so run it on a new SimPy first.
"""

from collections.abc import Container
from heapq import heapify, heappush
from typing import Any

import simpy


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
