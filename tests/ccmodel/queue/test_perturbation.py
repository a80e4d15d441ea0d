import pytest

import variance as vr
from ccmodel import Distribution, InputError
from ccmodel.queue import SingleServer


def queue(gap=10.0, service=9.0):
    gaps = Distribution("gamma", mean=gap, shape=2, balk=0.1)
    return SingleServer(gaps, Distribution("lognormal", mean=service, cv=1), customers=60, warmup=9)


@pytest.mark.parametrize("version", ["events", "processes", "lindley"])
@pytest.mark.parametrize(("name", "mean"), [("gap", 10), ("service", 9)])
def test_each_runs_derivative_is_the_limit_of_its_differences(version, name, mean):
    def samples(model):
        return vr.MonteCarlo(model).run(20, seed=1).samples

    above, below = (samples(queue(**{name: mean + h}).model())["wait"] for h in (1e-6, -1e-6))
    derivatives = samples(queue().model(version, derivatives=True))[f"d_wait_d_{name}"]
    assert derivatives == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_the_derivatives_are_those_of_the_formula_for_mm1():
    # The wait is s² / (g − s).
    model = SingleServer(gap=2, service=1, customers=1100, warmup=100).model(derivatives=True)
    results = vr.MonteCarlo(model).run(500, seed=1)
    for name, exact in [("d_wait_d_service", 3), ("d_wait_d_gap", -1)]:
        assert abs(results[name].mean - exact) < 4 * results[name].std_error


def test_a_run_with_derivatives_is_not_taken_for_one_without():
    assert queue().model().fingerprint != queue().model(derivatives=True).fingerprint


def test_a_derivative_that_would_be_biased_is_refused():
    with pytest.raises(InputError, match="biased"):
        SingleServer(2, 1, horizon=100).model(derivatives=True)
