"""A centre's measures through the day."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ccmodel import units
from ccmodel.centre.figures import LABELS, heading
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.plots.style import axes_or_new, literal, new_figure
from variance import Estimate, Results

__all__ = ["by_period", "by_type", "comparison", "overview"]

_MOST_DAY_LABELS = 10
_MOST_LINES = 6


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

    Parameters
    ----------
    centre : CallCentre
        What was simulated.
    results : variance.Results
        From `simulate` or `compare`, with the measures by period.
    measure : str
        "service_level", "abandonment", "mean_wait", "occupancy" or "blocking".
    side : {"before", "after"}, optional
        Of a comparison, in place of the difference.
    label : str, optional
        For a legend.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        Those drawn on.

    Examples
    --------
    >>> import ccmodel
    >>> centre = ccmodel.example()
    >>> results = ccmodel.simulate(centre, days=50, seed=1)
    >>> by_period(centre, results, "mean_wait").get_ylabel()
    'mean wait (s)'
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


def by_type(
    centre: CallCentre, results: Results, measure: str = "service_level", *, ax: Axes | None = None
) -> Axes:
    """A measure in each period, with a line for each call type, or for occupancy each group.

    Parameters
    ----------
    centre : CallCentre
        What was simulated.
    results : variance.Results
        From `simulate`, with the measures by period.
    measure : str
        "service_level", "abandonment", "mean_wait", "occupancy" or "blocking".
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        Those drawn on.

    Examples
    --------
    >>> import ccmodel
    >>> centre = ccmodel.example("multi-skill")
    >>> results = ccmodel.simulate(centre, days=50, seed=1)
    >>> [line.get_label() for line in by_type(centre, results).lines]
    ['type 0', 'type 1', 'type 2']
    """
    ax = axes_or_new(ax)
    scale = LABELS[units.choice(measure, LABELS, "measure")][1]
    row, owners, sizes = "type", centre.types, centre.expected_calls
    if measure == "occupancy":
        row, owners, sizes = "group", centre.groups, centre.staffing
    if not owners:
        raise InputError("this centre has no call types; by_period draws its measures")
    estimates = results[f"{measure}_by_{row}_and_period"]
    largest = np.sort(np.argsort(-sizes.sum(axis=1), kind="stable")[:_MOST_LINES])
    for index in largest.tolist():
        stepped(centre, estimates[index], scale, owners[index].name, ax, sizes[index] > 0)
    some = f": the largest {_MOST_LINES} of {len(owners)}" * (len(owners) > _MOST_LINES)
    # Given its labels, a legend keeps one that begins with an underscore.
    lines = ax.lines[-len(largest) :]
    names = [literal(owners[index].name) for index in largest]
    ax.legend(lines, names, title=row + some, fontsize="small", title_fontsize="small")
    ax.set_ylabel(heading(measure))
    return ax


def overview(centre: CallCentre, results: Results) -> Figure:
    """The measures by period. Any blocking is drawn beside the abandonment.

    With several skills, a second row has each call type's measures and each group's occupancy.

    Parameters
    ----------
    centre : CallCentre
        What was simulated.
    results : variance.Results
        From `simulate`, with the measures by period.

    Returns
    -------
    Figure
        Its `savefig` writes it to a file.

    Examples
    --------
    >>> import ccmodel
    >>> centre = ccmodel.example()
    >>> results = ccmodel.simulate(centre, days=50, seed=1)
    >>> len(overview(centre, results).axes)
    4
    """
    if len(centre.call_types) + len(centre.agent_groups) > 2:
        figure, (axes, details) = new_figure(2, 4, figsize=(15, 7))
        for measure, ax in zip(LABELS, details, strict=False):
            by_type(centre, results, measure, ax=ax)
    else:
        figure, axes = new_figure(2, 2)
    for measure, ax in zip(LABELS, axes.flat, strict=False):
        by_period(centre, results, measure, label=LABELS[measure][0], ax=ax)
    if "blocking" in results:
        lost = by_period(centre, results, "blocking", label="blocking", ax=axes.flat[1])
        lost.set_ylabel("calls lost (%)")
        lost.legend()
    figure.suptitle(_title(centre.name or "The centre", centre, results))
    return figure


def comparison(before: CallCentre, after: CallCentre, results: Results) -> Figure:
    """The two centres' measures by period, above their differences.

    Parameters
    ----------
    before, after : CallCentre
        What was compared.
    results : variance.Results
        From `compare`, with the measures by period.

    Returns
    -------
    Figure
        Its `savefig` writes it to a file.

    Examples
    --------
    >>> import ccmodel
    >>> before, after = ccmodel.example(), ccmodel.example().replace(agents=[7] * 13)
    >>> len(comparison(before, after, ccmodel.compare(before, after, days=50, seed=1)).axes)
    8
    """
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
