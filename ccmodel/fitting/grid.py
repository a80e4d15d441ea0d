"""A history laid out by day and period. What is missing is NaN, never 0."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ccmodel.centre.skills import MOST_PERIODS
from ccmodel.errors import InputError
from ccmodel.files.moments import stated_length
from ccmodel.fitting.history import History
from ccmodel.fitting.selection import Span
from ccmodel.units import DAY, clock_text, duration_text
from variance.checks import Array

MOST_CELLS = 20_000_000
_HALF_HOUR = 1800.0
_SURELY_MISSING = 15  # expected calls that a log will not lack by chance


@dataclass(frozen=True)
class Grid:
    """The calls in each `step` of each day. A period is a whole number of steps.

    `slot_of` places each row of the history that is kept, and `day_of` gives its day. Every day
    is fitted by one profile of mean calls, unless `weekdays` gives each day's, with Monday as 0.
    """

    days: Array
    opens: float
    step: float
    period: float
    slots: Array
    slot_of: Array
    day_of: Array
    weekdays: Array | None = None

    @cached_property
    def seen(self) -> Array:
        """On how many days each slot was observed."""
        return np.sum(~np.isnan(self.slots), axis=0)

    @cached_property
    def means(self) -> Array:
        """The mean calls in each slot, over the days that have it."""
        return np.nansum(self.slots, axis=0) / np.maximum(self.seen, 1)

    @cached_property
    def profile_of(self) -> Array:
        """Each day's profile."""
        groups = np.zeros(len(self.days)) if self.weekdays is None else self.weekdays
        return np.unique(groups, return_inverse=True)[1]

    @cached_property
    def seen_by_profile(self) -> Array:
        """On how many of each profile's days each slot was observed."""
        return self._by_profile(~np.isnan(self.slots))

    @cached_property
    def profiles(self) -> Array:
        """The mean calls in each slot, with a row for each profile."""
        return self._by_profile(np.nan_to_num(self.slots)) / self.seen_by_profile.clip(1)

    def _by_profile(self, values: Array) -> Array:
        groups = range(self.profile_of.max() + 1)
        return np.array([values[self.profile_of == group].sum(axis=0) for group in groups])

    @cached_property
    def missing(self) -> Array:
        """The slots that a day lacks and others of its profile have."""
        return np.isnan(self.slots) & (self.seen_by_profile > 0)[self.profile_of]

    @cached_property
    def counts(self) -> Array:
        """The calls in each day and period; NaN if any part is missing."""
        return self.by_period(np.where(self.missing, np.nan, np.nan_to_num(self.slots)))

    @cached_property
    def totals(self) -> tuple[Array, Array]:
        """Each day's calls, and those expected in the slots that it has."""
        expected = ~np.isnan(self.slots) @ self.profiles.T
        return np.nansum(self.slots, axis=1), expected[np.arange(len(self.days)), self.profile_of]

    @cached_property
    def fitted(self) -> Array:
        """The calls expected in each day and period, given how busy that day was."""
        return self.factors[:, None] * self.by_period(self.profiles)[self.profile_of]

    @cached_property
    def factors(self) -> Array:
        """How busy each day was, beside the mean of its profile."""
        calls, expected = self.totals
        return np.divide(calls, expected, out=np.ones(len(calls)), where=expected > 0)

    @property
    def period_of(self) -> Array:
        """The period of each row that is kept."""
        return self.slot_of // round(self.period / self.step)

    @property
    def profile_of_rows(self) -> Array:
        """The profile of each row that is kept."""
        return self.profile_of[np.searchsorted(self.days, self.day_of)]

    @property
    def place_of(self) -> Array:
        """The scenario's period for each row that is kept. Its days are the profiles."""
        return self.profile_of_rows * self.counts.shape[1] + self.period_of

    @property
    def period_labels(self) -> list[str]:
        """When each period starts."""
        return [clock_text(self.opens + at * self.period) for at in range(self.counts.shape[1])]

    def only(self, days: Array) -> "Grid":
        """The grid of some of the days, given as a mask."""
        weekdays = None if self.weekdays is None else self.weekdays[days]
        return replace(self, days=self.days[days], slots=self.slots[days], weekdays=weekdays)

    def by_period(self, values: Array) -> Array:
        """Values for each slot, along the last axis, summed into periods."""
        starts = np.arange(0, values.shape[-1], round(self.period / self.step))
        return np.add.reduceat(values, starts, axis=-1)

    def stretches(self, slots: Array) -> list[str]:
        """The runs of slots in a mask, as times of day."""
        edges = np.flatnonzero(np.diff(slots, prepend=False, append=False)).reshape(-1, 2)
        return ["-".join(clock_text(self.opens + at * self.step) for at in run) for run in edges]


