"""The stretches of time that one run passes through."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ccmodel.units import DAY
from variance.checks import Array


@dataclass(frozen=True, eq=False)
class Timeline:
    """A run as a row of *slots*, in each of which the rates and the staffing are constant.

    For a single day that opens empty, the slots are the periods. A closed night is one more. For
    a steady start, the scenario's own slots repeat before and after those that are `counted`.
    """

    unit: float  # the length of a period, in seconds
    edges: Array  # when each slot starts and the last one ends, in periods
    period: Array  # the period whose times a slot's calls have, and in which they count
    day: Array  # the counted days from 0, and then the others
    open: Array  # whether calls are taken
    calls: Array  # (types, slots)
    staffing: Array  # (groups, slots)
    counted: slice
    closing_staff: Array  # those who stay after the last slot
    memory: float = 0.0  # for a steady start, roughly how long a disturbance lasts

    @classmethod
    def of(cls, unit: float, calls: Array, staffing: Array, days: int) -> "Timeline":
        """One repetition of a scenario with that many labelled days, or 0."""
        period: Array = np.arange(calls.shape[1]).reshape(max(days, 1), -1)
        is_open: Array = np.ones(period.shape, bool)
        lengths, on_duty = np.ones(period.shape), period
        if days and (night := DAY / unit - period.shape[1]) > 1e-9:
            # A day closes after its last period with calls or agents, who then empty the queue.
            used: Any = (calls.any(axis=0) | staffing.any(axis=0)).reshape(period.shape)
            is_open = np.logical_or.accumulate(used[:, ::-1], axis=1)[:, ::-1]
            on_duty = np.minimum(period, period[:, :1] + (is_open.sum(axis=1)[:, None] - 1).clip(0))
            period, on_duty = (np.c_[each, each[:, -1]] for each in (period, on_duty))
            lengths, is_open = np.c_[lengths, [night] * days], np.c_[is_open, [False] * days]
        day = np.repeat(np.arange(len(period)), period.shape[1])
        period, is_open, agents = period.ravel(), is_open.ravel(), staffing[:, on_duty.ravel()]
        edges, every = np.r_[0, lengths.cumsum()], slice(0, len(period))
        calls = calls[:, period] * is_open
        return cls(unit, edges, period, day, is_open, calls, agents, every, agents[:, -1])

    def without_last_night(self) -> "Timeline":
        """The same up to the last closing."""
        if len(self) < 2 or self.period[-1] != self.period[-2]:
            return self
        return self._taken(np.arange(len(self) - 1), slice(0, len(self) - 1))

    def repeated(self, before: int, after: int, open_after: int, memory: float) -> "Timeline":
        """With more slots on either side. Of those after, only the first `open_after` are open."""
        places = np.arange(-before, len(self) + after)
        longer = self._taken(places % len(self), slice(before, before + len(self)))
        is_open = longer.open & (places < len(self) + open_after)
        day = longer.day + places // len(self) * self.days
        day = np.where(day < 0, day[-1] - day, day)
        return replace(
            longer,
            day=day,
            open=is_open,
            calls=longer.calls * is_open,
            closing_staff=self.staffing.max(axis=1),
            memory=memory,
        )

    def _taken(self, slots: Array, counted: slice) -> "Timeline":
        names = ("period", "day", "open", "calls", "staffing")
        columns = {name: getattr(self, name)[..., slots] for name in names}
        edges = np.r_[0, np.diff(self.edges)[slots].cumsum()]
        return replace(self, edges=edges, counted=counted, **columns)

    def __len__(self) -> int:
        return len(self.period)

    @property
    def days(self) -> int:
        """The days that it touches, each of which has its own busyness."""
        return int(self.day.max()) + 1

    @cached_property
    def times(self) -> list[float]:
        """The edges, in seconds."""
        return (self.edges * self.unit).tolist()

    @property
    def opening(self) -> float:
        """When counting starts."""
        return self.times[self.counted.start]

    @property
    def closing(self) -> float:
        """When it stops."""
        return self.times[self.counted.stop]

    def is_open(self, time: float) -> bool:
        """Whether calls are taken at that time."""
        slot = bisect_right(self.times, time) - 1
        return slot < len(self) and bool(self.open[slot])

    def periods_at(self, times: Array) -> Array:
        """The periods of calls that arrive at those times."""
        return self.period[np.searchsorted(self.times[1:-1], times, "right")]

    def by_period(self, values: Array) -> Array:
        """Values for each slot, along the last axis, as totals for each period."""
        values, period = values[..., self.counted], self.period[self.counted]
        if len(period) == period[-1] + 1:
            return values
        starts = np.flatnonzero(np.diff(period, prepend=-1))
        return np.add.reduceat(values, starts, axis=-1, dtype=values.dtype)
