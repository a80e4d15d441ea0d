"""Monitors, timelines and warm-up, for any model built from the kit."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ccmodel.kit import steady
from ccmodel.kit.monitors import Monitor
from ccmodel.kit.trace import Trace
from ccmodel.plots.style import COLOURS, axes_or_new, literal, new_figure

__all__ = ["histogram", "history", "timeline", "welch"]

_MOST_SPACED_ROWS = 40
_MOST_BARS = 40


def history(monitor: Monitor, *, ax: Axes | None = None) -> Axes:
    """A monitor's values in order, with their running mean."""
    ax = axes_or_new(ax)
    edges, weights, means = monitor._outline()
    name = literal(monitor.name)
    ax.set(xlabel="time" if monitor.timed else "observation", ylabel=name)
    if not len(means):
        return ax
    label = name if monitor._stride == 1 else f"{name}, in means of {monitor._stride:,} values"
    if monitor.timed:
        ax.step(edges, np.append(means, means[-1]), where="post", lw=1, label=label)
        places = edges[1:]
    else:
        places = (edges[:-1] + edges[1:]) / 2
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.plot(places, means, ".-" if len(means) <= 200 else "-", lw=0.8, ms=4, label=label)
    ax.plot(places, np.cumsum(weights * means) / np.cumsum(weights), lw=2, label="mean so far")
    _legend(ax)
    return ax


def histogram(monitor: Monitor, *, ax: Axes | None = None) -> Axes:
    """The share of a monitor's observations, or of its time, at each value."""
    _, weights, values = monitor._kept()
    ax = axes_or_new(ax)
    whole = "time" if monitor.timed else "observations"
    ax.set(xlabel=literal(monitor.name), ylabel=f"share of {whole}")
    if len(values):
        bins: Any = min(_MOST_BARS, math.isqrt(len(values)) + 1)
        if (values == values.round()).all():
            step = 1 + np.ptp(values) // _MOST_BARS
            bins = np.arange(values.min(), values.max() + step + 1, step) - 0.5
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.hist(values, bins, weights=weights / weights.sum(), rwidth=0.9)
    return ax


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
    _legend(ax)
    return ax


def welch(
    runs: Any,
    *,
    window: int,
    warmup: int | None = None,
    name: str = "value",
    ax: Axes | None = None,
) -> Axes:
    """Welch's plot of replications, one a row. The warm-up is over where the curve levels off.

    `warmup` marks a number of observations, such as the one that `mser` gives.
    """
    raw, smooth = steady.welch(runs, window=0), steady.welch(runs, window=window)
    ax = axes_or_new(ax)
    numbers = np.arange(1, len(raw) + 1)
    ax.plot(numbers, raw, color="0.7", lw=0.8, label="mean over runs")
    ax.plot(numbers[: len(smooth)], smooth, lw=2, label=f"moving average, ±{window}")
    if warmup is not None:
        ax.axvline(warmup, color=COLOURS[1], ls="--", label=f"warm-up of {warmup:,}")
    ax.set(xlabel="observation", ylabel=literal(name))
    _legend(ax)
    return ax


def _or(time: float | None, otherwise: float) -> float:
    return otherwise if time is None else time


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
