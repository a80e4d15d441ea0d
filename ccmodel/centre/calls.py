"""A call, the random times of a day's calls, and their totals. The days in Python share these."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ccmodel.centre.description import Scenario
from ccmodel.centre.measures import day_outputs
from ccmodel.centre.rates import Factors, Rates
from ccmodel.centre.sync import ARRIVALS, PATIENCE, REDIAL, SERVICE, WRAP_UP, Sync
from variance import Streams
from variance.checks import Array


@dataclass(slots=True)
class Call:
    """One attempt to reach the centre. Times are in seconds, and one not yet known is None.

    Attributes
    ----------
    type : int
        Its place in the centre's `call_types`, from 0.
    period : int
        The period in which it arrived, from 0.
    arrival : float
        When it arrived, on the day's clock.
    service : float or None
        The time that it needs with an agent. `Day.service_of` gives it under any strategy.
    patience : float or None
        The longest that the caller will wait. `Day.patience_of` gives it under any strategy.
    wait : float or None
        The time in the queue, once that is over.
    abandoned, blocked : bool
        Whether the caller hung up, or found the queue full.
    wrap_up : float
        The time for which the agent is held after the service.
    redial_after : float
        If the call is lost, the time until the next attempt, or 0 for none.
    attempt : int
        1 for the first, 2 for the first redial, and so on.
    counted : bool
        False for a call that only keeps a steady centre busy before `opening` or after `closing`.
    slot : int
        Where it arrived in the centre's `timeline`.

    Examples
    --------
    >>> import ccmodel, variance
    >>> day = ccmodel.Day(ccmodel.example(), variance.Streams(1))
    >>> day.run()
    >>> first = day.calls[0]
    >>> first.period, first.wait, first.abandoned
    (0, 0.0, False)
    """

    type: int
    period: int
    arrival: float
    service: Any = None
    patience: Any = None
    wait: Any = None
    abandoned: bool = False
    blocked: bool = False
    wrap_up: float = 0.0
    redial_after: float = 0.0
    attempt: int = 1
    counted: bool = True
    slot: int = 0


class Demand:
    """Draws one run's calls, in the order that the strategy `sync` says, and keeps them.

    `calls` are those that count, and `everyone` has the others too.
    """

    factors: Factors

    def __init__(self, centre: Scenario, streams: Streams, sync: str) -> None:
        self._centre, self._streams, self._sync = centre, streams, Sync.named(sync)
        self._periods = centre.timeline.period.tolist()
        self._counted = range(len(self._periods))[centre.timeline.counted]
        self._names = self._sync.stream_names(centre)
        self.calls: list[Call] = []
        self.everyone: list[Call] = []
        # For each source and each of its streams, a function from a period to a time.
        self._samplers: list[dict[int, Callable[[int], float]]] = []
        for names, kind in zip(self._names, centre.call_types * 2, strict=False):
            given = [(what, times) for what, times in enumerate(kind.times, SERVICE) if times]
            self._samplers.append({at: times.sampler(streams[names[at]]) for at, times in given})

    def draw_rates(self) -> Factors:
        """Draw the busyness of each day, and any wander. This comes before all else."""
        rates = Rates(self._centre)
        uniforms = [
            self._streams[self._sync.stream(name)].random((1, count)) if count else np.ones((1, 0))
            for name, count in rates.needs.items()
        ]
        self.factors = rates.factors(*uniforms)
        return self.factors

    def arrival_times(self, kind: int) -> Iterator[float]:
        """A type's first attempts: a Poisson process, by inversion of its cumulative rate."""
        timeline, stream = self._centre.timeline, self._streams[self._names[kind][ARRIVALS]]
        rates = (timeline.calls[kind] * self.factors.by_slot[0]).tolist()
        ahead = stream.exponential()  # the expected calls from this slot's start to the next call
        for start, expected in zip(timeline.edges.tolist(), rates, strict=False):
            while ahead < expected:
                yield (start + ahead / expected) * timeline.unit
                ahead += stream.exponential()
            ahead -= expected

    def new_call(
        self,
        kind: int,
        slot: int,
        now: float,
        service: Any = None,
        patience: Any = None,
        attempt: int = 1,
    ) -> Call:
        """Record an arrival, and draw those of its times that are drawn on arrival."""
        call = Call(kind, self._periods[slot], now, service, patience, attempt=attempt, slot=slot)
        samplers = self._samplers_of(call)
        if service is None and self._sync.service_for_all:
            call.service = samplers[SERVICE](call.period)
        if self._sync.patience_for_all:
            self.patience_of(call)
        if WRAP_UP in samplers:
            call.wrap_up = samplers[WRAP_UP](call.period)
        if REDIAL in samplers:
            call.redial_after = samplers[REDIAL](call.period)
        self.everyone.append(call)
        if slot in self._counted:
            self.calls.append(call)
        else:
            call.counted = False
        return call

    def service_of(self, call: Call) -> float:
        """The call's service time, which is drawn now if it has none."""
        if call.service is None:
            call.service = self._samplers_of(call)[SERVICE](call.period)
        return call.service

    def patience_of(self, call: Call) -> float:
        """The caller's patience, likewise."""
        if call.patience is None:
            sampler = self._samplers_of(call).get(PATIENCE)
            call.patience = sampler(call.period) if sampler else math.inf
        return call.patience

    def _samplers_of(self, call: Call) -> dict[int, Callable[[int], float]]:
        again = call.attempt > 1
        return self._samplers[call.type + len(self._samplers) // 2 if again else call.type]

    def outputs(self, calls: Sequence[Call], busy: Array, by_period: bool) -> dict[str, Any]:
        """The totals of `calls`, and of the agents' `busy` time in each group and slot."""
        centre, timeline = self._centre, self._centre.timeline
        kind, period, wait, abandoned = (
            column(calls, name) for name in ("type", "period", "wait", "abandoned")
        )
        cell, shape = (kind * centre.periods + period).astype(int), centre.expected_calls.shape
        good = wait < np.array([each.threshold for each in centre.call_types])[kind.astype(int)]
        counts: dict[str, Any] = {"arrivals": None, "good": good, "abandoned": abandoned}
        counts["short_abandons"] = good * abandoned
        if centre.queue_limit is not None:
            counts["blocked"] = column(calls, "blocked")
            counts["good"] = good * (1 - counts["blocked"])
        if centre.redials:
            counts["redials"] = column(calls, "attempt") > 1

        def total(weights: Any) -> Array:
            return np.bincount(cell, weights, math.prod(shape)).reshape(shape)

        totals = {name: total(each).astype(int) for name, each in counts.items()}
        totals |= {"wait": total(wait), "busy": timeline.by_period(busy * timeline.open)}
        outputs = day_outputs(centre, totals, by_period)
        if centre.start == "steady":
            joins = column(self.everyone, "arrival")
            leaves = joins + column(self.everyone, "wait")
            first, last = (
                np.count_nonzero((joins < time) & (time < leaves))
                for time in (timeline.opening, timeline.closing)
            )
            outputs["queue_growth"] = last - first
        return outputs


def column(calls: Sequence[Call], name: str) -> Array:
    """One field of the calls, as floats. A time that was never drawn is NaN."""
    return np.array(list(map(attrgetter(name), calls)), float)
