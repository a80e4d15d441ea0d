"""A fitted centre against the history that it came from."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from ccmodel.fitting import checks, estimators, wandering
from ccmodel.fitting.findings import Findings
from ccmodel.plots.style import COLOURS, literal, new_figure

__all__ = ["diagnostics"]

_DATA, _MODEL = COLOURS[:2]
_MOST_LINES = 200


def diagnostics(fit: Findings) -> Figure:
    """A fit against its history: calls by period, daily totals, handle times and patience.

    Parameters
    ----------
    fit : Fit
        What `ccmodel.fit` returned.

    Returns
    -------
    matplotlib.figure.Figure
        Every panel that the history has data for.

    Examples
    --------
    >>> import ccmodel
    >>> diagnostics(ccmodel.fit(ccmodel.data_path("samples", "calls.csv"))).savefig("fit.png")
    """
    panels = [_calls]
    if len(fit.days) > len(fit.evidence.grid.profiles):
        panels += [_days, _totals, _dispersion]
    if len(fit.evidence.sample.service):
        panels.append(_service if "service" in fit.intervals else _service_means)
    if fit.centre.patience and fit.evidence.sample.abandoned.any():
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
    figure.suptitle(literal(f"Fit to {fit.evidence.source}"))
    return figure


def _ticks(ax: Axes, fit: Findings | None, labels: list[str], most: int = 8) -> None:
    """Label some periods; or if `fit` is of a week, the start of each day."""
    days = fit and fit.centre.days
    step = len(labels) // len(days) if days else -(-len(labels) // most)
    ax.set_xticks(range(0, len(labels), step), days or labels[::step])


def _law(mean: np.ndarray | float, variance: np.ndarray | float) -> stats.rv_discrete:
    """Poisson calls, with a gamma factor of that variance on their mean, are negative binomial."""
    shape = 1 / np.maximum(variance, 1e-9)
    return stats.nbinom(shape, shape / (shape + mean))


def _busyness(fit: Findings) -> float:
    """The variance of the day's factor."""
    return fit.centre.busyness.cv**2 if fit.centre.busyness else 0.0


def _daily_law(fit: Findings) -> tuple[float, stats.rv_discrete]:
    """The mean calls in a day, and their distribution."""
    mean = fit.evidence.grid.by_period(fit.evidence.grid.profiles).sum(axis=1).mean()
    added = (
        wandering.total_variance(fit.centre.wander, fit.evidence.grid) if fit.centre.wander else 0
    )
    return mean, _law(mean, (1 + _busyness(fit)) * (1 + added) - 1)


def _labels(fit: Findings) -> list[str]:
    """The scenario's periods, before any were split."""
    return fit.centre.period_labels[:: round(fit.evidence.grid.period / fit.centre.period)]


