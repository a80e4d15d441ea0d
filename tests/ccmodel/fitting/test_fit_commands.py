import csv
import json

import pytest
from matplotlib import pyplot

import ccmodel
from ccmodel.bundled import data_path
from ccmodel.cli import main

COUNTS, CALLS = (str(data_path("samples", f"{name}.csv")) for name in ("counts", "calls"))
QUICK = ["--days", "5", "--method", "crude", "--engine", "simpy", "--daily"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_fit_writes_what_python_fits(capsys, tmp_path):
    assert main(["fit", COUNTS, "-o", "c.toml", "--period", "1h", "--json"]) == 0
    printed = capsys.readouterr()
    with pytest.warns(UserWarning, match="no handle times"):
        centre = ccmodel.fit(COUNTS, period="1h").centre
    assert ccmodel.load("c.toml") == centre
    assert json.loads(printed.out)["calls"] == list(centre.calls)
    assert json.loads(printed.out)["missing_days"] == ["2025-03-17"]
    assert "warning: the history has no handle times" in printed.err
    assert "# Missing days (1): 2025-03-17." in (tmp_path / "c.toml").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["fit", CALLS, "-o"], "c.toml"),
        (["fit", CALLS, "--csv"], "c.csv"),
        (["fit", CALLS, "--plot"], "c.svg"),
        (["init"], "c.toml"),
    ],
)
def test_nothing_is_overwritten_without_force(capsys, tmp_path, command, name):
    (tmp_path / name).write_text("mine")
    assert main([*command, name]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "mine"
    assert main([*command, name, "--force"]) == 0
    assert (tmp_path / name).read_text("utf-8") != "mine"


def test_the_history_is_never_overwritten(capsys, tmp_path):
    (tmp_path / "h.csv").write_text("mine")
    assert main(["fit", "h.csv", "--csv", "./h.csv", "--force"]) == 2
    assert "this is the file being read" in capsys.readouterr().err
    with pytest.raises(ccmodel.InputError, match="overwrite=True"):
        ccmodel.fit(CALLS).save("h.csv")


def test_names_stay_text(capsys, tmp_path):
    names = {"sales": "=1+1", "support": r"[red]$\bad{$ [/x]"}
    log = data_path("samples", "calls.csv").read_text()
    for old, new in names.items():
        log = log.replace(old, new)
    (tmp_path / "$a^$.csv").write_text(log)
    assert main(["fit", "$a^$.csv", "--by-type", "-o", "c.toml", "--csv", "c.csv"]) == 0
    assert names["support"] in capsys.readouterr().out
    assert [kind.name for kind in ccmodel.load("c.toml").types] == list(names.values())
    with open("c.csv", newline="") as file:
        assert next(csv.reader(file))[-2:] == ["'=1+1", names["support"]]
    found = ccmodel.fit("$a^$.csv")
    assert ccmodel.load("c.csv", service=200).calls == found.centre.calls
    figure = found.plot()
    figure.draw_without_rendering()  # As mathematics, these names would raise.
    assert figure.axes[-1].get_legend().get_texts()[0].get_text() == r"[red]\$\bad{\$ [/x]"
    pyplot.close(figure)


@pytest.mark.parametrize("words", [[], ["m.toml", "--multi-skill"], ["plan.csv"]])
def test_what_init_writes_can_be_simulated(capsys, words):
    assert main(["init", *words]) == 0
    assert main(["simulate", words[0] if words else "centre.toml", *QUICK]) == 0
    assert "service level (%)" in capsys.readouterr().out


def test_a_report_states_what_was_assumed_of_a_plan(capsys, tmp_path):
    (tmp_path / "p.csv").write_text("hora;recibidos;agents;notes\n8:00;20;2,5;\n9:00;30;3;x\n")
    options = ["--column", "calls=recibidos", "--service", "200s", "--busyness", "10%"]
    assert main(["simulate", "p.csv", *options, *QUICK, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["assumptions"] == [
        "Read as 2 × 1h from 08:00.",
        "Columns: start = 'hora', calls = 'recibidos', agents = 'agents'. Not used: 'notes'.",
        "Agents are rounded to the nearest whole number.",
        "Calls arrive at random, at a steady rate within each period.",
        "Handle time: exponential, mean 200s (as given).",
        "Patience: unlimited (assumed; --patience sets it).",
        "Busyness: gamma with shape 100, so days vary by 10.0% beyond chance (as given).",
        "Threshold: 20s (assumed; --threshold sets it).",
        "Start: empty (assumed; --start sets it).",
    ]
