"""Which calls in a log were abandoned: by a column that says so, or else by their times."""

import shlex
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.files import cells, contents
from ccmodel.files.columns import Column
from ccmodel.files.records import Records
from ccmodel.files.vocabulary import ideas
from ccmodel.fitting.grid import some
from ccmodel.fitting.history import History
from ccmodel.fitting.selection import words
from variance.checks import Array, listed

_ROLES = ("outcome", "abandoned", "answered")
_ANSWERED, _ABANDONED, _ELSEWHERE, _UNKNOWN = range(4)
_FATES = {"answered": _ANSWERED, "abandoned": _ABANDONED, "elsewhere": _ELSEWHERE, None: _UNKNOWN}
_CISCO = {"1": _ABANDONED, "2": _ANSWERED}
_NAMED_OUTCOMES = 8
_ENOUGH_TO_INFER = 20


def has_column(records: Records) -> bool:
    """Whether some column says what became of each call."""
    return records.has(*_ROLES)


def abandoned(
    history: History, answered: Any, gave_up: Any, answer: Array | None, instant: str | None
) -> Array | None:
    """Whether each caller hung up; None if the log does not show. Other outcomes are left out.

    `answered` and `gave_up` are the user's words for them, and `answer` is each call's time to it.
    """
    records = history.records
    if has_column(records):
        return _by_column(
            history, _best_role(records, bool(answered or gave_up)), answered, gave_up
        )
    if answered or gave_up:
        records.use("outcome")
    if answer is not None:
        history.note("A call with no time of answer is taken as abandoned.")
        return np.isnan(answer)
    if history.service is None or ("duration" in records.used and "talk" not in records.used):
        return None
    return _by_handle_time(history, instant)


def _best_role(records: Records, worded: bool) -> str:
    """The user's choice; or else outcomes in plain words, and then a yes-or-no column."""
    present = [role for role in _ROLES if records.has(role)]
    if present[0] == "outcome" and not worded:
        shares = contents.meanings(
            records.table.columns[records.places("outcome")[0]], contents.outcome
        )
        if shares.get(None, 0) > 0.02 or not shares:
            present.append(present.pop(0))
    return min(present, key=lambda role: role not in records.named)


def _by_handle_time(history: History, instant: str | None) -> Array | None:
    assert history.service is not None
    untimed = ~(history.service > 0)
    if history.wait is None:
        return None
    suspects = untimed & history.kept
    if (
        not instant
        and suspects.any()
        and np.all((history.wait == 0)[suspects] & (history.service == 0)[suspects])
    ):
        lines = some(map(str, history.records.table.lines[suspects]))
        history.warnings.append(
            f"{suspects.sum():,} calls have a wait and a handle time of 0 (lines {lines}); as no "
            "caller hung up after waiting, they are taken as answered in under a second. "
            "--instant-hangups balk counts them as refusing to queue"
        )
        return np.zeros(len(untimed), bool)
    history.note("A call with no handle time is taken as abandoned.")
    for at in history.records.casting.free("words"):
        column = history.records.table.columns[at]
        theirs = np.setdiff1d(column.codes[suspects], column.codes[~untimed])
        if 1 < len(theirs) < min(10, suspects.sum() / 2) and len(column.values) < 20:
            kinds = listed([cells.text(column.values[code]) for code in theirs])
            history.warnings.append(
                f"calls with no handle time are all taken as abandoned, but {column.name!r} parts "
                f"them into {kinds}; {history.records.option('outcome', at)} uses it"
            )
            break
    return untimed


def _by_column(history: History, role: str, answered: Any, gave_up: Any) -> Array:
    records = history.records
    column = records.table.columns[records.use(role)]
    fates = _fates(records, role, answered, gave_up)[column.codes]
    if role == "abandoned" and records.has("answered"):
        other = records.table.columns[records.use("answered")]
        neither = (fates == _ANSWERED) & (
            _fates(records, "answered", None, None)[other.codes] != _ANSWERED
        )
        history.leave_out(neither, "neither answered nor abandoned")
    if not (answered and gave_up):
        fates = _inferred(history, column, fates)
        _question_unknown(history, column, fates)
    others = (fates >= _ELSEWHERE) & history.kept
    for code in _by_frequency(column, others)[:_NAMED_OUTCOMES]:
        spelling = units.shown(cells.text(column.values[code]))
        history.leave_out(others & (column.codes == code), f"outcome {spelling}")
    history.leave_out(others, "other outcomes")
    _compare_with_times(history, column, fates == _ABANDONED)
    return fates == _ABANDONED


