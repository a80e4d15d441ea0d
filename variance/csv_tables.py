"""The one writer of CSV tables."""

import csv
import io
from collections.abc import Iterable
from numbers import Number
from os import PathLike

from variance.atomic import replacing
from variance.text import printable, spreadsheet_text


def write_csv(
    rows: Iterable[Iterable[object]], path: str | PathLike[str] | None = None, *, mark: bool = False
) -> str:
    """The rows as CSV text, which is also written to `path` if one is given.

    None is an empty cell. Whatever is not a number stays text: no spreadsheet takes it for a
    formula, and no control character in it can start a new row. The file is UTF-8; with `mark`, one
    that is not all ASCII starts with the byte-order mark that Excel needs.
    """
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    content = buffer.getvalue()
    if path is not None:
        with replacing(path) as file:
            encoding = "utf-8-sig" if mark and not content.isascii() else "utf-8"
            file.write(content.encode(encoding, "replace"))
    return content


def _cell(value: object) -> object:
    if value is None or isinstance(value, Number):
        return value
    text = str(value)
    return spreadsheet_text(text if text.isprintable() else printable(text))
