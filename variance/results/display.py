"""Tables of estimates, for a terminal and for a notebook."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from variance import text
from variance.results.estimate import Estimate

_MOST_ROWS = 40


def elements(name: str, estimate: Estimate) -> Iterator[tuple[str, Estimate]]:
    """A label and an estimate for each element of an output."""
    for index in np.ndindex(np.shape(estimate.mean)):
        yield (f"{name}{list(index)}", estimate[index]) if index else (name, estimate)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells as text, with the labels to the left and the figures to the right."""
    rows = [[text.printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells as HTML, the first being the header."""

    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{_html(cell)}</{tag}>" for cell in row) + "</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"


def as_text(
    heading: str, estimates: Mapping[str, Estimate], level: float, notes: Sequence[str]
) -> str:
    """The heading, the table and the notes."""
    rows, remarks = _table(estimates, level)
    return "\n".join([text.printable(heading), aligned(rows), *map(text.printable, remarks),
                      *map(text.printable, notes)])  # fmt: skip


def as_html(
    heading: str, estimates: Mapping[str, Estimate], level: float, notes: Sequence[str]
) -> str:
    """The same for a notebook."""
    rows, remarks = _table(estimates, level)
    below = "".join(f"<p>{_html(note)}</p>" for note in (*remarks, *notes))
    return f"<div><p><code>{_html(heading)}</code></p>{html_table(rows)}{below}</div>"


def _html(cell: str) -> str:
    # A dollar sign alone in an element cannot pair with another to start mathematics.
    return escape(text.printable(cell)).replace("$", "<span>$</span>")


def _table(estimates: Mapping[str, Estimate], level: float) -> tuple[list[list[str]], list[str]]:
    rows = [["output", "mean", "std error", f"{100 * level:g}% interval", "variance reduction"]]
    crowded = sum(np.size(estimate.mean) for estimate in estimates.values()) > _MOST_ROWS
    hidden = []
    for name, estimate in estimates.items():
        if crowded and np.ndim(estimate.mean):
            hidden.append(name)
            continue
        for label, one in elements(name, estimate):
            mean, low, high = (text.rounded(value, one.half_width) for value in (one.mean, *one.ci))
            error = text.rounded(one.std_error, one.std_error)
            rows.append(
                [label, mean, error, f"({low}, {high})", text.factor(one.variance_reduction)]
            )
    return rows, [f"Arrays not shown: {', '.join(hidden)}."] if hidden else []
