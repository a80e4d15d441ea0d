"""Skill-based routing between the queues of call types and the groups of agents."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import simpy

from ccmodel.centre.description import Scenario
from ccmodel.kit.agents import Agents
from ccmodel.kit.clock import ARRIVAL, IMPATIENCE, At
from ccmodel.kit.request import Patience, Request

# A call overflows after those that arrive at the same instant, and before its caller hangs up.
_OVERFLOW: Any = (ARRIVAL + IMPATIENCE) / 2


def routes(centre: Scenario) -> tuple[list[list[int]], list[list[tuple[int, int]]]]:
    """The groups that each type tries, in order; and each group's (priority, type) pairs."""
    types = {kind.name: index for index, kind in enumerate(centre.call_types)}
    groups = {group.name: index for index, group in enumerate(centre.agent_groups)}
    tries = [[groups[name] for name in kind.groups] for kind in centre.call_types]
    serves = [
        [(g.priorities[i] if g.priorities else 0, types[name]) for i, name in enumerate(g.skills)]
        for g in centre.agent_groups
    ]
    return tries, serves


class _Skill(NamedTuple):
    """A queue that a group serves, once its first call has waited `delay`."""

    priority: int
    line: Agents
    delay: float


class _SkilledAgents(Agents):
    """Agents who take their next call from several queues."""

    def __init__(self, env: simpy.Environment, skills: list[_Skill], **options: Any) -> None:
        super().__init__(env, capacity=0, **options)
        self._skills = skills

    def next_request(self) -> Request | None:
        now = self.env.now
        ready = [s for s in self._skills if s.line.queue and s.line.queue[0].time + s.delay <= now]
        if not ready:
            return None
        first = min(ready, key=lambda skill: (skill.priority, skill.line.queue[0].time))
        return first.line.next_request()

    def look_again(self, _: simpy.Event) -> None:
        """Have any free agents look at the queues, as they do when the staffing is set."""
        self.capacity = self.capacity


class Router:
    """The centre's `groups` of agents. `requests[type](patience=...)` asks for one of them."""

    def __init__(self, env: simpy.Environment, centre: Scenario, monitored: bool) -> None:
        self._env, self._limit = env, centre.queue_limit
        tries, serves = routes(centre)
        delays = centre.waits_for.tolist()
        warmup = centre.timeline.opening if monitored else math.inf
        self.groups: list[Any]
        self.requests: list[Callable[..., Request]]
        if centre.one_queue:
            self.groups = [Agents(env, 0, name=centre.agent_groups[0].name, warmup=warmup)]
            self._queues, self._first_choices = self.groups, [self.groups]
            self.requests = [self.groups[0].request]
            return
        # A queue is a desk with no agents of its own, from which the groups take their calls.
        self._queues = [Agents(env, 0, name=k.name, warmup=warmup) for k in centre.call_types]
        self.groups = []
        for index, (group, pairs) in enumerate(zip(centre.agent_groups, serves, strict=True)):
            skills = [_Skill(rank, self._queues[k], delays[k][index]) for rank, k in pairs]
            self.groups.append(_SkilledAgents(env, skills, name=group.name, warmup=warmup))
        self._first_choices = [
            [self.groups[index] for index in order if not waits[index]]
            for order, waits in zip(tries, delays, strict=True)
        ]
        self._overflows = [
            [(self.groups[index], waits[index]) for index in order if waits[index]]
            for order, waits in zip(tries, delays, strict=True)
        ]
        self.requests = [partial(self._route, kind) for kind in range(len(tries))]

    def staff(self, agents: list[int]) -> None:
        """Set each group's agents on duty."""
        for group, count in zip(self.groups, agents, strict=True):
            group.capacity = count

    def blocks(self, kind: int) -> bool:
        """Whether a call of that type would find neither an agent nor a place to wait."""
        if self._limit is None or any(group.free for group in self._first_choices[kind]):
            return False
        return sum(len(line.queue) for line in self._queues) >= self._limit

    def _route(self, kind: int, *, patience: Patience = None) -> Request:
        """Ask the first group that has an agent free, or else wait in the type's queue."""
        for group in self._first_choices[kind]:
            if group.free:
                return group.request()
        for group, delay in self._overflows[kind]:
            At(self._env, self._env.now + delay, _OVERFLOW).callbacks.append(group.look_again)
        return self._queues[kind].request(patience=patience)
