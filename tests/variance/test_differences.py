"""Differences, sensitivities and the synchronisation report."""

import json

import numpy as np
import pytest
from scipy import special

import variance as vr


def scaled(factor, stream="work"):
    """An exponential time of mean `factor`, and a measure that is not linear in its mean."""

    @vr.vectorised
    def job(batch):
        return {"time": -factor * np.log1p(-batch.uniforms(stream)[:, 0])}

    job.measures = lambda means: {"rate": 1 / means["time"]}
    return job


def near(estimate, truth):
    return np.all(abs(estimate.mean - truth) <= 4 * estimate.std_error + 1e-9)


@pytest.mark.parametrize(("common", "variance"), [(True, 0.5**2), (False, 1 + 1.5**2)])
def test_a_difference_has_its_exact_variance(common, variance):
    results = vr.MonteCarlo(vr.Difference(scaled(1), scaled(1.5), common=common)).run(40_000, 1)
    assert results.n * results["time"].std_error ** 2 == pytest.approx(variance, rel=0.06)
    assert near(results["time"], 0.5)
    assert near(results["rate"], 1 / 1.5 - 1)
    assert near(results["after.rate"], 1 / 1.5)


@pytest.mark.parametrize("common", [True, False])
def test_batch_and_plain_models_can_be_compared(common):
    def plain(streams):
        return {"time": streams["work"].exponential(1.0)}

    mixed, batched = (
        vr.MonteCarlo(vr.Difference(before, scaled(2), common=common)).run(20, 1)
        for before in (plain, scaled(1))
    )
    assert mixed.samples["time"] == pytest.approx(batched.samples["time"])
    assert {n: c.tolist() for n, c in mixed.draws.items()} == {
        name: [1] * 20 for name in batched.draws
    }


def test_a_side_can_serve_as_a_control():
    def side(factor):
        return lambda streams: factor * streams["work"].random()

    difference = vr.Difference(side(1), side(3), sides=True)
    results = vr.ControlVariates(difference, {"before.value": 0.5}).run(50, 1)
    assert results["value"].mean == pytest.approx(1)


def test_a_difference_of_differences_is_an_interaction():
    def side(factor):
        return lambda streams: factor * streams["work"].random()

    nested = vr.Difference(vr.Difference(side(1), side(2)), vr.Difference(side(3), side(8)))
    results = vr.Antithetic(nested).run(10, 1)
    assert list(results) == ["value"]
    assert results["value"].mean == pytest.approx(2)


def test_models_with_nothing_in_common_are_refused():
    with pytest.raises(vr.ModelError, match="share no output"):
        vr.MonteCarlo(vr.Difference(scaled(1), lambda streams: 1.0)).run(10, 1)


@pytest.mark.parametrize("central", [True, False])
def test_a_sensitivity_differentiates_outputs_and_measures(central):
    slope = vr.Sensitivity(scaled, at=2, step=0.01, central=central)
    results = vr.Stratified(slope, on="work", strata=20).run(4000, 1)
    assert near(results["time"], 1)
    assert near(results["rate"], -1 / 2.01 / (1.99 if central else 2))


@pytest.mark.parametrize("central", [True, False])
def test_a_sensitivity_to_several_parameters_is_a_gradient(central):
    slope = vr.Sensitivity(lambda x: scaled(x[0] * x[1]), at=[2, 5], step=1e-4, central=central)
    results = vr.ControlVariates(slope).run(200, 1)
    assert results["time"].mean == pytest.approx([5, 2])
    assert results["rate"].mean == pytest.approx([-0.05, -0.02], rel=1e-3)


@pytest.mark.parametrize(
    "options", [{"at": np.nan, "step": 1}, {"at": 1, "step": 0}, {"at": [1, 2], "step": [1, 2, 3]}]
)
def test_bad_steps_are_refused(options):
    with pytest.raises(ValueError, match=r"(at|step) must be"):
        vr.Sensitivity(scaled, **options)


def shop(chance, eager):
    """Some days have an extra job. Drawing its time on every day keeps the stream in step."""

    @vr.vectorised
    def day(batch):
        busy = batch.uniforms("busy")[:, 0] < chance
        times = special.ndtri(batch.peek("work", 2).reshape(-1, 2))
        batch.record_draws("work", 1 + (busy | eager))
        return {"time": np.where(busy | eager, times[:, 1], times[:, 0]) + busy}

    return day


STRATEGIES = {
    "independent": vr.Difference(shop(0.4, True), shop(0.5, True), common=False),
    "lazy": vr.Difference(shop(0.4, False), shop(0.5, False)),
    "eager": vr.Difference(shop(0.4, True), shop(0.5, True)),
}


def test_the_report_finds_the_stream_that_slips():
    report = vr.check_synchronisation(STRATEGIES["lazy"], 20_000, 1)
    assert report.streams["busy"].out_of_step == 0
    work, time = report.streams["work"], report.outputs["time"]
    assert (work.before, work.after, work.out_of_step) == pytest.approx((1.4, 1.5, 0.1), abs=0.014)
    assert time.variance == pytest.approx(0.09 + 0.2, rel=0.15)
    assert time.correlation == pytest.approx((0.9 + 0.2) / (1.24 * 1.25) ** 0.5, abs=0.02)
    assert time.variance_reduction == pytest.approx(2.49 / time.variance, rel=0.04)
    assert f"{work.out_of_step:.1%}" in str(report)


def test_the_report_runs_what_the_estimator_runs():
    for difference in STRATEGIES.values():
        report = vr.check_synchronisation(difference, 100, 3)
        estimate = vr.MonteCarlo(difference).run(100, 3)["time"]
        assert report.outputs["time"].mean == pytest.approx(estimate.mean)
        assert list(report.streams) == ["busy", "work"]


def test_strategies_are_ranked_by_variance():
    ranking = vr.rank_strategies(STRATEGIES, 2000, 1)
    assert (ranking.best, ranking.output) == ("eager", "time")
    assert [line.split()[0] for line in str(ranking).splitlines()[2:]] == list(ranking)
    assert list(ranking) == list(STRATEGIES)[::-1]
    saved = json.loads(json.dumps(ranking.to_dict(), allow_nan=False))
    assert saved["strategies"]["eager"]["streams"]["work"]["out_of_step"] == 0


def test_reports_cope_with_constants_and_keep_names_as_text():
    def same(streams):
        return {"<b>\x1b": streams["\x1b[2J"].random(), "fixed": 0.1}

    ranking = vr.rank_strategies({"<i>": vr.Difference(same, same)}, 10)
    for shown in (ranking, ranking["<i>"]):
        assert "exact" in str(shown)
        assert "\x1b" not in str(shown)
        assert not any(tag in shown._repr_html_() for tag in ("<b>", "<i>"))
    assert ranking["<i>"].to_dict()["outputs"]["fixed"]["correlation"] is None


def test_bad_strategies_are_refused():
    with pytest.raises(TypeError, match="concerns a Difference"):
        vr.rank_strategies({"a": scaled(1)})
    with pytest.raises(ValueError, match="must map names"):
        vr.rank_strategies({})
    with pytest.raises(ValueError, match="has the numbers 'time', not 'wait'"):
        vr.rank_strategies(STRATEGIES, 10, output="wait")
