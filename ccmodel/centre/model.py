"""A centre's day as a model for the estimators, on either engine."""

from collections.abc import Mapping
from functools import cached_property
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

from ccmodel import units
from ccmodel.centre.day import Day
from ccmodel.centre.measures import measures
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.surprises import Surprises
from ccmodel.centre.sync import Sync
from ccmodel.errors import InputError
from variance import Batch, Streams

if TYPE_CHECKING:
    from ccmodel.centre.compiled.engine import Engine

ENGINES = ("auto", "simpy", "compiled")


def centre_model(
    centre: CallCentre, engine: str, sync: str, by_period: bool, day: type[Day] | None
) -> "CentreModel":
    """What `CallCentre.model` returns."""
    if units.choice(engine, ENGINES, "engine") == "simpy" or (day and engine == "auto"):
        return CentreModel(centre, sync, by_period, day or Day)
    if day:
        raise InputError("the compiled engine cannot run your own Day; use engine='simpy'")
    return CompiledModel(centre, sync, by_period)


def check_day_ends(centre: CallCentre) -> None:
    """Refuse a centre in which some callers could neither be answered nor hang up."""
    last = dict(zip([g.name for g in centre.agent_groups], centre.staffing[:, -1], strict=True))
    for kind in centre.call_types:
        if any(kind.calls) and not kind.patience and not any(last[name] for name in kind.groups):
            callers = f"callers of type {kind.name!r}" if centre.types else "callers"
            raise InputError(
                f"agents: {callers} would wait for ever, since the last period has no agents for "
                "them and they have no patience limit; staff that period, or give a patience"
            )


class CentreModel:
    """Called with `Streams`, it simulates one day in SimPy and returns that day's outputs."""

    target = "good"
    engine = "simpy"
    _surprises: Surprises | None = None  # set only by the method "best", whose controls they are

    def __init__(
        self, centre: CallCentre, sync: str, by_period: bool, day: type[Day] = Day
    ) -> None:
        Sync.named(sync)
        check_day_ends(centre)
        self.centre, self.sync, self.by_period, self._day = centre, sync, by_period, day
        self.__name__ = "centre" if day is Day else day.__name__

    def __call__(self, streams: Streams) -> dict[str, Any]:
        day = self._day(self.centre, streams, self.sync)
        day.by_period = self.by_period
        day.run()
        if self._surprises is None:
            return day.outputs()
        return day.outputs() | self._surprises.of_day(day)

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        """Service level, abandonment, mean wait and occupancy, from the outputs' means."""
        return measures(self.centre, means, self.by_period)

    @property
    def fingerprint(self) -> str:
        """Text that tells this model from others. The engines are twins, so they share it."""
        digest = blake2b(repr(self.centre).encode(errors="replace"), digest_size=8).hexdigest()
        return f"{self.__name__} with scenario {digest}, sync {self.sync}"

    def __repr__(self) -> str:
        return f"<{self.__name__} model: engine={self.engine!r}, sync={self.sync!r}>"


class CompiledModel(CentreModel):
    """The same days from compiled code, many at a time."""

    engine = "compiled"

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
