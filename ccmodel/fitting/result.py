"""A fitted centre, with the evidence for it."""

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import options
from ccmodel.files.scenario import to_toml
from ccmodel.files.vocabulary import UNKNOWN, ideas
from ccmodel.fitting.findings import Findings
from ccmodel.fitting.grid import some
from ccmodel.text_files import Path
from ccmodel.units import clock_text, duration_text
from variance.atomic import replacing
from variance.csv_tables import write_csv
from variance.results.display import aligned
from variance.text import plain, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit(Findings):
    """What `fit` found. Printing this gives the report.

    Attributes
    ----------
    centre : CallCentre
        The scenario.
    days, missing_days, unusual_days : list of str
        The days that were fitted, those not in the history, and those unlike the rest.
    missing_intervals : dict
        For each day with gaps, the times that it lacks.
    rows_used : int
        The rows that were fitted.
    rows_left_out : dict
        The others, counted by reason.
    calls_by_type : dict
        The expected calls of each type, in each of the scenario's periods.
    abandonment : float or None
        The share of callers who hung up, if the history tells.
    intervals : dict
        95% intervals for the "busyness" shape and the "service" and "patience" means, if fitted.
    assumptions, warnings : list of str
        What the reading took for granted, and what is in doubt.
    evidence
        The history as the report and the plots need it. Its fields may change.

    Examples
    --------
    >>> import ccmodel
    >>> found = ccmodel.fit(ccmodel.data_path("samples", "calls.csv"))
    >>> print(found.report())
    calls.csv: 1,707 of 1,707 rows used
    Each row is read as one call.
    ...
    >>> round(found.to_dict()["daily_calls"])
    171
    >>> found.save("centre.toml")
    >>> found.to_csv("calls-by-period.csv")
    >>> found.plot().savefig("fit.png")
    """

    def __repr__(self) -> str:
        return "\n".join([self.report(), *(printable(f"Warning: {w}.") for w in self.warnings)])

    def report(self) -> str:
        """The report without the warnings. It opens with how the table was understood.

        Returns
        -------
        str
            Lines of plain text.
        """
        rows = self.rows_used + sum(self.rows_left_out.values())
        lines = [f"{self.evidence.source}: {self.rows_used:,} of {rows:,} rows used"]
        for reason, count in self.rows_left_out.items():
            first = self.evidence.first_lines.get(reason)
            lines.append(
                f"  {count:,} left out: {reason}" + f" (first on line {first})" * bool(first)
            )
        lines += [*self.assumptions[:2], *self._coverage(), "", *self._findings()]
        if len(self.calls_by_type) > 1:
            lines += ["", *self._types().split("\n")]
        lines += ["", *self.assumptions[2:]]
        return "\n".join(map(printable, lines)).rstrip()

    def _coverage(self) -> list[str]:
        lines = [f"Days: {len(self.days):,}, from {self.days[0]} to {self.days[-1]}."]
        if self.missing_days:
            lines.append(f"Missing days ({len(self.missing_days):,}): {some(self.missing_days)}.")
        if self.missing_intervals:
            gaps = (
                f"{day} {gap}" for day, found in self.missing_intervals.items() for gap in found
            )
            lines.append(
                f"Missing intervals ({self.evidence.grid.missing.sum():,}): {some(gaps, 5)}."
            )
        if len(lines) > 1:
            lines.append("What is missing is left out of the means, not counted as zero.")
        return lines

    def _findings(self) -> list[str]:
        centre, calls = self.centre, self.centre.expected_calls.sum(axis=0)
        days = len(centre.days or [None])
        lines = [
            f"Calls: {calls.sum() / days:,.1f} a day, in {centre.periods_a_day} × "
            f"{duration_text(centre.period)} from {clock_text(self.evidence.grid.opens)}; the peak "
            f"is {calls.max():,.1f} at {centre.period_labels[np.argmax(calls)]}."
        ]
        if centre.days:
            totals = zip(centre.days, calls.reshape(days, -1).sum(axis=1), strict=True)
            lines.append(f"By weekday: {', '.join(f'{day} {n:,.1f}' for day, n in totals)}.")
        for key, label in options.LABELS.items():
            if key == "patience":
                lines.append(self._abandonment())
            if (basis := self.evidence.basis.get(key)) is None:
                continue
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

    def _abandonment(self) -> str:
        sample = self.evidence.sample
        if self.abandonment is None:
            return "Abandonment: not known, as no column tells."
        counts = f"{sample.lost:,.0f} of {sample.calls:,.0f}"
        seen = f"Abandonment: {counts} ({self.abandonment:.1%}) hung up"
        return seen + ("." if sample.lost else "; check that the export lists those who did.")

    def _types(self) -> str:
        rows = [["call type", "calls a day"]]
        days = len(self.centre.days or [None])
        rows += [[name, f"{calls.sum() / days:,.1f}"] for name, calls in self.calls_by_type.items()]
        if self.centre.types:
            rows[0] += ["mean handle time (s)", "mean patience (s)"]
            for row, kind in zip(rows[1:], self.centre.call_types, strict=True):
                row += [
                    f"{np.mean(d.mean):,.0f}" if d else "-" for d in (kind.service, kind.patience)
                ]
        return aligned(rows)

    def to_dict(self) -> dict[str, Any]:
        """The scenario's figures and the report, in JSON's own types. Times are seconds.

        Returns
        -------
        dict
            What `ccmodel fit --json` prints.
        """
        centre, calls = self.centre, self.centre.expected_calls.sum(axis=0)
        report: dict[str, Any] = {"period": centre.period, "periods": centre.period_labels}
        report |= {"calls": calls, "daily_calls": calls.sum() / len(centre.days or [None])}
        report |= {"start": centre.start, "weekdays": centre.days}
        keys = ("shape", "correlation", "profiles")
        report["wander"] = centre.wander and {key: getattr(centre.wander, key) for key in keys}
        report["agents"] = centre.agent_groups[0].agents
        for key in ("busyness", "service", "patience", "wrap_up"):
            found = getattr(centre, key)
            report[key] = found and {
                "dist": found.dist if isinstance(found.dist, str) else repr(found),
                **{name: getattr(found, name) for name in ("mean", "shape", "cv", "balk")},
            }
        public = {k: value for k, value in vars(self).items() if k not in ("centre", "evidence")}
        return plain(report | public)

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Write the scenario, with the report as comments.

        Parameters
        ----------
        path : path
            The file.
        overwrite : bool
            Whether to replace one that exists.
        """
        comments = "".join(f"# {line}".rstrip() + "\n" for line in repr(self).split("\n"))
        contents = f"{comments}\n{to_toml(self.centre)}".encode(errors="replace")
        _check_new(path, overwrite)
        with replacing(path) as file:
            file.write(contents)

    def to_csv(self, path: Path, *, overwrite: bool = False) -> None:
        """Write the expected calls in each period, in all and by type, for a spreadsheet.

        Parameters
        ----------
        path : path
            The file.
        overwrite : bool
            Whether to replace one that exists.
        """
        centre, grid = self.centre, self.evidence.grid
        parts = centre.periods_a_day // grid.counts.shape[1]
        counts = np.ma.masked_invalid(grid.counts).repeat(parts, axis=1) / parts
        alike = [counts[grid.profile_of == day] for day in range(len(grid.profiles))]
        columns: list[tuple[str, Any]] = [
            ("start", [label.split()[-1] for label in centre.period_labels]),
            ("calls", centre.expected_calls.sum(axis=0).round(4)),
            ("days", np.concatenate([part.count(axis=0) for part in alike])),
            ("standard deviation", [x for p in alike for x in p.std(0, ddof=1).round(2).tolist()]),
        ]
        if centre.days:
            columns.insert(0, ("day", np.repeat(centre.days, centre.periods_a_day).tolist()))
        if len(self.calls_by_type) > 1 or "calls" not in self.calls_by_type:
            # A type called "service" must not be taken for handle times when this is read back.
            for name, calls in self.calls_by_type.items():
                columns.append(
                    (f"type {name}" if ideas(name) - {UNKNOWN, "limit"} else name, calls)
                )
        _check_new(path, overwrite)
        names, values = zip(*columns, strict=True)
        write_csv([names, *zip(*values, strict=True)], path, mark=True)

    def plot(self) -> "Figure":
        """The fit against the data: calls by period, daily totals, handle times and patience.

        Returns
        -------
        matplotlib.figure.Figure
            Every panel that the history has data for.
        """
        from ccmodel.plots.fitting import diagnostics

        return diagnostics(self)


def _check_new(path: Path, overwrite: bool) -> None:
    if os.path.isfile(path) and not overwrite:
        raise InputError(f"{path}: the file exists; pass overwrite=True to replace it")
