"""The description of a call centre, apart from any run."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ccmodel import units
from ccmodel.centre import skills
from ccmodel.centre.measures import SERVICE_LEVELS
from ccmodel.centre.skills import AgentGroup, CallType, from_table
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from variance.checks import Array

if TYPE_CHECKING:
    from ccmodel.centre.day import Day
    from ccmodel.centre.replay import Replay


@dataclass(frozen=True, kw_only=True)
class CallCentre:
    """A centre's day. The fields are those of a scenario file, with times in seconds.

    Give `calls` and `agents` for one kind of call, or `types` and `groups` for several. Either
    way, `call_types` and `agent_groups` describe it in full. Agents may be left out until planned.
    """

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
        )
        self._check_form()
        self._check_skills()
        self._check_lengths()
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

    def _check_lengths(self) -> None:
        owners = [("", self)]
        owners += [(f"type {kind.name!r}: ", kind) for kind in self.types or ()]
        owners += [(f"group {group.name!r}: ", group) for group in self.groups or ()]
        first = f"the calls of {self.types[0].name!r} have" if self.types else "calls has"
        for label, owner in owners:
            for key in ("calls", "agents", "service", "patience"):
                value = getattr(owner, key, None)
                if isinstance(value, Distribution):
                    key, value = f"{key}: mean", value.mean
                if isinstance(value, tuple) and len(value) != self.periods:
                    raise InputError(
                        f"{label}{key} has {len(value)} values, but {first} {self.periods}; "
                        "each needs the same length, one value a period"
                    )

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
    def period_labels(self) -> list[str]:
        """When each period starts, or its number from 1 if the opening time is not known."""
        if self.opens is None:
            return [str(period + 1) for period in range(self.periods)]
        starts = [self.opens + period * self.period for period in range(self.periods)]
        if self.periods * self.period <= units.DAY:
            return [units.clock_text(start) for start in starts]
        return [f"day {int(t // units.DAY) + 1} {units.clock_text(t)}" for t in starts]

    @cached_property
    def expected_calls(self) -> Array:
        """The expected calls, with a row for each type and a column for each period."""
        return _frozen([kind.calls for kind in self.call_types])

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

    def replace(self, **changes: Any) -> "CallCentre":
        """A copy with other values for some fields.

        With several groups, `agents` may be a row for each, or map some of their names to rows.
        """
        if self.groups and changes.get("agents") is not None and "groups" not in changes:
            with units.field("agents"):
                changes["groups"] = self._restaffed(changes.pop("agents"))
        elif units.is_list(rows := changes.get("agents", ())) and len(rows) == 1:
            changes["agents"] = rows[0] if units.is_list(rows[0]) else rows
        kept = {item.name: getattr(self, item.name) for item in fields(self)}
        return from_table(CallCentre, kept | changes)

    def _restaffed(self, agents: Any) -> list[AgentGroup]:
        names = [group.name for group in self.groups]
        if not isinstance(agents, Mapping):
            if not units.is_list(agents) or len(agents) != len(names):
                raise InputError(f"must have one list for each of the {len(names)} groups")
            agents = dict(zip(names, agents, strict=True))
        units.check_keys(agents, names)
        return [replace(g, agents=agents[g.name]) if g.name in agents else g for g in self.groups]

    def model(
        self,
        *,
        engine: str = "auto",
        sync: str = "ac",
        by_period: bool = True,
        day: "type[Day] | None" = None,
    ) -> Any:
        """One day of this centre, as a model for the estimators of `variance`.

        `engine` is "simpy" or "compiled", which give the same days; the latter has a batch form.
        "auto" is the compiled one, unless `day` is your own subclass of `Day`.

        `sync` says which calls draw which times: a
        service time is drawn for (a) all calls or (b) those answered, and a patience for (c) all
        calls or (d) those that wait. "single" is b and d with every draw from one stream.
        """
        from ccmodel.centre.model import centre_model

        return centre_model(self, engine, sync, by_period, day)

    def replay(
        self,
        arrivals: ArrayLike,
        service: ArrayLike,
        patience: ArrayLike | None = None,
        *,
        types: Any = None,
        engine: str = "auto",
    ) -> "Replay":
        """What happens to the given calls. Times are seconds, and arrivals count from opening.

        With no `patience` nobody hangs up. With several call types, `types` names each call's.
        """
        from ccmodel.centre.replay import replay

        return replay(self, arrivals, service, patience, types, engine)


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
