"""Steady starts, several days, wander, wrap-up, redials, limits and overflow, against formulas."""

import numpy as np
import pytest
from scipy import stats

import ccmodel
import variance as vr
from ccmodel import formulas


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def constant(mean):
    return {"dist": "constant", "mean": mean}


FLAT = ccmodel.CallCentre(
    period="30min", calls=[50], agents=[7], service=exponential(180), start="steady"
)
RATE = 50 / 1800


def assert_near(centre, days=6000, **truths):
    results = ccmodel.simulate(centre, days, seed=1)
    for name, truth in truths.items():
        assert np.all(abs(results[name].mean - truth) < 4 * results[name].std_error), name
        assert np.all(results[name].std_error < 0.03 * truth), name


def test_a_steady_centre_is_erlang_c_in_every_period():
    queue = formulas.mmc(RATE, 180, 7)
    level = queue.service_level(20)
    centre = FLAT.split("10min")
    assert_near(centre, service_level_by_period=level, mean_wait=queue.wait, occupancy=5 / 7)


def test_a_steady_centre_near_its_capacity_is_erlang_c():
    queue = formulas.mmc(6 / 1800, 270, 1)
    centre = FLAT.replace(calls=[6], agents=[1], service=exponential(270))
    assert_near(centre, service_level=queue.service_level(20), mean_wait=queue.wait)


def test_with_patience_it_is_erlang_a():
    queue = formulas.erlang_a(RATE, 180, 4, 400)
    assert_near(
        FLAT.replace(agents=[4], patience=exponential(400)),
        service_level=queue.service_level(20),
        abandonment=queue.abandonment,
        mean_wait=queue.wait,
    )


def test_with_no_queue_it_is_erlang_b_for_any_service_and_wrap_up():
    centre = FLAT.replace(
        queue_limit=0, service={"dist": "lognormal", "mean": 140, "cv": 1.5}, wrap_up=constant(40)
    )
    lost = formulas.erlang_b(7, 5)
    assert_near(centre, blocking=lost, service_level=1 - lost, occupancy=5 * (1 - lost) / 7)


def test_with_a_short_queue_it_is_the_birth_and_death_chain():
    weights = np.cumprod([1, *(5 / np.minimum(np.arange(1, 8), 4))])
    states = weights / weights.sum()
    wait = states[5:] @ [1, 2, 3] / (RATE * (1 - states[-1]))
    assert_near(FLAT.replace(agents=[4], queue_limit=3), blocking=states[-1], mean_wait=wait)


def test_wrap_up_is_part_of_pollaczek_and_khinchines_service():
    centre = FLAT.replace(calls=[6], agents=[1], service=exponential(100), wrap_up=constant(80))
    assert_near(centre, mean_wait=formulas.mg1(6 / 1800, 180, 100 / 180).wait, occupancy=0.6)


def test_redials_follow_the_retrial_queue():
    # In the M/M/1 retrial queue, ρ (ρ + λ × delay) / (1 − ρ) callers are waiting to ring again.
    redial = {"chance": 1, "after": exponential(200)}
    centre = FLAT.replace(calls=[5], agents=[1], queue_limit=0, redial=redial)
    orbit = 0.5 * (0.5 + 5 / 1800 * 200) / 0.5
    assert_near(centre, 20_000, redials=1800 * orbit / 200, occupancy=0.5)


def test_redials_leave_the_first_attempts_alone_and_stop_at_closing():
    centre = FLAT.replace(start="empty", agents=[3], patience=exponential(30))
    plain, soon, late = (
        vr.MonteCarlo(centre.replace(redial=redial).model()).run(20, seed=1).samples
        for redial in (None, *({"chance": 0.5, "after": constant(t)} for t in (60, 1800)))
    )
    assert soon["redials"].min() > 0
    assert np.array_equal(soon["arrivals"] - soon["redials"], plain["arrivals"])
    assert np.array_equal(late["good"], plain["good"])


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_call_overflows_after_its_wait(engine):
    centre = ccmodel.CallCentre(
        period=1000,
        service=constant(100),
        queue_limit=2,
        types=[{"name": "sales", "calls": [1], "overflow": {"others": 30}}],
        groups=[{"name": name, "skills": ["sales"], "agents": [1]} for name in ("own", "others")],
    )
    day = centre.replay([0, 5, 10, 20, 300, 305], 100, [99] * 5 + [30], engine=engine)
    assert day.wait.tolist() == [0, 30, 90, 0, 0, 30]
    assert day.blocked.tolist() == [False, False, False, True, False, False]
    assert not day.abandoned.any()


WEEK = ccmodel.CallCentre(
    period="4h",
    opens="09:00",
    days=["Mon", "Tue", "Sat"],
    calls=[30, 60, 30, 60, 50, 0],
    agents=[1, 1, 1, 1, 1, 0],
    busyness={"dist": "gamma", "shape": 10},
    service=exponential(200),
)


def test_each_day_has_its_own_busyness_and_opens_empty():
    week = ccmodel.simulate(WEEK, 4000, seed=1, method="crude")
    totals = week.samples["arrivals_by_period"].reshape(-1, 3, 2).sum(axis=2)
    assert abs(np.corrcoef(totals.T)[0, 1]) < 4 / np.sqrt(4000)
    assert totals[:, 1].var() == pytest.approx(90 + 90**2 / 10, rel=0.12)
    saturday = ccmodel.simulate(WEEK.replace(days=None, calls=[50], agents=[1]), 4000, seed=2)
    waits = week["mean_wait_by_period"]
    assert abs(waits[0].mean - waits[2].mean) < 4 * np.hypot(*waits.std_error[[0, 2]])
    alone = saturday["mean_wait"]
    assert abs(waits[4].mean - alone.mean) < 4 * np.hypot(waits[4].std_error, alone.std_error)
    assert week["busy_by_period"].mean[-1] == 0
    assert WEEK.period_labels[1:3] == ["Mon 13:00", "Tue 09:00"]


