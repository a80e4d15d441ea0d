"""A server that divides its speed equally among all the jobs present."""

import math
from heapq import heapify, heappop, heappush
from itertools import count
from numbers import Real
from typing import Any

import simpy

from ccmodel.kit.clock import Timer, sweep_timers
from ccmodel.kit.shared import Shared


class Job(simpy.Event):
    """Work on a shared processor. It yields True when done, or False if it is cancelled."""

    priority = 0

    def __init__(self, processor: "ProcessorSharing", finish: float) -> None:
        super().__init__(env := processor.env)
        self.proc, self.time, self.usage_since = env.active_process, env.now, env.now
        self._processor, self._finish = processor, finish
        self._left: float | None = None

    @property
    def remaining(self) -> float:
        """The work still to do, or left undone."""
        if self._left is not None:
            return self._left
        return max(0.0, self._finish - self._processor._catch_up())

    def cancel(self) -> None:
        """Leave the processor, if still on it."""
        if not self.triggered:
            self._processor._withdraw(self)

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not GeneratorExit:
            self.cancel()


class ProcessorSharing:
    """Serves all its jobs at once: with n of them, each gets `speed` / n of work a unit of time.

    Parameters
    ----------
    env
        The SimPy environment.
    speed
        The work done in a unit of time.
    name
        The name in traces.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> computer = ProcessorSharing(env)
    >>> short, long = computer.serve(1), computer.serve(3)
    >>> env.run(short), env.now, long.remaining
    (True, 2.0, 2.0)
    """

    capacity, queue = math.inf, ()  # nobody ever waits

    def __init__(
        self, env: simpy.Environment, speed: float = 1.0, *, name: str = "processor"
    ) -> None:
        self._traces = Shared.of(env).observers
        self.env, self.name, self._speed = env, name, _amount("speed", speed)
        # All jobs advance alike, so one running total of the work given to each serves them all.
        self._given, self._since, self._busy_time = 0.0, env.now, 0.0
        self._jobs: list[tuple[float, int, Job]] = []
        self._order = count()
        self._timer: Timer | None = None

    @property
    def count(self) -> int:
        """The number of jobs in progress."""
        return len(self._jobs)

    @property
    def users(self) -> list[Job]:
        """The jobs in progress."""
        return [job for _, _, job in self._jobs]

    @property
    def speed(self) -> float:
        """The work done in a unit of time. It can be set at any time, and 0 pauses all jobs."""
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._catch_up()
        self._speed = _amount("speed", speed)
        self._plan()

    @property
    def busy_time(self) -> float:
        """The time so far with at least one job present."""
        self._catch_up()
        return self._busy_time

    def serve(self, work: float) -> Job:
        """Start a job.

        Parameters
        ----------
        work
            The time that it would take alone, at a speed of 1.

        Returns
        -------
        Job
            Yield it to wait until it is done. In a `with` block, a job that is left early, by a
            timeout or an interrupt, frees its share.
        """
        job = Job(self, self._catch_up() + _amount("work", work))
        heappush(self._jobs, (job._finish, next(self._order), job))
        self._plan()
        self._tell("started", job)
        return job

    def _tell(self, what: str, job: Job) -> None:
        for observer in self._traces:
            observer(what, self, job)

    def _catch_up(self) -> float:
        elapsed, self._since = self.env.now - self._since, self.env.now
        if self._jobs:
            self._given += elapsed * self._speed / len(self._jobs)
            self._busy_time += elapsed
        return self._given

    def _withdraw(self, job: Job) -> None:
        job._left = job.remaining
        self._jobs = [entry for entry in self._jobs if entry[2] is not job]
        heapify(self._jobs)
        job.succeed(False)
        self._tell("abandoned", job)
        self._plan()

    def _plan(self) -> None:
        """Set the timer for the next job to finish."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if self._jobs and self._speed:
            least = max(0.0, self._jobs[0][0] - self._given)
            due = self.env.now + least * len(self._jobs) / self._speed
            self._timer = Timer(self.env, due, self._finish_next)
        else:
            sweep_timers(self.env)
        if not self._jobs:
            self._given = 0.0

    def _finish_next(self) -> None:
        self._catch_up()
        # Rounding must not leave the job that is due with a sliver of work.
        self._timer, self._given = None, self._jobs[0][0]
        while self._jobs and self._jobs[0][0] <= self._given:
            job = heappop(self._jobs)[2]
            job._left = 0.0
            job.succeed(True)
            self._tell("served", job)
        self._plan()


def _amount(name: str, value: Any) -> float:
    if not isinstance(value, float | Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}")
    return float(value)