def _fates(records: Records, role: str, answered: Any, gave_up: Any) -> Array:
    """The fate that each distinct cell of the column stands for."""
    column = records.table.columns[records.use(role)]
    keys = [cells.key(cell) for cell in column.values]
    fates = [_FATES[contents.outcome(cell)] for cell in column.values]
    for code, cell in enumerate(column.values):
        said = False if cells.is_blank(cell) else contents.flag(cell)
        if role != "outcome" and said is not None:
            fates[code] = _ABANDONED if said == (role == "abandoned") else _ANSWERED
        elif cells.key(column.name) == "contactdisposition":
            fates[code] = _CISCO.get(keys[code], fates[code])
    for name, given, fate in (
        ("answered", answered, _ANSWERED),
        ("abandoned", gave_up, _ABANDONED),
    ):
        with units.field(f"{records.table.path}: {name}"):
            for word in words(given or ()):
                key = units.choice(cells.key(word), sorted(set(keys)), "outcome")
                fates = [fate if k == key else old for k, old in zip(keys, fates, strict=True)]
    return np.array(fates)


def _inferred(history: History, column: Column, fates: Array) -> Array:
    """Under an outcome such as "Sale" or "Caller hung up", a call with talk time was answered."""
    timed = history.records.has("talk", "handle_time") or "answer" in history.records.used
    if history.service is None or not timed or history.kept.sum() < _ENOUGH_TO_INFER:
        return fates
    unknown, spoke = fates == _UNKNOWN, history.service > 0
    rang_off = column.map(lambda cell: "hangup" in ideas(cells.text(cell)), bool)
    for rows, fate, name in (
        (spoke, _ANSWERED, "with"),
        (rang_off & ~spoke, _ABANDONED, "without"),
    ):
        if codes := _by_frequency(column, unknown & rows & history.kept):
            history.note(
                f"Calls {name} a handle time are taken as {list(_FATES)[fate]} where the "
                f"outcome is {listed([cells.text(column.values[code]) for code in codes])}."
            )
            fates = np.where(unknown & rows, fate, fates)
    return fates


def _question_unknown(history: History, column: Column, fates: Array) -> None:
    others, rows = (fates >= _ELSEWHERE) & history.kept, history.kept.sum()
    spellings = [cells.text(column.values[code]) for code in _by_frequency(column, others)]
    advice = "say what they mean with --answered WORDS and --abandoned WORDS"
    timed = _with_handle_times(history, column, fates == _UNKNOWN)
    if (
        np.sum((fates == _UNKNOWN) & history.kept)
        > np.sum((fates != _ELSEWHERE) & history.kept) / 2
    ):
        example = _example(timed or spellings[:1])
        raise history.error(
            f"column {column.name!r}: unknown outcomes {listed(spellings)}; {advice}{example}"
        )
    if others.sum() > 0.02 * rows:
        history.warnings.append(
            f"{others.sum():,} calls with the outcomes {listed(spellings)} are left out; "
            f"if they joined the queue, {advice}{_example(timed)}"
        )


def _with_handle_times(history: History, column: Column, rows: Array) -> list[str]:
    """The outcomes of those rows under which most calls have a handle time."""
    if history.service is None:
        return []
    rows = rows & history.kept
    margins = np.bincount(column.codes[rows], np.where(history.service[rows] > 0, 1, -1))
    codes = [code for code in _by_frequency(column, rows) if margins[code] > 0]
    return [cells.text(column.values[code]) for code in codes[:_NAMED_OUTCOMES]]


def _example(spellings: list[str]) -> str:
    given = ",".join(word.replace(",", " ") for word in spellings if word)
    return f", as in --answered {shlex.quote(given)}" if given else ""


def _by_frequency(column: Column, rows: Array) -> list[int]:
    counts = np.bincount(column.codes[rows], minlength=len(column.values))
    return np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()


def _compare_with_times(history: History, column: Column, lost: Array) -> None:
    """Abandoned calls have no handle time, and answered calls have one."""
    if history.service is None or not history.records.has("talk", "handle_time"):
        return
    spoke = history.service > 0
    for rows, odd, limit, what in (
        (lost, spoke, 0.5, "abandoned have a handle time"),
        (~lost, ~spoke, 0.1, "answered have no handle time, and are counted as calls all the same"),
    ):
        rows = rows & history.kept
        if np.sum(rows & odd) > max(2, limit * rows.sum()):
            history.warnings.append(
                f"{np.mean(odd[rows]):.0%} of the calls that {column.name!r} shows as {what}; if "
                "another column has the outcome, name it with --column outcome=NAME"
            )
