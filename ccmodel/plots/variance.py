"""Estimates with their intervals, and the curves behind strata and controls."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ccmodel.plots.style import axes_or_new, literal
from variance import Estimate

__all__ = ["band", "fits", "intervals"]

_DASHES = ("-", "--", "-.", ":")


def band(
    x: ArrayLike,
    estimate: Estimate,
    *,
    label: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """An array of estimates as a line, with its interval shaded.

    Parameters
    ----------
    x
        Where each lies on the horizontal axis.
    estimate
        The estimate of an output that is an array.
    label
        Its name in a legend.
    ax
        Where to draw. By default, on a new figure.
    **style
        For Matplotlib's `plot`.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import variance as vr
    >>> walk = vr.MonteCarlo(lambda streams: streams["steps"].random(5).cumsum()).run(50, seed=1)
    >>> len(band(range(5), walk["value"]).lines)
    1
    """
    ax = axes_or_new(ax)
    (line,) = ax.plot(x, estimate.mean, label=label and literal(label), **style)
    low, high = _ends(estimate, ax.get_yscale())
    ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return ax


def intervals(
    estimates: Mapping[str, Estimate],
    *,
    reference: Mapping[str, float] | None = None,
    labels: tuple[str, str] = ("ours, with its interval", "published"),
    ax: Axes | None = None,
) -> Axes:
    """A row for each estimate, with its interval.

    Parameters
    ----------
    estimates
        By name.
    reference
        Values to mark with a cross, by the same names.
    labels
        What a legend calls the estimates and the crosses.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import variance as vr
    >>> results = vr.MonteCarlo(lambda streams: streams["u"].random()).run(50, seed=1)
    >>> ax = intervals({"crude": results["value"]}, reference={"crude": 0.5})
    >>> ax.get_yticklabels()[0].get_text()
    'crude'
    """
    ax = axes_or_new(ax)
    rows = {name: row for row, name in enumerate(estimates)}
    means = np.array([estimate.mean for estimate in estimates.values()])
    ends = np.transpose([_ends(estimate, ax.get_xscale()) for estimate in estimates.values()])
    ours, theirs = map(literal, labels)
    ax.errorbar(means, range(len(rows)), xerr=abs(ends - means), fmt="o", capsize=3, label=ours)
    if known := {rows[name]: x for name, x in (reference or {}).items() if name in rows}:
        ax.plot(list(known.values()), list(known), "kx", zorder=3, label=theirs)
    ax.set_yticks(range(len(rows)), list(map(literal, rows)))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    return ax


def fits(
    u: ArrayLike,
    values: ArrayLike,
    curves: Mapping[str, Callable[[Any], Any]],
    *,
    ax: Axes | None = None,
) -> Axes:
    """Points along a stratified uniform, and curves through them.

    Parameters
    ----------
    u, values
        The points, as from `conditional`.
    curves
        Functions of u by name, such as `fit_curve` gives.
    ax
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> len(fits([0.1, 0.5, 0.9], [0.0, 0.3, 0.8], {"square": np.square}).lines)
    2
    """
    ax = axes_or_new(ax)
    ax.plot(u, values, ".", color="0.35", markersize=4, label="simulated")
    fine = np.linspace(np.min(u), np.max(u), 500)
    for index, (name, curve) in enumerate(curves.items()):
        ax.plot(fine, curve(fine), _DASHES[index % len(_DASHES)], label=literal(name))
    ax.set_xlabel("stratified uniform u")
    return ax


def _ends(estimate: Estimate, scale: str) -> tuple[Any, Any]:
    """The interval. On a log axis it is that of the logarithm, which cannot reach below zero."""
    if scale != "log":
        return estimate.ci
    positive = np.where(estimate.mean > 0, estimate.mean, np.inf)
    factor = np.exp(np.minimum(estimate.half_width / positive, 10))
    return estimate.mean / factor, estimate.mean * factor
