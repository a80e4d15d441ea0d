"""Durations, times of day and plain numbers, read with errors that name the field."""

import datetime
import difflib
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any, TypeVar

from ccmodel.errors import InputError
from variance.checks import listed

T = TypeVar("T")

DAY = 86_400
LONGEST = 1e12
_UNITS = {"h": 3600, "min": 60, "s": 1}
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)\s*([a-z]*)\s*", re.I)
_CLOCK = re.compile(r"\s*([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?\s*")


@contextmanager
def field(name: object) -> Iterator[None]:
    """Put the name of a file or field before any complaint about the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def shown(value: Any) -> str:
    """A value for a message, cut short if it is long."""
    text = repr(value.item() if hasattr(value, "item") and not value.shape else value)
    return text if len(text) <= 60 else text[:60] + "…"


def number(value: Any, *, zero: bool = True, most: float = LONGEST) -> float:
    """A finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"must be a number, not {shown(value)}")
    amount: Any = value
    if amount != amount:
        raise InputError("must be a number, not NaN")
    if amount < 0:
        raise InputError(f"must not be negative, but is {shown(value)}")
    if amount == 0 and not zero:
        raise InputError("must be above 0")
    if amount > most:
        raise InputError(f"{shown(value)} is past the limit of {most:,.0f}")
    return float(amount)


def count(value: Any, *, most: float = LONGEST) -> int:
    """A whole number that is not negative."""
    amount = number(value, most=most)
    if not amount.is_integer():
        raise InputError(f"must be a whole number, not {shown(value)}")
    return int(amount)


def chance(value: Any) -> float:
    """A probability."""
    if (amount := number(value)) > 1:
        raise InputError(f"is a probability, so cannot be {amount:g}")
    return amount


def seconds(value: Any, *, zero: bool = False) -> float:
    """A duration in seconds, from text such as "20s", "1.5min" or "1h", or from seconds."""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, str):
        match = _DURATION.fullmatch(value)
        if not match or match[2].lower() not in _UNITS:
            fault = "has no unit" if match and not match[2] else "is not a duration"
            raise InputError(f'{shown(value)} {fault}; write it with s, min or h, as in "20s"')
        value = float(match[1]) * _UNITS[match[2].lower()]
    return number(value, zero=zero)


def parts(whole: float, part: float) -> int:
    """How many times one duration goes into another, which it must divide."""
    times = round(whole / part)
    if not math.isclose(times * part, whole):
        raise InputError(f"{duration_text(part)} does not divide {duration_text(whole)}")
    return times


def duration_text(duration: float) -> str:
    """A duration as text that `seconds` reads back exactly."""
    for unit, size in _UNITS.items():
        if duration and duration % size == 0:
            return f"{int(duration // size)}{unit}"
    return f"{float(duration)!r}s" if duration else "0s"


def time_of_day(value: Any) -> float:
    """Seconds after midnight, from text such as "08:00", a `datetime.time`, or seconds."""
    if isinstance(value, datetime.time):
        value = value.strftime("%H:%M:%S")
    if not isinstance(value, str):
        return float(count(value, most=DAY - 1))
    match = _CLOCK.fullmatch(value)
    if not match:
        raise InputError(f'{shown(value)} is not a time of day, such as "08:00"')
    return float(3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0))


def clock_text(time: float) -> str:
    """A time in seconds after some midnight, as on a clock."""
    minutes, second = divmod(round(time) % DAY, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def weekday(label: str) -> int | None:
    """From 0 for Monday, the weekday of a label such as "Mon", "Monday" or "2025-01-06"."""
    with suppress(ValueError):
        return datetime.date.fromisoformat(label).weekday()
    word = label.strip().lower()
    return next((n for n, day in enumerate(_WEEK) if len(word) > 2 and day.startswith(word)), None)


def is_list(value: Any) -> bool:
    """Whether `value` is a list, tuple, array or the like."""
    sized = isinstance(value, Collection) and getattr(value, "shape", None) != ()
    return sized and not isinstance(value, str | bytes | Mapping | set | frozenset)


def each(
    values: Any, read: Callable[[Any], T], *, item: str, most: float = math.inf
) -> tuple[T, ...]:
    """`read` applied to a list that is not empty. A complaint counts the `item` from 1."""
    if not is_list(values) or not len(values):
        raise InputError(f"must be a list with at least one {item}, not {shown(values)}")
    if len(values) > most:
        raise InputError(f"{len(values):,} {item}s are past the limit of {most:,.0f}")
    items: list[T] = []
    try:
        for value in values:
            items.append(read(value))
    except InputError as error:
        raise InputError(f"{item} {len(items) + 1}: {error}") from None
    return tuple(items)


def choice(value: Any, options: Collection[str], what: str) -> str:
    """`value`, if it is among `options`; a near miss is pointed out."""
    if not isinstance(value, str) or value not in options:
        near = difflib.get_close_matches(str(value).lower(), list(options), n=1)
        hint = f"did you mean {near[0]!r}?" if near else f"the choices are {listed(options)}"
        raise InputError(f"unknown {what} {shown(value)}; {hint}")
    return value


def check_keys(table: Any, known: Collection[str], required: Collection[str] = ()) -> None:
    """Refuse a table with a key that is unknown or missing."""
    if not isinstance(table, Mapping):
        raise InputError(f"must be a table with the keys {listed(known)}, not {shown(table)}")
    for key in table:
        choice(key, known, "key")
    for key in required:
        if key not in table:
            raise InputError(f"the key {key!r} is missing")
