"""The steady-state estimator, against queueing formulas and a transient that is known exactly."""

import random

import numpy as np
import pytest
import simpy

import variance as vr


@vr.vectorised
def mm1(batch, length=500, load=0.8):
    """The waits of an M/M/1 queue that opens empty. In the long run their mean is ρ / (1 - ρ)."""
    service, gaps = (-np.log(batch.uniforms(name, length)) for name in ("service", "gaps"))
    walk = np.cumsum(service - gaps / load, axis=1)
    waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)
    return {"wait": waits.mean(axis=1), "work": service.sum(axis=1)}


def crude(model, **options):
    return vr.steady_state(model, **{"method": vr.MonteCarlo, "seed": 1} | options)


@pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")
def test_it_covers_where_the_models_own_length_is_far_too_short():
    trials = 60
    found = [crude(mm1, start=50, totals="work", seed=seed)["wait"] for seed in range(trials)]
    errors = np.array([estimate.mean - 4 for estimate in found])
    assert abs(errors.mean()) < 3.5 * errors.std() / trials**0.5
    assert np.mean([e.ci[0] < 4 < e.ci[1] for e in found]) > 0.95 - 3 * (0.0475 / trials) ** 0.5


@pytest.mark.parametrize("relaxation", [3, 3000])
def test_the_warm_up_follows_the_transient(relaxation):
    def cooling(streams, duration=100.0):
        """The average of 1 + 9 exp(-t / relaxation), with a little noise."""
        excess = -9 * relaxation * np.expm1(-duration / relaxation) / duration
        return 1 + excess + streams["noise"].normal(0, 0.01)

    results = crude(cooling)
    assert 5 * relaxation < results.warm_up < 200 * relaxation
    assert abs(results["value"].mean - 1) < 4 * results["value"].std_error


def test_a_precise_method_lengthens_a_warm_up_that_the_pilots_noise_hid():
    def cooling(streams, duration=64.0):
        """A transient of 0.2 exp(-t / 8), under noise of which controls remove nearly all."""
        noise = streams["noise"].normal(0, 1, round(duration)).mean()
        return {"level": 1 - 1.6 * np.expm1(-duration / 8) / duration + noise, "noise": noise}

    def method(model):
        return vr.ControlVariates(model, {"noise": 0})

    plain, precise = (crude(cooling, method=m) for m in (vr.MonteCarlo, method))
    assert precise.warm_up >= 4 * plain.warm_up
    assert precise["level"].mean == pytest.approx(1, abs=1e-4)


def test_the_length_grows_with_the_precision_and_totals_become_rates():
    loose, tight = (crude(mm1, relative=r, totals=["work"]) for r in (0.3, 0.03))
    assert tight.converged
    assert tight["wait"].half_width <= 0.03 * tight["wait"].mean
    assert tight.length > 3 * loose.length
    assert tight.n < 120
    assert abs(tight["work"].mean - 1) < 4 * tight["work"].std_error


class g:
    sim_duration = 200


def clinic():
    env, waits = simpy.Environment(), []
    desk = simpy.Resource(env)

    def patient():
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(random.expovariate(2))

    def door():
        while True:
            yield env.timeout(random.expovariate(1))
            env.process(patient())

    env.process(door())
    env.run(g.sim_duration)
    return {"wait": sum(waits) / len(waits), "seen": len(waits)}


def test_a_simpy_model_with_its_length_on_a_class():
    with pytest.warns(vr.StatisticalWarning, match="'seen' grew with the length"):
        results = vr.steady_state(clinic, seed=1)
    assert list(results) == ["wait"]
    assert abs(results["wait"].mean - 0.5) < 4 * results["wait"].std_error
    assert g.sim_duration == 200
    assert any(note.startswith("Learned controls remove") for note in results.notes)


@pytest.mark.parametrize(("load", "message"), [(1.3, "overloaded"), (1.0, "had not settled")])
def test_a_queue_with_no_steady_state_gets_no_estimate(load, message):
    with pytest.raises(ValueError, match=message):
        crude(vr.variant(mm1, load=load), output="wait", cap=20_000)


def test_a_checkpoint_gives_its_seed_and_its_runs(tmp_path):
    options = {"relative": 0.04, "totals": "work", "checkpoint": tmp_path / "kept.zip"}
    assert crude(mm1, seed=7, **options).to_dict() == crude(mm1, seed=None, **options).to_dict()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda streams, until=5, length=5: 0, {}, "name the parameter.*has 'until', 'length'"),
        (lambda streams, until=5: streams["u"].random(), {}, "not the run's length"),
        (mm1, {"length": "until"}, "no parameter 'until'"),
        (mm1, {"totals": ["sum"]}, "returns 'wait', 'work', but not 'sum'"),
        (mm1, {"start": -1}, "start must be"),
        (mm1, {"cap": 4}, "cap must"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        crude(model, **options)


@pytest.mark.parametrize("order", [np.asarray, np.sort])
def test_a_list_loses_its_warm_up_and_gives_long_run_quantiles(order):
    def waits(streams, length=500):
        service, gaps = (streams[name].exponential(1, length) for name in ("service", "gaps"))
        walk = np.cumsum(service - gaps / 0.8)
        return order(walk - np.minimum(np.minimum.accumulate(walk), 0))

    results = crude(waits)
    assert abs(results["value"].mean - 4) < 4 * results["value"].std_error
    tail = results.quantile("value", 0.9)
    assert abs(tail.mean - 5 * np.log(8)) < 4 * tail.std_error
    first = waits(vr.Streams(1, 0), results.length)
    early = waits(vr.Streams(1, 0), results.warm_up)
    kept = (first.sum() - early.sum()) / (results.length - results.warm_up)
    assert results.samples["value"][0] == pytest.approx(kept)
