"""The figures in a table with a row for each interval, checked against each other."""

import re
from dataclasses import dataclass

import numpy as np

from ccmodel.files.durations import Durations
from ccmodel.files.records import Records, added
from ccmodel.files.vocabulary import ideas
from variance.checks import Array

_FEW_CALLS = 4
_BALANCED = (
    0.05  # calls that span two intervals, or overflow, leave the counts about this far apart
)


@dataclass(frozen=True)
class Figures:
    """For each row, NaN where it is blank and None where the table has no such column.

    `lost` counts the callers who hung up, `wait` is the mean over all callers, and `service` is
    the mean handle time, of which `wrap` is after-call work.
    """

    calls: Array
    lost: Array | None = None
    service: Array | None = None
    wrap: Array | None = None
    wait: Array | None = None
    level: Array | None = None


def read_figures(records: Records) -> Figures:
    """The calls, and what became of them."""
    answered = _counts(records, "answered") if records.has("answered") else None
    lost = _counts(records, "abandoned") if records.has("abandoned") else None
    rate = records.shares("abandon_rate") if lost is None and records.has("abandon_rate") else None
    if lost is not None and np.any(lost % 1 > 0) and np.nanmax(lost) < 1:
        lost, rate = None, lost
        records.note(f"{records.heading('abandoned')} is read as a share of the calls.")
    if records.has("calls") or answered is None:
        calls = _counts(records, "calls")
    else:
        calls = _offered(records, answered, lost, rate)
    blank = records.blank(count_role(records)) & np.isnan(calls)
    if records.reading.zeros or _blank_means_none(records, calls, blank):
        calls = np.where(blank, 0, calls)
    if rate is not None:
        lost = rate * calls
    elif lost is not None:
        lost = np.where(records.blank("abandoned"), 0, lost)
    if records.has("calls"):
        lost = _balanced(records, calls, answered, lost)
    if answered is None:
        answered = calls if lost is None else calls - np.nan_to_num(lost)
    durations = Durations(records, answered)
    service = durations.handle_times()
    wait = _waits(durations, answered, lost) if records.has("wait") else None
    level = _levels(records) if records.has("level") else None
    return Figures(calls, lost, service, durations.wrap, wait, level)


def count_role(records: Records) -> str:
    """The role whose column to blame for a bad count."""
    return "answered" if records.has("answered") and not records.has("calls") else "calls"


def calls_scale(records: Records, interval: float) -> float:
    """What turns the column of calls into counts, if its heading shows an hourly rate."""
    name = records.table.header[records.use(count_role(records))]
    if interval == 3600 or not re.search(r"(per[ _]?|/ ?)(hour|hr|h)\b", name, re.I):
        return 1
    records.note(f"{name!r} is read as an hourly rate.")
    return interval / 3600


def patience(calls: Array, lost: Array, wait: Array) -> tuple[float, float]:
    """The seconds that callers waited in all, and how many hung up, in rows that have both.

    Exponential patience ends at a steady rate while callers wait, so its mean is their ratio.
    """
    known = (wait >= 0) & (lost >= 0) & (calls > 0)
    return float(np.sum((calls * wait)[known])), float(np.sum(lost[known]))


def _counts(records: Records, role: str) -> Array:
    strict = records.is_plan and role == count_role(records)
    return records.numbers(role, whole=not records.is_plan, strict=strict)


def _blank_means_none(records: Records, calls: Array, blank: Array) -> bool:
    """Whether counts go down to 1 but never to 0, and are blank just where calls are few."""
    beside = calls[np.convolve(blank, [1, 0, 1])[1:-1].astype(bool) & (calls >= 0)]
    if records.reading.missing or blank.sum() < 2 or not len(beside) or np.nanmin(calls) != 1:
        return False
    if np.median(beside) > _FEW_CALLS:
        return False
    records.note(
        f"The {blank.sum():,} blank counts lie among quiet intervals, and no count is 0, so they "
        "are taken as 0; --missing skip takes them as unknown."
    )
    return True


def _offered(records: Records, answered: Array, lost: Array | None, rate: Array | None) -> Array:
    if lost is not None:
        records.note("The calls are those answered plus those abandoned.")
        return added([answered, lost])
    if rate is not None:
        records.note("The calls are those answered, scaled up by the share abandoned.")
        return answered / (1 - np.where(rate < 1, rate, 0))
    records.warnings.append(
        f"only the calls answered are counted ({records.heading('answered')}), which understates "
        "demand if callers hung up; --column calls=NAME names the calls offered"
    )
    return answered


def _balanced(
    records: Records, calls: Array, answered: Array | None, lost: Array | None
) -> Array | None:
    """Check that the calls are about those answered plus those abandoned, and give the latter."""
    known = calls >= 0
    offered = calls[known].sum()
    ends = {"answered": answered, "abandoned": lost}
    if answered is not None and records.has("overflow"):
        ends["overflow"] = _counts(records, "overflow")
    sums = {role: np.nansum(part[known]) for role, part in ends.items() if part is not None}
    gap = offered - sum(sums.values())
    if answered is not None and lost is None and gap >= 0:
        records.note("Calls that were not answered are taken as abandoned.")
        return np.maximum(calls - sum(np.nan_to_num(v) for v in ends.values() if v is not None), 0)
    unequal = abs(gap) > _BALANCED * offered or (sums.get("answered") == offered and gap < 0)
    if unequal and (answered is not None or gap < 0):
        parts = [at for role in ("answered", "abandoned") for at in records.places(role)]
        both = records.has("answered") and records.has("abandoned")
        remedy = records.option("calls", *parts) if both else "--column calls=NAME"
        records.warnings.append(
            f"{records.heading('calls')} has {offered:,.0f} calls, which does not tally with "
            f"{' and '.join(f'{count:,.0f} {role}' for role, count in sums.items())}; if it is not "
            f"the calls offered, give {remedy}"
        )
    return lost


def _waits(durations: Durations, answered: Array, lost: Array | None) -> Array:
    """The mean wait of all callers. Unless theirs is given, the lost waited like the answered."""
    records = durations.records
    lost = np.zeros(len(answered)) if lost is None else np.nan_to_num(lost)
    everyone = np.nan_to_num(answered) + lost
    of_answered = "answer" in ideas(records.table.header[records.places("wait")[0]])
    wait = durations.per_call("wait", answered if of_answered else everyone)
    if not (of_answered and records.has("abandon_wait")):
        return wait
    theirs = durations.per_call("abandon_wait", lost)
    total = added([wait * answered, np.where(np.isnan(theirs), wait, theirs) * lost])
    return np.divide(total, everyone, out=np.full(len(total), np.nan), where=everyone > 0)


def _levels(records: Records) -> Array:
    levels = records.shares("level")
    return np.where((levels >= 0) & (levels <= 1), levels, np.nan)
