"""What became of each call in a log: answered or not, its wait and its handle time."""

from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.files.durations import Durations
from ccmodel.files.moments import moments
from ccmodel.files.vocabulary import ideas
from ccmodel.fitting import outcomes
from ccmodel.fitting.history import History
from variance.checks import Array

INSTANT = ("balk", "ignore")
_SLACK = 2  # seconds by which rounded times may fail to add up


def read_calls(history: History, answered: Any, abandoned: Any, instant: str | None) -> None:
    """Fill in `service`, `wait` and `abandoned`, and leave out what never joined the queue."""
    records = history.records
    _drop_repeats(history)
    durations = Durations(records)
    history.service, history.wrap = durations.handle_times(), durations.wrap
    history.check_handle_times()
    if records.has("wait"):
        history.wait = durations.per_call("wait")
        history.check_durations(history.wait, "wait")
    whole_calls = "duration" in records.used and not records.has("talk", "handle_time")
    needed = whole_calls or history.wait is None or history.service is None
    answer = None
    if records.has("answer") and (needed or not outcomes.has_column(records)):
        answer = _since_arrival(history, "answer")
    if needed:
        _from_moments(history, durations, answer, whole_calls)
    history.abandoned = outcomes.abandoned(history, answered, abandoned, answer, instant)
    if history.abandoned is None or history.wait is None:
        return
    if whole_calls and answer is None:
        _take_wait_from_duration(history, durations)
    _waits_of_the_lost(history, durations)
    _instant_hangups(history, instant)


def _drop_repeats(history: History) -> None:
    """Exports that overlap list a call twice. Without an id, two calls may just look alike."""
    records = history.records
    if not records.has("id"):
        return
    column = records.table.columns[records.use("id")]
    named = ~records.blank("id")
    keys = np.array([history.times, history.kinds, history.days, column.codes])
    order = np.lexsort(keys)
    same = keys[:, order[1:]] == keys[:, order[:-1]]
    repeats, legs = np.zeros((2, len(order)), bool)
    repeats[order[1:]], legs[order[1:]] = same.all(axis=0), same[2:].all(axis=0)
    history.leave_out(repeats & named, "the same call again")
    if (legs := legs & named & history.kept).sum() > 0.2 * history.kept.sum():
        history.warnings.append(
            f"{legs.sum():,} rows share their day and {column.name!r} with an earlier row, and "
            "each counts as a call; if they are the stages of one call, export a row for each call"
        )


def _since_arrival(history: History, role: str) -> Array:
    times = moments(history.records, role).times
    since = (times - history.times + 60) % units.DAY - 60
    # Some systems write 0:00:00 for "never".
    return np.where((times == 0) & (since > 600), np.nan, np.maximum(since, 0))


def _from_moments(
    history: History, durations: Durations, answer: Array | None, whole_calls: bool
) -> None:
    """Work out the waits and handle times that have no column of their own."""
    records = history.records
    untimed = history.service is None or (whole_calls and answer is not None)
    end = None
    if records.has("end") and (untimed or (answer is not None and history.wait is None)):
        end = _since_arrival(history, "end")
    elif records.has("duration") and (answer is not None or not whole_calls):
        end = durations.per_call("duration") if untimed or history.wait is None else None
    if history.wait is None and answer is not None:
        history.wait = answer if end is None else np.where(np.isnan(answer), end, answer)
        if records.has("queued"):
            joined = _since_arrival(history, "queued")
            history.leave_out(np.isnan(joined) & np.isnan(answer), "never joined the queue")
            history.wait = np.maximum(history.wait - np.nan_to_num(joined), 0)
    elif history.wait is None and end is not None and "talk" in records.used:
        spent = [
            role for role in ("talk", "hold", "menu") if role in records.used or role == "menu"
        ]
        parts = (np.nan_to_num(durations.per_call(role)) for role in spent if records.has(role))
        history.wait = np.maximum(end - sum(parts), 0)
        history.note("The wait is the length of the call less its talk time.")
    if not untimed or end is None:
        return
    before = answer if answer is not None else history.wait
    history.service = end if before is None else end - before
    if before is None:
        history.warnings.append(
            "handle times are taken from each call's start to its end, which includes any wait; "
            "--column wait=NAME takes that off"
        )
    if records.has("wrap"):
        history.wrap = durations.per_call("wrap")
        history.service = history.service + np.nan_to_num(history.wrap)


def _take_wait_from_duration(history: History, durations: Durations) -> None:
    """If those who hung up have a duration equal to their wait, every duration includes it."""
    assert history.service is not None
    assert history.wait is not None
    lost = (history.abandoned == 1) & (history.wait > _SLACK) & history.kept
    beyond = (durations.per_call("duration") - history.wait)[lost]
    if lost.any() and np.mean(abs(beyond) <= _SLACK) > 0.8:
        history.service = history.service - np.nan_to_num(history.wait)
        history.note(
            f"{history.records.heading('duration')} includes the wait, which is taken off."
        )
    elif "duration" not in history.records.named and np.all(
        (history.service >= history.wait)[history.kept & (history.wait > 0)]
    ):
        records = history.records
        history.warnings.append(
            f"{records.heading('duration')} is taken for the handle time, but is never less than "
            f"the wait, so may include it; {records.option('talk', records.use('duration'))} "
            "confirms that it does not"
        )


def _waits_of_the_lost(history: History, durations: Durations) -> None:
    """A speed of answer says nothing of those who hung up, whose wait may have its own column."""
    records, lost = history.records, history.abandoned == 1
    assert history.wait is not None
    unset = lost & ~(history.wait > 0)
    if records.has("abandon_wait") and unset.any():
        history.wait = np.where(unset, durations.per_call("abandon_wait"), history.wait)
    elif "wait" in records.used and np.array_equal(unset, lost):
        if "answer" in ideas(records.table.header[records.use("wait")]):
            history.wait = np.where(lost, np.nan, history.wait)
        elif np.sum(lost & history.kept & (history.wait == 0)) >= 5:
            history.warnings.append(
                f"{records.heading('wait')} is 0 for every caller who hung up; if their waits are "
                "elsewhere, name that column with --column abandon_wait=NAME"
            )


def _instant_hangups(history: History, instant: str | None) -> None:
    at_once = (history.abandoned == 1) & (history.wait == 0) & history.kept
    with units.field("instant_hangups"):
        # A log that times a menu also lists those who rang off in it, before any queue.
        rule = units.choice(instant or INSTANT[history.records.has("menu")], INSTANT, "rule")
    if at_once.any() and rule == "ignore":
        history.leave_out(at_once, "hung up without joining the queue")
        history.note(
            "Callers who hung up with no wait are taken to have left in the menu; "
            "--instant-hangups balk counts them as refusing to queue."
        )
    elif at_once.any():
        history.note(
            "Callers who hung up with no wait are taken to have refused to queue; "
            "--instant-hangups ignore leaves them out."
        )
