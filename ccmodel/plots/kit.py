"""Monitors, timelines and warm-up, for any model built from the kit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ccmodel.kit import steady
from ccmodel.plots.monitors import histogram, history
from ccmodel.plots.style import COLOURS, axes_or_new, legend_above, literal
from ccmodel.plots.timeline import timeline

__all__ = ["histogram", "history", "timeline", "welch"]


def welch(
    runs: Any,
    *,
    window: int,
    warmup: int | None = None,
    name: str = "value",
    ax: Axes | None = None,
) -> Axes:
    """Welch's plot of replications, one a row. The warm-up is over where the curve levels off.

    Parameters
    ----------
    runs, window
        As for `ccmodel.kit.welch`.
    warmup
        A number of observations to mark, such as the one that `mser` gives.
    name
        The label of the vertical axis.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> welch([[0, 2, 4, 4, 4], [0, 4, 2, 2, 8]], window=1, name="wait").get_ylabel()
    'wait'
    """
    raw, smooth = steady.welch(runs, window=0), steady.welch(runs, window=window)
    ax = axes_or_new(ax)
    numbers = np.arange(1, len(raw) + 1)
    ax.plot(numbers, raw, color="0.7", lw=0.8, label="mean over runs")
    ax.plot(numbers[: len(smooth)], smooth, lw=2, label=f"moving average, ±{window}")
    if warmup is not None:
        ax.axvline(warmup, color=COLOURS[1], ls="--", label=f"warm-up of {warmup:,}")
    ax.set(xlabel="observation", ylabel=literal(name))
    legend_above(ax)
    return ax
