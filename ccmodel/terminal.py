"""Reports on standard output. Nothing here reads markup, so users' text stays text."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from variance.console import SPELL
from variance.text import printable, to_json


def _console() -> Console:
    # A pipe has no width, and a figure cut short to fit 80 columns would be a wrong figure.
    width = None if sys.stdout.isatty() else 10_000
    return Console(markup=False, highlight=False, emoji=False, width=width)


def _text(value: object, style: str = "") -> Text:
    encoding = sys.stdout.encoding or "utf-8"
    return Text(printable(value).encode(encoding, SPELL).decode(encoding), style=style)


def show(line: str = "", *, bold: bool = False) -> None:
    """Print one line of a report."""
    _console().print(_text(line, "bold" if bold else ""), soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose first column is labels and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(_text(header), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    _console().print(table)


def show_json(report: object) -> None:
    """Print `report` as one JSON object."""
    print(to_json(report))
