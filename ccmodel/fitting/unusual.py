"""Days unlike the rest, found by medians, which a few such days cannot move."""

import numpy as np
from scipy import stats

from ccmodel.files.dates import weekday
from ccmodel.fitting.grid import Grid
from variance.checks import Array

_SIGNIFICANT = 0.001
_FEWEST_DAYS = 4
_GROSS = 2.5  # a day this many times the usual, or that part of it, needs no long history to tell
_ODD_PERIOD = 7  # standard deviations


def unusual_days(grid: Grid, dated: bool) -> dict[int, str]:
    """By their place in the grid, the unusual days, each with how it differs."""
    if len(grid.days) < _FEWEST_DAYS:
        return {}
    weekdays = weekday(grid.days).astype(int) if dated else np.zeros(len(grid.days), int)
    ratios, usual_calls = _beside_the_usual(grid, weekdays)
    # A cube root makes a gamma variable nearly normal.
    departures = 3 * (np.cbrt(ratios) - 1)
    robust = stats.median_abs_deviation(departures, scale="normal")
    chance = 1 / np.sqrt(usual_calls.clip(1e-9))
    core = abs(departures) <= 4 * np.maximum(chance, robust)
    spread = np.maximum(chance, max(robust, np.sqrt(np.mean(departures[core] ** 2))))
    # The median deviation of n values is as good as the standard deviation of 0.37 n.
    limit = stats.t.isf(_SIGNIFICANT / len(ratios), 0.37 * len(ratios))
    gross = (ratios > _GROSS) | (ratios < 1 / _GROSS)
    odd = abs(departures) / spread > np.where(gross, min(limit, 6), limit)
    found = {int(day): f"{ratios[day] - 1:+.0%}" for day in np.flatnonzero(odd)}
    return dict(sorted((_odd_periods(grid, weekdays, ~odd) | found).items()))


def _beside_the_usual(grid: Grid, weekdays: Array) -> tuple[Array, Array]:
    """Each day's calls over those usual for its weekday and its place in any trend; and those."""
    factors = grid.factors
    usual = np.full(len(factors), np.median(factors))
    for day in np.unique(weekdays):
        own = factors[weekdays == day]
        # Two Saturdays that agree with each other are a pattern, and not two outages.
        agree = len(own) == 2 and own.max() < 1.3 * own.min()
        alone = len(own) == 1 and day >= 5 and own[0] < usual.max()
        if len(own) > 2 or agree or alone:
            level = np.median(own)
            differs = abs(level - np.median(factors)) > 2 * _error_of_median(factors, len(own))
            usual[weekdays == day] = level if differs else np.median(factors)
    ratios = np.divide(factors, usual, out=np.ones(len(usual)), where=usual > 0)
    if len(ratios) >= 10:
        thinned = slice(None, None, 1 + len(ratios) // 500)
        line = stats.theilslopes(ratios[thinned], grid.days[thinned], 0.999, method="joint")
        trend = line.intercept + line.slope * grid.days
        if line.low_slope * line.high_slope > 0 and trend.min() > 0:
            usual, ratios = usual * trend, ratios / trend
    return ratios, usual * grid.totals[1]


def _error_of_median(factors: Array, days: int) -> float:
    return 1.25 * stats.median_abs_deviation(factors, scale="normal") / np.sqrt(days)


def _odd_periods(grid: Grid, weekdays: Array, ordinary: Array) -> dict[int, str]:
    """Days with an ordinary total, but a spell with far too few calls or far too many."""
    found = {}
    labels = grid.period_labels
    weekend = np.where(weekdays >= 4, weekdays, 0)  # these may have hours of their own
    for group in np.unique(weekend):
        days = np.flatnonzero(ordinary & (weekend == group))
        if len(days) < _FEWEST_DAYS or grid.counts.shape[1] < 4:
            continue
        counts = np.ma.masked_invalid(grid.counts[days])
        profile = np.ma.median(counts, axis=0)
        levels = np.ma.median(counts / np.ma.masked_less(profile, 5), axis=1).filled(1)
        usual = np.ma.outer(levels, profile)
        # On the scale of square roots, chance alone has a standard deviation of 1.
        gaps = 2 * (np.ma.sqrt(counts) - np.ma.sqrt(usual))
        spread = np.maximum(
            1.48 * np.ma.median(abs(gaps), axis=0), max(1, 1.48 * np.ma.median(abs(gaps)))
        )
        gross = (counts > _GROSS * usual) | (counts < usual / _GROSS)
        scores = (abs(gaps) / spread * gross).filled(0)
        for row in np.flatnonzero(scores.max(axis=1) > _ODD_PERIOD):
            at = int(np.argmax(scores[row]))
            found[int(days[row])] = (
                f"{counts[row, at]:,.0f} calls for {usual[row, at]:,.0f} at {labels[at]}"
            )
    return found
