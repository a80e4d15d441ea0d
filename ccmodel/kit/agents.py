"""A resource with a changing capacity, priorities, patience, pre-emption and breakdowns.

This file is only the queueing. Each change is told to observers: `Statistics`, and any `Trace`.
"""

import math
from bisect import insort, insort_left
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import simpy
from simpy.resources.resource import Preempted

from ccmodel.kit.clock import sweep_timers
from ccmodel.kit.report import Report
from ccmodel.kit.request import Duration, Job, Patience, Release, Request, checked_time
from ccmodel.kit.schedule import follow
from ccmodel.kit.shared import Observer, Shared
from ccmodel.kit.statistics import Statistics, statistic
from ccmodel.kit.wear import Wear
from variance.checks import whole

_QUEUE_ORDER = attrgetter("priority", "time")


class Agents(simpy.Resource):
    """A `simpy.Resource` whose `capacity` can be set at any time, and that keeps statistics.

    Parameters
    ----------
    env
        The SimPy environment.
    capacity
        The agents on duty. It can be 0, or ``math.inf`` for no limit. When it rises, waiting
        requests start at once. When it falls, those in service finish.
    name
        The name in reports and traces.
    queue_limit
        The requests that may wait. Any more are `blocked`. By default there is no limit.
    warmup
        The time, from now, that the statistics leave out. ``math.inf`` switches them off.
    keep
        Whether the monitors keep their values.

    Notes
    -----
    The monitors `on_duty`, `utilisation`, `in_service`, `down` and `queue_length` are averages
    over the time after `warmup`. The tallies `wait`, `service`, `sojourn` and `pause` cover the
    requests made in that time, as do the counts `abandoned`, `blocked` and `interrupted`.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> desk = Agents(env, 1)
    >>> def caller():
    ...     with desk.request(patience=4) as request:
    ...         if (yield request):
    ...             yield env.timeout(3)
    >>> callers = [env.process(caller()) for _ in range(3)]
    >>> env.run()
    >>> desk.service.count, desk.abandoned
    (2, 1)
    """

    queue: list[Any]
    users: list[Any]

    on_duty, utilisation = statistic("on_duty"), statistic("utilisation")
    in_service, down = statistic("in_service"), statistic("down")
    queue_length, wait, pause = statistic("queue_length"), statistic("wait"), statistic("pause")
    service, sojourn, busy_time = statistic("service"), statistic("sojourn"), statistic("busy_time")
    abandoned, blocked = statistic("abandoned"), statistic("blocked")
    interrupted = statistic("interrupted")

    def __init__(
        self,
        env: simpy.Environment,
        capacity: float = 1,
        *,
        name: str = "agents",
        queue_limit: float | None = None,
        warmup: float = 0.0,
        keep: bool = False,
    ) -> None:
        self._traces = Shared.of(env).observers
        super().__init__(env)
        self.env, self.name = env, name
        self.queue_limit = math.inf if queue_limit is None else _count("queue_limit", queue_limit)
        self._on_duty = self.working = _count("capacity", capacity)
        self._breakdowns: list[float] = []  # the agents that each has stopped
        self.statistics = Statistics(env, self, warmup, keep)
        self.observers: list[Observer] = [self.statistics.observe]

    @property
    def capacity(self) -> Any:
        """The agents on duty. Those of them who have not broken down are `working`."""
        return self._on_duty

    @capacity.setter
    def capacity(self, capacity: float) -> None:
        before, self._on_duty = self._on_duty, _count("capacity", capacity)
        self._count_working()
        self._tell("capacity" if capacity != before else "unchanged")
        self._fill()

    @property
    def free(self) -> Any:
        """The agents who could start a call now."""
        return max(0, self.working - len(self.users))

    def request(
        self, priority: float = 0, preempt: bool = False, *, patience: Patience = None
    ) -> Request:
        """Ask for an agent. A process that finds one free goes straight on.

        Parameters
        ----------
        priority
            Lower numbers go first, and equal ones in order of arrival.
        preempt
            Whether to take the agent of a request with a higher number, rather than wait. The
            loser gets a `simpy.Interrupt` whose cause is SimPy's `Preempted`.
        patience
            The longest wait. It may be a function, which is called only if there is a wait.

        Returns
        -------
        Request
            It yields True with an agent, or False if patience runs out or the queue is full.
        """
        request = Request(self, priority)
        self._admit(request, preempt, patience)
        return request

    def serve(
        self,
        work: Duration,
        priority: float = 0,
        preempt: bool = False,
        *,
        patience: Patience = None,
        restart: bool = False,
        hold: bool = False,
    ) -> Job:
        """Ask for an agent, work for a time, and release the agent, all as one event.

        A job that is pre-empted, or meets a breakdown, goes back to its place in the queue.

        Parameters
        ----------
        work
            The time needed, or a function that gives it when work starts.
        priority, preempt, patience
            As in `request`. Patience applies only to the first wait.
        restart
            Whether an interrupted job starts again, calling any function anew. If not, it resumes.
        hold
            Whether the finished job keeps its agent until it is released, as by a `with` block.

        Returns
        -------
        Job
            It yields True when the work is done, or False if it never got an agent.

        Examples
        --------
        >>> env = simpy.Environment()
        >>> lathe = Agents(env, 1)
        >>> routine = lathe.serve(5, priority=1)
        >>> env.run(until=2)
        >>> urgent = lathe.serve(1, priority=0, preempt=True)
        >>> env.run(routine), env.now
        (True, 6)
        """
        job = Job(self, priority, work, restart, hold)
        self._admit(job, preempt, patience)
        return job

    def release(self, request: Any) -> Release:
        """Free the agent of `request`, or take it out of the queue. This takes effect at once.

        Parameters
        ----------
        request
            What `request` or `serve` gave. A `with` block releases it for you.

        Returns
        -------
        Release
            An event that has already happened, so it need not be yielded.

        Examples
        --------
        >>> desk = Agents(simpy.Environment(), 1)
        >>> done = desk.release(desk.request())
        >>> desk.free
        1
        """
        if request.resource is self and request.outcome == "in service":
            self.users.remove(request)
            self._close(request, request._end())
        elif request.resource is self and request.outcome == "waiting":
            self._dequeue(request)
            self._close(request, "abandoned")
        self._fill()
        if not self.users:
            sweep_timers(self.env)
        return Release(self, request)

    def next_request(self) -> Request | None:
        """Take the request that a free agent should serve out of the queue, if there is one.

        Override it for another discipline, choosing with `take`, or to serve others' queues.

        Returns
        -------
        Request or None
            None leaves the agent idle.

        Examples
        --------
        >>> class LatestFirst(Agents):
        ...     def next_request(self):
        ...         return self.take(self.queue[-1]) if self.queue else None
        >>> desk = LatestFirst(simpy.Environment(), 0)
        >>> early, late = desk.request(), desk.request()
        >>> desk.capacity = 1
        >>> early.outcome, late.outcome
        ('waiting', 'in service')
        """
        return self.take(self.queue[0]) if self.queue else None

    def take(self, request: Request) -> Request:
        """Take a waiting `request` out of the queue, for `next_request` to return.

        Parameters
        ----------
        request
            An item of `queue`.

        Returns
        -------
        Request
            The same one.

        Examples
        --------
        >>> desk = Agents(simpy.Environment(), 0)
        >>> waiting = desk.request()
        >>> desk.take(waiting) is waiting, desk.queue
        (True, [])
        """
        self._dequeue(request)
        self._tell("taken", request)
        return request

    @contextmanager
    def breakdown(self, agents: Any = math.inf) -> Iterator[None]:
        """Stop some agents for the length of a `with` block.

        A job from `serve` resumes or restarts later. The holder of a `request` is interrupted.

        Parameters
        ----------
        agents
            How many stop: by default all. Idle ones go first, then those on the least urgent work.

        Yields
        ------
        None
            They are repaired when the block ends.

        Examples
        --------
        >>> env = simpy.Environment()
        >>> lathe = Agents(env, 1)
        >>> job = lathe.serve(5)
        >>> with lathe.breakdown():
        ...     env.run(until=3)
        >>> env.run(job), env.now
        (True, 8)
        """
        agents = math.inf if agents == math.inf else whole("agents", agents)
        self._breakdowns.append(agents)
        self._count_working()
        self._tell("breakdown")
        too_many = max(0, len(self.users) - self.working)
        for loser in self._least_urgent(self.users)[: min(agents, too_many)]:
            self._interrupt(loser, by=self.env.active_process)
        try:
            yield
        except Exception:  # but not the GeneratorExit with which Python clears away a finished run
            self._repair(agents)
            raise
        self._repair(agents)

    def wear(self, time: float) -> simpy.Event:
        """An event that happens after so much more use, as `env.timeout` does after so much time.

        Parameters
        ----------
        time
            The time for which agents are held, added up over all of them.

        Returns
        -------
        simpy.Event
            For a process to yield, such as one that then starts a `breakdown`.

        Examples
        --------
        >>> env = simpy.Environment()
        >>> lathes = Agents(env, 2)
        >>> jobs = lathes.serve(9), lathes.serve(9)
        >>> _ = env.run(lathes.wear(6))
        >>> env.now
        3.0
        """
        return Wear(self, checked_time("time", time))

    def follow(
        self,
        schedule: Sequence[float] | Mapping[Any, float],
        *,
        period: float | None = None,
        cycle: float | None = None,
    ) -> simpy.Process:
        """Change the capacity by a timetable, such as of shifts. Times count from now.

        Parameters
        ----------
        schedule
            A list of capacities with one entry a `period`, or a mapping from times to capacities.
        period
            The time that each entry of a list lasts.
        cycle
            The time after which all starts again. By default the last capacity stays.

        Returns
        -------
        simpy.Process
            The process that makes the changes. It has been started.

        Examples
        --------
        >>> env = simpy.Environment()
        >>> desk = Agents(env)
        >>> shifts = desk.follow([2, 5, 3], period=60)
        >>> env.run(until=90)
        >>> desk.capacity
        5
        """
        return follow(self, schedule, period, cycle)

    def report(self) -> Report:
        """Capacity, utilisation, queue length, wait, service and sojourn, up to now.

        Returns
        -------
        Report
            It prints as a table.

        Examples
        --------
        >>> env = simpy.Environment()
        >>> desk = Agents(env, 1)
        >>> job = desk.serve(3)
        >>> env.run(until=4)
        >>> desk.report()["utilisation"].mean
        0.75
        """
        return self.statistics.report()

    def _admit(self, request: Request, preempt: bool, patience: Patience) -> None:
        """Start a new request, queue it, or turn it away."""
        if len(self.users) < self.working or (preempt and self._preempt_for(request)):
            self._start(request, at_once=True)
        elif len(self.queue) < self.queue_limit:
            request._wait_at_most(patience)
            insort(self.queue, request, key=_QUEUE_ORDER)
            self._tell("queued", request)
        else:
            self._close(request, "blocked")
            request._answer(False, at_once=True)

    def _fill(self) -> None:
        """Give work to every free agent."""
        while len(self.users) < self.working and (request := self.next_request()) is not None:
            self._start(request, at_once=False)

    def _start(self, request: Request, at_once: bool) -> None:
        what = "started" if request.usage_since is None else "resumed"
        self.users.append(request)
        request.resource, request.usage_since, request.outcome = self, self.env.now, "in service"
        request._begin(at_once)
        self._tell(what, request)

    def _dequeue(self, request: Request) -> None:
        self.queue.remove(request)
        request._stop_waiting()

    def _close(self, request: Request, outcome: str) -> None:
        request.outcome = outcome
        self._tell(outcome, request)

    def _preempt_for(self, request: Request) -> bool:
        """Take an agent from less urgent work, if any who is on duty is doing some."""
        losers = self._least_urgent([u for u in self.users if u.priority > request.priority])
        if len(self.users) - len(losers) >= self.working:
            return False
        self._interrupt(losers[0], by=request.proc)
        return True

    def _least_urgent(self, users: list[Request]) -> list[Request]:
        """Those of `users` that can be interrupted, in the order in which they lose their agent."""
        return sorted((u for u in users if u._can_be_interrupted()), key=_QUEUE_ORDER)[::-1]

    def _interrupt(self, loser: Request, by: simpy.Process | None) -> None:
        self.users.remove(loser)
        loser._interrupt(Preempted(by, loser.usage_since, self))
        if loser.resumable:
            loser.outcome = "waiting"
            insort_left(self.queue, loser, key=_QUEUE_ORDER)
            self._tell("paused", loser)
        else:
            self._close(loser, "interrupted")

    def _repair(self, agents: float) -> None:
        self._breakdowns.remove(agents)
        self._count_working()
        self._tell("repair")
        self._fill()

    def _count_working(self) -> None:
        stopped = sum(self._breakdowns)
        self.working = self._on_duty - stopped if stopped < self._on_duty else 0

    def _tell(self, what: str, request: Request | None = None) -> None:
        for observer in self.observers:
            observer(what, self, request)
        for observer in self._traces:
            observer(what, self, request)

    def __repr__(self) -> str:
        state = f"{self.capacity} on duty, {self.count} busy, {len(self.queue)} waiting"
        return f"<Agents {self.name!r}: {state}>"


def _count(name: str, given: Any) -> Any:
    """A whole number of at least 0, or infinity."""
    return math.inf if isinstance(given, float) and given == math.inf else whole(name, given, 0)
