"""A planner's table or a phone system's export, with its columns known by what they hold."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ccmodel import units
from ccmodel.centre.skills import MOST_PERIODS
from ccmodel.errors import InputError
from ccmodel.files import cells, reshaping
from ccmodel.files.columns import Column
from ccmodel.files.headings import INTERVALS, LOG, ROLES, SYNONYMS, is_heading
from ccmodel.files.roles import Casting, Places, option
from ccmodel.files.tables import MOST_ROWS, Table, read_table
from ccmodel.files.vocabulary import ideas
from ccmodel.text_files import Path
from variance.checks import Array, listed

_FORMS = ("mean", "total")
_MUST_BE_SURE = ("start", "calls", "handle_time", "talk", "duration")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options that settle how a table is read."""

    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    missing: str | None = None

    @property
    def zeros(self) -> bool:
        """Whether a blank count, or an interval without a row, means no calls."""
        rule = units.choice(self.missing or "skip", ("skip", "zero"), "rule for missing intervals")
        return rule == "zero"


@dataclass
class Records:
    """A table whose columns are asked for by role: "start", "calls" and so on.

    It is taken for a table of intervals until `read_as_log`. `named` roles are the user's choice,
    and `forms` says which of them the user called a "mean" or a "total". `used` are those that
    were read, and `checked` those that only confirmed the reading. A cell that cannot be read is
    an error in a plan, and NaN in a history.
    """

    table: Table
    reading: Reading
    named: dict[str, Places]
    forms: dict[str, str]
    is_plan: bool = False
    used: dict[str, Places] = field(default_factory=dict)
    checked: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        shunned = "actual" if self.is_plan else "forecast"
        self.casting = Casting(self.table, INTERVALS, self.named, shunned)

    @classmethod
    def open(cls, path: Path, reading: Reading, *, is_plan: bool = False) -> "Records":
        """The table at `path`, with the columns that `reading` names found."""
        if not isinstance(reading.columns or {}, Mapping):
            raise InputError('columns: must map roles to headings, as in {"calls": "recibidos"}')
        given = {_role(role): str(name) for role, name in (reading.columns or {}).items()}
        table = read_table(
            path,
            expect=[part for name in given.values() for part in (name, *name.split("+"))],
            recognise=is_heading,
            sheet=reading.sheet,
            decimal=reading.decimal,
            encoding=reading.encoding,
            most_rows=MOST_PERIODS if is_plan else MOST_ROWS,
        )
        table = reshaping.calls_from_events(table)
        named = {role: named_columns(table, name) for (role, _), name in given.items()}
        records = cls(table, reading, named, {role: form for role, form in given if form}, is_plan)
        calls = records.find("calls")
        may_be_grid = calls is None or ideas(table.header[calls]) <= {"total", "mean"}
        if may_be_grid and "calls" not in named and (grid := reshaping.rows_from_grid(table)):
            table, places = grid
            return cls(table, reading, places | named, records.forms, is_plan)
        return records

    def read_as_log(self) -> None:
        """Take each row for a call, which changes what headings such as "Answer" mean."""
        self.casting = Casting(self.table, LOG, self.named, self.casting.shunned)

    def forget_cells(self) -> None:
        """Free the memory of a table that has been read. Its header and notes are kept."""
        empty = [Column(name, [], np.empty(0, int)) for name in self.table.header]
        self.table = self.casting.table = replace(self.table, columns=empty)

    def places(self, role: str) -> Places:
        """The columns for a role, if any."""
        return self.casting.found.get(role, ())

    def find(self, role: str) -> int | None:
        """The column for a role, or the first of them, if there is one with something in it."""
        return next(iter(self.places(role)), None)

    def has(self, *roles: str) -> bool:
        """Whether there is a column for any of `roles`."""
        return any(map(self.places, roles))

    def heading(self, role: str) -> str:
        """The heading of a role's column, quoted for a message."""
        return " + ".join(repr(self.table.header[at] or at + 1) for at in self.places(role))

    def use(self, role: str) -> int:
        """The column for a role, which must be there."""
        if not (places := self.places(role)):
            raise self.lack(role)
        if role not in self.used:
            self._check_choice(role, places[0])
        self.used[role] = places
        return places[0]

    def numbers(self, role: str, *, whole: bool = False, strict: bool | None = None) -> Array:
        """A role's numbers."""
        self.use(role)
        strict = self.is_plan if strict is None else strict
        return added(self.table.numbers(at, whole=whole, strict=strict) for at in self.used[role])

    def shares(self, role: str) -> Array:
        """A role's fractions, written as 0.3, as 30%, or as 30 in a column that passes 1."""
        at = self.use(role)
        values = self.table.percentages(at, strict=self.is_plan)
        marked = any("%" in str(cell) for cell in self.table.columns[at].values)
        return values / 100 if marked or np.nanmax(values, initial=0) > 1 else values

    def blank(self, role: str) -> Array:
        """The rows with nothing in a role's columns."""
        columns = (self.table.columns[at] for at in self.places(role))
        return np.all([column.map(cells.is_blank, bool) for column in columns], axis=0)

    def option(self, role: str, *columns: int) -> str:
        """The option that gives a role those columns, or by default its own."""
        return option(self.table, role, *(columns or self.places(role.removeprefix("mean_"))))

    def note(self, sentence: str) -> None:
        """Keep an assumption for the report."""
        self.table.notes.append(sentence)

    def summary(self) -> str:
        """Which column served for what."""
        roles = sorted(self.used, key=self.used.__getitem__)
        busy = {at for role in (*self.used, *self.checked) for at in self.places(role)}
        idle = [name for at, name in enumerate(self.table.header) if name and at not in busy]
        rest = f" Not used: {listed(idle)}." if idle else ""
        return f"Columns: {', '.join(f'{role} = {self.heading(role)}' for role in roles)}.{rest}"

    def notes(self) -> list[str]:
        """The summary, and whatever else the reading assumed."""
        return [self.summary(), *dict.fromkeys(self.table.notes)]

    def _check_choice(self, role: str, at: int) -> None:
        header, rivals = self.table.header, self.casting.rivals.get(role)
        if rivals and role == "calls":
            raise InputError(
                f"{self.table.path}: {listed([header[c] for c in (at, *rivals)])} could each be "
                f"the calls; name one, or add them up, as in {self.option(role, at, *rivals)}"
            )
        if rivals and role not in ("type", "id", "date"):
            self.warnings.append(
                f"{header[at]!r} is taken for the {role}, though {header[rivals[0]]!r} fits as "
                f"well; {self.option(role, rivals[0])} takes that"
            )
        elif role in self.casting.guessed and role in _MUST_BE_SURE:
            self.warnings.append(
                f"column {self.heading(role)} is taken for the {role}, which is a guess; "
                f"{self.option(role, at)} confirms it"
            )

    def lack(self, role: str) -> InputError:
        """The error for a role with no column, with an option that would give it one."""
        table = self.table
        for column in table.columns:
            if role not in self.named and ROLES[role].rank(column.name) and not column.filled():
                return InputError(f"{table.path}: column {column.name!r} is empty")
        likely = self.casting.free("bare time" if role == "start" else ROLES[role].holds)
        likely.sort(key=lambda at: bool(ideas(table.header[at]) - {"?", "call", "count", "total"}))
        example = f", as in {self.option(role, likely[0])}" if likely else ""
        if any(table.header):
            cause = f"no column of {role} was found among {listed(table.header)}"
            return InputError(f"{table.path}: {cause}; name it with --column {role}=NAME{example}")
        return InputError(
            f"{table.path}: there is no header, and nothing shows which column holds the {role}; "
            f"give each by its position, with --column {role}=NUMBER{example}"
        )


