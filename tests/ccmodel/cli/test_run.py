import csv
import json
import sys

import pytest

import variance as vr
from ccmodel.cli import main

SOURCE = """\
import random
from shop_prices import PRICE

print("loading")

class g:
    tills = 1

def day(hours=8, rota=(1,), rule="fifo"):
    print("a day")
    load = random.uniform(0, 2)
    return {"wait": load / g.tills, "sales": PRICE * hours * sum(rota) * len(rule) * load}

def busy_day():
    return day(hours=12)

def cooling(streams, until=10.0):
    return 3 + 5 / until + streams["noise"].normal(0, 0.1)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "shop.py").write_text(SOURCE)
    (tmp_path / "shop_prices.py").write_text("PRICE = 0.25")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name in ("shop", "shop_prices"):
        sys.modules.pop(name, None)


def report(capsys, *words):
    assert main(["run", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_one_model_gives_the_librarys_estimates_and_nothing_else(capsys):
    found = report(capsys, "shop.py:day", "--runs", "30", "--seed", "3")
    assert found == vr.Auto(vr.adopt(sys.modules["shop"].day)).run(30, 3).to_dict()


def test_settings_make_a_grid_and_the_files_agree(capsys, folder):
    found = report(
        capsys, "shop.py:day", "--set", "tills=1..2", "--set", "rota=[1,1],[2,3]", "--set",
        "rule=ab", "--method", "antithetic", "--effects", "--csv", "t.csv", "--save", "t.zip",
        "--plot", "t.png",
    )  # fmt: skip
    changes = found["changes"]["tills=2, rota=[2, 3]"]
    assert (changes["wait"]["mean"], changes["sales"]["mean"]) == pytest.approx((-0.5, 12))
    assert found["effects"]["wait"]["tills"]["2"]["mean"] == pytest.approx(-0.5)
    with open("t.csv") as file:
        assert float(list(csv.DictReader(file))[-1]["change"]) == changes["sales"]["mean"]
    assert vr.Comparison.load("t.zip").to_dict()["changes"] == found["changes"]
    assert (folder / "t.png").read_bytes().startswith(b"\x89PNG")


def test_several_functions_are_compared_in_a_table(capsys):
    assert main(["run", "shop.py:day", "shop.py:busy_day", "--set", "g.tills=2"]) == 0
    printed = capsys.readouterr().out
    assert "Highest: 'busy_day'." in printed
    assert "a day" not in printed


@pytest.mark.parametrize(("precision", "most"), [("0.1", 0.1), ("5%", 0.055)])
def test_a_precision_is_reached(capsys, folder, precision, most):
    words = "--precision", precision, "--output", "wait", "--method", "crude", "--plot", "one.png"
    low, high = report(capsys, "shop.py:day", *words)["estimates"]["wait"]["ci"]
    assert most / 2 < (high - low) / 2 <= most
    assert (folder / "one.png").exists()


def test_steady_state(capsys):
    found = report(capsys, "shop.py:cooling", "--steady-state", "until", "--method", "antithetic")
    assert found["estimates"]["value"]["mean"] == pytest.approx(3)
    assert found["length"] == 5 * found["warm_up"]


@pytest.mark.parametrize("name", ["my model.py", "random.py"])
def test_a_file_may_have_any_name(capsys, folder, name):
    (folder / name).write_text("\ufeffimport random\ndef run(): return random.random()", "utf-8")
    mean = report(capsys, name, "--method", "antithetic")["estimates"]["value"]["mean"]
    assert mean == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("shp.py:day", "'shop.py', 'shop_prices.py'"),
        ("shop.py:dya", "'day', 'busy_day', 'cooling'"),
        ("shop.py", "name a function"),
        ("shop.py:day --set till=1,2", "It has hours, rota, rule, PRICE, g.tills"),
        ("shop.py:day --set tills", "nurses=1,2,3"),
        ("shop.py:day --set tills=1,two", "'two' is not one"),
        ("shop.py:day --set tills=1..99999999", "1 to 10,000 values"),
        (
            "shop.py:day --set tills=0",
            "ZeroDivisionError: float division by zero (shop.py, line 12)",
        ),
        ("shop.py:day --precision much", "such as 0.1 or 5%"),
        ("shop.py:day --runs 0", "at least 2"),
        ("shop.py:day --output wiat", "'wait', 'sales'"),
        ("shop.py:day --effects", "need one model and a grid"),
        ("shop.py:day --csv shop.py", "the model's own file"),
        ("shop.py:day --csv nowhere/t.csv", "a folder that exists"),
        (
            "broken.py:run",
            "loading it raised NameError: name 'x' is not defined (broken.py, line 2)",
        ),
    ],
)
def test_mistakes_get_a_message(capsys, folder, words, message):
    (folder / "broken.py").write_text("\nx")
    assert main(["run", *words.split()]) == 2
    assert message in capsys.readouterr().err
