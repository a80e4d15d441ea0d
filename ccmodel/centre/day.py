"""One day of a call centre, in SimPy. This is the definition that the compiled engine follows."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import simpy

from ccmodel.centre.measures import day_outputs
from ccmodel.centre.routing import Router
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.sync import Sync
from ccmodel.kit import poisson_times, source
from ccmodel.kit.clock import STAFFING, At
from variance import Streams
from variance.checks import Array

Process = Generator[simpy.Event, Any, Any]


@dataclass(slots=True)
class Call:
    """One call. `type` and `period` count from 0, and a time not yet drawn is None."""

    type: int
    period: int
    arrival: float
    service: Any = None
    patience: Any = None
    wait: Any = None
    abandoned: bool = False


class Day:
    """Callers, arrival sources and period changes are processes; agents are resources.

    To extend it, override `caller` or `outputs` in a subclass, and pass that to
    ``centre.model(day=...)``. Set `monitored` there to have each group's `report()`.
    """

    monitored = False
    by_period = True

    def __init__(self, centre: CallCentre, streams: Streams, sync: str = "ac") -> None:
        self.centre, self.streams = centre, streams
        self.env = simpy.Environment()
        self.router = Router(self.env, centre, self.monitored)
        self.calls: list[Call] = []
        self.closing = centre.periods * centre.period
        self.busyness, self.period = 1.0, 0
        self._sync = Sync.named(sync)
        # For each call type: its stream of gaps, and functions from a period to a time.
        self._gaps, self._service, self._patience = [], [], []
        for kind, names in zip(centre.call_types, self._sync.stream_names(centre), strict=True):
            self._gaps.append(streams[names.arrivals])
            self._service.append(kind.service.sampler(streams[names.service]))
            self._patience.append(
                kind.patience.sampler(streams[names.patience]) if kind.patience else _endless
            )
        self._busy_times = [[0.0] * len(self.router.groups)]

    def run(self) -> None:
        """Open the centre, and go on until the last caller has left."""
        centre, env = self.centre, self.env
        if centre.busyness:
            self.busyness = centre.busyness.draw(self.streams["busyness"])
        env.process(self.period_changes())
        for kind, calls in enumerate(centre.expected_calls.tolist()):
            times = poisson_times(self._gaps[kind], calls, centre.period, busyness=self.busyness)
            env.process(source(env, times, partial(self.arrive, kind)))
        env.run()

    def period_changes(self) -> Process:
        """Set each period's staffing. The last period's agents stay on to empty the queue."""
        for period, staffing in enumerate(self.centre.staffing.T.tolist()):
            self.period = period
            for group, agents in zip(self.router.groups, staffing, strict=True):
                group.capacity = agents
            yield At(self.env, (period + 1) * self.centre.period, STAFFING)
            self._busy_times.append([group.busy_time for group in self.router.groups])

    def arrive(self, kind: int = 0, service: Any = None, patience: Any = None) -> Process:
        """Record a call of that type, and return its caller. Times not given are drawn."""
        if service is None and self._sync.service_for_all:
            service = self._service[kind](self.period)
        if patience is None and self._sync.patience_for_all:
            patience = self._patience[kind](self.period)
        call = Call(kind, self.period, self.env.now, service, patience)
        self.calls.append(call)
        return self.caller(call)

    def caller(self, call: Call) -> Process:
        """Wait for an agent and be served, or hang up."""
        # Given a function, the agents call it only if there is a wait.
        patience = partial(self._draw_patience, call) if call.patience is None else call.patience
        with self.router.requests[call.type](patience=patience) as request:
            answered = yield request
            if answered:
                call.wait = self.env.now - call.arrival
                if call.service is None:
                    call.service = self._service[call.type](call.period)
                yield self.env.timeout(call.service)
            else:
                call.wait, call.abandoned = call.patience, True

    def _draw_patience(self, call: Call) -> float:
        call.patience = self._patience[call.type](call.period)
        return call.patience

    def column(self, name: str) -> Array:
        """One field of all the calls, as floats. A time that was never drawn is NaN."""
        return np.array(list(map(attrgetter(name), self.calls)), float)

    def outputs(self) -> dict[str, Any]:
        """The day's counts and total times. Each call belongs to the period in which it arrived."""
        centre = self.centre
        kind, period, wait, abandoned = map(self.column, ("type", "period", "wait", "abandoned"))
        good = wait < np.array([each.threshold for each in centre.call_types])[kind.astype(int)]
        cell, shape = (kind * centre.periods + period).astype(int), centre.expected_calls.shape

        def total(weights: Any) -> Any:
            return np.bincount(cell, weights, np.prod(shape)).reshape(shape)

        counts = np.stack([total(w) for w in (None, good, abandoned, good * abandoned)], axis=-1)
        busy = np.diff(self._busy_times, axis=0).T
        return day_outputs(centre, counts.astype(int), total(wait), busy, self.by_period)


def _endless(period: int) -> float:
    return np.inf
