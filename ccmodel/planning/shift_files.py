"""Shifts from a table: a list with starts and ends, or a 0/1 matrix either way round."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.files import cells, contents, dates
from ccmodel.files.cells import Cell
from ccmodel.files.headings import SHIFTS
from ccmodel.files.records import named_columns
from ccmodel.files.tables import Table, read_table
from ccmodel.files.vocabulary import ideas, words
from ccmodel.planning.shifts import MOST_SHIFTS, Shift
from ccmodel.text_files import Path
from ccmodel.units import DAY
from variance.checks import Array, listed

Found = dict[str, int]  # the column for each role

_BREAK = {"break", "limit", "start", "end", "duration", "unit", "least", "time"}
_LAYOUTS = (
    "Give a row for each shift with the columns start and end, or a matrix of 0 and 1. "
    "--shift-column start=NAME names a column"
)


def read_shifts(
    path: Path, centre: CallCentre, columns: Mapping[str, str] | None = None, **reading: Any
) -> list[Shift]:
    """The shifts in a CSV, TSV or workbook file.

    `columns` maps roles such as "start" to headings. `reading` is passed on to `read_table`.
    """
    given = dict(columns or {})
    table = read_table(
        path, expect=given.values(), recognise=_is_heading, most_rows=MOST_SHIFTS, **reading
    )
    if max(len(table), len(table.header)) > MOST_SHIFTS:
        raise InputError(f"{path}: the table is past the limit of {MOST_SHIFTS:,} rows or columns")
    if all(name in ("0", "1") for name in table.header):
        raise InputError(f"{path}: the matrix needs a first line that names its shifts")
    found = _columns(table, given)
    for note in table.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    marked = {at for at in range(len(table.header)) if _holds_marks(table, at)}
    marked -= {*found.values(), *_weekday_columns(table)} if "start" in found else {*found.values()}
    ranged = "start" in found and _is_ranges(table, found["start"]) and not marked
    if "start" in found and (ranged or found.keys() & {"end", "length"}) and len(marked) < 2:
        return _from_list(table, found)
    slots = [at for at, name in enumerate(table.header) if _slot(name) is not None]
    if marked.intersection(slots) and _has_a_row_for_each_shift(table, found, slots, centre):
        return _from_rows(table, found, slots, centre)
    if marked:
        return _from_columns(table, found, centre)
    lack = "no column 'end'" if "start" in found else "no column 'start'"
    raise InputError(f"{path}: there is {lack} among {listed(table.header)}. {_LAYOUTS}")


def _is_heading(text: str) -> bool:
    return _is_break(text) or any(role.rank(text) for role in SHIFTS.values())


def _is_break(heading: str) -> bool:
    return "break" in ideas(heading) and ideas(heading) <= _BREAK


def _columns(table: Table, given: Mapping[str, str]) -> Found:
    """The column for each role: as given, by its heading, or for the times by what it holds."""
    found = {}
    for role, name in given.items():
        with units.field("shift columns"):
            units.choice(role, SHIFTS, "role")
        if places := named_columns(table, name):
            found[role] = places[0]
    for role in (role for role in SHIFTS if role not in given):
        spare = (at for at in range(len(table.header)) if at not in found.values())
        if ranks := {at: rank for at in spare if (rank := SHIFTS[role].rank(table.header[at]))}:
            found[role] = min(ranks, key=ranks.__getitem__)
    if "start" in found or "start" in given:
        return found
    unbroken = (at for at, name in enumerate(table.header) if not _is_break(name))
    timed = [at for at in unbroken if contents.holds(table.columns[at], "moment")]
    if len(timed) == 2 and not any(_is_ranges(table, at) for at in timed):
        times = {"start": timed[0], "end": timed[1]}
        table.notes.append(f"Columns {timed[0] + 1} and {timed[1] + 1} are taken as start and end.")
    elif timed and (_is_ranges(table, timed[0]) or found.keys() & {"end", "length"}):
        times = {"start": timed[0]}
    else:
        return found
    return {role: at for role, at in found.items() if at not in times.values()} | times


def _is_ranges(table: Table, column: int) -> bool:
    return not np.isnan(table.read(column, _range_end, strict=False)).all()


def _range_end(cell: Cell) -> float:
    end = cells.time_range(cell)[1]
    return np.nan if end is None else end


def _from_list(table: Table, found: Found) -> list[Shift]:
    start, end = found["start"], found.get("end", found.get("length", found["start"]))
    breaks, used = _breaks(table)
    used |= {*found.values(), *_weekday_columns(table)} - {found.get("time")}
    if "name" not in found and 0 not in used:
        found["name"] = 0
    starts = _filled(table, start, table.times(start))
    if "end" in found:
        ends = _filled(table, end, table.times(end))
    elif "length" in found:
        ends = starts + _filled(table, end, table.durations(end, unit=3600))
    else:
        ends = _filled(table, end, table.read(end, _range_end))
    if len(wrong := np.flatnonzero((ends - starts > DAY) | ((ends == starts) & (starts > 0)))):
        raise InputError(f"{table.where(wrong[0], end)}: a shift must last between 0 and 24 hours")
    used.add(found.get("name", start))
    _warn_unused(table, [at for at in range(len(table.header)) if at not in used])
    names = table.texts(found["name"]) if "name" in found else [""] * len(table)
    shifts: list[Shift] = []
    for row, details in enumerate(_details(table, found)):
        times = starts[row] % DAY, ends[row] % DAY
        label = "-".join(map(units.clock_text, times))
        label += f" ({row + 1})" * any(shift.name == label for shift in shifts)
        with units.field(table.where(row)):
            shifts.append(Shift(names[row] or label, *times, breaks=breaks[row], **details))
    return shifts


def _details(table: Table, found: Found) -> list[dict[str, Any]]:
    """Each row's cost, groups, days and limits, as far as the table has them."""
    details: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for role in found.keys() & {"cost", "least", "most", "groups", "days"}:
        at = found[role]
        values: Sequence[Any] = table.texts(at)
        if role in ("cost", "least", "most"):
            numbers = _filled(table, at, table.numbers(at)) if role == "cost" else table.numbers(at)
            values = [None if np.isnan(number) else number for number in numbers.tolist()]
        elif role == "groups":
            values = [_items(cell) or None for cell in values]
        else:
            values = [
                [day for item in _items(cell) for day in _days(item)] or None for cell in values
            ]
        for detail, value in zip(details, values, strict=True):
            detail |= {} if value is None else {role: value}
    if weekdays := _weekday_columns(table):
        marks = np.nan_to_num([table.read(at, _mark) for at in weekdays]).T
        for detail, row in zip(details, marks, strict=True):
            detail["days"] = [day for day, mark in zip(weekdays.values(), row, strict=True) if mark]
    return details


