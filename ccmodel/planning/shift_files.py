"""Shifts from a table: a list with starts and ends, or a 0/1 matrix either way round."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.files import cells
from ccmodel.files.cells import Cell
from ccmodel.files.tables import Table, read_table
from ccmodel.planning.shifts import MOST_SHIFTS, Shift
from ccmodel.text_files import Path
from ccmodel.units import DAY
from variance.checks import Array, listed

_NAME = ("name", "shift", "shift name", "id")
_START = ("start", "start time", "shift start", "starts", "from", "begin")
_END = ("end", "end time", "shift end", "ends", "to", "finish", "stop", "until")
_LENGTH = ("length", "duration", "hours")
_COST = ("cost", "costs", "shift cost", "price", "pay")
_GROUPS = ("groups", "group")
_TIME = (*_START, "time", "interval", "slot", "hour", "period")
_BREAK = re.compile(r"((?:break|lunch|meal|pause)s?\d*)(start|from|end|to|length|duration|min\w*|)")
_MARKS = {"x": 1, "yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}
_LAYOUTS = "Give a row for each shift with the columns start and end, or a matrix of 0 and 1"


def read_shifts(path: Path, centre: CallCentre, **reading: Any) -> list[Shift]:
    """The shifts in a CSV, TSV or workbook file. `reading` is passed on to `read_table`."""
    expected = (*_NAME, *_TIME, *_END, *_COST, "breaks")
    table = read_table(path, expect=expected, most_rows=MOST_SHIFTS, **reading)
    if max(len(table), len(table.header)) > MOST_SHIFTS:
        raise InputError(f"{path}: the table is past the limit of {MOST_SHIFTS:,} rows or columns")
    for note in table.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    start, end = table.find(*_START), table.find(*_END, *_LENGTH)
    marked = [at for at in range(len(table.header)) if _holds_marks(table, at)]
    others = {start, end, table.find(*_COST), table.find(*_NAME), table.find(*_TIME)}
    if all(name in ("0", "1") for name in table.header):
        raise InputError(f"{path}: the matrix needs a first line that names its shifts")
    if start is not None and end is not None and len(set(marked) - others) < 2:
        return _from_list(table, start, end)
    slots = [at for at, name in enumerate(table.header) if _slot(name) is not None]
    by_row = table.find(*_NAME, *_COST) is not None or any(":" in n for n in table.header)
    if by_row and slots and set(slots) & set(marked):
        return _from_rows(table, slots, centre)
    if set(marked) - others:
        return _from_columns(table, centre)
    lack = "no column 'end'" if start is not None else "no column 'start'"
    raise InputError(f"{path}: there is {lack} among {listed(table.header)}. {_LAYOUTS}")


def _from_list(table: Table, start: int, end: int) -> list[Shift]:
    name, groups = table.find(*_NAME), table.find(*_GROUPS)
    if name is None and 0 not in (start, end, groups, table.find(*_COST)):
        name = None if _BREAK.fullmatch(cells.key(table.header[0])) else 0
    starts = _filled(table, start, table.times(start))
    if table.find(*_END) is None:
        ends = starts + _filled(table, end, table.durations(end, unit=3600))
    else:
        ends = _filled(table, end, table.times(end))
    if len(wrong := np.flatnonzero((ends - starts > DAY) | ((ends == starts) & (starts > 0)))):
        raise InputError(f"{table.where(wrong[0], end)}: a shift must last between 0 and 24 hours")
    breaks, used = _breaks(table)
    costs = _costs(table)
    used |= {start, end, name, groups, table.find(*_COST), table.find(*_LENGTH)}
    _warn_unused(table, [at for at in range(len(table.header)) if at not in used])
    names, skilled = ([""] * len(table) if at is None else table.texts(at) for at in (name, groups))
    shifts: list[Shift] = []
    for row in range(len(table)):
        times = starts[row] % DAY, ends[row] % DAY
        label = "-".join(map(units.clock_text, times))
        label += f" ({row + 1})" * any(shift.name == label for shift in shifts)
        allowed = [word.strip() for word in re.split("[;,|]", skilled[row]) if word.strip()]
        with units.field(table.where(row)):
            details = {"breaks": breaks[row], "cost": costs[row], "groups": allowed or None}
            shifts.append(Shift(names[row] or label, *times, **details))
    return shifts


def _filled(table: Table, column: int, values: Array) -> Array:
    if np.isnan(values).any():
        raise InputError(f"{table.where(int(np.isnan(values).argmax()), column)}: is empty")
    return values


def _costs(table: Table) -> list[Any]:
    column = table.find(*_COST)
    if column is None:
        return [None] * len(table)
    return _filled(table, column, table.numbers(column)).tolist()


def _breaks(table: Table) -> tuple[list[list[tuple[float, float]]], set[int | None]]:
    """Each row's breaks, from ranges or from starts with ends or lengths; and the columns read."""
    parts: dict[str, dict[str, int]] = {}
    for at, name in enumerate(table.header):
        if match := _BREAK.fullmatch(cells.key(re.sub(r"[(\[].*", "", name))):
            role = {"": "start", "from": "start", "to": "end"}.get(match[2], match[2])
            parts.setdefault(match[1], {})[role if role in ("start", "end") else "length"] = at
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
    text = re.sub(r"\s*([-–—]|\bto\b)\s*", "-", cells.text(cell))
    for word in filter(None, re.split(r"\s*(?:[;,|/&+]|\band\b)\s*|\s+(?=\d)", text)):
        start, end = cells.time_range(word) if "-" in word else (0, None)
        if end is None:
            raise InputError(f"{units.shown(word)} is not a break's times, such as 12:00-12:30")
        found.append((start % DAY, end % DAY))
    return found


