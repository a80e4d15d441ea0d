"""Quantiles of an output, and outputs that are lists of any length."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import variance as vr
from variance import lists
from variance.table import GrowingTable, Table


@vr.vectorised
def total(batch):
    z = special.ndtri(np.c_[batch.uniforms("a"), batch.uniforms("b")])
    return {"y": 0.96 * z[:, 0] + 0.28 * z[:, 1], "a": z[:, 0], "both": z * [1, 10]}


def day(streams):
    """Days with more customers have longer waits, so customers and days must not be confused."""
    busy = streams["busy"].random() < 0.5
    count = streams["count"].integers(300) if busy else streams["count"].integers(3)
    return {"wait": streams["waits"].exponential(3 if busy else 1, count).tolist(), "n": count}


@pytest.mark.parametrize(("n", "p", "level"), [(50, 0.5, 0.95), (200, 0.9, 0.99), (81, 0.05, 0.9)])
def test_crude_runs_give_the_exact_interval_between_order_statistics(n, p, level):
    results = vr.MonteCarlo(total).run(n, seed=1)
    estimate, values = results.quantile("y", p), results.samples["y"]
    assert estimate.mean == np.quantile(values, p, method="inverted_cdf")
    expected = stats.quantile_test(values, p=p).confidence_interval(level)
    assert estimate.interval(level) == pytest.approx(tuple(expected))


def test_a_tail_beyond_the_runs_has_an_open_interval_and_a_note():
    estimate = vr.MonteCarlo(total).run(30, seed=1).quantile("y", 0.95)
    assert np.isfinite(estimate.ci[0])
    assert str(estimate).endswith(", inf)")
    assert [note.kind for note in estimate.notes] == ["unbounded"]


@pytest.mark.parametrize(
    ("estimator", "most"),
    [
        (vr.Stratified(total, on="a", strata=10), 0.7),
        (vr.Stratified(total, on="a", strata=3, allocation="optimal", target="a"), 1.1),
        (vr.ControlVariates(total, {"a": 0}), 0.9),
        (vr.Sobol(total, on=["a", "b"], randomisations=12), 0.8),
    ],
    ids=repr,
)
def test_quantiles_cover_and_gain_under_designs_and_controls(estimator, most):
    found = [estimator.run(200, seed).quantile("y", 0.75) for seed in range(60)]
    truth, crude = special.ndtri(0.75), (0.75 * 0.25 / 200) ** 0.5 / stats.norm.pdf(0.6745)
    assert sum(e.ci[0] <= truth <= e.ci[1] for e in found) >= stats.binom.ppf(1e-4, 60, 0.95)
    assert abs(np.mean([e.mean for e in found]) - truth) < 4 * crude / 60**0.5
    assert np.median([e.half_width for e in found]) < most * 2.1 * crude


def test_arrays_are_pooled_unless_asked_for_by_element():
    results = vr.MonteCarlo(total).run(100, seed=1)
    values, p = results.samples["both"], [0.3, 0.5, 0.8]
    apart = results.quantile("both", p, by_element=True)
    assert apart.mean == pytest.approx(np.quantile(values, p, axis=0, method="inverted_cdf"))
    assert apart[2, 0].ci == results.quantile("a", 0.8).ci
    assert results.quantile("both", p).mean == pytest.approx(
        np.quantile(values, p, method="inverted_cdf")
    )


def test_a_list_gives_the_mean_and_the_quantiles_over_all_customers():
    results = vr.MonteCarlo(day).run(200, seed=1, interval="student")
    days = [day(vr.Streams(1, replication))["wait"] for replication in range(200)]
    everyone, counts = np.concatenate(days), results.samples["n"]
    assert results["wait"].mean == pytest.approx(everyone.mean())
    residuals = [sum(waits) - everyone.mean() * len(waits) for waits in days]
    assert results["wait"].std_error == pytest.approx(
        stats.sem(residuals) / counts.mean(), rel=0.01
    )
    p = np.array([0.1, 0.5, 0.95, 0.999])
    assert results.quantile("wait", p).mean == pytest.approx(np.quantile(everyone, p), rel=0.02)
    assert list(results.samples) == list(results) == ["wait", "n"]
    assert f"all {len(everyone):,} values" in str(results)


def test_quantiles_of_lists_allow_for_the_correlation_within_a_run():
    @vr.vectorised
    def alike(batch):
        z = special.ndtri(batch.uniforms("z", 41))
        return vr.each(0.8 * z[:, :1] + 0.6 * z[:, 1:])

    found = [vr.MonteCarlo(alike).run(30, seed).quantile("value", 0.9) for seed in range(80)]
    covered = sum(e.ci[0] <= special.ndtri(0.9) <= e.ci[1] for e in found)
    assert covered >= stats.binom.ppf(1e-4, 80, 0.95)
    assert np.median([e.half_width for e in found]) < 3 * np.std([e.mean for e in found])


def test_a_list_takes_the_same_room_however_long_it_is():
    def model(streams):
        return vr.each(streams["u"].random(50_000))

    results = vr.MonteCarlo(model).run(10, seed=1)
    assert results._record.table.row_bytes < 1100
    assert results.quantile("value", 0.999).mean == pytest.approx(0.999, abs=0.0005)


@pytest.mark.parametrize("wrap", [vr.MonteCarlo, vr.ControlVariates, vr.Antithetic])
def test_lists_and_quantiles_survive_a_file_and_an_extension(wrap, tmp_path):
    wrap(day).run(40, seed=1).save(tmp_path / "saved.zip")
    loaded = vr.Results.load(tmp_path / "saved.zip")
    for ours, runs in ((loaded, 40), (wrap(day).extend(loaded, 20), 60)):
        assert ours.quantile("wait", 0.9).ci == wrap(day).run(runs, 1).quantile("wait", 0.9).ci


@given(st.lists(st.sampled_from([0, 2, 2, 2, 200]), min_size=1, max_size=8))
def test_the_table_does_not_depend_on_when_the_lengths_first_differ(lengths):
    values, table = [np.arange(n) * 1.5 + i for i, n in enumerate(lengths)], GrowingTable()
    for row in values:
        table.append(Table({"x": row[None]}, {}, np.zeros(1, np.int32)), len(values))
    expected = lists.sketched({"x": values}, ["x"] if len(set(lengths)) > 1 else [])
    np.testing.assert_equal(table.rows.outputs, {n: np.array(v) for n, v in expected.items()})


def test_a_list_that_outlives_a_run_is_refused():
    waits = []

    def leaking(streams):
        waits.append(streams["u"].random())
        return {"wait": waits}

    with (
        pytest.warns(vr.StatisticalWarning, match="If state outlives a run"),
        pytest.raises(vr.ModelError, match="'wait' is longer in each run"),
    ):
        vr.MonteCarlo(leaking).run(30)


def test_results_from_the_first_release_have_quantiles():
    results = vr.Results.load(Path(__file__).with_name("release-1") / "crude.zip")
    assert results.quantile("wait", 0.5).mean == np.sort(results.samples["wait"])[19]


@pytest.mark.parametrize("p", [95, 0.0, 1.0, "0.5", [], np.nan])
def test_a_share_outside_the_range_is_refused(p):
    with pytest.raises(ValueError, match="p must be between 0 and 1"):
        vr.MonteCarlo(total).run(10, seed=1).quantile("y", p)


def test_lists_of_unequal_length_are_not_subtracted():
    def fewer(streams):
        return day(streams) | {"wait": day(streams.restarted())["wait"][:2]}

    with pytest.raises(vr.ModelError, match="lists of unequal length for 'wait'"):
        vr.MonteCarlo(vr.Difference(lambda s: day(s), fewer)).run(60, seed=1)


def test_an_optimiser_takes_the_mean_over_all_customers_too():
    def never_empty(streams):
        return [*day(streams)["wait"], 0.0]

    everyone = [w for replication in range(50) for w in never_empty(vr.Streams(1, replication))]
    objective = vr.SamplePath(lambda x: never_empty, replications=50, seed=1)
    assert objective(0) == pytest.approx(np.mean(everyone))
