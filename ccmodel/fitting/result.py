"""A fitted centre, with the evidence for it."""

import csv
import io
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.files import cells, options
from ccmodel.files.headings import HEADINGS
from ccmodel.files.scenario import to_toml
from ccmodel.fitting.build import Sample
from ccmodel.fitting.grid import Grid, some
from ccmodel.text_files import Path
from ccmodel.units import clock_text, duration_text
from variance.atomic import replacing
from variance.checks import Array
from variance.results.display import aligned
from variance.text import plain, printable, spreadsheet_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit:
    """What `fit` found. `centre` is the scenario, and printing this gives the report.

    `days` were fitted, `missing_days` were not in the history, and `missing_intervals` maps a day
    to the times that it lacks. `rows_left_out` counts rows by reason. `intervals` has 95%
    intervals for the "busyness" shape and the "service" and "patience" means, where fitted.
    """

    centre: CallCentre
    days: list[str]
    missing_days: list[str]
    missing_intervals: dict[str, list[str]]
    rows_used: int
    rows_left_out: dict[str, int]
    calls_by_type: dict[str, Array]
    intervals: dict[str, tuple[float, float]]
    assumptions: list[str]
    warnings: list[str]
    _source: str
    _first_lines: dict[str, int]
    _basis: dict[str, str]
    _grid: Grid
    _sample: Sample

    @property
    def counts(self) -> Array:
        """The calls, with a row for each of `days` and a column for each period; NaN if missing."""
        return self._grid.counts.copy()

    def __repr__(self) -> str:
        return "\n".join([*self._report(), *(printable(f"Warning: {w}.") for w in self.warnings)])

    def _report(self) -> list[str]:
        """The report's lines, but for the warnings."""
        rows = self.rows_used + sum(self.rows_left_out.values())
        lines = [f"{self._source}: {self.rows_used:,} of {rows:,} rows used"]
        for reason, count in self.rows_left_out.items():
            first = self._first_lines.get(reason)
            lines.append(
                f"  {count:,} left out: {reason}" + f" (first on line {first})" * bool(first)
            )
        lines += ["", *self._coverage(), "", *self._findings()]
        if len(self.calls_by_type) > 1:
            lines += ["", *self._types().split("\n")]
        return [printable(line) for line in (*lines, "", *self.assumptions)]

    def _coverage(self) -> list[str]:
        lines = [f"Days: {len(self.days):,}, from {self.days[0]} to {self.days[-1]}."]
        if self.missing_days:
            lines.append(f"Missing days ({len(self.missing_days):,}): {some(self.missing_days)}.")
        if self.missing_intervals:
            gaps = (
                f"{day} {gap}" for day, found in self.missing_intervals.items() for gap in found
            )
            lines.append(f"Missing intervals ({self._grid.missing.sum():,}): {some(gaps, 5)}.")
        if len(lines) > 1:
            lines.append("What is missing is left out of the means, not counted as zero.")
        return lines

    def _findings(self) -> list[str]:
        centre, calls = self.centre, self.centre.expected_calls.sum(axis=0)
        lines = [
            f"Calls: {calls.sum():,.1f} a day, in {centre.periods} × "
            f"{duration_text(centre.period)} from {clock_text(self._grid.opens)}; the peak is "
            f"{calls.max():,.1f} at {centre.period_labels[np.argmax(calls)]}."
        ]
        for key, label in options.LABELS.items():
            basis = self._basis[key]
            if key in self.intervals:
                unit, subject = ("", "shape") if key == "busyness" else ("s", "mean")
                low, high = (
                    f"{edge:,.4g}{unit}" if edge < 1e4 else f"{edge:,.0f}{unit}"
                    for edge in self.intervals[key]
                )
                span = f"{low} to {high}" if self.intervals[key][1] < math.inf else f"above {low}"
                if self.intervals[key][0] < math.inf:
                    basis += f"; 95% interval for the {subject}, {span}"
            lines.append(f"{label}: {options.statement(centre, key)} ({basis}).")
        return lines

    def _types(self) -> str:
        rows = [["call type", "calls a day"]]
        rows += [[name, f"{calls.sum():,.1f}"] for name, calls in self.calls_by_type.items()]
        if self.centre.types:
            rows[0] += ["mean handle time (s)", "mean patience (s)"]
            for row, kind in zip(rows[1:], self.centre.call_types, strict=True):
                row += [
                    f"{np.mean(d.mean):,.0f}" if d else "-" for d in (kind.service, kind.patience)
                ]
        return aligned(rows)

    def to_dict(self) -> dict[str, Any]:
        """The scenario's figures and the report, in JSON's own types. Times are seconds."""
        centre, calls = self.centre, self.centre.expected_calls.sum(axis=0)
        report: dict[str, Any] = {"period": centre.period, "periods": centre.period_labels}
        report |= {"calls": calls, "daily_calls": calls.sum()}
        report["agents"] = centre.agent_groups[0].agents
        for key in ("busyness", "service", "patience"):
            found = getattr(centre, key)
            report[key] = found and {
                "dist": found.dist if isinstance(found.dist, str) else repr(found),
                **{name: getattr(found, name) for name in ("mean", "shape", "cv", "balk")},
            }
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        del public["centre"]
        return plain(report | public)

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Write the scenario, with the report as comments."""
        comments = "".join(f"# {line}".rstrip() + "\n" for line in repr(self).split("\n"))
        _write(path, f"{comments}\n{to_toml(self.centre)}".encode(errors="replace"), overwrite)

    def to_csv(self, path: Path, *, overwrite: bool = False) -> None:
        """Write the expected calls in each period, in all and by type, for a spreadsheet."""
        counts = np.ma.masked_invalid(self._grid.counts)
        columns = [
            ("start", self.centre.period_labels),
            ("calls", self.centre.expected_calls.sum(axis=0).round(4)),
            ("days", counts.count(axis=0)),
            ("standard deviation", counts.std(axis=0, ddof=1).round(2).tolist()),
        ]
        if len(self.calls_by_type) > 1 or "calls" not in self.calls_by_type:
            # A type called "service" must not be taken for handle times when this is read back.
            usual = {cells.key(name) for names in HEADINGS.values() for name in names}
            for name, calls in self.calls_by_type.items():
                columns.append((f"type {name}" if cells.key(name) in usual else name, calls))
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(spreadsheet_text(name) for name, _ in columns)
        writer.writerows(zip(*(values for _, values in columns), strict=True))
        # Excel needs the mark to read anything but ASCII.
        _write(
            path,
            text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"),
            overwrite,
        )

    def plot(self) -> "Figure":
        """The fit against the data: calls by period, daily totals, handle times and patience."""
        from ccmodel.plots.fitting import diagnostics

        return diagnostics(self)


def _write(path: Path, contents: bytes, overwrite: bool) -> None:
    if os.path.isfile(path) and not overwrite:
        raise InputError(f"{path}: the file exists; pass overwrite=True to replace it")
    with replacing(path) as file:
        file.write(contents)
