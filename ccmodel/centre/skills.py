"""The call types and agent groups of a centre."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import partial
from typing import Any, TypeVar

from ccmodel import units
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError

T = TypeVar("T")

MOST_PERIODS = 20_000
MOST_AGENTS = 100_000
MOST_CALLS = 50_000_000
MOST_TYPES = 200
MOST_GROUPS = 200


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


@dataclass(frozen=True)
class CallType:
    """One kind of call, with its expected `calls` in each period.

    `service`, `patience` and `threshold` default to the centre's. An arriving call tries `groups`
    in order; by default, those that have the skill, as the centre lists them.
    """

    name: str
    calls: tuple[float, ...]
    service: Any = None
    patience: Any = None
    threshold: Any = None
    groups: Any = None

    def __post_init__(self) -> None:
        read_fields(
            self,
            name=read_name,
            calls=read_calls,
            service=read_service,
            patience=Distribution.of,
            threshold=read_threshold,
            groups=_read_names,
        )


@dataclass(frozen=True)
class AgentGroup:
    """Agents who serve the call types named in `skills`, at `cost` an hour each.

    A freed agent takes the call that has waited longest. With `priorities`, one for each skill,
    it takes the longest-waiting among the types with the lowest number.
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