def added(columns: Iterable[Array]) -> Array:
    """The sum of columns, in which a blank is 0 unless the whole row is blank."""
    first, *others = columns
    for other in others:
        first = np.where(np.isnan(first), other, first + np.nan_to_num(other))
    return first


def _role(name: str) -> tuple[str, str]:
    """A role, and whether it was called a mean or a total, as in "total_talk"."""
    role = re.sub(r"[ -]", "_", str(name).strip().lower())
    form, _, rest = role.partition("_")
    form, role = (form, rest) if form in _FORMS and rest else ("", role)
    with units.field("columns"):
        return units.choice(SYNONYMS.get(role, role), ROLES, "role"), form


def named_columns(table: Table, name: str) -> Places:
    """The columns with that name or number, or with those between plus signs."""
    if not name.strip():
        return ()
    header = table.header
    if header.count(name) == 1:
        return (header.index(name),)
    if "+" not in name and (at := table.find(name)) is not None:
        return (at,)
    if name.strip().isdecimal() and 1 <= int(name) <= len(header):
        return (int(name) - 1,)
    if "+" in name:
        return tuple(at for part in name.split("+") for at in named_columns(table, part.strip()))
    choices = listed(header) if any(header) else f"the numbers 1 to {len(header)}"
    raise InputError(f"{table.path}: there is no column {name!r}, only {choices}")
