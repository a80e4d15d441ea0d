"""Lindley's recurrence, which needs no event list: Wₙ₊₁ = max(0, Wₙ + Sₙ − Aₙ).

Aₙ is the gap after customer n, so Wₙ + Sₙ − Aₙ is that customer's departure less the next arrival.
Written with those clock times, it rounds exactly as the other two versions do.
"""

import math

import numpy as np

from ccmodel.kit.report import Books, Report
from ccmodel.queue.run import Run, Times, check
from variance.checks import Array


def by_lindley(
    arrivals: Times, services: Times, *, horizon: float = math.inf, warmup: float = 0.0
) -> Run:
    """Serve given customers at one server in order of arrival, by Lindley's recurrence.

    Parameters
    ----------
    arrivals, services, horizon, warmup
        As for `by_events`.

    Returns
    -------
    Run
        The same `waits` and `report` as `by_events` gives.

    Examples
    --------
    >>> by_lindley(arrivals=[0, 1, 2, 9], services=[4, 3, 1, 2]).waits
    [0.0, 3.0, 5.0, 0.0]
    """
    check(arrivals, services, horizon, warmup)
    starts, departure = [], 0.0
    for arrival, service in zip(arrivals, services, strict=True):
        start = departure if departure > arrival else arrival
        departure = start + service
        starts.append(start)

    arrived, started, served = (np.array(times, float) for times in (arrivals, starts, services))
    waits = (started - arrived)[started < horizon]
    end = horizon if horizon < math.inf else departure
    return Run(waits.tolist(), _report(arrived, started, served, horizon, warmup, end))


def _report(
    arrivals: Array, starts: Array, services: Array, horizon: float, warmup: float, end: float
) -> Report:
    """The recurrence knows only customers, so the queue's history is rebuilt from their times."""
    books, departures = Books(lambda: None), starts + services
    begun, done = ((arrivals >= warmup) & (times < horizon) for times in (starts, departures))
    books.wait.extend((starts - arrivals)[begun])
    books.service.extend(services[done])
    books.sojourn.extend((departures - arrivals)[done])

    times = np.concatenate([[0.0], arrivals, departures])
    steps = np.repeat([0, 1, -1], [1, len(arrivals), len(arrivals)])
    order = np.argsort(times, kind="stable")[: np.count_nonzero(times < horizon)]
    present = np.cumsum(np.append(steps[order], 0))
    times = np.maximum(np.append(times[order], end), warmup)
    books.hold(times, np.ones(len(times)), np.minimum(present, 1), np.maximum(present - 1, 0))
    return books.report("server", warmup, end)
