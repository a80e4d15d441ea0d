"""Events at exact times, in a fixed order when they coincide.

At one instant, staffing changes come first, then SimPy's ordinary events such as the end of a
service, then arrivals, and last the callers who run out of patience. So a tie is served.
"""

from collections.abc import Callable

import simpy

from ccmodel.kit import simpy_internals
from ccmodel.kit.shared import Shared

STAFFING, ORDINARY, ARRIVAL, IMPATIENCE = range(4)
_FEW_TIMERS = 1000


class At(simpy.Event):
    """Happens at `time` exactly. ``env.timeout(time - env.now)`` can miss it by a rounding.

    Parameters
    ----------
    env
        The SimPy environment.
    time
        Now or later.
    order
        Its place among the events of one instant. Staffing changes have 0, SimPy's ordinary events
        1, arrivals 2, and the end of a patience 3.

    Examples
    --------
    >>> env = simpy.Environment(0.2)
    >>> env.run(At(env, 0.9))
    >>> env.now, 0.2 + (0.9 - 0.2)
    (0.9, 0.8999999999999999)
    """

    def __init__(self, env: simpy.Environment, time: float, order: int = ORDINARY) -> None:
        if not time >= env.now:
            raise ValueError(f"the time {time} is before the present, {env.now}")
        super().__init__(env)
        simpy_internals.schedule_at(self, time, order)


class Timer(At):
    """Calls `action` at `time`, unless it is cancelled first."""

    def __init__(
        self, env: simpy.Environment, time: float, action: Callable[[], None], order: int = ORDINARY
    ) -> None:
        super().__init__(env, time, order)
        self.time = time
        self.callbacks.append(lambda _: action())

    def cancel(self) -> None:
        """Do nothing at `time`. The timer stays on the event list until the next sweep."""
        if self.callbacks:
            self.callbacks.clear()
            cancelled = Shared.of(self.env).cancelled_timers
            cancelled.add(self)
            if len(cancelled) > _FEW_TIMERS + simpy_internals.count_scheduled(self.env) // 2:
                sweep_timers(self.env)


def sweep_timers(env: simpy.Environment) -> None:
    """Drop the cancelled timers, which would keep the clock running after the last job.

    It takes a pass over the event list, so a server calls it only on falling idle.
    """
    if cancelled := Shared.of(env).cancelled_timers:
        simpy_internals.unschedule(env, cancelled)
        cancelled.clear()
