"""A trace in the layout that vidigi and process-mining tools read: a row for each step."""

from collections.abc import Container
from typing import Any

from ccmodel.kit.movements import Movements, end_of

COLUMNS = ("entity_id", "pathway", "event_type", "event", "time", "resource_id")
_QUEUES = {
    "waiting": "wait_begins",
    "paused": "wait_begins",
    "blocked": "put_wait_begins",
    "starved": "get_wait_begins",
    "stored": "stay_begins",
}


def event_log(movements: Movements, running: Container[str]) -> list[tuple[Any, ...]]:
    """The rows, in order of time. Those who are still `running` have not departed."""
    steps = sorted(movements.steps, key=lambda step: end_of(step[0]) if step[1] else step[0].start)
    last_step = {span.who: number for number, (span, _) in enumerate(steps)}
    staying = {span.who for span in movements.spans if span.end is None}
    rows: list[tuple[Any, ...]] = []
    arrived = set()
    for number, (span, ends) in enumerate(steps):
        who, place = span.who, span.place.name
        events: list[tuple[str, str, int | None]] = []
        if who not in arrived:
            arrived.add(who)
            events.append(("arrival_departure", "arrival", None))
        if span.state == "in service":
            kind, suffix = ("resource_use_end", "ends") if ends else ("resource_use", "begins")
            events.append((kind, f"{place}_{suffix}", span.seat))
        elif not ends:
            events.append(("queue", f"{place}_{_QUEUES[span.state]}", None))
        elif span.outcome not in ("started", "resumed"):
            # vidigi leaves an entity at its last event, so it needs one to leave a queue.
            events.append(("queue", f"{place}_left", None))
        if number == last_step[who] and who not in staying and who not in running:
            events.append(("arrival_departure", "depart", None))
        time, pathway = span.end if ends else span.start, who.rpartition(" ")[0]
        rows += [(who, pathway, kind, event, time, seat) for kind, event, seat in events]
    return rows
