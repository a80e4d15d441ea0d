"""Skill-based routing between the queues of call types and the groups of agents."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import simpy

from ccmodel.kit.agents import Agents, Patience, Request

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre


def routes(centre: "CallCentre") -> tuple[list[list[int]], list[list[tuple[int, int]]]]:
    """The groups that each type tries, in order; and each group's (priority, type) pairs."""
    types = {kind.name: index for index, kind in enumerate(centre.call_types)}
    groups = {group.name: index for index, group in enumerate(centre.agent_groups)}
    tries = [[groups[name] for name in kind.groups] for kind in centre.call_types]
    serves = [
        [(g.priorities[i] if g.priorities else 0, types[name]) for i, name in enumerate(g.skills)]
        for g in centre.agent_groups
    ]
    return tries, serves


class _SkilledAgents(Agents):
    """Agents who take their next call from several queues."""

    def __init__(
        self, env: simpy.Environment, queues: list[tuple[int, Agents]], **options: Any
    ) -> None:
        super().__init__(env, capacity=0, **options)
        self._queues = queues

    def _next(self) -> Request | None:
        waiting = [(priority, line) for priority, line in self._queues if line.queue]
        if not waiting:
            return None
        _, line = min(waiting, key=lambda pair: (pair[0], pair[1].queue[0].time))
        return line._next()


class Router:
    """The centre's `groups` of agents. `requests[type](patience=...)` asks for one of them."""

    def __init__(self, env: simpy.Environment, centre: "CallCentre", monitored: bool) -> None:
        tries, serves = routes(centre)
        warmup = 0 if monitored else math.inf
        self.requests: list[Callable[..., Request]]
        if len(tries) == len(serves) == 1:
            self.groups = [Agents(env, 0, name=centre.agent_groups[0].name, warmup=warmup)]
            self.requests = [self.groups[0].request]
            return
        # A queue is a desk with no agents of its own, from which the groups take their calls.
        queues = [Agents(env, 0, name=kind.name, warmup=warmup) for kind in centre.call_types]
        self.groups = []
        for group, skills in zip(centre.agent_groups, serves, strict=True):
            own = [(priority, queues[kind]) for priority, kind in skills]
            self.groups.append(_SkilledAgents(env, own, name=group.name, warmup=warmup))
        self.requests = [
            partial(_route, [self.groups[index] for index in order], queue)
            for order, queue in zip(tries, queues, strict=True)
        ]


def _route(groups: list[Agents], queue: Agents, *, patience: Patience = None) -> Request:
    """Ask the first of `groups` that has an agent free, or else wait in `queue`."""
    for group in groups:
        if group.free:
            return group.request()
    return queue.request(patience=patience)
