"""The steady start: whether a scenario that repeats for ever settles, and how soon.

A run starts empty some time before it counts. That time is chosen so that about e⁻⁶ of the empty
start is left. It adds up three memories: of the calls in progress, of the queue, and of redials.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccmodel.centre.skills import CallType
from ccmodel.centre.timeline import Timeline
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from variance.checks import Array, listed

_TIME_CONSTANTS = 6
_MOST_POOLS = 200
_MOST_SLOTS = 50_000
_MOST_CALLS = 5_000_000


def pools(able: Array) -> list[tuple[Array, Array]]:
    """Sets of groups that could be a bottleneck, each after the types that have only them."""
    own = list(dict.fromkeys(map(tuple, able.tolist())))
    found = list(dict.fromkeys([*own, (True,) * able.shape[1]]))
    for groups in found:  # which grows as unions are added
        unions = (tuple(np.logical_or(groups, other).tolist()) for other in own)
        if len(found) < _MOST_POOLS:
            found += [union for union in dict.fromkeys(unions) if union not in found]
    return [(np.all(able <= groups, axis=1), np.array(groups)) for groups in found]


def never_leave(kinds: Sequence[CallType], queue_limit: int | None) -> Array:
    """Whether each type's callers stay, or keep ringing, until they are served."""
    return np.array(
        [
            (not kind.patience and queue_limit is None) or (kind.redial and kind.redial.chance) == 1
            for kind in kinds
        ]
    )