def _from_columns(table: Table, centre: CallCentre) -> list[Shift]:
    """A row for each period and a column for each shift, perhaps with a row of costs."""
    time = table.find(*_TIME)
    labels = {time, table.find(*_END), *map(table.find, _TIME)}
    priced = np.array([any(cells.key(cell) in _COST for cell in row[:3]) for row in table.rows])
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
    if names := [table.header[at] for at in columns if table.header[at]]:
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


def _from_rows(table: Table, slots: list[int], centre: CallCentre) -> list[Shift]:
    """A row for each shift and a column for each period."""
    heads = [table.header[at] for at in slots]
    times = None if all(head.isdigit() for head in heads) else np.array([*map(_slot, heads)], float)
    marks = np.nan_to_num([table.read(at, _mark) for at in slots]).T
    name = table.find(*_NAME) or 0
    names = table.texts(name) if name not in slots else [""] * len(table)
    shifts = []
    for row, cost in enumerate(_costs(table)):
        with units.field(table.where(row)):
            shifts.append(_from_marks(names[row] or str(row + 1), marks[row], times, cost, centre))
    return shifts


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
    if re.fullmatch(r"(p|period ?)?\d+", cells.text(cell), re.I):
        return 0.0
    try:
        return cells.time_of_day(cell)
    except InputError:
        return None


def _mark(cell: Cell) -> float:
    word = cells.text(cell).lower()
    value = _MARKS.get(word, cells.number(word.replace(",", ".")) if word[0] in "01" else None)
    if value not in (0, 1):
        raise InputError(f"{units.shown(cells.text(cell))} is neither 0 nor 1")
    return float(value or 0)


def _holds_marks(table: Table, column: int) -> bool:
    """Whether a column is of 0 and 1, but for at most one other value in a long one."""
    values: Sequence[Cell] = table.columns[column].filled()
    marks = table.read(column, _mark, strict=False)
    odd = np.isnan(marks).sum() - table.columns[column].map(cells.is_blank).sum()
    return bool(values) and not np.isnan(marks).all() and odd <= (len(table) > 2)
