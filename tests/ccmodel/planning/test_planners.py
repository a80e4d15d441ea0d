import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import ccmodel
from ccmodel import InputError, formulas
from ccmodel.planning import Shift, programmes
from ccmodel.planning.search import Search
from ccmodel.plots import planning as plots

TIMES = {
    "service": {"dist": "exponential", "mean": 180},
    "patience": {"dist": "exponential", "mean": 300},
}
SMALL = ccmodel.CallCentre(
    period="30min",
    opens="08:00",
    calls=[15, 45, 25],
    busyness={"dist": "gamma", "shape": 10},
    **TIMES,
)
SKILLED = ccmodel.CallCentre(
    period="30min",
    types=[{"name": "a", "calls": [25, 12]}, {"name": "b", "calls": [10, 22]}],
    groups=[
        {"name": "=only a", "skills": ["a"]},
        {"name": "<b>both$", "skills": ["a", "b"], "cost": 1.5},
    ],
    **TIMES,
)
QUICK = {"seed": 1, "effort": 0.1}


def measured(centre, agents, days=3000):
    return ccmodel.simulate(centre.replace(agents=agents), days=days, seed=99)


@pytest.fixture(scope="module")
def skilled():
    targets = {"type_target": {"a": 0.9}, "type_period_target": 0.6, "max_abandonment": 0.06}
    return ccmodel.staff(SKILLED, shrinkage=0.25, **targets, **QUICK)


def test_the_papers_centre_needs_74_agent_hours_where_erlang_c_asks_for_79():
    plan = ccmodel.staff(ccmodel.example("lecuyer-buist"), 0.8, seed=1, effort=0.2)
    # The best plans with 73 give 0.8000, which no check should pass.
    assert (plan.agent_hours, plan.cost, plan.erlang.agent_hours) == (74, 74, 79)
    assert 70 < plan.lower_bound < 74
    assert measured(plan.centre, plan.agents)["service_level"].ci[0] > 0.8


def test_long_steady_periods_get_what_erlang_a_asks_for():
    centre = ccmodel.CallCentre(period="10h", calls=[400, 1500], **TIMES)

    def fewest(calls):
        levels = (formulas.erlang_a(calls / 36_000, 180, n, 300) for n in itertools.count(1))
        return next(n for n, state in enumerate(levels, 1) if state.service_level(20) >= 0.85)

    plan = ccmodel.staff(centre, period_target=0.85, **QUICK)
    assert plan.agents == [fewest(400), fewest(1500)]


def test_no_cheaper_staffing_meets_the_target():
    plan = ccmodel.staff(SMALL, 0.8, **QUICK)
    total, near = sum(plan.agents) - 1, [range(max(n - 2, 1), n + 3) for n in plan.agents]
    cheaper = [y for y in itertools.product(*near) if sum(y) == total]
    best = max(cheaper, key=lambda y: measured(SMALL, y, 300)["service_level"].mean)
    assert measured(SMALL, best)["service_level"].ci[1] < 0.8
    assert measured(SMALL, plan.agents)["service_level"].ci[0] > 0.8


def test_a_schedule_is_the_cheapest_cover_when_each_period_has_its_own_need():
    centre = ccmodel.CallCentre(period="10h", calls=[400, 1500, 400], **TIMES)
    matrix, costs = np.array([[1, 0, 1], [1, 1, 1], [0, 1, 1]]), [10, 11, 19]
    need = ccmodel.staff(centre, period_target=0.85, **QUICK).agents
    best = optimize.milp(costs, constraints=(matrix, need, np.inf), integrality=1)
    plan = ccmodel.schedule(centre, matrix, costs=costs, period_target=0.85, **QUICK)
    assert plan.cost == pytest.approx(best.fun)
    assert plan.agents == (matrix @ list(plan.shifts.values())).tolist()


def test_every_kind_of_target_holds_on_other_numbers(skilled):
    again = measured(SKILLED, skilled.staffing)
    assert again["service_level_by_type"].mean[0] > 0.9
    assert (again["service_level_by_type_and_period"].mean > 0.6).all()
    assert again["abandonment"].mean < 0.06
    assert len(skilled.checks) == 6
    for check in skilled.checks:
        by = "_by_type" * bool(check.type) + "_and_period" * (check.period is not None)
        index = tuple(
            i for i in (check.type and "ab".index(check.type), check.period) if i is not None
        )
        other = again[check.measure + by][index]
        error = np.hypot(check.estimate.std_error, other.std_error)
        assert check.estimate.mean == pytest.approx(other.mean, abs=4 * error)
        assert check.slack > 2 * check.estimate.std_error
    assert skilled.cost == 0.5 * skilled.staffing.sum(axis=1) @ [1, 1.5]


