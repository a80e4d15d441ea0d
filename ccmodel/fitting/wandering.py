"""Fitting arrival rates that wander within a day, beyond the day's own busyness.

Period p of a day has Poisson calls with mean λ(p) B W(p), where B is the busyness and W the
wander. Dividing the calls by λ and by the day's total takes B out, and leaves the residuals
e(p) = W(p) - Σ w(q) W(q) + chance, where w(q) is period q's share of the day's calls.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from ccmodel.centre.wander import Wander
from ccmodel.fitting.grid import Grid
from variance.checks import Array

FEWEST_DAYS = 5
_DAYS_FOR_SHAPES = 30  # with fewer, one shape serves every period
_PRIOR_DAYS = 20
_MOST_PROFILES = 400
_BENDS = np.outer(np.arange(1, 11) / 20, [1, -1]).ravel()
_CORRELATIONS = np.arange(96) / 100


@dataclass(frozen=True)
class Residuals:
    """For the days without gaps: each period's residual, and the calls expected given the day.

    Both are 0 where the centre is closed. `levels` say how busy each of those days was.
    """

    values: Array
    calls: Array
    levels: Array
    freedom: float

    @classmethod
    def of(cls, grid: Grid) -> "Residuals":
        """The residuals of a history."""
        whole = ~np.isnan(grid.counts).any(axis=1) & (grid.factors > 0)
        calls = grid.fitted[whole]
        values = np.divide(grid.counts[whole], calls, out=np.ones(calls.shape), where=calls > 0) - 1
        return cls(
            values, calls, grid.factors[whole], 1 - len(grid.profiles) / max(len(grid.days), 2)
        )

    @property
    def shares(self) -> Array:
        """Each period's share of the calls."""
        return self.calls.sum(axis=0) / self.calls.sum()

    def excess(self, lag: int) -> Array:
        """The covariance of each period with the one `lag` later, less what chance gives."""
        near, far = slice(0, self.calls.shape[1] - lag), slice(lag, None)
        # By the square of the calls, so that a short Saturday does not stand for a full day.
        weights = self.calls[:, near] * self.calls[:, far]
        chance = -1 / self.calls.sum(axis=1, keepdims=True)
        if not lag:
            chance = chance + 1 / self.calls.clip(1e-9)
        products = self.values[:, near] * self.values[:, far] / self.freedom - chance
        return np.sum(weights * products, axis=0) / weights.sum(axis=0).clip(1e-9)

    @property
    def of_total(self) -> float:
        """The variance of a day's level, beyond chance."""
        chance = np.mean(self.levels / self.calls.sum(axis=1))
        return max(float(np.var(self.levels) / self.freedom - chance), 0)

    def swings(self, explained: Array | float = 0) -> Array:
        """What each period's variance gains by swinging with the day, beyond what is `explained`.

        Busy days may be busier in the morning than in the evening, which one factor a day cannot
        show. Service in a period depends on its whole variance, so the wander makes that up.
        """
        by_day = 2 * ((self.levels - 1) * self.levels)[:, None] * self.values / self.freedom
        gaps = by_day.mean(axis=0) - explained
        noise = self.shares @ by_day.var(axis=0) / len(by_day)
        return gaps * max(1 - noise / max(self.shares @ gaps**2, 1e-18), 0)


def gamma(residuals: Residuals) -> Wander | None:
    """Gamma factors, unless the residuals are no more than chance.

    The variance and correlation are those that match the residuals' covariances at lags 0 to 2.
    """
    shares = residuals.shares
    lags = range(min(3, len(shares) - 2) or 1)
    seen = [residuals.excess(lag) for lag in lags]

    def pooled(covariances: list[Array]) -> Array:
        return np.array([shares[: len(part)] @ part for part in covariances])

    def variance_and_misfit(correlation: float) -> tuple[float, float]:
        model = pooled([_covariance(np.ones(len(shares)), shares, correlation, n) for n in lags])
        variance = pooled(seen)[0] / model[0]
        return variance, float(np.sum((pooled(seen) - variance * model) ** 2))

    if len(shares) < 2 or pooled(seen)[0] <= 0 or shares.max() > 0.999:
        return None
    choices = _CORRELATIONS if len(lags) > 1 else [0.0]
    correlation = float(min(choices, key=lambda value: variance_and_misfit(value)[1]))
    variances = np.full(len(shares), variance_and_misfit(correlation)[0])
    if len(residuals.values) >= _DAYS_FOR_SHAPES:
        variances = _by_period(residuals, variances, correlation)
        variances = _allowing_for_busy_days(residuals, variances, correlation)
    shapes = [float(f"{1 / variance:.4g}") for variance in variances.clip(1e-9, 50)]
    return Wander(shape=shapes if len(set(shapes)) > 1 else shapes[0], correlation=correlation)


def _by_period(residuals: Residuals, variances: Array, correlation: float) -> Array:
    """Each period's own variance, drawn towards the pooled one as far as its calls are few."""
    pooled, seen = variances[0], residuals.excess(0)
    days = np.sum((pooled / (pooled + 1 / residuals.calls.clip(1e-9))) ** 2, axis=0)
    trust = days / (days + _PRIOR_DAYS)
    for _ in range(10):
        own = variances + seen - _covariance(np.sqrt(variances), residuals.shares, correlation, 0)
        variances = np.maximum(trust * own + (1 - trust) * pooled, pooled / 10)
    return variances


