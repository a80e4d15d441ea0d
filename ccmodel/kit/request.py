"""The events that `Agents` give: a request for an agent, a job that can pause, and a release."""

import math
from collections.abc import Callable
from typing import Any

import simpy
from simpy.resources import resource

from ccmodel.kit.clock import IMPATIENCE, Timer
from ccmodel.kit.shared import Shared as Shared
from ccmodel.kit.simpy_internals import succeed_at_once

Duration = float | Callable[[], float]
Patience = Duration | None


class Request(resource.Request):
    """A request for an agent. It yields True once one is given, or False if none will be.

    It was made at `time`, by the process `proc`, and has had its agent from `usage_since`.
    `outcome` is "waiting" or "in service", and in the end "served", "abandoned", "blocked" (the
    queue was full) or "interrupted" (its agent was pre-empted or broke down).
    """

    resource: Any
    usage_since: Any
    outcome = "waiting"
    resumable = False
    earlier_service = 0.0
    _patience: Timer | None = None

    def __init__(self, agents: Any, priority: float) -> None:
        # SimPy's own constructor would put it in the queue, which is for `Agents` to decide.
        simpy.Event.__init__(self, env := agents.env)
        self.resource, self.proc = agents, env.active_process
        self.priority, self.time = priority, env.now

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not GeneratorExit:
            self.resource.release(self)

    def cancel(self) -> None:
        """Leave the queue, if still in it. A `Job` also drops any work that it has started."""
        if not self.triggered:
            self.resource.release(self)

    # The rest is for `Agents` to call.

    def _answer(self, value: bool, at_once: bool) -> None:
        if at_once and self.proc is not None:
            succeed_at_once(self, value)
        else:
            self.succeed(value)

    def _wait_at_most(self, patience: Patience) -> None:
        limit = patience() if callable(patience) else patience
        if limit is not None and not limit >= 0:
            raise ValueError(f"patience must be a time of at least 0, not {limit!r}")
        if limit is not None and limit != math.inf:
            self._patience = Timer(self.env, self.time + limit, self._give_up, IMPATIENCE)

    def _give_up(self) -> None:
        self.resource.release(self)
        self.succeed(False)

    def _stop_waiting(self) -> None:
        if self._patience is not None:
            self._patience.cancel()
            self._patience = None

    def _begin(self, at_once: bool) -> None:
        self._answer(True, at_once)

    def _end(self) -> str:
        # One that is released before its process hears of the agent was given up at a tie.
        return "served" if self.processed else "abandoned"

    def _can_be_interrupted(self) -> bool:
        holder = self.proc
        return holder is not None and holder.is_alive and holder is not self.env.active_process

    def _interrupt(self, cause: resource.Preempted) -> None:
        assert self.proc is not None
        self.proc.interrupt(cause)


class Job(Request):
    """A request that brings its work with it. It yields True when that is done.

    If it loses its agent it waits for another, and its process notices nothing but the delay.
    """

    resumable = True

    def __init__(
        self, agents: Any, priority: float, work: Duration, restart: bool, hold: bool
    ) -> None:
        super().__init__(agents, priority)
        self._work = work if callable(work) else checked_time("work", work)
        self._restart, self._hold = restart, hold
        self._left: float | None = None

    def _begin(self, at_once: bool) -> None:
        if self._left is None or self._restart:
            self._left = checked_time("work", self._work() if callable(self._work) else self._work)
        self._finish = Timer(self.env, self.env.now + self._left, self._complete)

    def _complete(self) -> None:
        self.succeed(True)
        if not self._hold:
            self.resource.release(self)

    def _end(self) -> str:
        self._finish.cancel()
        return "served" if self.triggered else "abandoned"

    def _can_be_interrupted(self) -> bool:
        return self._finish.time > self.env.now

    def _interrupt(self, cause: resource.Preempted) -> None:
        self._finish.cancel()
        self._left = self._finish.time - self.env.now
        self.earlier_service += self.env.now - self.usage_since


class Release(resource.Release):
    """The release of `request`. It has already happened, so there is no need to yield it."""

    def __init__(self, agents: Any, request: Request) -> None:
        simpy.Event.__init__(self, env := agents.env)
        self.resource, self.request, self.proc = agents, request, env.active_process
        succeed_at_once(self)


def checked_time(name: str, time: Any) -> float:
    """`time`, if it is a finite number of at least 0."""
    if not hasattr(time, "real") or not 0 <= time < math.inf:
        raise ValueError(f"{name} must be a finite time of at least 0, not {time!r}")
    return time
