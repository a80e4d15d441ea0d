"""A centre's measures through the day."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.plots.style import axes_or_new, literal, new_figure
from variance import Results

__all__ = ["by_period", "comparison", "overview"]

_AXES = {
    "service_level": ("service level (%)", 100),
    "abandonment": ("abandonment (%)", 100),
    "mean_wait": ("mean wait (s)", 1),
    "occupancy": ("occupancy (%)", 100),
}


def time_axis(centre: CallCentre, ax: Axes) -> Any:
    """Label the x axis with the centre's day, and return the periods' edges on it, in hours."""
    edges = ((centre.opens or 0) + centre.period * np.arange(centre.periods + 1)) / 3600
    ax.set_xlim(edges[0], edges[-1])
    if centre.opens is None or edges[-1] - edges[0] > 24:
        ax.set_xlabel("time since opening (h)" if centre.opens is None else "time (h)")
    else:
        ax.set_xlabel("time of day")
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 3, 4, 6, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda h, _: units.clock_text(3600 * h)))
    return edges


def by_period(
    centre: CallCentre,
    results: Results,
    measure: str = "service_level",
    *,
    side: str | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A measure in each period, with its interval shaded.

    Of a comparison it shows the difference, or the `side` "before" or "after".
    """
    ax = axes_or_new(ax)
    name, scale = _AXES[units.choice(measure, _AXES, "measure")]
    estimate = results[f"{side}.{measure}_by_period" if side else f"{measure}_by_period"]
    edges = time_axis(centre, ax)
    mean, low, high = (scale * np.r_[v, v[-1]] for v in (estimate.mean, *estimate.ci))
    (line,) = ax.step(edges, mean, where="post", label=label and literal(label))
    ax.fill_between(edges, low, high, step="post", color=line.get_color(), alpha=0.25, linewidth=0)
    ax.set_ylabel(name)
    return ax


def overview(centre: CallCentre, results: Results) -> Figure:
    """The four measures by period."""
    figure, axes = new_figure(2, 2)
    for measure, ax in zip(_AXES, axes.flat, strict=True):
        by_period(centre, results, measure, ax=ax)
    figure.suptitle(_title(centre.name or "The centre", results))
    return figure


def comparison(before: CallCentre, after: CallCentre, results: Results) -> Figure:
    """The two centres' measures by period, above their differences."""
    figure, axes = new_figure(2, 4, figsize=(15, 6.5))
    for measure, (top, bottom) in zip(_AXES, axes.T, strict=True):
        by_period(before, results, measure, side="before", label="A", ax=top)
        by_period(after, results, measure, side="after", label="B", ax=top)
        by_period(before, results, measure, ax=bottom)
        bottom.axhline(0, color="black", linewidth=0.6)
        bottom.set_ylabel(f"B − A: {bottom.get_ylabel()}")
    axes[0, 0].legend()
    figure.suptitle(_title("B against A", results))
    return figure


def _title(subject: str, results: Results) -> str:
    return f"{literal(subject)}: {results.n:,} days, with {100 * results.level:g}% intervals shaded"
