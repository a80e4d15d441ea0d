"""Arrival times, and the process that turns them into arrivals."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Any

import simpy

from ccmodel import units
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from ccmodel.kit.clock import ARRIVAL, At
from variance import Stream


def renewal_times(stream: Stream, gap: Any, *, until: float = math.inf) -> Iterator[float]:
    """Arrival times before `until`, with independent gaps that each take one uniform.

    `gap` is a `Distribution`, a SciPy distribution, or a number: the mean of exponential gaps.
    """
    gaps = distribution_of("gap", gap)
    with units.field("until"):
        until = units.number(until, most=math.inf)
    if not mean_of(gaps):
        raise InputError("gap: is always 0, so time would never pass")

    def times() -> Iterator[float]:
        draw = gaps.draw if isinstance(stream, Stream) else lambda s: gaps.quantile(s.random())
        time = draw(stream)
        while time < until:
            yield time
            time += draw(stream)

    return times()


def poisson_times(
    stream: Stream, calls: Sequence[float], period: float, *, busyness: float = 1.0
) -> Iterator[float]:
    """Poisson arrival times, with `busyness` × `calls[p]` expected in period p.

    It inverts the cumulative rate, so each arrival takes one uniform, and one more ends the day.
    """
    with units.field("calls"):
        calls = units.each(calls, units.number, item="period")
    with units.field("period"):
        period = units.number(period, zero=False)
    with units.field("busyness"):
        busyness = units.number(busyness)

    def times() -> Iterator[float]:
        ahead = stream.exponential()  # the expected arrivals from this period's start to the next
        for index, expected in enumerate(calls):
            expected *= busyness
            while ahead < expected:
                yield (index + ahead / expected) * period
                ahead += stream.exponential()
            ahead -= expected

    return times()


def source(
    env: simpy.Environment, times: Iterable[float], arrive: Callable[..., Any], *columns: Any
) -> Generator[simpy.Event, Any, None]:
    """A process that calls `arrive` at each of `times`. A generator that it gives is started.

    As with `map`, `arrive` gets the next item of each of `columns`, such as a trace's services.
    """
    rows, upcoming = zip(*columns, strict=False), iter(times)
    time = next(upcoming, None)
    while time is not None:
        if not env.now <= time < math.inf:
            raise ValueError(f"arrival times must be finite and in order: {time} after {env.now}")
        yield At(env, time, ARRIVAL)
        row = next(rows, None) if columns else ()
        if row is None:
            raise ValueError(f"a column has run out before the arrival at {time}")
        visit = arrive(*row)
        time = next(upcoming, None)
        if hasattr(visit, "throw"):
            env.process(visit)


def distribution_of(name: str, given: Any) -> Distribution:
    """One distribution of times. A lone number or duration is the mean of an exponential."""
    with units.field(name):
        if isinstance(given, str) or (hasattr(given, "real") and not units.is_list(given)):
            return Distribution("exponential", mean=given)
        distribution = Distribution.of(given)
        if isinstance(distribution.mean, tuple):
            raise InputError("needs one mean, not a list of them")
        return distribution


def mean_of(distribution: Distribution) -> float:
    """The mean of all its times, those that `balk` makes 0 included."""
    return 0.0 if distribution.balk == 1 else distribution.mean * (1 - distribution.balk)
