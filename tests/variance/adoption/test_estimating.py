"""An adopted SimPy model under the estimators, beside its twin written for streams."""

import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from random import expovariate

import numpy as np
import pytest
import simpy

import variance as vr

CUSTOMERS = 20


def bank(mean_service=0.8):
    random.seed(42)
    env = simpy.Environment()
    counter, waits = simpy.Resource(env), []

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(expovariate(1 / mean_service))

    def source():
        for _ in range(CUSTOMERS):
            env.process(customer())
            yield env.timeout(random.expovariate(1))

    env.process(source())
    env.run()
    return np.mean(waits)


def lindley(streams, mean_service=0.8):
    waits = [0.0]
    for _ in range(CUSTOMERS - 1):
        service = streams["customer.expovariate"].exponential(mean_service)
        waits.append(max(0, waits[-1] + service - streams["source.expovariate"].exponential()))
    return np.mean(waits)


@pytest.mark.parametrize(
    "estimator",
    [vr.MonteCarlo, vr.Antithetic, partial(vr.Stratified, on="customer.expovariate", strata=4)],
)
def test_each_replication_equals_that_of_the_rewritten_model(estimator):
    adopted, rewritten = (estimator(m).run(40, seed=1) for m in (vr.adopt(bank), lindley))
    assert adopted.samples["value"] == pytest.approx(rewritten.samples["value"])


@pytest.mark.parametrize("common", [True, False])
def test_a_difference_is_synchronised_as_the_rewritten_one_is(common):
    adopted = vr.Difference(vr.adopt(bank), vr.adopt(lambda: bank(0.9)), common=common)
    rewritten = vr.Difference(lindley, partial(lindley, mean_service=0.9), common=common)
    found, expected = (vr.MonteCarlo(m).run(30, seed=1) for m in (adopted, rewritten))
    assert found.samples["value"] == pytest.approx(expected.samples["value"])
    assert (found.samples["value"] >= 0).all() == common


def test_automatic_controls_remove_the_variance_of_a_sum():
    def total():
        rng = np.random.default_rng(42)
        return rng.exponential(2, size=5).sum() + random.gauss(1, 3)

    estimate = vr.ControlVariates(vr.adopt(total), controls="auto").run(400, seed=1)["value"]
    assert estimate.mean == pytest.approx(11, abs=1e-3)


def portable():
    """A model that is pickled by value, as one in a notebook is, with copies of its generators."""
    service_rng, own = np.random.default_rng(1), random.Random(1)
    unit, normal, seed = random.random, np.random.normal, random.seed

    def model():
        seed(42)
        return service_rng.exponential() + own.gauss(0, 1) + unit() + normal()

    return vr.adopt(model)


@pytest.mark.parametrize(
    "pool",
    [
        partial(ThreadPoolExecutor, 3),
        partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "process"],
)
def test_results_do_not_depend_on_where_they_run(pool):
    estimator = vr.MonteCarlo(portable())
    here = estimator.run(200, seed=1).samples["value"]
    with pool() as executor:
        there = estimator.run(200, seed=1, executor=executor).samples["value"]
    assert np.array_equal(here, there)
    assert len(set(here)) == 200