@pytest.mark.parametrize("definition", ["offered", "adjusted", "answered"])
def test_targets_follow_the_centres_definition_of_service_level(definition):
    plan = ccmodel.staff(SMALL.replace(service_level=definition), period_target=0.6, **QUICK)
    own = plan.results["service_level_by_period"]
    assert [c.estimate.mean for c in plan.checks] == pytest.approx(
        own.mean, abs=own.half_width.max()
    )


def test_the_check_can_be_repeated_from_the_saved_scenario(skilled, tmp_path):
    skilled.save(tmp_path / "plan.toml")
    centre, check = ccmodel.load(tmp_path / "plan.toml"), skilled.results
    again = ccmodel.simulate(centre, days=check.n, seed=check.seed, method=skilled.method)
    assert again["service_level"].mean == check["service_level"].mean


def test_a_plan_that_fails_its_check_is_repaired(monkeypatch):
    def too_lean(self, roster, reading):
        lean = roster - [0, 2, 0]
        return lean, replace(reading, staffing=lean[None])

    monkeypatch.setattr(Search, "_improve", too_lean)
    plan = ccmodel.staff(SMALL, 0.8, **QUICK)
    assert plan.repairs == 1
    assert measured(SMALL, plan.agents)["service_level"].ci[0] > 0.8


def test_a_target_that_a_plan_only_just_misses_is_not_passed():
    centre = SMALL.replace(calls=[20])
    level = measured(centre, [4], 60_000)["service_level"].ci[1]
    assert [ccmodel.staff(centre, level, seed=s, effort=0.03).agents for s in range(5)] == [[5]] * 5


def test_shrinkage_leaves_the_plan_on_the_phones(skilled):
    assert (skilled.rostered.staffing == np.ceil(skilled.staffing / 0.75)).all()
    shifts = [Shift("early", "08:00", "09:00"), Shift("late", "08:30", "09:30")]
    plan = ccmodel.schedule(SMALL, shifts, shrinkage=0.3, **QUICK)
    assert (0.7 * plan.rostered.staffing >= plan.staffing - 1e-9).all()
    assert plan.cost < plan.rostered.cost <= plan.cost / 0.7 + 2
    early, after = plan.shifts["early"], plan.rostered.shifts["early"]
    assert plan.to_csv().splitlines()[:2] == [
        "shift,group,agents,rostered",
        f"early,agents,{early},{after}",
    ]


def test_the_plan_is_the_same_on_an_executor():
    with ThreadPoolExecutor(2) as executor:
        there = ccmodel.staff(SKILLED, seed=3, effort=0.02, executor=executor)
    here = ccmodel.staff(SKILLED, seed=3, effort=0.02)
    assert there.centre == here.centre
    assert there.checks[0].estimate.mean == here.checks[0].estimate.mean


def test_empty_periods_get_nobody_unless_patient_callers_are_left():
    centre = SMALL.replace(calls=[0, 30, 0])
    assert ccmodel.staff(centre, period_target=0.8, **QUICK).agents[::2] == [0, 0]
    assert ccmodel.staff(centre.replace(patience=None), **QUICK).agents[::2] == [0, 1]


def test_a_period_with_hardly_any_calls_can_have_a_target():
    plan = ccmodel.staff(SMALL.replace(calls=[0.02, 30, 0.02]), period_target=0.7, **QUICK)
    assert plan.agents[0] == 1
    assert all(0.7 < check.estimate.mean <= 1 for check in plan.checks)


def test_a_centre_with_hardly_any_calls_can_have_a_daily_target():
    assert ccmodel.staff(SMALL.replace(calls=[0.01, 0.02]), 0.9, **QUICK).agents == [1, 1]


def test_a_target_met_by_callers_hanging_up_is_pointed_out():
    with pytest.warns(UserWarning, match="of callers hang up"):
        ccmodel.staff(SMALL.replace(patience={"dist": "exponential", "mean": 10}), **QUICK)


def test_limits_on_agents_are_kept():
    plan = ccmodel.staff(SMALL, 0.8, min_agents=[5, 1, 1], max_agents=6, **QUICK)
    assert plan.agents[0] >= 5
    assert max(plan.agents) == 6


def test_a_group_works_only_its_own_shifts():
    shifts = [
        Shift("all", periods=[1, 1]),
        Shift("cheap", periods=[1, 1], cost=0.1, groups=["=only a"]),
    ]
    plan = ccmodel.schedule(SKILLED, shifts, type_target=0.8, **QUICK)
    assert (plan.shift_staffing > 0).tolist() == [[False, True], [True, False]]


