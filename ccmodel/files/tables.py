"""The one reader for tables: CSV, TSV and workbooks, as people save them.

::

    table = read_table("shifts.csv", expect=["start", "end", "cost"])
    table.header, table.rows            # the names, and the cells below them
    start = table.find("start", "from") # a column's index, or None
    table.times(start)                  # an array, with NaN for a blank cell
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import chain, islice

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import cells, columns, layout, sheets
from ccmodel.files.cells import Cell
from ccmodel.files.columns import Column
from ccmodel.files.sheets import MOST_ROWS, Row
from ccmodel.text_files import Path
from variance.checks import Array

MOST_COLUMNS = 25_000
_SPARE_COLUMNS = 4


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, without titles, empty rows, totals and footnotes.

    `lines` has each row's line in the file, `skipped` counts the rows passed over by kind, and
    `notes` are assumptions that a report should state. `titles` are the cells above the header;
    without a header, every name is "". A column is named by its index. The
    methods that read one give NaN for a blank cell, and name the line of a cell that they cannot
    read; or, if not `strict`, give NaN for that too.
    """

    path: Path
    columns: Sequence[Column]
    lines: Array
    delimiter: str = ""
    decimal: str | None = None
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    titles: Sequence[Cell] = ()

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def header(self) -> tuple[str, ...]:
        """The columns' names as written, less padding."""
        return tuple(column.name for column in self.columns)

    @cached_property
    def rows(self) -> list[tuple[Cell, ...]]:
        """Every row's cells, less padding. An empty cell is ""."""
        return list(zip(*(c.map(lambda cell: cell, object) for c in self.columns), strict=True))

    @cached_property
    def _keys(self) -> list[tuple[str, str, str]]:
        return [layout.spellings(heading) for heading in self.header]

    def find(self, *names: str) -> int | None:
        """The column with the first of `names` found, whatever its case, spacing or unit."""
        for name in map(cells.key, names):
            for exactness in range(3):
                found = [at for at, keys in enumerate(self._keys) if keys[exactness] == name]
                if name and len(found) > 1:
                    first, second = (f"{at + 1} ({self.header[at]!r})" for at in found[:2])
                    raise InputError(
                        f"{self.path}: columns {first} and {second} have the same name; rename one"
                    )
                if name and found:
                    return found[0]
        return None

    def where(self, row: int, column: int | None = None) -> str:
        """The file, line and column of a cell, to begin a message."""
        place = f"{self.path}: {'line' if self.delimiter else 'row'} {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {units.shown(self.header[column] or column + 1)}"

    def take(self, rows: Array) -> "Table":
        """A table of only those rows, given as indices or a mask."""
        return replace(self, columns=[c.take(rows) for c in self.columns], lines=self.lines[rows])

    def texts(self, column: int) -> list[str]:
        """A column as text."""
        return list(self.columns[column].map(cells.text, object))

    def numbers(self, column: int, *, whole: bool = False, strict: bool = True) -> Array:
        """A column of numbers. If they should be `whole`, 1.234 is over a thousand."""
        read = partial(cells.number, decimal=self._decimal_mark(column, whole))
        return self.read(column, read, strict=strict)

    def percentages(self, column: int, *, strict: bool = True) -> Array:
        """A column of numbers, each of which may end with a percent sign."""
        source = self.columns[column]
        bare = [v.removesuffix("%").strip() if isinstance(v, str) else v for v in source.values]
        columns = [
            *self.columns[:column],
            replace(source, values=bare),
            *self.columns[column + 1 :],
        ]
        return replace(self, columns=columns).numbers(column, strict=strict)

    def times(self, column: int, *, strict: bool = True) -> Array:
        """A column of times of day, in seconds after midnight. A range gives its start."""
        return self.read(column, columns.clock_reader(self.columns[column].filled()), strict=strict)

    def durations(self, column: int, *, unit: float = 1.0, strict: bool = True) -> Array:
        """A column of durations in seconds. Bare numbers have the heading's unit, or `unit`."""
        unit = cells.unit_in(self.header[column]) or unit
        read = partial(cells.duration, unit=unit, decimal=self._decimal_mark(column, False))
        return self.read(column, read, strict=strict)

    def read(self, column: int, reader: Callable[[Cell], float], *, strict: bool = True) -> Array:
        """`reader` applied to each cell of a column that is not blank."""
        source = self.columns[column]
        values = np.full(len(source.values), np.nan)
        for code, cell in enumerate(source.values):
            try:
                if not cells.is_blank(cell):
                    values[code] = reader(cell)
            except InputError as error:
                if strict:
                    row = int(np.argmax(source.codes == code))
                    raise InputError(f"{self.where(row, column)}: {error}") from None
        return values[source.codes]

    def _decimal_mark(self, column: int, whole: bool) -> str:
        if self.decimal:
            return self.decimal
        values = self.columns[column].values
        marks = columns.marks_shown(values)
        doubts = [] if marks else columns.doubtful(values)
        if len(marks) == 1 or not (marks or doubts):
            return marks.pop() if marks else "."
        if not marks and (mark := self._likely_mark(column, doubts, whole)):
            if mark != "." or self.delimiter != ",":
                self.notes.append(
                    f"In {self.header[column]!r}, {doubts[0]} is read as "
                    f"{cells.number(doubts[0], mark):g}; --decimal settles it otherwise."
                )
            return mark
        cell = next(v for v in values if cells.decimal_marks(v) == ",") if marks else doubts[0]
        row = int(np.argmax(self.columns[column].codes == values.index(cell)))
        doubt = (
            "has a decimal comma, and other cells a point"
            if marks
            else f"may be {cells.number(cell):g} or {cells.number(cell, ','):g}"
        )
        raise InputError(
            f"{self.where(row, column)}: {units.shown(cell)} {doubt}; "
            "settle it with --decimal point or --decimal comma"
        )

    def _likely_mark(self, column: int, doubts: list[str], whole: bool) -> str | None:
        if mark := columns.mark_by_size(self.columns[column].values, doubts):
            return mark
        if whole and not all(doubt.endswith("000") for doubt in doubts):
            return "," if "." in doubts[0] else "."
        others = set().union(*(columns.marks_shown(c.values[:1000]) for c in self.columns))
        if len(others) == 1:
            return others.pop()
        return "." if self.delimiter == "," else None


