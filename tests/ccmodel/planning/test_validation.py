import datetime
import json

import numpy as np
import pytest

import ccmodel
from ccmodel import InputError, formulas
from ccmodel.cli import main

CENTRE = ccmodel.CallCentre(
    period="1h",
    opens="09:00",
    calls=[60, 90],
    agents=[4, 6],
    service={"dist": "exponential", "mean": 180},
    patience={"dist": "exponential", "mean": 300},
)
QUICK = {"days": 1000, "seed": 1}


@pytest.fixture(autouse=True)
def few_replays(monkeypatch):
    monkeypatch.setattr("ccmodel.planning.validation._MOST_REPLAYS", 100)


def write(tmp_path, heading, rows):
    path = tmp_path / "history.csv"
    path.write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def counts(tmp_path, days, first_hour=9, hours=1):
    """A history from a Monday on, with a row of counts for each day."""
    rows = (
        (datetime.date(2025, 1, 6) + datetime.timedelta(day), f"{first_hour + hours * at:02}:00", n)
        for day, own in enumerate(days)
        for at, n in enumerate(own)
        if n is not None
    )
    return write(tmp_path, "date,time,calls", rows)


def test_a_history_that_follows_the_scenario_keeps_its_promise(tmp_path):
    days = np.random.default_rng(1).poisson(CENTRE.calls, (200, 2))
    found = ccmodel.validate(CENTRE, counts(tmp_path, days), **QUICK)
    for name in ("service_level", "abandonment", "mean_wait_by_period"):
        error = np.hypot(found.replayed[name].std_error, found.promised[name].std_error)
        assert np.all(abs(found.gap(name)) < 4 * error)
    assert found.calls == pytest.approx(days.mean(axis=0))
    assert not found.observed


def test_days_that_vary_more_than_the_scenario_says_break_it(tmp_path):
    found = ccmodel.validate(CENTRE, counts(tmp_path, [[60, 30], [60, 150]] * 20), **QUICK)
    assert found.replayed["service_level"].ci[1] < found.promised["service_level"].ci[0]
    assert "most at 10:00, by -" in repr(found)


def test_a_steady_centre_is_replayed_after_the_day_before(tmp_path):
    centre = CENTRE.replace(period="12h", opens=0, calls=[40, 40], agents=[1, 1], start="steady")
    centre = centre.replace(service={"dist": "exponential", "mean": 700}, patience=None)
    days = np.random.default_rng(1).poisson(40, (300, 2))
    found = ccmodel.validate(centre, counts(tmp_path, days, 0, 12), **QUICK)
    level = found.replayed["service_level_by_period"]
    exact = formulas.mm1(40 / 43_200, 700).service_level(20)
    assert np.all(abs(level.mean - exact) < 4 * level.std_error)
    # The second of two days meets the first one's backlog, which is days of work.
    backlog = ccmodel.validate(centre, counts(tmp_path, [[0, 400], [20, 0]], 0, 12), **QUICK)
    assert backlog.replayed["service_level_by_period"].mean[0] == 0


def test_each_weekday_meets_its_own_agents(tmp_path):
    week = CENTRE.replace(days=["Tue", "Mon"], calls=[10, 10, 20, 20], agents=[0, 0, 50, 50])
    days = [[20, 20], [10, 10], *[[5, 5]] * 5, [30, 30], [10, None]]
    found = ccmodel.validate(week.replace(threshold=1e-6), counts(tmp_path, days), **QUICK)
    assert found.days == ("2025-01-06", "2025-01-07", "2025-01-13")
    assert found.calls.tolist() == [10, 10, 25, 25]
    assert found.replayed["abandonment_by_period"].mean.tolist() == [1, 1, 0, 0]
    assert "Left out: 5 days that the scenario lacks and 1 day with gaps." in found.notes


def test_a_log_is_replayed_call_by_call_beside_what_it_records(tmp_path, capsys):
    calls = [("09:00:00", 0, 100, "answered"), ("09:00:10", 30, 100, "answered")]
    calls += [("10:30:00", 5, "", "abandoned"), ("10:40:00", 0, 100, "answered")]
    rows = [(f"2025-01-0{day} {time}", *rest) for day in (6, 7) for time, *rest in calls]
    history = write(tmp_path, "start,wait,handle_time,outcome", rows)
    centre = CENTRE.replace(agents=[1, 1], service={"dist": "constant", "mean": 100}, patience=None)
    ccmodel.save(centre.replace(calls=[2, 2]), scenario := tmp_path / "centre.toml")
    words = ["validate", str(scenario), str(history), "--days", "100"]
    assert main([*words, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["replayed"]["by_period"]["mean_wait"]["mean"] == pytest.approx([45, 0])
    observed = {name: one["mean"] for name, one in report["observed"]["estimates"].items()}
    assert observed == {"service_level": 0.75, "abandonment": 0.25, "mean_wait": 8.75}
    assert main([*words, "--dates", "2025-01-07", "--plot", str(tmp_path / "plot.png")]) == 0
    assert "observed" in capsys.readouterr().out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_compared_is_pointed_out(tmp_path):
    history = counts(tmp_path, [[60, 90, 50]] * 3)
    with pytest.warns(UserWarning, match="150 calls outside the scenario's hours"):
        ccmodel.validate(CENTRE, history, **QUICK)
    with pytest.raises(InputError, match="agents is missing"):
        ccmodel.validate(CENTRE.replace(agents=None), history)
    with pytest.raises(InputError, match=r"history\.csv: has no calls within"):
        ccmodel.validate(CENTRE.replace(opens="15:00"), history)
    with pytest.raises(InputError, match="none of the scenario's call types"):
        ccmodel.validate(ccmodel.example("multi-skill"), history)
