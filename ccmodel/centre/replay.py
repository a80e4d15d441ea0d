"""Running a centre on given calls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.day import Day
from ccmodel.centre.description import Scenario
from ccmodel.centre.measures import day_outputs
from ccmodel.errors import InputError
from ccmodel.kit import source
from variance import Streams
from variance.checks import Array


@dataclass(frozen=True, eq=False)
class Replay:
    """Each given call's `wait`, whether it was `abandoned` or `blocked`, and the `outputs`."""

    wait: Array
    abandoned: Array
    outputs: dict[str, Any]
    blocked: Array


def replay(
    centre: Scenario,
    arrivals: Any,
    service: Any,
    patience: Any,
    wrap_up: Any,
    types: Any,
    engine: str,
) -> Replay:
    """What `CallCentre.replay` returns."""
    units.choice(engine, ("auto", "simpy", "compiled"), "engine")
    count = np.size(arrivals)
    given = {"arrivals": arrivals, "service": service, "patience": patience}
    times = np.array([_times(name, values, count) for name, values in given.items()])
    kinds = _kinds(centre, types, count)
    bare = for_given_calls(centre)
    if wrap_up is None:
        wrap_up = _constant_wrap_ups(centre, kinds, bare.timeline.periods_at(times[0]))
    times[1] += _times("wrap_up", wrap_up, count)
    # Calls that arrive together are taken type by type.
    order = np.lexsort((kinds, times[0]))
    run = _in_simpy if engine == "simpy" else _compiled
    wait, abandoned, blocked, outputs = run(bare, times[:, order], kinds[order])
    if not np.isfinite(wait).all():
        raise InputError("a caller would wait for ever: the last period has no agents for the call")
    back = np.argsort(order)
    return Replay(wait[back], abandoned[back], outputs, blocked[back])


def for_given_calls(centre: Scenario) -> Scenario:
    """The centre without the rules that would add calls, or time, to those that are given."""
    added: dict[str, Any] = {"redial": None, "wrap_up": None}
    if centre.start == "empty" and not any(k.redial or k.wrap_up for k in centre.call_types):
        return centre
    types = centre.types and [replace(kind, **added) for kind in centre.types]
    return centre.replace(start="empty", warm_up=None, types=types, **added)


def _constant_wrap_ups(centre: Scenario, kinds: Array, periods: Array) -> Array:
    wrap_ups = [kind.wrap_up for kind in centre.call_types]
    if any(wrap_up and wrap_up.cv for wrap_up in wrap_ups):
        raise InputError("wrap_up: this centre's is random, so give each call's, or 0 for none")
    means = [np.broadcast_to(w.mean if w else 0.0, centre.periods) for w in wrap_ups]
    return np.array(means)[kinds, periods]


def _in_simpy(centre: Scenario, times: Array, kinds: Array) -> tuple[Array, Array, Array, Any]:
    day = Day(centre, Streams())
    arrivals, service, patience = times.tolist()
    day.env.process(day.period_changes())
    day.env.process(source(day.env, arrivals, day.arrive, kinds.tolist(), service, patience))
    day.env.run()
    return day.column("wait"), day.column("abandoned") > 0, day.column("blocked") > 0, day.outputs()


def _compiled(centre: Scenario, times: Array, kinds: Array) -> tuple[Array, Array, Array, Any]:
    from ccmodel.centre.compiled.engine import Engine
    from ccmodel.centre.compiled.records import BLOCKED

    calls, totals = Engine(centre, "ac").replay(times, kinds)
    outputs = day_outputs(centre, totals, by_period=True)
    return calls.wait, calls.abandoned, calls.marks & BLOCKED > 0, outputs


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


def _kinds(centre: Scenario, types: Any, count: int) -> Array:
    places: dict[Any, int] = {kind.name: index for index, kind in enumerate(centre.call_types)}
    if types is None and len(places) == 1:
        return np.zeros(count, np.int64)
    if not units.is_list(types) or len(types) != count:
        raise InputError(f"types: needs the type of each of the {count} calls")
    if (
        isinstance(types, np.ndarray)
        and types.dtype.kind == "i"
        and np.isin(types, range(len(places))).all()
    ):
        return types.astype(np.int64)
    names = list(places)
    places |= {index: index for index in range(len(names))}
    with units.field("types"):
        return np.array(
            [places[t if t in places else units.choice(t, names, "call type")] for t in types], int
        )
