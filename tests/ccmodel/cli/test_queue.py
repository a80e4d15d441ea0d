import json

import pytest

from ccmodel.cli import main
from ccmodel.queue import single_server


def test_by_default_it_shows_the_slides_queue_three_ways(capsys, tmp_path):
    assert main(["queue", "--plot", str(tmp_path / "queue.png")]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "wait, mean 49.554 49.554 49.554 81.000" in lines
    assert "The three versions agree exactly on the 97 waits." in lines
    assert any(line.startswith("customers a second") for line in lines)
    assert "too short to give an interval" in lines[-1]
    assert (tmp_path / "queue.png").read_bytes().startswith(b"\x89PNG")


def test_json_with_an_interval_for_a_long_run(capsys):
    words = "--gap 1min --service gamma:20s,cv=0.5 --customers 5e3 --warmup 100 --generator sfc64"
    assert main(["queue", *words.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["waits_agree"]
    assert found["steady_state"]["wait"] == pytest.approx(6.25)
    assert abs(found["batch_means"]["mean"] - 6.25) < 4 * found["batch_means"]["std_error"]
    assert [v["report"]["wait"]["observations"] for v in found["versions"].values()] == [4900] * 3


@pytest.mark.parametrize(
    ("words", "remark"),
    [
        ("--service 11", "no finite limit"),
        ("--gap constant:10 --service empirical:4,7,15", "No formula"),
        ("--horizon 0.001", "on the 0 waits"),
    ],
)
def test_it_says_what_it_cannot_know(capsys, words, remark):
    assert main(["queue", *words.split()]) == 0
    assert remark in capsys.readouterr().out


def test_a_disagreement_is_reported(capsys, monkeypatch):
    right = single_server.VERSIONS["lindley"]
    wrong = lambda **customers: right(**customers)._replace(waits=[0.0] * 97)  # noqa: E731
    monkeypatch.setitem(single_server.VERSIONS, "lindley", wrong)
    assert main(["queue"]) == 1
    assert "DO NOT AGREE" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--gap gamma", "gap: cannot read"),
        ("--gap gama:3", "did you mean 'gamma'"),
        ("--service gamma:3", "service: the gamma distribution needs either shape or cv"),
        ("--service gamma:3,shap=2", "did you mean 'shape'"),
        ("--horizon 1e11", "horizon: brings 10,000,000,000 customers"),
        ("--customers many", "customers: must be a number"),
        ("--warmup 1000", "warmup"),
        ("--seed -1", "seed"),
        ("--plot queue.doc", "queue.doc"),
    ],
)
def test_bad_input_exits_with_2(capsys, words, message):
    assert main(["queue", *words.split()]) == 2
    output = capsys.readouterr()
    assert (output.out, message in output.err) == ("", True)
