import numpy as np
import pytest
from numpy.testing import assert_allclose

from ccmodel import InputError
from ccmodel.trunks import TrunkSystem, example


@pytest.mark.parametrize(
    ("problem", "blocking", "share"),
    [
        ("LL1", [0.0432, 0.0189, 0.0075], [0.1070, 0.1373, 0.1210]),
        ("LH", [0.0157, 0.0026, 0.0001], [0.6761, 0.2040, 0.0130]),
        ("HH1", [0.2698, 0.0012, 0.0000], [0.4070, 0.2348, 0.0277]),
    ],
)
def test_the_papers_problems(problem, blocking, share):
    found = example(problem).markov()
    assert_allclose(found.blocking, blocking, atol=5e-5)
    assert_allclose(found.renege_share, share, atol=5e-5)


def test_the_queueing_system(ll1):
    found = ll1.replace(renege_rates=None).markov()
    assert_allclose(found.blocking, [0.137, 0.110, 0.067], atol=5e-4)
    assert not found.renege_share.any()


def test_it_equals_a_dense_solve(pooled, direct):
    reference, found = direct(pooled), pooled.markov()
    expected = dict(zip(reference.states, reference.stationary(), strict=True))
    assert len(found.states) == pooled.state_count
    assert_allclose(found.probabilities, [expected[tuple(n)] for n in found.states], rtol=1e-9)
    assert found.renege_share[2] == found.mean_wait[2] == 0


def test_the_mean_wait_of_the_finite_mm1_queue():
    found = TrunkSystem(arrival_rates=[1], service_rates=[2], agents=[1], trunks=[3]).markov()
    assert found.mean_wait == pytest.approx([(2 * 0.5 + 1 * 1.0) / 7])


@pytest.mark.parametrize(
    "changes",
    [
        {"trunks": None},
        {"trunks": None, "shared_trunks": 2},
        {"arrival_rates": [0, 3, 0]},
        {"arrival_rates": [0, 0, 0]},
    ],
)
def test_where_the_product_form_is_exact(ll1, direct, changes):
    system = ll1.replace(**changes)
    assert system.product_form_is_exact
    assert_allclose(system.markov().blocking, direct(system).blocking(), rtol=1e-10)


def test_where_it_is_not(ll1, direct):
    voice = TrunkSystem(
        arrival_rates=[2], service_rates=[1], renege_rates=[1], agents=[3], voice_response=[True]
    )
    for system in (ll1, voice):
        assert not system.product_form_is_exact
        assert not np.allclose(system.markov().blocking, direct(system).blocking(), rtol=0.01)


@pytest.mark.parametrize(
    ("agents", "load", "spread"),
    [([3] * 7, 1.2, 100), ([50, 50], 1e-3, 1), ([60, 60], 1e6, 1), ([8, 8, 8], 1, 1e7)],
)
def test_large_and_stiff_loss_systems(agents, load, spread):
    service = np.geomspace(1, spread, len(agents))
    arrival = service * load / len(agents)
    system = TrunkSystem(arrival_rates=arrival, service_rates=service, agents=agents)
    assert_allclose(system.markov().blocking, system.convolution().blocking, rtol=1e-6, atol=1e-90)


def test_a_chain_past_the_limit_points_to_simulation():
    nine = example("nine-classes")
    for system in (nine, nine.replace(trunks=None, shared_trunks=2000)):
        with pytest.raises(InputError, match=r"past the limit of 100,000; simulate"):
            system.markov()
