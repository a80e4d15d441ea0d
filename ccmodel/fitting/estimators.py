"""The statistics: busyness by moments, handle times by moments, patience with censoring."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from ccmodel.distributions import Distribution
from variance.checks import Array

Interval = tuple[float, float]

_LARGEST_SHAPE = 1e6
_POINTS = 500  # the quantiles at which a distribution is compared with data, or kept


def busyness_shape(calls: Array, expected: Array, profiles: int = 1) -> tuple[float, Interval]:
    """The gamma shape from daily totals, and its 95% interval. Infinite if days vary by chance.

    A total with mean m has variance m + m² / shape. The interval is the chi-squared one for a
    variance, with fewer degrees of freedom to allow for the gamma's tails and for the `profiles`
    from which the expected calls came.
    """
    days = len(calls)
    spread = np.sum((calls - expected) ** 2) * days / (days - profiles)

    def shape(variance: float) -> float:
        excess = (variance - expected.sum()) / np.sum(expected**2)
        return float(1 / excess) if excess > 1 / _LARGEST_SHAPE else math.inf

    freedom = 2 / (2 / (days - profiles) + 2 / shape(spread) / days)
    low, high = spread * freedom / stats.chi2.ppf([0.025, 0.975], freedom)
    return shape(spread), (shape(low), shape(high))


def service_distribution(times: Array, family: str | None) -> Distribution:
    """The distribution with the mean and cv of `times`: of `family`, or else the closest one."""
    mean, cv = _tidy(times.mean()), _tidy(times.std(ddof=1) / times.mean()) if len(times) > 1 else 1
    if family == "empirical":
        # The means of equal slices keep the overall mean, and nearly all of the spread.
        slices = np.array_split(np.sort(times), min(_POINTS, len(times)))
        return Distribution(family, mean=mean, values=[_tidy(part.mean()) for part in slices])
    if family in ("exponential", "constant"):
        return Distribution(family, mean=mean)
    if family:
        return Distribution(family, mean=mean, cv=cv)
    if cv < 0.01:
        return Distribution("constant", mean=mean)
    exponential = Distribution("exponential", mean=mean)
    root = math.sqrt(len(times))
    if abs(cv - 1) < 3 / root and distance(exponential, times) < 1.3 / root:
        return exponential
    shaped = [Distribution(f, mean=mean, cv=min(cv, 9)) for f in ("lognormal", "gamma", "weibull")]
    best = min(shaped, key=lambda candidate: distance(candidate, times))
    return best.replace(shape=_tidy(best.shape or 1))


def distance(distribution: Distribution, times: Array) -> float:
    """The largest gap between the fitted and observed shares below a time, less rounding."""
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    fitted, times = distribution.quantile(shares), np.sort(times)
    slack = 0.0 if np.any(times % 1) else 0.5
    below = np.searchsorted(times, fitted - slack, "left") / len(times)
    above = np.searchsorted(times, fitted + slack, "right") / len(times)
    return float(max(np.max(below - shares), np.max(shares - above), 0))


def mean_interval(times: Array) -> Interval:
    """The 95% interval for a mean."""
    half = stats.t.ppf(0.975, len(times) - 1) * times.std(ddof=1) / math.sqrt(len(times))
    return max(float(times.mean() - half), 0), float(times.mean() + half)


def patience_distribution(wait: Array, abandoned: Array, family: str) -> Distribution | None:
    """The most likely patience. An answered call shows only that its patience exceeded its wait.

    Those who hung up with no wait are the balks, among all who found no agent free.
    """
    queued = wait > 0
    balks, reneges = np.sum(abandoned & ~queued), np.sum(abandoned & queued)
    if not balks + reneges:
        return None
    balk = _tidy(balks / (balks + queued.sum()))
    # If nobody gave up while waiting, the mean is at least the total wait.
    mean = max(float(wait.sum()), 1) / max(int(reneges), 1)
    if family == "exponential" or reneges < 2:
        return Distribution("exponential", mean=_tidy(mean), balk=balk)
    law, bounds = {
        "gamma": (stats.gamma, (0.05, 100)),
        "lognormal": (stats.lognorm, (0.05, 4)),
        "weibull": (stats.weibull_min, (0.2, 50)),
    }[family]
    ended, outlasted = (_binned(wait[queued & rows]) for rows in (abandoned, ~abandoned))

    def misfit(logs: Array) -> float:
        shape, scale = np.exp(logs)
        likelihood = ended[1] @ law.logpdf(ended[0], shape, scale=scale)
        return -(likelihood + outlasted[1] @ law.logsf(outlasted[0], shape, scale=scale))

    limits = np.log([bounds, (mean / 1e3, mean * 1e3)])
    best = optimize.minimize(misfit, [0, math.log(mean)], method="Nelder-Mead", bounds=limits)
    shape, scale = np.exp(best.x)
    return Distribution(
        family, mean=_tidy(law.mean(shape, 0, scale)), shape=_tidy(shape), balk=balk
    )


def patience_interval(wait: Array, abandoned: Array) -> Interval:
    """The 95% interval for the mean of exponential patience, from that for a Poisson count."""
    reneges = np.sum(abandoned & (wait > 0))
    most, least = special.gammaincinv([reneges + 1, max(reneges, 1e-9)], [0.975, 0.025])
    return float(wait.sum() / most), float(wait.sum() / least) if reneges else math.inf


@dataclass(frozen=True)
class Survival:
    """The share of those who queue who would still be waiting at each time, and its error."""

    times: Array
    shares: Array
    errors: Array


def kaplan_meier(wait: Array, abandoned: Array, fewest: int = 20) -> Survival:
    """Patience with no family assumed, for as long as `fewest` callers were still waiting."""
    times, index = np.unique(wait[wait > 0], return_inverse=True)
    gave_up = np.bincount(index, abandoned[wait > 0], len(times))
    waiting = np.cumsum(np.bincount(index)[::-1])[::-1]
    enough = (waiting >= fewest) & (waiting > gave_up)
    times, gave_up, waiting = times[enough], gave_up[enough], waiting[enough]
    shares = np.cumprod(1 - gave_up / waiting)
    greenwood = np.cumsum(gave_up / (waiting * (waiting - gave_up)))
    return Survival(times, shares, shares * np.sqrt(greenwood))


def outlasting(distribution: Distribution, times: Array) -> Array:
    """The chance that a time from `distribution` exceeds each of `times`, leaving balks aside."""
    shares = np.linspace(0, 1, 10 * _POINTS, endpoint=False)
    return 1 - np.interp(times, distribution.replace(balk=0).quantile(shares), shares)


def _binned(times: Array) -> tuple[Array, Array]:
    """Distinct times and their counts, to one part in a thousand, so that a long log is quick."""
    logs, counts = np.unique(np.log(times).round(3), return_counts=True)
    return np.exp(logs), counts


def _tidy(value: float) -> float:
    return float(f"{value:.5g}")
