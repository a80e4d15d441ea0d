"""A day's outputs, and the measures that are made from their means."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ccmodel.centre.description import Scenario
from variance.checks import Array

MEASURES = ("service_level", "abandonment", "mean_wait", "occupancy", "blocking")
LIMITS = {f"{name}*": (0, None if name == "mean_wait" else 1) for name in MEASURES}
OF_HANG_UPS = ("abandonment", "abandoned", "short_abandons")
_NOTHING = 1e-9

Reader = Callable[[str], Any]


def day_outputs(centre: Scenario, totals: Mapping[str, Array], by_period: bool) -> dict[str, Any]:
    """Name an engine's totals, which are by type and period, or for "busy" by group and period.

    Any leading axis, for the days of a batch, is kept.
    """
    outputs = {name: cells.sum(axis=(-2, -1)) for name, cells in totals.items()}
    outputs["served"] = outputs["arrivals"] - outputs["abandoned"] - outputs.get("blocked", 0)
    outputs["busy"] = outputs.pop("busy")
    if centre.redials:
        outputs["_first_attempts"] = outputs["arrivals"] - outputs["redials"]
    for name, cells in totals.items():
        row = "group" if name == "busy" else "type"
        if name == "short_abandons" and centre.service_level == "waited":
            continue
        if centre.types and by_period:
            outputs[f"{name}_by_{row}_and_period"] = cells
        elif centre.types:
            outputs[f"{name}_by_{row}"] = cells.sum(axis=-1)
        elif by_period:
            outputs[f"{name}_by_period"] = cells[..., 0, :]
    return outputs


def measures(
    centre: Scenario, means: Mapping[str, Any], by_period: bool, counted: bool = True
) -> dict[str, Any]:
    """Each measure: for the day, then in each detail.

    Those of calls divide by the calls `counted`, or else, as the papers do, by the calls expected.
    Any leading axis of the means is kept.
    """
    found = {}
    for suffix, mean, expected in _views(centre, means, "type", centre.expected_calls, by_period):
        calls = mean("arrivals") if counted else expected
        for name, (part, whole) in call_ratios(centre, mean, calls).items():
            found[name + suffix] = share(part, whole)
        # With no calls, none was late. With calls of which none counts, none was good.
        found["service_level" + suffix] += calls <= _NOTHING
    scheduled = centre.staffing * centre.period
    for suffix, mean, time in _views(centre, means, "group", scheduled, by_period):
        found["occupancy" + suffix] = share(mean("busy"), time)
    return {name: found[name] for name in MEASURES if name in found} | found


def call_ratios(centre: Scenario, read: Reader, calls: Any = None) -> dict[str, tuple[Any, Any]]:
    """The numerator and denominator of each measure of calls, from a reader of their totals."""
    calls = read("arrivals") if calls is None else calls
    blocked = 0 if centre.queue_limit is None else read("blocked")
    early = 0 if centre.service_level == "waited" else read("short_abandons")
    counted = calls
    if centre.service_level == "adjusted":
        counted = read("arrivals") - early
    elif centre.service_level == "answered":
        counted = read("arrivals") - read("abandoned") - blocked
    ratios = {
        "service_level": (read("good") - early, counted),
        "abandonment": (read("abandoned"), calls),
        "mean_wait": (read("wait"), calls - blocked),
    }
    return ratios if centre.queue_limit is None else ratios | {"blocking": (blocked, calls)}


def _views(
    centre: Scenario, means: Mapping[str, Any], row: str, totals: Array, by_period: bool
) -> Iterator[tuple[str, Reader, Any]]:
    """For each level of detail: its suffix, a reader of its means, and its part of `totals`."""
    yield "", means.__getitem__, totals.sum()
    if centre.types and by_period:
        finest = f"_by_{row}_and_period"
        yield "_by_period", lambda name: means[name + finest].sum(axis=-2), totals.sum(axis=0)
        yield f"_by_{row}", lambda name: means[name + finest].sum(axis=-1), totals.sum(axis=1)
        yield finest, lambda name: means[name + finest], totals
    elif centre.types:
        yield f"_by_{row}", lambda name: means[f"{name}_by_{row}"], totals.sum(axis=1)
    elif by_period:
        yield "_by_period", lambda name: means[name + "_by_period"], totals[0]


def share(part: Any, whole: Any) -> Any:
    """part / whole, or 0 where the whole is nothing."""
    return part / np.where(whole > _NOTHING, whole, np.inf)
