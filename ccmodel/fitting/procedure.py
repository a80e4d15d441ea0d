"""The steps of a fit, in order."""

import warnings
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import options
from ccmodel.files.dates import weekday
from ccmodel.files.records import Reading
from ccmodel.fitting.build import Builder
from ccmodel.fitting.grid import Grid, find_interval, lay_out
from ccmodel.fitting.history import History, read_history
from ccmodel.fitting.log import read_calls
from ccmodel.fitting.result import Fit
from ccmodel.fitting.selection import Selection, settle_days
from ccmodel.text_files import Path


class FitWarning(UserWarning):
    """The fitted centre does not describe its history in some way, or rests on too little."""


def fit(
    path: Path,
    *,
    period: Any = None,
    weekdays: Any = None,
    dates: Any = None,
    skip_dates: Any = None,
    hours: Any = None,
    types: Any = None,
    by_type: bool = False,
    service_by_period: bool = False,
    missing: str = "skip",
    answered: Any = None,
    abandoned: Any = None,
    instant_hangups: str | None = None,
    service: Any = None,
    patience: Any = None,
    busyness: Any = None,
    threshold: Any = None,
    service_level: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
) -> Fit:
    """Fit a centre to a table of interval counts over many days, or to a log of calls.

    `weekdays` ("mon-fri"), `dates` and `skip_dates` ("2024-03-01..2024-03-31"), `hours`
    ("08:00-18:00") and `types` choose the rows. `service` and `patience` name a family to fit,
    such as "weibull", or give what the history lacks, as for `load`. The result's `centre` is the
    scenario. docs/fitting.md describes every option and the methods.
    """
    with units.field("period"):
        period = None if period is None else units.seconds(period)
        if period and (period > units.DAY or period % 1):
            raise InputError("must be a whole number of seconds, and at most 24h")
    zeros = units.choice(missing, ("skip", "zero"), "rule for missing intervals") == "zero"
    selection = Selection.of(weekdays, dates, skip_dates, hours, types)
    reading = Reading(
        columns=columns,
        sheet=sheet,
        decimal=decimal,
        date_order=date_order,
        time_unit=time_unit,
        encoding=encoding,
    )

    history = read_history(path, reading)
    settle_days(history, selection.hours)
    selection.choose_days(history)
    interval = None if history.is_log else find_interval(history, period)
    covered = selection.choose_calls(history)
    if history.is_log:
        read_calls(history, answered, abandoned, instant_hangups)
    if interval:
        history.calls = history.calls * history.records.calls_scale(interval)
    grid = lay_out(history, covered, interval, period, selection.hours, zeros)
    if not grid.means.any():
        raise history.error("every count is 0")

    given = {"service": service, "patience": patience, "busyness": busyness}
    builder = Builder(history, grid, given, service_by_period)
    calls_by_type = builder.calls_by_type()
    centre = builder.centre(PurePath(path).stem.strip() or None, by_type)
    centre = options.apply(centre, threshold=threshold, service_level=service_level)
    builder.basis["threshold"] = "assumed; --threshold sets it" if threshold is None else "as given"
    if len(calls_by_type) > 1 and not by_type:
        history.note("The call types are pooled; --types chooses some, --by-type keeps them apart.")
    if zeros:
        history.note("An interval with no row is counted as 0 calls.")

    for message in history.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    passed_over = history.records.table.skipped.items()
    return Fit(
        centre=centre,
        days=[history.day_name(day) for day in grid.days],
        missing_days=_missing_days(history, grid, selection),
        missing_intervals={
            history.day_name(day): grid.stretches(gaps)
            for day, gaps in zip(grid.days, grid.missing, strict=True)
            if gaps.any()
        },
        rows_used=int(history.kept.sum()),
        rows_left_out={f"{kind} row": count for kind, count in passed_over} | history.left_out,
        calls_by_type=calls_by_type,
        intervals=builder.intervals,
        assumptions=[
            "Each row is read as " + ("one call." if history.is_log else "an interval's count."),
            *history.records.notes(),
        ],
        warnings=history.warnings,
        _source=PurePath(path).name,
        _first_lines=history.first_lines,
        _basis=builder.basis,
        _grid=grid,
        _sample=builder.sample,
    )


def _missing_days(history: History, grid: Grid, selection: Selection) -> list[str]:
    """The chosen days without rows. A weekday that never has any is a day off, not a gap."""
    if not history.dated:
        return []
    days = np.arange(grid.days[0], grid.days[-1])
    expected = selection.wants(days) & np.isin(weekday(days), weekday(grid.days))
    return [history.day_name(day) for day in np.setdiff1d(days[expected], grid.days)]
