import os
import random
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import ThreadpoolController

import variance as vr
from variance.execution import runner
from variance.execution.runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")


@pytest.fixture(scope="module")
def spawned():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor:
        yield executor


def test_every_way_of_running_gives_the_same_bits(
    wrap, model, eager, spawned, assert_same, monkeypatch
):
    estimator = wrap(model)
    expected = estimator.run(600, seed=5)
    for workers in (2, 3):
        assert_same(estimator.run(600, seed=5, workers=workers), expected)
    assert_same(estimator.run(600, seed=5, executor=spawned), expected)
    monkeypatch.setattr(runner, "_CHUNK_ROWS", 7)
    with ThreadPoolExecutor(3) as threads:
        assert_same(estimator.run(600, seed=5, executor=threads), expected)


def test_a_batch_model_and_a_run_to_a_precision_do_too(eager, assert_same, monkeypatch):
    model = vr.vectorised(lambda batch: np.exp(batch.uniforms("u", 3)).sum(axis=1))
    estimator = vr.Antithetic(model)
    expected = estimator.run_until(absolute=0.005, start=100, seed=2)
    assert expected.n > 1000
    monkeypatch.setattr(runner, "_CHUNK_ROWS", 33)
    assert_same(estimator.run_until(absolute=0.005, start=100, seed=2, workers=2), expected)


def test_an_adopted_closure_does_too(eager, assert_same):
    def legacy():
        return random.expovariate(1) + np.random.random() * random.random()

    estimator = vr.Antithetic(vr.adopt(legacy))
    assert_same(estimator.run(100, seed=1, workers=2), estimator.run(100, seed=1))


def test_the_work_really_goes_to_that_many_processes(eager, spawned):
    estimator = vr.MonteCarlo(lambda streams: os.getpid())
    assert len(set(estimator.run(50, workers=3).samples["value"]) - {os.getpid()}) == 3
    assert set(estimator.run(50, executor=spawned).samples["value"]) == set(spawned._processes)


@given(sizes=st.lists(st.integers(0, 20), max_size=5), rows=st.integers(1, 9))
def test_each_job_gets_its_own_rows_in_order(sizes, rows):
    jobs = [
        (lambda streams, job=job: job + streams["u"].random(), vr.Batch(1, range(size)))
        for job, size in enumerate(sizes)
    ]
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(3) as threads:
        patch.setattr(runner, "_CHUNK_ROWS", rows)
        with Runner(executor=threads) as shared:
            tables = shared.evaluate(jobs)
    for table, (model, batch) in zip(tables, jobs, strict=True):
        replayed = [model(vr.Streams(seed=1, replication=row)) for row in range(len(batch))]
        assert list(table.outputs.get("value", [])) == replayed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers must be a whole number"),
        ({"workers": 10**6}, "workers must be at most 1,024"),
        ({"executor": "cluster"}, "executor must be a dask"),
        ({"executor": ThreadPoolExecutor}, "executor must be a dask"),
        ({"checkpoint": True}, "checkpoint must be the name of a file"),
        ({"checkpoint": ""}, "checkpoint must be the name of a file"),
        ({"checkpoint": "."}, "must be an ordinary file"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vr.MonteCarlo(model).run(10, **options)


def test_an_executor_that_was_shut_down_is_an_error(model):
    with ThreadPoolExecutor(1) as threads:
        pass
    with pytest.raises(RuntimeError, match="shutdown"):
        vr.MonteCarlo(model).run(10, executor=threads)


def test_the_threads_of_linear_algebra_change_no_bit_and_are_put_back(assert_same):
    def model(streams):
        x = streams["x"].random(40_000)
        return {"norm": x @ x, "_threads": max(each["num_threads"] for each in blas.info())}

    blas, found = ThreadpoolController().select(user_api="blas"), []
    for threads in (1, 3):
        with blas.limit(limits=threads):
            found.append(vr.MonteCarlo(model).run(20, seed=1))
            assert all(each["num_threads"] == threads for each in blas.info())
    assert_same(*found)


def test_a_model_that_releases_the_lock_gets_threads_which_end_with_the_run(eager, assert_same):
    threads = set()

    @vr.vectorised
    def model(batch):
        threads.add(threading.current_thread())
        return batch.uniforms("u", 3).prod(axis=1)

    model.releases_gil = True
    estimator = vr.Stratified(
        vr.Difference(model, model, common=False), on="u", allocation="optimal"
    )
    assert_same(estimator.run(5000, seed=1, workers=2), estimator.run(5000, seed=1))
    others = threads - {threading.current_thread()}
    assert others
    assert not any(thread.is_alive() for thread in others)


def test_a_fault_in_a_thread_names_its_replication(eager):
    model = vr.vectorised(lambda batch: np.full(len(batch), 1 / (700 not in batch.replications)))
    model.releases_gil = True
    with pytest.raises(vr.ModelError, match="replication 700, the model raised ZeroDivision"):
        vr.MonteCarlo(model).run(2000, seed=1, workers=2)
