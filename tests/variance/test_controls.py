"""Control variates against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import variance as vr
from variance.controls.draws import scores, stream_sums
from variance.designs.strata import Strata
from variance.groups import Groups
from variance.table import Table


def control_mean(u):
    return 6 * u


def trend(u):
    return 8 * u**2


def slope(u):
    return 3 - 4 * u


def noise(u):
    return 0.3 + u


@vr.vectorised
def model(batch):
    """Given U = u, A has mean a(u) and variance 1, and X = μ(u) + β(u)·(A - a(u)) + noise."""
    u = batch.uniforms("u")[:, 0]
    z, e = special.ndtri(batch.uniforms("noise", 2)).T
    return {"X": trend(u) + slope(u) * z + noise(u) * e, "A": control_mean(u) + z}


def changed(**outputs):
    """`model` with more outputs, each a function of X and A."""

    @vr.vectorised
    def more(batch):
        known = model.batch(batch)
        return known | {name: f(known["X"], known["A"]) for name, f in outputs.items()}

    return more


def moments(k):
    """Var X, Cov(X, A) and Var A in each of k strata, and the grid of u in each."""
    u = ((np.arange(4000) + 0.5) / 4000).reshape(k, -1)
    mu, a = (f(u) - f(u).mean(axis=1, keepdims=True) for f in (trend, control_mean))
    terms = mu**2 + slope(u) ** 2 + noise(u) ** 2, mu * a + slope(u), a**2 + 1
    return *(term.mean(axis=1) for term in terms), u


def variances_by_stratum(scheme, k):
    xx, xa, aa, u = moments(k)
    if scheme == 5:
        return trend(u).var(axis=1) + (noise(u) ** 2).mean(axis=1)
    beta = [0, moments(1)[1] / moments(1)[2], xa.sum() / aa.sum(), xa / aa][scheme - 1]
    return xx - 2 * beta * xa + beta**2 * aa


OVERALL, CONDITIONAL = {"A": 3.0}, {"A": control_mean}
strata = vr.Stratified(model, on="u", strata=4)


@pytest.mark.parametrize("scheme", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("allocation", ["proportional", "optimal"])
def test_each_scheme_has_its_exact_variance(scheme, allocation):
    inner = vr.Stratified(model, on="u", strata=4, allocation=allocation)
    results = vr.ControlVariates(inner, CONDITIONAL, scheme=scheme).run(40_000, 1)
    exact = variances_by_stratum(scheme, 4)
    assert results.strata.deviations["X"] ** 2 == pytest.approx(exact, rel=0.08)
    per_run = exact.mean() if allocation == "proportional" else np.sqrt(exact).mean() ** 2
    estimate = results["X"]
    assert (results.n - results.pilot) * estimate.std_error**2 == pytest.approx(per_run, rel=0.04)
    assert abs(estimate.mean - 8 / 3) < 4 * estimate.std_error
    assert estimate.variance_reduction == pytest.approx(moments(1)[0].item() / per_run, rel=0.08)


@pytest.mark.parametrize("source", ["cross-fit", "production", "jackknife", "pilot"])
def test_every_source_finds_each_stratums_coefficient(source):
    results = vr.ControlVariates(strata, CONDITIONAL, coefficients=source).run(40_000, 2)
    _, xa, aa, _ = moments(4)
    assert results.coefficients["X"]["A"] == pytest.approx(xa / aa, abs=0.15)
    assert results.pilot == (4000 if source == "pilot" else 0)


@pytest.mark.parametrize("fit", ["interpolation", "least-squares", "spline"])
def test_a_fitted_curve_finds_beta_of_u(fit):
    inner = vr.Stratified(model, on="u", strata=10)
    results = vr.ControlVariates(inner, CONDITIONAL, scheme=5, fit=fit).run(20_000, 3)
    assert results.coefficients["X"]["A"] == pytest.approx(slope(np.arange(0.05, 1, 0.1)), abs=0.1)


def intercept(x, controls):
    design = np.column_stack([np.ones(len(x)), controls])
    weights, squares, *_ = np.linalg.lstsq(design, x, rcond=None)
    freedom = len(x) - design.shape[1]
    return weights[0], np.sqrt(squares[0] / freedom * np.linalg.inv(design.T @ design)[0, 0])


def test_production_coefficients_give_the_textbook_regression_interval():
    estimator = vr.ControlVariates(model, OVERALL, coefficients="production")
    results = estimator.run(25, 4, interval="student")
    mean, error = intercept(results.samples["X"], results.samples["A"] - 3)
    assert results["X"].ci == pytest.approx(stats.t.interval(0.95, 23, mean, error))


def test_quadratic_controls_add_the_centred_square():
    estimator = vr.ControlVariates(model, OVERALL, quadratic={"A": 4}, coefficients="production")
    results = estimator.run(40, 4, interval="student")
    centred = results.samples["A"] - 3
    mean, error = intercept(results.samples["X"], np.c_[centred, centred**2 - 4])
    assert results["X"].ci == pytest.approx(stats.t.interval(0.95, 37, mean, error))


def test_the_jackknife_equals_leaving_each_run_out_in_turn():
    results = vr.ControlVariates(model, OVERALL, coefficients="jackknife").run(25, 5)
    x, c = results.samples["X"], results.samples["A"] - 3
    without = np.array([intercept(np.delete(x, i), np.delete(c, i))[0] for i in range(25)])
    pseudovalues = 25 * intercept(x, c)[0] - 24 * without
    assert results["X"].mean == pytest.approx(pseudovalues.mean())
    assert results["X"].std_error == pytest.approx(stats.sem(pseudovalues))


def test_pilot_coefficients_correct_only_the_other_runs():
    results = vr.ControlVariates(model, OVERALL, coefficients="pilot", pilot=400).run(1000, 6)
    x, c = results.samples["X"], results.samples["A"] - 3
    beta = results.coefficients["X"]["A"].item()
    assert beta == pytest.approx(stats.linregress(c[:400], x[:400]).slope, rel=0.02)
    assert results["X"].mean == pytest.approx(np.mean((x - beta * c)[400:]))


@pytest.mark.parametrize("coefficients", [0.7, {"X": {"A": 0.7}}])
def test_given_coefficients_are_used_as_they_are(coefficients):
    results = vr.ControlVariates(model, OVERALL, coefficients=coefficients).run(50, 7)
    corrected = results.samples["X"] - 0.7 * (results.samples["A"] - 3)
    assert results["X"].mean == pytest.approx(corrected.mean())
    assert results["X"].std_error == pytest.approx(stats.sem(corrected))


@pytest.mark.parametrize("source", ["cross-fit", "production", "jackknife", "pilot"])
def test_constant_and_collinear_controls_change_nothing(source):
    more = changed(twice=lambda x, a: 2 * a + 1, fixed=lambda x, a: 0 * a + 0.1)
    plain, padded = (
        vr.ControlVariates(more, controls, coefficients=source).run(2000, 8)["X"]
        for controls in (OVERALL, OVERALL | {"twice": 7, "fixed": 0.1})
    )
    assert padded.mean == pytest.approx(plain.mean, abs=0.02 * plain.std_error)
    assert padded.std_error == pytest.approx(plain.std_error, rel=0.002)


def test_a_perfect_fit_finds_the_mean_but_only_the_control_is_proved_exact():
    results = vr.ControlVariates(changed(Y=lambda x, a: 5 - 2 * a), OVERALL).run(100, 1)
    assert results["Y"].mean == pytest.approx(-1)
    assert results["Y"].variance_reduction == pytest.approx(400)
    assert [note.kind for note in results["Y"].notes] == ["balanced"]
    assert results["A"].ci == pytest.approx((3, 3))
    assert results["A"].variance_reduction == np.inf


def test_thin_strata_share_their_coefficients():
    thin = vr.Stratified(model, on="u", strata=100)
    results = vr.ControlVariates(thin, CONDITIONAL).run(300, 9)
    assert "Thin strata share" in results.notes[0]
    assert 1 < len(set(results.coefficients["X"]["A"])) < 30
    assert abs(results["X"].mean - 8 / 3) < 4 * results["X"].std_error
    assert results["X"].std_error < thin.run(300, 9)["X"].std_error


def test_too_few_runs_for_regression_are_cross_fitted():
    with pytest.warns(vr.StatisticalWarning, match="too few runs to regress"):
        results = vr.ControlVariates(model, "auto", coefficients="production").run(20, 1)
    assert results["X"].mean == vr.ControlVariates(model, "auto").run(20, 1)["X"].mean


@pytest.mark.parametrize("scheme", [4, 5])
def test_an_overall_mean_cannot_take_coefficients_by_stratum(scheme):
    with pytest.warns(vr.StatisticalWarning, match="would be biased"):
        replaced = vr.ControlVariates(strata, OVERALL, scheme=scheme).run(400, 1)
    assert replaced["X"].ci == vr.ControlVariates(strata, OVERALL, scheme=3).run(400, 1)["X"].ci


def test_a_wrong_mean_is_noticed():
    with pytest.warns(vr.StatisticalWarning, match="far from its stated mean, 4"):
        vr.ControlVariates(model, {"A": 4}).run(1000, 1)


@pytest.mark.parametrize(
    ("inner", "options", "message"),
    [
        (model, {"controls": CONDITIONAL}, "nothing is stratified"),
        (model, {"controls": OVERALL, "scheme": 5}, "wrap Stratified on exactly one"),
        (model, {"controls": {"B": 1}}, "returns 'X', 'A', but not 'B'"),
        (model, {"controls": {"A": np.nan}}, "must be a finite number"),
        (model, {"controls": {"A": [1, 2]}}, "one number or of shape"),
        (model, {"controls": {}}, "controls must be 'auto' or"),
        (model, {"controls": OVERALL, "scheme": 6}, "scheme must be one of"),
        (model, {"controls": OVERALL, "pilot": 50}, "only with coefficients='pilot'"),
        (model, {"controls": OVERALL, "coefficients": {"Z": {"A": 1}}}, "does not return"),
        (model, {"coefficients": 1}, "must be estimated"),
        (model, {"streams": "nois"}, "never draws from it"),
        (strata, {"controls": CONDITIONAL, "scheme": 3, "fit": "spline"}, "schemes 4 and 5"),
        (strata, {"scheme": 5, "coefficients": "jackknife"}, "jackknife does not apply"),
    ],
)
def test_what_cannot_work_is_refused(inner, options, message):
    with pytest.raises(ValueError, match=message):
        vr.ControlVariates(inner, **options).run(200, 1)


def test_a_mean_may_depend_on_two_stratified_uniforms():
    boxes = vr.Stratified(model, on=["u", "noise"], strata=[3, 2])
    mean = {"A": lambda u, v: control_mean(u) + special.ndtri(v)}
    assert vr.ControlVariates(boxes, mean).run(600, 1)["A"].mean == pytest.approx(3, abs=1e-6)


def test_an_approximation_runs_on_the_same_numbers():
    @vr.vectorised
    def rough(batch):
        return trend(batch.uniforms("u")[:, 0])

    results = vr.Approximation(model, rough, mean=8 / 3, coefficients=1).run(20_000, 1)
    left = variances_by_stratum(1, 1).item() - trend(moments(1)[3]).var()
    assert results.n * results["X"].std_error ** 2 == pytest.approx(left, rel=0.06)
    assert results["X"].mean == pytest.approx(
        np.mean(results.samples["X"] - results.samples["approximate.value"]) + 8 / 3
    )
    with pytest.raises(vr.ModelError, match="the approximation returns 'value', not 'X'"):
        vr.Approximation(model, rough, mean={"X": 1}).run(10, 1)


@pytest.mark.parametrize("most", [9, 100, 1500])
def test_stream_sums_equal_the_scores_added_one_by_one(most):
    counts = np.r_[0, most, np.random.default_rng(1).integers(1, most, 150)]
    table = Table({}, {"s": counts}, np.zeros(len(counts), np.int32))
    groups = Groups(table, 1, Strata(), 0, lambda rows: vr.Batch(1, rows))
    sums = stream_sums(groups, "s", counts, np.array([0, 1, 5, most]), apart=[3])
    for row, count in enumerate(counts):
        u = vr.Streams(1, row)["s"].random(count)
        values = scores(u)
        if most == 1500:
            values[2] = stats.logistic.ppf(u) / stats.logistic.std()
        parts = [[3], [0], [1, 2, 4], range(5, most)]
        expected = [values[:, [i for i in part if i < count]].sum(axis=1) for part in parts]
        np.testing.assert_allclose(sums[row], expected, atol=1e-9)


def renewals(overshoot):
    """A Poisson count of mean 3. It takes one more draw than that to see that time is up."""

    @vr.vectorised
    def count(batch):
        times = np.cumsum(-np.log1p(-batch.peek("gaps", 24).reshape(-1, 24)), axis=1)
        arrivals = (times < 3).sum(axis=1)
        batch.record_draws("gaps", arrivals + overshoot)
        return arrivals

    return count


def test_automatic_controls_allow_for_a_random_number_of_draws():
    count = vr.ControlVariates(renewals(overshoot=1)).run(20_000, 1)["value"]
    assert abs(count.mean - 3) < 4 * count.std_error
    assert count.variance_reduction > 5


def test_a_batch_form_that_hides_its_last_draw_is_noticed():
    with pytest.warns(vr.StatisticalWarning, match="'gaps' are not a fair sample"):
        vr.ControlVariates(renewals(overshoot=0)).run(1000, 1)


def test_many_useless_controls_and_few_runs_cost_little():
    @vr.vectorised
    def scrambled(batch):
        return sum(1e6 * batch.uniforms(name, 12).sum(axis=1) for name in "abc") % 1

    runs = [vr.ControlVariates(scrambled).run(40, seed) for seed in range(60)]
    harm = [results["value"].mean - results.samples["value"].mean() for results in runs]
    assert np.mean(np.square(harm)) < 0.2 / 12 / 40


def test_controls_that_leave_only_the_tails_still_cover():
    square = vr.vectorised(lambda batch: special.ndtri(batch.uniforms("z")[:, 0]) ** 2)
    estimates = [vr.ControlVariates(square).run(300, seed)["value"] for seed in range(300)]
    covered = sum(abs(estimate.mean - 1) <= estimate.half_width for estimate in estimates)
    assert covered >= stats.binom.ppf(1e-4, 300, 0.95)


def test_conditional_curves_match_the_model():
    u = np.array([0.1, 0.5, 0.9])
    curves = vr.conditional(model, on="u", at=u, n=20_000, seed=1, control="A")
    assert curves.means["X"] == pytest.approx(trend(u), abs=0.08)
    assert curves.deviations["X"] == pytest.approx(np.hypot(slope(u), noise(u)), rel=0.02)
    assert curves.coefficients["X"] == pytest.approx(slope(u), abs=0.04)
    assert curves.controlled_deviations["X"] == pytest.approx(noise(u), rel=0.02)


def test_conditional_curves_of_arrays_and_of_a_control_that_u_fixes():
    def pair(streams):
        u = streams["u"].random()
        return {"u": u, "both": u + streams["noise"].random(2)}

    curves = vr.conditional(pair, on="u", at=[0.1, 0.3, 0.7], n=50, control="u")
    assert curves.coefficients["both"].tolist() == [[0, 0]] * 3
    assert curves.controlled_deviations["both"] == pytest.approx(curves.deviations["both"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"on": "v"}, "never takes draw 1 of the stream 'v'"),
        ({"on": ["u", "noise"]}, "one uniform"),
        ({"at": [0.5, 1]}, "between 0 and 1"),
        ({"control": "B"}, "control must be one of 'X', 'A'"),
    ],
)
def test_conditional_refuses_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        vr.conditional(model, **{"on": "u", "at": [0.5], "n": 10} | options)
