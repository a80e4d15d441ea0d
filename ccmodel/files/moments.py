"""When each row starts: its day and its time of day, from one column or several."""

import re
from dataclasses import dataclass

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import cells, contents, dates
from ccmodel.files.dates import Stamps
from ccmodel.files.records import Records
from ccmodel.files.vocabulary import ideas
from ccmodel.units import DAY, clock_text, duration_text
from variance.checks import Array

_NOON = DAY // 2


@dataclass(frozen=True)
class Starts:
    """Each row's day and seconds after midnight, NaN if unreadable.

    The days are ordinals if `dated`. Otherwise they count from 1, and `labels` may name them.
    `length` is that of an interval, where the rows' times do not show it.
    """

    days: Array
    times: Array
    dated: bool
    labels: tuple[str, ...] = ()
    length: float | None = None


def moments(records: Records, role: str) -> Stamps:
    """A column of times of day, which may each have a date."""
    table, at = records.table, records.use(role)
    sample = table.columns[at].values[:50]
    short = all(re.fullmatch(r"\d{0,6}", cells.text(cell)) for cell in sample)
    nowhere = np.full(len(table), np.nan)
    if cells.unit_in(table.header[at]) == 1 and not contents.holds(table.columns[at], "moment"):
        return Stamps(nowhere, table.durations(at, strict=records.is_plan))
    if short or not any(map(dates.is_date, sample)):
        return Stamps(nowhere, table.times(at, strict=records.is_plan))
    stamps = dates.read_stamps(table, at, records.reading.date_order, apart=records.is_plan)
    if np.isnan(stamps.times).all():
        raise _no_times(records, at)
    # A workbook holds midnight as a bare date.
    bare = table.columns[at].map(lambda cell: ":" not in str(cell), bool)
    stamps.times[bare & np.isnan(stamps.times) & ~np.isnan(stamps.days)] = 0
    return stamps


def starts(records: Records, period: float | None, hours: tuple[float, float] | None) -> Starts:
    """Each row's day and start. `period` and `hours` place rows that have no time of day."""
    if is_daily(records):
        return _whole_days(records, hours or ((0, period) if period == DAY else None))
    if (numbers := interval_numbers(records, period)) is not None:
        length = _numbered_length(records, numbers, period)
        stamps = Stamps(np.full(len(numbers), np.nan), numbers * length)
    else:
        if not records.has("start") and records.has("date") and "start" not in records.named:
            raise _no_times(records, records.use("date"))
        length, stamps = None, moments(records, "start")
        if len(np.unique(stamps.days[stamps.times == 0])) > 1 and not np.any(stamps.times > 0):
            raise _no_times(records, records.use("start"))
    if np.isnan(stamps.days).all():
        days, dated, labels = _days(records, stamps.times)
        return Starts(days, _with_afternoons(records, days, stamps.times), dated, labels, length)
    return Starts(stamps.days, stamps.times, dated=True)


def stated_length(records: Records) -> float | None:
    """The length of the intervals, if they are written as ranges or have a column of ends."""

    def length(cell: cells.Cell) -> float:
        start, end = cells.time_range(cell)
        return np.nan if end is None else (end - start) % DAY or DAY

    table, at = records.table, records.use("start")
    lengths = table.read(at, length, strict=False)
    if records.has("end"):
        lengths = (moments(records, "end").times - moments(records, "start").times) % DAY
    if np.isnan(lengths).all():
        return None
    # Taken modulo twelve hours, for ranges such as 12:30-1:00.
    lengths = np.where(len(table) > 2, lengths % _NOON, lengths)
    usual = float(np.nanmedian(lengths))
    if np.any(odd := abs(lengths - usual) > 60):
        place = table.where(int(np.argmax(odd)), at)
        raise InputError(f"{place}: the others last {duration_text(usual)}")
    return usual


def is_daily(records: Records) -> bool:
    """Whether the rows are counts for whole days, with a date and no time."""
    at = records.find("start") if records.has("start") else records.find("date")
    if at is None or not records.has("calls", "answered"):
        return False
    found = contents.sample(records.table.columns[at])
    return len(found) > 1 and all(map(contents.is_whole_day, found))


def _whole_days(records: Records, hours: tuple[float, float] | None) -> Starts:
    table, at = records.table, records.use("start" if records.has("start") else "date")
    if hours is None:
        raise InputError(
            f"{table.where(0, at)}: has a date but no time of day. These are daily totals, and "
            "staffing needs a profile of the calls through the day: export them by interval. Or, "
            "for a rough answer, spread each day's calls evenly over its opening hours, "
            + ("with ccmodel fit, " if records.is_plan else "")
            + "as in --hours 08:00-18:00"
        )
    records.warnings.append(
        f"these are daily totals, spread evenly over {'-'.join(map(clock_text, hours))}; a real "
        "day has peaks, which need more agents than this scenario shows"
    )
    days = dates.read_stamps(table, at, records.reading.date_order).days
    return Starts(days, np.full(len(days), hours[0]), True, length=hours[1] - hours[0])


def _no_times(records: Records, at: int) -> InputError:
    return InputError(
        f"{records.table.where(0, at)}: has a date but no time of day, so it cannot show when "
        "calls come; export it with the time of each call or interval, or if a column has that, "
        "name it with --column start=NAME"
    )


