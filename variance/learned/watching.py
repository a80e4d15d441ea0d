"""The wrapper that watches a model's runs, and the pilot runs that plan it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from inspect import unwrap
from typing import Any

from variance import simpy_adapter
from variance.adoption.adopted import silence
from variance.adoption.leaks import Memory
from variance.differences import Together
from variance.learned.onlooker import Onlooker
from variance.learned.pilot import Pilot
from variance.learned.plan import Plan
from variance.learned.planning import ends_on_time, plan_from
from variance.learned.recorder import Recorder
from variance.models import Model, Wrapper, batch_form
from variance.streams import Streams, inside
from variance.table import Traces

Plans = Sequence[Plan | None]
"""A plan for a model, or for each side of a difference."""

_PILOTS = 2**63  # the first pilot's replication, which no run reaches
_SIGNS_OF_SIMPY = frozenset({"Environment", "RealtimeEnvironment", "timeout"})


def _plans_for(model: Model, seed: int) -> Plans:
    """Plans from a pilot run or two, whose outputs go unused; none if nothing can be watched."""
    if batch_form(model) or _sides(model) > 2:
        return []
    memory = Memory(model)
    if _SIGNS_OF_SIMPY.isdisjoint(memory.mentioned):
        return []

    def pilots(replication: int) -> list[Pilot]:
        onlookers = [Pilot() for _ in range(max(_sides(model), 1))]
        # A fault of the model's will come again in a real run, and be reported there.
        with silence(), suppress(Exception):
            _run(model, Streams(seed, replication), onlookers)
        # Or the check for state that outlives a run would start from the changed settings.
        memory.restore_settings()
        return onlookers

    first = pilots(_PILOTS)
    second = [None] * len(first) if all(map(ends_on_time, first)) else pilots(_PILOTS + 1)
    plans = list(map(plan_from, first, second))
    return plans if any(plans) else []


def watched(model: Model, seed: int) -> Model:
    """The model with a record kept of each run, if there is anything to watch."""
    plans = _plans_for(model, seed)
    return Watched(model, plans) if plans else model


class Watched(Wrapper):
    """A model that leaves each run's `Traces` with its batch."""

    def __init__(self, model: Model, plans: Plans) -> None:
        super().__init__(model)
        self._plans = plans

    def __call__(self, streams: Streams, /) -> Any:
        outputs, traces = self.traced(streams)
        inside.batch_of(streams).traces.append(traces)
        return outputs

    def traced(self, streams: Streams) -> tuple[Any, dict[str, Traces]]:
        """One run's outputs, and the record of each side."""
        recorders = [Recorder(plan) if plan else None for plan in self._plans]
        outputs = _run(self.__wrapped__, streams, recorders)
        labels = ["before", "after"] if len(recorders) > 1 else [""]
        return outputs, {
            label: Traces(plan.columns.text, recorder.record()[None])
            for label, plan, recorder in zip(labels, self._plans, recorders, strict=True)
            if plan and recorder
        }


def _sides(model: Model) -> int:
    inner = unwrap(model)
    return len(inner.models) if isinstance(inner, Together) else 0


class _InTurn:
    """Gives each side of a difference its own onlooker, as it restarts the streams."""

    def __init__(self, onlookers: Sequence[Onlooker | None]) -> None:
        self._waiting = iter(onlookers)
        self._current: Onlooker | None = None

    def again(self, prefix: str) -> Onlooker | None:
        self._current = next(self._waiting, None)
        return self._current

    def meet(self, thing: Any) -> None:
        if self._current:
            self._current.meet(thing)

    def noting(self, name: str, uniforms: Iterator[float]) -> Iterator[float]:
        return uniforms

    def stop(self) -> None:
        """It notes nothing itself."""


def _run(model: Callable[[Streams], Any], streams: Streams, onlookers: Sequence[Any]) -> Any:
    watch = _InTurn(onlookers) if _sides(model) else onlookers[0]
    inside.set_watch(streams, watch)
    with simpy_adapter.noticing(watch.meet):
        return model(streams)
