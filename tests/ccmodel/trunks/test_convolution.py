import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ccmodel import InputError
from ccmodel.trunks import TrunkSystem, example, published

rates = st.floats(0.01, 100)
classes = st.tuples(
    st.just(0.0) | rates, rates, st.just(0.0) | rates, st.integers(1, 3), st.integers(0, 3)
)


@pytest.mark.parametrize("problem", published(1))
def test_tables_2_and_3(problem):
    found = example(problem).convolution()
    for name, printed in (published(2)[problem] | published(3)[problem]).items():
        assert_allclose(getattr(found, name).round(4), printed, rtol=0, atol=1.001e-4, err_msg=name)


def test_the_queueing_system(ll1):
    found = ll1.replace(renege_rates=None).convolution()
    assert_allclose(found.blocking, [0.2069, 0.1708, 0.1109], atol=5e-5)
    assert not found.paper_renege_upper.any()


def check_against(reference, found):
    close = {"rtol": 1e-8, "atol": 1e-100}
    assert found.log_normalising_constant == pytest.approx(reference.log_constant, abs=1e-9)
    assert_allclose(found.blocking, reference.blocking(), **close)
    assert_allclose(found.paper_renege, reference.renege(), **close)
    assert_allclose(found.paper_renege_approximation, reference.renege(np.mean), **close)
    assert_allclose(found.paper_renege_lower, reference.renege(np.max), **close)
    assert_allclose(found.paper_renege_upper, reference.renege(np.min), **close)


@given(st.lists(classes, min_size=1, max_size=3), rates)
def test_it_equals_direct_summation(direct, rows, speed):
    arrival, service, renege, agents, room = zip(*rows, strict=True)
    system = TrunkSystem(
        arrival_rates=arrival,
        service_rates=service,
        renege_rates=renege,
        agents=agents,
        trunks=np.add(agents, room),
        speed=speed,
    )
    found = system.convolution()
    check_against(direct(system), found)
    assert (found.paper_renege_lower <= found.paper_renege * (1 + 1e-8)).all()
    assert (found.paper_renege <= found.paper_renege_upper * (1 + 1e-8)).all()


@pytest.mark.parametrize("arrival", [0.05, 300])
def test_weights_far_outside_the_range_of_floats(direct, arrival):
    system = TrunkSystem(
        arrival_rates=[arrival, 0.3],
        service_rates=[1, 2],
        renege_rates=[0, 0.01],
        agents=[15, 20],
        trunks=[260, 28],
    )
    reference = direct(system)
    assert arrival < 1 or reference.log_constant > 1000
    check_against(reference, system.convolution())


def test_a_large_single_class_is_the_finite_mm1_queue():
    load, trunks = 1.001, 3500
    system = TrunkSystem(arrival_rates=[load], service_rates=[1], agents=[400], trunks=[trunks])
    expected = (load - 1) * load**trunks / (load ** (trunks + 1) - 1)
    assert system.convolution().blocking == pytest.approx([expected], rel=1e-8)


@pytest.mark.parametrize("factor", [1, 10])
def test_nine_classes_agree_with_the_summation(factor):
    nine = example("nine-classes")
    assert (sum(nine.agents), sum(nine.trunks)) == (150, 350)
    names = ("arrival_rates", "agents", "trunks")
    system = nine.replace(
        speed=100 * factor, **{n: np.multiply(getattr(nine, n), factor) for n in names}
    )
    exact, sampled = system.convolution(), system.summation(20_000, seed=1)
    assert exact.blocking.max() > 0.01
    for name, estimate in sampled.items():
        value = getattr(exact, name)
        assert (abs(estimate.mean - value) <= 4 * estimate.std_error + 1e-39).all()
        assert (estimate.std_error <= 0.1 * value).all()


def test_what_it_cannot_do_points_to_the_summation(ll1):
    huge = ll1.replace(agents=[1500] * 3, trunks=None)
    for system in (ll1.replace(shared_trunks=8), ll1.replace(voice_response=[True] * 3), huge):
        with pytest.raises(InputError, match="use the summation"):
            system.convolution()
