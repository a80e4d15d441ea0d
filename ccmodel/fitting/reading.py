"""From a file to a history: whether it is counts or a log, and which rows are calls to answer."""

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import cells, contents, intervals, moments
from ccmodel.files.headings import LOG
from ccmodel.files.records import Reading, Records
from ccmodel.files.roles import Casting
from ccmodel.files.vocabulary import ideas
from ccmodel.fitting.history import History
from ccmodel.fitting.selection import Selection
from ccmodel.text_files import Path
from ccmodel.units import DAY, duration_text
from variance.checks import Array, listed

_TELLS_TYPES = {"type", "queue", "skill", "language", "group", "channel", "direction"}


def read_history(path: Path, reading: Reading, period: float | None, chosen: Selection) -> History:
    """The days, times, counts and call types in a file."""
    records = Records.open(path, reading)
    starts = moments.starts(records, period, chosen.hours)
    stamps = starts.days * DAY + starts.times
    is_log = starts.length is None and _is_log(records, stamps[~np.isnan(stamps)])
    rows = len(records.table)
    history = History(
        records,
        is_log,
        starts.dated,
        starts.days,
        starts.times,
        kept=np.ones(rows, bool),
        calls=np.ones(rows),
        kinds=np.zeros(rows, int),
        names=["calls"],
        labels=starts.labels,
        interval=starts.length,
    )
    history.leave_out_faulty(np.isnan(starts.times), "start", "no readable time of day")
    source = "date" if "date" in records.used else "start"
    history.leave_out_faulty(np.isnan(starts.days), source, "no readable date")
    _keep_inbound_voice(history, by_type=chosen.types is not None)
    _read_kinds(history, records.places("type"))
    if not is_log:
        _read_counts(history)
        _tell_rows_apart(history)
        _drop_sum_of_types(history)
    return history


def _is_log(records: Records, stamps: Array) -> bool:
    """Whether each row is a call. If so, the records are read as a log from here on."""
    step = _spacing(stamps)
    log = Casting(records.table, LOG, records.named, "forecast").found
    tells = any(log.get(role) for role in ("outcome", "answer", "abandoned", "answered"))
    crowded = len(np.unique(stamps)) < 0.7 * len(stamps)
    if "calls" in records.named:
        is_log = not records.has("calls")
    elif records.has("calls"):
        at = records.places("calls")[0]
        ones = all(map(contents.flag, contents.sample(records.table.columns[at])))
        is_log = (ones and crowded) if step else (ones or tells or bool(log.get("id")))
    elif records.has("answered"):
        found = contents.sample(records.table.columns[records.places("answered")[0]])
        is_log = not step or all(contents.flag(cell) is not None for cell in found)
    else:
        if step and not tells and not (crowded and log.get("id")):
            raise _no_counts(records, step)
        is_log = True
    if is_log:
        records.read_as_log()
    if is_log and step and len(stamps) > 5 and "calls" not in records.named:
        records.warnings.append(
            f"each row is read as one call, though the times are {duration_text(step)} apart, as "
            "those of intervals are; if a column counts calls, name it with --column calls=NAME, "
            "and if the times were rounded, keep --period a multiple of that"
        )
    return is_log


def _no_counts(records: Records, step: float) -> InputError:
    """Counts under an unknown heading must not pass for one call an interval."""
    cause = str(records.lack("calls")).removeprefix(f"{records.table.path}: ")
    return InputError(
        f"{records.table.path}: the times are {duration_text(step)} apart, so the rows look like "
        f"intervals (--column calls= takes each for one call), but {cause}"
    )


def _spacing(stamps: Array) -> float | None:
    """The whole minutes that rows lie apart, if they keep to such steps as calls would not."""
    if not len(stamps):
        return None
    gaps = np.diff(np.sort(stamps.round()))
    lengths, counts = np.unique(gaps[gaps > 0], return_counts=True)
    step = float(lengths[np.argmax(counts)]) if len(lengths) else 300.0
    if step == 60:
        return step if len(gaps) > 3 and np.mean(gaps == 60) > 0.9 and not stamps[0] % 60 else None
    on_marks = np.mean(stamps.round() % 300 == 0) > 0.8
    in_step = len(lengths) and counts.max() > 4 and np.mean(gaps % step == 0) > 0.8
    return step if step % 60 == 0 and (on_marks or in_step) else None


