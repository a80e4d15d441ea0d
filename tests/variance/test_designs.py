"""Designs against closed forms, and what they do to the uniforms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import variance as vr
from variance.designs.strata import stratum_sequence


@vr.vectorised
def uniforms(batch):
    return {"a": batch.uniforms("a", 2), "b": batch.uniforms("b")[:, 0]}


@vr.vectorised
def growth(batch):
    return np.exp(batch.uniforms("u")[:, 0])


@vr.vectorised
def fan(batch):
    """Its mean is 6u, and its standard deviation 1 or 5 as u is below or above a half."""
    u = batch.uniforms("u")[:, 0]
    return 6 * u + np.where(u < 0.5, 1, 5) * special.ndtri(batch.uniforms("noise")[:, 0])


def test_crude_monte_carlo_gives_students_interval():
    results = vr.MonteCarlo(growth).run(12, 1, level=0.9, interval="student")
    values = results.samples["value"]
    assert results["value"].ci == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval(0.9)
    )
    assert results["value"].variance_reduction == 1
    assert growth(vr.Streams(seed=1, replication=7)) == values[7]


def test_antithetic_pairs_have_their_exact_gain():
    variance, covariance = (np.e**2 - 1) / 2 - (np.e - 1) ** 2, np.e - (np.e - 1) ** 2
    gain = vr.Antithetic(growth).run(40_000, 1)["value"].variance_reduction
    assert gain == pytest.approx(variance / (variance + covariance), rel=0.03)


def test_antithetic_pairs_mirror_only_the_chosen_streams():
    results = vr.Antithetic(uniforms, streams="a").run(2001, 1)
    a, b = results.samples["a"], results.samples["b"]
    assert results.n == 2000
    assert np.all(a[::2] + a[1::2] == 1)
    assert abs(np.corrcoef(b[::2], b[1::2])[0, 1]) < 4 / 1000**0.5


@pytest.mark.parametrize("antithetic", [False, True])
def test_rotation_visits_every_interval(antithetic):
    size = 8 if antithetic else 4
    a = vr.Rotation(uniforms, size=4, antithetic=antithetic).run(80, 1).samples["a"]
    groups = a.reshape(-1, size, 2)
    assert np.all(np.sort((groups * 4).astype(int), axis=1).mT == np.arange(size) * 4 // size)
    assert np.allclose(groups.mean(axis=1), 0.5) == antithetic


@pytest.mark.parametrize("design", [vr.LatinHypercube, vr.Sobol])
def test_point_sets_put_one_point_in_each_interval(design):
    samples = design(uniforms, on={"a": 2}, randomisations=4).run(64, 1).samples
    cells = (samples["a"].reshape(4, 16, 2) * 16).astype(int)
    assert np.all(np.sort(cells, axis=1).mT == np.arange(16))
    assert len({cell.tobytes() for cell in cells}) == 4
    assert len(set(samples["b"])) == 64


def test_sobol_points_balance_pairs_of_draws_too():
    a = vr.Sobol(uniforms, on={"a": 2}, randomisations=2).run(128, 1).samples["a"][:64]
    for rows in (2, 4, 8, 16, 32):
        assert len({(int(x * rows), int(y * 64 / rows)) for x, y in a}) == 64


def test_a_scrambled_point_is_uniform():
    points = vr.Sobol(uniforms, on={"a": 2}, randomisations=1600).run(6400, 1).samples["a"]
    for place in range(4):
        counts = np.bincount((points[place::4] * 4).astype(int) @ [4, 1], minlength=16)
        assert stats.chisquare(counts).pvalue > 1e-4


def test_a_users_design_is_analysed_by_its_groups():
    class Quartiles:
        size = 4

        def expand(self, batch):
            within = np.repeat(batch.uniforms("offset")[:, 0], 4)
            return batch.split(4).fix("u", 0, (np.tile(range(4), len(batch)) + within) / 4)

    results = vr.MonteCarlo(growth, design=Quartiles()).run(400, 1)
    averages = results.samples["value"].reshape(100, 4).mean(axis=1)
    assert results["value"].std_error == pytest.approx(stats.sem(averages))
    assert abs(results["value"].mean - (np.e - 1)) < 4 * results["value"].std_error
    assert results.method == "MonteCarlo(growth, design=Quartiles())"

    Quartiles.size = 3
    with pytest.raises(ValueError, match="gave 400 rows where 300 were due"):
        vr.MonteCarlo(growth, design=Quartiles()).run(300, 1)
    with pytest.raises(TypeError, match="needs a size and an expand"):
        vr.MonteCarlo(growth, design="pairs")


@pytest.mark.parametrize("allocation", ["proportional", "optimal"])
def test_the_three_terms_of_the_variance(allocation):
    results = vr.Stratified(fan, on="u", strata=2, allocation=allocation).run(100_000, 1)
    deviations = np.sqrt(np.array([1, 25]) + 3**2 / 12)
    terms = results.decomposition()
    assert terms.optimal == pytest.approx(deviations.mean() ** 2, rel=0.02)
    assert terms.between_deviations == pytest.approx(deviations.var(), rel=0.04)
    assert terms.between_means == pytest.approx(1.5**2, rel=0.06)
    assert terms.total == pytest.approx(3 + 13, rel=0.02)
    reached = (results.n - results.pilot) * results["value"].std_error ** 2
    assert reached == pytest.approx(getattr(terms, allocation), rel=0.01)
    shares = deviations if allocation == "optimal" else np.ones(2)
    assert results.strata.runs[1] / results.strata.runs[0] == pytest.approx(
        shares[1] / shares[0], rel=0.2
    )


def test_boxes_over_several_uniforms_are_sampled_equally():
    samples = vr.Stratified(uniforms, on=[("a", 1), "b"], strata=[3, 2]).run(60, 1).samples
    boxes = (samples["a"][:, 1] * 3).astype(int) * 2 + (samples["b"] * 2).astype(int)
    assert np.bincount(boxes).tolist() == [10] * 6


def test_allocation_serves_the_target():
    @vr.vectorised
    def both(batch):
        u, noise = batch.uniforms("u", 2).T
        return {"low": noise * (u < 0.5), "high": noise * (u > 0.5)}

    def share_of_low(**options):
        estimator = vr.Stratified(both, on="u", strata=2, allocation="optimal", **options)
        runs = estimator.run(2000, 1).strata.runs
        return runs[0] / runs.sum()

    assert share_of_low() == pytest.approx(0.5, abs=0.01)
    both.target = "high"
    assert share_of_low() == pytest.approx(0.25, abs=0.01)
    assert share_of_low(target="low") == pytest.approx(0.75, abs=0.01)


def test_strata_that_never_varied_in_the_pilot_keep_some_runs():
    top = vr.vectorised(lambda batch: (batch.uniforms("u") > 0.75) * batch.uniforms("noise"))
    runs = vr.Stratified(top, on="u", strata=4, allocation="optimal").run(4000, 1).strata.runs
    assert runs / runs[-1] == pytest.approx([0.15 / 4, 0.15 / 4, 1 / 3, 1], abs=0.002)


def test_strata_too_thin_for_a_pilot_are_sampled_equally():
    with pytest.warns(vr.StatisticalWarning, match="too few to spare a pilot"):
        results = vr.Stratified(fan, on="u", strata=20, allocation="optimal").run(100, 1)
    assert results.strata.runs.tolist() == [5] * 20


def test_a_design_that_leaves_no_spread_says_so():
    step = vr.vectorised(lambda batch: batch.uniforms("u")[:, 0] > 0.50001)
    for estimator in (vr.Antithetic(step), vr.Stratified(step, on="u", strata=2)):
        assert "left no spread in 'value'" in estimator.run(100, 1).notes[0]


def test_a_heavy_tail_widens_the_interval():
    skewed = vr.vectorised(lambda batch: np.exp(2 * special.ndtri(batch.uniforms("u")[:, 0])))
    heavy, light = (vr.Stratified(m, on="u", strata=2).run(1000, 1) for m in (skewed, growth))
    assert heavy["value"].ci[1] - heavy["value"].mean > 2.5 * heavy["value"].std_error
    assert light["value"].half_width < 2 * light["value"].std_error


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: vr.Stratified(fan, on="u", strata=60), "needs at least 120 runs"),
        (lambda: vr.Stratified(fan, on="U"), "never draws from it. It draws from 'noise', 'u'"),
        (lambda: vr.Stratified(fan, on=("u", 1)), "takes at most 1 draws"),
        (lambda: vr.Antithetic(fan, streams="nois"), "never draws from it"),
        (lambda: vr.Sobol(fan, on="v"), "never draws from it"),
        (lambda: vr.Stratified(fan, on="u", strata=0), "strata must be a whole number"),
        (lambda: vr.Stratified(fan, on="u", strata=[2, 2]), "2 counts for the 1 uniforms"),
        (lambda: vr.Stratified(fan, on=["u", "noise"], strata=1000), "at most 100,000"),
        (lambda: vr.Stratified(fan, on="u", allocation="neyman"), "allocation must be one of"),
        (lambda: vr.Stratified(fan, on="u", pilot=40), "only with allocation='optimal'"),
        (lambda: vr.Stratified(fan, on="u", allocation="optimal", pilot=90), "must leave"),
        (lambda: vr.Stratified(fan, on="u", strata=2, allocation="optimal", target="x"), "'x'"),
        (lambda: vr.Stratified(vr.Stratified(fan, on="u"), on="u"), "stratified already"),
        (lambda: vr.Sobol(vr.LatinHypercube(fan, on="u"), on="noise"), "cannot wrap another"),
    ],
)
def test_what_cannot_work_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build().run(100, 1)


@given(st.lists(st.floats(0.15, 20), min_size=1, max_size=12), st.integers(24, 400))
def test_any_start_of_the_strata_sequence_is_a_fair_allocation(weights, length):
    shares = np.array(weights)
    sequence = stratum_sequence(shares, length)
    assert np.array_equal(sequence, stratum_sequence(shares, 500)[:length])
    counts = np.bincount(sequence, minlength=len(shares))
    assert counts.sum() == length
    assert counts.min() >= 2
    assert np.all(counts <= np.maximum(shares / shares.sum() * (length + len(shares)) + 1, 2))


WRAPPERS = [
    vr.MonteCarlo,
    vr.Antithetic,
    lambda model: vr.Sobol(model, on="u", randomisations=5),
    lambda model: vr.Stratified(model, on="u", strata=3, allocation="optimal"),
    vr.ControlVariates,
    vr.Auto,
]


@given(
    st.sampled_from(WRAPPERS),
    st.integers(0, 2**64),
    st.sampled_from([-3.0, 1e-30, 1e30]),
    st.floats(-1e4, 1e4),
)
def test_estimates_follow_a_change_of_units(wrap, seed, scale, shift):
    moved = vr.vectorised(lambda batch: scale * (fan.batch(batch) + shift))
    first, second = (wrap(model).run(150, seed)["value"] for model in (fan, moved))
    assert second.mean / scale - shift == pytest.approx(first.mean, abs=1e-6)
    assert second.half_width / abs(scale) == pytest.approx(first.half_width, rel=1e-6)


@given(st.sampled_from(WRAPPERS), st.integers(0, 2**32), st.integers(70, 130))
def test_a_batch_form_changes_no_number(wrap, seed, n):
    def one_at_a_time(streams):
        u = streams["u"].random()
        return 6 * u + (1 if u < 0.5 else 5) * streams["noise"].normal()

    ours, theirs = (wrap(model).run(n, seed) for model in (fan, one_at_a_time))
    assert ours.n <= n
    assert ours["value"].ci == pytest.approx(theirs["value"].ci)
