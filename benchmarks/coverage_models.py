"""The models of interval_coverage.py, with what the estimators must be told of each."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy
from scipy import special, stats

import ccmodel
import variance as vr

CALLERS, JOBS, WEEKS, CUSTOMERS = 10, 6, 10, 40

# A small centre, whose last hour has 0.3 calls.
CENTRE = ccmodel.CallCentre(
    period="1h",
    calls=[40, 80, 40, 0.3],
    agents=[4, 6, 4, 1],
    service={"dist": "exponential", "mean": "180s"},
    patience={"dist": "exponential", "mean": "300s"},
    busyness={"dist": "gamma", "shape": 20},
)
CENTRE_MEASURES = [
    ("service_level",),
    ("abandonment",),
    ("mean_wait",),
    ("occupancy",),
    ("service_level_by_period", 0),
    ("mean_wait_by_period", 0),
    ("mean_wait_by_period", 3),
]


@dataclass(frozen=True)
class Case:
    """`model` returns or measures "y". It also returns "control", whose mean is `mean`.

    `draws` counts each stream's uniforms; strata use the first. `truth` is the mean of "y", where
    a formula gives it. `original` is the model as a user wrote it, if `model` is its quick twin.
    """

    model: Any
    mean: Any
    draws: dict[str, int]
    original: Any = None
    truth: float | None = None


def exponentials(batch, name, count):
    return -np.log(1 - batch.uniforms(name, count))


def reneging_in_simpy():
    """One server and ten impatient callers, written for `random` with no thought of streams."""
    random.seed(42)
    env = simpy.Environment()
    desk = simpy.Resource(env)
    totals = {"y": 0.0, "control": 0.0}

    def caller(service, patience):
        arrived = env.now
        with desk.request() as request:
            outcome = yield request | env.timeout(patience)
            totals["y"] += (env.now - arrived) / CALLERS
            if request in outcome:
                yield env.timeout(service)

    def source():
        for _ in range(CALLERS):
            service = random.expovariate(1.0)
            patience = random.expovariate(0.5)
            totals["control"] += service
            env.process(caller(service, patience))
            yield env.timeout(random.expovariate(1.0))

    env.process(source())
    env.run()
    return totals


def reneging_case():
    """The SimPy model, adopted, and a twin in NumPy that gives the same outputs run by run."""
    original = vr.adopt(reneging_in_simpy)
    streams = vr.Streams()
    original(streams)
    names = list(streams.draws)

    @vr.vectorised
    def reneging(batch):
        services, patiences, gaps = (exponentials(batch, name, CALLERS) for name in names)
        ahead, waited = np.zeros((2, len(batch)))
        for service, patience, gap in zip(services.T, 2 * patiences.T, gaps.T, strict=True):
            waited += np.minimum(ahead, patience)
            ahead = np.maximum(ahead + service * (ahead <= patience) - gap, 0)
        return {"y": waited / CALLERS, "control": services.sum(axis=1)}

    return Case(reneging, CALLERS, dict.fromkeys(names, CALLERS), original)


@vr.vectorised
def tandem(batch):
    """The time that six jobs take through three machines with no room between them."""
    times = np.exp(0.6 * special.ndtri(batch.uniforms("work", 3 * JOBS))).reshape(-1, JOBS, 3)
    first = second = third = 0
    for job in times.transpose(1, 2, 0):
        first = np.maximum(first + job[0], second)
        second = np.maximum(first + job[1], third)
        third = second + job[2]
    return {"y": third, "control": times.sum(axis=(1, 2))}


@vr.vectorised
def inventory(batch):
    """Ten weeks' cost of ordering up to 40 whenever the stock is below 10."""
    demands = np.floor(10 * exponentials(batch, "demand", WEEKS))
    stock, cost = np.full(len(batch), 40.0), 0
    for demand in demands.T:
        orders = stock < 10
        stock = np.where(orders, 40, stock) - demand
        cost = cost + 32 * orders + np.maximum(stock, -5 * stock)
    return {"y": cost, "control": demands.sum(axis=1)}


@vr.vectorised
def pert(batch):
    """The longest path through a bridge network of five Weibull links."""
    a, b, c, d, e = (np.sqrt(exponentials(batch, "links", 5)) * [4, 6, 2, 5, 3]).T
    return {"y": np.maximum(np.maximum(a + c, b) + e, a + d), "control": a + c + e}


