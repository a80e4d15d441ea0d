"""Running a centre on given calls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.day import Day
from ccmodel.centre.measures import day_outputs
from ccmodel.centre.model import ENGINES
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.kit import source
from variance import Streams
from variance.checks import Array


@dataclass(frozen=True, eq=False)
class Replay:
    """Each given call's `wait` and whether it was `abandoned`, and the day's `outputs`."""

    wait: Array
    abandoned: Array
    outputs: dict[str, Any]


def replay(
    centre: CallCentre, arrivals: Any, service: Any, patience: Any, types: Any, engine: str
) -> Replay:
    """What `CallCentre.replay` returns."""
    run = _in_simpy if units.choice(engine, ENGINES, "engine") == "simpy" else _compiled
    count = np.size(arrivals)
    given = {"arrivals": arrivals, "service": service, "patience": patience}
    times = np.array([_times(name, values, count) for name, values in given.items()])
    kinds = _kinds(centre, types, count)
    # Calls that arrive together are taken type by type.
    order = np.lexsort((kinds, times[0]))
    wait, abandoned, outputs = run(centre, times[:, order], kinds[order])
    if not np.isfinite(wait).all():
        raise InputError("a caller would wait for ever: the last period has no agents for the call")
    back = np.argsort(order)
    return Replay(wait[back], abandoned[back], outputs)


def _in_simpy(centre: CallCentre, times: Array, kinds: Array) -> tuple[Array, Array, Any]:
    day = Day(centre, Streams())
    arrivals, service, patience = times.tolist()
    day.env.process(day.period_changes())
    day.env.process(source(day.env, arrivals, day.arrive, kinds.tolist(), service, patience))
    day.env.run()
    return day.column("wait"), day.column("abandoned") > 0, day.outputs()


def _compiled(centre: CallCentre, times: Array, kinds: Array) -> tuple[Array, Array, Any]:
    from ccmodel.centre.compiled.engine import Engine

    engine = Engine(centre, "ac")
    calls = engine.replay(times, kinds)
    outputs = day_outputs(centre, *engine.totals(calls), by_period=True)
    return calls.wait, calls.abandoned, {name: column[0] for name, column in outputs.items()}


def _times(name: str, values: Any, count: int) -> Array:
    endless = name == "patience"
    try:
        times = np.asarray(np.inf if values is None and endless else values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be numbers of seconds, not {units.shown(values)}") from None
    if times.shape not in ((), (count,)):
        raise InputError(f"{name}: has shape {times.shape}, but needs a time for {count} calls")
    times = np.broadcast_to(times, count)
    bad = np.flatnonzero(~((times >= 0) & ((times <= units.LONGEST) | endless)))
    if len(bad):
        with units.field(f"{name}: call {bad[0] + 1}"):
            units.number(times[bad[0]])
    return times + 0.0  # turns -0.0 into 0.0


def _kinds(centre: CallCentre, types: Any, count: int) -> Array:
    places: dict[Any, int] = {kind.name: index for index, kind in enumerate(centre.call_types)}
    if types is None and len(places) == 1:
        return np.zeros(count, np.int64)
    if not units.is_list(types) or len(types) != count:
        raise InputError(f"types: needs the type of each of the {count} calls")
    names = list(places)
    places |= {index: index for index in range(len(names))}
    with units.field("types"):
        return np.array(
            [places[t if t in places else units.choice(t, names, "call type")] for t in types], int
        )
