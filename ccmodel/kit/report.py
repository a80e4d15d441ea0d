"""A table of monitors, and the monitors that `Agents` keep."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ccmodel.kit.monitors import Monitor, Summary, Tally
from variance.checks import Array
from variance.results.display import aligned, html_table
from variance.text import plain, printable


class Report(Mapping[str, Summary]):
    """The `Summary` of each monitor at one moment, by name. It prints as a table."""

    def __init__(self, monitors: Iterable[Monitor], title: str = "") -> None:
        self.title = title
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
        return [[self.title, "min", "max", "mean", "deviation", "count"], *rows]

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


class Books:
    """The monitors of a group of agents. `digest` brings its levels up to date."""

    def __init__(self, digest: Callable[[], None], keep: bool = False) -> None:
        self.capacity, self.utilisation, self.queue_length = (
            Monitor(name, keep, digest) for name in ("capacity", "utilisation", "queue_length")
        )
        self.wait, self.service, self.sojourn = (
            Tally(name=name, keep=keep) for name in ("wait", "service", "sojourn")
        )

    def hold(self, times: Array, capacity: Array, busy: Array, waiting: Array) -> None:
        """Add the state from each of `times` to the next. The last is the present state."""
        share = np.minimum(busy, capacity) / np.maximum(capacity, 1)
        for level, values, scale in (
            (self.capacity, capacity, 1.0),
            (self.utilisation, share, capacity[:-1]),
            (self.queue_length, waiting, 1.0),
        ):
            level._hold(times, values[:-1], scale)
            level._present = values[-1]
        if not capacity[-1] and self.utilisation._seen:
            # With nobody on duty there is no share, so nothing new for the minimum.
            self.utilisation._present = self.utilisation._min

    def report(self, name: str, start: float, end: float) -> Report:
        """All six, under a title."""
        return Report(vars(self).values(), title(name, start, end))


def title(name: str, start: float, end: float) -> str:
    """The heading of a report on that stretch of time."""
    return f"{printable(name)}, {start:.8g} to {max(start, end):.8g}"