def _items(cell: str) -> list[str]:
    return [] if cells.is_blank(cell) else [w.strip() for w in re.split("[;,|]", cell) if w.strip()]


def _days(item: str) -> list[str]:
    """The weekdays in "Mon-Fri" or "Sat Sun". Anything else is the label of a day."""
    ends = [dates.weekday_named(word) for word in re.split(r"[-–]| (?:to|a|à|au|bis) ", item)]
    named = [dates.weekday_named(word) for word in re.split("[ /]+", item)]
    if len(ends) == 2 and ends[0] is not None and ends[1] is not None:
        named = [(ends[0] + step) % 7 for step in range((ends[1] - ends[0]) % 7 + 1)]
    return [item] if None in named else [dates.WEEKDAYS[day or 0][:3] for day in named]


def _weekday_columns(table: Table) -> dict[int, str]:
    """Columns that mark the weekdays on which each shift is worked."""
    days = {at: dates.weekday_named(name) for at, name in enumerate(table.header)}
    named = {at: dates.WEEKDAYS[day][:3] for at, day in days.items() if day is not None}
    return named if len(named) >= 5 else {}


def _filled(table: Table, column: int, values: Array) -> Array:
    if np.isnan(values).any():
        raise InputError(f"{table.where(int(np.isnan(values).argmax()), column)}: is empty")
    return values


