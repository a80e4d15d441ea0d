"""The steps of a fit, in order."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import leftovers, options
from ccmodel.files.dates import weekday
from ccmodel.files.intervals import calls_scale
from ccmodel.files.records import Reading
from ccmodel.fitting.build import Builder
from ccmodel.fitting.findings import Evidence
from ccmodel.fitting.grid import Grid, find_interval, lay_out
from ccmodel.fitting.history import History
from ccmodel.fitting.log import read_calls
from ccmodel.fitting.reading import read_history
from ccmodel.fitting.result import Fit
from ccmodel.fitting.selection import Selection, settle_days
from ccmodel.text_files import Path


class FitWarning(UserWarning):
    """The fitted centre does not describe its history in some way, or rests on too little.

    Examples
    --------
    To stop a script at any such doubt:

    >>> import ccmodel
    >>> with warnings.catch_warnings(action="error", category=FitWarning):
    ...     ccmodel.fit(ccmodel.data_path("samples", "counts.csv"))
    Traceback (most recent call last):
    ccmodel.fitting.procedure.FitWarning: the history has no handle times...
    """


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
    missing: str | None = None,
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
    week: bool = False,
    wander: str | None = None,
    wrap_up: Any = None,
    start: str | None = None,
) -> Fit:
    """Fit a centre to a table of interval counts over many days, or to a log of calls.

    It estimates the calls in each period, how much days differ, the handle times and the callers'
    patience. Print the result to check how the file was understood. Each doubt is also issued as a
    `FitWarning`.

    Parameters
    ----------
    path : path
        A CSV, TSV or workbook, with a row for each interval or for each call.
    period : duration, optional
        The length of the scenario's periods, such as "15min". By default it is the history's
        interval, or 30 minutes for a log and for intervals under 15 minutes.
    weekdays : str or list, optional
        The weekdays to fit, such as "mon-fri" or "wed".
    dates, skip_dates : str or list, optional
        The dates to fit, and to leave out, such as "2024-03-01..2024-03-31,2024-04-05".
    hours : str, optional
        The hours to fit, such as "08:00-18:00" or "22:00-06:00".
    types : str or list, optional
        The call types to fit, such as "sales,support".
    by_type : bool
        Whether to keep the call types apart. By default they are pooled.
    week : bool
        Whether to fit a profile for each weekday, in one scenario of several days.
    service, patience : optional
        A family to fit, such as "weibull"; or what the history lacks, such as "200s" or
        "lognormal,mean=200s,cv=1.2". With ``patience="none"`` nobody hangs up.
    service_by_period : bool
        Whether to fit a log's mean handle time in each period.
    wrap_up : optional
        Likewise for after-call work, which is otherwise part of the handle time.
    busyness : optional
        How much days differ, in place of the estimate: a gamma shape, a standard deviation such
        as "10%", or "none".
    wander : {"gamma", "days", "none"}, optional
        How rates vary within a day: by gamma factors, as on the history's own days, or not at all.
        By default they wander if the history calls for it.
    start : {"empty", "steady"}, optional
        By default the centre starts steady if the history covers 24 hours or has one interval.
    threshold : duration, optional
        The wait that a good call stays below: 20 seconds by default.
    service_level : {"waited", "offered", "adjusted", "answered"}, optional
        Which calls the service level counts.
    missing : {"skip", "zero"}, optional
        Whether an interval with no row or a blank count is unknown, or had no calls. By default
        it is unknown, unless the table plainly leaves 0 blank.
    answered, abandoned : str or list, optional
        The outcomes in a log that mean so, beside those that are known.
    instant_hangups : {"balk", "ignore"}, optional
        Whether callers who hung up with no wait refused to queue, or never reached the queue.
    columns : mapping, optional
        Headings by role, where they are not recognised: ``{"calls": "Answered+Abandoned"}``. A
        number gives a column's position, from 1, and "" ignores the role.
    sheet : str, optional
        The sheet of a workbook. By default, the first with the most known headings.
    decimal : {".", ","}, optional
        The decimal mark, if numbers such as 1,234 leave it in doubt.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day and month, if dates such as 01/02/2024 leave it in doubt.
    time_unit : {"ms", "s", "min", "h"}, optional
        The unit of durations that are bare numbers. By default, the heading's or else seconds.
    encoding : str, optional
        That of text which is not Unicode, such as "cp1251". By default, Windows-1252.

    Returns
    -------
    Fit
        Its `centre` is the scenario, and printing it gives the report.

    Raises
    ------
    InputError
        If the file cannot be understood. The message gives the option that would settle it.

    Notes
    -----
    Arrivals are Poisson, with a gamma factor for each day whose shape is matched to the variance
    of the daily totals. Patience is fitted by maximum likelihood, with answered calls censored at
    their wait. The manual's page on fitting has the other methods, and the layouts that are read.

    Examples
    --------
    This log was simulated with a mean handle time of 200 s and a mean patience of 300 s.

    >>> import ccmodel
    >>> found = ccmodel.fit(ccmodel.data_path("samples", "calls.csv"), period="1h")
    >>> found.centre.calls
    (50.0, 69.3, 51.4)
    >>> [round(end) for end in found.intervals["patience"]]
    [275, 342]
    """
    reading: dict[str, Any] = {
        "columns": columns,
        "sheet": sheet,
        "decimal": decimal,
        "date_order": date_order,
    }
    rows = {"weekdays": weekdays, "dates": dates, "skip_dates": skip_dates, "hours": hours}
    history, grid = read_grid(
        path,
        period=period,
        types=types,
        missing=missing,
        answered=answered,
        abandoned=abandoned,
        instant_hangups=instant_hangups,
        time_unit=time_unit,
        encoding=encoding,
        **reading,
        **rows,
    )
    history.records.forget_cells()
    if week:
        grid = replace(grid, weekdays=history.weekdays(grid.days))

    given = {"service": service, "patience": patience, "busyness": busyness}
    builder = Builder(
        history, grid, given | {"wander": wander, "wrap_up": wrap_up}, service_by_period
    )
    calls_by_type = builder.calls_by_type()
    centre = builder.centre(PurePath(path).stem.strip() or None, by_type)
    start, builder.basis["start"] = options.start_of(centre, start)
    centre = options.apply(centre, threshold=threshold, service_level=service_level, start=start)
    if period is not None and units.seconds(period) < centre.period:
        history.note(options.SPLIT.format(units.duration_text(centre.period)))
        parts = round(centre.period / units.seconds(period))
        calls_by_type = {name: calls.repeat(parts) / parts for name, calls in calls_by_type.items()}
        centre = centre.split(period)
    builder.basis["threshold"] = "assumed; --threshold sets it" if threshold is None else "as given"
    if len(calls_by_type) > 1 and not by_type:
        history.note("The call types are pooled; --types chooses some, --by-type keeps them apart.")

    for message in history.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    sample = builder.sample
    row = "one call." if history.is_log else f"the calls in {units.duration_text(grid.step)}."
    passed_over = history.records.table.skipped.items()
    return Fit(
        centre=centre,
        days=[history.day_name(day) for day in grid.days],
        missing_days=_missing_days(history, grid, Selection.of(**rows, types=types)),
        missing_intervals={
            history.day_name(day): grid.stretches(gaps)
            for day, gaps in zip(grid.days, grid.missing, strict=True)
            if gaps.any()
        },
        unusual_days=builder.unusual,
        abandonment=None if sample.lost is None else sample.lost / max(sample.calls, 1e-9),
        rows_used=int(history.kept.sum()),
        rows_left_out={f"{kind} row": count for kind, count in passed_over} | history.left_out,
        calls_by_type=calls_by_type,
        intervals=builder.intervals,
        assumptions=[f"Each row is read as {row}", *history.records.notes()],
        warnings=history.warnings,
        evidence=Evidence(PurePath(path).name, grid, sample, builder.basis, history.first_lines),
    )


def read_grid(
    path: Path,
    *,
    period: Any = None,
    weekdays: Any = None,
    dates: Any = None,
    skip_dates: Any = None,
    hours: Any = None,
    types: Any = None,
    answered: Any = None,
    abandoned: Any = None,
    instant_hangups: str | None = None,
    **how: Any,
) -> tuple[History, Grid]:
    """A history, and its calls by day and period. The options are those of `fit`.

    `how` has the fields of `Reading`. The history keeps its warnings, which are not issued.
    """
    with units.field("period"):
        period = None if period is None else units.seconds(period)
        if period and (period > units.DAY or period % 1):
            raise InputError("must be a whole number of seconds, and at most 24h")
    reading = Reading(**how)
    zeros = reading.zeros
    selection = Selection.of(weekdays, dates, skip_dates, hours, types)

    history = read_history(path, reading, period, selection)
    settle_days(history, selection.hours)
    selection.choose_days(history)
    interval = None if history.is_log else find_interval(history, period)
    covered = selection.choose_calls(history)
    if history.is_log:
        read_calls(history, answered, abandoned, instant_hangups)
    if interval and (scale := calls_scale(history.records, interval)) != 1:
        history.calls = history.calls * scale
        history.lost = None if history.lost is None else history.lost * scale
    grid = lay_out(history, covered, interval, period, selection.hours, zeros)
    if not grid.means.any():
        raise history.error("every count is 0")
    if zeros:
        history.note("An interval with no row or a blank count has 0 calls.")
    history.warnings.extend(leftovers.unused(history.records))
    return history, grid


def _missing_days(history: History, grid: Grid, selection: Selection) -> list[str]:
    """The chosen days without rows. A weekday that never has any is a day off, not a gap."""
    if not history.dated:
        return []
    days = np.arange(grid.days[0], grid.days[-1])
    expected = selection.wants(days) & np.isin(weekday(days), weekday(grid.days))
    return [history.day_name(day) for day in np.setdiff1d(days[expected], grid.days)]
