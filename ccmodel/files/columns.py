"""A column of a table, read whole, so that its cells settle each other's spelling."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import cells
from ccmodel.files.cells import Cell
from ccmodel.units import DAY, shown
from variance.checks import Array


@dataclass(frozen=True)
class Column:
    """Row `i` holds ``values[codes[i]]``, so a cell that recurs is stored and parsed once."""

    name: str
    values: Sequence[Cell]
    codes: Array

    @classmethod
    def of(cls, name: str, rows: Sequence[Cell]) -> "Column":
        """The column with those cells."""
        book: dict[Cell, int] = {}
        codes = np.array([book.setdefault(cell, len(book)) for cell in rows])
        return cls(name, list(book), codes)

    def __getitem__(self, row: int) -> Cell:
        return self.values[self.codes[row]]

    def take(self, rows: Array) -> "Column":
        """Only those rows, and only the values that they hold."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        values = [self.values[code] for code in used.tolist()]
        return replace(self, values=values, codes=codes.astype(np.int32))

    def map(self, function: Callable[[Cell], Any], dtype: Any = float) -> Array:
        """`function` of each row's cell."""
        return np.array([function(value) for value in self.values], dtype)[self.codes]

    def filled(self) -> list[Cell]:
        """The distinct cells that are not blank."""
        return [value for value in self.values if not cells.is_blank(value)]


def marks_shown(values: Sequence[Cell]) -> set[str]:
    """The decimal marks that some cell proves to be in use, as 12,5 and 1,234.5 do."""
    marked = (v for v in values if isinstance(v, str) and ("." in v or "," in v))
    return {marks for marks in map(cells.decimal_marks, marked) if len(marks) == 1}


def doubtful(values: Sequence[Cell]) -> list[str]:
    """The cells, such as 1,234, whose mark may be decimal or may separate thousands."""
    marked = (v for v in values if isinstance(v, str) and ("." in v or "," in v))
    return [
        value
        for value in marked
        if len(cells.decimal_marks(value)) == 2 and cells.number(value) != cells.number(value, ",")
    ]


def mark_by_size(values: Sequence[Cell], doubts: Sequence[str]) -> str | None:
    """The decimal mark that the whole numbers nearby make plain: 1.020 beside 950, or 133.333."""
    plain = [cells.number(v) for v in set(values) - set(doubts) if "." in cells.decimal_marks(v)]
    mark, other = ".," if "." in doubts[0] else ",."
    large = min(cells.number(doubt, other) for doubt in doubts)
    if not plain or max(plain) <= 0:
        return None
    if large <= 3 * max(plain):
        return other
    return mark if large >= 100 * max(plain) else None


def clock_reader(values: Sequence[Cell]) -> Callable[[Cell], float]:
    """How to read a column of times of day, in which bare numbers can mean several things."""
    if not values or not all(map(cells.decimal_marks, values)):
        return cells.time_of_day
    words = [cells.text(value).replace(",", ".") for value in values]
    if not all(re.fullmatch(r"\d+(\.\d+)?", word) for word in words):
        return cells.time_of_day
    numbers = [float(word) for word in words]
    if all(number.is_integer() for number in numbers):
        if max(numbers) < 100:
            return cells.time_of_day
        digits = 6 if max(numbers) > 4759 else 4
        return lambda cell: cells.time_of_day(str(int(_bare(cell))).zfill(digits))
    minutes = {round(100 * number % 100, 6) for number in numbers}
    if all(m % 5 == 0 and m < 60 for m in minutes) and not minutes <= {0, 25, 50}:
        return lambda cell: cells.time_of_day(f"{_bare(cell):.2f}".replace(".", ":"))
    return lambda cell: _scaled(cell, DAY if max(numbers) < 2 else 3600)


def _bare(cell: Cell) -> float:
    return float(cells.text(cell).replace(",", "."))


def _scaled(cell: Cell, unit: float) -> float:
    time = _bare(cell) * unit
    if time >= 2 * DAY:
        raise InputError(f"{shown(cells.text(cell))} is not a time of day, such as 08:30")
    # A fraction shown to four places is up to five seconds out.
    return 60.0 * round(time / 60) if abs(time - 60 * round(time / 60)) < 5 else float(round(time))