def _keep_inbound_voice(history: History, by_type: bool) -> None:
    """Calls that the centre made, and chats beside calls, do not join the queue for the phones."""
    records = history.records
    chosen_already = by_type and records.places("direction") == records.places("type")
    if records.has("direction") and not chosen_already:
        column = records.table.columns[records.use("direction")]
        ways = column.map(contents.direction, object)
        if not np.any(ways != None):  # noqa: E711
            history.warnings.append(
                f"{column.name!r} does not plainly say which calls are inbound, so all count; "
                f"{records.option('type', records.use('direction'))} with --types chooses some"
            )
        history.leave_out(ways == "outbound", "outbound (--column direction= counts them)")
    if records.has("channel"):
        column = records.table.columns[records.use("channel")]
        media = column.map(contents.channel, object)
        if np.any(media[history.kept] == "voice"):
            history.leave_out(media == "written", "not by phone (--column channel= counts them)")
        elif np.any(media[history.kept] == "written"):
            history.warnings.append(
                f"{column.name!r} shows written contacts; agents are taken to handle one at a time"
            )
        elif len(names := [cells.text(cell) for cell in column.filled()]) > 1:
            history.warnings.append(
                f"{column.name!r} has {listed(names)}, and all count as phone "
                f"calls; {records.option('type', records.use('channel'))} with --types chooses some"
            )


def _read_kinds(history: History, places: tuple[int, ...]) -> None:
    """Each row's call type, from one column or from several together."""
    if not places:
        return
    records = history.records
    records.casting.found["type"] = places
    records.use("type")
    labels, codes = [""], np.zeros(len(history.kept), int)
    for column in (records.table.columns[at] for at in places):
        pairs, codes = np.unique(codes * len(column.values) + column.codes, return_inverse=True)
        parts = (divmod(pair, len(column.values)) for pair in pairs.tolist())
        labels = [f"{labels[a]} / {cells.text(column.values[b]) or '(blank)'}" for a, b in parts]
    spellings: dict[str, str] = {}
    labels = [spellings.setdefault(label.casefold(), label.removeprefix(" / ")) for label in labels]
    history.names = sorted(spellings.values(), key=str.casefold)
    index = {name: kind for kind, name in enumerate(history.names)}
    history.kinds = np.array([index[label] for label in labels])[codes]


def _read_counts(history: History) -> None:
    records = history.records
    figures, role = intervals.read_figures(records), intervals.count_role(records)
    history.calls, history.lost, history.wait = figures.calls, figures.lost, figures.wait
    history.service, history.wrap, history.level = figures.service, figures.wrap, figures.level
    blank = records.blank(role) & np.isnan(history.calls)
    if blank.mean() > 0.02 and not np.any(history.calls == 0):
        history.warnings.append(
            f"{records.heading(role)} is blank in {blank.sum():,} rows and never 0; they are taken "
            "as unknown, but if the export leaves 0 blank, use --missing zero"
        )
    history.leave_out(blank, "no count, so taken as missing")
    history.leave_out_faulty(np.isnan(history.calls), role, "count is not a number")
    history.leave_out_faulty(history.calls < 0, role, "count is negative")
    history.check_handle_times()
    if records.has("agents"):
        history.agents = records.numbers("agents")


def _tell_rows_apart(history: History) -> None:
    """Where an interval has several rows, find the column in which they differ."""
    records, kept = history.records, history.kept
    table = records.table

    def repeats(*columns: int) -> int:
        keys = [history.days, history.times, history.kinds]
        keys += [table.columns[at].codes for at in columns]
        return int(kept.sum() - np.unique(np.array(keys)[:, kept], axis=1).shape[1])

    if (before := repeats()) <= 0.1 * kept.sum():
        return
    spare = [
        *records.casting.free("label"),
        *records.places("channel"),
        *records.places("direction"),
    ]
    typed = [at for at in spare if ideas(table.header[at]) & _TELLS_TYPES]
    helpful = [at for at in typed if repeats(at) < before]
    if helpful and repeats(*helpful) <= 0.1 * before and "type" not in records.named:
        _read_kinds(history, (*records.places("type"), *helpful))
        return
    for at in spare:
        column = table.columns[at]
        named = contents.holds(column, "words") and len(column.values) <= kept.sum() / 2
        if named and repeats(at) <= 0.1 * before:
            dated = contents.holds(column, "date")
            given = (
                records.option("date", at)
                if dated
                else records.option("type", *records.places("type"), at)
            )
            raise history.error(
                f"{before:,} rows have the same day and time as another, and column "
                f"{column.name or at + 1!r} tells them apart; name it, as in {given}"
            )


def _drop_sum_of_types(history: History) -> None:
    """A report may follow its queues with a row for them all."""
    sums = np.bincount(history.kinds[history.kept], history.calls[history.kept])
    largest = int(np.argmax(sums))
    if np.count_nonzero(sums) < 3 or 2 * sums[largest] != sums.sum():
        return
    _, moment = np.unique((history.days * DAY + history.times)[history.kept], return_inverse=True)
    signed = np.where(history.kinds == largest, -history.calls, history.calls)[history.kept]
    if moment.max() > 1 and not np.bincount(moment, signed).any():
        history.leave_out(history.kinds == largest, "the sum of the other call types")
