"""A history as arrays, with an account of every row that is left out."""

from dataclasses import dataclass, field

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import cells, dates
from ccmodel.files.records import Records
from variance.checks import Array

_MOST_FAULTY = 0.2  # beyond this share of bad cells, the column itself is being misread


@dataclass
class History:
    """An entry for each row, which is a call in a log and an interval's count otherwise.

    `days` are ordinals if `dated`, and `times` count from that day's midnight. `kinds` index
    `names`. Only the rows that are `kept` are fitted. Days without dates may have `labels`.

    A log has each call's `service`, `wait` and whether it was `abandoned`. Counts have the means
    of the first two, the calls `lost` by hanging up, and the service `level`. `wrap` is the part
    of `service` that follows the call. Each is None if the table does not tell.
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
    lost: Array | None = None
    level: Array | None = None
    wrap: Array | None = None
    labels: tuple[str, ...] = ()
    interval: float | None = None
    left_out: dict[str, int] = field(default_factory=dict)
    first_lines: dict[str, int] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """What the user should be told, from reading the table onwards."""
        return self.records.warnings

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
            table, at, row = self.records.table, self.records.use(role), int(np.argmax(faulty))
            cell = units.shown(cells.text(table.columns[at][row]))
            raise InputError(
                f"{table.where(row, at)}: {fault}: {cell}, and so in {faulty.sum():,} rows of "
                f"{self.kept.sum():,}; if this is the wrong column, use --column {role}=NAME"
            )

    def check_handle_times(self) -> None:
        """Refuse a column of handle times that is largely something else."""
        for role in ("handle_time", "talk", "duration"):
            if self.service is not None and role in self.records.used:
                return self.check_durations(np.where(self.calls > 0, self.service, 0), role)
        return None

    def check_durations(self, values: Array, role: str) -> None:
        """Refuse a column that is largely something other than durations and blanks."""
        faulty = np.isnan(values) & ~self.records.blank(role)
        self.check_mostly_sound(faulty, role, "not a duration")

    def note(self, sentence: str) -> None:
        """Keep an assumption for the report."""
        self.records.note(sentence)

    def error(self, message: str) -> InputError:
        """An error that names the file."""
        return InputError(f"{self.records.table.path}: {message}")

    def weekdays(self, days: Array) -> Array:
        """The weekday of each of those days, with Monday as 0."""
        if self.dated:
            return dates.weekday(days).astype(int)
        named = [dates.weekday_named(label) for label in self.labels]
        if not named or None in named:
            raise self.error("it has no dates to tell weekdays by; name them: --column date=NAME")
        return np.array(named)[days.astype(int) - 1]

    def day_name(self, day: float) -> str:
        """A day, for a report."""
        if self.labels:
            return self.labels[int(day) - 1]
        return dates.day_text(day) if self.dated else f"day {day:g}"
