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
    """Arrival times with independent inter-arrival times, which each take one uniform.

    Parameters
    ----------
    stream
        The random numbers.
    gap
        The inter-arrival time. It is a `Distribution`, a SciPy distribution, or a number, which is
        the mean of an exponential.
    until
        The arrivals stop before this time.

    Returns
    -------
    iterator of float
        The times, for `source`. Each is drawn only when it is needed.

    Examples
    --------
    >>> from variance import Streams
    >>> [round(time) for time in renewal_times(Streams(seed=1)["arrivals"], 10, until=30)]
    [9, 11, 13, 19, 23]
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
    """Arrival times of a Poisson process whose rate changes from period to period.

    It inverts the cumulative rate, so each arrival takes one uniform, and one more ends the day.

    Parameters
    ----------
    stream
        The random numbers.
    calls
        The expected arrivals in each period.
    period
        The length of a period.
    busyness
        A factor on every period's rate.

    Returns
    -------
    iterator of float
        The times, for `source`. Each is drawn only when it is needed.

    Examples
    --------
    >>> from variance import Streams
    >>> [round(time) for time in poisson_times(Streams(seed=1)["arrivals"], [0, 4], 60)]
    [74, 76, 79, 89, 95, 114, 115]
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
    """A process that brings in an arrival at each of `times`. Start it with ``env.process``.

    Parameters
    ----------
    env
        The SimPy environment.
    times
        The arrival times, in order.
    arrive
        Called at each. If it gives a generator, that is started as a process.
    *columns
        As with `map`, `arrive` gets the next item of each, such as a recorded service time.

    Yields
    ------
    simpy.Event
        Each arrival's moment, for SimPy to wait for.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> def visitor(name):
    ...     yield env.timeout(5)
    ...     print(name, "leaves at", env.now)
    >>> door = env.process(source(env, [1, 3], visitor, "AB"))
    >>> env.run()
    A leaves at 6
    B leaves at 8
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
