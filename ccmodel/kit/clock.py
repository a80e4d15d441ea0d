"""Events at exact times, in a fixed order when they coincide.

At one instant, staffing changes come first, then SimPy's ordinary events such as the end of a
service, then arrivals, and last the callers who run out of patience. So a tie is served.
"""

from heapq import heappush

import simpy

STAFFING, ORDINARY, ARRIVAL, IMPATIENCE = range(4)


class At(simpy.Event):
    """Happens at `time` exactly. ``env.timeout(time - env.now)`` can miss it by a rounding."""

    def __init__(self, env: simpy.Environment, time: float, order: int = ORDINARY) -> None:
        if not time >= env._now:
            raise ValueError(f"the time {time} is before the present, {env.now}")
        self.env, self.callbacks, self._ok, self._value = env, [], True, None
        heappush(env._queue, (time, order, next(env._eid), self))  # type: ignore[misc]
