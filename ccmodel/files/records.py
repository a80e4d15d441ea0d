"""A planner's table or a phone system's export, with its columns known by what they hold."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ccmodel import units
from ccmodel.centre.skills import MOST_PERIODS
from ccmodel.errors import InputError
from ccmodel.files import cells, dates
from ccmodel.files.headings import HEADINGS, SYNONYMS
from ccmodel.files.tables import MOST_ROWS, Table, read_table
from ccmodel.text_files import Path
from variance.checks import Array, listed

TIME_UNITS = ("ms", "s", "min", "h")
_SHORTEST_LIKELY = 20  # a usual handle time below this is more likely minutes than seconds


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options that settle how a table is read."""

    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    encoding: str | None = None


@dataclass
class Records:
    """A table whose columns are asked for by role: "start", "calls" and so on.

    A cell that cannot be read is an error in a plan, and NaN in a history.
    """

    table: Table
    reading: Reading
    named: dict[str, int]
    is_plan: bool = False
    used: dict[str, int] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path, reading: Reading, *, is_plan: bool = False) -> "Records":
        """The table at `path`, with the columns that `reading` names found."""
        if not isinstance(reading.columns or {}, Mapping):
            raise InputError('columns: must map roles to headings, as in {"calls": "recibidos"}')
        given = {_role(role): str(name) for role, name in (reading.columns or {}).items()}
        table = read_table(
            path,
            expect=[*given.values(), *(name for names in HEADINGS.values() for name in names)],
            sheet=reading.sheet,
            decimal=reading.decimal,
            encoding=reading.encoding,
            most_rows=MOST_PERIODS if is_plan else MOST_ROWS,
        )
        if all(name[:1].isdigit() for name in table.header):
            raise InputError(f"{path}: there is no header; add a first row such as start,calls")
        named = {role: _named(table, name) for role, name in given.items()}
        return cls(table, reading, named, is_plan)

    def find(self, role: str) -> int | None:
        """The column for a role, if there is one with something in it."""
        if role in self.named:
            return self.named[role] if self.named[role] >= 0 else None
        taken = {at for other, at in (self.used | self.named).items() if other != role}
        for name in HEADINGS[role]:
            at = self.table.find(name)
            # Beside a count of calls, a "duration" may well be the interval's.
            if (
                at is not None
                and at not in taken
                and not (name == "duration" and self.has("calls"))
            ):
                return None if all(map(cells.is_blank, self.table.columns[at].values)) else at
        return None

    def has(self, *roles: str) -> bool:
        """Whether there is a column for any of `roles`."""
        return any(self.find(role) is not None for role in roles)

    def use(self, role: str) -> int:
        """The column for a role, which must be there."""
        at = self.find(role)
        if at is None:
            if (
                role not in self.named
                and (empty := self.table.find(*HEADINGS[role])) is not None
                and not self.table.columns[empty].filled()
            ):
                raise InputError(f"{self.table.path}: column {self.table.header[empty]!r} is empty")
            raise InputError(
                f"{self.table.path}: no column of {role} was found among "
                f"{listed(self.table.header)}; name it with --column {role}=NAME"
            )
        self.used[role] = at
        return at

    def notes(self) -> list[str]:
        """Which column served for what, and whatever else the reading assumed."""
        header, used = self.table.header, sorted(self.used.items(), key=lambda item: item[1])
        roles = ", ".join(f"{role} = {header[at] or at + 1!r}" for role, at in used)
        idle = [name for at, name in enumerate(header) if name and at not in self.used.values()]
        rest = f" Not used: {listed(idle)}." if idle else ""
        return [f"Columns: {roles}.{rest}", *dict.fromkeys(self.table.notes)]

    def moments(self, role: str) -> dates.Stamps:
        """A column of times of day, which may each have a date."""
        at = self.use(role)
        sample = self.table.columns[at].values[:50]
        short = all(re.fullmatch(r"\d{0,6}", cells.text(cell)) for cell in sample)
        nowhere = np.full(len(self.table), np.nan)
        if cells.unit_in(self.table.header[at]) == 1:
            return dates.Stamps(nowhere, self.table.durations(at, strict=self.is_plan))
        if short or not any(map(dates.is_date, sample)):
            return dates.Stamps(nowhere, self.table.times(at, strict=self.is_plan))
        stamps = dates.read_stamps(self.table, at, self.reading.date_order, apart=self.is_plan)
        if np.isnan(stamps.times).all():
            raise InputError(
                f"{self.table.where(0, at)}: has a date but no time of day; "
                f"name the column of times with --column {role}=NAME"
            )
        # A workbook holds midnight as a bare date.
        bare = self.table.columns[at].map(lambda cell: ":" not in str(cell), bool)
        stamps.times[bare & np.isnan(stamps.times) & ~np.isnan(stamps.days)] = 0
        return stamps

    def starts(self) -> tuple[dates.Stamps, bool]:
        """Each row's day and start, and whether the days are dates rather than mere labels."""
        if not self.has("start") and "start" not in self.named:
            self._find_start_by_contents()
        stamps = self.moments("start")
        if not np.isnan(stamps.days).all():
            return stamps, True
        if not self.has("date"):
            return dates.Stamps(np.ones(len(self.table)), stamps.times), False
        at = self.use("date")
        column = self.table.columns[at]
        dated = any(map(dates.is_date, column.values[:50]))
        if dated:
            days = dates.read_stamps(
                self.table, at, self.reading.date_order, apart=self.is_plan
            ).days
        else:
            days = self._labelled_days(at)
        blank = column.map(cells.is_blank, bool)
        if blank.mean() >= 0.5:
            days = days[np.maximum.accumulate(np.where(blank, 0, np.arange(len(days))))]
            self.table.notes.append("A row with no date has that of the row above.")
        return dates.Stamps(days, stamps.times), dated

    def _labelled_days(self, at: int) -> Array:
        labels = [cells.key(cell) for cell in self.table.columns[at].filled()]
        if all(label.isdecimal() and len(label) < 7 for label in labels):
            return self.table.numbers(at, whole=True, strict=False)
        order = {label: day for day, label in enumerate(dict.fromkeys(labels), 1)}
        self.table.notes.append(
            f"The column {self.table.header[at]!r} has no full dates, so only tells days apart."
        )
        return self.table.read(at, lambda cell: order[cells.key(cell)])

    def _find_start_by_contents(self) -> None:
        others = [self.find(role) for role in ("handle_time", "talk", "wait", "end")]
        for at, column in enumerate(self.table.columns[:2]):
            sample = [cells.text(cell) for cell in column.values[:20]]
            timed = sum(bool(re.search(r"\d:\d\d", word)) for word in sample) > len(sample) / 2
            if timed and at not in others and any("00:00:00" not in word for word in sample):
                self.named["start"] = at
                return
        if (date := self.find("date")) is not None:
            self.named["start"] = date

    def calls_scale(self, interval: float) -> float:
        """What turns the column of calls into counts, if its heading shows an hourly rate."""
        name = self.table.header[self.use("calls")]
        if interval == 3600 or not re.search(r"(per[ _]?|/ ?)(hour|hr|h)\b", name, re.I):
            return 1
        self.table.notes.append(f"{name!r} is read as an hourly rate.")
        return interval / 3600

    def durations(self, role: str) -> Array:
        """A column of durations, in seconds."""
        unit = units.choice(self.reading.time_unit or "s", TIME_UNITS, "time unit")
        return self.table.durations(self.use(role), unit=cells.UNITS[unit], strict=self.is_plan)

    def handle_times(self) -> Array | None:
        """The handle time of each row: a column of its own, or talk plus hold plus wrap."""
        if not self.has("handle_time", "talk"):
            return None
        whole = self.has("handle_time") and "talk" not in self.named
        role = "handle_time" if whole else "talk"
        times = self.durations(role)
        scale = self._scale(self.use(role), times)
        extras = [r for r in ("hold", "wrap") if r in self.named or (not whole and self.has(r))]
        for extra in extras:
            times = times + np.nan_to_num(self.durations(extra))
        if extras:
            self.table.notes.append(f"The handle time is {' + '.join([role, *extras])}.")
        return scale * times

    def _scale(self, at: int, times: Array) -> float:
        """The factor that mends handle times which cannot be meant as they read."""
        given, name = times[times > 0], self.table.header[at]
        if not len(given):
            return 1
        usual = float(np.median(given))
        bare = all(map(cells.decimal_marks, self.table.columns[at].filled()[:100]))
        if not bare and usual >= 3600 and not np.any(given % 60):
            self.table.notes.append(
                f"{name!r} holds hours and minutes, as a spreadsheet takes 3:20 to be. "
                "They are read as minutes and seconds."
            )
            return 1 / 60
        if usual > 3600 and self.has("calls"):
            warnings.warn(
                f"{self.table.path}: {name!r} gives calls of over an hour; "
                "it must be the mean for one call, not the interval's total",
                stacklevel=1,
            )
        if not bare or self.reading.time_unit or cells.unit_in(name) or usual >= _SHORTEST_LIKELY:
            return 1
        if given.max() < 0.1:
            self.table.notes.append(f"{name!r} is read as fractions of a day, as Excel keeps them.")
            return units.DAY
        raise InputError(
            f"{self.table.where(int(np.argmax(times > 0)), at)}: {given[0]:g} may be minutes or "
            "seconds; settle it with --time-unit min or --time-unit s"
        )


def _role(name: str) -> str:
    role = re.sub(r"[ -]", "_", str(name).strip().lower())
    with units.field("columns"):
        return units.choice(SYNONYMS.get(role, role), HEADINGS, "role")


def _named(table: Table, name: str) -> int:
    """The column with that name or number; -1, for none, if the name is empty."""
    if not name.strip():
        return -1
    header: Sequence[str] = table.header
    at = header.index(name) if header.count(name) == 1 else table.find(name)
    if at is None and name.isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    if at is None:
        raise InputError(f"{table.path}: there is no column {name!r}, only {listed(header)}")
    return at
