"""A capacity that follows a timetable."""

import math
from collections.abc import Generator, Mapping
from itertools import count
from typing import Any

import numpy as np
import simpy

from ccmodel import units
from ccmodel.kit.clock import STAFFING, At
from variance.checks import positive


def follow(agents: Any, schedule: Any, period: float | None, cycle: float | None) -> simpy.Process:
    """Start the process that `Agents.follow` describes."""
    changes = _changes(schedule, period, cycle)
    env, origin = agents.env, agents.env.now
    if changes[0][0] == 0:
        agents.capacity = changes[0][1]

    def shifts() -> Generator[simpy.Event, Any, None]:
        for begins in (origin + cycle * turn for turn in count()) if cycle else [origin]:
            for time, capacity in changes:
                if begins + time > origin:
                    yield At(env, max(begins + time, env.now), STAFFING)
                    agents.capacity = capacity

    return env.process(shifts())


def _changes(schedule: Any, period: float | None, cycle: float | None) -> list[tuple[float, Any]]:
    """A schedule as (time, capacity) pairs, in order."""
    if isinstance(schedule, Mapping) == (period is not None):
        raise ValueError("give either a list of capacities and a period, or a mapping from times")
    with units.field("schedule"):
        if period is None:
            times = list(units.each(list(schedule), units.number, item="time"))
            capacities = units.each(list(schedule.values()), _capacity, item="capacity")
        else:
            capacities = units.each(schedule, _capacity, item="period")
            times = (positive("period", period) * np.arange(len(capacities))).tolist()
    if cycle is not None and positive("cycle", cycle) <= max(times):
        raise ValueError(f"cycle must be longer than the schedule's last time, {max(times):g}")
    return sorted(zip(times, capacities, strict=True))


def _capacity(given: Any) -> float:
    return math.inf if isinstance(given, float) and given == math.inf else units.count(given)
