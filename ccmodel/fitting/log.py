"""What became of each call in a log: answered or not, its wait and its handle time."""

from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.files import cells
from ccmodel.files.records import Records
from ccmodel.fitting.history import History
from ccmodel.fitting.selection import words
from variance.checks import Array, listed

INSTANT = ("balk", "ignore")
_ANSWERED = "answered answer agent served handled completed complete connected accepted talked"
_ABANDONED = (
    "abandoned abandon aband abn hang hangup hungup lost missed noanswer unanswered notanswered "
    "reneged balked dropped"
)
_YES, _NO = "1 yes y true t x", "0 no n false f"
_NAMED_OUTCOMES = 8


def read_calls(history: History, answered: Any, abandoned: Any, instant: str | None) -> None:
    """Fill in `service`, `wait` and `abandoned`, and leave out what never joined the queue."""
    records = history.records
    _drop_repeats(history)
    history.read_handle_times()
    if records.has("wait"):
        history.wait = records.durations("wait")
        history.check_durations(history.wait, "wait")
    answer = _since_arrival(history, "answer") if records.has("answer") else None
    if answer is not None and (history.wait is None or history.service is None):
        end = _since_arrival(history, "end") if records.has("end") else np.nan * answer
        if history.wait is None:
            history.wait = np.where(np.isnan(answer), end, answer)
        if history.service is None and records.has("end"):
            history.service = end - answer
    history.abandoned = _abandoned(history, answered, abandoned, answer)
    if history.abandoned is None or history.wait is None:
        return
    at_once = history.abandoned & (history.wait == 0) & history.kept
    with units.field("instant_hangups"):
        # A log that times a menu also lists those who rang off in it, before any queue.
        rule = units.choice(instant or INSTANT[records.has("menu")], INSTANT, "rule")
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


def _drop_repeats(history: History) -> None:
    """Exports that overlap list a call twice. Without an id, two calls may just look alike."""
    records = history.records
    if not records.has("id"):
        return
    column = records.table.columns[records.use("id")]
    keys = np.array([history.times, history.days, history.kinds, column.codes])
    order = np.lexsort(keys)
    repeats = np.zeros(len(order), bool)
    repeats[order[1:]] = np.all(keys[:, order[1:]] == keys[:, order[:-1]], axis=0)
    history.leave_out(repeats & ~column.map(cells.is_blank, bool), "the same call again")


def _since_arrival(history: History, role: str) -> Array:
    times = history.records.moments(role).times
    since = (times - history.times + 60) % units.DAY - 60
    # Some systems write 0:00:00 for "never".
    return np.where((times == 0) & (since > 600), np.nan, np.maximum(since, 0))


def _abandoned(
    history: History, answered: Any, abandoned: Any, answer: Array | None
) -> Array | None:
    records = history.records
    for role in sorted(("outcome", "abandoned", "answered"), key=lambda r: r not in records.named):
        if records.has(role):
            return _outcomes(history, role, answered, abandoned)
    if answered or abandoned:
        records.use("outcome")
    if answer is not None:
        history.note("A call with no time of answer is taken as abandoned.")
        return np.isnan(answer)
    if history.service is not None and history.wait is not None:
        history.note("A call with no handle time is taken as abandoned.")
        return ~(history.service > 0)
    return None


def _outcomes(history: History, role: str, answered: Any, abandoned: Any) -> Array:
    column = history.records.table.columns[history.records.use(role)]
    meanings = _meanings(history.records, role, answered, abandoned)
    gave_up = column.map(lambda cell: meanings.get(cells.key(cell), np.nan))
    unknown = np.isnan(gave_up) & history.kept
    counts = np.bincount(column.codes[unknown], minlength=len(column.values))
    codes = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    spellings = [cells.text(column.values[code]) for code in codes]
    advice = "say what they mean with --answered WORDS and --abandoned WORDS"
    if unknown.sum() > history.kept.sum() / 2 and not (answered and abandoned):
        raise history.error(
            f"column {column.name!r}: unknown outcomes {listed(spellings)}; {advice}"
        )
    if unknown.sum() > 0.02 * history.kept.sum() and not (answered and abandoned):
        history.warnings.append(
            f"{unknown.sum():,} calls with the outcomes {listed(spellings)} are left out; "
            f"if they joined the queue, {advice}"
        )
    for code, spelling in zip(codes[:_NAMED_OUTCOMES], spellings, strict=False):
        history.leave_out(column.codes == code, f"outcome {units.shown(spelling)}")
    history.leave_out(unknown, "other outcomes")
    return gave_up == 1


def _meanings(records: Records, role: str, answered: Any, abandoned: Any) -> dict[str, float]:
    """1 for each word that means abandoned, and 0 for each that means answered."""
    meanings = dict.fromkeys(_ANSWERED.split(), 0.0) | dict.fromkeys(_ABANDONED.split(), 1.0)
    if role != "outcome":
        yes = float(role == "abandoned")
        meanings |= dict.fromkeys(_YES.split(), yes) | dict.fromkeys([*_NO.split(), ""], 1 - yes)
    present = {cells.key(cell) for cell in records.table.columns[records.use(role)].values}
    for name, given, meaning in (("answered", answered, 0.0), ("abandoned", abandoned, 1.0)):
        with units.field(f"{records.table.path}: {name}"):
            for word in words(given or ()):
                meanings[units.choice(cells.key(word), sorted(present), "outcome")] = meaning
    return meanings
