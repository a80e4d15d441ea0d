"""Small cases with one right answer, on both engines."""

import numpy as np
import pytest

import ccmodel
import variance as vr

pytestmark = pytest.mark.parametrize("engine", ["simpy", "compiled"])
SERVICE = {"dist": "exponential", "mean": 100}


def centre_with(agents, period=10, **fields):
    fields = {"calls": [1] * len(agents), "service": SERVICE} | fields
    return ccmodel.CallCentre(period=period, agents=agents, **fields)


def test_waiting_calls_start_at_once_when_staffing_rises(engine):
    replay = centre_with([1, 4]).replay([0, 0, 0, 0], 100, engine=engine)
    assert replay.wait.tolist() == [0, 10, 10, 10]


def test_a_call_that_spans_a_boundary_keeps_its_agent(engine):
    assert centre_with([1, 1]).replay([5, 11], 20, engine=engine).wait.tolist() == [0, 14]


def test_when_staffing_falls_a_call_waits_until_fewer_are_busy_than_allowed(engine):
    replay = centre_with([3, 1]).replay([0, 0, 0, 1], [12, 30, 20, 5], engine=engine)
    assert replay.wait[-1] == 29


def test_calls_in_progress_still_count_when_staffing_rises_again(engine):
    replay = centre_with([2, 0, 2]).replay([0, 0, 21, 21], [25, 40, 50, 5], engine=engine)
    assert replay.wait.tolist() == [0, 0, 4, 19]


def test_a_call_that_ends_as_staffing_falls_does_not_let_another_in(engine):
    assert centre_with([1, 0, 1]).replay([0, 1], 10, engine=engine).wait.tolist() == [0, 19]


def test_a_tie_is_served_and_so_is_no_patience_with_a_free_agent(engine):
    replay = centre_with([1], 100).replay([0, 4, 11, 20], 10, [0, 6, 8.5, 0], engine=engine)
    assert replay.wait.tolist() == [0, 6, 8.5, 0]
    assert replay.abandoned.tolist() == [False, False, True, False]


def test_good_calls_wait_strictly_less_than_the_threshold_answered_or_not(engine):
    replay = centre_with([1], 100).replay([0, 0, 1, 2], 20, [99, 99, 5, 30], engine=engine)
    counts = [replay.outputs[n] for n in ("good", "abandoned", "short_abandons", "served", "wait")]
    assert counts == [2, 2, 1, 2, 55]


def test_a_call_belongs_to_its_arrival_period(engine):
    outputs = centre_with([0, 1]).replay([9, 10, 25], 5, engine=engine).outputs
    assert outputs["arrivals_by_period"].tolist() == [1, 2]
    assert outputs["wait_by_period"].tolist() == [1, 5]


def test_results_come_in_the_order_that_the_calls_were_given(engine):
    assert centre_with([1]).replay([3, 0], [1, 5], engine=engine).wait.tolist() == [2, 0]


def test_busy_time_leaves_out_work_after_going_off_duty(engine):
    outputs = centre_with([2, 1, 0]).replay([5, 8], [10, 100], 0, engine=engine).outputs
    assert outputs["busy_by_period"].tolist() == [7, 10, 0]


def test_an_unused_patience_adds_no_time(engine):
    assert centre_with([1], 100).replay([0], 5, 1000, engine=engine).outputs["busy"] == 5


def test_the_day_ends_when_the_last_period_has_no_agents(engine):
    centre = centre_with([0, 2, 0], 600, calls=[10, 10, 10], patience=SERVICE)
    results = ccmodel.simulate(centre, days=50, seed=1, method="crude", engine=engine)
    days = results.samples
    assert (days["served"] + days["abandoned"] == days["arrivals"]).all()
    assert (days["abandoned_by_period"][:, 2] == days["arrivals_by_period"][:, 2]).all()
    occupancy = results["occupancy_by_period"].mean
    assert occupancy[0] == occupancy[2] == 0 < occupancy[1] < 1


def test_each_periods_count_follows_its_own_rate(engine):
    calls, days = np.array([0.01, 100, 0]), 150 if engine == "simpy" else 20_000
    model = centre_with([20] * 3, 3600, calls=calls).model(engine=engine)
    results = vr.MonteCarlo(model).run(days, seed=1)
    assert np.all(abs(results["arrivals_by_period"].mean - calls) <= 4 * np.sqrt(calls / days))
    assert results["service_level_by_period"].mean[2] == 1


def test_a_service_time_takes_the_mean_of_its_arrival_period(engine):
    service = {"dist": "constant", "mean": [0.5, 7]}
    centre = centre_with([0, 1], 1000, calls=[5, 0], service=service)
    day = centre.model(engine=engine, sync="bd")(vr.Streams(1))
    assert day["busy"] == 0.5 * day["arrivals"] > 0


def test_a_centre_with_no_calls_runs(engine):
    results = ccmodel.simulate(centre_with([1], calls=[0]), days=20, seed=1, engine=engine)
    assert [results[name].mean for name in list(results)[:4]] == [1, 0, 0, 0]


def test_callers_who_would_wait_for_ever_are_refused(engine):
    with pytest.raises(ccmodel.InputError, match="wait for ever"):
        centre_with([1, 0]).model(engine=engine)
    with pytest.raises(ccmodel.InputError, match="wait for ever"):
        centre_with([1, 0]).replay([15], 1, engine=engine)


def two_skills(route=None, priorities=None):
    return ccmodel.CallCentre(
        period=1000,
        service=SERVICE,
        types=[{"name": "a", "calls": [1], "groups": route}, {"name": "b", "calls": [1]}],
        groups=[
            {"name": "both", "skills": ["a", "b"], "agents": [1], "priorities": priorities},
            {"name": "only a", "skills": ["a"], "agents": [1]},
        ],
    )


def test_an_arriving_call_tries_the_groups_in_order(engine):
    calls = {"arrivals": [0, 1], "service": 10, "types": ["a", "b"], "engine": engine}
    assert two_skills().replay(**calls).wait.tolist() == [0, 9]
    assert two_skills(["only a", "both"]).replay(**calls).wait.tolist() == [0, 0]


def test_a_freed_agent_takes_the_longest_wait_unless_there_are_priorities(engine):
    calls = {"arrivals": [0, 0, 1, 2], "service": [10, 500, 10, 10], "engine": engine}
    calls["types"] = ["a", "a", "b", "a"]
    assert two_skills().replay(**calls).wait.tolist() == [0, 0, 9, 18]
    assert two_skills(priorities=[1, 2]).replay(**calls).wait.tolist() == [0, 0, 19, 8]


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        (([0, 1], [1, 2, 3]), "service: has shape"),
        (([0, -1], 1), "arrivals: call 2: must not be negative"),
        (([0], 1, [np.nan]), "patience: call 1: must be a number, not NaN"),
        (([0], "long"), "service: must be numbers"),
    ],
)
def test_bad_calls_are_refused(engine, calls, message):
    with pytest.raises(ccmodel.InputError, match=message):
        centre_with([1]).replay(*calls, engine=engine)
