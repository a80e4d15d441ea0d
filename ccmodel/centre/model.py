"""A centre's day as a model for the estimators, on any engine."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, Self

from ccmodel import units
from ccmodel.centre.by_events import EventDay
from ccmodel.centre.day import Day
from ccmodel.centre.description import Scenario
from ccmodel.centre.measures import LIMITS, OF_HANG_UPS, measures
from ccmodel.centre.surprises import Surprises
from ccmodel.centre.sync import Sync
from ccmodel.errors import InputError
from variance import Batch, Streams

if TYPE_CHECKING:
    from ccmodel.centre.compiled.engine import Engine

ENGINES = ("auto", "simpy", "compiled", "events")


def centre_model(
    centre: Scenario, engine: str, sync: str, by_period: bool, day: type[Day] | None
) -> "CentreModel":
    """What `CallCentre.model` returns."""
    units.choice(engine, ENGINES, "engine")
    check_day(day)
    check_day_ends(centre)
    if engine == "simpy" or (day and engine == "auto"):
        return CentreModel(centre, sync, by_period, day or Day)
    if day:
        raise InputError(f"the {engine} engine cannot run your own Day; use engine='simpy'")
    if engine != "events":
        return CompiledModel(centre, sync, by_period)
    if not centre.one_queue:
        raise InputError("the events engine serves one queue; use engine='simpy' for several")
    return EventModel(centre, sync, by_period, EventDay)


def check_day(day: Any) -> None:
    """Refuse anything but a subclass of `Day`, a function that makes one, or None."""
    if day is not None and not (issubclass(day, Day) if isinstance(day, type) else callable(day)):
        raise TypeError(f"day must be a subclass of ccmodel.Day, not {units.shown(day)}")


def check_day_ends(centre: Scenario) -> None:
    """Refuse a centre in which some callers could neither be answered nor hang up."""
    if centre.start == "steady":
        with units.field("start"):
            centre.workload.check_settles()
    staffed = centre.able @ centre.timeline.closing_staff > 0
    for kind, has_agents in zip(centre.call_types, staffed, strict=True):
        if any(kind.calls) and not (kind.patience or has_agents or centre.queue_limit == 0):
            callers = f"callers of type {kind.name!r}" if centre.types else "callers"
            raise InputError(
                f"agents: {callers} would wait for ever, since the last period has no agents for "
                "them and they have no patience limit; staff that period, or give a patience"
            )


class CentreModel:
    """Called with `Streams`, it simulates one day in SimPy and returns that day's outputs."""

    target = "good"
    engine = "simpy"

    def __init__(self, centre: Scenario, sync: str, by_period: bool, day: Any = Day) -> None:
        Sync.named(sync)
        self.centre, self.sync, self.by_period, self._day = centre, sync, by_period, day
        self._surprises: Surprises | None = None
        self.own_rules = day not in (Day, EventDay)
        self.__name__ = day.__name__ if self.own_rules else "centre"

    def with_controls(self, surprises: Surprises) -> Self:
        """A copy whose outputs include those controls."""
        model = copy(self)
        model._surprises = surprises
        return model

    def __call__(self, streams: Streams) -> dict[str, Any]:
        day = self._day(self.centre, streams, self.sync)
        day.by_period = self.by_period
        day.run()
        if self._surprises is None:
            return day.outputs()
        demand, surprises = day._demand, self._surprises
        sums = surprises.innovations(demand.everyone, demand.factors)
        controls = surprises.controls(demand.factors, sums)
        return day.outputs() | {name: rows[0] for name, rows in controls.items()}

    @property
    def limits(self) -> dict[str, Any]:
        """The range of each measure, and of the counts that must be 0 if nobody hangs up."""
        patient = not (self.own_rules or any(kind.patience for kind in self.centre.call_types))
        return LIMITS | dict.fromkeys([f"{name}*" for name in OF_HANG_UPS] * patient, (0, 0))

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        """Service level, abandonment, mean wait and occupancy, from the outputs' means."""
        return measures(self.centre, means, self.by_period)

    def crude_measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        """The same over the expected calls, as the papers have them, where those are known."""
        known = not (self.own_rules or self.centre.redials)
        return measures(self.centre, means, self.by_period, counted=not known)

    # So the delta method can move the means in many directions at once.
    vars(measures)["takes_rows"] = vars(crude_measures)["takes_rows"] = True

    @property
    def fingerprint(self) -> str:
        """Text that tells this model from others. The engines are twins, so they share it."""
        digest = blake2b(repr(self.centre).encode(errors="replace"), digest_size=8).hexdigest()
        return f"{self.__name__} with scenario {digest}, sync {self.sync}"

    def __repr__(self) -> str:
        return f"<{self.__name__} model: engine={self.engine!r}, sync={self.sync!r}>"


class EventModel(CentreModel):
    """The same days by event scheduling."""

    engine = "events"


class CompiledModel(CentreModel):
    """The same days from compiled code, many at a time."""

    engine = "compiled"
    releases_gil = True  # so workers can be threads

    @cached_property
    def _engine(self) -> "Engine":
        from ccmodel.centre.compiled.engine import Engine

        return Engine(self.centre, self.sync)

    @property
    def fill_uniforms(self) -> Any:
        """The compiled generator, with which automatic controls read the draws again."""
        from ccmodel.centre.compiled.generator import sfc64

        return sfc64

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engine"}

    def __call__(self, streams: Streams) -> dict[str, Any]:
        from ccmodel.centre.compiled.engine import OneDay

        day: Any = OneDay(streams)
        return {name: column[0] for name, column in self.batch(day).items()}

    def batch(self, batch: Batch) -> dict[str, Any]:
        """The outputs of each day of `batch`."""
        return self._engine.outputs(batch, self.by_period, self._surprises)
