"""The arrays that the kernels read and write."""

from typing import NamedTuple

import numpy as np

from ccmodel.centre.routing import routes
from ccmodel.centre.scenario import CallCentre
from ccmodel.distributions import Distribution
from variance.checks import Array

ARRIVALS, SERVICE, PATIENCE = range(3)


class Rules(NamedTuple):
    """A centre as numbers. Lists of unequal length are padded with -1."""

    period: float
    staffing: Array  # (groups, periods)
    expected: Array  # (types, periods)
    service_scale: Array  # (types, periods)
    patience_scale: Array
    thresholds: Array
    patient: Array  # whether each type never hangs up, and so draws no patience
    tries: Array  # each type's groups, in order
    skills: Array  # each group's types
    priorities: Array

    @classmethod
    def of(cls, centre: CallCentre) -> "Rules":
        """The rules of `centre`."""
        tries, serves = routes(centre)
        kinds = centre.call_types

        def scales(distribution: Distribution | None) -> Array:
            return np.ones(centre.periods) * (distribution._scales if distribution else 1)

        return cls(
            centre.period,
            np.array(centre.staffing, np.int64),
            np.array(centre.expected_calls),
            np.array([scales(kind.service) for kind in kinds]),
            np.array([scales(kind.patience) for kind in kinds]),
            np.array([kind.threshold for kind in kinds]),
            np.array([kind.patience is None for kind in kinds]),
            _padded(tries),
            _padded([[kind for _, kind in pairs] for pairs in serves]),
            _padded([[priority for priority, _ in pairs] for pairs in serves]),
        )


class Draws(NamedTuple):
    """The variates of some days, which a kernel uses in order and counts in `used`.

    A day and type has `room` of them from `first` on, in each row of `variates`: unit exponential
    gaps, or arrival times if these are `given`; then service and patience, to be scaled.
    """

    variates: Array  # (3, all the room)
    first: Array  # (days, types)
    room: Array
    used: Array  # (days, types, 3)
    busyness: Array
    given: bool
    service_for_all: bool
    patience_for_all: bool
    single: bool


class Calls(NamedTuple):
    """What happened. Day d's calls are `total[d]` entries from `first[d]`, in order of arrival."""

    first: Array
    total: Array
    arrival: Array
    kind: Array
    period: Array
    wait: Array
    abandoned: Array
    service: Array
    busy: Array  # (days, groups, periods)

    @classmethod
    def empty(cls, rules: Rules, draws: Draws) -> "Calls":
        """Room for the calls of those draws."""
        days, room = len(draws.first), draws.variates.shape[1]
        arrival, wait, service = np.empty((3, room))
        kind, period = np.zeros((2, room), np.uint16)
        each = draws.room.sum(axis=1)
        first, count = np.cumsum(each) - each, np.zeros(days, np.int64)
        busy = np.zeros((days, *rules.staffing.shape))
        return cls(first, count, arrival, kind, period, wait, np.empty(room, bool), service, busy)


def _padded(rows: list[list[int]]) -> Array:
    width = max(map(len, rows))
    return np.array([row + [-1] * (width - len(row)) for row in rows], np.int64)
