"""The one way in: a scenario file or an interval plan, and the options that complete it."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import PurePath
from typing import Any

from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.files import options, sheets
from ccmodel.files.plan import read_plan
from ccmodel.files.records import Reading
from ccmodel.files.scenario import load_scenario
from ccmodel.text_files import Path, read_text
from ccmodel.units import clock_text, duration_text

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
) -> CallCentre:
    """The centre in a scenario file, or in a CSV, TSV or workbook with a row for each interval.

    The first five options supply what a table lacks, or change what a scenario has. `service` and
    `patience` are a mean, a `Distribution` or text such as "lognormal,mean=200s,cv=1.2".
    `busyness` is a gamma shape, or a standard deviation such as "10%". The others settle how a
    table is read: ``columns={"calls": "recibidos"}``, for one. docs/tables.md describes them.
    """
    reading = Reading(
        columns=columns,
        sheet=sheet,
        decimal=decimal,
        date_order=date_order,
        time_unit=time_unit,
        encoding=encoding,
    )
    changes = {"service": service, "patience": patience, "busyness": busyness}
    changes |= {"threshold": threshold, "service_level": service_level}
    return load_with_assumptions(path, reading, period, changes)[0]


def load_with_assumptions(
    path: Path, reading: Reading, period: Any, changes: Mapping[str, Any]
) -> tuple[CallCentre, list[str]]:
    """The same centre, and sentences that state whatever the file itself does not say."""
    if not _is_table(path, reading.encoding):
        notes: list[str] = []
        centre = load_scenario(path, reading.encoding, notes)
        if period is not None and options.duration(period) != centre.period:
            raise InputError(f"{path}: --period is for tables; this scenario has its own")
        centre = options.apply(centre, **changes)
        given = [key for key in options.LABELS if changes.get(key) is not None]
        return centre, notes + [_stated(centre, key, "as given") for key in given]
    centre, records = read_plan(path, reading, period)
    timed = centre.service is not options.DEFAULT_SERVICE
    centre = options.apply(centre, **changes)
    own_mean = "mean" in options.settings(changes.get("service"))
    if not timed and not own_mean:
        warnings.warn(f"{path} {options.NO_HANDLE_TIMES}", stacklevel=3)
    opens = "" if centre.opens is None else f" from {clock_text(centre.opens)}"
    notes = [f"Read as {centre.periods} × {duration_text(centre.period)}{opens}.", *records.notes()]
    notes.append("Calls arrive at random, at a steady rate within each period.")
    for key in options.LABELS:
        source = f"assumed; --{key} sets it" if changes.get(key) is None else "as given"
        if key == "service" and timed and own_mean:
            source = "as given, in place of the table's"
        elif key == "service" and timed and changes.get(key) is None:
            source = "the table's mean, with the distribution assumed; --service sets it"
        elif key == "service" and not timed and not own_mean:
            source = "assumed; --service sets it"
        notes.append(_stated(centre, key, source))
    return centre, notes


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
