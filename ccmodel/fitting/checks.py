"""Plain warnings of where a fitted centre does not describe its history."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from ccmodel.distributions import Distribution
from ccmodel.files.dates import WEEKDAYS, weekday
from ccmodel.fitting import estimators
from ccmodel.fitting.grid import Grid, some
from ccmodel.fitting.history import History
from variance.checks import Array

# A long history makes any flaw significant, so each check also asks that it be large.
_SIGNIFICANT = 0.001
_FEW_DAYS = 10
_FEW_CALLS = 30


def dispersion(grid: Grid) -> tuple[Array, Array, Array]:
    """By period: Pearson's statistic given each day's total, its mean, and the fitted calls."""
    fitted = np.where(np.isnan(grid.counts), 0, grid.fitted)
    usable = fitted >= 2
    # A cell varies less about a fit that it has itself helped to make.
    alike = np.array([fitted[grid.profile_of == k].sum(axis=0) for k in range(len(grid.profiles))])
    totals = alike[grid.profile_of], fitted.sum(axis=1, keepdims=True)
    shares = [1 - fitted / total.clip(1e-9) for total in totals]
    freedom = np.where(usable, shares[0] * shares[1], 0)
    squares = np.where(usable, (grid.counts - fitted) ** 2 / fitted.clip(1), 0)
    return squares.sum(axis=0), freedom.sum(axis=0), (freedom * fitted).sum(axis=0)


def excess_variance(grid: Grid) -> str | None:
    """A sentence, if periods vary more than Poisson calls with one daily factor would."""
    statistic, freedom, calls = (part.sum() for part in dispersion(grid))
    if not (statistic > 1.2 * freedom > 1 and stats.chi2.sf(statistic, freedom) < _SIGNIFICANT):
        return None
    return (
        f"periods are more variable than one daily factor explains: {statistic / freedom:.1f} "
        f"times the variance, or a further {math.sqrt((statistic - freedom) / calls):.0%} "
        "either way in each period"
    )


def arrivals(history: History, grid: Grid, ordinary: Grid, odd: dict[int, str]) -> Iterator[str]:
    """Where the days are too few, or are not alike. The `ordinary` ones are all but the `odd`."""
    yield from _gaps(grid)
    days = len(grid.days)
    if days <= len(grid.profiles):
        each = "day" if days == 1 else "of each weekday"
        yield f"one {each} cannot show how much days vary, and its calls are a rough forecast"
    elif days - len(grid.profiles) + 1 < _FEW_DAYS:
        yield f"{days} days are too few to tell well how much days vary"
    if odd:
        yield _unusual_days(history, grid, ordinary, odd)
    if history.dated and days >= _FEW_DAYS:
        yield from _weekdays(ordinary)
        yield from _trend(ordinary)


def _gaps(grid: Grid) -> Iterator[str]:
    if np.any(grid.seen == 0):
        yield (
            f"no day has a row for {some(grid.stretches(grid.seen == 0))}; "
            "the centre is taken to get no calls then"
        )
    days = np.bincount(grid.profile_of)[:, None]
    seldom = (grid.seen_by_profile > 0) & (grid.seen_by_profile <= days / 2) & (days > 2)
    if np.any(rare := seldom.sum(axis=0) > 0):
        yield (
            f"half of the days or more have no row for {some(grid.stretches(rare))}; if the export "
            "omits intervals without calls, use --missing zero, or else narrow --hours, or "
            "if weekdays have their own hours, use --week"
        )


def _weekdays(grid: Grid) -> Iterator[str]:
    numbers = weekday(grid.days).astype(int)
    groups = {WEEKDAYS[n]: grid.factors[numbers == n] for n in np.unique(numbers)}
    if (share := _explained(grid.factors, numbers)) > 0.2:
        low, high = (extreme(groups, key=lambda day: groups[day].mean()) for extreme in (min, max))
        yield (
            f"weekdays differ: {high}s are {groups[high].mean() - 1:+.0%} and {low}s "
            f"{groups[low].mean() - 1:+.0%} beside the mean, which is {share:.0%} of the variance "
            f"between days; --week fits a profile for each, and "
            f"--weekdays {high[:3].lower()} fits one"
        )


def _explained(values: Array, groups: Array) -> float:
    """The share of the variance that lies between groups; 0 if it could be chance."""
    counts = np.bincount(groups)
    means = np.bincount(groups, values) / counts.clip(1)
    between, total = counts @ (means - values.mean()) ** 2, len(values) * values.var()
    kinds = np.count_nonzero(counts)
    if not total or not 1 < kinds < len(values):
        return 0.0
    chance = stats.beta.sf(between / total, (kinds - 1) / 2, (len(values) - kinds) / 2)
    return float(between / total) if chance < _SIGNIFICANT else 0.0


def _trend(grid: Grid) -> Iterator[str]:
    if not grid.factors.var():
        return
    line = stats.linregress(grid.days, grid.factors)
    if line.pvalue < _SIGNIFICANT and line.rvalue**2 > 0.2:
        yield (
            f"calls drift by {line.slope * np.ptp(grid.days):+.0%} of the mean from the first day "
            "to the last; choose recent days with --dates"
        )


def _unusual_days(history: History, grid: Grid, rest: Grid, odd: dict[int, str]) -> str:
    def figures(grid: Grid) -> str:
        shape, profiles = math.inf, len(grid.profiles)
        if len(grid.days) > profiles:
            shape = estimators.busyness_shape(*grid.totals, profiles)[0]
        spread = f"vary by {shape**-0.5:.1%}" if shape < math.inf else "differ only by chance"
        return f"{grid.means.sum():,.1f} calls a day and days {spread}"

    names = {history.day_name(grid.days[day]): how for day, how in odd.items()}
    remedy = (
        f"--skip-dates {','.join(names)} leaves" if history.dated else "remove the rows to leave"
    )
    return (
        f"some days are unlike the rest: {some(f'{day} ({how})' for day, how in names.items())}. "
        f"With them there are {figures(grid)}; without them, {figures(rest)}. "
        f"If they were holidays or outages, {remedy} them out"
    )


def service(fitted: Distribution, times: Array, periods: Array | None) -> Iterator[str]:
    """Where one distribution does not describe the handle times."""
    if len(times) < _FEW_CALLS:
        yield f"handle times rest on only {len(times)} calls"
        return
    gap = estimators.distance(fitted, times)
    if gap > max(0.03, 1.95 / math.sqrt(len(times))):
        yield (
            f"the {fitted.dist} distribution misses the share of handle times below some length "
            f"by {100 * gap:.0f} points; --service empirical uses the observed times"
        )
    if periods is not None and (share := _explained(times, periods)):
        chance = len(np.unique(periods)) / len(times)
        if (spread := math.sqrt(max(share - chance, 0)) * times.std() / times.mean()) > 0.05:
            yield (
                f"the mean handle time varies by about {spread:.0%} through the day; "
                "--service-by-period fits one for each period"
            )


def patience(fitted: Distribution, wait: Array, abandoned: Array) -> Iterator[str]:
    """Where the fitted patience departs from the Kaplan–Meier estimate."""
    if (reneges := np.sum(abandoned & (wait > 0))) < _FEW_CALLS:
        yield f"patience rests on only {reneges} callers who hung up while waiting"
        return
    seen = estimators.kaplan_meier(wait, abandoned)
    expected = estimators.outlasting(fitted, seen.times)
    excess = abs(seen.shares - expected) - np.maximum(4 * seen.errors, 0.03)
    if np.any(excess > 0):
        at = np.argmax(excess)
        other = "weibull" if fitted.dist != "weibull" else "lognormal"
        yield (
            f"patience is not {fitted.dist}: {1 - seen.shares[at]:.0%} would hang up within "
            f"{seen.times[at]:.0f}s, where the fit has {1 - expected[at]:.0%}; "
            f"try --patience {other}"
        )
