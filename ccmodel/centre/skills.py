"""The call types and agent groups of a centre."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ccmodel import units
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from variance.checks import Array

T = TypeVar("T")

MOST_PERIODS = 20_000
MOST_DAYS = 1_000
MOST_AGENTS = 100_000
MOST_CALLS = 50_000_000
MOST_TYPES = 200
MOST_GROUPS = 200


def shown_fields(record: Any) -> dict[str, Any]:
    """A record's fields. One declared with ``repr=False`` is left out only until it is set."""
    values = ((item, getattr(record, item.name)) for item in fields(record))
    return {item.name: value for item, value in values if item.repr or value != item.default}


def described(record: Any) -> str:
    """A record's repr. Saved results know their scenario by it, so old ones must not change."""
    shown = ", ".join(f"{name}={value!r}" for name, value in shown_fields(record).items())
    return f"{type(record).__qualname__}({shown})"


def read_fields(record: Any, **readers: Callable[[Any], Any]) -> None:
    """Replace a frozen record's fields by their checked values. An optional one may be None."""
    optional = {item.name for item in fields(record) if item.default is None}
    for name, read in readers.items():
        value = getattr(record, name)
        if value is not None or name not in optional:
            with units.field(name):
                object.__setattr__(record, name, read(value))


def from_table(kind: type[T], table: Any) -> T:
    """A record of that kind, from a mapping of its fields."""
    if isinstance(table, kind):
        return table
    known = fields(kind)  # type: ignore[arg-type]
    required = [item.name for item in known if item.default is MISSING]
    units.check_keys(table, [item.name for item in known], required)
    return kind(**table)


def read_name(name: Any) -> str:
    """A name, as text."""
    if isinstance(name, bool) or not isinstance(name, str | int) or not str(name).strip():
        raise InputError(f"must be a name in quotes, not {units.shown(name)}")
    return str(name)


def distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """`names`, if none is repeated."""
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"the name {name!r} appears twice")
    return names


def read_calls(calls: Any) -> tuple[float, ...]:
    """The expected calls in each period."""
    read = partial(units.number, most=MOST_CALLS)
    return units.each(calls, read, item="period", most=MOST_PERIODS)


def read_agents(agents: Any) -> tuple[int, ...]:
    """The agents in each period."""
    read = partial(units.count, most=MOST_AGENTS)
    return units.each(agents, read, item="period", most=MOST_PERIODS)


def read_service(description: Any) -> Distribution:
    """A distribution of service times."""
    service = Distribution.of(description)
    if service.balk:
        raise InputError("balk applies only to patience")
    if service.mean in (0, float("inf")):
        raise InputError(f"its mean must be finite and above 0, not {service.mean:g}")
    return service


def read_threshold(threshold: Any) -> float:
    """The wait that a good call stays below."""
    return units.seconds(threshold, zero=True)


def _read_names(names: Any) -> tuple[str, ...]:
    return distinct(units.each(names, read_name, item="name", most=MOST_TYPES))


def _read_overflow(waits: Any) -> tuple[tuple[str, float], ...]:
    if isinstance(waits, tuple) and all(isinstance(p, tuple) and len(p) == 2 for p in waits):
        waits = dict(waits)
    if not isinstance(waits, Mapping) or not waits:
        raise InputError('must give a wait for each group, as in { generalists = "30s" }')
    pairs = []
    for group, wait in waits.items():
        with units.field(group):
            pairs.append((read_name(group), units.seconds(wait, zero=True)))
    return tuple(pairs)


@dataclass(frozen=True)
class Redial:
    """A caller who hangs up, or is blocked, rings again with this `chance`, `after` a while."""

    chance: float
    after: Any

    def __post_init__(self) -> None:
        read_fields(self, chance=units.chance, after=read_service)
        if not self.after.quantile(1e-3) > 0:
            raise InputError("after: must give times above 0")

    @cached_property
    def delay(self) -> Distribution:
        """The time until the next attempt, or 0 for none, so that one uniform settles both."""
        return self.after.replace(balk=1 - self.chance)


@dataclass(frozen=True, repr=False)
class CallType:
    """One kind of call.

    Parameters
    ----------
    name : str
        What the groups' `skills` call it.
    calls : sequence of float
        The expected first attempts in each period.
    service, patience, threshold, wrap_up, redial : optional
        As in `CallCentre`, whose own are the default.
    groups : sequence of str, optional
        The groups that an arriving call tries, in order. By default, those that have the skill,
        as the centre lists them.
    overflow : mapping, optional
        The wait after which a group may take the call, as in ``{"generalists": "30s"}``.

    Examples
    --------
    >>> CallType("sales", calls=[40, 60], threshold="15s").threshold
    15.0
    """

    name: str
    calls: tuple[float, ...]
    service: Any = None
    patience: Any = None
    threshold: Any = None
    groups: Any = None
    wrap_up: Any = field(default=None, repr=False)
    redial: Any = field(default=None, repr=False)
    overflow: Any = field(default=None, repr=False)

    __repr__ = described

    def __post_init__(self) -> None:
        read_fields(
            self,
            name=read_name,
            calls=read_calls,
            service=read_service,
            patience=Distribution.of,
            threshold=read_threshold,
            groups=_read_names,
            wrap_up=read_service,
            redial=partial(from_table, Redial),
            overflow=_read_overflow,
        )

    @property
    def times(self) -> tuple[Distribution | None, ...]:
        """The distributions of service, patience, wrap-up and delay before a redial."""
        return self.service, self.patience, self.wrap_up, self.redial and self.redial.delay

    @property
    def handle_times(self) -> Array:
        """The mean time for which a call of each period holds its agent."""
        means = np.add(self.service.mean, self.wrap_up.mean if self.wrap_up else 0)
        return np.broadcast_to(means, len(self.calls))


@dataclass(frozen=True)
class AgentGroup:
    """Agents who have the same skills. A freed one takes the call that has waited longest.

    Parameters
    ----------
    name : str
        What reports and call types call it.
    skills : sequence of str
        The call types that it serves.
    agents : sequence of int, optional
        Those on duty in each period. They may be left out until they are planned.
    cost : float
        For one agent-hour.
    priorities : sequence or mapping, optional
        A number for each skill. The types with the lowest are served first.

    Examples
    --------
    >>> AgentGroup("generalists", ["sales", "support"], [8, 7], priorities=[2, 1]).agents
    (8, 7)
    """

    name: str
    skills: tuple[str, ...]
    agents: Any = None
    cost: float = 1.0
    priorities: Any = None

    def __post_init__(self) -> None:
        read_fields(
            self,
            name=read_name,
            skills=_read_names,
            agents=read_agents,
            cost=partial(units.number, zero=False),
            priorities=self._read_priorities,
        )

    def _read_priorities(self, priorities: Any) -> tuple[int, ...]:
        if isinstance(priorities, Mapping):
            units.check_keys(priorities, self.skills, self.skills)
            priorities = [priorities[skill] for skill in self.skills]
        ranks = units.each(priorities, units.count, item="skill")
        if len(ranks) != len(self.skills):
            raise InputError(f"has {len(ranks)} numbers for {len(self.skills)} skills")
        return ranks
