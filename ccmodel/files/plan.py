"""Interval plans: a table with a row for each period of the day."""

from pathlib import PurePath
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre import skills
from ccmodel.centre.scenario import CallCentre
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from ccmodel.files import cells, options
from ccmodel.files.records import Reading, Records
from ccmodel.files.tables import Table
from ccmodel.text_files import Path
from ccmodel.units import DAY, clock_text, duration_text
from variance.checks import Array

_USE_FIT = "a plan has one row for each interval; for a history of many days, use ccmodel fit"


def read_plan(path: Path, reading: Reading, period: Any) -> tuple[CallCentre, Records]:
    """The centre in a plan, and the records, which tell how it was read."""
    with units.field("period"):
        period = None if period is None else units.seconds(period)
    try:
        records = Records.open(path, reading, is_plan=True)
    except InputError as error:
        raise InputError(
            f"{error}; {_USE_FIT}" if str(error).endswith(" rows") else error
        ) from None
    if records.has("outcome") and not records.has("calls"):
        raise InputError(f"{path}: this is a log of calls; make a scenario of it with ccmodel fit")
    _drop_unlabelled_total(records)
    table = records.table
    calls = _amounts(records, "calls", skills.MOST_CALLS)
    order, opens, period = _timetable(records, period)
    agents = _agents(records, calls)
    service = _service(records, calls, order)
    if totals := table.skipped["totals"]:
        table.notes.append(f"Rows of totals left out: {totals}.")
    with units.field(path):
        centre = CallCentre(
            name=PurePath(path).stem.strip() or None,
            period=period,
            opens=opens,
            calls=(calls[order] * records.calls_scale(period)).tolist(),
            agents=None if agents is None else agents[order].tolist(),
            service=service,
        )
    return centre, records


def _drop_unlabelled_total(records: Records) -> None:
    table, start = records.table, records.find("start")
    calls = table.numbers(records.use("calls"), strict=False)
    if start is None or len(table) < 3 or any(map(str.isdigit, table.texts(start)[-1])):
        return
    if np.isclose(calls[-1], np.nansum(calls[:-1]), rtol=0.01):
        table.skipped["totals"] += 1
        records.table = table.take(np.arange(len(table) - 1))


def _refuse(table: Table, rows: Array, column: int | None, fault: str) -> None:
    if rows.any():
        raise InputError(f"{table.where(int(np.argmax(rows)), column)}: {fault}")


def _amounts(records: Records, role: str, most: int, idle: Array | None = None) -> Array:
    table, at = records.table, records.use(role)
    values = table.numbers(at)
    if idle is not None:
        values[idle & np.isnan(values)] = 0
    _refuse(table, np.isnan(values), at, f"has no number; write 0 if there are no {role}")
    _refuse(table, values < 0, at, "must not be negative")
    _refuse(table, values > most, at, f"is past the limit of {most:,}")
    return values


def _agents(records: Records, calls: Array) -> Array | None:
    if not records.has("agents"):
        return None
    agents = _amounts(records, "agents", skills.MOST_AGENTS, idle=calls == 0)
    if np.any(agents % 1):
        records.table.notes.append("Agents are rounded to the nearest whole number.")
    return np.floor(agents + 0.5)


def _service(records: Records, calls: Array, order: Array) -> Distribution:
    times = records.handle_times()
    if times is None:
        return options.DEFAULT_SERVICE
    table, at = records.table, records.used.get("handle_time", records.used.get("talk"))
    _refuse(table, times < 0, at, "must not be negative")
    _refuse(table, times > DAY, at, "is more than a day; it should be the mean for one call")
    known = times > 0
    if not known.any():
        raise InputError(f"{table.where(0, at)}: every handle time is 0")
    mean = np.average(times[known], weights=calls[known] if calls[known].any() else None)
    if lacking := np.sum(~known & (calls > 0)):
        table.notes.append(f"Rows with no handle time ({lacking}) take the mean, {mean:.0f}s.")
    means = np.where(known, times, mean).round(6)[order].tolist()
    return Distribution("exponential", mean=means if len(set(means)) > 1 else means[0])


