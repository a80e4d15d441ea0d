"""The picture of a run. Matplotlib is imported only when one is asked for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from variance import text
from variance.checks import Array
from variance.results.estimate import Estimate
from variance.results.intervals import Shape
from variance.results.runs import Runs

_OURS, _CRUDE = "#0072B2", "#8C8C8C"
_CRUDE_LABEL = "crude Monte Carlo"
_MOST_POINTS, _MOST_BARS = 200, 40


def draw(estimates: Mapping[str, Estimate], runs: Runs | None, spent: int, title: str) -> Figure:
    """A row for each output: its interval beside crude's, and how both narrow as runs are added."""
    figure = pyplot.figure(figsize=(8.4, 0.8 + 2 * len(estimates)), layout="constrained")
    grid = figure.add_gridspec(len(estimates), 2, width_ratios=[4, 1])
    for row, (name, estimate) in enumerate(estimates.items()):
        if np.ndim(estimate.mean):
            _elements(ax := figure.add_subplot(grid[row, :]), estimate)
        else:
            ax = figure.add_subplot(grid[row, 0])
            _convergence(ax, estimate, paths := _paths(runs, name, estimate, spent), spent)
            _intervals(figure.add_subplot(grid[row, 1], sharey=ax), estimate, paths[-1][-1])
        ax.set_ylabel(_literal(name, 28))
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", alpha=0.25)
    found = [ax.get_legend_handles_labels() for ax in figure.axes]
    entries = {label: handle for both in found for handle, label in zip(*both, strict=True)}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(_literal(title, 100), fontsize="medium")
    return figure


def _literal(label: str, most: int) -> str:
    label = text.printable(label)
    return (label if len(label) <= most else label[: most - 1] + "…").replace("$", r"\$")


def _crude_reaches(estimate: Estimate) -> Array:
    """How far crude's interval would run below and above the mean; NaN if this one is crude's."""
    gain, ours = np.asarray(estimate.variance_reduction), estimate._shape
    with np.errstate(all="ignore"):
        shape, error = (
            Shape(ours.skewness, trials=ours.trials / gain),
            estimate.std_error * gain**0.5,
        )
        reaches = shape.reaches(estimate.mean, error, estimate.degrees_of_freedom, estimate.level)
    return np.where(gain == 1, np.nan, reaches)


def _paths(runs: Runs | None, name: str, estimate: Estimate, spent: int) -> list[Array]:
    """Counts of runs, the estimate after each, and the plain mean if those runs were crude."""
    if runs is None or name not in runs.table.outputs:
        counts = np.linspace(spent / 10, spent, _MOST_POINTS)
        return [counts, np.full(_MOST_POINTS, estimate.mean)]
    values, weights = runs.values(name)
    totals, sums = (runs.averaged(part.sum(axis=1)) for part in (weights, values * weights))
    removed = runs.sampling.removed.get(name)
    groups, strata = len(sums), len(runs.counts)
    ends = np.unique(np.linspace(max(2 * strata, groups / 20), groups, _MOST_POINTS).astype(int))

    def running(by_group: Array) -> Array:
        # Any first part of a run has the strata in the right proportions.
        total = np.zeros(len(ends))
        order = np.argsort(runs.stratum, kind="stable")
        for members in np.split(order, np.cumsum(runs.counts)[:-1]):
            taken = np.searchsorted(members, ends)
            total += np.cumsum(by_group[members])[taken - 1] / taken
        return total / strata

    with np.errstate(invalid="ignore"):
        plain = running(sums) / running(totals)
    ours = plain if removed is None else plain - running(removed)
    counts = spent - (groups - ends) * runs.sampling.size
    were_crude = removed is not None and strata == runs.sampling.size == 1
    return [counts, ours + estimate.mean - ours[-1], *[plain] * were_crude]


def _convergence(ax: Axes, estimate: Estimate, paths: list[Array], spent: int) -> None:
    counts, ours, *plain = paths
    limits = (0, 1) if estimate._shape.trials else estimate._limits

    def band(centre: Any, reaches: Array, **style: Any) -> None:
        ends = centre + np.outer(reaches * [-1, 1], np.sqrt(spent / counts))
        ax.fill_between(counts, *np.clip(ends, *limits), linewidth=0, **style)

    if np.isfinite(crude := _crude_reaches(estimate)).all():
        band(
            plain[0] if plain else estimate.mean, crude, color=_CRUDE, alpha=0.2, label=_CRUDE_LABEL
        )
        for path in plain:
            ax.plot(counts, path, color=_CRUDE, linewidth=1)
    label = f"{100 * estimate.level:g}% interval, scaled as 1/√runs"
    band(ours, abs(np.subtract(estimate.ci, estimate.mean)), color=_OURS, alpha=0.3, label=label)
    if np.ptp(ours):
        ax.plot(counts, ours, color=_OURS, label="estimate")
    ax.set_xlabel("runs")
    ax.set_xlim(0, spent)
    ax.locator_params(axis="x", integer=True)


def _intervals(ax: Axes, estimate: Estimate, crude_mean: float) -> None:
    bars = abs(np.subtract(estimate.ci, estimate.mean))[:, None]
    ax.errorbar(0, estimate.mean, bars, fmt="o", color=_OURS, capsize=4)
    labels = ["this run"]
    if np.isfinite(crude := _crude_reaches(estimate)).all():
        ax.errorbar(1, crude_mean, crude[:, None], fmt="none", color=_CRUDE, capsize=4)
        ax.set_xlabel(f"gain {text.factor(estimate.variance_reduction)}")
        labels.append("crude")
    ax.set_xticks(range(len(labels)), labels)
    ax.set_xlim(-0.6, len(labels) - 0.4)
    ax.tick_params(labelleft=False)
    ax.set_title(repr(estimate), fontsize="small")


def _elements(ax: Axes, estimate: Estimate) -> None:
    means, low, high = map(np.ravel, (estimate.mean, *estimate.ci))
    below, above = map(np.ravel, _crude_reaches(estimate))
    places, width = np.arange(len(means)), 7 if len(means) <= _MOST_BARS else 1
    if np.isfinite(below).any():
        style: dict[str, Any] = {"color": _CRUDE, "alpha": 0.3, "label": _CRUDE_LABEL}
        ax.vlines(places, means - below, means + above, linewidth=width, **style)
    ax.vlines(places, low, high, color=_OURS, linewidth=min(width, 2))
    ax.plot(places, means, "o", color=_OURS, markersize=min(width, 4), label="estimate")
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("element")
