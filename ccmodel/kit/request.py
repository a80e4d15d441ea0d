"""A request for an agent, and the timer of its patience."""

from collections.abc import Callable
from heapq import heapify
from typing import TYPE_CHECKING, Any

import simpy
from simpy.events import PENDING
from simpy.resources import resource

from ccmodel.kit.clock import At

if TYPE_CHECKING:
    from ccmodel.kit.agents import Agents

Patience = float | Callable[[], float] | None


class Request(resource.Request):
    """A request for an agent. It yields True once one is given, or False if patience runs out."""

    resource: "Agents"
    usage_since: Any
    _timer: "Timer | None" = None

    def __init__(self, agents: "Agents", priority: float) -> None:
        self.env = env = agents._env
        self.callbacks = []
        self.resource, self.proc = agents, env._active_proc
        self.priority, self.time = priority, env._now

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if kind is not GeneratorExit:
            self.resource.release(self)

    def cancel(self) -> None:
        """Leave the queue, if still in it."""
        if self._value is PENDING:
            self.resource.release(self)

    def _give_up(self, timer: simpy.Event) -> None:
        self._timer = None
        self.resource.release(self)
        self.succeed(False)


class Timer(At):
    """The end of a request's patience. Once it is spent, it has no callbacks."""


class Shared:
    """What all the `Agents` of one environment have in common."""

    def __init__(self) -> None:
        self.spent_timers = 0
        self.watchers: list[Callable[[str, Agents, Request | None], None]] = []

    @classmethod
    def of(cls, env: simpy.Environment) -> "Shared":
        if not isinstance(env, simpy.Environment):
            raise TypeError(f"the first argument must be a simpy.Environment, not {env!r}")
        holder: Any = env
        if not hasattr(holder, "_kit"):
            holder._kit = cls()
        return holder._kit

    def drop_spent_timers(self, env: simpy.Environment) -> None:
        """Left on the event list, they would keep the clock running after the last call."""
        env._queue[:] = [e for e in env._queue if e[3].callbacks or type(e[3]) is not Timer]
        heapify(env._queue)
        self.spent_timers = 0
