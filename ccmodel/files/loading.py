"""The one way in: a scenario file or an interval plan, and the options that complete it."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import PurePath
from typing import Any

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.files import options, sheets
from ccmodel.files.plan import IntervalPlan, read_plan
from ccmodel.files.records import Reading
from ccmodel.files.scenario import load_scenario
from ccmodel.text_files import Path, read_text
from ccmodel.units import clock_text, duration_text
from variance.checks import Array

_TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def load(
    path: Path,
    *,
    service: Any = None,
    patience: Any = None,
    busyness: Any = None,
    threshold: Any = None,
    service_level: str | None = None,
    period: Any = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    missing: str | None = None,
    wrap_up: Any = None,
    start: str | None = None,
) -> CallCentre:
    """The centre in a scenario file, or in a CSV, TSV or workbook with a row for each interval.

    The manual's page on tables describes what a table may hold.

    Parameters
    ----------
    path : path
        The file.
    service, patience, wrap_up : optional
        A mean, a `Distribution`, or text such as "lognormal,mean=200s,cv=1.2". Like the next
        four, each supplies what a table lacks, or changes what a scenario has.
    busyness : optional
        A gamma shape, or a standard deviation such as "10%".
    threshold : duration, optional
        The wait that a good call stays below.
    service_level : {"waited", "offered", "adjusted", "answered"}, optional
        Which calls the service level counts.
    start : {"empty", "steady"}, optional
        By default a table starts steady if it covers 24 hours or has one interval.
    period : duration, optional
        The length of a row that has no time. Or a shorter length, to split the periods into.
    missing : {"skip", "zero"}, optional
        With "zero", a blank count or an interval without a row has no calls, and is no error.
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
    CallCentre
        The scenario, with these options applied.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("plan.csv").write_text("Time,Offered,AHT\\n09:00,80,3:20\\n09:30,120,3:20")
    >>> centre = load("plan.csv", patience="5min")
    >>> centre.calls, centre.service.mean
    ((80.0, 120.0), 200.0)
    """
    reading = Reading(
        columns=columns,
        sheet=sheet,
        decimal=decimal,
        date_order=date_order,
        time_unit=time_unit,
        encoding=encoding,
        missing=missing,
    )
    changes = {"service": service, "patience": patience, "busyness": busyness}
    changes |= {"threshold": threshold, "service_level": service_level}
    changes |= {"wrap_up": wrap_up, "start": start}
    return load_with_assumptions(path, reading, period, changes)[0]


def load_with_assumptions(
    path: Path, reading: Reading, period: Any, changes: Mapping[str, Any]
) -> tuple[CallCentre, list[str]]:
    """The same centre, and sentences that state whatever the file itself does not say."""
    if not _is_table(path, reading.encoding):
        notes: list[str] = []
        centre = load_scenario(path, reading.encoding, notes)
        centre = _split(path, options.apply(centre, **changes), period, notes)
        given = [key for key in options.LABELS if changes.get(key) is not None]
        return centre, notes + [_stated(centre, key, "as given") for key in given]
    plan = read_plan(path, reading, period, wrap_apart=changes.get("wrap_up") is not None)
    start, why = options.start_of(plan.centre, changes.get("start"))
    centre = options.apply(plan.centre, **{**changes, "start": start})
    sources = _sources(plan, changes) | {"start": why}
    if sources["service"].startswith("assumed") and centre.expected_calls.any():
        warnings.warn(f"{path} {options.NO_HANDLE_TIMES}", stacklevel=3)
    for message in _doubts(plan, centre, changes):
        warnings.warn(f"{path}: {message}", stacklevel=3)
    opens = "" if centre.opens is None else f" from {clock_text(centre.opens)}"
    days = f"{len(centre.days)} days of " if centre.days else ""
    notes = [f"Read as {days}{centre.periods_a_day} × {duration_text(centre.period)}{opens}."]
    notes += plan.records.notes()
    centre = _split(path, centre, period, notes)
    notes.append("Calls arrive at random, at a steady rate within each period.")
    if plan.abandonment is not None:
        notes.append(f"Abandonment: {plan.abandonment:.1%} of the table's calls hung up.")
    return centre, notes + [_stated(centre, k, sources[k]) for k in options.LABELS if k in sources]


def planning_columns(path: Path, reading: Reading, period: Any) -> dict[str, Array]:
    """A table's "shrinkage" and "required" agents, if any, for each period of its centre."""
    if not _is_table(path, reading.encoding) or not os.path.isfile(path):
        return {}
    plan = read_plan(path, reading, period)
    parts = round(plan.centre.period / units.seconds(period)) if period is not None else 1
    return {name: values.repeat(parts) for name, values in plan.planning.items()}


def _split(path: Path, centre: CallCentre, period: Any, notes: list[str]) -> CallCentre:
    if period is None or (length := options.duration(period)) == centre.period:
        return centre
    notes.append(options.SPLIT.format(duration_text(centre.period)))
    with units.field(path):
        return centre.split(length)


def _sources(plan: IntervalPlan, changes: Mapping[str, Any]) -> dict[str, str]:
    """Where each part of a table's centre came from."""
    keys = ["service", "patience", "busyness", "threshold"]
    sources = {key: f"assumed; --{key} sets it" for key in keys}
    if plan.centre.patience:
        sources["patience"] = "roughly, from the mean wait and the share who hung up"
    sources |= {key: "as given" for key in options.LABELS if changes.get(key) is not None}
    own_mean = "mean" in options.settings(changes.get("service"))
    if plan.centre.service is options.DEFAULT_SERVICE:
        sources["service"] = "as given" if own_mean else "assumed; --service sets it"
    elif own_mean:
        sources["service"] = "as given, in place of the table's"
    elif changes.get("service") is None:
        sources["service"] = "the table's mean, with the distribution assumed; --service sets it"
    return sources


def _doubts(plan: IntervalPlan, centre: CallCentre, changes: Mapping[str, Any]) -> Iterator[str]:
    yield from plan.records.warnings
    if plan.abandonment and not centre.patience and changes.get("patience") is None:
        yield (
            f"{plan.abandonment:.1%} of its callers hung up, but with no waits their patience is "
            "not known, so here they wait for ever; give a mean, as in --patience 3min"
        )
    if centre.busyness and centre.periods_a_day * centre.period > units.DAY:
        yield "its rows are not whole days, so one busyness is drawn for them all, not one a day"


def _stated(centre: CallCentre, key: str, source: str) -> str:
    return f"{options.LABELS[key]}: {options.statement(centre, key)} ({source})."


def _is_table(path: Path, encoding: str | None) -> bool:
    name = PurePath(path)
    if name.suffix.lower() == ".toml":
        return False
    if name.suffix.lower() in _TABLES or sheets.is_workbook(path):
        return True
    if not os.path.isfile(path):
        return False  # A pipe can be read only once.
    keys = "|".join(item.name for item in fields(CallCentre))
    return not re.search(rf"^[ \t]*({keys}) *=", read_text(path, sheets.MOST_BYTES, encoding), re.M)
