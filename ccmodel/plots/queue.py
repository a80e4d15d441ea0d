"""The sample path of a single-server queue."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ccmodel.formulas import SteadyState
from ccmodel.plots.style import COLOURS, new_figure
from ccmodel.queue.run import Run

__all__ = ["sample_path"]

_MOST_POINTS = 5000


def sample_path(
    customers: Mapping[str, Any], run: Run, steady_state: SteadyState | None = None
) -> Figure:
    """The queue's length and the waits in one run. A long run is shown at evenly spaced customers.

    Parameters
    ----------
    customers
        What `SingleServer.draw` gave.
    run
        The run of those customers.
    steady_state
        Long-run means to mark.

    Returns
    -------
    matplotlib.figure.Figure
        It has two panels.

    Examples
    --------
    >>> from ccmodel.queue import by_lindley
    >>> customers = {"arrivals": [0, 1, 2], "services": [4, 3, 1], "warmup": 0}
    >>> len(sample_path(customers, by_lindley(**customers)).axes)
    2
    """
    arrivals, waits = np.array(customers["arrivals"]), np.array(run.waits)
    starts = arrivals[: len(waits)] + waits
    step = 1 + len(arrivals) // _MOST_POINTS
    times = np.sort(np.concatenate([[0], arrivals[::step], starts[::step]]))
    times = np.append(times, customers.get("horizon", times[-1]))
    length = np.searchsorted(arrivals, times, "right") - np.searchsorted(starts, times, "right")

    figure, (top, bottom) = new_figure(2, sharex=True, figsize=(7.5, 5.5))
    top.fill_between(times, length, step="post", lw=0, alpha=0.6)
    bottom.plot(arrivals[: len(waits) : step], waits[::step], ".", ms=4 if len(waits) < 500 else 1)
    for ax, name in ((top, "queue_length"), (bottom, "wait")):
        ax.axhline(run.report[name].mean, color=COLOURS[1], label="mean of this run")
        if math.isfinite(limit := getattr(steady_state, name, math.inf)):
            ax.axhline(limit, color="black", ls="--", label="steady state")
        if customers["warmup"]:
            ax.axvspan(0, customers["warmup"], color="0.5", alpha=0.2, lw=0, label="warm-up")
    top.set(ylabel="customers waiting")
    bottom.set(xlabel="time", ylabel="wait, by time of arrival")
    figure.legend(
        *top.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    return figure
