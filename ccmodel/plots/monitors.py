"""What a monitor saw. `Monitor.plot` imports this, so it does not import the kit back."""

import math
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ccmodel.plots.style import axes_or_new, legend_above, literal
from variance.checks import Array

_MOST_BARS = 40


class Monitor(Protocol):
    """A `Tally`, a `Level`, or one of a resource's monitors."""

    name: str
    timed: bool

    @property
    def values(self) -> Array: ...

    def outline(self) -> tuple[Array, Array, Array, int]: ...


def history(monitor: Monitor, *, ax: Axes | None = None) -> Axes:
    """A monitor's values in order, with their running mean.

    Parameters
    ----------
    monitor
        A `Tally`, a `Level`, or one of a resource's monitors.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> from ccmodel.kit import Tally
    >>> waits = Tally(name="wait")
    >>> waits.extend([1, 2, 6])
    >>> history(waits).get_xlabel()
    'observation'
    """
    ax = axes_or_new(ax)
    edges, weights, means, stride = monitor.outline()
    name = literal(monitor.name)
    ax.set(xlabel="time" if monitor.timed else "observation", ylabel=name)
    if not len(means):
        return ax
    label = name if stride == 1 else f"{name}, in means of {stride:,} values"
    if monitor.timed:
        ax.step(edges, np.append(means, means[-1]), where="post", lw=1, label=label)
        places = edges[1:]
    else:
        places = (edges[:-1] + edges[1:]) / 2
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.plot(places, means, ".-" if len(means) <= 200 else "-", lw=0.8, ms=4, label=label)
    ax.plot(places, np.cumsum(weights * means) / np.cumsum(weights), lw=2, label="mean so far")
    legend_above(ax)
    return ax


def histogram(monitor: Monitor, *, ax: Axes | None = None) -> Axes:
    """The share of a monitor's observations, or of its time, at each value.

    Parameters
    ----------
    monitor
        One that was made with ``keep=True``.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> from ccmodel.kit import Tally
    >>> waits = Tally(name="wait", keep=True)
    >>> waits.extend([1, 2, 6])
    >>> histogram(waits).get_xlabel()
    'wait'
    """
    values, weights = monitor.values, monitor.outline()[1]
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