@vr.vectorised
def reinsurance(batch):
    """What five claims, scaled by the year's severity, cost above 12. Nine years in ten it is 0."""
    severity = np.exp(0.6 * special.ndtri(batch.uniforms("severity")[:, 0]))
    total = severity * exponentials(batch, "claims", 5).sum(axis=1)
    return {"y": np.maximum(total - 12, 0), "control": total}


@vr.vectorised
def roulette(batch):
    """Where a hard-spun wheel stops: no method can help."""
    spin = exponentials(batch, "spin", 3)
    return {"y": (1e6 * spin.prod(axis=1)) % 1, "control": spin.sum(axis=1)}


def of_normals(function, count, truth):
    """A function of `count` standard normal variates, the first of which is the control."""

    @vr.vectorised
    def model(batch):
        z = special.ndtri(batch.uniforms("z", count)).T
        return {"y": function(*z), "control": z[0]}

    return Case(model, 0, {"z": count}, truth=truth)


def excess(threshold):
    """The mean of max(Z - threshold, 0)."""
    return stats.norm.pdf(threshold) - threshold * stats.norm.sf(threshold)


def queue(batch, load, customers):
    """The waits in an M/M/1 queue that opens empty, and controls that follow them closely.

    Each draw's departure from its mean is weighted by about how many waits it will lengthen. That
    is settled before the draw, so the sums have mean zero.
    """
    steps = load * exponentials(batch, "service", customers) - exponentials(batch, "gap", customers)
    waits, controls = np.zeros((len(batch), customers)), np.zeros((len(batch), 2))
    for i, step in enumerate(steps.T[:-1]):
        left, surprise = customers - 1 - i, step - (load - 1)
        reach = left * -np.expm1(-(waits[:, i] + load) / (1 - load) / left)
        controls[:, 0] += reach * surprise
        controls[:, 1] += (left - reach) / left * (surprise**2 - load**2 - 1)
        waits[:, i + 1] = np.maximum(waits[:, i] + step, 0)
    return waits, controls


def of_waits(function, load=0.8, customers=CUSTOMERS):
    @vr.vectorised
    def model(batch):
        waits, controls = queue(batch, load, customers)
        return {"y": function(waits), "control": controls[:, 0], "_square": controls[:, 1]}

    return Case(model, 0, {"service": customers, "gap": customers})


def mean_wait(waits):
    return waits.mean(axis=1)


def wait_per_customer():
    """A ratio of two means: each day has from 1 to 20 customers."""

    @vr.vectorised
    def day(batch):
        count = np.ceil(20 * batch.uniforms("count")[:, 0])
        waits = queue(batch, 0.8, 20)[0] * (np.arange(20) < count[:, None])
        return {"wait": waits.sum(axis=1), "control": count}

    day.measures = lambda means: {"y": means["wait"] / means["control"]}
    return Case(day, 10.5, {"count": 1, "service": 20, "gap": 20})


def faster_server():
    """The change in the mean wait when the load falls from 0.8 to 0.7."""
    before, after = (of_waits(mean_wait, load, 20) for load in (0.8, 0.7))
    return Case(vr.Difference(before.model, after.model), 0, before.draws)


def cases():
    return {
        "reneging": reneging_case(),
        "tandem": Case(tandem, 3 * JOBS * np.exp(0.18), {"work": 3 * JOBS}),
        "inventory": Case(inventory, WEEKS / np.expm1(0.1), {"demand": WEEKS}),
        "PERT": Case(pert, 9 * special.gamma(1.5), {"links": 5}),
        "roulette": Case(roulette, 3, {"spin": 3}),
        "wait": of_waits(mean_wait),
        "late": of_waits(lambda waits: (waits > 4).mean(axis=1), 0.7, 20),
        "ratio": wait_per_customer(),
        "difference": faster_server(),
        "kinked": of_normals(
            lambda a, b: np.maximum(30 + 3 * a, 21 + 3 * b), 2, 30 + 18**0.5 * excess(9 / 18**0.5)
        ),
        "capped": of_normals(lambda z: np.minimum(100 + 20 * z, 140), 1, 100 - 20 * excess(2)),
        "lognormal": of_normals(np.exp, 1, np.exp(0.5)),
        "Pareto": of_normals(lambda z: special.ndtr(-z) ** -0.4, 1, 5 / 3),
        "event": of_normals(lambda a, b: a + b > 1, 2, special.ndtr(-(0.5**0.5))),
        "rare": of_normals(lambda z: z > special.ndtri(0.99), 1, 0.01),
        "reinsurance": Case(reinsurance, 5 * np.exp(0.18), {"severity": 1, "claims": 5}),
    }
