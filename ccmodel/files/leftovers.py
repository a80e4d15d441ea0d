"""Warnings for columns that look as if they matter, and were not used."""

from collections.abc import Iterator

import numpy as np

from ccmodel.files import cells, contents
from ccmodel.files.columns import Column
from ccmodel.files.headings import is_bare_duration
from ccmodel.files.records import Records
from ccmodel.files.vocabulary import ideas

_OUTCOME = ("abandoned", "abandon_rate", "answered", "outcome")
# An idea in a heading: the roles that take care of it, what the column would hold, and its name.
_TOPICS = {
    "wrap": (("wrap",), "duration", "after-call work, which may not be in the handle time"),
    "handle": (("handle_time", "talk", "duration"), "duration", "handle times"),
    "talk": (("talk", "handle_time", "duration"), "duration", "talk times"),
    "duration": (("duration", "talk", "handle_time", "end"), "duration", "each call's length"),
    "hold": (("hold", "handle_time"), "duration", "time on hold"),
    "abandon": (_OUTCOME, "anything", "abandonment"),
    "outcome": (_OUTCOME[::-1], "label", "what became of each call"),
    "wait": (("wait", "answer"), "duration", "waits"),
    "overflow": (("answer", "wait"), "moment", "when each call left the queue"),
    "direction": (("direction",), "label", "which calls are outbound"),
}


def unused(records: Records) -> Iterator[str]:
    """A warning for each such column, with the option that uses it."""
    served = {*records.used, *records.checked, *records.named}
    busy = {at for role in served for at in records.places(role)}
    for idea, (roles, kind, what) in _TOPICS.items():
        if served & set(roles) or roles[0] not in records.casting.roles:
            continue
        for at, column in enumerate(records.table.columns):
            found = ideas(column.name)
            relevant = (
                at not in busy and idea in found and not found & {"most", "least", "outbound"}
            )
            if idea == "duration":
                relevant = relevant and is_bare_duration(column.name)
            if relevant and contents.holds(column, kind) and not _is_nought(column):
                yield (
                    f"{column.name!r} is not used, but looks like {what}; "
                    f"{records.option(roles[0], at)} uses it, and --column {roles[0]}= ignores it"
                )
                break
    if "direction" not in served:
        yield from _outbound(records)
    if records.has("concurrency") and np.nanmax(records.numbers("concurrency"), initial=0) > 1:
        yield (
            f"{records.heading('concurrency')} has agents handling several chats side by side, "
            "which is not modelled: each takes one at a time, so the agents needed are overstated. "
            "For a rough answer, divide the handle time by it and give that with --service"
        )


def _outbound(records: Records) -> Iterator[str]:
    """A dialler's export may name only its kinds of outbound call, under any heading."""
    for at in (*records.casting.free("words"), *records.places("type")):
        column = records.table.columns[at]
        if (share := contents.meanings(column, contents.direction).get("outbound", 0)) > 0.2:
            yield (
                f"column {column.name or at + 1!r} shows {share:.0%} of the rows as outbound, but "
                f"all count as calls to answer; {records.option('direction', at)} leaves those "
                "out, and --column direction= keeps them"
            )
            return


def _is_nought(column: Column) -> bool:
    return not any(cells.text(cell).strip("0:.,% ") for cell in contents.sample(column))
