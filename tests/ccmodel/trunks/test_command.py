import json

import pytest

from ccmodel.cli import main

SMALL = "arrival_rates = [1, 2]\nservice_rates = [3, 4]\nagents = [1, 2]\n"


@pytest.fixture
def command(capsys):
    def run(*words):
        status = main(["trunks", *map(str, words)])
        return status, *capsys.readouterr()

    return run


def test_the_report_sets_the_papers_figures_beside_the_true_ones(command):
    status, out, _ = command("LL1")
    papers, true = out.split("True values")
    assert status == 0
    assert all(text in papers for text in ("paper renege", "0.05489", "0.01877"))
    assert all(text in true for text in ("renege share", "0.04321", "only an approximation"))


def test_json_from_all_methods(command, tmp_path):
    (path := tmp_path / "loss.toml").write_text(SMALL)
    report = json.loads(command(path, "--method=all", "--samples=5000", "--runs=20", "--json")[1])
    exact = report["convolution"]["blocking"]
    assert report["product_form_is_exact"]
    assert report["markov"]["blocking"] == pytest.approx(exact)
    for method in ("summation", "simulation"):
        estimate = report[method]["estimates"]["blocking"]
        assert estimate["mean"] == pytest.approx(exact, abs=4 * max(estimate["std_error"]))


def test_methods_that_do_not_apply_are_replaced_or_explained(command, tmp_path):
    (path := tmp_path / "pool.toml").write_text(SMALL + "shared_trunks = 500")
    out = command(path, "--samples", 2000)[1]
    assert "by Monte Carlo summation (2,000 samples" in out
    assert "For the true values, use --method simulation" in out


@pytest.mark.filterwarnings("default::variance.StatisticalWarning")
def test_a_short_warm_up_warns(command):
    status, _, err = command("LL1", "--method=simulation", "--warmup=0", "--horizon=5")
    assert status == 0
    assert "raise --warmup" in err


def test_names_stay_text(command, tmp_path):
    (path := tmp_path / "a.toml").write_text(SMALL + 'names = ["[red]a", "b\\u001b[2J"]')
    out = command(path)[1]
    assert "[red]a" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        (SMALL + "trunks = [1, 1]", [], "bad.toml: trunks: class 2 has fewer trunks"),
        (SMALL + "trunk = [3, 3]", [], "bad.toml: unknown key 'trunk'; did you mean 'trunks'?"),
        ("agents = [1]", [], "bad.toml: the key 'arrival_rates' is missing"),
        ("agents = [", [], "bad.toml: this is not valid TOML"),
        (SMALL + "trunks = [900, 900]", ["--method=markov"], "use --method simulation"),
        (SMALL, ["--samples=0"], "--samples must be a whole number"),
    ],
)
def test_bad_input(command, tmp_path, text, words, message):
    (path := tmp_path / "bad.toml").write_text(text)
    status, out, err = command(path, *words)
    assert (status, out) == (2, "")
    assert message in err
