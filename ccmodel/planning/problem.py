"""The decisions of a planning problem, their costs and the limits on them.

A *roster* is a vector with the agents on each pair of group and pattern. Its *staffing* has a row
for each group and a column for each period.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ccmodel import units
from ccmodel.centre import steady
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.skills import MOST_AGENTS
from ccmodel.errors import InputError
from ccmodel.planning.shifts import Pattern
from ccmodel.planning.targets import Targets, periods
from variance.checks import Array

MOST_CALLS = 1_000_000
MOST_CELLS = 5_000
MOST_DECISIONS = 20_000


def check_size(centre: CallCentre) -> None:
    """Refuse a centre that would take many hours to plan."""
    if not isinstance(centre, CallCentre):
        raise TypeError(f"centre must be a CallCentre, as from ccmodel.load, not {centre!r}")
    rows = max(len(centre.call_types), len(centre.agent_groups))
    _within(centre.expected_calls.sum(), MOST_CALLS, "calls")
    _within(rows * centre.periods, MOST_CELLS, "periods × types or groups")


def _within(size: float, most: int, what: str) -> None:
    if size > most:
        raise InputError(f"{size:,.0f} {what} are past the limit of {most:,} for planning")


class Choices:
    """The rosters that `patterns` allow, and their `costs`.

    Each pattern's agents, over all groups, lie within its limits, less any share lost to
    `shrinkage` in the periods that it covers.
    """

    def __init__(self, centre: CallCentre, patterns: Sequence[Pattern], shrinkage: Any = 0) -> None:
        self.centre, self.patterns = centre, patterns
        groups = centre.agent_groups
        self.shape = (len(groups), centre.periods)
        _within(len(groups) * len(patterns), MOST_DECISIONS, "shifts × groups")
        covers = np.array([pattern.covers for pattern in patterns]) & open_periods(centre)
        allowed = [[g.name in (p.groups or [g.name]) for p in patterns] for g in groups]
        self.offered = covers.any(axis=1) & np.array(allowed)
        chosen = np.flatnonzero(self.offered)
        self._covers = sparse.csr_array(covers.T.astype(int))
        self.matrix = sparse.csc_array(sparse.block_diag([self._covers] * len(groups)))[:, chosen]
        self.costs = np.outer([g.cost for g in groups], [p.cost for p in patterns])[self.offered]
        self.reachable = self.staffing(np.ones(len(chosen))) > 0

        # Each row of `limits` is a matrix and the least that its product with a roster may be.
        self.limits: list[tuple[Any, Array]] = []
        heads = sparse.csc_array(sparse.hstack([sparse.eye_array(len(patterns))] * len(groups)))
        kept = 1 - (covers * shrinkage).max(axis=1)
        fewest = np.floor([p.least for p in patterns] * kept + 1e-9) * self.offered.any(axis=0)
        self.most_on = np.floor([p.most for p in patterns] * kept + 1e-9)
        for sign, limit, binds in (
            (1, fewest, fewest > 0),
            (-1, self.most_on, self.most_on < np.inf),
        ):
            if len(rows := np.flatnonzero(binds)):
                self.limits.append((sign * heads[:, chosen][rows, :], sign * limit[rows]))

    def staffing(self, roster: Array) -> Array:
        """The agents of each group in each period."""
        return (self.matrix @ roster).reshape(self.shape)

    def allows(self, roster: Array) -> bool:
        """Whether a roster is within the limits."""
        return all((matrix @ roster >= least - 1e-9).all() for matrix, least in self.limits)

    def by_pattern(self, roster: Array) -> Array:
        """A roster with a row for each group and a column for each pattern."""
        table = np.zeros(self.offered.shape, int)
        table[self.offered] = roster
        return table


def open_periods(centre: CallCentre) -> Array:
    """Which periods can have agents. One of several days may close early, after its last calls."""
    expects = centre.expected_calls.any(axis=0).reshape(-1, centre.periods_a_day)
    if not centre.closes_at_night or not expects.any():
        return np.ones(centre.periods, bool)
    return np.logical_or.accumulate(expects[:, ::-1], axis=1)[:, ::-1].ravel()


class Problem(Choices):
    """Choose a roster of least `costs @ roster` whose staffing meets the `targets`."""

    def __init__(
        self,
        targets: Targets,
        patterns: Sequence[Pattern],
        min_agents: Any = 1,
        max_agents: Any = None,
        shrinkage: Any = 0,
    ) -> None:
        super().__init__(centre := targets.centre, patterns, shrinkage)
        self.targets, self.skills = targets, centre.able.astype(int)
        self.erlangs = centre.expected_calls * centre.handle_times / centre.period
        self.least = self._by_period("min_agents", min_agents) * (centre.expected_calls > 0)
        self._keep_closing_staff()
        self.most = self._by_period("max_agents", MOST_AGENTS if max_agents is None else max_agents)
        caps = {
            "max_agents": max_agents is not None,
            "the shifts' limits": min(self.most_on) < np.inf,
        }
        self.limited = " and ".join(name for name, is_set in caps.items() if is_set)
        on_shifts = self._covers @ np.minimum(self.most_on, MOST_AGENTS).astype(int)
        self.most = np.minimum(
            self.most, np.where(self.reachable.any(axis=0), on_shifts, self.most)
        )
        self._check_cover()

        each_period = sparse.eye_array(centre.periods)
        self.limits.append(
            (sparse.kron(self.skills, each_period) @ self.matrix, self.least.ravel())
        )
        if self.limited:
            everyone = sparse.kron(np.ones((1, self.shape[0])), each_period) @ self.matrix
            self.limits.append((-everyone, -self.most))
        self._bottlenecks = self._find_bottlenecks() if centre.start == "steady" else []
        for groups, total in self._bottlenecks:
            row = sparse.csr_array(1.0 * np.repeat(groups, centre.periods)[None])
            self.limits.append((row @ self.matrix, np.array([total])))

    def _keep_closing_staff(self) -> None:
        """Callers who never hang up need someone to empty the queue."""
        centre = self.centre
        is_open = open_periods(centre).reshape(-1, centre.periods_a_day)
        closing = np.flatnonzero(is_open & ~np.c_[is_open[:, 1:], np.zeros(len(is_open), bool)])
        if not centre.closes_at_night:
            closing = closing[-1:] if centre.start == "empty" else closing[:0]
        for index, kind in enumerate(centre.call_types):
            for last in closing if any(kind.calls) and not kind.patience else ():
                self.least[index, last] = max(1, self.least[index, last])
                if not (self.skills[index] @ self.reachable)[last] and not kind.calls[last]:
                    raise InputError(
                        f"no shift covers the last period, {centre.period_labels[last]}, whose "
                        "agents must empty the queue of callers who never hang up; end the day "
                        "sooner, add a shift, or give a patience"
                    )

    def _find_bottlenecks(self) -> list[tuple[Array, float]]:
        """Sets of groups, and the agent-periods without which their queue would never settle."""
        centre = self.centre
        staying = steady.never_leave(centre.call_types, centre.queue_limit)
        # Even a queue with a limit needs someone, if its callers never hang up.
        patient = np.array([not kind.patience and any(kind.calls) for kind in centre.call_types])
        return [
            (groups, np.floor(self.erlangs[kinds & staying].sum() * (1 + 1e-9)) + 1)
            for kinds, groups in steady.pools(centre.able)
            if (kinds & (staying | patient) & self.erlangs.any(axis=1)).any()
        ]

    def _by_period(self, name: str, value: Any) -> Array:
        with units.field(name):
            values = value if units.is_list(value) else [value] * self.centre.periods
            if len(values) != self.centre.periods:
                raise InputError(f"has {len(values)} values for {self.centre.periods} periods")
            return np.array([units.count(item, most=MOST_AGENTS) for item in values])

    def _check_cover(self) -> None:
        centre = self.centre
        bare = (self.least > 0) & (self.skills @ self.reachable == 0)
        if (nobody := bare.any(axis=0) & ~self.reachable.any(axis=0)).any():
            hint = " (with no `opens`, the day starts at 00:00)" * (centre.opens is None)
            raise InputError(
                f"no shift covers {periods(centre, np.flatnonzero(nobody))}{hint}, where agents "
                "are needed; add a shift, plan the other periods with uncovered='skip', or allow "
                "empty periods with a min_agents of 0"
            )
        for kind, row in zip(centre.call_types, bare, strict=True):
            if row.any():
                raise InputError(
                    f"no shift of a group that serves {kind.name!r} covers "
                    f"{periods(centre, np.flatnonzero(row))}"
                )
        if (crowded := self.least.max(axis=0) > self.most).any():
            where = periods(centre, np.flatnonzero(crowded))
            raise InputError(f"{self.limited} would leave fewer agents than are needed in {where}")

    def whole(self, staffing: Array) -> Array:
        """A fractional staffing rounded, so that neither totals nor the least allowed suffer."""
        rounded = np.diff(np.floor(staffing.cumsum(axis=0) + 0.5), axis=0, prepend=0).astype(int)
        for able, least in zip(self.skills, self.least, strict=True):
            group = np.argmax(able[:, None] * (staffing + 1e-6 * self.reachable), axis=0)
            rounded[group, np.arange(len(least))] += np.maximum(least - able @ rounded, 0)
        for groups, total in self._bottlenecks:
            places = self.reachable * groups[:, None]
            rounded += places * int(np.ceil(max(total - rounded[groups].sum(), 0) / places.sum()))
        return rounded
