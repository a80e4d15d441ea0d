"""The centre against published and independently recomputed values."""

from functools import cache

import numpy as np
import pytest

import ccmodel
import variance as vr

CENTRE = ccmodel.example("lecuyer-buist")
DAILY = CENTRE.model(by_period=False)


def assert_near(estimate, value, its_own_error=0.0):
    assert abs(estimate.mean - value) < 4 * np.hypot(estimate.std_error, its_own_error)


def assert_variance(samples, value, its_own_error=0.0):
    squares = (samples - samples.mean()) ** 2
    error = np.hypot(squares.std() / np.sqrt(len(squares)), its_own_error * value)
    assert abs(squares.mean() - value) < 4 * error


def expected_calls(u):
    return 1660 * CENTRE.busyness.quantile(u)


def test_the_means_and_the_gain_of_the_best_method():
    results = ccmodel.simulate(CENTRE, days=20_000, seed=1)
    assert results["arrivals"].mean == pytest.approx(1660)
    assert_near(results["good"], 1418.66, 0.1)
    assert_near(results["abandoned"], 60.504, 0.03)
    assert_near(results["mean_wait"], 12.49, 0.03)
    assert results["service_level"].mean == pytest.approx(results["good"].mean / 1660)
    assert results["service_level"].variance_reduction > 180
    assert results.notes == ()


def test_the_variances_and_the_best_coefficient():
    days = vr.MonteCarlo(DAILY).run(20_000, seed=1).samples
    assert_variance(days["arrivals"], 277_220)
    assert_variance(days["good"], 77_246)
    assert_variance(days["abandoned"], 9_390, 0.01)
    centred = days["arrivals"] - 1660
    products = centred * (days["good"] - days["good"].mean()) / 277_220
    assert abs(products.mean() - 0.390) < 4 * products.std() / np.sqrt(len(products))


class Remembered:
    """The daily model, run once for each set of uniforms, since the schemes share their days."""

    def __init__(self, strata, days):
        design = vr.Stratified(DAILY, on="busyness", strata=strata)
        self.days = design.run(days, seed=1).samples

    def __call__(self, streams):
        return DAILY(streams)

    def batch(self, batch):
        batch.uniforms("busyness")
        return {n: self.days[n][batch.replications] for n in ("good", "abandoned", "arrivals")}


@cache
def schemes(strata):
    design = vr.Stratified(Remembered(strata, 40_000), on="busyness", strata=strata)
    return [
        vr.ControlVariates(design, {"arrivals": expected_calls}, scheme=scheme).run(40_000, seed=1)
        for scheme in range(1, 6)
    ]


@pytest.mark.parametrize(
    ("output", "strata", "proportional", "optimal", "relative_error"),
    [
        ("good", 10, [8535, 13170, 7935, 1801, 7886], [5639, 5160, 6281, 1111, 4753], 0.025),
        ("good", 20, [5344, 7766, 4976, 1726, 4689], [3438, 3003, 3947, 1073, 2514], 0.025),
        ("abandoned", 20, [1808, 1061, 596, 158, 1738], [322, 256, 428, 79, 282], 0.05),
    ],
)
def test_the_five_schemes(output, strata, proportional, optimal, relative_error):
    # The busiest stratum holds most of the variance: its few thousand skewed days set the error.
    terms = [results.decomposition(output) for results in schemes(strata)]
    assert [t.proportional for t in terms] == pytest.approx(proportional, rel=4 * relative_error)
    assert [t.optimal for t in terms] == pytest.approx(optimal, rel=4 * relative_error)


@pytest.mark.parametrize(
    ("shrink", "mean", "variances"),
    [
        (0.1, 77.1, {"ac": 9178, "ad": 9276, "bc": 9487, "bd": 9437, "single": 11036}),
        (0.01, 8.27, {"ac": 119, "ad": 380, "bc": 242, "bd": 296, "single": 2417}),
        (0.001, 0.83, {"ac": 5.0, "ad": 169, "bc": 22, "bd": 72, "single": 1979}),
    ],
)
def test_common_random_numbers(shrink, mean, variances):
    faster = CENTRE.replace(service=CENTRE.service.replace(mean=100 * (1 - shrink)))
    for sync, variance in variances.items():
        days = 1000 if sync == "single" else 4000
        options = {"days": days, "seed": 1, "method": "crude", "by_period": False}
        results = ccmodel.compare(CENTRE, faster, sync=sync, **options)
        assert_near(results["good"], mean, 0.005 * mean)
        assert_variance(results.samples["good"], variance, 0.03)


def test_independent_random_numbers():
    faster = CENTRE.replace(service=CENTRE.service.replace(mean=99))
    results = ccmodel.compare(CENTRE, faster, days=3000, seed=1, method="crude", common=False)
    assert_variance(results.samples["good"], 160_000, 0.01)


def test_two_more_agent_hours():
    more = CENTRE.replace(agents=np.add(CENTRE.agents, [p in (5, 6) for p in range(13)]))
    results = ccmodel.compare(CENTRE, more, days=3000, seed=1)
    assert_near(results["service_level"], 0.0096, 0.00005)
    assert results["service_level_by_period"].mean[:4].tolist() == [0, 0, 0, 0]


def test_the_multi_skill_centre():
    results = ccmodel.simulate(ccmodel.example("multi-skill"), days=1000, seed=1)
    assert_near(results["served"], 4297, 27 / 1.96)
    assert_near(results["abandoned"], 910, 34 / 1.96)
    assert_near(results["service_level"], 0.501, 0.008 / 1.96)


def test_a_long_steady_period_gives_erlang_a():
    centre = ccmodel.CallCentre(
        period="2h",
        calls=[48 * 120] * 3,
        agents=[50] * 3,
        service={"dist": "exponential", "mean": "1min"},
        patience={"dist": "exponential", "mean": "2min"},
    )
    results = ccmodel.simulate(centre, days=500, seed=1)
    assert_near(results["abandonment_by_period"][1], 0.030912)
    assert_near(results["mean_wait_by_period"][1], 3.709)
    assert_near(results["occupancy_by_period"][1], 0.93032)
