"""The centre as a SimPy model."""

import math
from collections import defaultdict
from collections.abc import Generator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
import simpy

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.kit.agents import Agents
from ccmodel.kit.processor_sharing import ProcessorSharing
from ccmodel.trunks.description import Description
from ccmodel.trunks.rates import Rates, share
from variance import Streams
from variance.checks import Array

Process = Generator[simpy.Event, Any, None]
MOST_CALLS = 5_000_000
_CALLS_AT_ONCE = 20_000


class Centre:
    """One run of the centre, which starts empty."""

    def __init__(self, env: simpy.Environment, system: Description, streams: Streams) -> None:
        self.env, self.system, self.streams = env, system, streams
        self.processor = ProcessorSharing(env, system.speed)
        self.agents = [Agents(env, agents) for agents in system.agents]
        # A call needs one of its class's trunks and, if the class has a pool, one of the pool's.
        self.trunks = [[Agents(env, trunks)] for trunks in system.trunks]
        for pool in system.shared_trunks:
            shared = Agents(env, pool.trunks)
            for name in pool.classes:
                self.trunks[system.names.index(name)].append(shared)
        self.callers = [0] * len(system.names)
        self.start_counting()
        for k, rate in enumerate(system.arrival_rates):
            if rate > 0:
                env.process(self.source(k))

    def source(self, k: int) -> Process:
        system = self.system
        gaps, works, patiences = (
            self.streams[f"{kind} {system.names[k]}"]
            for kind in ("arrivals", "service", "patience")
        )
        while True:
            yield self.env.timeout(gaps.exponential(1 / system.arrival_rates[k]))
            self.arrivals[k] += 1
            # Blocked calls draw too, so that two systems compared see the same callers.
            work = works.exponential(1 / system.service_rates[k])
            rate = system.renege_rates[k]
            patience = patiences.exponential(1 / rate) if rate else math.inf
            if all(trunks.free for trunks in self.trunks[k]):
                self.env.process(self.call(k, work, patience))

    def call(self, k: int, work: float, patience: float) -> Process:
        deadline = self.env.now + patience
        with ExitStack() as held:
            for trunks in self.trunks[k]:
                held.enter_context(trunks.request())
            self.count(k, +1)
            served = yield held.enter_context(self.agents[k].request(patience=patience))
            if served:
                job = held.enter_context(self.processor.serve(work))
                if self.system.voice_response[k] and deadline < math.inf:
                    yield job | self.env.timeout(max(0, deadline - self.env.now))
                else:
                    yield job
                served = job.triggered
            self.reneged[k] += not served
            self.count(k, -1)

    def start_counting(self) -> None:
        """Forget what has happened so far."""
        self.arrivals, self.reneged = [0] * len(self.callers), [0] * len(self.callers)
        self.time_in: dict[tuple[int, ...], float] = defaultdict(float)
        self.since = self.env.now

    def count(self, k: int, change: int) -> None:
        """Record the time in the present state, then change class k's number of callers."""
        self.time_in[tuple(self.callers)] += self.env.now - self.since
        self.since = self.env.now
        self.callers[k] += change


class TrunkModel:
    """A model whose outputs, one item a class, estimate the measures of `TrunkSystem.markov`.

    `arrivals` has the mean `horizon` × the arrival rates, so it can serve as a control. `growth`
    is the rise in the number of callers over the horizon: its mean is 0 if the warm-up is enough.
    """

    def __init__(self, system: Description, horizon: float | None, warmup: float | None) -> None:
        self.system, self._rates = system, system.rates
        settling = _settling_time(self._rates)
        with units.field("warmup"):
            self.warmup = settling if warmup is None else units.number(warmup)
        with units.field("horizon"):
            self.horizon = 4 * settling if horizon is None else units.number(horizon, zero=False)
        calls = (self.warmup + self.horizon) * self._rates.arrival.sum()
        if calls > MOST_CALLS:
            raise InputError(
                f"a warm-up of {self.warmup:g} and a horizon of {self.horizon:g} bring "
                f"{calls:.3g} calls a run, past the limit of {MOST_CALLS:,}; give shorter ones"
            )
        self.fingerprint = repr(self)

    def __repr__(self) -> str:
        return f"{self.system!r}.model(horizon={self.horizon!r}, warmup={self.warmup!r})"

    def __call__(self, streams: Streams) -> dict[str, Any]:
        env = simpy.Environment()
        centre = Centre(env, self.system, streams)
        self._observe(centre, self.warmup)
        at_first = sum(centre.callers)
        blocked, serving, holding, reneged, arrivals = self._observe(centre, self.horizon)
        return {
            # Poisson arrivals see time averages, and those vary less than counts of blocked calls.
            "blocking": blocked / self.horizon,
            "renege_share": share(reneged, self._rates.arrival * self.horizon),
            "busy_agents": serving / self.horizon,
            "on_hold": holding / self.horizon,
            "arrivals": arrivals,
            "growth": sum(centre.callers) - at_first,
        }

    def _observe(self, centre: Centre, duration: float) -> Array:
        """Run on, and add up by class: time blocked, in service and on hold; reneges; arrivals."""
        rates, start = self._rates, centre.env.now
        totals = np.zeros((5, len(rates.classes)))
        # A large centre seldom repeats a state, so its record is emptied now and then.
        parts = int(duration * rates.arrival.sum() / _CALLS_AT_ONCE) + 1 if duration else 0
        for end in np.linspace(start, start + duration, parts + 1)[1:].tolist():
            centre.start_counting()
            centre.env.run(end)
            centre.count(0, 0)
            states, times = np.array(list(centre.time_in)), list(centre.time_in.values())
            serving = rates.serving(states)
            totals[:3] += np.array(times) @ [rates.blocked(states), serving, states - serving]
            totals[3:] += centre.reneged, centre.arrivals
        return totals

    def measures(self, means: Mapping[str, Any]) -> dict[str, Array]:
        """The mean wait of calls that get a trunk, by Little's law."""
        admitted = self._rates.arrival * (1 - means["blocking"])
        return {"mean_wait": share(means["on_hold"], admitted)}


def _settling_time(rates: Rates) -> float:
    """A rule of thumb for how long an empty centre takes to forget its start, to two digits."""
    active = rates.arrival > 0
    if not active.any():
        return 1.0
    load, agents = rates.load, rates.agents[active].sum()
    busy = min(agents, 1 / (1 - load)) if load < 1 else agents
    service = rates.service[active]
    longest_call = busy / service.min()
    residual_work = np.sum(rates.arrival / rates.service**2) / load
    processor = residual_work * _relaxation(load, agents)
    drains = service * np.minimum(rates.agents[active] / busy, 1)
    room = (rates.reach - rates.serving(rates.reach))[active]
    queues = [
        1 / (drain / _relaxation(arrival / drain, places) + renege)
        for arrival, drain, renege, places in zip(
            rates.arrival[active], drains, rates.renege[active], room, strict=True
        )
        if places
    ]
    return float(f"{4 * (longest_call + processor + max(queues, default=0)):.2g}")


def _relaxation(load: float, places: int) -> float:
    """The time constant, in mean services, of an M/M/1 queue with so many places."""
    gap = 1 + load - 2 * math.sqrt(load) * math.cos(math.pi / (places + 1))
    # An overloaded queue must first fill, which takes about this long once, not several times.
    filling = places / max(load - 1, 1 / places) if load > 1 else 0
    return 1 / gap + filling / 4
