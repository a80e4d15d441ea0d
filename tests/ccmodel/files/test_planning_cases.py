"""Planners' tables, from the command line to the plan."""

import json
from pathlib import Path

import numpy as np
import pytest

import ccmodel
from ccmodel.cli import main


@pytest.fixture
def report(monkeypatch, capfd):
    monkeypatch.chdir(Path(__file__).parent / "exports")

    def run(line):
        effort = ["--effort", "0.05"] * ("required" not in line and "simulate" not in line)
        assert main([*line.split(), *effort, "--json"]) == 0
        return json.loads(capfd.readouterr().out)

    return run


def test_a_day_round_the_clock_is_alike_from_midnight(report):
    found = report("simulate flat_24h.csv --days 100")
    levels = found["by_period"]["service_level"]
    assert abs(levels["mean"][0] - 0.618) < 4 * levels["std_error"][0]  # Erlang C


def test_one_interval_is_staffed_for_steady_state(report):
    assert report("staff one_interval_long.csv --period 30min")["agents"] == [40]
    found = report("staff one_interval.csv --period 30min --shrinkage 30%")
    assert (found["agents"], found["rostered"]["agents"]) == ([14], [20])


def test_each_day_of_a_week_has_its_own_busyness():
    centre = ccmodel.load(Path(__file__).parent / "exports/week_busyness.csv", busyness="10%")
    weeks = ccmodel.simulate(centre, 200, seed=1, method="crude").samples["arrivals"]
    cv = np.sqrt((0.1**2 + 1 / 1000) / 7)
    assert weeks.std() / 7000 == pytest.approx(cv, rel=4 / np.sqrt(2 * 200))


@pytest.mark.parametrize(
    ("shifts", "uncovered"),
    [("shift_gap.csv", ["08:00"]), ("shift_short_break.csv --period 15min", ["10:00"])],
)
def test_only_what_no_shift_covers_is_left_out(report, shifts, uncovered):
    found = report(f"schedule hourly_plan.csv --shifts {shifts}")
    assert found["uncovered"] == uncovered
    assert found["agents"].count(0) == 1


def test_shifts_in_spanish_and_with_limits(report):
    assert list(report("schedule hourly_plan.csv --shifts shifts_spanish.csv")["shifts"]) == ["A"]
    shifts = report("schedule hourly_plan.csv --shifts shift_limits.csv")["shifts"]
    assert shifts["all"] <= 2
    assert 1 <= min(shifts["am"], shifts["pm"]) <= max(shifts["am"], shifts["pm"]) <= 5


def test_required_agents_are_covered(report):
    found = report("schedule required_agents.csv --shifts shift_limits.csv")
    assert (found["agents"], found["agent_hours"]) == ([5] * 4, 20)


def test_a_ceiling_on_occupancy(report):
    found = report("staff big_centre.csv --max-occupancy 85% --start steady")
    assert 197 <= min(found["agents"]) <= max(found["agents"]) <= 200


def test_shrinkage_comes_from_its_column(report):
    found = report("staff chat_plan.csv")
    rostered = np.ceil(np.divide(found["agents"], [0.7, 0.65]) - 1e-9)
    assert found["rostered"]["agents"] == rostered.tolist()
