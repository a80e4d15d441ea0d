"""One day of a call centre, in SimPy. This is the definition that the other engines follow."""

from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np
import simpy

from ccmodel.centre.calls import Call, Demand, column
from ccmodel.centre.description import Scenario
from ccmodel.centre.routing import Router
from ccmodel.kit import source
from ccmodel.kit.clock import ARRIVAL, STAFFING, At
from variance import Streams
from variance.checks import Array

Process = Generator[simpy.Event, Any, Any]


class Day:
    """Callers, arrival sources and period changes are processes; agents are resources.

    To change the rules, override `on_arrival`, `on_service`, `on_departure` or `outputs` in a
    subclass, and pass that as `day` to `simulate`, `compare`, `staff` or ``centre.model``.

    Parameters
    ----------
    centre : CallCentre
        What is simulated. If it has several `days`, one run covers them all.
    streams : variance.Streams
        The run's random numbers. Give each random thing that you add a stream of its own.
    sync : str
        Which calls draw which times, as in `CallCentre.model`.

    Attributes
    ----------
    env : simpy.Environment
        Its clock is in seconds.
    opening, closing : float
        The times between which calls count. `opening` is 0 unless the start is steady.
    period : int
        The current period, from 0.
    busyness : float
        The factor on the current day's arrival rates.
    calls : list of Call
        The calls so far that count.
    monitored : bool
        Set it in a subclass for each of ``router.groups`` to keep its statistics.

    Examples
    --------
    >>> import ccmodel, variance
    >>> class Paperwork(Day):
    ...     def on_service(self, call):
    ...         yield from super().on_service(call)
    ...         yield self.env.timeout(self.streams["paperwork"].exponential(40))
    ...
    ...     def outputs(self):
    ...         return super().outputs() | {"longest": self.column("wait").max()}
    >>> day = Paperwork(ccmodel.example(), variance.Streams(1))
    >>> day.run()
    >>> bool(day.outputs()["longest"] > 20)
    True
    """

    monitored = False
    by_period = True

    def __init__(self, centre: Scenario, streams: Streams, sync: str = "ac") -> None:
        self.centre, self.streams = centre, streams
        self.env = simpy.Environment()
        self.router = Router(self.env, centre, self.monitored)
        self._demand = Demand(centre, streams, sync)
        self.calls = self._demand.calls
        self.opening, self.closing = centre.timeline.opening, centre.timeline.closing
        self.busyness, self.period, self._slot = 1.0, 0, 0
        self._daily_busyness = [1.0] * centre.timeline.days
        self._busy_times = [[0.0] * len(self.router.groups)]

    def run(self) -> None:
        """Open the centre, and go on until the last caller has left."""
        env = self.env
        self._daily_busyness = self._demand.draw_rates().busyness[0].tolist()
        env.process(self.period_changes())
        for kind in range(len(self.centre.call_types)):
            env.process(source(env, self._demand.arrival_times(kind), partial(self.arrive, kind)))
        env.run()

    def period_changes(self) -> Process:
        """Set each period's staffing. The last period's agents stay on to empty the queue.

        Yields
        ------
        simpy.Event
            The end of each period.

        Examples
        --------
        >>> import ccmodel, variance
        >>> day = Day(ccmodel.example(), variance.Streams(1))
        >>> _ = day.env.process(day.period_changes())
        >>> day.env.run(until=4000)
        >>> day.period, day.router.groups[0].capacity
        (1, 6)
        """
        timeline = self.centre.timeline
        for slot, staffing in enumerate(timeline.staffing.T.tolist()):
            self._slot, self.period = slot, int(timeline.period[slot])
            self.busyness = self._daily_busyness[timeline.day[slot]]
            self.router.staff(staffing)
            yield At(self.env, timeline.times[slot + 1], STAFFING)
            self._busy_times.append([group.busy_time for group in self.router.groups])
        if self.centre.start == "steady":
            self.router.staff(timeline.closing_staff.tolist())

    def arrive(self, kind: int = 0, service: Any = None, patience: Any = None) -> Process:
        """Record a call of that type, and return its caller. Times not given are drawn.

        Parameters
        ----------
        kind : int
            Its place in the centre's `call_types`.
        service, patience : float, optional
            Its times, in seconds.

        Returns
        -------
        generator
            The process `caller`, which is still to be started.

        Examples
        --------
        >>> class TryingAgain(Day):
        ...     def on_departure(self, call):
        ...         if call.abandoned and self.env.now < self.closing:
        ...             yield self.env.timeout(60)
        ...             yield from self.arrive(call.type, service=call.service)
        """
        return self.caller(self._demand.new_call(kind, self._slot, self.env.now, service, patience))

    def caller(self, call: Call) -> Process:
        """The life of one call: wait for an agent and be served, or hang up, or be blocked.

        Parameters
        ----------
        call : Call
            The call.

        Yields
        ------
        simpy.Event
            Those of its steps, and its request for an agent.

        Examples
        --------
        >>> class Announced(Day):
        ...     def caller(self, call):
        ...         print("ring at", self.env.now)
        ...         yield from super().caller(call)
        """
        env, began = self.env, self.env.now
        yield from self.on_arrival(call) or ()
        before_queue = env.now - began
        if self.router.blocks(call.type):
            call.wait, call.blocked = 0.0, True
        else:
            # Given a function, the agents call it only if there is a wait.
            patience = partial(self.patience_of, call) if call.patience is None else call.patience
            with self.router.requests[call.type](patience=patience) as request:
                if (yield request):
                    call.wait = env.now - call.arrival - before_queue
                    self.service_of(call)
                    yield from self.on_service(call) or _forgotten()
                else:
                    call.wait, call.abandoned = call.patience, True
        if call.redial_after and (call.abandoned or call.blocked):
            env.process(self._ring_again(call))
        yield from self.on_departure(call) or ()

    def on_arrival(self, call: Call) -> Process | None:
        """A step before the call asks for an agent. It may change the call, and may take time.

        Time that passes here, as in a voice menu, is no part of the wait.

        Parameters
        ----------
        call : Call
            The call.

        Returns
        -------
        generator or None
            A step that takes time yields its events.

        Examples
        --------
        >>> class VoiceMenu(Day):
        ...     def on_arrival(self, call):
        ...         yield self.env.timeout(15)
        ...         call.service = 0.9 * self.service_of(call)
        """

    def on_service(self, call: Call) -> Process:
        """The step for which the agent is held: by default, the service and any wrap-up.

        Parameters
        ----------
        call : Call
            Its `service` and `wait` are known.

        Yields
        ------
        simpy.Event
            The agent is freed after the last.
        """
        yield self.env.timeout(call.service + call.wrap_up)

    def on_departure(self, call: Call) -> Process | None:
        """A step after the call has ended, hung up or been blocked. Its agent is already free.

        Parameters
        ----------
        call : Call
            The call.

        Returns
        -------
        generator or None
            A step that takes time yields its events.

        Examples
        --------
        >>> class Complaints(Day):
        ...     complaints = 0
        ...
        ...     def on_departure(self, call):
        ...         self.complaints += call.wait > 120
        """

    def service_of(self, call: Call) -> float:
        """The call's service time. Under a strategy that has not drawn it yet, it is drawn now.

        Parameters
        ----------
        call : Call
            The call.

        Returns
        -------
        float
            Seconds.

        Examples
        --------
        >>> class Capped(Day):
        ...     def on_arrival(self, call):
        ...         call.service = min(self.service_of(call), 600)
        """
        return self._demand.service_of(call)

    def patience_of(self, call: Call) -> float:
        """The caller's patience. Under a strategy that has not drawn it yet, it is drawn now.

        Parameters
        ----------
        call : Call
            The call.

        Returns
        -------
        float
            Seconds, or infinity for a caller who never hangs up.

        Examples
        --------
        >>> class HoldMusic(Day):
        ...     def on_arrival(self, call):
        ...         call.patience = 1.2 * self.patience_of(call)
        """
        return self._demand.patience_of(call)

    def _ring_again(self, lost: Call) -> Process:
        time = self.env.now + lost.redial_after
        if self.centre.timeline.is_open(time):
            yield At(self.env, time, ARRIVAL)
            call = self._demand.new_call(lost.type, self._slot, time, attempt=lost.attempt + 1)
            yield from self.caller(call)

    def column(self, name: str) -> Array:
        """One field of all the calls, as floats. A time that was never drawn is NaN.

        Parameters
        ----------
        name : str
            A field of `Call`.

        Returns
        -------
        ndarray
            A value for each of `calls`.
        """
        return column(self.calls, name)

    def outputs(self) -> dict[str, Any]:
        """The day's counts and total times. Each call belongs to the period in which it arrived.

        Returns
        -------
        dict
            Such as "arrivals", "good" and "good_by_period". docs/centre.md lists them.
        """
        busy = np.diff(self._busy_times, axis=0).T
        return self._demand.outputs(self.calls, busy, self.by_period)


def _forgotten() -> Process:
    raise TypeError(
        "on_service must yield the time for which the agent is held, as in "
        "`yield from super().on_service(call)`"
    )
