"""One cell of a table as a number, a time of day or a duration, however it is spelled.

A cell is text, or what a workbook holds. Each reader raises `InputError` for a cell that it
cannot read, a blank one included. Some spellings are settled only by the rest of their column,
so prefer the methods of `Table`, which read a column whole and name the line at fault.
"""

import datetime
import math
import re
import unicodedata

from ccmodel.errors import InputError
from ccmodel.units import DAY, shown

Cell = str | float | datetime.date | datetime.time | datetime.timedelta

_BLANKS = frozenset(["", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none", "\\n"])
_SPACING = re.compile(r"(?<=\d)[ '’_](?=\d{3}(?!\d))")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_NAMED_TIMES = {"noon": 12, "midday": 12, "12 noon": 12, "midnight": 0, "12 midnight": 0}
_TIME = re.compile(
    r"(\d{1,2})(?: ?[:.h] ?(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m?\.?|h|hrs|uhr)?"
)
RANGE = re.compile(r" ?(?:[-–—]|\bto\b| (?:a|à|às|até|bis) (?=\d)) ?")
_STOPWATCH = re.compile(r"(-?)(?:(\d*):)?(\d*):([0-5]\d(?:[.,]\d+)?)")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]+)\.? ?")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 31)
UNITS = {
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 0.001),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["seg", "segundos", "secondes", "sek", "sekunden", "billsec"], 1.0),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes", "minutos", "minuten"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
}


def text(cell: Cell) -> str:
    """A cell as text, with its spaces tidied. A whole number has no decimal point."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())


def key(cell: Cell) -> str:
    """A name in small letters, without accents, spaces or punctuation, for matching."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text(cell)).casefold()))


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a mark for nothing such as "-" or "n/a"."""
    return isinstance(cell, str) and len(cell) < 5 and cell.lower() in _BLANKS


def _digits(cell: str) -> str:
    if cell.isascii() and cell.replace(".", "").isdigit():
        return cell
    return _SPACING.sub("", text(cell).replace("−", "-").strip("$£€' "))


def decimal_marks(cell: Cell) -> str:
    """The decimal marks with which a cell is a number: ".", ",", both or neither."""
    if not isinstance(cell, str):
        return ".," if isinstance(cell, float | int) else ""
    digits = _digits(cell)
    return "".join(mark for mark, form in _NUMBER.items() if form.fullmatch(digits))


def number(cell: Cell, decimal: str = ".") -> float:
    """A finite number. The mark that is not `decimal` may separate thousands, as may a space."""
    value = math.nan
    if isinstance(cell, float | int):
        value = float(cell)
    elif isinstance(cell, str) and _NUMBER[decimal].fullmatch(digits := _digits(cell)):
        value = float(digits.replace("," if decimal == "." else ".", "").replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"{shown(text(cell))} is not a number")
    return value


def time_of_day(cell: Cell) -> float:
    """Seconds after midnight, from 8:00, 08:00:00, 8am, 8h30, Noon, 0830, 8 or Excel's own.

    A range gives its start. 24:00 gives a whole day, and 25:00 an hour more.
    """
    return time_range(cell)[0]


def time_range(cell: Cell) -> tuple[float, float | None]:
    """The start and end of a range such as 08:00-08:30 or 1-2pm. One time has no end."""
    if not isinstance(cell, str):
        return _stored_time(cell), None
    first, *rest = RANGE.split(text(cell).lower())
    start, end = _clock(first), _clock(rest[0]) if rest else None
    if start is None or len(rest) > 1 or (rest and end is None):
        raise InputError(f"{shown(cell)} is not a time of day, such as 08:30")
    halved = end is not None and re.search("[ap]", rest[0]) and first[-1].isdigit()
    if end is not None and halved and 3600 <= start < 13 * 3600:
        # Only the end says am or pm, so the start is the latest that comes before it.
        start = (end - ((end - start) % (DAY / 2) or DAY / 2)) % DAY
    return start, end


def _clock(word: str) -> float | None:
    if word in _NAMED_TIMES:
        return 3600.0 * _NAMED_TIMES[word]
    if word.isdecimal() and 3 <= len(word) <= 6:
        word = word.zfill(len(word) + len(word) % 2)
        word = ":".join(word[at : at + 2] for at in range(0, len(word), 2))
    elif re.fullmatch(r"0[.,]\d{3,}|0[.,]\d", word):
        return float(round(float(word.replace(",", ".")) * DAY))
    if not (match := _TIME.fullmatch(word)):
        return None
    hour, minute, half = int(match[1]), int(match[2] or 0), match[4]
    second = float((match[3] or "0").replace(",", "."))
    if hour > (12 if half else 47) or minute > 59 or second >= 60:
        return None
    if half:
        hour = hour % 12 + 12 * (half == "p")
    return 3600 * hour + 60 * minute + second


def _stored_time(cell: Cell) -> float:
    if isinstance(cell, datetime.datetime | datetime.time):
        return float(
            3600 * cell.hour + 60 * cell.minute + round(cell.second + cell.microsecond / 1e6)
        )
    if isinstance(cell, datetime.timedelta):
        return float(round(cell.total_seconds()))
    if isinstance(cell, float | int):
        if 0 <= cell < 1:
            return float(round(cell * DAY))
        if float(cell).is_integer() and (time := _clock(str(int(cell)))) is not None:
            return time
    raise InputError(f"{shown(text(cell))} is not a time of day, such as 08:30")


def duration(cell: Cell, unit: float = 1.0, decimal: str = ".") -> float:
    """Seconds, from 200, 3:20, 0:03:20, 200s, 3m 20s or Excel's own.

    A bare number counts in `unit` seconds. 3:20 is minutes and seconds, unless `unit` is an hour.
    """
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:
        return (cell - _EXCEL_EPOCH).total_seconds() % DAY
    if isinstance(cell, datetime.time):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    if isinstance(cell, float | int) or _NUMBER[decimal].fullmatch(_digits(str(cell))):
        return unit * number(cell, decimal)
    word = text(cell).lower().removeprefix("pt")
    if len(word) < 40 and (match := _STOPWATCH.fullmatch(word)):
        sign, hours, minutes, seconds = match.groups()
        total = 3600 * int(hours or 0) + 60 * int(minutes or 0) + float(seconds.replace(",", "."))
        return (-1 if sign else 1) * total * (60 if hours is None and unit == 3600 else 1)
    parts = _AMOUNT.findall(word) if len(word) < 40 else []
    if parts and not _AMOUNT.sub("", word) and all(name in UNITS for _, name in parts):
        return sum(float(amount.replace(",", ".")) * UNITS[name] for amount, name in parts)
    raise InputError(f"{shown(text(cell))} is not a duration, such as 200, 3:20 or 200s")


def unit_in(heading: str) -> float | None:
    """The seconds in the unit that a heading names, as in "AHT (min)" or "Seconds waited"."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    if words[-2:] in (["hh", "mm"], ["h", "mm"]):
        return 3600.0
    # Before the end, "min" may be a minimum and "hour" a time of day.
    spelt = [word for word in words if word.endswith(("seconds", "minutes", "sec", "secs"))]
    return next((UNITS[word] for word in (*words[-1:], *spelt) if word in UNITS), None)