def _breaks(table: Table) -> tuple[list[list[tuple[float, float]]], set[int]]:
    """Each row's breaks, from ranges or from starts with ends or lengths; and the columns read."""
    parts: dict[str, dict[str, int]] = {}
    for at, name in enumerate(table.header):
        if _is_break(name):
            bare = re.sub(r"[(\[].*", "", name)
            said = ideas(bare) | ideas(words(bare)[-1])
            which = " ".join(word for word in words(bare) if ideas(word) & {"break", "limit"})
            role = "length" if said & {"duration", "unit", "least"} else "start"
            parts.setdefault(which, {})["end" if "end" in said else role] = at
    breaks: list[list[tuple[float, float]]] = [[] for _ in range(len(table))]
    for part in parts.values():
        first = part.get("start", min(part.values()))
        if len(part) == 1 or "start" not in part:
            for row, found in enumerate(breaks):
                with units.field(table.where(row, first)):
                    found += _ranges(table.columns[first][row])
            continue
        starts, other = table.times(first), part.get("end", part.get("length", first))
        ends = table.times(other) if "end" in part else starts + table.durations(other, unit=60)
        for row in np.flatnonzero(~np.isnan(starts)).tolist():
            if np.isnan(ends[row]):
                raise InputError(f"{table.where(row, other)}: is empty")
            breaks[row].append((starts[row] % DAY, ends[row] % DAY))
    return breaks, {at for part in parts.values() for at in part.values()}


def _ranges(cell: Cell) -> list[tuple[float, float]]:
    if cells.is_blank(cell) or cells.text(cell) == "0":
        return []
    found = []
    text = cells.RANGE.sub("-", cells.text(cell))
    for word in filter(None, re.split(r"\s*(?:[;,|/&+]|\band\b)\s*|\s+(?=\d)", text)):
        start, end = cells.time_range(word) if "-" in word else (0, None)
        if end is None:
            raise InputError(f"{units.shown(word)} is not a break's times, such as 12:00-12:30")
        found.append((start % DAY, end % DAY))
    return found


def _has_a_row_for_each_shift(
    table: Table, found: Found, slots: list[int], centre: CallCentre
) -> bool:
    if found.keys() & {"name", "cost"} or any(":" in name for name in table.header):
        return True
    labels = table.columns[0].filled()
    named = 0 not in slots and not any(_slot(label) is not None for label in labels)
    return named or (len(slots) == centre.periods != len(table) and not found)


def _from_columns(table: Table, found: Found, centre: CallCentre) -> list[Shift]:
    """A row for each period and a column for each shift, perhaps with a row of costs."""
    time = found.get("start", found.get("time"))
    timed = (at for at, name in enumerate(table.header) if SHIFTS["time"].rank(name))
    labels = {time, found.get("end"), *timed}
    priced = np.array(
        [any(SHIFTS["cost"].rank(cells.text(cell)) for cell in row[:3]) for row in table.rows]
    )
    body, prices = table.take(~priced), table.take(priced)
    first = min(
        at for at in range(len(table.header)) if _holds_marks(table, at) and at not in labels
    )
    if time is None and first and all(_slot(c) is not None for c in body.columns[first - 1].values):
        time = first - 1
    # A column with a slip in it is still a shift, if it follows the labels.
    first = min(first, 1 + max((at for at in labels | {time} if at is not None), default=first))
    times = None if time is None else _filled(body, time, _times(body, time))
    rest = [at for at in range(first, len(table.header)) if at not in labels]
    remarks = [at for at in rest if _is_remark(body, at)]
    _warn_unused(table, remarks)
    shifts = []
    for at in rest:
        if at not in remarks and (table.header[at] or body.columns[at].filled()):
            marks = np.nan_to_num(body.read(at, _mark))
            cost = _filled(prices, at, prices.numbers(at))[0] if len(prices) else None
            with units.field(table.path):
                name = table.header[at] or f"column {at + 1}"
                shifts.append(_from_marks(name, marks, times, cost, centre))
    return shifts


def _is_remark(table: Table, column: int) -> bool:
    unmarked = np.isnan(table.read(column, _mark, strict=False)).all()
    total = cells.key(table.header[column]) in ("total", "sum")
    return total or bool(unmarked and table.columns[column].filled())


def _warn_unused(table: Table, columns: Sequence[int]) -> None:
    filled = (at for at in columns if table.header[at] or (at and table.columns[at].filled()))
    if names := [table.header[at] or str(at + 1) for at in filled]:
        warnings.warn(f"{table.path}: the columns {listed(names)} are not used", stacklevel=2)


