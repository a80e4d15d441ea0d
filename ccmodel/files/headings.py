"""Which role a heading suggests, from the ideas in its words."""

from dataclasses import dataclass

from ccmodel.files.vocabulary import UNKNOWN, ideas


@dataclass(frozen=True)
class Role:
    """How a column is known: by what it `holds`, and by the ideas in its heading.

    `forms` are sets of ideas, the best first, and the heading must have all of one. It may also
    have those that are `idle`, but no others. Words that are not known are let pass, unless the
    form ends with a full stop.
    """

    holds: str
    forms: str
    idle: str = ""

    def rank(self, heading: str) -> tuple[bool, int, int] | None:
        """How well a heading fits, the least being the best; None if it does not."""
        found = ideas(heading)
        spare = found - set(self.idle.split()) - {UNKNOWN}
        for place, form in enumerate(map(str.strip, self.forms.split(","))):
            needed = set(form.rstrip(".").split())
            if spare <= needed <= found and not (form.endswith(".") and UNKNOWN in found):
                return UNKNOWN in found, place, len(found - needed)
        return None


_MOMENT = "call time date hour zone unit inbound"
_SPAN = "call time duration unit mean total inbound actual forecast agent"
_COUNT = "call count total inbound actual volume mean"


def _span(forms: str, idle: str = "") -> Role:
    """A duration. "Avg Hold" is taken before "Hold", which may count the calls put on hold."""
    marked = (
        f"{mark} {form}" for form in forms.split(",") for mark in ("mean", "time", "total", "")
    )
    return Role("duration", ",".join(marked), f"{_SPAN} {idle}")


_SHARED = {
    "start": Role(
        "moment",
        """date time., date hour., interval start, start, arrival, offered time., queued,
        menu start, queue start, interval, time., hour.""",
        _MOMENT + " count id",
    ),
    "date": Role("day", "date., start date., interval date., day., date", "call zone time day"),
    "direction": Role("words", "direction", "call type"),
    "channel": Role("words", "channel", "call type name"),
    "type": Role(
        "label",
        "call type., type., skill, queue name, queue., queue id., service name., service type.",
        "name group",
    ),
    "handle_time": _span("handle, handled time, service., handled duration"),
    "hold": _span("hold"),
    "wrap": _span("wrap"),
    "abandon_wait": _span("abandon time, abandon duration, abandon wait, abandon mean", "queue"),
    "wait": _span(
        "wait, queue time, queue duration, speed answer, queue total., queue unit., queue mean., "
        "queued time, answer time., answer duration., ring",
        "queue answer",
    ),
}
_TALK = "talk, acd time, acd duration, conversation duration"

# In each table the roles are filled in order, and a column serves one role.
INTERVALS = {
    **{role: _SHARED[role] for role in ("start", "date", "direction", "channel", "type")},
    "end": Role("moment", "interval end, end", _MOMENT),
    "calls": Role(
        "number",
        """offered, call., inbound., volume., queued call, arrival., start call., count., total.,
        forecast call., forecast volume., forecast offered, forecast.""",
        _COUNT,
    ),
    "answered": Role(
        "number", "answer, handled inbound, handled, acd call.", _COUNT.replace("mean", "acd")
    ),
    "abandoned": Role("number", "abandon, hangup.", _COUNT.replace("mean", "queue")),
    "overflow": Role("number", "overflow", _COUNT),
    "abandon_rate": Role("share", "abandon percent, abandon.", "call mean"),
    "level": Role("share", "level, level limit unit", "percent limit mean actual call"),
    **{role: _SHARED[role] for role in ("handle_time", "hold", "wrap", "abandon_wait", "wait")},
    "talk": _span(_TALK + ", call duration., mean duration., mean call time."),
    "required": Role("number", "required", "agent staff count total"),
    "agents": Role(
        "number",
        "staff., scheduled staff, agent count., scheduled agent, scheduled.",
        "count total mean actual",
    ),
    "shrinkage": Role("share", "shrinkage", "percent total mean"),
    "concurrency": Role("number", "concurrency", "call mean most"),
}
LOG = {
    **{role: _SHARED[role] for role in ("start", "date", "direction", "channel", "type")},
    "queued": Role("moment", "queued, queue start", _MOMENT),
    "answer": Role("moment", "answer, service start, talk start, handled", _MOMENT + " agent"),
    "end": Role("moment", "end., hangup, service end, talk end, handled.", _MOMENT),
    "abandoned": Role("flag", "abandon, hangup.", "call flag count queue"),
    "answered": Role("flag", "answer, handled", "call flag count agent"),
    "outcome": Role("label", "outcome.", "call name type"),
    **{role: _SHARED[role] for role in ("handle_time", "hold", "wrap", "abandon_wait", "wait")},
    "talk": _span(_TALK),
    "duration": Role("duration", "duration., call unit., call time.", _SPAN),
    "menu": _span("menu"),
    "id": Role("anything", "call id., id."),
}
SHIFTS = {
    "start": Role("anything", "start.", "shift time hour"),
    "end": Role("anything", "end.", "shift time hour"),
    "time": Role("anything", "time., interval., hour.", "shift count"),
    "length": Role("anything", "duration., hours.", "shift unit total"),
    "name": Role("anything", "name., shift., id.", "shift"),
    "cost": Role("anything", "cost.", "shift total"),
    "groups": Role("anything", "group., skill.", "agent name"),
    "least": Role("anything", "least., staff unit.", "staff count"),
    "most": Role("anything", "most.", "staff count"),
    "days": Role("anything", "days., day.", "shift"),
}
ROLES = INTERVALS | LOG
SYNONYMS = {
    **dict.fromkeys(["time", "arrival"], "start"),
    **dict.fromkeys(["aht", "service"], "handle_time"),
    **dict.fromkeys(["acw", "wrap_up"], "wrap"),
    "asa": "wait",
    "offered": "calls",
    "service_level": "level",
}


def is_heading(text: str) -> bool:
    """Whether some role could have this heading."""
    found = ideas(text)
    if not found or UNKNOWN in found:
        return False
    return any(role.rank(text) for roles in (INTERVALS, LOG) for role in roles.values())


def is_bare_duration(text: str) -> bool:
    """Whether a heading names a duration, and no known word says of what."""
    found = ideas(text)
    return "duration" in found and found <= {*_SPAN.split(), UNKNOWN}
