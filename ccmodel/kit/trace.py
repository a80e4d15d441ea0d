"""What happened in one run, call by call and event by event."""

import csv
import io
import math
from collections import Counter
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import simpy

from ccmodel.kit.agents import Agents
from ccmodel.kit.request import Request
from ccmodel.kit.shared import Shared
from variance.atomic import replacing
from variance.text import printable, spreadsheet_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("who", "agents", "priority", "arrival", "start", "end", "wait", "service", "outcome")


@dataclass(slots=True)
class Visit:
    """One request. `outcome` is "waiting", "in service", "served" or "abandoned".

    A time is None if it has not come, or never will.
    """

    who: str
    agents: str
    priority: float
    arrival: float
    start: float | None = None
    end: float | None = None
    outcome: str = "waiting"

    @property
    def wait(self) -> float | None:
        """The time until service began, or until the caller left."""
        over = self.end if self.start is None else self.start
        return None if over is None else over - self.arrival

    @property
    def service(self) -> float | None:
        """The length of a finished service."""
        return None if self.start is None or self.end is None else self.end - self.start


class Line(NamedTuple):
    """One event of a trace."""

    time: float
    who: str
    what: str


class Trace:
    """Records what all the `Agents` of `env` do from now on, as `calls` and as `events`.

    A caller is named after its process's function, and numbered. It prints as a list of events.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.env: Any = env
        self.calls: list[Visit] = []
        self.events: list[Line] = []
        self._open: dict[Request, Visit] = {}
        self._names: dict[Any, str] = {}
        self._counts: Counter[str] = Counter()
        Shared.of(env).observers.append(self._record)

    def note(self, text: object) -> None:
        """Add a line of your own, in the name of the running process."""
        process = self.env.active_process
        self.events.append(Line(self.env.now, self._who(process) if process else "", str(text)))

    def text(self, start: float = -math.inf, stop: float = math.inf) -> str:
        """The events from `start` to `stop`, one a line."""
        rows = [(f"{t:.3f}", printable(who), printable(what)) for t, who, what in self.events
                if start <= t <= stop]  # fmt: skip
        left, middle = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
        return "\n".join(f"{time:>{left}}  {who:{middle}}  {what}" for time, who, what in rows)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Trace of {len(self.calls):,} calls and {len(self.events):,} events>"

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """One row a call, also written to `path` if one is given."""
        buffer = io.StringIO()
        rows = ([_cell(value) for value in r] for r in self._rows())
        csv.writer(buffer, lineterminator="\n").writerows([_COLUMNS, *rows])
        if path is not None:
            with replacing(path) as file:
                file.write(buffer.getvalue().encode(errors="replace"))
        return buffer.getvalue()

    def plot(
        self, ax: "Axes | None" = None, *, start: float = -math.inf, stop: float = math.inf
    ) -> "Axes":
        """A timeline of the calls that were present between `start` and `stop`."""
        from ccmodel.plots.timeline import timeline

        return timeline(self, start=start, stop=stop, ax=ax)

    def _rows(self) -> list[list[Any]]:
        return [[getattr(call, column) for column in _COLUMNS] for call in self.calls]

    def _who(self, process: Any) -> str:
        if process is None or process not in self._names:
            kind = getattr(process, "name", "request")
            self._counts[kind] += 1
            self._names[process] = f"{kind} {self._counts[kind]}"
        return self._names[process]

    def _record(self, what: str, agents: Agents, request: Request | None) -> None:
        now, name = self.env.now, str(agents.name)
        if what not in ("capacity", "queued", "started", "served", "abandoned"):
            return
        if request is None:
            self.events.append(Line(now, name, f"capacity becomes {agents.capacity}"))
            return
        if request not in self._open:
            who = self._who(request.proc)
            self._open[request] = Visit(who, name, request.priority, request.time)
            self.calls.append(self._open[request])
        call = self._open[request]
        call.agents = name
        if what == "queued":
            text = f"queues for {name} ({len(agents.queue)} waiting)"
        elif what == "started":
            call.start, call.outcome = now, "in service"
            waited = f" after {call.wait:.3f}" if call.wait else ""
            text = f"starts with {name}{waited} ({agents.count} of {agents.capacity} busy)"
        elif what == "served":
            call.start, call.end, call.outcome = request.usage_since, now, "served"
            text = f"finishes with {name}"
        else:
            call.start, call.end, call.outcome = None, now, "abandoned"
            text = f"gives up on {name} after {call.wait:.3f}"
        if call.end is not None:
            del self._open[request]
        self.events.append(Line(now, call.who, text))


def _cell(value: Any) -> Any:
    # A bare carriage return would start a new row, so control characters are escaped too.
    return value if value is None or isinstance(value, Real) else spreadsheet_text(printable(value))
