import json

import pytest

import ccmodel
from ccmodel.cli import main

SCENARIO = """
period = "30min"
opens = "08:00"
calls = [15, 45, 25]
service = { dist = "exponential", mean = "3min" }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "centre.toml").write_text(SCENARIO)
    (tmp_path / "shifts.csv").write_text("name,start,end\nearly,08:00,09:00\nlate,08:30,09:30\n")
    (tmp_path / "early.csv").write_text("name,start,end\nearly,08:00,09:00\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(capfd, line):
    status = main([*line.split(), "--effort", "0.05"])
    return status, *capfd.readouterr()


def test_staff_prints_one_json_object_and_saves_the_plan(capfd, folder):
    line = "staff centre.toml --target 85% --json -o plan.toml --csv plan.csv --plot plan.png"
    status, out, _ = run(capfd, line)
    report = json.loads(out)
    level = report["estimates"]["service_level"]
    assert status == 0
    assert {"mean", "std_error", "ci", "variance_reduction"} <= set(level)
    assert level["ci"][0] > 0.85
    assert report["checks"][0]["estimate"]["mean"] == level["mean"]
    assert report["lower_bound"]["proved"] is False
    assert report["cost"] == sum(report["agents"]) / 2
    assert list(ccmodel.load("plan.toml").agents) == report["agents"]
    rows = [row.split(",") for row in (folder / "plan.csv").read_text().splitlines()[1:]]
    assert [int(row[2]) for row in rows] == report["agents"]
    assert (folder / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_schedule_reports_shifts_shrinkage_and_each_target(capfd):
    line = "schedule centre.toml --shifts shifts.csv --costs 10,12 --period-target 0.7,0.8,0.7"
    report = json.loads(run(capfd, line + " --json")[1])
    early, late = report["shifts"].values()
    assert report["agents"] == [early, early + late, late]
    assert report["cost"] == 10 * early + 12 * late
    assert [check["target"] for check in report["checks"]] == [0.7, 0.8, 0.7]
    text = run(capfd, line + " --shrinkage 30%")[1]
    for words in ("after 30% shrinkage", "Erlang C", "heuristic", "in period 08:30", "99% conf"):
        assert words in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("staff centre.toml --target 80", "write 0.8"),
        ("staff centre.toml --type-target sales=0.9", "unknown call type 'sales'"),
        ("staff centre.toml --max-agents 2", "cannot be met"),
        ("staff centre.toml -o centre.toml --force", "the file being read"),
        ("staff centre.toml --csv early.csv", "add --force"),
        ("staff centre.toml --plot nowhere/plan.png", "does not exist"),
        ("schedule centre.toml --shifts shifts.csv -o shifts.csv --force", "the file being read"),
        ("schedule centre.toml --shifts early.csv --cover", "--effort does not apply"),
        ("schedule centre.toml --shifts missing.csv", "missing.csv"),
    ],
)
def test_bad_input_exits_with_2_and_loses_nothing(capfd, folder, line, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, out, err = run(capfd, line)
    assert (status, out) == (2, "")
    assert message in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_table_gives_the_agents_to_cover_and_their_shrinkage(capfd, folder):
    (folder / "need.csv").write_text(
        "start,required,shrinkage\n08:00,3,0%\n08:30,5,0%\n09:00,2,50%\n"
    )
    assert main(["schedule", "need.csv", "--shifts", "shifts.csv", "--json", "--csv", "c.csv"]) == 0
    assert json.loads(capfd.readouterr().out)["shifts"] == {"early": 3, "late": 4}
    assert (folder / "c.csv").read_text().split()[1:] == ["early,agents,3", "late,agents,4"]


def test_periods_that_no_shift_covers_are_listed_and_the_start_is_stated(capfd):
    status, out, err = run(capfd, "schedule centre.toml --shifts early.csv --max-wait 30s")
    assert (status, "No shift covers period 09:00" in err) == (0, True)
    for words in ("UNCOVERED: 09:00", "opens empty", "mean wait in period 08:30", "single days"):
        assert words in out
