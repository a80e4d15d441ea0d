"""Choosing the dates, weekdays, hours and call types to fit."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import cells
from ccmodel.files.dates import WEEKDAYS, weekday
from ccmodel.fitting.history import History
from ccmodel.units import DAY, clock_text
from variance.checks import Array

_NIGHT = 2 * 3600  # the shortest quiet spell that is taken for closing time
_GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
Span = tuple[float, float]


def words(option: Any) -> list[Any]:
    """The items of a list, or of text with commas."""
    if isinstance(option, str):
        return [word.strip() for word in option.split(",") if word.strip()]
    return list(option) if units.is_list(option) or isinstance(option, set) else [option]


@dataclass(frozen=True)
class Selection:
    """What to fit. None means everything."""

    weekdays: list[int] | None
    dates: list[Span] | None
    skipped: list[Span]
    hours: Span | None
    types: Any

    @classmethod
    def of(cls, weekdays: Any, dates: Any, skip_dates: Any, hours: Any, types: Any) -> "Selection":
        """The selection that the options of `fit` describe."""
        readers = (
            ("weekdays", weekdays, _weekdays),
            ("dates", dates, _spans),
            ("skip_dates", skip_dates, _spans),
            ("hours", hours, _hours),
        )
        read: list[Any] = []
        for name, option, reader in readers:
            with units.field(name):
                read.append(None if option is None else reader(option))
        return cls(read[0], read[1], read[2] or [], read[3], types)

    def wants(self, days: Array) -> Array:
        """Which of those days are chosen."""
        return self._in_dates(days) & self._in_weekdays(days) & ~_within(days, self.skipped)

    def _in_dates(self, days: Array) -> Array:
        return _within(days, [(-np.inf, np.inf)] if self.dates is None else self.dates)

    def _in_weekdays(self, days: Array) -> Array:
        return np.isin(weekday(days), range(7) if self.weekdays is None else self.weekdays)

    def choose_days(self, history: History) -> None:
        """Leave out the rows on other days."""
        if self.weekdays is not None or self.dates is not None or self.skipped:
            if not history.dated:
                raise history.error("it has no dates to choose by; name them: --column date=NAME")
            history.leave_out(~self._in_dates(history.days), "not on the chosen dates")
            history.leave_out(_within(history.days, self.skipped), "on a skipped date")
            history.leave_out(~self._in_weekdays(history.days), "not on the chosen weekdays")

    def choose_calls(self, history: History) -> Array:
        """Leave out other hours and types. Give the rows in the chosen hours, of any type."""
        if self.hours:
            opens, closes = self.hours
            outside = (history.times - opens) % DAY >= closes - opens
            history.leave_out(outside, "outside the chosen hours")
        covered = history.kept
        if self.types is not None:
            history.leave_out(~np.isin(history.kinds, self._kinds(history)), "of other call types")
        return covered

    def _kinds(self, history: History) -> list[int]:
        history.records.use("type")
        names = {name.casefold(): name for name in history.names}
        whole = isinstance(self.types, str) and self.types.casefold() in names
        with units.field(f"{history.records.table.path}: types"):
            chosen = [
                units.choice(names.get(str(word).casefold(), word), history.names, "call type")
                for word in ([self.types] if whole else words(self.types))
            ]
        return [history.names.index(name) for name in chosen]


def settle_days(history: History, hours: Span | None) -> None:
    """Give the calls after midnight to the day before, if the working day runs on."""
    origin = _opening(history.times[history.kept] % DAY, history.is_log)
    if hours and (hours[0] < origin < hours[1] or hours[1] > origin + DAY):
        origin = hours[0]
    early = history.times < origin
    if not origin or not early[history.kept].any():
        return
    history.times = np.where(early, history.times + DAY, history.times)
    if history.dated and not _dated_by_shift(history, early):
        history.days = history.days - early
        history.note(f"Calls before {clock_text(origin)} belong to the day that began before them.")


def _opening(times: Array, is_log: bool) -> float:
    """The time after the longest quiet spell, if work goes on through midnight; otherwise 0."""
    clock = np.unique(times // 60 * 60)
    gaps = np.diff(clock, prepend=clock[-1] - DAY)
    longest = int(np.argmax(gaps))
    closed = gaps[longest] > max(_NIGHT, 2 * gaps[0]) and gaps[0] <= 3600
    if is_log and gaps[longest] < DAY / 3:
        # A few calls spread round the clock leave some hours empty by chance.
        closed &= len(times) * (1 - gaps[longest] / DAY) ** (len(times) - 1) < 0.01
    return float(clock[longest]) if closed else 0.0


def _dated_by_shift(history: History, early: Array) -> bool:
    """Whether the file lists 23:30 and then 00:00 under one date, as a planner's sheet may."""
    days, early = history.days[history.kept], early[history.kept]
    same = days[1:] == days[:-1]
    onward, back = np.sum(same & early[1:] & ~early[:-1]), np.sum(same & ~early[1:] & early[:-1])
    forwards = np.mean(np.diff(history.times[history.kept]) >= 0) > 0.5
    return bool(onward and not back and forwards)


def _within(days: Array, spans: list[Span]) -> Array:
    inside = np.zeros(len(days), bool)
    for first, last in spans:
        inside |= (first <= days) & (days <= last)
    return inside


def _weekdays(option: Any) -> list[int]:
    chosen: list[int] = []
    for word in words(option):
        word = str(word).lower()
        first, _, last = _GROUPS.get(word, word).partition("-")
        start, end = _weekday(first), _weekday(last or first)
        chosen += [(start + step) % 7 for step in range((end - start) % 7 + 1)]
    return chosen


def _weekday(word: str) -> int:
    word = word.strip()
    for number, name in enumerate(WEEKDAYS):
        if len(word) > 1 and f"{name.lower()}s".startswith(word):
            return number
    raise InputError(f"{units.shown(word)} is not a weekday; write wed, mon-fri or sat,sun")


def _spans(option: Any) -> list[Span]:
    spans = []
    for word in words(option):
        if isinstance(word, datetime.date):
            word = word.isoformat()[:10]
        first, *rest = re.split(r"\.\.|:| to ", str(word), maxsplit=1)
        span = _day(first, -np.inf), _day(rest[0] if rest else first, np.inf)
        if span[0] > span[1]:
            raise InputError(f"{units.shown(word)} ends before it starts")
        spans.append(span)
    return spans


def _day(word: str, unbounded: float) -> float:
    try:
        return datetime.date.fromisoformat(word.strip()).toordinal() if word else unbounded
    except ValueError:
        raise InputError(
            f"{units.shown(word)} is not a date; write 2024-03-01 or 2024-03-01..2024-03-31"
        ) from None


def _hours(option: Any) -> Span:
    pair = "-".join(map(str, option)) if units.is_list(option) else str(option)
    opens, closes = cells.time_range(pair)
    if closes is None:
        raise InputError(f"{units.shown(option)} is not a range, such as 08:00-18:00")
    return opens % DAY, opens % DAY + ((closes - opens) % DAY or DAY)
