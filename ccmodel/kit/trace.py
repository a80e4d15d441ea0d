"""What happened in one run, call by call and event by event."""

import math
from collections import Counter
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import simpy

from ccmodel.kit.agents import Agents
from ccmodel.kit.animation import Animation
from ccmodel.kit.discovery import watch_everything
from ccmodel.kit.event_log import COLUMNS, event_log
from ccmodel.kit.movements import Movements
from ccmodel.kit.shared import Shared
from variance.csv_tables import write_csv
from variance.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("who", "agents", "priority", "arrival", "start", "end", "wait", "service", "outcome")
_WORDS = {
    "capacity": "capacity becomes {capacity}",
    "breakdown": "breaks down ({working} working)",
    "repair": "is repaired ({working} working)",
    "queued": "queues for {name} ({waiting} waiting)",
    "started": "starts with {name}{after} ({busy})",
    "paused": "is interrupted, and waits for {name}",
    "resumed": "goes on with {name} ({busy})",
    "served": "finishes with {name}",
    "abandoned": "gives up on {name}{after}",
    "blocked": "is turned away from {name}",
    "interrupted": "is interrupted, and loses {name}",
    "put waits": "is blocked by {name} ({holds})",
    "get waits": "is starved by {name} ({holds})",
    "put": "puts {amount} in {name}{after} ({holds})",
    "got": "gets {amount} from {name}{after} ({holds})",
}
# Any other event ends a call, and is its outcome.
_OUTCOMES = {
    "queued": "waiting",
    "started": "in service",
    "paused": "waiting",
    "resumed": "in service",
}


@dataclass(slots=True)
class Visit:
    """One request. `outcome` is "waiting" or "in service" until it has ended.

    Then it is "served", "abandoned", "blocked" (the queue was full) or "interrupted". A time is
    None if it has not come, or never will. `pause` is the time spent waiting after interruptions.
    """

    who: str
    agents: str
    priority: float
    arrival: float
    start: float | None = None
    end: float | None = None
    outcome: str = "waiting"
    pause: float = 0

    @property
    def wait(self) -> float | None:
        """The time until service began, or until the caller left."""
        over = self.end if self.start is None else self.start
        return None if over is None else over - self.arrival

    @property
    def service(self) -> float | None:
        """The length of a finished service, without its pauses."""
        if self.start is None or self.end is None:
            return None
        return self.end - self.start - self.pause


class Line(NamedTuple):
    """One event of a trace."""

    time: float
    who: str
    what: str