def test_many_decisions_are_rounded_to_a_plan_near_the_bound():
    types = [{"name": name, "calls": [20, 30, 40, 30] * 6} for name in "ab"]
    plan = ccmodel.staff(SKILLED.replace(types=types), 0.8, seed=1, effort=0.05)
    assert plan.staffing.size > programmes.MOST_FREE
    assert plan.cost < min(1.04 * plan.lower_bound, plan.erlang.cost)
    assert measured(plan.centre, plan.staffing, 600)["service_level"].mean > 0.8


def test_a_period_that_the_targets_let_down_is_pointed_out():
    with pytest.warns(UserWarning, match="falls to .* in period 09:00"):
        ccmodel.staff(SMALL, 0.7, max_agents=[20, 20, 1], **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 1}, "target: 100% cannot be met"),
        ({"target": 80}, "for 80% write 0.8"),
        ({"target": float("nan")}, "target: must be a number"),
        ({"target": 0}, "nothing to plan for"),
        ({"max_abandonment": 0}, "max_abandonment: 0% cannot be met"),
        ({"period_target": [0.8, 0.8]}, "period_target: has 2 values for 3 periods"),
        ({"type_target": {"sales": 0.8}}, "unknown call type 'sales'"),
        ({"shrinkage": 1}, "shrinkage: must lie between"),
        ({"confidence": 1}, "confidence: must lie between"),
        ({"min_agents": 3, "max_agents": [3, 2, 2]}, "periods 08:30 to 09:00"),
        (
            {"period_target": 0.8, "max_agents": 5},
            r"even with max_agents.*\n.*period 08:30: [^\n]*$",
        ),
    ],
)
def test_bad_or_impossible_targets_are_named(options, message):
    with pytest.raises(InputError, match=message):
        ccmodel.staff(SMALL, **options, **QUICK)


def test_a_target_that_is_narrowly_out_of_reach_is_named():
    best = measured(SMALL, [5, 5, 5])["service_level"].mean
    with pytest.raises(InputError, match=r"no plan within max_agents.*\n.*level for the day"):
        ccmodel.staff(SMALL, best + 0.01, max_agents=5, **QUICK)


def test_a_threshold_of_nothing_cannot_be_met():
    with pytest.raises(InputError, match="even with ample agents"):
        ccmodel.staff(SMALL.replace(threshold=0), **QUICK)


def test_a_period_that_no_shift_covers_is_named():
    with pytest.raises(InputError, match="no shift covers periods 08:00, 09:00"):
        ccmodel.schedule(SMALL, [[0], [1], [0]])
    shifts = [Shift("x", periods=[1, 0]), Shift("y", periods=[0, 1], groups=["=only a"])]
    with pytest.raises(InputError, match="serves 'b' covers period 2"):
        ccmodel.schedule(SKILLED, shifts)
    with pytest.raises(InputError, match=r"ample agents on every shift:\n.*for the day"):
        ccmodel.schedule(SMALL, [[0], [1], [0]], min_agents=0, **QUICK)


def test_callers_who_never_hang_up_need_a_last_shift_and_a_service_level():
    patient = SMALL.replace(calls=[15, 45, 0], patience=None)
    with pytest.raises(InputError, match="no shift covers the last period, 09:00"):
        ccmodel.schedule(patient, [[1], [1], [0]])
    with pytest.raises(InputError, match="nobody hangs up"):
        ccmodel.staff(patient, max_abandonment=0.05)


def test_input_past_a_limit_or_of_the_wrong_kind_is_refused():
    with pytest.raises(InputError, match="past the limit of 1,000,000"):
        ccmodel.staff(SMALL.replace(calls=[1e6] * 3))
    with pytest.raises(InputError, match="costs: has 2 values for 1 shifts"):
        ccmodel.schedule(SMALL, [[1], [1], [1]], costs=[1, 2])
    with pytest.raises(TypeError, match="unknown option 'days'"):
        ccmodel.staff(SMALL, days=10)


def test_names_stay_text_in_tables_and_plots(skilled):
    assert "1,'=only a," in skilled.to_csv()
    labels = plots.cover(skilled).get_legend_handles_labels()[1]
    assert r"<b>both\$" in labels
    assert "&#x27;a&#x27;" in skilled._repr_html_()


def test_the_plot_stacks_the_groups_against_the_workload(skilled):
    steps = {patch.get_label(): patch.get_data().values for patch in plots.cover(skilled).patches}
    assert steps[r"<b>both\$"].tolist() == skilled.agents
    assert steps["workload (erlangs)"] == pytest.approx([3.5, 3.4])


def test_the_solver_cannot_write_to_standard_output(capfd):
    with programmes._silence():
        os.write(1, b"debugging")
    os.write(1, b"report")
    assert capfd.readouterr().out == "report"
