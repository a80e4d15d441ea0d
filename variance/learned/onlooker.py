"""What the pilot and the recorder share: following one run's environment and resources."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from variance import simpy_adapter

_NO_ENVIRONMENT = SimpleNamespace(now=0, active_process=None)
_MOST_PROCESSES = 16


def as_float(value: Any) -> float:
    """A time or a level as a number. After a draw of ``size=1``, SimPy holds an array of one."""
    return float(value.item() if isinstance(value, np.ndarray) else value)


class Onlooker:
    """A `Watch` on the streams. Give `meet` to `simpy_adapter.noticing` too.

    It numbers the `things` that the model makes, and the `processes` that it starts before the run.
    """

    def __init__(self, number_processes: bool) -> None:
        self.env: Any = _NO_ENVIRONMENT
        self.things: list[Any] = []
        self.numbers: dict[int, int] = {}  # by id
        self.processes: dict[Any, int] = {}
        self.start = 0.0
        self.until: Any = None
        self.stopped = False
        self._number_processes = number_processes

    @property
    def elapsed(self) -> float:
        """The simulated time since the run began."""
        return as_float(self.env.now) - self.start

    def meet(self, thing: Any) -> None:
        """Take note of a new environment, resource, store or container."""
        if simpy_adapter.kind_of(thing) == "environment":
            if self.elapsed > 0:
                self.stop()  # the clock would go backwards
            if self.stopped:
                return
            self._follow(thing)
        self.numbers[id(thing)] = len(self.things)
        self.things.append(thing)
        self._find_lines(len(self.things) - 1)

    def _follow(self, env: Any) -> None:
        self.env, self.things, self.numbers, self.processes = env, [], {}, {}
        self.start = as_float(env.now)
        run, start = env.run, env.process

        def running(until: Any = None) -> Any:
            self.until = until
            if self._number_processes:
                env.process = start
            # A model may have given a store a new list of items since making it.
            for number in range(len(self.things)):
                self._find_lines(number)
            return run(until)

        def starting(generator: Any) -> Any:
            process = start(generator)
            if len(self.processes) < _MOST_PROCESSES:
                self.processes[process] = len(self.processes)
            return process

        env.run = running
        if self._number_processes:
            env.process = starting

    def seized(self) -> int:
        """The number of the thing that has just woken the active process, or -1."""
        return self.numbers.get(id(simpy_adapter.just_seized(self.env)), -1)

    def _find_lines(self, number: int) -> None:
        raise NotImplementedError

    def noting(self, name: str, uniforms: Iterator[float]) -> Iterator[float]:
        """The same uniforms, each noted as it is taken."""
        raise NotImplementedError

    def stop(self) -> None:
        """Note no more."""
        self.stopped = True

    def again(self, prefix: str) -> None:
        """A model that restarts its streams may see a uniform twice."""
        if not prefix:
            self.stop()
