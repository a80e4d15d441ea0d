"""Reports of several tables, each with some lines beneath it."""

from collections.abc import Iterable, Sequence

from variance.results.display import _html, aligned, html_table
from variance.text import printable

Block = tuple[list[list[str]], Sequence[str]]
"""Rows of cells, of which the first is the header, and the lines to put beneath them."""


def as_text(heading: str, blocks: Iterable[Block]) -> str:
    """The heading and the blocks, for a terminal."""
    paragraphs = [
        "\n".join([*([aligned(rows)] if rows else []), *map(printable, lines)])
        for rows, lines in blocks
    ]
    return "\n\n".join([printable(heading), *filter(None, paragraphs)])


def as_html(heading: str, blocks: Iterable[Block]) -> str:
    """The same for a notebook."""
    body = "".join(
        (html_table(rows) if rows else "") + "".join(f"<p>{_html(line)}</p>" for line in lines)
        for rows, lines in blocks
    )
    return f"<div><p><code>{_html(heading)}</code></p>{body}</div>"
