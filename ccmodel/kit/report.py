"""A table of monitors."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ccmodel.kit.monitors import Monitor, Summary
from variance.results.display import aligned, html_table
from variance.text import plain, printable


class Report(Mapping[str, Summary]):
    """The `Summary` of each monitor at one moment, by name. It prints as a table.

    Any `counts`, such as of requests that were blocked, are shown below the monitors.
    """

    def __init__(
        self, monitors: Iterable[Monitor], title: str = "", counts: Mapping[str, int] | None = None
    ) -> None:
        self.title, self.counts = title, dict(counts or {})
        self._rows: dict[str, Summary] = {}
        for monitor in monitors:
            if monitor.name in self._rows:
                raise ValueError(f"two monitors are named {monitor.name!r}; give each a name")
            self._rows[monitor.name] = monitor.summary()

    def __getitem__(self, name: str) -> Summary:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def to_dict(self) -> dict[str, Any]:
        """The rows in JSON's types, with None for a statistic that has no value."""
        return {name: plain(row._asdict()) for name, row in self.items()}

    def _cells(self) -> list[list[str]]:
        rows = ([name, *map(figure, row)] for name, row in self.items())
        counts = ([name, "", "", "", "", str(count)] for name, count in self.counts.items())
        return [[self.title, "min", "max", "mean", "deviation", "count"], *rows, *counts]

    def __repr__(self) -> str:
        return aligned(self._cells())

    def _repr_html_(self) -> str:
        return html_table(self._cells())


def figure(value: float | None) -> str:
    """A statistic to three decimals, or to three digits if it is too small or large for that."""
    if value is None or isinstance(value, int):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "-"
    return f"{value:.3f}" if value == 0 or 0.01 <= abs(value) < 1e12 else f"{value:.3g}"


def title(name: str, start: float, end: float) -> str:
    """The heading of a report on that stretch of time."""
    return f"{printable(name)}, {start:.8g} to {max(start, end):.8g}"