def read_table(
    path: Path,
    *,
    expect: Collection[str] = (),
    recognise: Callable[[str], bool] = lambda heading: False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    most_rows: int = MOST_ROWS,
) -> Table:
    """The table in a CSV, TSV or workbook file. It has at least one row.

    `expect` lists names that the header may hold, and `recognise` knows others; both help to
    tell it from title rows.
    `decimal` is "point" or "comma", for a file that does not show which it uses.
    """
    marks = {"point": ".", "comma": ",", ".": ".", ",": ","}
    mark = None if decimal is None else marks[units.choice(decimal, marks, "decimal mark")]
    expected = {cells.key(name) for name in expect} - {""}

    @cache
    def known(heading: str) -> bool:
        return not expected.isdisjoint(layout.spellings(heading)) or recognise(heading)

    def score(sample: list[Row]) -> int:
        return max((layout.recognised(row, known) for _, row in sample), default=0)

    notes: list[str] = []
    if sheets.is_workbook(path):
        (rows, notes), delimiter = sheets.workbook_rows(path, score, sheet), ""
    else:
        rows, delimiter = sheets.text_rows(path, score, encoding, notes)
    rows = (row for row in rows if any(row[1]) or 0 in row[1])
    sample = list(islice(rows, sheets.SAMPLE))
    if not sample:
        raise InputError(f"{path}: the file is empty")
    at = layout.header_row(sample, known)
    header = [cells.text(cell) for cell in sample[at][1]]
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{path}: {len(header):,} columns are past the limit of {MOST_COLUMNS:,}")
    skipped = Counter({"title": at})
    titles = [cell for _, row in sample[:at] for cell in row if cell != ""]
    if layout.is_data(sample, at):
        at = next(row for row in range(at + 1) if layout.is_data(sample, row))
        widths = {len(row) for _, row in sample[at:]}
        # The events of a log differ in length, and the longest may come later.
        header = [""] * (max(widths) + (_SPARE_COLUMNS if len(widths) > 2 else 0))
        skipped["title"], titles, at = at, [], at - 1
        notes.append("There is no header, so columns go by their position, from 1.")
    elif sample[at + 1 :] and layout.is_units_row(below := sample[at + 1][1]):
        for index, unit in enumerate(map(cells.text, below[: len(header)])):
            header[index] += f" ({unit.strip('()[]')})" if cells.unit_in(unit) else ""
        skipped["units"], at = 1, at + 1
    body = layout.rectangular(path, chain(sample[at + 1 :], rows), len(header), skipped)
    table = Table(
        path, *layout.encoded(path, header, body, most_rows), delimiter, mark, skipped, notes
    )
    keep = np.ones(len(table), bool)
    for kind, extra in layout.extras(table.columns).items():
        skipped[kind] += int(np.sum(keep & extra)) if kind != "blank" else 0
        keep &= ~extra
    table = table if keep.all() else table.take(keep)
    if not len(table):
        raise InputError(f"{path}: there are no rows below the header")
    return replace(table, skipped=+skipped, titles=titles)
