"""Shifts, and the periods of a centre that each covers."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ccmodel import units
from ccmodel.centre import skills
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.units import DAY
from variance.checks import Array, listed

MOST_SHIFTS = 5_000


@dataclass(frozen=True)
class Shift:
    """Work from `start` to `end` on the clock, or in given periods.

    Parameters
    ----------
    name : str
        What reports call it.
    start, end : str
        Times of day, such as "08:00". It may pass midnight.
    breaks : sequence of pairs
        When each break starts and ends.
    periods : sequence of 0 and 1
        In place of times, a mark for each of the centre's periods, or for each of one day's.
    cost : float, optional
        For one agent, by default the hours worked. It is multiplied by the group's.
    groups : sequence of str, optional
        Those who may work it, by default all.
    least, most : int, optional
        The agents who may be rostered on it, over all groups, on each day.
    days : sequence of str, optional
        In a centre of several days, the labels or weekdays on which it may start.

    Examples
    --------
    >>> early = Shift("early", "08:00", "16:00", breaks=[("12:00", "12:30")], most=10)
    """

    name: str
    start: Any = None
    end: Any = None
    _: KW_ONLY
    breaks: Any = ()
    periods: Any = None
    cost: float | None = None
    groups: Any = None
    least: int | None = None
    most: int | None = None
    days: Any = None

    def __post_init__(self) -> None:
        with units.field(f"shift {units.shown(self.name)}"):
            skills.read_fields(
                self,
                name=skills.read_name,
                start=_read_time,
                end=_read_time,
                breaks=_read_breaks,
                periods=partial(units.each, read=_read_mark, item="period"),
                cost=partial(units.number, zero=False),
                groups=partial(units.each, read=skills.read_name, item="group"),
                least=partial(units.count, most=skills.MOST_AGENTS),
                most=partial(units.count, most=skills.MOST_AGENTS),
                days=partial(units.each, read=skills.read_name, item="day"),
            )
            if self.most is not None and (self.least or 0) > self.most:
                raise InputError(f"least is {self.least}, which is above its most of {self.most}")
            times = [self.start is not None, self.end is not None]
            if not all(times) if self.periods is None else any(times) or self.breaks:
                raise InputError("give either a start and an end, or periods")
            if self.periods is None and not self._spells():
                raise InputError("its breaks leave no time to work")

    def _spells(self) -> list[tuple[float, float]]:
        """When work starts and stops, in seconds after the shift's start."""
        length = (self.end - self.start) % DAY or DAY
        spells, resumes = [], 0.0
        for begins, lasts in sorted(
            ((a - self.start) % DAY, (b - a) % DAY) for a, b in self.breaks
        ):
            if begins + lasts > length:
                pause = _span(self.start + begins, self.start + begins + lasts)
                raise InputError(f"the break {pause} is not within {_span(self.start, self.end)}")
            spells.append((resumes, begins))
            resumes = max(resumes, begins + lasts)
        return [(start, stop) for start, stop in [*spells, (resumes, length)] if stop > start]


class Pattern(NamedTuple):
    """One way to employ an agent: the periods worked, their cost, and the groups that may."""

    name: str
    covers: Array
    cost: float
    groups: tuple[str, ...] | None = None
    least: float = 0
    most: float = math.inf


def single_periods(centre: CallCentre) -> list[Pattern]:
    """A pattern for each period alone, which makes staffing a case of scheduling."""
    alone = np.eye(centre.periods, dtype=bool)
    return [Pattern(n, alone[p], centre.period / 3600) for p, n in enumerate(centre.period_labels)]


def patterns(centre: CallCentre, shifts: Sequence[Shift]) -> list[Pattern]:
    """The shifts on the centre's periods. One counts in a period only if it works all of it."""
    skills.distinct(tuple(shift.name for shift in shifts))
    found, ragged = [], []
    for shift in shifts:
        with units.field(f"shift {shift.name!r}"):
            for group in shift.groups or ():
                units.choice(group, [g.name for g in centre.agent_groups], "group")
            if shift.days and not centre.days:
                raise InputError("days: the centre has no `days` to choose among")
            hours, days = (
                _on_clock(centre, shift) if shift.periods is None else _given(centre, shift)
            )
        terms = shift.groups, shift.least or 0, math.inf if shift.most is None else shift.most
        for name, share in days.items():
            found.append(Pattern(name, share > 1 - 1e-9, shift.cost or hours, *terms))
        if any((abs(share - share.round()) > 1e-9).any() for share in days.values()):
            ragged.append(shift.name)
    if ragged:
        warnings.warn(
            f"A shift counts only in periods that it works in full, and these start, end or break "
            f"within a period: {listed(ragged)}. Shorter periods would count that time: "
            "use --period, or centre.split.",
            stacklevel=4,
        )
    return found


