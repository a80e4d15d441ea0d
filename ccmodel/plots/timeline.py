"""A trace, caller by caller. `Trace.plot` imports this, so it does not import the kit back."""

import math
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes

from ccmodel.plots.style import COLOURS, legend_above, literal, new_figure

_MOST_SPACED_ROWS = 40


class Trace(Protocol):
    """A `ccmodel.kit.Trace`."""

    env: Any
    calls: list[Any]


def timeline(
    trace: Trace, *, start: float = -math.inf, stop: float = math.inf, ax: Axes | None = None
) -> Axes:
    """One row a caller: the wait, then the service or a cross for giving up."""
    now = trace.env.now
    calls = [c for c in trace.calls if c.arrival <= stop and _or(c.end, now) >= start]
    rows = {who: row for row, who in enumerate(dict.fromkeys(c.who for c in calls), 1)}
    if ax is None:
        ax = new_figure(figsize=(7.5, 1.8 + 0.17 * min(len(rows), _MOST_SPACED_ROWS)))[1]
    points_a_row = ax.bbox.height * 72 / ax.figure.dpi / max(len(rows), 1)
    width = float(np.clip(0.7 * points_a_row, 0.5, 7))
    spans = [(rows[c.who], c.arrival, _or(c.end, now)) for c in calls]
    row, arrival, end = np.array(spans).reshape(-1, 3).T
    begun = np.array([_or(c.start, _or(c.end, now)) for c in calls])
    left = np.array([c.outcome == "abandoned" for c in calls], bool)
    ax.hlines(row, arrival, begun, COLOURS[4], lw=width / 2, label="waiting")
    ax.hlines(row, begun, end, COLOURS[0], lw=width, label="in service")
    if left.any():
        ax.plot(end[left], row[left], "x", color="black", ms=max(3, width * 0.8), label="gave up")
    low, high = ax.get_xlim()
    ax.set(xlabel="time", ylim=(len(rows) + 0.8, 0.2))
    if max(low, start) < min(high, stop):
        ax.set_xlim(max(low, start), min(high, stop))
    if points_a_row >= 9:
        ax.set_yticks(list(rows.values()), list(map(literal, rows)), fontsize="small")
    else:
        ax.set_ylabel("caller, in order of arrival")
    legend_above(ax)
    return ax


def _or(time: float | None, otherwise: float) -> float:
    return otherwise if time is None else time
