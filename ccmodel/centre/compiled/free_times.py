"""When each agent of a group will next be free, which is all the state that its calls leave."""

from typing import Any

import numpy as np

from ccmodel.centre.compiled.jit import inner, u64
from ccmodel.centre.compiled.lanes import LANES, between, load, moved_down, store
from variance.checks import Array

NEVER = np.inf
PADDING = 3 * LANES  # places after the last agent's, which hold NEVER
_IDLE = -1.0


@inner
def still_in_progress(ends: Array, off_duty: Array, finishing: int, now: float) -> int:
    """Gather in `off_duty` all the ends from `now` on, in their order, and count them.

    If more calls are in progress than there are agents, none can start until the shortest have
    ended. So the agents take the longest, and `off_duty` keeps the rest in case staffing rises.
    """
    count = 0
    for index in range(finishing + len(ends)):
        end = off_duty[index] if index < finishing else ends[index - finishing]
        off_duty[count] = end
        count += end >= now
    return count


@inner
def line_up(free: Array, off_duty: Array, in_progress: int, agents: int) -> int:
    """Put the agents' free times in order, the idle first. Return the calls left in `off_duty`."""
    for agent in range(len(free)):
        taken = in_progress - agents + agent
        free[agent] = NEVER if agent >= agents else off_duty[taken] if taken >= 0 else _IDLE
    return max(in_progress - agents, 0)


@inner
def replaced(lanes: Any, following: Any, end: float) -> Any:
    """Some of the ordered free times w, after a call that lasts until `end` has taken the first.

    Each wᵢ becomes the nearest to `end` between wᵢ and wᵢ₊₁. This is Kiefer and Wolfowitz's
    recurrence, in a form that needs no branch.
    """
    return between(lanes, end, moved_down(lanes, following))


@inner
def replace_from(free: Array, start: Any, stop: Any, end: float) -> None:
    """The same for the times in memory from `start` to `stop`, which are multiples of LANES."""
    place = start
    while place != stop:
        following = place + u64(LANES)
        store(free, place, replaced(load(free, place), load(free, following), end))
        place = following


@inner
def whole_lanes(agents: int) -> Any:
    """The least multiple of LANES that holds them."""
    return u64((agents + LANES - 1) // LANES * LANES)


@inner
def overhang(ends: Array, time: float) -> float:
    """The work that is still to do at that time."""
    total = 0.0
    for end in ends:
        total += max(end - time, 0.0)
    return total