def _times(table: Table, column: int) -> Array:
    """A column's times. Periods that are only numbered are all given as 0."""
    words = table.texts(column)
    numbered = all(word.isdigit() for word in words) and (
        words[0] == "1" or cells.key(table.header[column]) in ("period", "slot", "interval")
    )
    if numbered and np.all(np.diff([int(word) for word in words]) == 1):
        return np.zeros(len(table))
    return table.times(column)


def _from_rows(table: Table, found: Found, slots: list[int], centre: CallCentre) -> list[Shift]:
    """A row for each shift and a column for each period."""
    times = _heading_times([table.header[at] for at in slots], centre)
    marks = np.nan_to_num([table.read(at, _mark) for at in slots]).T
    name = found.get("name", 0)
    used = {name, *slots, *found.values()}
    _warn_unused(table, [at for at in range(len(table.header)) if at not in used])
    names = table.texts(name) if name not in slots else [""] * len(table)
    shifts = []
    for row, details in enumerate(_details(table, found)):
        with units.field(table.where(row)):
            shift = _from_marks(names[row] or str(row + 1), marks[row], times, None, centre)
            shifts.append(replace(shift, **details))
    return shifts


def _heading_times(heads: list[str], centre: CallCentre) -> Array | None:
    """The times in the headings. Bare numbers are hours, unless they count the centre's periods."""
    numbers = np.array([cells.number(h) if _is_whole(h) else np.nan for h in heads])
    if np.isnan(numbers).any():
        return np.array([*map(_slot, heads)], float)
    first, last = numbers[0], numbers.max()
    counted = first == 1 or (first == 0 and len(heads) == centre.periods != 24)
    return None if counted or last > 24 else 3600 * numbers


def _is_whole(cell: Cell) -> bool:
    """Whether a label is a whole number, and is not written as 8.00 is."""
    return bool(re.fullmatch(r"\d+(\.0)?|\d(\.\d+)?[eE]\+?\d+", cells.text(cell)))


def _from_marks(name: str, marks: Array, times: Any, cost: Any, centre: CallCentre) -> Shift:
    """Marks against times of day are put on the clock, and so fit periods of any length."""
    in_order = times is None or not times.any() or not marks.any()
    if in_order or (centre.opens is None and len(marks) == centre.periods):
        return Shift(name, periods=marks if marks.any() else [0] * centre.periods, cost=cost)
    steps = np.diff(times) % DAY
    if len(steps) == 0 or steps[0] == 0 or (steps != steps[0]).any():
        at = int(np.argmax((steps != np.median(steps)) | (steps == 0))) + 1 if len(steps) else 0
        raise InputError(
            f"the times must rise in equal steps, unlike {units.clock_text(times[at])}"
        )
    if len(marks) * steps[0] > DAY:
        return Shift(name, periods=marks, cost=cost)
    starts = times[0] + steps[0] * np.flatnonzero(marks)
    # The shift begins after its longest time off, which may not be the night.
    gaps = np.diff(starts, prepend=starts[-1] - DAY) - steps[0]
    starts, gaps = (np.roll(values, -int(gaps.argmax())) for values in (starts, gaps))
    breaks = [((t - gap) % DAY, t % DAY) for t, gap in zip(starts, gaps, strict=True) if gap][1:]
    return Shift(name, starts[0] % DAY, (starts[-1] + steps[0]) % DAY, breaks=breaks, cost=cost)


def _slot(cell: Cell) -> float | None:
    """The time in a label such as 08:00 or 8am. A period's number, such as 12 or p12, gives 0."""
    if _is_whole(cell) or re.fullmatch(r"(p|period ?)\d+", cells.text(cell), re.I):
        return 0.0
    try:
        return cells.time_of_day(cell)
    except InputError:
        return None


def _mark(cell: Cell) -> float:
    if (mark := contents.flag(cell)) is None:
        raise InputError(f"{units.shown(cells.text(cell))} is neither 0 nor 1")
    return float(mark)


def _holds_marks(table: Table, column: int) -> bool:
    """Whether a column is of 0 and 1, but for at most one other value in a long one."""
    values: Sequence[Cell] = table.columns[column].filled()
    marks = table.read(column, _mark, strict=False)
    odd = np.isnan(marks).sum() - table.columns[column].map(cells.is_blank).sum()
    return bool(values) and not np.isnan(marks).all() and odd <= (len(table) > 2)
