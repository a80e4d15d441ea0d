"""Running until an interval is narrow enough."""

import numpy as np
import pytest
from scipy import special, stats

import variance as vr


@vr.vectorised
def normals(batch):
    z = special.ndtri(batch.uniforms("z")[:, 0])
    return {"ten": 10 + 2 * z, "zero": z, "never": 0 * z, "rare": z > 3.2}


def only(*names):
    return vr.vectorised(lambda batch: {name: normals.batch(batch)[name] for name in names})


@pytest.mark.parametrize("goal", [{"absolute": 0.02}, {"relative": 0.002}])
def test_it_stops_soon_after_the_textbook_number_of_runs(goal):
    results = vr.MonteCarlo(normals).run_until(**goal, output="ten", seed=1)
    assert results.converged
    assert results["ten"].half_width <= 0.02
    assert 0.95 < results.n / (1.96 * 2 / 0.02) ** 2 < 1.2


def test_stopping_by_the_interval_keeps_its_coverage():
    estimator = vr.MonteCarlo(only("ten"))
    runs = [estimator.run_until(absolute=0.3, start=50, seed=seed) for seed in range(150)]
    covered = sum(abs(r["ten"].mean - 10) <= r["ten"].half_width for r in runs)
    assert covered >= stats.binom.ppf(1e-4, 150, 0.95)


@pytest.mark.parametrize("output", ["zero", "never"])
def test_a_relative_precision_of_a_zero_mean_stops_at_the_cap(output):
    with pytest.warns(vr.StatisticalWarning, match="cap of 20,000 runs.*its mean may be 0"):
        results = vr.MonteCarlo(only(output)).run_until(relative=0.05, cap=20_000, seed=1)
    assert (results.n, results.converged) == (20_000, False)
    assert "give absolute=" in str(results)


def test_the_cap_says_how_many_runs_it_would_take():
    with pytest.warns(vr.StatisticalWarning, match="about 1[456],000,000 runs"):
        vr.MonteCarlo(only("ten")).run_until(absolute=0.001, cap=5000, seed=1)


def test_an_event_not_yet_seen_is_not_taken_for_certainty():
    results = vr.MonteCarlo(only("rare")).run_until(absolute=0.001, start=10, seed=1)
    assert results["rare"].mean > 0


def test_an_output_that_is_always_zero_does_not_hold_up_the_rest():
    results = vr.MonteCarlo(only("ten", "never")).run_until(relative=0.01, seed=1)
    assert results.converged
    assert results.n < 100_000


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: vr.Stratified(model, on="z", allocation="optimal"),
        lambda model: vr.Sobol(model, on="z"),
        vr.Auto,
    ],
)
def test_variance_reduction_reaches_the_goal_sooner(wrap):
    curved = vr.vectorised(lambda batch: np.cos(normals.batch(batch)["zero"]))
    results = wrap(curved).run_until(absolute=0.001, seed=1)
    assert results["value"].half_width <= 0.001
    assert abs(results["value"].mean - np.exp(-0.5)) < 0.002
    assert results.n < 0.2 * (1.96 / 0.001) ** 2 / 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give the precision"),
        ({"relative": -1}, "relative must be a number above 0"),
        ({"absolute": 1, "output": "nine"}, "'nine' is not among the outputs"),
    ],
)
def test_bad_goals_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        vr.MonteCarlo(normals).run_until(**options)
