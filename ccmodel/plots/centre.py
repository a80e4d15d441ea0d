"""A centre's measures through the day."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ccmodel import units
from ccmodel.centre.figures import LABELS, heading
from ccmodel.centre.scenario import CallCentre
from ccmodel.plots.style import axes_or_new, literal, new_figure
from variance import Estimate, Results

__all__ = ["by_period", "comparison", "overview"]

_MOST_DAY_LABELS = 10


def time_axis(centre: CallCentre, ax: Axes) -> Any:
    """Label the x axis with the centre's day, and return the periods' edges on it, in hours."""
    edges = ((centre.opens or 0) + centre.period * np.arange(centre.periods + 1)) / 3600
    ax.set_xlim(edges[0], edges[-1])
    if len(centre.days or ()) > 1:  # the days stand side by side, without their closed nights
        starts, step = edges[:: centre.periods_a_day], -(-len(centre.days) // _MOST_DAY_LABELS)
        ax.set_xticks(starts, [""] * len(starts))
        middles, labels = (starts[:-1] + starts[1:]) / 2, list(map(literal, centre.days))
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, labels[::step])) > 35 else {}
        ax.set_xticks(middles[::step], labels[::step], minor=True, **slant)
        ax.tick_params(axis="x", which="minor", length=0)
    elif centre.opens is None or edges[-1] - edges[0] > 24:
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
    scale = LABELS[units.choice(measure, LABELS, "measure")][1]
    estimate = results[f"{side}.{measure}_by_period" if side else f"{measure}_by_period"]
    is_open = centre.expected_calls.any(axis=0) | centre.staffing.any(axis=0)
    stepped(centre, estimate, scale, label, ax, is_open)
    ax.set_ylabel(heading(measure))
    return ax


def stepped(
    centre: CallCentre, estimate: Estimate, scale: float, label: str | None, ax: Axes, shown: Any
) -> None:
    """Draw an estimate for each period that is `shown`, with its interval shaded."""
    edges = time_axis(centre, ax).repeat(2)[1:-1]
    values = (np.where(shown, scale * each, np.nan) for each in (estimate.mean, *estimate.ci))
    mean, low, high = (each.repeat(2) for each in values)
    (line,) = ax.plot(edges, mean, label=label and literal(label))
    ax.fill_between(edges, low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def overview(centre: CallCentre, results: Results) -> Figure:
    """The measures by period. Any blocking is drawn beside the abandonment."""
    figure, axes = new_figure(2, 2)
    for measure, ax in zip(LABELS, axes.flat, strict=False):
        by_period(centre, results, measure, label=LABELS[measure][0], ax=ax)
    if "blocking" in results:
        lost = by_period(centre, results, "blocking", label="blocking", ax=axes[0, 1])
        lost.set_ylabel("calls lost (%)")
        lost.legend()
    figure.suptitle(_title(centre.name or "The centre", centre, results))
    return figure


def comparison(before: CallCentre, after: CallCentre, results: Results) -> Figure:
    """The two centres' measures by period, above their differences."""
    measures = [measure for measure in LABELS if measure in results]
    figure, axes = new_figure(2, len(measures), figsize=(3.75 * len(measures), 6.5))
    for measure, (top, bottom) in zip(measures, axes.T, strict=True):
        by_period(before, results, measure, side="before", label="A", ax=top)
        by_period(after, results, measure, side="after", label="B", ax=top)
        by_period(before, results, measure, ax=bottom)
        bottom.axhline(0, color="black", linewidth=0.6)
        bottom.set_ylabel(f"B − A: {bottom.get_ylabel()}")
    axes[0, 0].legend()
    figure.suptitle(_title("B against A", before, results))
    return figure


def _title(subject: str, centre: CallCentre, results: Results) -> str:
    runs = f"{results.n:,} {'runs' if len(centre.days or ()) > 1 else 'days'}"
    return f"{literal(subject)}: {runs}, with {100 * results.level:g}% intervals shaded"