def _calls(ax: Axes, fit: Findings) -> None:
    grid, wander = fit.evidence.grid, fit.centre.wander
    step = -(-len(fit.days) // _MOST_LINES)
    alpha = min(0.8, 1 / np.sqrt(len(fit.days[::step]) / len(grid.profiles)) + 0.03)
    variance = (1 + _busyness(fit)) * (1 + (wander.moments[0] if wander else 0)) - 1
    for day, expected in enumerate(grid.by_period(grid.profiles)):
        places = np.arange(len(expected)) + day * len(expected)
        counts = fit.counts[grid.profile_of == day][::step]
        lines = ax.plot(places, counts.T, color=_DATA, alpha=alpha, linewidth=0.6)[:1]
        lines += ax.plot(places, expected, color=_MODEL, linewidth=2)
        edges = np.transpose(_law(expected, variance).interval(0.9))
        lines += ax.plot(places, edges, "--", color=_MODEL, linewidth=1)[:1]
    for line, label in zip(lines, ("each day", "fitted mean", "fitted 90% range"), strict=True):
        line.set_label(label)
    ax.set(title="Calls in each period", ylabel="calls", ylim=(0, None))
    _ticks(ax, fit, _labels(fit))


def _days(ax: Axes, fit: Findings) -> None:
    grid, (mean, law) = fit.evidence.grid, _daily_law(fit)
    ax.plot(grid.days, mean * grid.factors, "o", color=_DATA, markersize=3, label="observed")
    if (odd := np.isin(fit.days, fit.unusual_days)).any():
        ax.plot(grid.days[odd], mean * grid.factors[odd], "kx", label="unlike the rest")
    ax.axhspan(*law.interval(0.9), color=_MODEL, alpha=0.12, label="fitted 90%")
    ax.axhline(mean, color=_MODEL)
    shown = np.unique(np.linspace(0, len(fit.days) - 1, 4).round().astype(int))
    ax.set_xticks(grid.days[shown], [literal(fit.days[day]) for day in shown])
    allowed = "the weekday" if fit.centre.days else "any gaps"
    ax.set(title="Calls on each day", ylabel=f"calls, allowing for {allowed}")


def _totals(ax: Axes, fit: Findings) -> None:
    mean, law = _daily_law(fit)
    totals = mean * fit.evidence.grid.factors
    ax.ecdf(totals, color=_DATA, label="observed")
    low, high = law.interval(0.998)
    calls = np.linspace(min(low, totals.min()), max(high, totals.max()), 300)
    ax.plot(calls, law.cdf(calls), color=_MODEL, label="fitted")
    ax.set(title="Spread of daily totals", xlabel="calls", ylabel="days with no more")
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _dispersion(ax: Axes, fit: Findings) -> None:
    grid = fit.evidence.grid
    statistic, freedom, calls = checks.dispersion(grid)
    freedom = np.where(freedom > 0.4, freedom, np.nan)
    level = np.ones(len(freedom))
    if fit.centre.wander:
        level += calls / freedom * wandering.residual_variances(fit.centre.wander, grid)
    low, high = level * np.array(stats.chi2.interval(0.95, freedom)) / freedom
    periods = np.arange(len(freedom))
    ax.plot(statistic / freedom, "o", color=_DATA, markersize=3, label="observed")
    ax.fill_between(periods, low, high, color=_MODEL, alpha=0.12, label="95% if the model holds")
    ax.plot(level, color=_MODEL)
    ax.set(title="Variation beyond the daily factor", ylabel="variance ÷ Poisson's", ylim=(0, None))
    _ticks(ax, None, grid.period_labels)


def _service(ax: Axes, fit: Findings) -> None:
    times = fit.evidence.sample.service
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


def _service_means(ax: Axes, fit: Findings) -> None:
    sample, step = fit.evidence.sample, 1 + len(fit.evidence.sample.service) // 5000
    ax.plot(sample.periods[::step], sample.service[::step], ".", alpha=0.3, label="observed")
    means = np.broadcast_to(fit.centre.service.mean, fit.centre.periods)
    ax.plot(means[:: len(means) // len(_labels(fit))], label="in the scenario")
    ax.set(title="Mean handle time", ylabel="seconds", ylim=(0, None))
    _ticks(ax, fit, _labels(fit))


def _patience(ax: Axes, fit: Findings) -> None:
    seen = estimators.kaplan_meier(
        fit.evidence.sample.wait, fit.evidence.sample.abandoned, fewest=10
    )
    step = 1 + len(seen.times) // 2000
    times, shares, errors = seen.times[::step], seen.shares[::step], 1.96 * seen.errors[::step]
    ax.step(times, shares, where="post", color=_DATA, label="observed (Kaplan–Meier, 95%)")
    ax.fill_between(times, shares - errors, shares + errors, step="post", color=_DATA, alpha=0.2)
    patience = fit.centre.patience
    fitted = estimators.outlasting(patience.replace(mean=np.mean(patience.mean)), times)
    ax.plot(times, fitted, color=_MODEL, label="fitted")
    ax.set(title="Patience", xlabel="seconds waited", ylabel="still willing to wait")
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _types(ax: Axes, fit: Findings) -> None:
    largest = sorted(fit.calls_by_type.items(), key=lambda item: -item[1].sum())[: len(COLOURS)]
    for name, calls in largest:
        ax.plot(calls, label=literal(name))
    whole = len(largest) == len(fit.calls_by_type)
    ax.set(title=f"Mean calls of {'each type' if whole else 'the largest types'}", ylabel="calls")
    _ticks(ax, fit, fit.centre.period_labels)
