"""Where each row of a plan falls: in which period, and on which day."""

from dataclasses import dataclass

import numpy as np

from ccmodel.centre.skills import MOST_PERIODS
from ccmodel.errors import InputError
from ccmodel.files import cells, dates, moments
from ccmodel.files.records import Records
from ccmodel.files.tables import Table
from ccmodel.units import DAY, clock_text, duration_text
from variance.checks import Array

USE_FIT = "a plan has one row for each interval; for a history of many days, use ccmodel fit"
_MOST_DAYS_PLANNED = 14


@dataclass(frozen=True)
class Timetable:
    """Row `i` is period ``places[i]`` of `periods`. Those without a row have no calls."""

    places: Array
    periods: int
    period: float
    opens: float | None = None
    days: tuple[str, ...] | None = None

    def spread(self, values: Array, fill: float = 0) -> Array:
        """A value for each period, from one for each row."""
        spread = np.full(self.periods, fill, float)
        spread[self.places] = values
        return spread


def refuse(table: Table, rows: Array, column: int | None, fault: str) -> None:
    """Raise an error at the first of those rows, if there is one."""
    if rows.any():
        raise InputError(f"{table.where(int(np.argmax(rows)), column)}: {fault}")


def read_timetable(records: Records, period: float | None) -> Timetable:
    """The periods of a plan. `period` is their length, if the rows do not show it."""
    table = records.table
    if (numbers := _period_numbers(records)) is not None:
        if period is None:
            raise InputError(
                f"{table.path}: the rows have no times of day; name the column of times with "
                "--column start=NAME, or give their length, as in --period 30min"
            )
        return Timetable(numbers.astype(int), len(numbers), period)
    starts = moments.starts(records, period, None)
    at = records.use("start")
    refuse(table, np.isnan(starts.times), at, "has no time of day")
    refuse(table, np.isnan(starts.days), None, "has no date")
    times, several = starts.times.round(), len(np.unique(starts.days)) > 1
    stamps = _stamps(starts, times) if several else _unwound(times)
    order = np.argsort(stamps, kind="stable")
    step = _length(records, np.diff(stamps[order]), starts.length, period)
    unbroken = np.all(np.diff(stamps[order]) == step)
    opens = stamps.min() % DAY if unbroken else _opening(stamps)
    day_of, offsets = np.divmod(stamps - opens, DAY)
    _check_steps(records, stamps[order], order, step, day_of[order])
    days, day_of = np.unique(day_of, return_inverse=True)
    if len(days) == 1 or (unbroken and (len(table) * step % DAY or DAY % step)):
        places = ((stamps - stamps.min()) // step).astype(int)
        return Timetable(places, places.max() + 1, step, stamps.min() % DAY)
    refuse(
        table, offsets % step != 0, at, f"is out of step with {clock_text(opens)} on another day"
    )
    width = int(offsets.max() // step) + 1
    if width * len(days) > MOST_PERIODS:
        raise InputError(
            f"{table.path}: it is past the limit of {MOST_PERIODS:,} periods; {USE_FIT}"
        )
    if len(days) > _MOST_DAYS_PLANNED:
        records.warnings.append(
            f"its {len(days)} days are each planned as a forecast; if they are a history, use "
            "ccmodel fit"
        )
    if width * len(days) > len(table):
        records.note("Outside a day's own rows there are no calls and no agents.")
    labels = tuple(_label(starts, int(day), several) for day in days)
    places = day_of * width + (offsets // step).astype(int)
    return Timetable(places, width * len(days), step, opens, labels)


def _stamps(starts: moments.Starts, times: Array) -> Array:
    """Seconds from some midnight. A sheet may list a night's small hours under its evening."""
    same_day = np.diff(starts.days) == 0
    wraps = same_day & (np.diff(times) < -DAY / 2)
    if wraps.any() and np.sum(same_day & (np.diff(times) < 0)) == wraps.sum() <= same_day.sum() / 2:
        times = np.where(times < times[0], times + DAY, times)
    return times + DAY * starts.days


def _label(starts: moments.Starts, day: int, several: bool) -> str:
    if starts.dated and several:
        return dates.day_text(day)
    if several and 0 < day <= len(starts.labels):
        names = [dates.weekday_named(label) for label in starts.labels]
        distinct = None not in names and len(set(names)) == len(names)
        return dates.WEEKDAYS[names[day - 1] or 0][:3] if distinct else starts.labels[day - 1]
    return f"day {day if several else day + 1}"


def _period_numbers(records: Records) -> Array | None:
    """The rows' places from 0, if they count the periods of one day and have no times."""
    table, at = records.table, records.find("start")
    counting = np.arange(len(table))
    if at is None:
        first = cells.text(table.columns[0][0])
        untimed = not records.has("date") and bool(cells.decimal_marks(first))
        return counting if untimed else None
    if cells.key(table.header[at]) not in ("period", "interval", "slot"):
        return None
    numbers = table.numbers(at, strict=False)
    if not any(np.array_equal(np.sort(numbers), counting + first) for first in (0, 1)):
        return None
    records.use("start")
    return numbers - numbers.min()


def _unwound(times: Array) -> Array:
    """Times of day as times since some midnight, so that a day may run past the next."""
    steps = np.diff(times) % DAY
    if len(steps) and np.all(steps == steps[0]) and 0 < steps[0] < DAY / 2:
        return times[0] + steps[0] * np.arange(len(times))
    opens = _opening(times)
    return (times - opens) % DAY + opens


def _opening(times: Array) -> float:
    """The time of day that follows the longest spell without a row."""
    clock = np.unique(times % DAY)
    return float(clock[np.argmax(np.diff(clock, prepend=clock[-1] - DAY))])


def _length(records: Records, steps: Array, known: float | None, period: float | None) -> float:
    """The length of a row, which `period` may divide."""
    lengths, counts = np.unique(steps[(steps > 0) & (steps < DAY)], return_counts=True)
    step = float(lengths[np.argmax(counts)]) if len(lengths) else None
    stated = known or moments.stated_length(records)
    found = step or stated or period or (DAY if len(steps) else None)
    path = records.table.path
    if found is None:
        raise InputError(f"{path}: one row does not show its length; give it, as in --period 30min")
    apart = f"{path}: the rows are {duration_text(found)} apart"
    if stated and not 0 <= found - stated <= 60:
        raise InputError(f"{apart}, but each lasts {duration_text(stated)}")
    if period and found % period:
        raise InputError(
            f"{apart}, but --period is {duration_text(period)}, which must divide that"
        )
    return found


def _check_steps(records: Records, stamps: Array, order: Array, step: float, days: Array) -> None:
    """Refuse rows that repeat, or that leave a gap within a day."""
    steps, table = np.diff(stamps), records.table
    gaps = (steps != step) & (np.diff(days) == 0)
    if records.reading.zeros:
        gaps &= steps % step != 0
    repeats, odd = np.flatnonzero(steps == 0), np.flatnonzero(gaps | (steps == 0))
    if not len(odd):
        return
    row = repeats[0] if len(repeats) else odd[0]
    before, after = clock_text(stamps[row]), clock_text(stamps[row + 1])
    if len(repeats):
        fault = f"{after} is also on line {table.lines[order[row]]}; {USE_FIT}"
    elif steps[row] % step == 0:
        fault = (
            f"the row for {clock_text(stamps[row] + step)} is missing before {after}; add it, or "
            "if it had no calls say so, as in --missing zero"
        )
    else:
        fault = f"{after} follows {before}, but other rows are {duration_text(step)} apart"
    raise InputError(f"{table.where(order[row + 1], records.use('start'))}: {fault}")
