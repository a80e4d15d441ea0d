"""A trace, caller by caller. `Trace.plot` imports this, so it does not import the kit back."""

import math
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes

from ccmodel.plots.style import COLOURS, legend_above, literal, new_figure

_MOST_SPACED_ROWS = 40
_BARS = {
    "waiting": (("waiting", "starved"), COLOURS[4], 0.5),
    "in service": (("in service",), COLOURS[0], 1),
    "interrupted": (("paused",), COLOURS[1], 0.5),
    "blocked": (("blocked",), COLOURS[3], 1),
}
_LOST = ("abandoned", "blocked", "interrupted")


class Trace(Protocol):
    """A `ccmodel.kit.Trace`."""

    env: Any
    spans: list[Any]


def timeline(
    trace: Trace, *, start: float = -math.inf, stop: float = math.inf, ax: Axes | None = None
) -> Axes:
    """One row a caller: each wait and service, and a cross for leaving unserved.

    Parameters
    ----------
    trace
        A `ccmodel.kit.Trace`, after its run.
    start, stop
        It shows the callers who were present between these times.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import simpy
    >>> from ccmodel import kit
    >>> env = simpy.Environment()
    >>> trace, desk = kit.Trace(env), kit.Agents(env)
    >>> jobs = desk.serve(2), desk.serve(3)
    >>> env.run()
    >>> len(timeline(trace).get_yticks())
    2
    """
    now = trace.env.now
    spans = [s for s in trace.spans if s.start <= stop and _or(s.end, now) >= start]
    spans = [span for span in spans if span.state != "stored"]
    rows = {who: row for row, who in enumerate(dict.fromkeys(s.who for s in spans), 1)}
    if ax is None:
        ax = new_figure(figsize=(7.5, 1.8 + 0.17 * min(len(rows), _MOST_SPACED_ROWS)))[1]
    points_a_row = ax.bbox.height * 72 / ax.figure.dpi / max(len(rows), 1)
    width = float(np.clip(0.7 * points_a_row, 0.5, 7))
    for label, (states, colour, thickness) in _BARS.items():
        bars = [(rows[s.who], s.start, _or(s.end, now)) for s in spans if s.state in states]
        if bars:
            layer = 1 if label == "in service" else 2  # one can wait while holding another server
            row, begin, end = np.array(bars).T
            ax.hlines(row, begin, end, colour, lw=width * thickness, label=label, zorder=layer)
    if lost := [(s.end, rows[s.who]) for s in spans if s.outcome in _LOST]:
        label = "lost" if any(s.outcome in _LOST[1:] for s in spans) else "gave up"
        ax.plot(*np.array(lost).T, "x", color="black", ms=max(3, width * 0.8), label=label)
    low, high = ax.get_xlim()
    ax.set(xlabel="time", ylim=(len(rows) + 0.8, 0.2))
    if max(low, start) < min(high, stop):
        ax.set_xlim(max(low, start), min(high, stop))
    if points_a_row >= 9:
        ax.set_yticks(list(rows.values()), list(map(literal, rows)), fontsize="small")
    else:
        ax.set_ylabel("caller, in order of arrival")
    if spans:
        legend_above(ax)
    return ax


def _or(time: float | None, otherwise: float) -> float:
    return otherwise if time is None else time
