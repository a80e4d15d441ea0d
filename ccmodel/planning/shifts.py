"""Shifts, and the periods of a centre that each covers."""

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
    """Work from `start` to `end` on the clock, such as ``Shift("early", "08:00", "16:00")``.

    It may pass midnight. `breaks` are (from, to) pairs. Or give `periods` in place of times: a 0
    or 1 for each of the centre's. `cost` is for one agent, by default the hours worked, and is
    multiplied by the group's. `groups` names those who may work it, by default all.
    """

    name: str
    start: Any = None
    end: Any = None
    _: KW_ONLY
    breaks: Any = ()
    periods: Any = None
    cost: float | None = None
    groups: Any = None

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
            )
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
            hours, days = (
                _on_clock(centre, shift) if shift.periods is None else _given(centre, shift)
            )
        for name, share in days.items():
            found.append(Pattern(name, share > 1 - 1e-9, shift.cost or hours, shift.groups))
        if any((abs(share - share.round()) > 1e-9).any() for share in days.values()):
            ragged.append(shift.name)
    if ragged:
        warnings.warn(
            f"A shift counts only in periods that it works in full, and these start, end or break "
            f"within a period: {listed(ragged)}. Shorter periods would count that time.",
            stacklevel=4,
        )
    return found


def _given(centre: CallCentre, shift: Shift) -> tuple[float, dict[str, Array]]:
    if len(shift.periods) != centre.periods:
        raise InputError(
            f"has {len(shift.periods)} periods, but the centre has {centre.periods}; "
            "give each one mark, or label them with times of day"
        )
    return sum(shift.periods) * centre.period / 3600, {shift.name: np.array(shift.periods)}


def _on_clock(centre: CallCentre, shift: Shift) -> tuple[float, dict[str, Array]]:
    """The hours worked, and the share of each period that they fill, on each day of the centre."""
    edges = (centre.opens or 0) + centre.period * np.arange(centre.periods + 1) - shift.start
    spells, days = shift._spells(), {}
    for day in range(int(edges[0] // DAY), int(edges[-1] // DAY) + 1):
        worked = sum(np.diff(np.clip(edges - day * DAY, *spell)) for spell in spells)
        if np.any(worked):
            days[f"{shift.name}, day {day + 1}"] = np.asarray(worked) / centre.period
    if centre.periods * centre.period <= DAY:
        # One day stands for all, so a night shift covers both its end and its start.
        days = {shift.name: sum(days.values(), np.zeros(centre.periods))}
    return sum(stop - start for start, stop in spells) / 3600, days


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
