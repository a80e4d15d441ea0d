from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ccmodel
import variance as vr
from ccmodel.centre.estimates import METHODS
from variance.execution import room

SMALL = ccmodel.example().replace(period=600, calls=[20, 30, 10], agents=[3, 5, 2])
SKILLED = ccmodel.CallCentre(
    period=600,
    busyness={"dist": "empirical", "values": [1, 2, 2, 3, 3, 4, 7]},
    service={"dist": "lognormal", "mean": [80, 120], "cv": 1},
    types=[
        {"name": "a", "calls": [15, 20], "patience": {"dist": "exponential", "mean": [50, 200]}},
        {"name": "b", "calls": [20, 5], "patience": {"dist": "constant", "mean": 60, "balk": 0.3}},
    ],
    groups=[
        {"name": "x", "skills": ["a", "b"], "agents": [2, 3], "priorities": [2, 1]},
        {"name": "y", "skills": ["a"], "agents": [2, 0]},
    ],
)
MEASURES = ["service_level", "abandonment", "mean_wait", "occupancy"]


@pytest.fixture(scope="module")
def truth():
    return ccmodel.simulate(SMALL, days=200_000, seed=0, method="combined", by_period=False)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_estimates_the_same_measures(method, truth):
    results = ccmodel.simulate(SMALL, days=4000, seed=1, method=method)
    assert list(results)[:4] == MEASURES
    for name in MEASURES:
        error = np.hypot(results[name].std_error, truth[name].std_error)
        assert abs(results[name].mean - truth[name].mean) < 4 * error


@pytest.mark.parametrize("days", [100, 600])
def test_the_best_methods_intervals_cover(days, truth):
    estimator, repeats = ccmodel.estimator(SMALL, days=days, by_period=False), 120
    runs = [estimator.run(days, seed=seed) for seed in range(1, repeats + 1)]
    for name in MEASURES:
        covered = sum(abs(run[name].mean - truth[name].mean) < run[name].half_width for run in runs)
        assert covered >= stats.binom.ppf(0.0005, repeats, 0.95)


REDIAL = {"chance": 0.7, "after": {"dist": "exponential", "mean": 60}}
HELD = {"wrap_up": {"dist": "gamma", "mean": 30, "shape": 2}, "redial": REDIAL, "queue_limit": 3}
OVERFLOWING = [replace(SKILLED.types[0], overflow={"x": 15}), SKILLED.types[1]]


@pytest.mark.parametrize(
    ("centre", "sync"),
    [
        *product([SMALL, SKILLED], ["ac", "bd", "single"]),
        (SMALL.replace(**HELD), "ac"),
        (SMALL.replace(**HELD, wander={"profiles": [[1, 2, 3], [3, 1, 1], [1, 1, 0]]}), "bd"),
        (SMALL.replace(start="steady", warm_up=900, wander={"cv": 0.3, "correlation": 0.7}), "ac"),
        (SMALL.replace(days=["a", "b", "c"], wander={"shape": [3, 9, 20]}), "single-ac"),
        (SKILLED.replace(**HELD, types=OVERFLOWING, start="steady", warm_up=600), "ac"),
    ],
)
def test_the_best_methods_controls_have_mean_zero_in_a_stratum(centre, sync):
    model, days = ccmodel.estimator(centre, sync=sync).model, 15_000
    batch = vr.Batch(1, range(days))
    if not centre.days:  # or else there are no strata
        batch = batch.confine("busyness", 0, np.tile([0.95, 1], (days, 1)))
    outputs = model.batch(batch)
    outputs.pop("_first_attempts", None)
    controls = np.hstack([outputs[name] for name in outputs if name[0] == "_"], dtype=float)
    assert np.all(abs(controls.mean(axis=0)) <= 4.5 * controls.std(axis=0) / np.sqrt(days))


@pytest.mark.parametrize(
    "changes",
    [
        {"calls": [0.02, 30, 0.02], "agents": [1, 5, 1]},
        {"calls": [20], "agents": [3]},
        {"calls": [2, 1, 2], "agents": [1, 1, 1], "patience": {"dist": "exponential", "mean": 1e6}},
    ],
)
@pytest.mark.parametrize("days", [400, 4000])
def test_the_best_method_is_not_misled_in_a_quiet_centre(changes, days):
    centre = SMALL.replace(period="1h", **changes)
    best, combined = (
        ccmodel.simulate(centre, days=n, seed=seed, method=method)
        for method, n, seed in (("best", days, 1), ("combined", 40_000, 2))
    )
    for name in ("good", "wait", "busy", "good_by_period"):
        error = np.hypot(best[name].std_error, combined[name].std_error)
        assert np.all(abs(best[name].mean - combined[name].mean) < 4.5 * error)
        assert np.all(best[name].std_error < 2 * combined[name].std_error * np.sqrt(40_000 / days))


def test_an_empirical_busyness_gives_exactly_the_expected_calls():
    results = ccmodel.simulate(SKILLED, days=3000, seed=1)
    assert results["arrivals"].mean == pytest.approx(60, rel=1e-9)