def some(items: Iterable[str], most: int = 8) -> str:
    """A list for a sentence, cut short if it is long."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def lay_out(
    history: History,
    covered: Array,
    interval: float | None,
    period: float | None,
    hours: Span | None,
    zeros: bool,
) -> Grid:
    """The grid of the rows that are kept. `covered` rows show when the history was recording."""
    step = interval or period or _HALF_HOUR
    period = _period(history, period, step)
    opens, closes = _hours(history, step, hours)
    width = math.ceil((closes - opens) / step)
    days = np.unique(history.days[covered])
    if width > MOST_PERIODS or width * len(days) > MOST_CELLS:
        raise history.error(
            f"{len(days):,} days of {width:,} intervals are past the limit of {MOST_PERIODS:,} "
            f"intervals a day and {MOST_CELLS:,} in all; choose a longer --period or fewer --dates"
        )
    day_of = np.searchsorted(days, history.days).clip(max=len(days) - 1)
    slot_of = np.where(covered, (history.times - opens) % DAY // step, width).astype(int)
    cell_of, kept = day_of * width + slot_of, history.kept
    size = len(days) * width
    slots = np.bincount(cell_of[kept], history.calls[kept], size).reshape(-1, width)
    recorded = np.bincount(cell_of[slot_of < width], minlength=size).reshape(-1, width) > 0
    if history.is_log and not zeros:
        _blank_cut_ends(slots, recorded)
        cut = np.isnan(slots.ravel())[np.where(kept, cell_of, 0)]
        history.leave_out(cut, "in a period that the log may not cover whole")
    elif not zeros:
        slots[~recorded] = np.nan
    if short := -(closes - opens) % period:
        history.warnings.append(
            f"the day ends at {clock_text(closes)}, {duration_text(period - short)} into its last "
            f"period, whose calls are spread over all {duration_text(period)}, so it looks too "
            f"quiet; leave it out with --hours {clock_text(opens)}-"
            f"{clock_text(closes + short - period)}, or choose another --period"
        )
    known = ~np.isnan(slots).all(axis=1)
    rows = slot_of[history.kept], history.days[history.kept]
    return Grid(days[known], opens, step, period, slots[known], *rows)


def _blank_cut_ends(slots: Array, recorded: Array) -> None:
    """An export may start or stop in the middle of a day, which then lacks calls it had."""
    for day, order in ((0, slice(None)), (-1, slice(None, None, -1))):
        others = np.delete(np.nan_to_num(slots), day, axis=0)[:, order]
        cut = int(np.argmax(recorded[day, order]))
        if not len(others) or not cut:
            continue
        # Unless other days are as empty then, as where Saturdays are short.
        usual = others[:, :cut].sum(axis=1)
        if np.median(usual) > _SURELY_MISSING and np.mean(usual == 0) < 0.1:
            slots[day, order][: cut + 1] = np.nan


def find_interval(history: History, period: float | None) -> float:
    """The length of the history's intervals. Rows that do not keep to it are left out."""
    history.times = history.times.round()
    _drop_repeats(history)
    if history.interval:
        return history.interval
    # A row with a blank count still shows where an interval starts.
    timed = ~np.isnan(history.days + history.times)
    rows = np.flatnonzero(history.kept | (timed & np.isnan(history.calls)))
    rows = rows[np.lexsort((history.times[rows], history.days[rows]))]
    gaps, days = np.diff(history.times[rows]), history.days[rows]
    within = (np.diff(days) == 0) & (gaps > 0)
    if not within.any():
        if length := stated_length(history.records) or period:
            return length
        raise history.error(
            "one interval a day does not show its length; give it, as in --period 30min"
        )
    step = _commonest(gaps[within])
    phase = _commonest(history.times[rows] % step)
    off = history.times % step != phase
    history.leave_out_faulty(off, "start", f"not on the {duration_text(step)} steps of the others")
    # A day of half hours among days of quarters would pass for one with every other missing.
    named, firsts, counts = np.unique(days[1:][within], return_index=True, return_counts=True)
    coarse = (np.gcd.reduceat(gaps[within].astype(int), firsts) > step) & (counts >= 6)
    history.leave_out(np.isin(history.days, named[coarse]), "on a day of longer intervals")
    return step


def _commonest(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[np.argmax(counts)])


def _drop_repeats(history: History) -> None:
    rows = np.flatnonzero(history.kept)
    keys = np.array([history.kinds, history.times, history.days])[:, rows]
    order = np.lexsort(keys)
    rows, again = rows[order], np.all(np.diff(keys[:, order]) == 0, axis=0)
    earlier, later = rows[:-1][again], rows[1:][again]
    differ = history.calls[earlier] != history.calls[later]
    if differ.sum() > max(4, 0.02 * len(rows)):
        table, first = history.records.table, np.argmax(differ)
        raise InputError(
            f"{table.where(later[first])}: has the same day and time as line "
            f"{table.lines[earlier[first]]}, as do {differ.sum() - 1:,} more; name the column that "
            "tells them apart, with --column type=NAME or --column date=NAME"
        )
    every, moments = np.arange(len(history.kept)), history.days * 2 * DAY + history.times
    clashes = np.isin(moments, moments[later[differ]])
    history.leave_out(clashes, "an interval with two different counts")
    history.leave_out(np.isin(every, later), "the same interval again")


def _period(history: History, period: float | None, step: float) -> float:
    if period is None:
        period = _HALF_HOUR if step < 900 and _HALF_HOUR % step == 0 else step
        history.note(f"Periods last {duration_text(period)}; --period sets another length.")
    if period % step and step % period:
        raise history.error(
            f"its intervals last {duration_text(step)}, so --period must be a multiple of that, "
            f"not {duration_text(period)}, or else divide it"
        )
    return max(period, step)  # the scenario is split into shorter periods once it is fitted


def _hours(history: History, step: float, hours: Span | None) -> Span:
    times = history.times[history.kept]
    if hours is None:
        opens = float(times.min() // step * step if history.is_log else times.min())
        return opens, min(opens + ((times.max() - opens) // step + 1) * step, opens + DAY)
    if not history.is_log and any((edge - times.min()) % step for edge in hours):
        raise history.error(f"--hours must begin and end with its {duration_text(step)} intervals")
    return hours
