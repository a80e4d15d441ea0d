"""Processes: one function tells a customer's whole story, and the resource keeps the statistics."""

import math
from collections.abc import Generator
from typing import Any

import simpy

from ccmodel.kit import Agents, source
from ccmodel.queue.run import Run, Times, check


def by_processes(
    arrivals: Times, services: Times, *, horizon: float = math.inf, warmup: float = 0.0
) -> Run:
    """Serve given customers at one server in order of arrival, as SimPy processes.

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
    >>> by_processes(arrivals=[0, 1, 2, 9], services=[4, 3, 1, 2]).waits
    [0, 3, 5, 0]
    """
    check(arrivals, services, horizon, warmup)
    env, waits = simpy.Environment(), []
    server = Agents(env, 1, name="server", warmup=warmup)

    def customer(service: float) -> Generator[simpy.Event, Any, None]:
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    env.process(source(env, arrivals, customer, services))
    env.run(horizon if horizon < math.inf else None)
    return Run(waits, server.report())
