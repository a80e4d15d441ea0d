"""What every estimator and valid combination promises: no bias, and intervals that cover."""

from functools import cache

import numpy as np
import pytest
import simpy
from scipy import integrate, special, stats

import variance as vr

EXPERIMENTS = 100
RUNS = 480
CUSTOMERS = 20


def day_with(pace):
    @vr.vectorised
    def day(batch):
        """One to three exponential jobs, all scaled by the day's busyness."""
        busyness = 0.5 + batch.uniforms("busyness")[:, 0]
        jobs = 1 + (3 * batch.uniforms("jobs")[:, 0]).astype(int)
        times = -np.log1p(-batch.peek("work", 3).reshape(-1, 3))
        batch.record_draws("work", jobs)
        load = pace * busyness * (times * (np.arange(3) < jobs[:, None])).sum(axis=1)
        return {"load": load, "cost": np.sqrt(load), "late": load > 2}

    return day


day = day_with(1.0)


@vr.vectorised
def first_job(batch):
    return -np.log1p(-batch.uniforms("work")[:, 0])


def load_at(u):
    return 2 * (0.5 + u)


@cache
def exact(pace=1.0):
    jobs = np.arange(1, 4)
    roots = np.mean(special.gamma(jobs + 0.5) / special.gamma(jobs))
    late = integrate.quad(lambda b: special.gammaincc(jobs, 2 / b / pace).mean(), 0.5, 1.5)[0]
    cost = roots * pace**0.5 * (1.5**1.5 - 0.5**1.5) / 1.5
    return np.array([cost, late, late / cost])


class Swapped:
    """A user's design: the second of a pair has each uniform moved on by a half."""

    size = 2

    def expand(self, batch):
        return batch.repeat(2).transform(lambda u, s: (u + s) % 1, np.tile([0, 0.5], len(batch)))


LOAD, LOAD_AT, LOAD_VARIANCE = {"load": 2.0}, {"load": load_at}, {"load": 13 / 12 * 20 / 3 - 4}
POINTS = {"busyness": 1, "jobs": 1, "work": 3}
strata = vr.Stratified(day, on="busyness", strata=3)
optimal = vr.Stratified(day, on="busyness", strata=3, allocation="optimal", target="cost")
cv = vr.ControlVariates

ESTIMATORS = [
    vr.MonteCarlo(day),
    vr.MonteCarlo(day, design=Swapped()),
    vr.Antithetic(day),
    vr.Antithetic(day, streams="work"),
    vr.Rotation(day),
    vr.Rotation(day, antithetic=True, streams=["work", "jobs"]),
    vr.LatinHypercube(day, on=POINTS, randomisations=10),
    vr.Sobol(day, on=POINTS, randomisations=7),
    strata,
    optimal,
    vr.Stratified(day, on="busyness", strata=8, allocation="optimal", fit="spline"),
    vr.Stratified(day, on=["jobs", ("work", 1)], strata=[3, 2]),
    vr.Stratified(vr.Antithetic(day), on="busyness", strata=4),
    vr.Stratified(vr.LatinHypercube(day, on=POINTS, randomisations=5), on="jobs", strata=3),
    cv(day, LOAD),
    cv(day, LOAD, coefficients="production"),
    cv(day, LOAD, coefficients="pilot"),
    cv(day, LOAD, coefficients="jackknife"),
    cv(day, LOAD, coefficients=0.3),
    cv(day, LOAD, quadratic=LOAD_VARIANCE),
    cv(vr.Antithetic(day), LOAD),
    cv(strata, LOAD_AT, scheme=2),
    cv(strata, LOAD, scheme=3),
    cv(strata, LOAD_AT, coefficients="jackknife"),
    cv(optimal, LOAD_AT),
    cv(strata, LOAD_AT, fit="least-squares", degree=1),
    cv(strata, LOAD_AT, scheme=5, fit="least-squares", degree=1),
    cv(day, "auto"),
    cv(day, "auto", quadratic=True),
    cv(vr.Antithetic(day), "auto"),
    cv(vr.LatinHypercube(day, on="busyness"), "auto"),
    cv(cv(optimal, LOAD_AT), "auto"),
    vr.Approximation(day, first_job, mean=1),
    vr.Auto(day),
]
CASES = [(estimator, exact()) for estimator in ESTIMATORS] + [
    (vr.MonteCarlo(vr.Difference(day, day_with(1.5), common=False)), exact(1.5) - exact()),
    (cv(vr.Difference(day, day_with(1.5)), "auto"), exact(1.5) - exact()),
    (
        vr.Stratified(vr.Sensitivity(day_with, at=1, step=0.25), on="busyness", strata=4),
        (exact(1.25) - exact(0.75)) / 0.5,
    ),
]


def counter_with(load):
    def counter(streams):
        """The first customers of an M/M/1 queue, in SimPy."""
        env, waits = simpy.Environment(), []
        clerk = simpy.Resource(env)

        def customer():
            came = env.now
            with clerk.request() as request:
                yield request
                waits.append(env.now - came)
                yield env.timeout(streams["service"].exponential(load))

        def door():
            for _ in range(CUSTOMERS):
                env.process(customer())
                yield env.timeout(streams["gap"].exponential())

        env.process(door())
        env.run()
        return {"cost": sum(waits) / CUSTOMERS, "late": np.count_nonzero(waits) / CUSTOMERS}

    return counter


def exact_at_the_counter(load):
    """From the Markov chain of the number that each arrival finds."""
    states, leaves = np.arange(CUSTOMERS + 1), 1 / (1 + load)
    served = states[:, None] + 1 - states
    moves = np.where(served >= 0, (1 - leaves) * leaves ** np.maximum(served, 0), 0)
    moves[:, 0] = leaves ** (states + 1)
    found = np.mean([np.linalg.matrix_power(moves, k)[0] for k in range(CUSTOMERS)], axis=0)
    return np.array([load * found @ states, 1 - found[0]])


CASES = [(estimator, truth, RUNS) for estimator, truth in CASES] + [
    (vr.Auto(counter_with(0.8)), exact_at_the_counter(0.8), 30),
    (
        vr.LearnedControls(vr.Difference(counter_with(0.8), counter_with(0.5))),
        exact_at_the_counter(0.5) - exact_at_the_counter(0.8),
        20,
    ),
]


@pytest.mark.parametrize(("estimator", "truth", "n"), CASES, ids=[repr(case[0]) for case in CASES])
def test_estimates_are_unbiased_and_their_intervals_cover(estimator, truth, n):
    runs = [estimator.run(n, seed) for seed in range(EXPERIMENTS)]
    assert all(0.9 * n <= results.n <= n for results in runs)
    for name, true in zip(("cost", "late"), truth, strict=False):
        means, errors, lows, highs = np.transpose(
            [(r[name].mean, r[name].std_error, *r[name].ci) for r in runs]
        )
        # Each bound fails a correct estimator about once in 10,000 times.
        assert abs(means.mean() - true) < 4 * means.std() / EXPERIMENTS**0.5, name
        covered = np.sum((lows <= true) & (true <= highs))
        assert covered >= stats.binom.ppf(1e-4, EXPERIMENTS, 0.95), name
        claimed_over_seen = np.mean(errors**2) / means.var(ddof=1)
        assert abs(np.log(claimed_over_seen)) < 4 * (2 / EXPERIMENTS) ** 0.5, name
