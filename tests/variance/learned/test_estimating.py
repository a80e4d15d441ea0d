"""What the learned controls gain and say, and that they keep every estimator's promises."""

import math
import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import simpy

import variance as vr
from variance.auto import learning
from variance.execution import processes, runner


def figures(results):
    return [(each.mean, *each.ci) for each in results.values()]


def test_the_gain_is_well_beyond_that_of_sums_of_draws(clinic):
    model = vr.adopt(partial(clinic, hours=4))
    ours, sums = (
        method(model).run(200, seed=1)["wait"] for method in (vr.Auto, vr.ControlVariates)
    )
    assert ours.variance_reduction > 2 * sums.variance_reduction
    assert abs(ours.mean - sums.mean) < 4 * sums.std_error


def test_auto_learns_from_ten_runs_and_says_what_it_found(clinic):
    model = vr.adopt(clinic)
    assert "Auto chose LearnedControls(adopt(clinic))" in vr.Auto(model).run(10, seed=1).notes
    results = vr.Auto(model).run(100, seed=1)
    found = next(n for n in results.notes if n.kind == "learned" and n.outputs == ("wait",))
    assert "Service times at 'nurse'" in found
    assert "the queue at 'nurse' is long" in found
    assert figures(results) == figures(vr.LearnedControls(model).run(100, seed=1))
    plain = vr.MonteCarlo(model).run(100, seed=1)
    np.testing.assert_equal(results.samples, plain.samples)


def test_under_ten_runs_auto_is_crude_and_can_still_be_extended(clinic):
    auto = vr.Auto(vr.adopt(clinic))
    few = auto.run(5, seed=1)
    assert figures(few) == figures(vr.MonteCarlo(vr.adopt(clinic)).run(5, seed=1))
    assert [note.kind for note in few.notes if not note.outputs] == ["choice"]
    assert figures(auto.extend(few, 25)) == figures(auto.run(30, seed=1))


def test_a_queue_that_grows_all_day_is_learned_too(clinic):
    overloaded = vr.adopt(partial(clinic, gap=0.8))
    assert vr.Auto(overloaded).run(50, seed=1)["wait"].variance_reduction > 5


def test_both_sides_of_a_difference_are_watched(clinic):
    change = vr.Difference(vr.adopt(clinic), vr.adopt(partial(clinic, nurses=2)))
    ours, plain = (method(change).run(100, seed=1)["wait"] for method in (vr.Auto, vr.MonteCarlo))
    assert ours.std_error < plain.std_error / 1.5
    assert abs(ours.mean - plain.mean) < 4 * plain.std_error


def test_workers_and_chunks_give_the_same_bits(clinic, monkeypatch):
    monkeypatch.setattr(learning, "MOST_TRACED", 20)
    estimator = vr.Auto(vr.adopt(clinic))
    expected = estimator.run(35, seed=2).to_dict()
    monkeypatch.setattr(runner, "_CHUNK_ROWS", 3)
    with ThreadPoolExecutor(2) as threads:
        assert estimator.run(35, seed=2, executor=threads).to_dict() == expected
    monkeypatch.setattr(runner, "_WORTH_STARTING", 1e-12)
    monkeypatch.setattr(runner, "_WORTH_SENDING", 0)
    monkeypatch.setattr(runner.Runner, "_has_rehearsed", lambda *_: True)
    assert estimator.run(35, seed=2, workers=2).to_dict() == expected
    while processes._resting:
        processes._resting.pop().kill()


@pytest.mark.parametrize("first", [5, 15, 30])
def test_a_saved_run_goes_on_as_if_it_had_never_stopped(clinic, first, tmp_path, monkeypatch):
    monkeypatch.setattr(learning, "MOST_TRACED", 20)
    estimator = vr.LearnedControls(vr.adopt(clinic))
    estimator.run(first, seed=2).save(tmp_path / "saved.zip")
    longer = estimator.extend(vr.Results.load(tmp_path / "saved.zip"), 40 - first)
    assert figures(longer) == figures(estimator.run(40, seed=2))


