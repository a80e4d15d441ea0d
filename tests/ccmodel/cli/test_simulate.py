import json
import subprocess
import sys

import pytest

import ccmodel
from ccmodel.cli import main

MEASURES = ["service_level", "abandonment", "mean_wait", "occupancy"]
SMALL = ccmodel.example().replace(period=600, calls=[20, 30], agents=[3, 4])


@pytest.fixture
def saved(tmp_path):
    def save(centre, name="centre.toml"):
        ccmodel.save(centre, tmp_path / name)
        return str(tmp_path / name)

    return save


def test_json_is_one_object_with_the_librarys_estimates(capsys):
    assert main(["simulate", "--days", "400", "--seed", "3", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    results = ccmodel.simulate(ccmodel.example(), days=400, seed=3)
    assert report["estimates"] == {name: results[name].to_dict() for name in MEASURES}
    assert len(report["by_period"]["mean_wait"]["mean"]) == len(report["periods"]) == 13


def test_the_report_shows_names_as_they_are_and_writes_a_plot(saved, tmp_path, capsys):
    path, plot = saved(SMALL.replace(name="[bold]$1 and $2\x1b")), tmp_path / "plot.svg"
    assert main(["simulate", path, "--days", "50", "--engine", "simpy", "--plot", str(plot)]) == 0
    report = capsys.readouterr().out
    assert report.startswith("[bold]$1 and $2\\x1b: 2 × 10min, 50 calls expected")
    assert "08:10" in report
    assert "[bold]$1 and $2" in plot.read_text()


def test_several_skills_are_reported_by_type_and_group(capsys):
    assert main(["simulate", "multi-skill", "--days", "40"]) == 0
    labels = [line[:7].strip() for line in capsys.readouterr().out.splitlines()]
    assert {"type 2", "group 1", "period"} <= set(labels)


def test_compare_gives_the_second_less_the_first(saved, tmp_path, capsys):
    paths = [saved(SMALL), saved(SMALL.replace(agents=[4, 5]), "more.toml")]
    assert main(["compare", *paths, "--days", "400", "--method", "crude", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    change, before, after = (report[k]["service_level"] for k in ("estimates", "before", "after"))
    assert change["ci"][0] > 0
    assert change["mean"] == pytest.approx(after["mean"] - before["mean"])
    independent = (before["std_error"] ** 2 + after["std_error"] ** 2) / change["std_error"] ** 2
    assert change["variance_reduction_over_independent"] == pytest.approx(independent)
    assert main(["compare", *paths, "--days", "50", "--plot", str(tmp_path / "plot.png")]) == 0
    assert "B - A in detail" in capsys.readouterr().out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("default::variance.StatisticalWarning")
def test_unlike_centres_are_compared_by_the_day(saved, capsys):
    assert main(["compare", saved(SMALL), "multi-skill", "--days", "20"]) == 0
    printed = capsys.readouterr().out
    assert "in detail" not in printed
    assert "share almost no random numbers" in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.toml"], "missing.toml: No such file"),
        (["--days", "0"], "days must be"),
        (["--seed", "-1"], "seed must be"),
        (["--method", "fastest"], "unknown method"),
        (["--plot", "plot.doc"], "plot.doc: a plot's name must end in"),
        (["--plot", "plot.png", "--daily"], "--daily leaves out"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(words, message, capsys):
    assert main(["simulate", *words]) == 2
    output = capsys.readouterr()
    assert not output.out
    assert message in output.err
    assert output.err.count("\n") == 1


def test_a_centre_that_cannot_run_is_refused_by_name(saved, capsys):
    assert main(["simulate", saved(SMALL.replace(agents=[1, 0], patience=None))]) == 2
    assert "centre.toml: agents: callers would wait for ever" in capsys.readouterr().err


@pytest.mark.parametrize("command", [[], ["simulate"], ["compare"]])
def test_help_imports_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "ccmodel", *command, "--help"]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    assert run.stdout.startswith("usage: ccmodel")
    assert "numpy" not in run.stderr