def interval_numbers(records: Records, period: float | None) -> Array | None:
    """Each row's interval counted from 0, if the rows are numbered and not timed."""
    table, at = records.table, records.find("start")
    if at is None or not contents.holds(table.columns[at], "bare time"):
        return None
    heading = ideas(table.header[at])
    numbers = table.numbers(at, strict=False)
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if len(distinct) < 2 or np.any(distinct % 1) or np.median(np.diff(distinct)) != 1:
        return None
    first, last = distinct[[0, -1]]
    if "unit" in heading or last > DAY / 60 or not (last > 27 or "interval" in heading):
        return None
    # Up to 24, they may be hours of the day, as they must be taken if they start after 1.
    if last <= 24 and first != 1 and (period is None or period >= 3600) and not records.is_plan:
        return None
    records.use("start")
    return numbers - (first > 0)


def _numbered_length(records: Records, numbers: Array, period: float | None) -> float:
    count = int(np.nanmax(numbers)) + 1
    whole_day = DAY / count if DAY % (60 * count) == 0 and count >= 24 else None
    if period is None or (period * count > DAY and whole_day is None):
        likely = whole_day or next((n for n in (1800, 900, 300) if n * count <= DAY), 60)
        raise InputError(
            f"{records.table.path}: {records.heading('start')} numbers the intervals, up to "
            f"{count} in a day, and does not show their length; give it, "
            f"as in --period {duration_text(likely)}"
        )
    length = whole_day if whole_day and period * count > DAY else period
    records.note(f"The intervals are numbered, and taken as {duration_text(length)} from 00:00.")
    return length


def _days(records: Records, times: Array) -> tuple[Array, bool, tuple[str, ...]]:
    table = records.table
    if not records.has("date"):
        titled = [cell for cell in table.titles if contents.is_written_date(cell)]
        if len(titled) == 1 and (day := dates.certain_day(titled[0], records.reading.date_order)):
            records.note("The date is taken from the title.")
            return np.full(len(table), float(day)), True, ()
        return np.ones(len(table)), False, ()
    at = records.use("date")
    column = table.columns[at]
    labels: tuple[str, ...] = ()
    dated = any(map(dates.is_date, column.values[:50]))
    names = {cells.key(cell): cells.text(cell) for cell in column.filled()}
    if dated:
        stamps = dates.read_stamps(table, at, records.reading.date_order, apart=records.is_plan)
        days = stamps.days
        if np.mean((stamps.times > 0) & (abs(stamps.times - times) > 3600)) > 0.5:
            records.warnings.append(
                f"{column.name!r} has times of day too, which differ from those that are used; "
                f"{records.option('start', at)} takes them"
            )
    elif all(name.isdecimal() and len(name) < 7 for name in names):
        days = table.numbers(at, whole=True, strict=False)
    else:
        names = _in_order_of_the_week(names)
        order = {name: day for day, name in enumerate(names, 1)}
        records.note(f"The column {column.name!r} has no full dates, so only tells days apart.")
        days, labels = table.read(at, lambda cell: order[cells.key(cell)]), (*names.values(),)
    blank = column.map(cells.is_blank, bool)
    if blank.mean() >= 0.5:
        days = days[np.maximum.accumulate(np.where(blank, 0, np.arange(len(days))))]
        records.note("A row with no date has that of the row above.")
    return days, dated, labels


def _in_order_of_the_week(names: dict[str, str]) -> dict[str, str]:
    """Weekdays from Monday, unless they are in order from another day. Other labels stay."""
    days = [day for name in names if (day := dates.weekday_named(name)) is not None]
    if len(days) < len(names) or np.sum(np.diff(days) % 7) < 7:
        return names
    return dict(item for _, item in sorted(zip(days, names.items(), strict=True)))


def _with_afternoons(records: Records, days: Array, times: Array) -> Array:
    """Times on a 12-hour clock without am and pm, put right by their ends or by their order."""
    if np.isnan(times).all() or np.nanmin(times) < 3600 or np.nanmax(times) >= 13 * 3600:
        return times
    if _has_halves(records, "start"):
        return times
    if records.has("end") and _has_halves(records, "end"):
        ends = moments(records, "end").times
        return np.where(np.isnan(ends), times, (ends - (ends - times) % _NOON) % DAY)
    steps = np.diff(times, prepend=np.nan)
    same_day = np.diff(days, prepend=np.nan) == 0
    noon = same_day & (times < 3 * 3600) & (times - steps >= 11 * 3600)
    if not noon.any() or np.any(same_day & ~noon & (steps < 0) & (times - steps < 3 * 3600)):
        return times
    rows = np.arange(len(times))
    morning = ~noon & (~same_day | (steps < 0))
    latest = [np.maximum.accumulate(np.where(mark, rows, -1)) for mark in (noon, morning)]
    records.note("The times lack am and pm; those after 12:59 are afternoon.")
    return times + _NOON * (latest[0] > latest[1])


def _has_halves(records: Records, role: str) -> bool:
    found = contents.sample(records.table.columns[records.places(role)[0]])
    return any(re.search(r"\d ?[ap]\.? ?m?\.?$", cells.text(cell), re.I) for cell in found)
