"""A fitted centre against the history that it came from."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from ccmodel.fitting import checks, estimators
from ccmodel.plots.style import COLOURS, literal, new_figure

if TYPE_CHECKING:
    from ccmodel.fitting import Fit

__all__ = ["diagnostics"]

_DATA, _MODEL = COLOURS[:2]
_MOST_LINES = 200


def diagnostics(fit: "Fit") -> Figure:
    """Every panel that the history has data for."""
    panels = [_calls]
    if len(fit.days) > 1:
        panels += [_days, _totals, _dispersion]
    if len(fit._sample.service):
        panels.append(_service if "service" in fit.intervals else _service_means)
    if fit.centre.patience and fit._sample.abandoned.any():
        panels.append(_patience)
    if len(fit.calls_by_type) > 1:
        panels.append(_types)
    columns = min(2, len(panels))
    figure, _ = new_figure(-(-len(panels) // columns), columns)
    for ax in figure.axes[len(panels) :]:
        ax.remove()
    for panel, ax in zip(panels, figure.axes, strict=True):
        panel(ax, fit)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize="small", loc="best")
    figure.suptitle(literal(f"Fit to {fit._source}"))
    return figure


def _ticks(ax: Axes, labels: list[str], most: int = 8) -> None:
    step = -(-len(labels) // most)
    ax.set_xticks(range(0, len(labels), step), labels[::step])


def _total_law(fit: "Fit", mean: np.ndarray | float) -> stats.rv_discrete:
    """Poisson calls with a gamma factor are negative binomial."""
    if fit.centre.busyness is None or not fit.centre.busyness.cv:
        return stats.poisson(mean)
    shape = fit.centre.busyness.cv**-2
    return stats.nbinom(shape, shape / (shape + mean))


def _calls(ax: Axes, fit: "Fit") -> None:
    expected = fit.centre.expected_calls.sum(axis=0)
    days = fit.counts[:: -(-len(fit.days) // _MOST_LINES)]
    alpha = min(0.8, 2 / np.sqrt(4 * len(days)) + 0.03)
    ax.plot(days.T, color=_DATA, alpha=alpha, linewidth=0.6)[0].set_label("each day")
    low, high = _total_law(fit, expected).interval(0.9)
    ax.plot(expected, color=_MODEL, linewidth=2, label="fitted mean")
    ax.plot(np.c_[low, high], "--", color=_MODEL, linewidth=1)[0].set_label("fitted 90% range")
    ax.set(title="Calls in each period", ylabel="calls", ylim=(0, None))
    _ticks(ax, fit.centre.period_labels)


def _days(ax: Axes, fit: "Fit") -> None:
    grid, mean = fit._grid, fit.centre.expected_calls.sum()
    ax.plot(grid.days, mean * grid.factors, "o", color=_DATA, markersize=3, label="observed")
    ax.axhspan(*_total_law(fit, mean).interval(0.9), color=_MODEL, alpha=0.12, label="fitted 90%")
    ax.axhline(mean, color=_MODEL)
    shown = np.unique(np.linspace(0, len(fit.days) - 1, 4).round().astype(int))
    ax.set_xticks(grid.days[shown], [fit.days[day] for day in shown])
    ax.set(title="Calls on each day", ylabel="calls, allowing for any gaps")


def _totals(ax: Axes, fit: "Fit") -> None:
    mean = fit.centre.expected_calls.sum()
    totals, law = mean * fit._grid.factors, _total_law(fit, mean)
    ax.ecdf(totals, color=_DATA, label="observed")
    low, high = law.interval(0.998)
    calls = np.linspace(min(low, totals.min()), max(high, totals.max()), 300)
    ax.plot(calls, law.cdf(calls), color=_MODEL, label="fitted")
    ax.set(title="Spread of daily totals", xlabel="calls", ylabel="days with no more")
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _dispersion(ax: Axes, fit: "Fit") -> None:
    statistic, freedom, _ = checks.dispersion(fit._grid)
    freedom = np.where(freedom > 0.4, freedom, np.nan)
    low, high = np.array(stats.chi2.interval(0.95, freedom)) / freedom
    periods = np.arange(len(freedom))
    ax.plot(statistic / freedom, "o", color=_DATA, markersize=3, label="observed")
    ax.fill_between(periods, low, high, color=_MODEL, alpha=0.12, label="95% if the model holds")
    ax.axhline(1, color=_MODEL)
    ax.set(title="Variation beyond the daily factor", ylabel="variance ÷ Poisson's", ylim=(0, None))
    _ticks(ax, fit.centre.period_labels)


def _service(ax: Axes, fit: "Fit") -> None:
    times = fit._sample.service
    fitted = fit.centre.service.replace(mean=times.mean())
    # Whole seconds to a bar, or rounded times would make a comb.
    width = max(1, round(np.quantile(times, 0.98) / 50))
    edges = np.maximum(0, width * np.arange(52) - 0.5)
    shares = np.histogram(times, edges)[0] / len(times)
    ax.stairs(shares, edges, fill=True, color=_DATA, alpha=0.5, label="observed")
    expected = -np.diff(estimators.outlasting(fitted, edges))
    ax.plot((edges[1:] + edges[:-1]) / 2, expected, color=_MODEL, label="fitted")
    ax.set(title="Handle times", xlabel="seconds", ylabel="answered calls")
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _service_means(ax: Axes, fit: "Fit") -> None:
    sample, step = fit._sample, 1 + len(fit._sample.service) // 5000
    ax.plot(sample.periods[::step], sample.service[::step], ".", alpha=0.3, label="observed")
    ax.plot(np.broadcast_to(fit.centre.service.mean, fit.centre.periods), label="in the scenario")
    ax.set(title="Mean handle time", ylabel="seconds", ylim=(0, None))
    _ticks(ax, fit.centre.period_labels)


def _patience(ax: Axes, fit: "Fit") -> None:
    seen = estimators.kaplan_meier(fit._sample.wait, fit._sample.abandoned, fewest=10)
    step = 1 + len(seen.times) // 2000
    times, shares, errors = seen.times[::step], seen.shares[::step], 1.96 * seen.errors[::step]
    ax.step(times, shares, where="post", color=_DATA, label="observed (Kaplan–Meier, 95%)")
    ax.fill_between(times, shares - errors, shares + errors, step="post", color=_DATA, alpha=0.2)
    patience = fit.centre.patience
    fitted = estimators.outlasting(patience.replace(mean=np.mean(patience.mean)), times)
    ax.plot(times, fitted, color=_MODEL, label="fitted")
    ax.set(title="Patience", xlabel="seconds waited", ylabel="still willing to wait")
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _types(ax: Axes, fit: "Fit") -> None:
    largest = sorted(fit.calls_by_type.items(), key=lambda item: -item[1].sum())[: len(COLOURS)]
    for name, calls in largest:
        ax.plot(calls, label=literal(name))
    whole = len(largest) == len(fit.calls_by_type)
    ax.set(title=f"Mean calls of {'each type' if whole else 'the largest types'}", ylabel="calls")
    _ticks(ax, fit.centre.period_labels)
