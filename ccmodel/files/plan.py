"""Interval plans: a table with a row for each period of a day, or of several days."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre import skills
from ccmodel.centre.scenario import CallCentre
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from ccmodel.files import intervals, leftovers, options
from ccmodel.files.headings import LOG
from ccmodel.files.intervals import Figures
from ccmodel.files.records import Reading, Records
from ccmodel.files.roles import Casting
from ccmodel.files.timetable import USE_FIT, Timetable, read_timetable, refuse
from ccmodel.text_files import Path
from ccmodel.units import DAY
from variance.checks import Array


@dataclass(frozen=True)
class IntervalPlan:
    """A plan's centre, and the `records`, which tell how it was read.

    `planning` has the "shrinkage" and "required" agents of each period, if the table gives them.
    `abandonment` is the share of its calls that hung up.
    """

    centre: CallCentre
    records: Records
    planning: dict[str, Array]
    abandonment: float | None


def read_plan(path: Path, reading: Reading, period: Any, wrap_apart: bool = False) -> IntervalPlan:
    """The centre in a table. `period` is the length of a row, or a part of that.

    After-call work is in the handle time, or with `wrap_apart` is the centre's `wrap_up`.
    """
    with units.field("period"):
        period = None if period is None else units.seconds(period)
    records = _open(path, reading)
    rows = len(records.table)
    only_agents = records.has("required") and not records.has("calls", "answered")
    figures = Figures(np.zeros(rows)) if only_agents else intervals.read_figures(records)
    calls = figures.calls
    if not only_agents:
        _check_amounts(records, intervals.count_role(records), calls, skills.MOST_CALLS)
    times = read_timetable(records, period)
    scale = 1 if only_agents else intervals.calls_scale(records, times.period)
    planning = _planning(records, calls)
    agents = _agents(records, "agents", calls) if records.has("agents") else None
    agents = planning["required"] if only_agents and agents is None else agents
    if totals := records.table.skipped["totals"]:
        records.note(f"Rows of totals left out: {totals}.")
    with units.field(path):
        centre = CallCentre(
            name=PurePath(path).stem.strip() or None,
            period=times.period,
            opens=times.opens,
            days=times.days,
            calls=times.spread(calls * scale).tolist(),
            agents=None if agents is None else times.spread(agents).tolist(),
            patience=_patience(figures),
            service=options.DEFAULT_SERVICE,
        )
    if figures.service is not None:
        service = figures.service
        if figures.wrap is not None and np.any(figures.wrap > 0):
            wrap = _by_period(figures.wrap, calls, times)
            if wrap_apart:
                service, centre = (
                    service - np.nan_to_num(figures.wrap),
                    centre.replace(wrap_up=wrap),
                )
            else:
                records.note(options.WRAP_INCLUDED.format(np.mean(wrap.mean)))
        _check_service(records, service, calls)
        centre = centre.replace(service=_by_period(service, calls, times))
    records.warnings.extend(leftovers.unused(records))
    lost = (
        None if figures.lost is None or not calls.any() else np.nansum(figures.lost) / calls.sum()
    )
    planning = {name: times.spread(values) for name, values in planning.items()}
    return IntervalPlan(centre, records, planning, lost)


def _open(path: Path, reading: Reading) -> Records:
    try:
        records = Records.open(path, reading, is_plan=True)
    except InputError as error:
        raise InputError(f"{error}; {USE_FIT}" if str(error).endswith(" rows") else error) from None
    if not records.has("calls", "required"):
        as_log = Casting(records.table, LOG, records.named, "forecast").found
        if any(as_log.get(role) for role in ("outcome", "answer", "id")):
            raise InputError(
                f"{path}: this is a log of calls; make a scenario of it with ccmodel fit"
            )
    if records.has("calls"):
        _drop_unlabelled_total(records)
    return records


def _drop_unlabelled_total(records: Records) -> None:
    table, start = records.table, records.find("start")
    calls = records.numbers("calls", strict=False)
    if start is None or len(table) < 3 or any(map(str.isdigit, table.texts(start)[-1])):
        return
    if np.isclose(calls[-1], np.nansum(calls[:-1]), rtol=0.01):
        table.skipped["totals"] += 1
        records.table = table.take(np.arange(len(table) - 1))


def _check_amounts(records: Records, role: str, values: Array, most: int) -> None:
    table, at = records.table, records.use(role)
    advice = "write 0 if there are none"
    if role in ("calls", "answered"):
        advice = "if blank means no calls, say so, as in --missing zero"
    refuse(table, np.isnan(values), at, f"has no number; {advice}")
    refuse(table, values < 0, at, "must not be negative")
    refuse(table, values > most, at, f"is past the limit of {most:,}")


def _agents(records: Records, role: str, calls: Array) -> Array:
    agents = records.numbers(role)
    agents[((calls == 0) | records.reading.zeros) & np.isnan(agents)] = 0
    _check_amounts(records, role, agents, skills.MOST_AGENTS)
    if np.any(agents % 1):
        way = "up" if role == "required" else "to the nearest whole number"
        records.note(f"Agents are rounded {way}.")
    return np.ceil(agents) if role == "required" else np.floor(agents + 0.5)


def _planning(records: Records, calls: Array) -> dict[str, Array]:
    found = {}
    if records.has("required"):
        found["required"] = _agents(records, "required", calls)
    if records.has("shrinkage"):
        shares, at = records.shares("shrinkage"), records.use("shrinkage")
        refuse(records.table, np.isnan(shares) & (calls > 0), at, "is empty")
        refuse(records.table, (shares < 0) | (shares >= 1), at, "must be at least 0 and under 100%")
        found["shrinkage"] = np.nan_to_num(shares)
    return found


def _check_service(records: Records, times: Array, calls: Array) -> None:
    table = records.table
    at = records.use("handle_time" if "handle_time" in records.used else "talk")
    refuse(table, times < 0, at, "must not be negative")
    refuse(table, times > DAY, at, "is more than a day; it should be the mean for one call")
    known = times > 0
    if not known.any():
        raise InputError(f"{table.where(0, at)}: every handle time is 0")
    if lacking := np.sum(~known & (calls > 0)):
        records.note(f"Rows with no handle time ({lacking}) take the mean of the others.")


def _by_period(times: Array, calls: Array, timetable: Timetable) -> Distribution:
    """Exponential times with those means. A row without one takes the mean of the others."""
    known = times > 0
    mean = np.average(times[known], weights=calls[known] if calls[known].any() else None)
    means = timetable.spread(np.where(known, times, mean), fill=mean).round(6).tolist()
    return Distribution("exponential", mean=means if len(set(means)) > 1 else means[0])


def _patience(figures: Figures) -> Distribution | None:
    if figures.lost is None or figures.wait is None:
        return None
    waited, lost = intervals.patience(figures.calls, figures.lost, figures.wait)
    return Distribution("exponential", mean=round(waited / lost, 2)) if waited and lost else None
