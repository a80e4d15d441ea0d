"""Skill-based routing between the queues of call types and the groups of agents."""

from typing import TYPE_CHECKING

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

    def __init__(self, env: simpy.Environment, queues: list[tuple[int, Agents]]) -> None:
        super().__init__(env, capacity=0)
        self._queues = queues

    def _next(self) -> Request | None:
        waiting = [(priority, line) for priority, line in self._queues if line.queue]
        if not waiting:
            return None
        _, line = min(waiting, key=lambda pair: (pair[0], pair[1].queue[0].time))
        return line._next()


class Router:
    """The centre's `groups` of agents, and the `queues` in which each call type waits."""

    def __init__(self, env: simpy.Environment, centre: "CallCentre") -> None:
        tries, serves = routes(centre)
        # A queue is a desk with no agents of its own, from which the groups take their calls.
        self.queues = self.groups = [Agents(env, capacity=0) for _ in tries]
        self._tries: list[list[Agents]] = [[]]
        if len(tries) > 1 or len(serves) > 1:
            self.groups = [
                _SkilledAgents(env, [(priority, self.queues[kind]) for priority, kind in skills])
                for skills in serves
            ]
            self._tries = [[self.groups[index] for index in order] for order in tries]

    def request(self, kind: int, *, patience: Patience = None) -> Request:
        """Ask for an agent of the first group that has one free, or else wait."""
        for group in self._tries[kind]:
            if group.free:
                return group.request()
        return self.queues[kind].request(patience=patience)
