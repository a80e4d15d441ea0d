"""A history as arrays, with an account of every row that is left out."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import cells, dates
from ccmodel.files.columns import Column
from ccmodel.files.records import Reading, Records
from ccmodel.text_files import Path
from variance.checks import Array

_MOST_FAULTY = 0.2  # beyond this share of bad cells, the column itself is being misread
_WEEKDAYS = {day[:length].lower() for day in dates.WEEKDAYS for length in (3, 4, 9)}


@dataclass
class History:
    """An entry for each row, which is a call in a log and an interval's count otherwise.

    `days` are ordinals if `dated`, and `times` count from that day's midnight. `kinds` index
    `names`. Only the rows that are `kept` are fitted.
    """

    records: Records
    is_log: bool
    dated: bool
    days: Array
    times: Array
    kept: Array
    calls: Array
    kinds: Array
    names: list[str]
    service: Array | None = None
    wait: Array | None = None
    abandoned: Array | None = None
    agents: Array | None = None
    left_out: dict[str, int] = field(default_factory=dict)
    first_lines: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, rows: Array, reason: str) -> None:
        """Stop using those rows. A row counts under the first reason that applies to it."""
        rows = rows & self.kept
        if rows.any():
            self.left_out[reason] = self.left_out.get(reason, 0) + int(rows.sum())
            self.first_lines.setdefault(reason, int(self.records.table.lines[np.argmax(rows)]))
            self.kept = self.kept & ~rows
        if not self.kept.any():
            reasons = "; ".join(f"{why} ({count:,})" for why, count in self.left_out.items())
            raise self.error(f"no rows are left to fit: {reasons}")

    def leave_out_faulty(self, rows: Array, role: str, fault: str) -> None:
        """Leave out rows with a bad cell, unless there are too many for them to be slips."""
        self.check_mostly_sound(rows, role, fault)
        self.leave_out(rows, fault)

    def check_mostly_sound(self, faulty: Array, role: str, fault: str) -> None:
        """Refuse a column with so many bad cells that it cannot be what it was taken for."""
        faulty = faulty & self.kept
        if faulty.sum() > max(1, _MOST_FAULTY * self.kept.sum()):
            table, at, row = self.records.table, self.records.used[role], int(np.argmax(faulty))
            cell = units.shown(cells.text(table.columns[at][row]))
            raise InputError(
                f"{table.where(row, at)}: {fault}: {cell}, and so in {faulty.sum():,} rows of "
                f"{self.kept.sum():,}; if this is the wrong column, use --column {role}=NAME"
            )

    def read_handle_times(self) -> None:
        """Fill in `service`, if the table has it."""
        self.service = self.records.handle_times()
        if self.service is not None:
            self.check_durations(
                self.service, "talk" if "talk" in self.records.used else "handle_time"
            )

    def check_durations(self, values: Array, role: str) -> None:
        """Refuse a column that is largely something other than durations and blanks."""
        blank = self.records.table.columns[self.records.used[role]].map(cells.is_blank, bool)
        self.check_mostly_sound(np.isnan(values) & ~blank, role, "not a duration")

    def note(self, sentence: str) -> None:
        """Keep an assumption for the report."""
        self.records.table.notes.append(sentence)

    def error(self, message: str) -> InputError:
        """An error that names the file."""
        return InputError(f"{self.records.table.path}: {message}")

    def day_name(self, day: float) -> str:
        """A day, for a report."""
        return dates.day_text(day) if self.dated else f"day {day:g}"


def read_history(path: Path, reading: Reading) -> History:
    """The days, times, counts and call types in a file."""
    records = Records.open(path, reading)
    if not records.has("calls"):
        records = _unpivoted(records)
    stamps, dated = records.starts()
    rows = len(records.table)
    is_log = not records.has("calls")
    kinds, names = _kinds(records)
    history = History(
        records,
        is_log,
        dated,
        stamps.days,
        stamps.times,
        kept=np.ones(rows, bool),
        calls=np.ones(rows),
        kinds=kinds,
        names=names,
    )
    history.leave_out_faulty(np.isnan(stamps.times), "start", "no readable time of day")
    source = "date" if "date" in records.used else "start"
    history.leave_out_faulty(np.isnan(stamps.days), source, "no readable date")
    if is_log and not records.has("outcome", "answer"):
        # Counts under an unknown heading must not pass for one call an interval.
        moments = (history.days * units.DAY + history.times)[history.kept]
        gaps = np.diff(np.sort(moments))
        every_minute = len(gaps) > 3 and np.mean(gaps == 60) > 0.9
        if not np.any(moments % (60 if every_minute else 300)):
            records.use("calls")
    if not is_log:
        _read_counts(history)
    return history


def _read_counts(history: History) -> None:
    records = history.records
    table, at = records.table, records.use("calls")
    history.calls = table.numbers(at, whole=True, strict=False)
    history.leave_out(table.columns[at].map(cells.is_blank, bool), "no count, so taken as missing")
    history.leave_out_faulty(np.isnan(history.calls), "calls", "count is not a number")
    history.leave_out_faulty(history.calls < 0, "calls", "count is negative")
    history.read_handle_times()
    if records.has("agents"):
        history.agents = table.numbers(records.use("agents"), strict=False)


def _kinds(records: Records) -> tuple[Array, list[str]]:
    if not records.has("type"):
        return np.zeros(len(records.table), int), ["calls"]
    column = records.table.columns[records.use("type")]
    spellings: dict[str, str] = {}
    written = (cells.text(cell) or "(blank)" for cell in column.values)
    labels = [spellings.setdefault(label.casefold(), label) for label in written]
    names = sorted(spellings.values(), key=str.casefold)
    index = {name: kind for kind, name in enumerate(names)}
    return np.array([index[label] for label in labels])[column.codes], names


def _unpivoted(records: Records) -> Records:
    """A grid of days against times, either way round, as a row for each of its cells."""
    table = records.table
    days = [at for at, name in enumerate(table.header) if at and _is_day(name)]
    times = [at for at, name in enumerate(table.header) if at and _is_time(name)]
    across: Collection[int] = max(days, times, key=len)
    if len(across) < 2:
        return records
    role, other = ("date", "start") if across is days else ("start", "date")
    first = min(across)
    counts = [table.columns[at] for at in across]
    offsets = np.cumsum([0] + [len(column.values) for column in counts])
    columns = [
        *(replace(c, codes=np.tile(c.codes, len(across))) for c in table.columns[:first]),
        Column("(headings)", [c.name for c in counts], np.arange(len(across)).repeat(len(table))),
        Column(
            "(cells)",
            [cell for column in counts for cell in column.values],
            np.concatenate([c.codes + offset for c, offset in zip(counts, offsets, strict=False)]),
        ),
    ]
    table = replace(table, columns=columns, lines=np.tile(table.lines, len(across)))
    table.notes.append("The table is a grid of days and times, so each cell counts as a row.")
    named = {role: first, "calls": first + 1, other: records.find(other) or 0}
    return Records(table, records.reading, records.named | named)


def _is_day(heading: str) -> bool:
    return dates.is_date(heading) or heading.lower() in _WEEKDAYS


def _is_time(heading: str) -> bool:
    try:
        cells.time_of_day(heading)
    except InputError:
        return False
    return not heading.isdecimal()
