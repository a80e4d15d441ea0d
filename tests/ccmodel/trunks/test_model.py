import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import variance as vr
from ccmodel import InputError

MEASURES = ("blocking", "renege_share", "mean_wait", "busy_agents", "on_hold")


def assert_covers(estimate, value):
    assert np.all(abs(estimate.mean - value) <= 4 * estimate.std_error)


def check_against_the_chain(system, estimator, runs, **times):
    true, results = system.markov(), estimator(system.model(**times)).run(runs, seed=1)
    for name in MEASURES:
        assert_covers(results[name], getattr(true, name))
    assert_covers(results["growth"], 0)
    return results


def test_it_agrees_with_the_chain_and_not_with_the_product_form(ll1):
    blocking = check_against_the_chain(ll1, vr.MonteCarlo, 100)["blocking"][0]
    assert blocking.ci[1] < ll1.convolution().blocking[0]


def test_the_queueing_system(ll1):
    check_against_the_chain(ll1.replace(renege_rates=None, trunks=[3, 3, 3]), vr.Antithetic, 40)


def test_shared_trunks_voice_response_and_an_idle_class(pooled):
    check_against_the_chain(pooled, vr.MonteCarlo, 40, horizon=120, warmup=30)


def test_all_four_methods_agree_on_the_loss_system(ll1):
    system = ll1.replace(trunks=None, speed=0.8)
    exact = system.convolution().blocking
    assert_allclose(system.markov().blocking, exact, rtol=1e-10)
    assert_covers(system.summation(20_000, seed=1).blocking, exact)
    model = system.model()
    controls = {"arrivals": model.horizon * np.array(system.arrival_rates)}
    assert_covers(vr.ControlVariates(model, controls=controls).run(60, seed=1)["blocking"], exact)


def test_two_systems_see_the_same_callers(ll1):
    models = [system.model(horizon=20, warmup=0) for system in (ll1, ll1.replace(trunks=None))]
    first, second = vr.Streams(seed=1, replication=0), vr.Streams(seed=1, replication=0)
    assert_array_equal(models[0](first)["arrivals"], models[1](second)["arrivals"])
    assert first["service 1"].position == second["service 1"].position > 0


def test_counting_in_parts_changes_nothing(pooled, monkeypatch):
    model = pooled.model(horizon=30, warmup=10)
    whole = model(vr.Streams(seed=1, replication=0))
    monkeypatch.setattr("ccmodel.trunks.model._CALLS_AT_ONCE", 7)
    for name, value in model(vr.Streams(seed=1, replication=0)).items():
        assert_allclose(value, whole[name])


def test_a_short_warm_up_shows_as_growth(ll1):
    assert vr.MonteCarlo(ll1.model(horizon=10, warmup=0)).run(20, seed=1)["growth"].ci[0] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon: must be above 0"),
        ({"warmup": -1}, "warmup: must not be negative"),
        ({"horizon": 1e9}, "past the limit"),
    ],
)
def test_bad_times(ll1, options, message):
    with pytest.raises(InputError, match=message):
        ll1.model(**options)