def test_an_interrupted_run_is_resumed_from_its_checkpoint(clinic, tmp_path):
    calls = iter(range(100))

    def interrupted():
        if next(calls) == 20:
            raise KeyboardInterrupt
        return clinic()

    estimator, path = vr.Auto(vr.adopt(interrupted)), tmp_path / "checkpoint.zip"
    with pytest.warns(vr.StatisticalWarning, match="Interrupted"):
        assert estimator.run(30, seed=2, checkpoint=path).n < 30
    assert figures(estimator.run(30, checkpoint=path)) == figures(estimator.run(30, seed=2))


def test_later_runs_use_what_was_learned_and_keep_no_trace(clinic, monkeypatch):
    monkeypatch.setattr(learning, "MOST_TRACED", 60)
    results = vr.LearnedControls(vr.adopt(clinic)).run(400, seed=3)
    table = results._record.table
    assert len(table.watched[""]) == 60
    later, controls = table.outputs["wait"][60:], table.outputs["_learned.wait"][60:]
    assert abs(controls.mean()) < 4 * controls.std() / 340**0.5
    assert np.var(later - controls) < later.var() / 2
    assert results["wait"].variance_reduction > 2
    assert list(results.samples) == ["wait", "seen"]


def test_an_output_that_owes_nothing_to_what_is_watched_is_not_harmed(clinic):
    def with_noise():
        return clinic() | {"noise": np.random.default_rng().permutation(1000)[0], "fixed": 3}

    ours = [vr.Auto(vr.adopt(with_noise)).run(20, seed) for seed in range(12)]
    moved = [(r["noise"].mean - r.samples["noise"].mean()) ** 2 for r in ours]
    assert np.mean(moved) < 0.3 * 1000**2 / 12 / 20
    assert {r["fixed"].mean for r in ours} == {3}


def test_with_nothing_to_watch_it_is_automatic_controls():
    def total(streams):
        return streams["jobs"].exponential(2, 10).sum() ** 0.5

    ours, theirs = (
        kind(total).run(40, seed=1) for kind in (vr.LearnedControls, vr.ControlVariates)
    )
    assert figures(ours) == figures(theirs)


def test_a_fault_in_the_model_is_reported_for_a_real_replication():
    def broken():
        env = simpy.Environment()
        env.run(env.timeout(random.random()))
        raise KeyError("beds")

    with pytest.raises(vr.ModelError, match="replication 0, the model raised KeyError"):
        vr.Auto(vr.adopt(broken)).run(20, seed=1)


def test_a_model_that_sees_its_numbers_twice_is_not_biased():
    def peeking(streams):
        env = simpy.Environment()
        desk, ahead = simpy.Resource(env), streams.restarted()["work"]

        def jobs():
            for _ in range(30):
                if ahead.exponential() > 1:
                    desk.request()
                yield env.timeout(streams["work"].exponential())

        env.run(env.process(jobs()))
        return env.now

    means = [vr.LearnedControls(peeking).run(20, seed)["value"].mean for seed in range(10)]
    assert abs(np.mean(means) - 30) < 4 * (30 / 200) ** 0.5


def odd_shop(gap=float, stock=50.0, start=0, delivery=1.0, idle=None):
    env, served = simpy.Environment(start), []
    till, store = simpy.Resource(env), simpy.Container(env, init=stock)

    def shopper():
        with till.request() as request:
            yield request
            yield env.timeout(random.expovariate(1.5))
        if random.random() < 0.01:
            yield store.put(delivery)
        served.append(1)

    def door():
        while env.now < start + 30:
            env.process(shopper())
            yield env.timeout(gap(random.expovariate(1)))
        if idle:
            yield env.timeout(idle * random.random())

    env.process(door())
    env.run()
    return len(served)


@pytest.mark.parametrize(
    "oddity",
    [
        {"gap": np.atleast_1d},
        {"gap": Fraction},
        {"stock": math.inf},
        {"stock": 0, "delivery": 1e200},
        {"stock": 0, "delivery": np.ones(1)},
        {"start": 1.7e9},
        {"idle": math.inf},
    ],
)
def test_odd_times_and_levels_do_no_harm(oddity):
    with warnings.catch_warnings(action="error"):
        served = vr.Auto(vr.adopt(partial(odd_shop, **oddity))).run(20, seed=1)["value"]
    assert abs(served.mean - 31) < 4 * served.std_error < 6