def _allowing_for_busy_days(residuals: Residuals, variances: Array, correlation: float) -> Array:
    """The variances with which each period's calls vary as much in all as they really do."""
    shares, of_total = residuals.shares, residuals.of_total

    def busyness(variances: Array) -> float:
        scaled = shares * np.sqrt(variances)
        return max((1 + of_total) / (1 + scaled @ _smoothed(scaled, correlation)) - 1, 0)

    modelled = (1 + busyness(variances)) * (1 + variances) - 1
    deviations = np.sqrt(variances)
    with_day = deviations * _smoothed(shares * deviations, correlation)
    wanted = modelled + residuals.swings(2 * (with_day - shares @ with_day))
    floor = shares @ variances / 10
    for _ in range(20):
        variances = np.maximum((1 + wanted) / (1 + busyness(variances)) - 1, floor)
    return variances


def _covariance(deviations: Array, shares: Array, correlation: float, lag: int) -> Array:
    """Cov(e(p), e(p + lag)) for each p, leaving chance aside."""
    with_day = deviations * _smoothed(shares * deviations, correlation)
    near, far = slice(0, len(shares) - lag), slice(lag, None)
    direct = deviations[near] * deviations[far] * correlation**lag
    return direct - with_day[near] - with_day[far] + shares @ with_day


def _smoothed(values: Array, correlation: float) -> Array:
    """Σ correlation^|p - q| values(q) for each p, without the matrix."""
    forwards, backwards = (
        signal.lfilter([1], [1, -correlation], v) for v in (values, values[::-1])
    )
    return forwards + backwards[::-1] - values


def profiles(residuals: Residuals) -> Wander:
    """Each day's own factors beside its total, scaled to the variance that is not chance."""
    real = residuals.excess(0).clip(0)
    wanted = np.maximum(real + residuals.swings() / (1 + residuals.of_total), real / 10)
    # Chance is simulated anew, and is a larger part of a quiet day's residual.
    seen = (real + 1 / residuals.calls.clip(1e-9)) * residuals.freedom
    weights = residuals.levels[:, None] / np.sqrt(np.mean(residuals.levels**2))
    rows = 1 + _skewed(weights * residuals.values * np.sqrt(wanted / seen), residuals)
    return Wander(profiles=rows[-_MOST_PROFILES:].clip(0).round(3).tolist())


def _skewed(departures: Array, residuals: Residuals) -> Array:
    """The departures, bent so that a period's calls are about as skewed as they really are.

    A gamma busyness is nearly symmetric, where real days are often a little quiet and now and then
    far too busy. A period can make that up only if it wanders as much as the busyness varies, as
    early and late ones do. It keeps its variance, and its days keep their order.
    """
    spread, busyness = departures.std(axis=0), residuals.of_total
    scores = np.clip((departures - departures.mean(axis=0)) / spread.clip(1e-9), -4, 4)
    bent = np.array([departures, *(np.exp(bend * scores) / bend for bend in _BENDS)])
    bent -= bent.mean(axis=1, keepdims=True)
    bent *= spread / bent.std(axis=1, keepdims=True).clip(1e-9)

    # The third central moment of the calls over their mean: that of the rate, and Poisson's part.
    square = (1 + busyness) * (1 + spread**2)
    cube = (1 + busyness) * (1 + 2 * busyness) * np.mean((1 + bent) ** 3, axis=1)
    chance = 1 / residuals.calls.mean(axis=0).clip(1e-9)
    modelled = cube - 3 * square + 2 + 3 * (square - 1) * chance + chance**2
    whole = residuals.levels[:, None] * (1 + residuals.values)
    misses = abs(modelled - np.mean((whole - whole.mean(axis=0)) ** 3, axis=0))
    best = np.take_along_axis(bent, misses.argmin(axis=0)[None, None], axis=0)[0]
    return np.where((spread**2 > busyness) & residuals.calls.all(axis=0), best, departures)


def total_variance(wander: Wander, grid: Grid) -> float:
    """The variance that a wander adds to a day's total, over the square of its mean."""
    if wander.profiles:
        return 0.0  # fitted profiles are each relative to their own day's total
    scaled = _shares(grid) / np.sqrt(wander.shapes)
    return float(scaled @ _smoothed(scaled, wander.correlation))


def residual_variances(wander: Wander, grid: Grid) -> Array:
    """The variance of each period's residual under a wander, leaving chance aside."""
    if wander.profiles:
        return wander.moments[0]
    shares = _shares(grid)
    return _covariance(np.ones(len(shares)) / np.sqrt(wander.shapes), shares, wander.correlation, 0)


def _shares(grid: Grid) -> Array:
    return grid.by_period(grid.means) / grid.means.sum()


def busyness_beside(shape: float, added: float) -> float:
    """The busyness shape that, with wander which adds that variance, gives totals of `shape`."""
    variance = (1 + 1 / shape) / (1 + added) - 1
    return 1 / variance if variance > 1e-6 else math.inf
