"""A plan's cover against demand."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ccmodel.centre.figures import LABELS, heading
from ccmodel.planning import Plan, Validation
from ccmodel.plots.centre import by_period, stepped, time_axis
from ccmodel.plots.style import COLOURS, axes_or_new, literal, new_figure

__all__ = ["cover", "overview", "validation"]

_FILLS = (*COLOURS[:6], "#F0E442", "#999999")
_HATCHES = ("", "//", "..", "xx")


def cover(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The agents of each group, stacked, against the workload and the Erlang C plan.

    Parameters
    ----------
    plan : Plan
        From `staff` or `schedule`.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        Those drawn on.

    Examples
    --------
    >>> import ccmodel
    >>> centre = ccmodel.example().replace(period="20min", calls=[10, 20], agents=None)
    >>> plan = ccmodel.staff(centre, 0.8, effort=0.01, seed=1)
    >>> cover(plan).get_ylabel()
    'agents'
    """
    ax, centre = axes_or_new(ax), plan.centre
    edges, tops = time_axis(centre, ax), plan.staffing.cumsum(axis=0)
    for index in np.flatnonzero(plan.staffing.any(axis=1)).tolist():
        hatch, fill = divmod(index, len(_FILLS))
        ax.stairs(
            tops[index],
            edges,
            baseline=tops[index] - plan.staffing[index],
            fill=True,
            facecolor=(_FILLS[fill], 0.5),
            hatch=_HATCHES[hatch % len(_HATCHES)],
            label=literal(centre.agent_groups[index].name),
        )
    workload = (centre.expected_calls * centre.handle_times).sum(axis=0) / centre.period
    lines = {
        "workload (erlangs)": (workload, "black", "-"),
        "Erlang C plan": (plan.erlang and plan.erlang.agents, "black", ":"),
        "after shrinkage": (plan.rostered.agents if plan.shrinkage else None, COLOURS[1], "--"),
    }
    for label, (values, colour, style) in lines.items():
        if values is not None:
            ax.stairs(values, edges, baseline=None, color=colour, ls=style, lw=1.4, label=label)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("agents")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def overview(plan: Plan) -> Figure:
    """The cover, above the service level by period and its targets.

    Parameters
    ----------
    plan : Plan
        From `staff` or `schedule`.

    Returns
    -------
    Figure
        Its `savefig` writes it to a file.

    Examples
    --------
    >>> import ccmodel
    >>> centre = ccmodel.example().replace(period="20min", calls=[10, 20], agents=None)
    >>> plan = ccmodel.staff(centre, 0.8, effort=0.01, seed=1)
    >>> len(overview(plan).axes)
    2
    """
    figure, (top, bottom) = new_figure(2, 1, figsize=(9, 6.5), height_ratios=(3, 2))
    cover(plan, ax=top)
    by_period(plan.centre, plan.results, label="service level", ax=bottom)
    edges, least = time_axis(plan.centre, bottom), np.full(plan.centre.periods, np.nan)
    for check in plan.checks:
        if check.measure == "service_level" and check.type is None:
            if check.period is None:
                bottom.axhline(
                    100 * check.target, color="black", ls=":", label="target for the day"
                )
            else:
                least[check.period] = 100 * check.target
    if not np.isnan(least).all():
        bottom.stairs(least, edges, baseline=None, color=COLOURS[1], label="target for the period")
    bottom.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    figure.suptitle(
        f"{literal(plan.centre.name or 'The plan')}: {plan.agent_hours:,.6g} agent-hours"
    )
    return figure


def validation(found: Validation) -> Figure:
    """The calls and each measure by period: as promised, as replayed and as observed.

    Parameters
    ----------
    found : Validation
        What `ccmodel.validate` returned.

    Returns
    -------
    Figure
        Its `savefig` writes it to a file.

    Examples
    --------
    >>> import ccmodel
    >>> history = ccmodel.data_path("samples", "counts.csv")
    >>> centre = ccmodel.fit(history, service="3min").centre
    >>> centre = centre.replace(agents=[8] * centre.periods)
    >>> found = ccmodel.validate(centre, history, days=300, seed=1, weekdays="mon")
    >>> len(validation(found).axes)
    4
    """
    figure, axes = new_figure(2, 2)
    centre, calls = found.centre, axes[0, 0]
    edges = time_axis(centre, calls)
    calls.stairs(centre.expected_calls.sum(axis=0), edges, baseline=None, lw=1.5, label="expected")
    calls.stairs(found.calls, edges, baseline=None, lw=1.5, ls="--", label="in the history")
    calls.set_ylim(bottom=0)
    calls.set_ylabel("calls")
    calls.legend(frameon=False, fontsize="small")
    for measure, ax in zip(LABELS, axes.flat[1:], strict=False):
        for name, view in found.views.items():
            if measure in view:
                estimate = view[f"{measure}_by_period"]
                stepped(centre, estimate, LABELS[measure][1], name, ax, found.calls > 0)
            else:
                ax.plot([], [])  # so that each view keeps its colour
        ax.set_ylabel(heading(measure))
    axes[0, 1].legend(frameon=False, fontsize="small")
    days = f"{len(found.days):,} real day{'s' * (len(found.days) > 1)}"
    figure.suptitle(f"{literal(centre.name or 'The centre')} on {days}, with 95% intervals shaded")
    return figure
