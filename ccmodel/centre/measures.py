"""A day's outputs, and the measures that are made from their means."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from variance.checks import Array

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre

SERVICE_LEVELS = {
    "waited": "calls that waited less than the threshold, answered or not, over all calls",
    "offered": "calls answered within the threshold, over all calls",
    "adjusted": "calls answered within the threshold, over all but the short abandons",
    "answered": "calls answered within the threshold, over the calls answered",
}
MEASURES = ("service_level", "abandonment", "mean_wait", "occupancy")
COUNTS = ("arrivals", "good", "abandoned", "short_abandons")


def day_outputs(
    centre: "CallCentre", counts: Array, wait: Array, busy: Array, by_period: bool
) -> dict[str, Any]:
    """Name an engine's tallies. Any leading axis, for the days of a batch, is kept.

    `counts` is (types, periods, COUNTS), `wait` (types, periods) and `busy` (groups, periods).
    """
    cells = {name: counts[..., index] for index, name in enumerate(COUNTS)} | {"wait": wait}
    outputs = {name: cell.sum(axis=(-2, -1)) for name, cell in cells.items()}
    outputs["served"] = outputs["arrivals"] - outputs["abandoned"]
    outputs["busy"] = busy.sum(axis=(-2, -1))
    if centre.service_level == "waited":
        del cells["short_abandons"]
    for name, cell in (cells | {"busy": busy}).items():
        row = "group" if name == "busy" else "type"
        if centre.types and by_period:
            outputs[f"{name}_by_{row}_and_period"] = cell
        elif centre.types:
            outputs[f"{name}_by_{row}"] = cell.sum(axis=-1)
        elif by_period:
            outputs[f"{name}_by_period"] = cell[..., 0, :]
    return outputs


def measures(centre: "CallCentre", means: Mapping[str, Any], by_period: bool) -> dict[str, Any]:
    """Service level, abandonment, mean wait and occupancy: for the day, then in each detail."""
    found = {}
    for suffix, mean, calls in _views(centre, means, "type", centre.expected_calls, by_period):
        found["service_level" + suffix] = _service_level(centre.service_level, mean, calls)
        found["abandonment" + suffix] = _share(mean("abandoned"), calls)
        found["mean_wait" + suffix] = _share(mean("wait"), calls)
    scheduled = centre.staffing * centre.period
    for suffix, mean, time in _views(centre, means, "group", scheduled, by_period):
        found["occupancy" + suffix] = _share(mean("busy"), time)
    return {name: found[name] for name in MEASURES} | found


def _views(
    centre: "CallCentre", means: Mapping[str, Any], row: str, totals: Array, by_period: bool
) -> Iterator[tuple[str, Any, Any]]:
    """For each level of detail: its suffix, a reader of its means, and its part of `totals`."""
    yield "", means.__getitem__, totals.sum()
    if centre.types and by_period:
        finest = f"_by_{row}_and_period"
        yield "_by_period", lambda name: means[name + finest].sum(axis=0), totals.sum(axis=0)
        yield f"_by_{row}", lambda name: means[name + finest].sum(axis=1), totals.sum(axis=1)
        yield finest, lambda name: means[name + finest], totals
    elif centre.types:
        yield f"_by_{row}", lambda name: means[f"{name}_by_{row}"], totals.sum(axis=1)
    elif by_period:
        yield "_by_period", lambda name: means[name + "_by_period"], totals[0]


def _service_level(definition: str, mean: Any, calls: Any) -> Any:
    if definition == "waited":
        return _share(mean("good"), calls) + (calls == 0)
    left_out = {"adjusted": "short_abandons", "answered": "abandoned"}.get(definition)
    # Counted calls, not expected ones, so that a centre that answers nobody divides by exactly 0.
    base = mean("arrivals") - mean(left_out) if left_out else calls
    return _share(mean("good") - mean("short_abandons"), base) + (calls == 0)


def _share(part: Any, whole: Any) -> Any:
    """part / whole, or 0 where the whole is nothing."""
    return np.where(whole > 1e-9, part, 0) / np.where(whole > 1e-9, whole, 1)
