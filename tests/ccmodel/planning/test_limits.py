"""Plans for steady centres and for weeks, under ceilings and within the shifts' limits."""

import itertools

import numpy as np
import pytest
from scipy import stats

import ccmodel
from ccmodel import InputError, formulas
from ccmodel.planning import Shift, cover
from ccmodel.planning.shifts import patterns

SERVICE = {"dist": "exponential", "mean": 180}
STANDARD = ccmodel.CallCentre(period="30min", calls=[100], service=SERVICE, start="steady")
MORNING = ccmodel.CallCentre(period="1h", opens="08:00", calls=[30] * 4, service=SERVICE)
QUICK = {"seed": 1, "effort": 0.05}


def test_the_planners_standard_case_needs_14_agents_and_20_rostered():
    plan = ccmodel.staff(STANDARD, 0.8, shrinkage=0.3, **QUICK)
    assert (plan.agents, plan.rostered.agents, plan.erlang.agents) == ([14], [20], [14])
    days = ccmodel.simulate(plan.centre, 4000, seed=2, method="crude").samples
    met = np.mean(days["good"] >= 0.8 * days["arrivals"])
    assert plan.days_met == plan.checks[0].days_met == pytest.approx(met, abs=0.045)


def test_a_flat_day_round_the_clock_is_staffed_alike_from_midnight():
    plan = ccmodel.staff(STANDARD.replace(calls=[100] * 4), period_target=0.83, **QUICK)
    assert plan.agents == [14] * 4


def test_a_longest_wait_gets_what_erlang_c_asks_for():
    fewest = next(n for n in itertools.count(11) if formulas.mmc(100 / 1800, 180, n).wait <= 5)
    plan = ccmodel.staff(STANDARD, max_wait="5s", **QUICK)
    assert plan.agents == plan.erlang.agents == [fewest]
    assert [check.measure for check in plan.checks] == ["mean_wait"]
    assert plan.checks[0].estimate.ci[1] < 5


def test_a_ceiling_on_occupancy_holds_in_each_period_beside_the_usual_target():
    plan = ccmodel.staff(STANDARD.replace(calls=[100, 200]), max_occupancy=0.6, **QUICK)
    again = ccmodel.simulate(plan.centre, 1000, seed=2)["occupancy_by_period"].mean
    assert np.all(again < 0.6)
    assert np.all(again * plan.agents / (np.array(plan.agents) - 1) > 0.595)
    assert plan.checks[0].target == 0.8


def test_the_effort_rises_until_a_rare_miss_can_be_ruled_out():
    centre = MORNING.replace(calls=[5] * 8, patience={"dist": "exponential", "mean": 300})
    plan = ccmodel.staff(centre, max_abandonment=0.000635, seed=1, effort=0.01)
    assert plan.results.n > 1000  # the most that this effort allows at first
    assert max(plan.agents) <= 4


def test_shrinkage_may_differ_by_period():
    plan = ccmodel.staff(MORNING, shrinkage=[0, 0.5, 0.2, 0], **QUICK)
    assert plan.rostered.agents == np.ceil(plan.agents / np.array([1, 0.5, 0.8, 1])).tolist()
    assert "after shrinkage" in repr(plan).encode("cp1252").decode("cp1252")


def test_each_shift_stays_within_its_limits_after_shrinkage_too():
    shifts = [
        Shift("cheap", "08:00", "12:00", cost=1, most=3),
        Shift("early", "08:00", "10:00", least=5),
        Shift("late", "10:00", "12:00"),
    ]
    rostered = ccmodel.schedule(MORNING, shifts, shrinkage=0.3, **QUICK).rostered.shifts
    assert (rostered["cheap"], rostered["early"]) == (3, 5)
    with pytest.raises(InputError, match="cannot be met even with the shifts' limits"):
        ccmodel.schedule(MORNING, [Shift("all", "08:00", "12:00", most=1)], **QUICK)
    with pytest.raises(InputError, match="least is 3, which is above its most of 2"):
        Shift("all", "08:00", "12:00", least=3, most=2)


def test_given_agents_are_covered_at_the_least_cost():
    matrix = stats.bernoulli.rvs(0.5, size=(4, 5), random_state=3)
    costs, needed = [3, 5, 4, 7, 2], [3, 5, 5, 2]
    rosters = np.array(list(itertools.product(range(6), repeat=5)))
    least = min(rosters[(rosters @ matrix.T >= needed).all(axis=1)] @ costs)
    assert cover(MORNING.replace(agents=needed), matrix, costs=costs).cost == least
    with pytest.raises(InputError, match="no shift covers period 08:00"):
        cover(MORNING.replace(agents=needed), [Shift("late", "09:00", "12:00")])


def test_a_short_break_costs_its_own_length_once_the_periods_are_split():
    shift = Shift("all", "08:00", "12:00", breaks=[("10:00", "10:15")])
    (pattern,) = patterns(MORNING.split("15min"), [shift])
    assert (pattern.covers.sum(), pattern.cost) == (15, 3.75)


def test_periods_that_no_shift_covers_can_be_left_out():
    with pytest.warns(UserWarning, match="periods 08:00, 11:00.* leave out 60 of the 120 calls"):
        plan = ccmodel.schedule(
            MORNING, [Shift("x", "09:00", "11:00")], uncovered="skip", max_agents=[9] * 4, **QUICK
        )
    assert plan.uncovered == ("08:00", "11:00")
    assert plan.centre.calls == (0, 30, 30)


WEEK = MORNING.replace(days=["2025-01-10", "2025-01-11"], calls=[60, 60, 20, 0])


def test_each_day_of_a_week_has_its_own_shifts():
    shifts = [Shift("a", "08:00", "10:00", days=["Fri"]), Shift("b", periods=[1, 0], days=["Sat"])]
    plan = ccmodel.schedule(WEEK, shifts, period_target=0.8, **QUICK)
    assert list(plan.shifts) == ["a, 2025-01-10", "b, 2025-01-11"]
    assert plan.agents[0] > plan.agents[2] > plan.agents[3] == 0
    assert 0 < plan.days_met < 1
    with pytest.raises(InputError, match="no `days` to choose among"):
        ccmodel.schedule(MORNING, shifts)


def test_a_night_shift_wraps_round_a_steady_week():
    week = MORNING.replace(period="12h", opens=0, days=["Sat", "Sun"])
    night = [Shift("n", "12:00", "12:00")]
    found = {p.name: p.covers.tolist() for p in patterns(week.replace(start="steady"), night)}
    assert found == {"n, Sat": [0, 1, 1, 0], "n, Sun": [1, 0, 0, 1]}
    assert [p.name for p in patterns(week, night)] == ["n, before Sat", "n, Sat", "n, Sun"]


def test_a_day_of_your_own_is_planned_for():
    class Paperwork(ccmodel.Day):
        def on_service(self, call):
            yield self.env.timeout(3 * call.service)

    centre = MORNING.replace(calls=[8])
    slower = centre.replace(service=SERVICE | {"mean": 540})
    plan = ccmodel.staff(centre, 0.85, day=Paperwork, seed=1, effort=0.02)
    assert plan.agents == ccmodel.staff(slower, 0.85, **QUICK).agents
    assert plan.agents > ccmodel.staff(centre, 0.85, **QUICK).agents
