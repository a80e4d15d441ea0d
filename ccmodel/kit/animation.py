"""A trace as a web page that plays it. The drawing is in animation.html."""

import html
import json
import math
from bisect import bisect_right
from collections import defaultdict
from importlib.resources import files
from os import PathLike
from typing import Any

from ccmodel.kit.movements import Movements, Place, Span
from variance.atomic import replacing
from variance.text import plain, printable

MOST_SPANS = 5000
"""The waits and services that may start in one animation."""
_MOST_IN_ALL = 10 * MOST_SPANS  # with those that were there already, or start at one instant
_MOST_PRIORITIES = 5  # that get a colour each
_SEATS_A_ROW, _MOST_ROWS = 12, 3
_LANE, _ROW, _CONTROLS = 40, 30, 150  # heights in pixels


class Animation:
    """A run from `start` to `stop`. It plays in a notebook, and `save` writes it as a web page.

    `note` says so if the time asked for was cut short. `html` is the whole page.
    """

    def __init__(self, movements: Movements, start: float, stop: float, title: str) -> None:
        now = movements.env.now
        if not all(hasattr(time, "real") for time in (start, stop)) or not start <= stop:
            raise ValueError(f"start and stop must be times in order, not {start!r} and {stop!r}")
        if not movements.places:
            raise ValueError("the trace is empty; create it before the run, and animate it after")
        self.start, self.stop, self.note = max(start, movements.start), min(stop, now), ""
        if self.start > self.stop:
            raise ValueError(
                f"the trace runs from {movements.start:g} to {now:g}, so it has nothing between "
                f"{start:g} and {stop:g}"
            )
        starts = sorted(s.start for s in movements.spans if self.start < s.start <= self.stop)
        if len(starts) > MOST_SPANS and starts[MOST_SPANS - 1] < self.stop:
            asked, self.stop = self.stop, starts[MOST_SPANS - 1]
            self.note = (
                f"Too long to animate whole: this shows {self.start:.6g} to {self.stop:.6g}, of a "
                f"run to {asked:.6g}. Choose another part with start= and stop=."
            )
        spans = movements.between(self.start, self.stop)
        if len(spans) > _MOST_IN_ALL:
            raise ValueError(
                f"{len(spans):,} waits and services are too many to animate; the limit is "
                f"{_MOST_IN_ALL:,}. Choose a quieter time, or a smaller model"
            )
        places = _in_order_of_flow(movements)
        lanes = [self._lane(place) for place in places]
        self._height = _CONTROLS + sum(_LANE + _ROW * lane["rows"] for lane in lanes)
        run = {"title": printable(title), "note": self.note, "start": self.start, "stop": self.stop}
        data = run | {"places": lanes, "spans": _rows(spans, places)}
        # With no "<", nothing in a name can end the script or start a tag.
        text = json.dumps(plain(data), separators=(",", ":"), default=float).replace("<", r"\u003c")
        page = files("ccmodel.kit").joinpath("animation.html").read_text("utf-8")
        self.html = page.replace("RUN_AS_JSON", text)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HTML file, which needs no network and no Python.

        Parameters
        ----------
        path
            The file. Its name must end in .html or .htm.
        """
        if not str(path).lower().endswith((".html", ".htm")):
            raise ValueError(f"{path}: an animation is a web page, so its name must end in .html")
        with replacing(path) as file:
            file.write(self.html.encode())

    def _lane(self, place: Place) -> dict[str, Any]:
        times = [time for time, _, _ in place.history]
        first, last = (bisect_right(times, time) for time in (self.start, self.stop))
        history = place.history[max(0, first - 1) : last]
        sizes = [size for _, *both in history for size in both if size < math.inf]
        most = max([place.seats, *sizes, 1])
        rows = 1 if place.kind == "container" else min(_MOST_ROWS, math.ceil(most / _SEATS_A_ROW))
        name = printable(place.name)
        return {"name": name, "kind": place.kind, "rows": rows, "most": most, "history": history}

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="Animation" sandbox="allow-scripts" srcdoc="{html.escape(self.html)}" '
            f'style="width:100%;max-width:940px;height:{min(self._height, 900)}px;border:0">'
            "</iframe>"
        )

    def __repr__(self) -> str:
        return f"<Animation of {self.start:.6g} to {self.stop:.6g}. {self.note}".strip() + ">"


def _in_order_of_flow(movements: Movements) -> list[Place]:
    """By first use. A stage that starves from the start has not yet been reached."""
    used = (span.place for span in movements.spans if span.state != "starved")
    return list(dict.fromkeys([*used, *movements.places.values()]))


def _rows(spans: list[Span], places: list[Place]) -> list[list[Any]]:
    """The spans in the order of their queues, each with the group that gives it its colour."""
    priorities = defaultdict(set)
    for span in spans:
        priorities[span.place].add(span.priority)
    numbers = {place: number for number, place in enumerate(places)}
    rows = []
    for span in sorted(spans, key=lambda s: (s.priority, s.state != "paused", s.start)):
        who = printable(span.who)
        group = who.rpartition(" ")[0]
        if 1 < len(priorities[span.place]) <= _MOST_PRIORITIES:
            group += f", priority {printable(span.priority)}"
        place = numbers[span.place]
        rows.append([who, group, place, span.state, span.start, span.end, span.outcome, span.seat])
    return rows
