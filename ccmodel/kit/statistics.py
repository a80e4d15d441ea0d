"""The statistics of a resource, store or container, kept by watching it."""

import math
from typing import Any

import numpy as np
import simpy

from ccmodel.kit.monitors import BUFFER, Level, Tally, end_of_warmup
from ccmodel.kit.report import Accounts, Report, title
from ccmodel.kit.watchers import Watcher

_LOGGED = 5  # the time, and the four numbers of a state


class Statistics(Accounts):
    """Fills the accounts of `resource` from the changes that `observe` is told of.

    `abandoned`, `blocked` and `interrupted` count the requests made after the warm-up.
    """

    def __init__(self, env: simpy.Environment, resource: Any, warmup: float, keep: bool) -> None:
        super().__init__(self._digest, keep)
        self.env, self.resource = env, resource
        self.abandoned = self.blocked = self.interrupted = 0
        self._start = end_of_warmup(env, warmup)
        self._busy_time, self._since = 0.0, env.now
        self._state = self._read_state()
        self._log: list[float] = []  # past states, which NumPy digests faster together
        self._paused_at: dict[Any, float] = {}

    @property
    def busy_time(self) -> float:
        """The agent time spent serving so far, without any spent finishing a call off duty."""
        self._catch_up()
        return self._busy_time

    def observe(self, what: str, resource: Any, request: Any) -> None:
        """Account for one change to the resource."""
        self._catch_up()
        self._state = self._read_state()
        if request is not None and request.time >= self._start:
            self._tally(what, request, self._since)

    def report(self) -> Report:
        """The six usual rows, and any that unlimited capacity, breakdowns or pauses call for."""
        if isinstance(self.resource, Watcher):
            self.resource.check()
        rows = list(self.usual)
        if self.on_duty.max == math.inf:
            rows.insert(2, self.in_service)
        if self.down.max:
            rows.insert(2, self.down)
        if self.pause.count:
            rows.insert(-1, self.pause)
        counts = {"blocked": self.blocked, "interrupted": self.interrupted}
        heading = title(self.resource.name, self._start, self.env.now)
        return Report(rows, heading, {what: count for what, count in counts.items() if count})

    def _read_state(self) -> tuple[float, float, int, int]:
        """The agents on duty, working and busy, and the requests waiting."""
        resource, capacity = self.resource, self.resource.capacity
        working = getattr(resource, "working", capacity)
        return capacity, working, len(resource.users), len(resource.queue)

    def _catch_up(self) -> None:
        """Account for the time that the state has held."""
        now, since = self.env.now, self._since
        if now != since:
            _, working, busy, _ = self._state
            self._busy_time += (now - since) * (busy if busy < working else working)
            self._since = now
            if now > self._start:
                self._log += since, *self._state
                if len(self._log) >= _LOGGED * BUFFER:
                    self._digest()

    def _tally(self, what: str, request: Any, now: float) -> None:
        if what == "started" or (what == "abandoned" and request.usage_since is None):
            self.wait.add(now - request.time)
        elif what == "served":
            self.service.add(now - request.usage_since + request.earlier_service)
        elif what == "paused":
            self._paused_at[request] = now
        elif what in ("resumed", "abandoned") and request in self._paused_at:
            self.pause.add(now - self._paused_at.pop(request))

        if what in ("served", "abandoned", "interrupted"):
            self.sojourn.add(now - request.time)
        self.abandoned += what == "abandoned"
        self.blocked += what == "blocked"
        self.interrupted += what in ("interrupted", "paused")

    def _digest(self) -> None:
        self._catch_up()
        self._log += self._since, *self._state
        times, *state = np.array(self._log, float).reshape(-1, _LOGGED).T
        self._log.clear()
        self._hold(times.clip(self._start, self._since), *state)


class BufferStatistics:
    """The monitors of a store or container, filled from what its `watcher` tells `observe`."""

    def __init__(self, env: simpy.Environment, watcher: Any, warmup: float, keep: bool) -> None:
        self.env, self._watcher, self._start = env, watcher, end_of_warmup(env, warmup)
        self.contents, self.blocked, self.starved = (
            Level(env, value, name=name, warmup=warmup, keep=keep)
            for name, value in zip(("contents", "blocked", "starved"), self._state(), strict=True)
        )
        self.put_wait, self.get_wait, self.sojourn = (
            Tally(name=name, keep=keep) for name in ("put_wait", "get_wait", "sojourn")
        )
        self.abandoned = 0

    def observe(self, what: str, watcher: Any, ticket: Any) -> None:
        """Account for one change."""
        if what == "filled":
            self.contents._correct(watcher.level)
        levels = self.contents, self.blocked, self.starved
        for level, value in zip(levels, self._state(), strict=True):
            if level.value != value:
                level.value = value
        if what in ("put", "got", "abandoned") and ticket.time >= self._start:
            (self.put_wait if ticket.is_put else self.get_wait).add(self.env.now - ticket.time)
            self.abandoned += what == "abandoned"
        if what == "got" and ticket.stay is not None and ticket.stay.since >= self._start:
            self.sojourn.add(self.env.now - ticket.stay.since)

    def report(self) -> Report:
        """The contents, the blocking and starving, and the waits, up to now."""
        self._watcher.check()
        rows = [self.contents, self.blocked, self.starved, self.put_wait, self.get_wait]
        rows += [self.sojourn] * (self._watcher.kind == "store")
        heading = title(self._watcher.name, self._start, self.env.now)
        return Report(rows, heading, {"abandoned": self.abandoned} if self.abandoned else {})

    def _state(self) -> tuple[float, int, int]:
        return self._watcher.level, len(self._watcher.putting), len(self._watcher.getting)


def statistic(name: str) -> Any:
    """A property that stands for the attribute `name` of its object's `statistics`."""
    return property(
        lambda owner: getattr(owner.statistics, name),
        lambda owner, value: setattr(owner.statistics, name, value),
        doc=f"`{name}`, from the statistics.",
    )
