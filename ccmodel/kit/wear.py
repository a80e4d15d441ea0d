"""Time measured in use, for machines that fail only while they work."""

from typing import Any

import simpy

from ccmodel.kit.clock import Timer, sweep_timers


class Wear(simpy.Event):
    """Happens once `agents` have been busy for `time` more, added up over all of them."""

    def __init__(self, agents: Any, time: float) -> None:
        super().__init__(agents.env)
        self._agents, self._left = agents, time
        self._timer: Timer | None = None
        self._busy = 0
        agents.observers.append(self._plan)
        self._plan()

    def _plan(self, *change: Any) -> None:
        """Set the timer for the number who are busy now."""
        busy, now = self._agents.count, self.env.now
        if busy == self._busy:
            return
        if self._timer is not None:
            self._timer.cancel()
            self._left = (self._timer.time - now) * self._busy
        self._busy, self._timer = busy, None
        if busy:
            self._timer = Timer(self.env, now + self._left / busy, self._worn)
        else:
            sweep_timers(self.env)

    def _worn(self) -> None:
        self._agents.observers.remove(self._plan)
        self.succeed()
