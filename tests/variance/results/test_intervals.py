"""Intervals on skewed, kinked and rare outputs, at the run counts that people use."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import variance as vr
from variance.results.intervals import Shape


def of_normal(function):
    return vr.vectorised(lambda batch: function(special.ndtri(batch.uniforms("z")[:, 0])))


def covered(estimates, truth, level=0.95):
    return sum(low <= truth <= high for low, high in (e.interval(level) for e in estimates))


def fewest(experiments, level=0.95):
    """The hits that a sound interval falls short of once in 10,000 times."""
    return stats.binom.ppf(1e-4, experiments, level)


def kinds(estimate):
    return [note.kind for note in estimate.notes]


@pytest.mark.parametrize("hits", [0, 1, 7, 30])
@pytest.mark.parametrize("level", [0.95, 0.999])
def test_an_event_has_the_exact_binomial_interval(hits, level):
    def model(batch):
        event = batch.replications < hits
        return {"plain": event, "array": np.c_[batch.uniforms("u"), event]}

    results = vr.MonteCarlo(vr.vectorised(model)).run(30, seed=1, level=level)
    expected = tuple(stats.binomtest(hits, 30).proportion_ci(level))
    assert results["plain"].ci == pytest.approx(expected)
    assert results["array"][1].ci == pytest.approx(expected)
    assert kinds(results["array"]) == kinds(results["plain"])


def test_an_event_never_seen_reads_as_up_to_twelve_per_cent_and_so_does_its_ratio():
    results = vr.MonteCarlo(of_normal(lambda z: {"late": z > 9, "n": 0 * z + 2})).run(30, seed=1)
    assert str(results["late"]) == "0.000 (0.000, 0.116)"
    assert "(0.000, 0.116)" in str(results)
    assert results.to_dict()["estimates"]["late"]["ci"] == list(results["late"].ci)
    assert results.ratio("late", "n").ci == pytest.approx((0, 0.06), abs=0.005)
    assert kinds(results.ratio("late", "n")) == ["constant"]
    assert results["n"].ci == (2, 2)


@pytest.mark.parametrize("level", [0.95, 0.99])
def test_a_skewed_mean_is_covered_where_students_interval_fails(level):
    # Each element of an array is an experiment of its own.
    lognormals = vr.vectorised(lambda batch: np.exp(special.ndtri(batch.uniforms("z", 3000))))
    shares = {}
    for interval in ("adjusted", "student"):
        estimate = vr.MonteCarlo(lognormals).run(30, 1, interval=interval)["value"]
        low, high = estimate.interval(level)
        shares[interval] = np.mean((low < np.exp(0.5)) & (np.exp(0.5) < high))
    assert shares["student"] < level - 0.03 < shares["adjusted"]


@pytest.mark.parametrize(("shape", "most"), [(1e6, 1.02), (2, 1.05), (1, 1.07)])
def test_ordinary_outputs_pay_little_width(shape, most):
    gammas = vr.vectorised(lambda batch: special.gammaincinv(shape, batch.uniforms("u", 100)))
    ours, student = (
        vr.MonteCarlo(gammas).run(100, 1, interval=kind)["value"].half_width
        for kind in ("adjusted", "student")
    )
    assert 1 < np.median(ours / student) < most


@pytest.mark.parametrize("wrap", [vr.ControlVariates, vr.Antithetic])
def test_a_fit_allows_for_a_kink_that_no_run_has_met(wrap):
    capped = wrap(of_normal(lambda z: np.minimum(100 + 20 * z, 140)))
    truth = 100 - 20 * (stats.norm.pdf(2) - 2 * stats.norm.sf(2))
    runs = [capped.run(30, seed) for seed in range(60)]
    assert covered([results["value"] for results in runs], truth) >= fewest(60)
    assert not any("exact" in str(results) for results in runs)
    assert np.median([results["value"].half_width for results in runs]) < 0.25 * 2 * 20 / 30**0.5


@pytest.mark.parametrize("gain", [3, 20])
def test_a_real_gain_shows_as_a_narrower_interval(gain):
    @vr.vectorised
    def model(batch):
        control, noise = special.ndtri(batch.uniforms("z", 2)).T
        return {"y": control * (gain - 1) ** 0.5 + noise, "control": control}

    estimator = vr.ControlVariates(model, {"control": 0})
    widths = [estimator.run(30, seed)["y"].half_width for seed in range(40)]
    assert np.median(widths) < 1.3 * stats.t.ppf(0.975, 29) / 30**0.5


@pytest.mark.parametrize(("runs", "width"), [(40, 1), (40, 60), (20_000, 1)])
def test_a_ratio_has_the_interval_and_the_note_of_its_residuals(runs, width):
    def model(batch):
        u = batch.uniforms("u", 2 + width)
        calls = 1 + 9 * u[:, 0]
        lost = calls * (1 + u[:, 1] + 1000 * (batch.replications % (runs // 2) == 3))
        return {"lost": lost, "calls": calls, "others": u[:, 2:]}

    results = vr.MonteCarlo(vr.vectorised(model)).run(runs, seed=1)
    ratio, (lost, calls, _) = results.ratio("lost", "calls"), results.samples.values()
    residuals = ratio.mean + (lost - ratio.mean * calls) / calls.mean()
    plain = vr.MonteCarlo(vr.vectorised(lambda batch: residuals[batch.replications])).run(runs, 1)
    assert ratio.ci == pytest.approx(plain["value"].ci, rel=1e-3)
    assert kinds(ratio) == kinds(plain["value"]) == ["skewed"]


def test_the_kind_of_interval_survives_a_file_and_an_extension(tmp_path):
    estimator = vr.ControlVariates(of_normal(lambda z: {"y": np.exp(z), "n": z > 0}))
    for interval in ("adjusted", "student"):
        results = estimator.run(30, seed=1, interval=interval)
        results.save(tmp_path / "saved.zip")
        loaded = vr.Results.load(tmp_path / "saved.zip")
        assert loaded.to_dict() == results.to_dict()
        assert loaded.ratio("y", "n").ci == results.ratio("y", "n").ci
        fresh = estimator.run(40, seed=1, interval=interval)
        assert estimator.extend(loaded, 10)["y"].ci == fresh["y"].ci
    with pytest.raises(ValueError, match="interval must be one of 'adjusted', 'student'"):
        estimator.run(30, interval="exact")


@given(st.floats(-1.2, 1.2), st.floats(1, 1000), st.floats(0.01, 0.9999), st.floats(0.01, 0.9999))
def test_a_higher_level_holds_the_interval_of_a_lower_one(skewness, freedom, one, other):
    inner, outer = (Shape(skewness).reaches(0, 1, freedom, at) for at in sorted((one, other)))
    assert all(0 <= near <= far + 1e-9 for near, far in zip(inner, outer, strict=True))


def test_controls_allow_for_a_heavy_tail_that_outgrows_their_fit():
    pareto = vr.ControlVariates(vr.vectorised(lambda batch: batch.uniforms("u")[:, 0] ** -0.4))
    found = [pareto.run(200, seed)["value"] for seed in range(200)]
    assert covered(found, 5 / 3) >= fewest(200)
    assert np.median([each.half_width for each in found]) < 0.5 * 2 * (2.5 / 1.125 / 200) ** 0.5


def test_an_optimiser_gives_an_event_the_binomial_interval_too():
    path = vr.SamplePath(lambda x: lambda streams: streams["u"].random() > x, seed=1)
    assert path.check(1.0, 30).ci == pytest.approx((0, 1 - 0.025 ** (1 / 30)))