def _given(centre: CallCentre, shift: Shift) -> tuple[float, dict[str, Array]]:
    hours = sum(shift.periods) * centre.period / 3600
    if centre.days and len(shift.periods) == centre.periods_a_day:
        each_day = np.kron(np.eye(len(centre.days)), shift.periods)
        return hours, _on_its_days(centre, shift, dict(enumerate(each_day)))
    if len(shift.periods) != centre.periods:
        raise InputError(
            f"has {len(shift.periods)} periods, but the centre has {centre.periods}; "
            "give each one mark, or label them with times of day"
        )
    return hours, {shift.name: np.array(shift.periods)}


def _on_clock(centre: CallCentre, shift: Shift) -> tuple[float, dict[str, Array]]:
    """The hours worked, and the share of each period that they fill, on each day of the centre."""
    edges = centre.period_starts - shift.start + [[0], [centre.period]]
    spells, days = shift._spells(), {}
    for day in range(int(edges.min() // DAY), int(edges.max() // DAY) + 1):
        worked = sum(np.diff(np.clip(edges - day * DAY, *spell), axis=0)[0] for spell in spells)
        if np.any(worked):
            days[day] = np.asarray(worked) / centre.period
    hours = sum(stop - start for start, stop in spells) / 3600
    length = len(centre.days) if centre.days else centre.periods * centre.period / DAY
    if length <= 1 or (centre.start == "steady" and length % 1 == 0):
        # The scenario stands for all that follow, so a night shift covers its end and its start.
        for day in [day for day in days if not 0 <= day < math.ceil(length)]:
            days[day % math.ceil(length)] = days.pop(day) + days.get(day % math.ceil(length), 0)
    if length <= 1 and not centre.days:
        return hours, {shift.name: days.get(0, np.zeros(centre.periods))}
    return hours, _on_its_days(centre, shift, dict(sorted(days.items())))


def _on_its_days(centre: CallCentre, shift: Shift, days: dict[int, Array]) -> dict[str, Array]:
    """Those of a shift's copies that it allows, by name. `days` counts them from 0."""
    if not centre.days:
        return {f"{shift.name}, day {day + 1}": share for day, share in days.items()}
    for name in shift.days or ():
        if units.weekday(name) is None:
            units.choice(name, centre.days, "day")
    weekdays = {units.weekday(name) for name in shift.days or () if not name[0].isdigit()} - {None}
    found = {}
    for day, share in days.items():
        nearest = min(max(day, 0), len(centre.days) - 1)
        label, weekday = centre.days[nearest], units.weekday(centre.days[nearest])
        if day != nearest:
            label = f"{'before' if day < 0 else 'after'} {label}"
            weekday = None if weekday is None else (weekday + day - nearest) % 7
        if not shift.days or label in shift.days or weekday in weekdays:
            found[f"{shift.name}, {label}"] = share
    return found


def _span(start: float, end: float) -> str:
    return f"{units.clock_text(start)}-{units.clock_text(end)}"


def _read_time(time: Any) -> float:
    if isinstance(time, int | float) and 0 < time <= 24:
        raise InputError('a number is seconds after midnight; write a time such as "08:00"')
    return 0.0 if time in ("24:00", DAY) else units.time_of_day(time)


def _read_breaks(breaks: Any) -> tuple[tuple[float, ...], ...]:
    if not units.is_list(breaks) or not all(units.is_list(b) and len(b) == 2 for b in breaks):
        raise InputError('must be a list of pairs, such as [("12:00", "12:30")]')
    return tuple(tuple(map(_read_time, pair)) for pair in breaks)


def _read_mark(mark: Any) -> int:
    if units.is_list(mark) or mark not in (0, 1):
        raise InputError(f"must be 0 or 1, not {units.shown(mark)}")
    return int(mark)