def test_days_of_24_hours_carry_their_queue_over():
    centre = WEEK.replace(period="12h", agents=[1, 0, 1, 1, 1, 1])
    assert centre.replay([86_000], 10).wait == [400]
    assert WEEK.replay([28_000, 28_000], 1000).wait.tolist() == [0, 1000]


def arrivals(wander, **changes):
    centre = FLAT.replace(start="empty", calls=[60] * 3, agents=[9] * 3, wander=wander, **changes)
    return centre, centre.model().batch(vr.Batch(1, range(5000)))["arrivals_by_period"]


def test_wandering_rates_have_their_stated_law():
    _, counts = arrivals({"shape": [5, 20, 20], "correlation": 0.8})
    for column, shape in zip(counts.T, (5, 20, 20), strict=True):
        law = stats.nbinom(shape, shape / (shape + 60))
        edges = law.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
        seen = np.bincount(np.searchsorted(edges, column))
        assert stats.chisquare(seen, 5000 * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-3
    # The Poisson noise is a quarter of the variance, and so dilutes the correlation.
    assert np.corrcoef(counts.T)[1, 2] == pytest.approx(0.75 * 0.8, abs=0.04)


def test_profiles_are_resampled_whole_and_keep_the_expected_calls():
    _, counts = arrivals({"profiles": [[2, 0, 1], [0, 4, 1]]})
    assert np.all(counts[:, 0] * counts[:, 1] == 0)
    assert np.all(abs(counts.mean(axis=0) - 60) < 4 * stats.sem(counts))


def test_splitting_the_periods_changes_no_day():
    centre, _ = arrivals({"cv": 0.2, "correlation": 0.5}, wrap_up=exponential([10, 50, 90]))
    days = [each.model().batch(vr.Batch(1, range(5))) for each in (centre, centre.split("10min"))]
    assert days[1]["wait"] == pytest.approx(days[0]["wait"])
    with pytest.raises(ccmodel.InputError, match="period: 7min does not divide 30min"):
        centre.split("7min")


def test_a_warm_up_that_is_too_short_is_noticed():
    centre = FLAT.replace(calls=[69], warm_up="30min")
    with pytest.warns(vr.StatisticalWarning, match="had not settled"):
        assert "unsettled" in [note.kind for note in ccmodel.simulate(centre, 2000, 1).notes]


def test_steady_centres_are_compared_in_step_and_on_blocking():
    change = ccmodel.compare(FLAT.replace(agents=[6]), FLAT.replace(queue_limit=1), 300, 1)
    assert np.array_equal(change.samples["before.arrivals"], change.samples["after.arrivals"])
    assert change["before.blocking"].mean == 0 < change["blocking"].mean


def test_every_key_survives_a_file(tmp_path):
    centre = ccmodel.example("multi-skill")
    first, *rest = centre.types
    overflowing = vars(first) | {"overflow": {centre.groups[0].name: 15}, "wrap_up": constant(5)}
    for wander in ({"cv": [0.1, 0.2, 0.3], "correlation": -0.5}, {"profiles": [[1], [2.5]]}):
        full = centre.replace(
            types=[overflowing, *rest],
            start="steady",
            warm_up="3h",
            days=["Mon", "Tue", "2025-01-08"],
            wander=wander,
            queue_limit=0,
            redial={"chance": 0.6, "after": exponential("5min")},
        ).split("1h")
        ccmodel.save(full, tmp_path / "centre.toml")
        assert ccmodel.load(tmp_path / "centre.toml") == full


TWO = {
    "calls": None,
    "agents": None,
    "types": [{"name": "a", "calls": [30]}, {"name": "b", "calls": [1]}],
    "groups": [{"name": name, "skills": [name], "agents": [3]} for name in "ab"],
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"agents": [5]}, "start: .*grow without end: the calls bring 5 erlangs .* 5 agents"),
        ({"wrap_up": constant(100)}, "grow without end"),
        ({"agents": [4], "queue_limit": 0, "redial": {"chance": 1, "after": constant(9)}}, "grow"),
        (TWO, "the calls of 'a' bring 3 erlangs"),
        ({"calls": [69.9999]}, "too long to simulate"),
        ({"start": "stedy"}, "did you mean 'steady'"),
        ({"start": "empty", "warm_up": 60}, "warm_up applies only"),
        ({"queue_limit": -1}, "queue_limit: must not be negative"),
        ({"queue_limit": 1.5}, "queue_limit: must be a whole number"),
        ({"redial": {"chance": 1.2, "after": constant(9)}}, "redial: chance: is a probability"),
        ({"redial": {"chance": 0.5}}, "redial: the key 'after' is missing"),
        ({"wrap_up": exponential([1, 2])}, "wrap_up: mean has 2 values"),
        ({"days": ["Mon", "Tue"]}, "2 days cannot share 1 periods"),
        ({"days": ["Mon"], "period": "25h"}, "would last 25 hours"),
        ({"wander": {"shape": 5, "correlation": 2}}, "wander: correlation: must lie between"),
        ({"wander": {"shape": [5, 6]}}, "wander: shape: has 2 values, but needs 1"),
        ({"wander": {}}, "wander: give one of"),
        (TWO | {"types": [TWO["types"][0] | {"overflow": {"b": 5}}, TWO["types"][1]]}, "overflow"),
    ],
)
def test_impossible_values_are_refused_with_the_cause(changes, message):
    with pytest.raises(ccmodel.InputError, match=message):
        FLAT.replace(**changes).model()