@dataclass(frozen=True, eq=False)
class Workload:
    """One repetition's calls and agents. `spread` is that of the arrival rates, over their mean."""

    cycle: Timeline
    kinds: Sequence[CallType]
    able: Array
    queue_limit: int | None
    spread: float

    @cached_property
    def _work(self) -> Array:
        """The seconds of work offered, by type and slot."""
        handling = np.array([kind.handle_times for kind in self.kinds])
        return self.cycle.calls * handling[:, self.cycle.period]

    @cached_property
    def _agent_time(self) -> Array:
        return self.cycle.staffing * np.diff(self.cycle.times)

    def check_settles(self) -> None:
        """Refuse a scenario whose queue would grow without end."""
        staying = never_leave(self.kinds, self.queue_limit)
        for kinds, groups in pools(self.able):
            work, time = self._work[kinds & staying].sum(), self._agent_time[groups].sum()
            if work and work >= time * (1 - 1e-12):
                names = [k.name for k, at in zip(self.kinds, kinds & staying, strict=True) if at]
                whose = f" of {listed(names)}" * (len(self.kinds) > 1)
                length = self.cycle.times[-1]
                raise InputError(
                    f"in steady state the queue would grow without end: the calls{whose} bring "
                    f"{work / length:.4g} erlangs for an average of {time / length:.4g} agents, "
                    "and nobody gives up; add agents, a patience or a queue_limit, or use "
                    'start = "empty"'
                )

    def steady_timeline(self, warm_up: float | None, one_queue: bool) -> Timeline:
        """The cycle, after a warm-up and before time enough for its last callers to leave."""
        if warm_up is None:
            self.check_settles()
        before, after = (warm_up or self.settling_time(order) for order in (-1, 1))
        slots = self._slots_in(before, -1), self._slots_in(after, 1)
        # In one queue, later calls cannot delay earlier ones. Later staffing always can.
        open_after = 0 if one_queue else slots[1]
        patient = not all(kind.patience for kind in self.kinds)
        after_all = max(slots[1], len(self.cycle) * patient)
        return self.cycle.repeated(slots[0], after_all, open_after, before / (2 * _TIME_CONSTANTS))

    def _slots_in(self, time: float, order: int) -> int:
        cycle, length = self.cycle, self.cycle.times[-1]
        calls = cycle.calls.sum()
        too_many = calls * time / length > max(_MOST_CALLS, 4 * calls)
        if too_many or len(cycle) * time / length > _MOST_SLOTS:
            raise InputError(
                f"a warm-up of {time / 3600:,.0f} hours is too long to simulate. A centre needs "
                "that if it is very near its capacity; add agents, or set a shorter warm_up"
            )
        ends = np.diff(cycle.times)[::order].cumsum()
        rounds, rest = divmod(time * (1 - 1e-12), length)
        return int(rounds) * len(cycle) + int(np.searchsorted(ends, rest)) + 1

    def settling_time(self, order: int = -1) -> float:
        """The seconds before opening that still matter then, or for `order` 1, after closing."""
        staying = never_leave(self.kinds, self.queue_limit)
        attempts = max(_attempts(kind) for kind in self.kinds)
        queue = max(
            min(
                self._clearing_time(kinds, groups, order),
                self._clearing_time(kinds & staying, groups, order)
                + attempts * self._leaving_time(kinds & ~staying),
            )
            for kinds, groups in pools(self.able)
        )
        erlangs = self._work.sum() / self.cycle.times[-1]
        left = 3e-3 / math.sqrt(max(erlangs, 9))
        calls = max(_tail(kind.service, left) + _tail(kind.wrap_up, left) for kind in self.kinds)
        redials = max(_tail(k.redial and k.redial.after, 1e-3) * _attempts(k) for k in self.kinds)
        # Rounded up, so that similar centres have the same and stay on common random numbers.
        periods = max((queue + calls + redials) / self.cycle.unit, 1)
        return self.cycle.unit * 2 ** math.ceil(math.log2(min(periods, 1e12)))

    def _clearing_time(self, kinds: Array, groups: Array, order: int) -> float:
        """The time after which those groups have surely been idle, if nobody gives up.

        The spare agent time in t seconds has a mean m(t) and a variance v(t). A backlog outlasts
        t with a probability of about exp(-m² / 2v), by Chernoff's bound.
        """
        if not self._work[kinds].any():
            return 0.0
        ends = np.r_[0, np.diff(self.cycle.times)[::order].cumsum()]
        times = np.union1d(ends[1:], np.geomspace(1, 1e12, 1000))
        rounds, rest = np.divmod(times, ends[-1])

        def total(by_slot: Array) -> Array:
            sums = np.r_[0, by_slot.sum(axis=0)[::order].cumsum()]
            return rounds * sums[-1] + np.interp(rest, ends, sums)

        second_moments = [
            k.handle_times.max() * (1 + min(k.service.cv, 5) ** 2) for k in self.kinds
        ]
        work, a_day = total(self._work[kinds]), self._work[kinds].sum() / self.cycle.days
        variance = total((self._work * np.c_[second_moments])[kinds])
        variance += self.spread**2 * work * np.minimum(work, a_day)
        spare = total(self._agent_time[groups]) - work
        unsure = np.flatnonzero(spare <= np.sqrt(2 * _TIME_CONSTANTS * variance))
        return float(np.r_[times, np.inf][unsure[-1] + 1]) if len(unsure) else 0.0

    def _leaving_time(self, chosen: Array) -> float:
        """The memory of a queue that impatience, or a limit, keeps short."""
        rate = self.cycle.calls[chosen].sum() / self.cycle.times[-1]
        if not rate:
            return 0.0

        def crossing(places: float) -> float:
            """The time for a random walk to forget its place among so many."""
            return _TIME_CONSTANTS * (places + places**2 / math.pi**2) / rate

        limited = math.inf if self.queue_limit is None else crossing(self.queue_limit)
        times = [
            _quantile(kind.patience, 0.999) + crossing(rate * _quantile(kind.patience, 0.05))
            if kind.patience
            else math.inf
            for kind, counts in zip(self.kinds, chosen, strict=True)
            if counts
        ]
        return min(max(times), limited)


def _attempts(kind: CallType) -> float:
    """The attempts of a caller who never gets through, up to 20."""
    return 1 / max(1 - kind.redial.chance, 0.05) if kind.redial else 1


def _quantile(times: Distribution, share: float) -> float:
    return float(max(times.scales) * times.standard(np.array([share]))[0])


def _tail(times: Distribution | None, left: float) -> float:
    """The time t at which E[(X - t)⁺] has fallen to `left` times E[X]."""
    if not times:
        return 0.0
    beyond = np.geomspace(1 - 1e-9, 1e-9, 200)
    quantiles = max(times.scales) * times.standard(1 - beyond)
    excess = np.r_[np.cumsum((np.diff(quantiles) * beyond[:-1])[::-1])[::-1], 0]
    return float(quantiles[np.argmax(excess <= left * np.max(times.mean))])
