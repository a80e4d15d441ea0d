"""Dates and timestamps in a column, whose cells together settle day against month."""

import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import cells
from ccmodel.files.cells import Cell
from ccmodel.files.tables import Table
from variance.checks import Array

ORDERS = ("ymd", "dmy", "mdy")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_OTHER_WEEKDAYS = (
    "lunes martes miercoles jueves viernes sabado domingo",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "segunda terca quarta quinta sexta sabado domingo",
)
# How each month's name starts, in English, Spanish, French, German and Portuguese.
_MONTHS = (
    *("jan|ene", "feb|f[eé]v", "m[aä]r|mrz", "a[pbv]r", "ma[yi]", "jun|juin", "jul|juil"),
    *("aug|ago|ao[uû]", "se[pt]", "o[ck]t|out", "nov", "d[eé][cz]|dic"),
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zçû]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    rf"(\d{{1,4}}(?:[-/]\d\d?[-/]|\. ?\d\d?\. ?)\d{{1,4}}|\d{{8}}|\d{{6}}"
    rf"|\d{{4}}[- /]{_MONTH}[- /]\d\d?"
    rf"|(?:{_DAY}\.?(?: de)?[- /]?{_MONTH}(?: de)?|{_MONTH}[- /]{_DAY}),?[- /]?(?:\d{{4}}|\d\d))"
    r"(?:(?:t|,? (?:at |- )?)(.+))?"
)
_PLAIN_TIME = re.compile(r"([01]\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_ZONE = re.compile(r"(.*\d(?: ?[ap]m)?)( ?(?:z|utc|gmt)| ?[-+]\d\d(?::?\d\d)?| [a-z]{1,3}[sde]t)")
_EXCEL_ZERO = datetime.date(1899, 12, 30).toordinal()
_UNIX_ZERO = datetime.date(1970, 1, 1).toordinal()
_LONG_SPAN = 5 * 365


@dataclass(frozen=True)
class Stamps:
    """Each row's day, as an ordinal, and seconds after midnight. NaN where it has none."""

    days: Array
    times: Array


def read_stamps(
    table: Table, column: int, order: str | None = None, *, apart: bool = False
) -> Stamps:
    """The dates in a column, with the times of day that follow them.

    If they need only be told `apart`, a single date is never ambiguous.
    """
    source = table.columns[column]
    clock = cache(_clock)
    dates: dict[str | int | None, int] = {}
    date_codes = np.empty(len(source.values), int)
    times = np.full(len(source.values), np.nan)
    zones = set()
    for code, cell in enumerate(source.values):
        date, time = _parts(cell)
        if isinstance(time, str):
            time, zone = clock(time) if len(time) < 12 else _clock(time)
            zones.add(zone)
        date_codes[code], times[code] = dates.setdefault(date, len(dates)), time
    if zones - {""}:
        table.notes.append("Times are taken as written; their time zone is not converted.")
    written = [date for date in dates if isinstance(date, str)]
    if apart and order is None and len(written) == 1:
        order = max(ORDERS, key=lambda order: bool(_ordinal(written[0], order)))
    with units.field(f"{table.path}: column {source.name or column + 1!r}"):
        order = _order(written) if order is None else units.choice(order, ORDERS, "date order")
    ordinals = np.array([_ordinal(d, order) if isinstance(d, str) else d for d in dates], float)
    return Stamps(ordinals[date_codes][source.codes], times[source.codes])


def is_date(cell: Cell) -> bool:
    """Whether a cell begins with a date, in some order of day and month."""
    date = _parts(cell)[0]
    if isinstance(date, str):
        return any(_ordinal(date, order) for order in ORDERS)
    return date is not None


def has_time(cell: Cell, *, but_midnight: bool = False) -> bool:
    """Whether a time of day follows a cell's date."""
    time = _parts(cell)[1]
    seconds = _clock(time)[0] if isinstance(time, str) else time
    return seconds > 0 if but_midnight else seconds >= 0


def certain_day(cell: Cell, order: str | None) -> int | None:
    """The day of one date, as an ordinal, unless it could be read in two ways."""
    date = _parts(cell)[0]
    if not isinstance(date, str):
        return date
    days = {_ordinal(date, each) for each in ORDERS if order in (None, each)} - {None}
    return days.pop() if len(days) == 1 else None


def weekday_named(name: str) -> int | None:
    """The day of the week with that name or its first letters, with Monday as 0."""
    word = cells.key(name).removesuffix("feira")
    named = {
        day
        for week in (" ".join(WEEKDAYS).lower(), *_OTHER_WEEKDAYS)
        for day, whole in enumerate(week.split())
        if len(word) > 1 and whole.startswith(word)
    }
    # "Di" and "Do" are German, whose usual abbreviations have two letters.
    return min(named, default=None)


def day_text(ordinal: float) -> str:
    """A day as in 2024-03-31."""
    return datetime.date.fromordinal(int(ordinal)).isoformat()


def weekday(ordinals: Array) -> Array:
    """The day of the week, with Monday as 0."""
    return (ordinals - 1) % 7


def _parts(cell: Cell) -> tuple[str | int | None, str | float]:
    """A cell's date, as text or an ordinal, and its time, as text or seconds."""
    if isinstance(cell, datetime.date):
        timed = isinstance(cell, datetime.datetime)
        ordinal = cell.toordinal() if cell.year > 1904 else None
        return ordinal, cells.time_of_day(cell) if timed else np.nan
    word = cell.lower().strip("'") if isinstance(cell, str) else cells.text(cell)
    if match := _STAMP.fullmatch(word) or _STAMP.fullmatch(" ".join(word.split())):
        return match[1], match[2] or np.nan
    if re.fullmatch(r"\d{1,3}([ ,.'’]\d{3})+|\d{6,8}[.,]00?", word := " ".join(word.split())):
        # A spreadsheet took 240301 for a number, and gave it separators or decimals.
        return _parts(re.sub(r"[.,]0{1,2}$|\D", "", word))
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", word):
        day, fraction = divmod(float(word.replace(",", ".")), 1)
        time = fraction * units.DAY
        minute = 60 * round(time / 60)
        # A fraction shown to five places is up to half a second out, and to four, five seconds.
        shown_to = units.DAY / 10 ** (len(word) - 6)
        time = minute if abs(time - minute) < min(shown_to, 5) else round(time)
        return _EXCEL_ZERO + int(day), float(time) if fraction else np.nan
    if re.fullmatch(r"[12]\d{9}(\d{3}|\.\d+)?", word):
        day, time = divmod(float(word[:10]), units.DAY)
        return _UNIX_ZERO + int(day), units.clock_text(time) + "z"
    return None, np.nan


def _clock(word: str) -> tuple[float, str]:
    if match := _PLAIN_TIME.fullmatch(word):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3]), ""
    zone = ""
    # 08:00-08:30 is a range, but 08:00:00-05:00 has a zone; the start is the same either way.
    ranged = word.count(":") == 2 and "-" in word[4:6]
    if not ranged and len(word) < 60 and (match := _ZONE.fullmatch(word)):
        word, zone = match.groups()
    try:
        return cells.time_of_day(word), zone
    except InputError:
        return np.nan, zone


