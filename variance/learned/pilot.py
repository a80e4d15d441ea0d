"""A trial run that notes what each source's draws are used for, and which resources are busy."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sized
from dataclasses import dataclass, field
from typing import Any

from variance import simpy_adapter
from variance.learned.onlooker import Onlooker
from variance.learned.telltale import Telltale

_CLOSELY_WATCHED = 60  # draws of each use
_MOST_THRESHOLDS = 3000  # where one keeps moving
_MOST_SAMPLES = 128  # of the state


@dataclass(slots=True)
class Draw:
    """One draw, the `thresholds` that it was tested against, and the timeout that followed it."""

    time: float
    uniform: float
    thresholds: list[float] = field(default_factory=list)
    duration: float | None = None


@dataclass(slots=True)
class Use:
    """The `count` of a stream's draws by one process after one resource, and the first of them."""

    count: int = 0
    draws: list[Draw] = field(default_factory=list)
    moving: bool = False


class Pilot(Onlooker):
    """`uses` has the key (stream, thing just seized, process), with -1 for none or any.

    `samples` are evenly spaced among the draws, and give the size of each (thing, line or "level").
    """

    def __init__(self) -> None:
        super().__init__(number_processes=True)
        self.uses: dict[tuple[str, int, int], Use] = defaultdict(Use)
        self.samples: list[dict[tuple[int, str], float]] = []
        self.frames: dict[int, Any] = {}
        self.count, self._stride = 0, 1
        self._lines: dict[tuple[int, str], Sized] = {}
        self._tanks: dict[tuple[int, str], Any] = {}
        self._unspent: list[tuple[Draw, Any]] = []

    def meet(self, thing: Any) -> None:
        self.frames[id(thing)] = sys._getframe(1)
        super().meet(thing)

    def _follow(self, env: Any) -> None:
        super()._follow(env)
        self._lines, self._tanks, self.samples = {}, {}, []
        timeout = env.timeout

        def timing(delay: Any = 0, value: Any = None) -> Any:
            while self._unspent:
                draw, process = self._unspent.pop()
                if process is env.active_process and draw.time == self.elapsed:
                    draw.duration = float(delay)
            return timeout(delay, value)

        env.timeout = timing

    def _find_lines(self, number: int) -> None:
        thing = self.things[number]
        self._lines |= {(number, k): line for k, line in simpy_adapter.lines_of(thing).items()}
        if simpy_adapter.kind_of(thing) == "container":
            self._tanks[number, "level"] = thing

    def noting(self, name: str, uniforms: Iterator[float]) -> Iterator[float]:
        for uniform in uniforms:
            yield uniform if self.stopped else self._note(name, uniform)

    def _note(self, name: str, uniform: float) -> float:
        if self.count % self._stride == 0:
            self._sample()
        self.count += 1
        process = self.env.active_process
        use = self.uses[name, self.seized(), self.processes.get(process, -1)]
        use.count += 1
        if use.count == _CLOSELY_WATCHED:
            # A rate may stay as it is for an hour, so any lone test is worth following.
            use.moving = all(len(d.thresholds) <= 1 for d in use.draws) and any(
                d.duration is None or d.thresholds for d in use.draws
            )
        if use.count > (_MOST_THRESHOLDS if use.moving else _CLOSELY_WATCHED):
            return uniform
        draw = Draw(self.elapsed, uniform)
        use.draws.append(draw)
        self._unspent.append((draw, process))
        return Telltale.of(uniform, draw.thresholds)

    def _sample(self) -> None:
        sizes: dict[Any, float] = dict(
            zip(self._lines, map(len, self._lines.values()), strict=True)
        )
        self.samples.append(sizes | {key: tank.level for key, tank in self._tanks.items()})
        if len(self.samples) > _MOST_SAMPLES:
            self.samples, self._stride = self.samples[::2], 2 * self._stride

    def names(self) -> list[str]:
        """What the model calls each of its things."""
        return simpy_adapter.names_of([(thing, self.frames[id(thing)]) for thing in self.things])
