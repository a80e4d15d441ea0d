"""The description of a call centre, apart from any run."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np

from ccmodel import units
from ccmodel.centre import skills, steady
from ccmodel.centre.skills import AgentGroup, CallType, Redial, from_table
from ccmodel.centre.timeline import Timeline
from ccmodel.centre.wander import Wander
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from variance.checks import Array

SERVICE_LEVELS = {
    "waited": "calls that waited less than the threshold, answered or not, over all calls",
    "offered": "calls answered within the threshold, over all calls",
    "adjusted": "calls answered within the threshold, over all but the short abandons",
    "answered": "calls answered within the threshold, over the calls answered",
}
Centre = TypeVar("Centre", bound="Scenario")

STARTS = ("empty", "steady")
_TIMES = ("service", "patience", "wrap_up")


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """The checked fields of a `CallCentre`, which documents them, and what follows from them."""

    name: str | None = None
    period: float
    opens: float | None = None
    threshold: float = 20.0
    service_level: str = "waited"
    agents: Any = None
    calls: Any = None
    busyness: Any = None
    service: Any = None
    patience: Any = None
    types: Any = None
    groups: Any = None
    start: str = field(default="empty", repr=False)
    warm_up: float | None = field(default=None, repr=False)
    days: Any = field(default=None, repr=False)
    wander: Any = field(default=None, repr=False)
    wrap_up: Any = field(default=None, repr=False)
    redial: Any = field(default=None, repr=False)
    queue_limit: int | None = field(default=None, repr=False)

    __repr__ = skills.described

    def __post_init__(self) -> None:
        skills.read_fields(
            self,
            name=skills.read_name,
            period=units.seconds,
            opens=units.time_of_day,
            threshold=skills.read_threshold,
            service_level=partial(units.choice, options=SERVICE_LEVELS, what="definition"),
            agents=skills.read_agents,
            calls=skills.read_calls,
            busyness=_read_busyness,
            service=skills.read_service,
            patience=Distribution.of,
            types=partial(_read_named, CallType, "type", skills.MOST_TYPES),
            groups=partial(_read_named, AgentGroup, "group", skills.MOST_GROUPS),
            start=partial(units.choice, options=STARTS, what="start"),
            warm_up=units.seconds,
            days=_read_days,
            wander=partial(from_table, Wander),
            wrap_up=skills.read_service,
            redial=partial(from_table, Redial),
            queue_limit=partial(units.count, most=skills.MOST_CALLS),
        )
        self._check_form()
        self._check_skills()
        self._check_lengths()
        self._check_days()
        if (total := self.expected_calls.sum()) > skills.MOST_CALLS:
            raise InputError(
                f"calls: {total:,.0f} in all is past the limit of {skills.MOST_CALLS:,}"
            )

    def _check_form(self) -> None:
        if self.types is None and self.groups is None:
            missing = [key for key in ("calls", "service") if getattr(self, key) is None]
        elif self.calls is not None or self.agents is not None:
            raise InputError("give either calls and agents, or types and groups, but not both")
        else:
            missing = [key for key in ("types", "groups") if getattr(self, key) is None]
        if missing:
            raise InputError(f"the key {missing[0]!r} is missing")

    def _check_skills(self) -> None:
        for group in self.groups or ():
            with units.field(f"group {group.name!r}: skills"):
                for skill in group.skills:
                    units.choice(skill, [kind.name for kind in self.types], "call type")
        for kind in self.types or ():
            able = self._groups_for(kind.name)
            with units.field(f"type {kind.name!r}"):
                if not able:
                    raise InputError("no group has it among its skills")
                if kind.groups and sorted(kind.groups) != sorted(able):
                    raise InputError(f"groups must list those with the skill, {list(able)}")
                if kind.service is None and self.service is None:
                    raise InputError("the key 'service' is missing")
                with units.field("overflow"):
                    for group, _ in kind.overflow or ():
                        units.choice(group, able, "group with this skill")

    def _check_lengths(self) -> None:
        owners = [("", self)]
        owners += [(f"type {kind.name!r}: ", kind) for kind in self.types or ()]
        owners += [(f"group {group.name!r}: ", group) for group in self.groups or ()]
        first = f"the calls of {self.types[0].name!r} have" if self.types else "calls has"
        for label, owner in owners:
            for key in ("calls", "agents", *_TIMES, "redial"):
                value = getattr(owner, key, None)
                if isinstance(value, Redial):
                    key, value = "redial: after", value.after
                if isinstance(value, Distribution):
                    key, value = f"{key}: mean", value.mean
                if isinstance(value, tuple) and len(value) != self.periods:
                    raise InputError(
                        f"{label}{key} has {len(value)} values, but {first} {self.periods}; "
                        "each needs the same length, one value a period"
                    )

    def _check_days(self) -> None:
        if self.warm_up and self.start != "steady":
            raise InputError('warm_up applies only with start = "steady"')
        if self.days and self.periods % len(self.days):
            raise InputError(
                f"days: {len(self.days)} days cannot share {self.periods} periods equally; give "
                "each day the same hours, with 0 calls where it is closed"
            )
        if self.days and (hours := self.periods_a_day * self.period / 3600) > 24 + 1e-9:
            raise InputError(f"days: each of the {len(self.days)} would last {hours:g} hours")
        if self.wander:
            with units.field("wander"):
                self.wander._check(self.period, self.periods_a_day, self.periods)

    def _groups_for(self, skill: str) -> tuple[str, ...]:
        return tuple(group.name for group in self.agent_groups if skill in group.skills)

    @cached_property
    def call_types(self) -> tuple[CallType, ...]:
        """Every call type, with the centre's defaults filled in."""
        return tuple(
            replace(
                kind,
                service=kind.service or self.service,
                patience=kind.patience or self.patience,
                threshold=self.threshold if kind.threshold is None else kind.threshold,
                groups=kind.groups or self._groups_for(kind.name),
                wrap_up=kind.wrap_up or self.wrap_up,
                redial=kind.redial or self.redial,
            )
            for kind in self.types or [CallType("calls", self.calls)]
        )

    @cached_property
    def agent_groups(self) -> tuple[AgentGroup, ...]:
        """Every agent group."""
        return self.groups or (AgentGroup("agents", ("calls",), self.agents),)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.calls or self.types[0].calls)

    @property
    def periods_a_day(self) -> int:
        """The number of periods in each of `days`, or in all if there are none."""
        return self.periods // len(self.days or [None])

    @property
    def period_starts(self) -> Array:
        """When each period starts, in seconds after the first day's midnight."""
        day, period = np.divmod(np.arange(self.periods), self.periods_a_day)
        return (self.opens or 0) + day * units.DAY + period * self.period

    @property
    def closes_at_night(self) -> bool:
        """Whether it has `days` of under 24 hours."""
        return bool(self.days) and units.DAY / self.period - self.periods_a_day > 1e-9

    @property
    def one_queue(self) -> bool:
        """Whether there is one call type, whose calls one group takes in order of arrival."""
        return len(self.call_types) == len(self.agent_groups) == 1 and not self.waits_for.any()

    @property
    def redials(self) -> bool:
        """Whether any caller may ring again."""
        return any(kind.redial for kind in self.call_types)

    @property
    def period_labels(self) -> list[str]:
        """When each period starts, or its number from 1 if the opening time is not known."""
        starts = self.period_starts[: self.periods_a_day].tolist()
        numbers = [str(period + 1) for period in range(len(starts))]
        if self.days:
            times = numbers if self.opens is None else list(map(units.clock_text, starts))
            return [f"{day} {time}" for day in self.days for time in times]
        if self.opens is None:
            return numbers
        if self.periods * self.period <= units.DAY:
            return [units.clock_text(start) for start in starts]
        return [f"day {int(t // units.DAY) + 1} {units.clock_text(t)}" for t in starts]

    @cached_property
    def expected_calls(self) -> Array:
        """The expected calls, with a row for each type and a column for each period."""
        return _frozen([kind.calls for kind in self.call_types])

    @cached_property
    def handle_times(self) -> Array:
        """The mean service and wrap-up together, by type and period."""
        return _frozen([kind.handle_times for kind in self.call_types])

    @cached_property
    def able(self) -> Array:
        """Whether a group has a skill, with a row for each type and a column for each group."""
        return _frozen([[k.name in g.skills for g in self.agent_groups] for k in self.call_types])

    @cached_property
    def waits_for(self) -> Array:
        """The wait after which a call overflows to a group, laid out as `able` is."""
        waits = (dict(kind.overflow or ()) for kind in self.call_types)
        return _frozen([[own.get(g.name, 0.0) for g in self.agent_groups] for own in waits])

    @cached_property
    def staffing(self) -> Array:
        """The agents, with a row for each group and a column for each period."""
        for group in self.agent_groups:
            if group.agents is None:
                where = f"group {group.name!r}: " if self.groups else ""
                raise InputError(
                    f"{where}agents is missing; give it, or plan it with ccmodel staff"
                )
        return _frozen([group.agents for group in self.agent_groups])

    @property
    def rate_spread(self) -> float:
        """Roughly, the standard deviation of an arrival rate over its mean."""
        by_day = min(self.busyness.cv, 3) if self.busyness else 0
        return float(np.hypot(by_day, self.wander.spread if self.wander else 0))

    @cached_property
    def workload(self) -> steady.Workload:
        """The work that is offered, and the agents who are there for it, in one repetition."""
        days = len(self.days or ())
        cycle = Timeline.of(self.period, self.expected_calls, self.staffing, days)
        return steady.Workload(
            cycle, self.call_types, self.able, self.queue_limit, self.rate_spread
        )

    @cached_property
    def timeline(self) -> Timeline:
        """The periods as they are simulated: with any closed nights, and any warm-up."""
        if self.start == "empty":
            return self.workload.cycle.without_last_night()
        with units.field("start"):
            return self.workload.steady_timeline(self.warm_up, self.one_queue)

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some fields.

        With several groups, `agents` may be a row for each, or map some of their names to rows.

        Parameters
        ----------
        **changes
            Any arguments of `CallCentre`.

        Returns
        -------
        CallCentre
            It is checked as a new one is.

        Examples
        --------
        >>> import ccmodel
        >>> ccmodel.example().replace(threshold="30s").threshold
        30.0
        """
        if self.groups and changes.get("agents") is not None and "groups" not in changes:
            with units.field("agents"):
                changes["groups"] = self._restaffed(changes.pop("agents"))
        elif units.is_list(rows := changes.get("agents", ())) and len(rows) == 1:
            changes["agents"] = rows[0] if units.is_list(rows[0]) else rows
        kept = {item.name: getattr(self, item.name) for item in fields(self)}
        return from_table(type(self), kept | changes)

    def _restaffed(self, agents: Any) -> list[AgentGroup]:
        names = [group.name for group in self.groups]
        if not isinstance(agents, Mapping):
            if not units.is_list(agents) or len(agents) != len(names):
                raise InputError(f"must have one list for each of the {len(names)} groups")
            agents = dict(zip(names, agents, strict=True))
        units.check_keys(agents, names)
        return [replace(g, agents=agents[g.name]) if g.name in agents else g for g in self.groups]

    def split(self, period: Any) -> Self:
        """The same centre in shorter periods, so that agents can come and go more often.

        Parameters
        ----------
        period : float or str
            The new length, such as "15min", which must divide the present one.

        Returns
        -------
        CallCentre
            Each new period has its share of the calls, and the same agents.
        """
        with units.field("period"):
            parts = units.parts(self.period, units.seconds(period))
            if parts * self.periods > skills.MOST_PERIODS:
                raise InputError(f"would pass the limit of {skills.MOST_PERIODS:,} periods")
        wander = self.wander
        if wander and parts > 1:
            wander = replace(wander, every=wander.every or self.period)
        periods = np.repeat(np.arange(self.periods), parts)
        return with_periods(self, periods, 1 / parts, period=period, wander=wander)


def with_periods(centre: Centre, periods: Array, calls: Any = 1, **changes: Any) -> Centre:
    """A centre made of those of its periods, whose calls are multiplied by `calls`."""

    def chosen(value: Any) -> Any:
        if isinstance(value, Redial):
            return replace(value, after=chosen(value.after))
        if isinstance(value, Distribution):
            return value.replace(mean=chosen(value.mean))
        return np.take(value, periods).tolist() if isinstance(value, tuple) else value

    def changed(record: Any) -> dict[str, Any]:
        keys = [key for key in ("calls", "agents", *_TIMES, "redial") if getattr(record, key, None)]
        found = {key: chosen(getattr(record, key)) for key in keys}
        return found | ({"calls": np.multiply(found["calls"], calls)} if "calls" in found else {})

    for key in ("types", "groups"):
        if records := getattr(centre, key):
            changes[key] = [replace(record, **changed(record)) for record in records]
    return centre.replace(**changed(centre) | changes)


def _read_days(labels: Any) -> tuple[str, ...]:
    def read(label: Any) -> str:
        dated = isinstance(label, datetime.date)
        return label.strftime("%Y-%m-%d") if dated else skills.read_name(label)

    return skills.distinct(units.each(labels, read, item="label", most=skills.MOST_DAYS))


def _read_named(kind: type, item: str, most: int, tables: Any) -> tuple[Any, ...]:
    records: tuple[Any, ...] = units.each(tables, partial(from_table, kind), item=item, most=most)
    skills.distinct(tuple(record.name for record in records))
    return records


def _read_busyness(description: Any) -> Distribution:
    if isinstance(description, Mapping):
        description = {"mean": 1.0, **description}
    busyness = Distribution.of(description)
    if busyness.balk or isinstance(busyness.mean, tuple) or not abs(busyness.mean - 1) < 1e-9:
        raise InputError("its mean must be 1, with no balk; scale the calls instead")
    return busyness


def _frozen(rows: list[Any]) -> Array:
    array = np.array(rows)
    array.flags.writeable = False
    return array
