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
    """Serve customers with these arrival and service times, as SimPy processes."""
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
