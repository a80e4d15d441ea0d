"""A table of monitors, and the monitors that a group of agents has."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ccmodel.kit.monitors import Monitor, Summary, Tally
from variance.checks import Array
from variance.results.display import aligned, html_table
from variance.text import plain, printable


class Report(Mapping[str, Summary]):
    """The `Summary` of each monitor at one moment, by name. It prints as a table.

    Parameters
    ----------
    monitors
        Tallies and levels, each with a name of its own.
    title
        The table's heading.
    counts
        Numbers to show below the monitors, such as of requests that were blocked.

    Examples
    --------
    >>> waits = Tally(name="wait")
    >>> waits.extend([1, 2, 6])
    >>> report = Report([waits], "desk")
    >>> report
    desk    min    max   mean  deviation  count
    wait  1.000  6.000  3.000      2.646      3
    >>> report.to_dict()["wait"]["mean"]
    3.0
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
        """The rows in JSON's types.

        Returns
        -------
        dict
            Each monitor's statistics by name, with None for one that has no value.
        """
        return {name: plain(row._asdict()) for name, row in self.items()}

    def _cells(self) -> list[list[str]]:
        rows = ([name, *map(figure, row)] for name, row in self.items())
        counts = ([name, "", "", "", "", str(count)] for name, count in self.counts.items())
        return [[self.title, "min", "max", "mean", "deviation", "count"], *rows, *counts]

    def __repr__(self) -> str:
        return aligned(self._cells())

    def _repr_html_(self) -> str:
        return html_table(self._cells())


class Accounts:
    """The monitors of a group of agents. `digest` brings its levels up to date."""

    def __init__(self, digest: Callable[[], None], keep: bool = False) -> None:
        self.on_duty, self.utilisation, self.queue_length, self.in_service, self.down = (
            Monitor(name, keep, digest)
            for name in ("capacity", "utilisation", "queue_length", "in_service", "down")
        )
        self.wait, self.service, self.sojourn, self.pause = (
            Tally(name=name, keep=keep) for name in ("wait", "service", "sojourn", "pause")
        )
        levels = [self.on_duty, self.utilisation, self.queue_length]
        self.usual = [*levels, self.wait, self.service, self.sojourn]

    def _hold(
        self, times: Array, capacity: Array, working: Array, busy: Array, waiting: Array
    ) -> None:
        """Add the state from each of `times` to the next. The last is the present state."""
        # An unlimited number of agents has no utilisation, so such times get no weight.
        limited = np.where(capacity < math.inf, capacity, 0)
        always = np.ones(len(times))
        share = np.minimum(busy, working) / np.maximum(capacity, 1)
        with np.errstate(invalid="ignore"):
            for level, values, scale in (
                (self.on_duty, capacity, always),
                (self.utilisation, share, limited),
                (self.queue_length, waiting, always),
                (self.in_service, busy, always),
                (self.down, np.where(working < capacity, capacity - working, 0), always),
            ):
                level._follow(times, values, scale)


class Books(Accounts):
    """Accounts filled by hand, from a history that is known already and has no breakdowns."""

    @property
    def capacity(self) -> Monitor:
        """The agents on duty."""
        return self.on_duty

    def hold(self, times: Array, capacity: Array, busy: Array, waiting: Array) -> None:
        """Add the state from each of `times` to the next. The last is the present state."""
        self._hold(times, capacity, capacity, busy, waiting)

    def report(self, name: str, start: float, end: float) -> Report:
        """The six usual rows, under a title."""
        return Report(self.usual, title(name, start, end))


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