def _timetable(records: Records, period: float | None) -> tuple[Array, float | None, float]:
    """The rows in order of time, the opening time and the length of a period."""
    table = records.table
    if (numbers := _period_numbers(records)) is not None:
        if period is None:
            raise InputError(
                f"{table.path}: the rows have no times of day; give their length with --period, "
                "or name the column of times with --column start=NAME"
            )
        return np.argsort(numbers), None, period
    stamps, dated = records.starts()
    at = records.use("start")
    _refuse(table, np.isnan(stamps.times), at, "has no time of day")
    _refuse(table, np.isnan(stamps.days), None, "has no date")
    several = len(np.unique(stamps.days)) > 1
    starts = stamps.times.round()
    starts = starts + DAY * stamps.days if several and dated else _unwound(table, starts)
    order = np.argsort(starts, kind="stable")
    step = _step(table, starts[order], order, at)
    length = _stated_length(records, at)
    if step is None and not (length or period):
        raise InputError(f"{table.path}: one row does not show its length; give it with --period")
    found = step or length or period or 0
    for other, source in ((period, "--period is"), (length, "each lasts")):
        if other and not 0 <= found - other <= (60 if source == "each lasts" else 0):
            raise InputError(
                f"{table.path}: the rows are {duration_text(found)} apart, "
                f"but {source} {duration_text(other)}"
            )
    return order, starts[order[0]] % DAY, found


def _period_numbers(records: Records) -> Array | None:
    """The rows' numbers, if they count periods and have no times."""
    table, at = records.table, records.find("start")
    counting = np.arange(1, len(table) + 1)
    if at is None:
        first = cells.text(table.columns[0][0])
        untimed = not records.has("date") and bool(cells.decimal_marks(first))
        return counting if untimed else None
    if cells.key(table.header[at]) not in ("period", "interval", "slot"):
        return None
    numbers = table.numbers(at, strict=False)
    if not any(np.array_equal(np.sort(numbers), counting - first) for first in (0, 1)):
        return None
    records.use("start")
    return numbers


def _unwound(table: Table, times: Array) -> Array:
    """Times of day as times since some midnight, so that a day may run past the next."""
    for cycle in (DAY, DAY // 2):
        steps = np.diff(times) % cycle
        if len(steps) and np.all(steps == steps[0]) and 0 < steps[0] < cycle / 2:
            if cycle == DAY:
                return times[0] + steps[0] * np.arange(len(times))
            if times.min() >= 3600 and times.max() < 13 * 3600:
                table.notes.append("The times lack am and pm; those after 12:59 are afternoon.")
                return times[0] + steps[0] * np.arange(len(times))
    clock = np.unique(times % DAY)
    gaps = np.diff(clock, prepend=clock[-1] - DAY)
    return (times - clock[np.argmax(gaps)]) % DAY + clock[np.argmax(gaps)]


def _step(table: Table, starts: Array, order: Array, at: int) -> float | None:
    steps = np.diff(starts)
    if not len(steps):
        return None
    lengths, counts = np.unique(steps[steps > 0], return_counts=True)
    step = float(lengths[np.argmax(counts)]) if len(lengths) else -1
    repeats, odd = np.flatnonzero(steps == 0), np.flatnonzero(steps != step)
    if not len(odd):
        return step
    row = repeats[0] if len(repeats) else odd[0]
    before, after = clock_text(starts[row]), clock_text(starts[row + 1])
    if len(repeats):
        fault = f"{after} is also on line {table.lines[order[row]]}; {_USE_FIT}"
    elif starts[-1] - starts[0] >= DAY:
        fault = f"{after} follows {before}, leaving a gap; {_USE_FIT}"
    elif steps[row] % step == 0:
        missing = clock_text(starts[row] + step)
        fault = f"the row for {missing} is missing before {after}; add it, with 0 calls if closed"
    else:
        fault = f"{after} follows {before}, but other rows are {duration_text(step)} apart"
    raise InputError(f"{table.where(order[row + 1], at)}: {fault}")


def _stated_length(records: Records, at: int) -> float | None:
    """The length of the intervals, if they are written as ranges or have a column of ends."""

    def length(cell: cells.Cell) -> float:
        start, end = cells.time_range(cell)
        return np.nan if end is None else (end - start) % DAY or DAY

    table = records.table
    lengths = table.read(at, length, strict=False)
    if records.has("end"):
        ends, starts = (records.moments(role).times for role in ("end", "start"))
        lengths = (ends - starts) % DAY
    if np.isnan(lengths).all():
        return None
    # Taken modulo twelve hours, for ranges such as 12:30-1:00.
    lengths = np.where(len(table) > 2, lengths % (DAY / 2), lengths)
    usual = float(np.nanmedian(lengths))
    _refuse(table, abs(lengths - usual) > 60, at, f"the others last {duration_text(usual)}")
    return usual
