from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import variance as vr
from ccmodel import InputError
from ccmodel.trunks import ImportanceSampler, TrunkSystem, example, published


def assert_covers(estimate, value):
    assert (abs(estimate.mean - value) <= 4 * estimate.std_error).all()


@pytest.mark.parametrize("problem", published(4))
def test_intervals_are_narrower_than_table_4(problem):
    system, printed = example(problem), published(4)[problem]
    exact, sampled = system.convolution(), system.summation(500_000, seed=1)
    assert list(sampled) == ["blocking", "paper_renege"]
    for name, estimate in sampled.items():
        # One interval is printed as (0.0, 0.0), which is narrower than 0.00005.
        width = np.maximum(printed[f"{name}_high"] - printed[f"{name}_low"], 0.00005)
        assert (2 * estimate.half_width < width).all()
        assert_covers(estimate, getattr(exact, name))


def test_intervals_cover_at_their_nominal_rate():
    system, runs = example("HH1"), 150  # its blocking runs from 0.28 down to 0.000005
    exact, estimator = system.convolution(), vr.MonteCarlo(ImportanceSampler(system))
    covered = []
    for seed in range(runs):
        results = estimator.run(2000, seed)
        covered.append(
            [
                abs(results[name].mean - getattr(exact, name)) < results[name].half_width
                for name in ("blocking", "paper_renege")
            ]
        )
    assert (abs(np.mean(covered, axis=0) - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / runs)).all()


@pytest.mark.parametrize("speed", [0.1, 2, 100])
def test_shared_trunks_and_voice_response(pooled, direct, speed):
    system = pooled.replace(speed=speed)
    reference, sampled = direct(system), system.summation(20_000, seed=1)
    assert_covers(sampled.blocking, reference.blocking())
    assert_covers(sampled.paper_renege, reference.renege())
    assert (sampled.blocking.std_error < 0.1 * reference.blocking()).all()


def test_a_large_pool_that_binds_alone_gives_the_finite_mm1_queue():
    system = TrunkSystem(
        arrival_rates=[0.34] * 3, service_rates=[1] * 3, agents=[100] * 3, shared_trunks=100
    )
    assert_covers(system.summation(20_000, seed=1).blocking, 0.02 / (1.02 - 1.02**-100))


def test_no_arrivals_at_all(ll1):
    sampled = ll1.replace(arrival_rates=[0, 0, 0]).summation(200, seed=1)
    assert not sampled.blocking.mean.any()
    assert not sampled.paper_renege.mean.any()


def test_events_too_rare_to_sample_are_noted(ll1):
    assert "rarer than" in ll1.replace(speed=1e10).summation(2000, seed=1).notes[-1]


def test_the_papers_sampler_is_right_but_less_efficient(ll1):
    sampled = ll1.summation(50_000, seed=1, gamma=[1.8, 1.8, 1.8])
    assert_covers(sampled.blocking, ll1.convolution().blocking)
    assert sampled.effective_sample_size < ll1.summation(50_000, seed=1).effective_sample_size
    with pytest.raises(InputError, match="gamma: needs a number for each class"):
        ll1.summation(100, gamma=[1, 0, 1])


def test_a_poor_effective_sample_size_warns(ll1):
    with pytest.warns(vr.StatisticalWarning, match="effective sample size is only") as caught:
        sampled = ll1.summation(5000, seed=1, gamma=[30, 30, 30])
    assert caught[0].filename == __file__
    assert "leave out gamma" in sampled.notes[-1]


def test_a_measure_that_few_samples_decide_warns():
    system = example("LH")
    with pytest.warns(vr.StatisticalWarning, match="below 30 for blocking of class .*'3'"):
        system.summation(5000, seed=1, gamma=system.arrival_rates)


def test_a_seed_gives_the_same_numbers_anywhere(pooled):
    here = pooled.summation(5000, seed=3)
    with ThreadPoolExecutor(2) as executor:
        there = pooled.summation(5000, seed=3, executor=executor)
    assert_array_equal(here.blocking.mean, there.blocking.mean)
    replayed = ImportanceSampler(pooled)(vr.Streams(seed=3, replication=99))
    assert replayed["weight"] == here.samples["weight"][99]


def test_other_estimators_accept_the_sampler(ll1):
    results = vr.Stratified(ImportanceSampler(ll1), on="component", strata=20).run(10_000, seed=1)
    assert_covers(results["blocking"], ll1.convolution().blocking)


def test_too_many_samples_are_refused(ll1):
    with pytest.raises(ValueError, match="samples must be at most"):
        ll1.summation(10**9)