def test_measures_by_type_period_and_group_add_up_to_the_days():
    results = ccmodel.simulate(SKILLED, days=300, seed=1, method="crude")
    calls, agents = results["arrivals_by_type_and_period"].mean, SKILLED.staffing
    for detail, weights in [
        ("service_level_by_type", calls.sum(axis=1)),
        ("abandonment_by_period", calls.sum(axis=0)),
        ("mean_wait_by_type_and_period", calls),
        ("occupancy_by_group", agents.sum(axis=1)),
        ("occupancy_by_group_and_period", agents),
    ]:
        whole = results[detail.partition("_by_")[0]].mean
        assert np.average(results[detail].mean, weights=weights) == pytest.approx(whole)
    daily = ccmodel.simulate(SKILLED, days=300, seed=1, method="crude", by_period=False)
    assert daily["mean_wait_by_type"].mean == pytest.approx(results["mean_wait_by_type"].mean)
    assert "mean_wait_by_period" not in daily


@pytest.mark.parametrize(
    ("definition", "expected"),
    [("waited", 40 / 60), ("offered", 36 / 60), ("adjusted", 36 / 56), ("answered", 36 / 50)],
)
def test_the_definitions_of_service_level(definition, expected):
    means = {"arrivals": 60, "good": 40, "abandoned": 10, "short_abandons": 4, "wait": 0, "busy": 0}
    model = SMALL.replace(service_level=definition).model(by_period=False)
    assert model.measures(means)["service_level"] == pytest.approx(expected)


def test_simulate_is_its_estimators_run_which_can_be_extended():
    results = ccmodel.simulate(SMALL, days=3000, seed=1)
    longer = ccmodel.estimator(SMALL).extend(results, 1000)
    assert np.array_equal(longer.samples["good"][:3000], results.samples["good"])
    assert longer["good"].std_error < results["good"].std_error


def test_results_saved_by_the_first_release_can_be_extended():
    centre = ccmodel.example().replace(period=600, calls=[20, 30], agents=[3, 4])
    saved = vr.Results.load(Path(__file__).with_name("release-1.zip"))
    longer = ccmodel.estimator(centre, days=300).extend(saved, 100)
    assert longer.n == 400
    assert np.array_equal(longer.samples["good"][:300], saved.samples["good"])


QUIET = ccmodel.CallCentre(
    period="1h",
    calls=[40, 80, 40],
    agents=[8, 12, 8],
    busyness={"dist": "gamma", "shape": 20},
    service={"dist": "exponential", "mean": 180},
    patience={"dist": "exponential", "mean": 300},
)


def test_shares_stay_within_their_limits_and_beat_plain_counting():
    def shares(method):
        runs = (ccmodel.simulate(QUIET, days=300, seed=seed, method=method) for seed in range(40))
        return [run["service_level_by_period"] for run in runs]

    best, counted = shares("best"), shares("crude")
    assert all(0 <= one.ci[0].min() <= one.ci[1].max() <= 1 for one in best + counted)
    variances = [np.var([one.mean for one in runs], axis=0) for runs in (best, counted)]
    assert np.all(variances[0] < stats.f.ppf(0.999, 39, 39) * variances[1])
    # Against good ÷ expected calls, the gain would be many hundreds.
    assert np.median([one.variance_reduction for one in best]) < 5


def test_crude_shares_are_plain_counts():
    results = ccmodel.simulate(QUIET, days=50, seed=1, method="crude")
    good, calls = (results.samples[name].sum() for name in ("good", "arrivals"))
    assert results["service_level"].mean == pytest.approx(good / calls)


@pytest.mark.parametrize(
    ("changes", "days", "method", "says"),
    [
        ({"busyness": None}, 400, "stratified", "needs a busyness to stratify, so 'crude'"),
        ({}, 100, "combined", "needs at least 300 days to stratify, so 'controls'"),
    ],
)
def test_a_method_that_falls_back_says_so(changes, days, method, says):
    centre = SMALL.replace(**changes)
    notes = ccmodel.simulate(centre, days, 1, method=method).notes
    assert [says in note for note in notes if note.kind == "fallback"] == [True]
    with pytest.warns(UserWarning, match=says):
        ccmodel.estimator(centre, days=days, method=method)


def test_equal_arrivals_on_both_sides_bring_no_note():
    busy = SMALL.replace(agents=[2] * SMALL.periods)
    results = ccmodel.compare(busy, busy.replace(agents=[3] * SMALL.periods), days=100, seed=1)
    assert results["arrivals"].std_error == 0
    assert not any("arrivals" in note.outputs for note in results.notes)


def test_threads_give_the_same_days_bit_for_bit():
    one, two = (ccmodel.simulate(ccmodel.example(), 6000, 1, workers=n) for n in (1, 2))
    assert all(np.array_equal(one.samples[name], two.samples[name]) for name in one.samples)
    assert one["service_level"].ci == two["service_level"].ci


def test_a_centre_does_not_differ_from_itself():
    results = ccmodel.compare(SMALL, SMALL, days=400, seed=1)
    assert results["service_level"].mean == results["service_level"].std_error == 0
    assert not [note for note in results.notes if note.outputs == ("arrivals",)]
    assert results["before.service_level"].mean == results["after.service_level"].mean


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bset"}, "did you mean 'best'"),
        ({"engine": "fast"}, "unknown engine"),
        ({"sync": "xy"}, "unknown sync"),
        ({"days": 1}, "days must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ccmodel.simulate(SMALL, **options)


@pytest.mark.parametrize(("call", "centres"), [(ccmodel.simulate, 1), (ccmodel.compare, 2)])
def test_more_days_than_would_fit_are_bad_input(call, centres, monkeypatch):
    monkeypatch.setattr(room, "memory_limit", lambda: 4e9)
    with pytest.raises(ccmodel.InputError, match=r"^days: 1,000,000,000 runs would need .* GB"):
        call(*[SMALL] * centres, days=10**9)
