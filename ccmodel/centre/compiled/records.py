"""The arrays that the kernels read and write."""

from typing import NamedTuple

import numpy as np

from ccmodel.centre.description import Scenario
from ccmodel.centre.routing import routes
from ccmodel.distributions import Distribution
from variance.checks import Array

UNLIMITED = 2**62
NOT_RUN = -1  # in place of a day's total
BLOCKED, REDIALLED = 1, 2  # the bits of a call's `marks`


def common_scale(times: Distribution | None) -> float:
    """The scale of every period, which can be applied while inverting; or 1 if they differ."""
    return times.scales[0] if times and len(times.scales) == 1 else 1.0


class Rules(NamedTuple):
    """A centre as numbers. Lists of unequal length are padded with -1.

    The axis "what" runs over ARRIVALS, SERVICE, PATIENCE, WRAP_UP and REDIAL.
    """

    unit: float  # the timeline's, in seconds
    edges: Array  # of the slots, in units
    open: Array
    staffing: Array  # (groups, slots + 1), the last for after the end
    scales: Array  # (what, types, slots), or 1 where there is a `common_scale`
    drawn: Array  # (types, what): whether there is such a time
    thresholds: Array
    tries: Array  # the groups that each type tries on arrival, in order
    overflows: Array  # those that it tries later
    waits_for: Array  # (types, groups): how much later
    skills: Array  # each group's types
    priorities: Array
    queue_limit: int

    @classmethod
    def of(cls, centre: Scenario) -> "Rules":
        """The rules of `centre`."""
        tries, serves = routes(centre)
        kinds, timeline, waits = centre.call_types, centre.timeline, centre.waits_for
        times = [(None, *kind.times) for kind in kinds]
        ones = np.ones(centre.periods)
        scales = np.array(
            [[ones * (t.scales if t else 1) / common_scale(t) for t in own] for own in times]
        )
        return cls(
            timeline.unit,
            np.array(timeline.edges, float),
            np.array(timeline.open),
            np.ascontiguousarray(np.c_[timeline.staffing, timeline.closing_staff], np.int64),
            np.ascontiguousarray(scales.swapaxes(0, 1)[..., timeline.period]),
            np.array([[True, *map(bool, kind.times)] for kind in kinds]),
            np.array([kind.threshold for kind in kinds]),
            _padded([[g for g in order if not waits[k, g]] for k, order in enumerate(tries)]),
            _padded([[g for g in order if waits[k, g]] for k, order in enumerate(tries)]),
            np.array(waits),
            _padded([[kind for _, kind in pairs] for pairs in serves]),
            _padded([[priority for priority, _ in pairs] for pairs in serves]),
            UNLIMITED if centre.queue_limit is None else centre.queue_limit,
        )


class Draws(NamedTuple):
    """The variates of some days, which a kernel uses in order and counts in `used`.

    A day and source (see `Sync.stream_names`) has `room` of them from `first` on, in each row of
    `variates`: unit exponential gaps, or arrival times if these are `given`; then the other
    times, to be scaled.
    """

    variates: Array  # (what, all the room)
    first: Array  # (days, sources)
    room: Array
    used: Array  # (days, sources, what)
    expected: Array  # (days, types, slots)
    given: bool
    service_for_all: bool
    patience_for_all: bool
    single: bool


class Calls(NamedTuple):
    """What happened. Day d's calls are `total[d]` entries from `first[d]`, in order of arrival."""

    first: Array
    total: Array
    slot_ends: Array  # (days, slots): how many had arrived by the end of each
    arrival: Array
    kind: Array
    wait: Array
    abandoned: Array
    marks: Array
    held: Array  # the service and the wrap-up
    busy: Array  # (days, groups, slots)

    @classmethod
    def empty(cls, rules: Rules, draws: Draws, one_queue: bool) -> "Calls":
        """Room for the calls of those draws.

        In one queue whose calls draw all their times, the nth call has the nth variates. So its
        arrival, time held and wait can overwrite those, which halves the memory passed through.
        """
        days, room = len(draws.first), draws.variates.shape[1]
        in_place = one_queue and draws.service_for_all and draws.patience_for_all
        arrival, held, wait = draws.variates[:3] if in_place else np.empty((3, room))
        (kind, marks), abandoned = np.zeros((2, room), np.uint8), np.zeros(room, bool)
        each = draws.room.sum(axis=1)
        first, count = np.cumsum(each) - each, np.full(days, NOT_RUN)
        ends = np.empty((days, len(rules.open)), np.int64)
        busy = np.zeros((days, len(rules.staffing), len(rules.open)))
        return cls(first, count, ends, arrival, kind, wait, abandoned, marks, held, busy)


def _padded(rows: list[list[int]]) -> Array:
    width = max(map(len, rows))
    return np.array([row + [-1] * (width - len(row)) for row in rows], np.int64)
