"""Arrival times, and the process that turns them into arrivals."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Any

import simpy

from ccmodel.kit.clock import ARRIVAL, At
from variance import Stream


def poisson_times(
    stream: Stream, calls: Sequence[float], period: float, *, busyness: float = 1.0
) -> Iterator[float]:
    """Poisson arrival times, with `busyness` × `calls[p]` expected in period p.

    It inverts the cumulative rate, so each arrival takes one uniform, and one more ends the day.
    """
    ahead = stream.exponential()  # the expected arrivals between this period's start and the next
    for index, expected in enumerate(calls):
        expected *= busyness
        while ahead < expected:
            yield (index + ahead / expected) * period
            ahead += stream.exponential()
        ahead -= expected


def source(
    env: simpy.Environment, times: Iterable[float], arrive: Callable[[], Any]
) -> Generator[simpy.Event, Any, None]:
    """A process that calls `arrive` at each of `times`. A generator that it gives is started."""
    for time in times:
        yield At(env, time, ARRIVAL)
        visit = arrive()
        if hasattr(visit, "throw"):
            env.process(visit)
