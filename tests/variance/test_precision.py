"""Running until an interval is narrow enough."""

import itertools
import time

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


@pytest.mark.parametrize("constant", [0, 5])
@pytest.mark.parametrize("goal", [{"absolute": 0.2}, {"relative": 0.02}])
def test_a_constant_output_costs_nothing(constant, goal):
    both = vr.vectorised(lambda b: only("ten").batch(b) | {"same": np.full(len(b), constant)})
    alone, beside = (
        vr.MonteCarlo(m).run_until(**goal, start=30, seed=1) for m in (only("ten"), both)
    )
    assert beside.converged
    assert beside.n == alone.n < 600


def test_a_constant_alone_is_not_believed_at_once():
    assert vr.MonteCarlo(lambda streams: 5).run_until(absolute=1, start=10).n >= 1000


def test_a_small_start_keeps_the_coverage_of_a_skewed_mean():
    estimator = vr.MonteCarlo(vr.vectorised(lambda batch: -np.log(batch.uniforms("u")[:, 0])))
    found = [estimator.run_until(absolute=0.4, start=10, seed=s)["value"] for s in range(200)]
    assert sum(e.ci[0] <= 1 <= e.ci[1] for e in found) >= stats.binom.ppf(1e-3, 200, 0.95)


def test_a_goal_that_is_far_exceeded_stops_at_the_start():
    assert vr.MonteCarlo(only("ten")).run_until(absolute=30, start=10, seed=1).n == 10


@pytest.fixture
def slow(monkeypatch):
    """A model that takes a second a run, by a clock that nothing else moves."""
    runs, now = itertools.count(1), [0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def model(streams):
        now[0] = next(runs)
        return streams["z"].normal(10, 2)

    return model


@pytest.mark.parametrize("wrap", [vr.MonteCarlo, vr.Antithetic, vr.Auto])
def test_a_time_limit_stops_the_run_and_it_can_go_on(wrap, slow):
    with pytest.warns(vr.StatisticalWarning, match="time limit, after 5. runs.*would take about"):
        results = wrap(slow).run_until(absolute=1e-4, time_limit=50, seed=1)
    assert (results.converged, results.partial) == (False, False)
    assert wrap(slow).extend(results, 21).n == results.n + 21


def test_a_result_says_how_many_runs_and_how_long_a_precision_needs(slow, tmp_path):
    vr.MonteCarlo(slow).run(400, seed=1).save(tmp_path / "saved.zip")
    results = vr.Results.load(tmp_path / "saved.zip")
    forecast = results.runs_for(absolute=0.02)
    deviation = results.samples["value"].std(ddof=1)
    assert forecast.runs == pytest.approx((1.96 * deviation / 0.02) ** 2, rel=0.01)
    assert forecast.seconds == pytest.approx(forecast.runs - 400)
    assert str(forecast).endswith("hours more")
    assert results.runs_for(relative=0.1).seconds == 0


def test_the_runs_needed_for_an_event_never_seen_grow_only_in_proportion():
    results = vr.MonteCarlo(only("never")).run(100, seed=1)
    assert results.runs_for(absolute=0.001).runs == pytest.approx(3.69 / 2 / 0.001, rel=0.03)
    assert results.runs_for(relative=0.1).runs == np.inf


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
