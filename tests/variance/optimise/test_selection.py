import json
import math

import numpy as np
import pytest
from scipy import special, stats

import variance as vr


def normal(mean, stream, deviation=1.0):
    return vr.vectorised(
        lambda batch: mean + deviation * special.ndtri(batch.uniforms(stream)[:, 0])
    )


def slippage(count):
    """The least favourable configuration: independent, and all one zone behind the last."""
    return [normal(0.5 * (i < count - 1), f"s{i}") for i in range(count)]


def test_the_stated_probability_is_met_with_fewer_runs_than_equal_allocation():
    experiments, runs = 200, {}
    for method in ("kim-nelson", "equal"):
        selections = [
            vr.select_best(slippage(4), indifference=0.5, probability=0.9, method=method, seed=seed)
            for seed in range(experiments)
        ]
        correct = sum(selection.best == 3 for selection in selections)
        assert correct >= stats.binom.ppf(0.01, experiments, 0.9)
        runs[method] = np.mean([selection.runs for selection in selections])
    assert runs["kim-nelson"] < 0.8 * runs["equal"]


def by_the_paper(rewards, delta, alpha, first):
    """Kim and Nelson's steps as they state them, looking at the stages that the package does."""
    k = len(rewards)
    eta = ((2 * alpha / (k - 1)) ** (-2 / (first - 1)) - 1) / 2
    h2 = 2 * eta * (first - 1)
    s2 = [[np.var((a - b)[:first], ddof=1) for b in rewards] for a in rewards]
    alive, r, counts = list(range(k)), first, {}
    while len(alive) > 1:
        counts |= dict.fromkeys(alive, r)
        mean = rewards[:, :r].mean(axis=1)
        w = [[max(0, delta / (2 * r) * (h2 * s / delta**2 - r)) for s in row] for row in s2]
        alive = [i for i in alive if all(mean[i] >= mean[j] - w[i][j] for j in alive)]
        last = max(h2 * s2[i][j] / delta**2 for i in alive for j in alive)
        r = min(r + max(1, r // 10), math.ceil(last))
    return alive[0], counts


@pytest.mark.parametrize("seed", range(8))
def test_eliminations_are_those_of_the_published_procedure(seed):
    systems = [normal(0.2 * i, f"s{i}", 0.5 + 0.2 * i) for i in range(5)]
    rewards = np.array([system.batch(vr.Batch(seed, range(3000))) for system in systems])
    selection = vr.select_best(systems, indifference=0.4, start=10, maximise=True, seed=seed)
    assert (selection.best, selection.replications) == by_the_paper(rewards, 0.4, 0.05, 10)
    assert selection.runs == sum(selection.replications.values())
    assert selection.means[4] == pytest.approx(rewards[4, : selection.replications[4]].mean())


def test_equal_allocation_gives_all_what_the_noisiest_pair_needs():
    systems = slippage(3)
    a, b, c = (system.batch(vr.Batch(1, range(20))) for system in systems)
    noisiest = max(np.var(gap, ddof=1) for gap in (a - b, a - c, b - c))
    needed = math.ceil(stats.t.ppf(0.975, 19) ** 2 * noisiest / 0.2**2)
    selection = vr.select_best(systems, indifference=0.2, method="equal", seed=1)
    assert list(selection.replications.values()) == [needed] * 3


def test_common_random_numbers_save_runs():
    systems = {"slow": normal(0.1, "s", 1.1), "quick": normal(0, "s")}
    common, apart = (vr.select_best(systems, indifference=0.1, common=c, seed=1) for c in (1, 0))
    assert common.best == "quick"
    assert "rarer than 1 in 6" in common.notes[0]
    assert common.runs == 40 < apart.runs / 4


def test_groups_are_averaged_into_observations():
    systems = slippage(2)
    selection = vr.select_best(systems, indifference=0.1, group=7, seed=1)
    count = selection.replications[0]
    assert count % 7 == 0
    assert selection.means[0] == pytest.approx(systems[0].batch(vr.Batch(1, range(count))).mean())


def sure_cost_and_risk(common_noise):
    @vr.vectorised
    def risk(batch):
        return 500 * (batch.uniforms("fire")[:, 0] < 0.02) + normal(0, "s", common_noise).batch(
            batch
        )

    return {"insured": normal(6, "s", common_noise), "risk": risk}


@pytest.mark.parametrize(("method", "noise"), [("kim-nelson", 0), ("kim-nelson", 3), ("equal", 0)])
def test_the_probability_is_kept_when_a_rare_outcome_decides(method, noise):
    selections = [
        vr.select_best(sure_cost_and_risk(noise), indifference=4, method=method, seed=seed)
        for seed in range(40)
    ]
    assert all(s.guaranteed and "in batches of" in s.notes[0] for s in selections)
    assert sum(s.best == "insured" for s in selections) >= stats.binom.ppf(1e-4, 40, 0.95)
    assert all(s.runs == sum(s.replications.values()) for s in selections)


def test_a_cap_too_low_for_batches_withdraws_the_guarantee():
    with pytest.warns(vr.StatisticalWarning, match="too skewed, or vary too rarely"):
        selection = vr.select_best(sure_cost_and_risk(0), indifference=400, cap=200, seed=1)
    assert not selection.guaranteed


def test_identical_systems_end_in_a_tie():
    selection = vr.select_best([normal(0, "s")] * 2 + [normal(1, "s")], indifference=0.1, seed=1)
    assert (selection.best, selection.runs) == (0, 1500)
    assert "never varied in 500 runs" in repr(selection)
    assert "Tied with 1." in repr(selection)


@pytest.mark.parametrize("method", ["kim-nelson", "equal"])
def test_the_cap_withdraws_the_guarantee(method):
    systems = [normal(0, "a"), normal(0, "b")]
    with pytest.warns(vr.StatisticalWarning, match="cap of 101 runs.*0, 1 still in contention"):
        selection = vr.select_best(systems, indifference=1e-4, cap=101, method=method, seed=1)
    assert (selection.runs, selection.guaranteed) == (100, False)
    assert "no guarantee" in repr(selection)


def test_an_interruption_returns_the_leader():
    def impatient(streams):
        if streams.replication == 25:
            raise KeyboardInterrupt
        return streams["a"].normal()

    with pytest.warns(vr.StatisticalWarning, match="Interrupted"):
        selection = vr.select_best([normal(3, "b"), impatient], indifference=1e-3, seed=1)
    assert (selection.best, selection.guaranteed) == (1, False)


def test_an_objective_far_from_linear_is_flagged():
    systems = [normal(0, "s"), normal(1, "s", 0.1)]
    with pytest.warns(vr.StatisticalWarning, match="not linear"):
        vr.select_best(systems, indifference=1, objective=lambda _, m: m["value"] ** 2, seed=1)


def test_names_stay_text_in_every_form_of_the_report():
    systems = {"<b>\x1b": normal(0, "s"), ("a", 1): normal(1, "s")}
    selection = vr.select_best(systems, indifference=0.1, seed=1)
    assert "\x1b" not in repr(selection)
    assert "<b>" not in selection._repr_html_()
    assert json.loads(json.dumps(selection.to_dict()))["replications"]["('a', 1)"] == 500


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"systems": slippage(1)}, "2 to 1,000 models"),
        ({"systems": 3}, "a dict or a list"),
        ({"systems": [1, 2]}, "a model must be"),
        ({"indifference": 0}, "indifference"),
        ({"probability": 95}, "between 0 and 1"),
        ({"probability": 0.4}, "a guess achieves"),
        ({"method": "best"}, "method"),
        ({"start": 1}, "start"),
        ({"cap": 30}, "cap must be a whole number of at least 40"),
        ({"maximize": True}, "unknown option 'maximize'.*maximise"),
        ({"objective": lambda *_: math.inf}, "infinite"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vr.select_best(**{"systems": slippage(2), "indifference": 1} | change)