class Trace:
    """Records what happens at every resource, store and container of `env` from now on.

    They may be the kit's or SimPy's own. `calls` has a record for each request of a resource, and
    `events` a line for everything. A caller is named after its process's function, and numbered.

    Parameters
    ----------
    env
        The SimPy environment.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> trace, till = Trace(env), simpy.Resource(env)
    >>> def shopper():
    ...     with till.request() as turn:
    ...         yield turn
    ...         yield env.timeout(2)
    >>> env.run(env.process(shopper()))
    >>> print(trace)
    0.000  shopper 1  starts with till (1 of 1 busy)
    2.000  shopper 1  finishes with till
    >>> trace.note("closed")
    >>> print(trace.text(start=2))
    2.000  shopper 1  finishes with till
    2.000             closed
    >>> print(trace.to_csv().splitlines()[1])
    shopper 1,till,0,0,0,2,0,2,served
    >>> trace.plot().get_xlabel(), trace.animate()
    ('time', <Animation of 0 to 2.>)
    >>> list(trace.to_event_log()["event"])
    ['arrival', 'till_begins', 'till_ends', 'depart']
    """

    def __init__(self, env: simpy.Environment) -> None:
        self.env: Any = env
        self.calls: list[Visit] = []
        self.events: list[Line] = []
        self._open: dict[Any, Visit] = {}
        self._paused_at: dict[Any, float] = {}
        self._names: dict[Any, str] = {}
        self._counts: Counter[str] = Counter()
        Shared.of(env).observers.append(self._record)
        self._movements = Movements(env, self._owner)
        self.spans = self._movements.spans
        watch_everything(env)

    def note(self, text: object) -> None:
        """Add a line of your own, in the name of the running process.

        Parameters
        ----------
        text
            What the line says.
        """
        process = self.env.active_process
        self.events.append(Line(self.env.now, self._who(process) if process else "", str(text)))

    def text(self, start: float = -math.inf, stop: float = math.inf) -> str:
        """The events in words.

        Parameters
        ----------
        start, stop
            The time to show.

        Returns
        -------
        str
            One event a line.
        """
        rows = [(f"{t:.3f}", printable(who), printable(what)) for t, who, what in self.events
                if start <= t <= stop]  # fmt: skip
        left, middle = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
        return "\n".join(f"{time:>{left}}  {who:{middle}}  {what}" for time, who, what in rows)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Trace of {len(self.calls):,} calls and {len(self.events):,} events>"

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """The calls as a table.

        Parameters
        ----------
        path
            A file to write it to as well.

        Returns
        -------
        str
            CSV text with one row a call.
        """
        return write_csv([_COLUMNS, *self._rows()], path)

    def plot(
        self, ax: "Axes | None" = None, *, start: float = -math.inf, stop: float = math.inf
    ) -> "Axes":
        """A timeline with one row a caller.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.
        start, stop
            It shows the calls that were present between these times.

        Returns
        -------
        matplotlib.axes.Axes
            The plot.
        """
        from ccmodel.plots.timeline import timeline

        return timeline(self, start=start, stop=stop, ax=ax)

    def animate(
        self, *, start: float = -math.inf, stop: float = math.inf, title: str = ""
    ) -> Animation:
        """The run as an animation, which plays in a notebook and has ``save("run.html")``.

        Parameters
        ----------
        start, stop
            The time to show. It is cut short, with a note, after 5,000 waits and services.
        title
            The page's heading.

        Returns
        -------
        Animation
            Its `html` is the whole page.
        """
        return Animation(self._movements, start, stop, title)

    def to_event_log(self) -> Any:
        """The trace in the layout that vidigi and process-mining tools read.

        Returns
        -------
        pandas.DataFrame
            A row for each step of each caller.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_event_log needs pandas: pip install pandas") from error
        running = {who for owner, who in self._names.items() if getattr(owner, "is_alive", False)}
        return pandas.DataFrame(event_log(self._movements, running), columns=COLUMNS)

    def _rows(self) -> list[list[Any]]:
        return [[getattr(call, column) for column in _COLUMNS] for call in self.calls]

    def _who(self, process: Any) -> str:
        if process not in self._names:
            kind = getattr(process, "name", "request")
            self._counts[kind] += 1
            self._names[process] = f"{kind} {self._counts[kind]}"
        return self._names[process]

    def _owner(self, request: Any) -> str:
        """Who made `request`. One that no process made has a name of its own."""
        return self._who(request.proc or request)

    def _record(self, what: str, source: Any, request: Any) -> None:
        self._movements.observe(what, source, request)
        place = self._movements.place_of(source)
        # A `Visit` names its agents as the model does, even if others have the same name.
        name = str(source.name) if isinstance(source, Agents) else place.name
        if what not in _WORDS:
            return
        if request is None:
            self.events.append(Line(self.env.now, name, _words(what, name, source, None)))
            return
        if place.kind == "resource":
            self._update_call(what, name, request)
        waited = self.env.now - request.time
        words = _words(what, name, source, waited, getattr(request, "event", None))
        self.events.append(Line(self.env.now, self._owner(request), words))

    def _update_call(self, what: str, name: str, request: Any) -> None:
        if request not in self._open:
            self._open[request] = Visit(self._owner(request), name, request.priority, request.time)
            self.calls.append(self._open[request])
        call = self._open[request]
        call.agents, call.outcome = name, _OUTCOMES.get(what, what)
        if call.start is None:
            call.start = request.usage_since
        if what == "paused":
            self._paused_at[request] = self.env.now
        elif request in self._paused_at:
            call.pause += self.env.now - self._paused_at.pop(request)
        if what not in _OUTCOMES:
            call.end = self.env.now
            del self._open[request]
        if what == "abandoned" and call.start == call.end:
            call.start = None  # it was given an agent at the instant that it gave up


def _words(what: str, name: str, source: Any, waited: float | None, event: Any = None) -> str:
    """An event in words, with the state that it left."""
    of = f" of {source.capacity:.10g}" if source.capacity < math.inf else ""
    known = waited is not None and (waited > 0 or (waited == 0 and what == "abandoned"))
    return _WORDS[what].format(
        name=name,
        capacity=source.capacity,
        working=getattr(source, "working", ""),
        waiting=len(getattr(source, "queue", ())),
        busy=f"{len(getattr(source, 'users', ()))}{of} busy",
        holds=f"holds {getattr(source, 'level', 0):.6g}{of}",
        amount=f"{event.amount:.6g}" if hasattr(event, "amount") else "an item",
        after=f" after {waited:.3f}" if known else "",
    )