def _ordinal(date: str, order: str) -> int | None:
    numbers = re.findall(r"\d+", date)
    if name := re.search(rf"(?<![a-z])(?:{'|'.join(f'({month})' for month in _MONTHS)})", date):
        numbers, order = [str(name.lastindex), *numbers], "myd" if len(numbers[0]) == 4 else "mdy"
    elif len(numbers) == 1:
        cuts = (2, 4) if len(date) == 6 or date[:2] not in ("19", "20") or date[4] > "1" else (4, 6)
        numbers = [date[: cuts[0]], date[cuts[0] : cuts[1]], date[cuts[1] :]]
    if len(numbers[0]) == 4:
        order = "ymd"
    parts = dict(zip(order, numbers, strict=True))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 69 else 1900
    try:
        day = datetime.date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None
    return day.toordinal() if 1904 < year < 2200 else None


def _order(dates: Collection[str]) -> str:
    """The one order of year, month and day that makes sense of the dates."""
    orders = ORDERS[:2] if all("." in date for date in dates) else ORDERS
    readings = {order: list(map(partial(_ordinal, order=order), dates)) for order in orders}
    valid = {order: list(filter(None, days)) for order, days in readings.items()}
    most = max(map(len, valid.values()))
    if not most:
        return orders[0]
    spans = {order: max(days) - min(days) for order, days in valid.items() if len(days) == most}
    first, *others = [o for o in spans if spans[o] <= max(_LONG_SPAN, min(spans.values()))]
    for other in others:
        for date, one, two in zip(dates, readings[first], readings[other], strict=True):
            if one and two and one != two:
                raise InputError(
                    f"{date!r} may be {day_text(one)} or {day_text(two)}; "
                    f"settle it with --date-order {first} or --date-order {other}"
                )
    return first
