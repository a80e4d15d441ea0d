"""The decisions of a planning problem, their costs and the limits on them.

A *roster* is a vector with the agents on each pair of group and pattern. Its *staffing* has a row
for each group and a column for each period.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ccmodel import units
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


class Problem:
    """Choose a roster of least `costs @ roster` whose staffing meets the `targets`."""

    def __init__(
        self,
        targets: Targets,
        patterns: Sequence[Pattern],
        min_agents: Any = 1,
        max_agents: Any = None,
    ) -> None:
        centre = self.centre = targets.centre
        self.targets, self.patterns = targets, patterns
        groups, kinds = centre.agent_groups, centre.call_types
        self.shape = (len(groups), centre.periods)
        _within(len(groups) * len(patterns), MOST_DECISIONS, "shifts × groups")
        covers = sparse.csr_array(np.array([pattern.covers for pattern in patterns]).T.astype(int))
        self.offered = np.array(
            [
                [p.covers.any() and g.name in (p.groups or [g.name]) for p in patterns]
                for g in groups
            ]
        )
        chosen = np.flatnonzero(self.offered)
        self.matrix = sparse.csc_array(sparse.block_diag([covers] * len(groups)))[:, chosen]
        self.costs = np.outer([g.cost for g in groups], [p.cost for p in patterns])[self.offered]
        self.reachable = self.staffing(np.ones(len(chosen))) > 0
        self.skills = np.array([[kind.name in g.skills for g in groups] for kind in kinds], int)
        means = [np.broadcast_to(kind.service.mean, centre.periods) for kind in kinds]
        self.erlangs = centre.expected_calls * means / centre.period

        self.least = self._by_period("min_agents", min_agents) * (centre.expected_calls > 0)
        for index, kind in enumerate(kinds):
            # Callers who never hang up need someone to empty the queue.
            if any(kind.calls) and not kind.patience:
                self.least[index, -1] = max(1, self.least[index, -1])
                if not (self.skills[index] @ self.reachable)[-1] and not kind.calls[-1]:
                    raise InputError(
                        f"no shift covers the last period, {centre.period_labels[-1]}, whose "
                        "agents must empty the queue of callers who never hang up; end the day "
                        "sooner, add a shift, or give a patience"
                    )
        self.limited = max_agents is not None
        self.most = self._by_period("max_agents", max_agents if self.limited else MOST_AGENTS)
        self._check_cover()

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
                "are needed; add a shift, or allow empty periods with a min_agents of 0"
            )
        for kind, row in zip(centre.call_types, bare, strict=True):
            if row.any():
                raise InputError(
                    f"no shift of a group that serves {kind.name!r} covers "
                    f"{periods(centre, np.flatnonzero(row))}"
                )
        if (crowded := self.least.max(axis=0) > self.most).any():
            where = periods(centre, np.flatnonzero(crowded))
            raise InputError(f"max_agents is below the fewest agents allowed in {where}")

    def staffing(self, roster: Array) -> Array:
        """The agents of each group in each period."""
        return (self.matrix @ roster).reshape(self.shape)

    def allows(self, staffing: Array) -> Any:
        """Whether a staffing, or each of several, is within the limits."""
        enough = (self.skills @ staffing >= self.least).all(axis=(-2, -1))
        return enough & (staffing.sum(axis=-2) <= self.most).all(axis=-1)

    def whole(self, staffing: Array) -> Array:
        """A fractional staffing rounded, so that neither totals nor the least allowed suffer."""
        rounded = np.diff(np.floor(staffing.cumsum(axis=0) + 0.5), axis=0, prepend=0).astype(int)
        for able, least in zip(self.skills, self.least, strict=True):
            group = np.argmax(able[:, None] * (staffing + 1e-6 * self.reachable), axis=0)
            rounded[group, np.arange(len(least))] += np.maximum(least - able @ rounded, 0)
        return rounded

    def by_pattern(self, roster: Array) -> Array:
        """A roster with a row for each group and a column for each pattern."""
        table = np.zeros(self.offered.shape, int)
        table[self.offered] = roster
        return table
