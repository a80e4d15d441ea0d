"""The figures in `data/published`, with their sources and their own errors."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from ccmodel import units
from ccmodel.bundled import data_path

Key = tuple[Any, ...]


class Entry(NamedTuple):
    """One figure as it was typed. `kind` is "published", or "derived" from figures that are."""

    text: str
    kind: str
    source: str
    std_error: float | None

    def error(self, ours: float, sample_ratio: float) -> float:
        """Its standard error, rounding included. If none is stated, it is scaled from ours."""
        last_digit = 10.0 ** int(Decimal(self.text).as_tuple().exponent)
        sampling = ours * math.sqrt(sample_ratio) if self.std_error is None else self.std_error
        return math.hypot(sampling, last_digit / math.sqrt(12))


class Published(Mapping[Key, float]):
    """One `column` of the file `data/published/NAME.csv`, by the cells in the columns `keys`.

    Parameters
    ----------
    name : str
        The file's name, without its ending.
    column : str
        The column of figures.
    keys : sequence of str, optional
        The columns that name a figure: by default, those before `column`. Numbers in them are read
        as numbers.

    Examples
    --------
    >>> Published("lecuyer-buist-2008-curves")["good", "variance"]
    77246.0
    """

    def __init__(self, name: str, *, column: str = "value", keys: Sequence[str] = ()) -> None:
        files = {path.stem: path for path in sorted(data_path("published").glob("*.csv"))}
        path = files[units.choice(name, files, "published table")]
        rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        headings = list(rows[0])
        for heading in (column, *keys):
            units.choice(heading, headings, f"column of {path.name}")
        self.headings = tuple(keys or headings[: headings.index(column)])
        self._entries = {
            tuple(_number_or_text(row[heading]) for heading in self.headings): Entry(
                row[column], row.get("kind", "published"), row["source"], _stated_error(row, column)
            )
            for row in rows
            if row[column]
        }

    def __getitem__(self, key: Key) -> float:
        return float(self._entries[key].text)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def _number_or_text(cell: str) -> float | str:
    try:
        return int(cell) if cell.isdecimal() else float(cell)
    except ValueError:
        return cell


def _stated_error(row: Mapping[str, str], column: str) -> float | None:
    if f"{column}_low" in row:  # a 95% interval
        return (float(row[f"{column}_high"]) - float(row[f"{column}_low"])) / 3.92
    if column == "mean" and row.get("variance"):  # that of the mean
        return math.sqrt(float(row["variance"]))
    return None
