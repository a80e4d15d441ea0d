"""Steady state: how much of a run's start to drop, and an interval from what is left."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccmodel.kit.monitors import Monitor
from variance import Estimate, StatisticalWarning
from variance.checks import Array, probability, whole

# Whole batches are too few to show their correlation, so it is also measured between their parts.
# Parts correlated by 0.3 leave about 0.03 between batches eight times as long.
_PARTS = 8
_MOST_CORRELATION = 0.3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BatchMeans(Estimate):
    """An `Estimate` from one long run, as `batch_means` gives it.

    Attributes
    ----------
    means
        The mean of each batch.
    correlation, part_correlation
        The correlation of neighbouring batches, and of their neighbouring eighths.
    reliable
        Whether neither is too high for the interval to be trusted.

    Examples
    --------
    >>> estimate = batch_means(np.random.default_rng(1).normal(5, 1, 2000))
    >>> len(estimate.means), estimate.reliable
    (20, True)
    """

    means: Array
    correlation: float
    part_correlation: float
    reliable: bool


def batch_means(series: Any, *, batches: int = 20, level: float = 0.95) -> BatchMeans:
    """An interval for the steady-state mean of one long run, by the method of batch means.

    It warns if the batches are too short to be taken as independent.

    Parameters
    ----------
    series
        A monitor, or a list of observations, after any warm-up.
    batches
        How many to cut it into, from 2 to 128.
    level
        The confidence level.

    Returns
    -------
    BatchMeans
        The estimate, and whether it is `reliable`.

    Examples
    --------
    >>> print(batch_means(np.random.default_rng(1).normal(5, 1, 2000)))
    4.987 ± 0.052
    """
    batches, level = whole("batches", batches, 2, 128), probability("level", level)
    if isinstance(series, Monitor):
        _, weights, values, _ = series.outline()
    else:
        values = _series("series", series, (1,))
        weights = np.ones(len(values))
    parts = batches * _PARTS
    if len(values) < parts:
        raise ValueError(f"{batches} batches need at least {parts} values, not {len(values)}")
    offset = values[0]  # keeps a constant series exactly constant
    reach, area = (np.append(0, np.cumsum(x)) for x in (weights, weights * (values - offset)))
    cuts = np.linspace(0, reach[-1], parts + 1)
    if (weights == 1).all():
        cuts = cuts.round()
    areas, widths = np.diff(np.interp(cuts, reach, area)), np.diff(cuts)
    means = areas.reshape(batches, -1).sum(axis=1) / widths.reshape(batches, -1).sum(axis=1)
    between_batches, between_parts = _lag_one(means), _lag_one(areas / widths)
    limit = max(_MOST_CORRELATION, 3 / parts**0.5)
    reliable = between_parts <= limit and between_batches <= 3 / batches**0.5
    if not reliable:
        warnings.warn(
            f"the batches are too short, or the run has not settled, so the interval may be too "
            f"narrow: the correlation is {between_batches:.2f} between neighbours and "
            f"{between_parts:.2f} between their eighths. Run for longer",
            StatisticalWarning,
            stacklevel=2,
        )
    return BatchMeans(
        float(offset + area[-1] / reach[-1]),
        float(means.std(ddof=1) / batches**0.5),
        1.0,
        batches - 1,
        level,
        means=offset + means,
        correlation=between_batches,
        part_correlation=between_parts,
        reliable=reliable,
    )


def mser(series: Any, *, batch: int = 5) -> int:
    """The length of the warm-up, by White's marginal standard error rule: MSER-5 by default.

    The rule minimises the variance of what is left over its number.

    Parameters
    ----------
    series
        A list, a `Tally` that kept its values, or one row a replication. Rows are averaged.
    batch
        The observations that are averaged before the rule is applied.

    Returns
    -------
    int
        How many observations to drop.

    Examples
    --------
    >>> mser([*range(20), *[20] * 80])
    20
    """
    values = np.atleast_2d(_series("series", series, (1, 2))).mean(axis=0)
    count = len(values) // whole("batch", batch)
    if count < 10:
        raise ValueError(f"MSER needs at least {10 * batch} observations, not {len(values)}")
    means = values[: count * batch].reshape(count, -1).mean(axis=1)
    backwards, left = (means - means[-1])[::-1], np.arange(1, count + 1)
    statistic = ((np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / left) / left**2)[::-1]
    # Near the end the statistic rests on too few means to be trusted.
    drop = int(np.argmin(statistic[: count // 2 + 1]))
    if drop == count // 2:
        message = "the run has not settled by its middle, so it is too short to find the warm-up"
        warnings.warn(message, StatisticalWarning, stacklevel=2)
    return drop * int(batch)


def welch(runs: Any, *, window: int) -> Array:
    """Welch's curve for finding a warm-up: the mean over replications, smoothed.

    Parameters
    ----------
    runs
        The observations, with one row a replication.
    window
        How many on either side are averaged. It narrows at the start.

    Returns
    -------
    array
        The curve, which stops `window` short of the end.

    Examples
    --------
    >>> welch([[0, 2, 4, 4, 4], [0, 4, 2, 2, 8]], window=1)
    array([0., 2., 3., 4.])
    """
    means = np.atleast_2d(_series("runs", runs, (1, 2))).mean(axis=0)
    window = whole("window", window, 0, (len(means) - 1) // 2)
    centre = np.arange(len(means) - window)
    half, sums = np.minimum(centre, window), np.append(0, np.cumsum(means))
    return (sums[centre + half + 1] - sums[centre - half]) / (2 * half + 1)


def _series(name: str, given: Any, dimensions: tuple[int, ...]) -> Array:
    if isinstance(given, Monitor) and given.timed:
        raise ValueError(f"{name} must be observations; sample a level at equal steps of time")
    given = given.values if isinstance(given, Monitor) else given
    shape = "a list" if dimensions == (1,) else "a list, or rows of equal length,"
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim not in dimensions or not values.size or not np.isfinite(values).all():
        raise ValueError(f"{name} must be {shape} of finite numbers")
    return values


def _lag_one(values: Array) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred)) if centred.any() else 0.0
