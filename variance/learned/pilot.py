"""A trial run that notes what each source's draws are used for, and which resources are busy."""

import sys
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sized
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, NamedTuple

from variance import simpy_adapter
from variance.learned.onlooker import Onlooker, as_float
from variance.learned.telltale import Telltale

_CLOSELY_WATCHED = 60  # draws of each use
_MOST_THRESHOLDS = 3000  # where one keeps moving
_MOST_HELD = 8  # draws of a process, and timeouts of a draw
_MOST_SAMPLES = 128  # of the state


class Timeout(NamedTuple):
    """A timeout's `delay`, and the number of the thing `seized` just before it, or -1."""

    delay: float
    seized: int


@dataclass(slots=True)
class Draw:
    """One draw, the `thresholds` that it was tested against, and what it may have been used for.

    `duration` is that of a timeout which followed at once. `timeouts` has the first from each place
    in the code, by the draw's process or by its `heirs`, the next process of each kind it starts.
    """

    time: float
    uniform: float
    thresholds: list[float] = field(default_factory=list)
    duration: float | None = None
    timeouts: dict[Any, Timeout] = field(default_factory=dict)
    heirs: set[str] = field(default_factory=set)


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
        # By process: the latest draws that it may hold, and what its parent had just seized.
        self._held: dict[Any, deque[Draw]] = {}
        self._seized_for: dict[Any, int] = {}

    def meet(self, thing: Any) -> None:
        self.frames[id(thing)] = sys._getframe(1)
        super().meet(thing)

    def _follow(self, env: Any) -> None:
        self._lines, self._tanks, self.samples = {}, {}, []
        timeout, start = env.timeout, env.process

        def timing(delay: Any = 0, value: Any = None) -> Any:
            if held := self._held.get(env.active_process):
                self._note_timeout(held, as_float(delay), sys._getframe(1))
            return timeout(delay, value)

        def starting(generator: Any) -> Any:
            process = start(generator)
            self._hand_down(process)
            return process

        env.timeout, env.process = timing, starting
        super()._follow(env)

    def _note_timeout(self, held: Iterable[Draw], delay: float, frame: FrameType) -> None:
        seized = self.seized()
        seized = self._seized_for.get(self.env.active_process, -1) if seized < 0 else seized
        place = id(frame.f_code), frame.f_lasti, seized
        for draw in held:
            if not draw.timeouts and draw.time == self.elapsed:
                draw.duration = delay
            if len(draw.timeouts) < _MOST_HELD:
                draw.timeouts.setdefault(place, Timeout(delay, seized))

    def _hand_down(self, process: Any) -> None:
        kind = simpy_adapter.function_of(process)
        if new := [d for d in self._held.get(self.env.active_process, ()) if kind not in d.heirs]:
            self._held[process], self._seized_for[process] = deque(new, _MOST_HELD), self.seized()
            for draw in new:
                draw.heirs.add(kind)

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
        self._held.setdefault(process, deque(maxlen=_MOST_HELD)).append(draw)
        return Telltale.of(uniform, draw.thresholds)

    def _sample(self) -> None:
        sizes: dict[Any, float] = dict(
            zip(self._lines, map(len, self._lines.values()), strict=True)
        )
        levels = {key: as_float(tank.level) for key, tank in self._tanks.items()}
        self.samples.append(sizes | levels)
        if len(self.samples) > _MOST_SAMPLES:
            self.samples, self._stride = self.samples[::2], 2 * self._stride

    def names(self) -> list[str]:
        """What the model calls each of its things."""
        return simpy_adapter.names_of([(thing, self.frames[id(thing)]) for thing in self.things])
