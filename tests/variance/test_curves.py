import numpy as np
import pytest
from scipy import interpolate

import variance as vr

U = (np.arange(40) + 0.5) / 40
NOISY = np.sin(5 * U) + np.random.default_rng(1).normal(0, 0.1, 40)


def test_interpolation_passes_through_its_points():
    curve = vr.fit_curve([0.8, 0.2, 0.5], [4, 1, 7], method="interpolation")
    assert curve([0.2, 0.5, 0.8]) == pytest.approx([1, 7, 4])


def test_least_squares_is_numpys_polynomial():
    curve = vr.fit_curve(U, NOISY, method="least-squares", degree=4)
    assert curve(U) == pytest.approx(np.polyval(np.polyfit(U, NOISY, 4), U))


def test_the_spline_is_scipys_smoothing_spline():
    assert vr.fit_curve(U, NOISY)(U) == pytest.approx(
        interpolate.make_smoothing_spline(U, NOISY)(U), abs=0.01
    )


@pytest.mark.parametrize("method", ["interpolation", "least-squares", "spline"])
@pytest.mark.parametrize("points", [2, 5, 500])
def test_straight_lines_of_any_shape_are_kept(method, points):
    u, slopes = np.linspace(0.01, 0.99, points), np.arange(6).reshape(2, 3)
    curve = vr.fit_curve(u, 1 + u[:, None, None] * slopes, method=method)
    np.testing.assert_allclose(curve(0.3), 1 + 0.3 * slopes, atol=1e-6)


def test_fitted_deviations_smooth_the_allocation():
    ramp = vr.vectorised(lambda batch: (1 + 3 * batch.uniforms("u")) * batch.uniforms("noise"))
    estimator = vr.Stratified(ramp, on="u", strata=20, allocation="optimal", fit="least-squares",
                              degree=1)  # fmt: skip
    runs = estimator.run(8000, 1).strata.runs
    assert abs(np.diff(runs, 2)).max() <= 2
    assert runs[-1] / runs[0] == pytest.approx(3.925 / 1.075, rel=0.3)


@pytest.mark.parametrize(
    ("u", "values", "options", "message"),
    [
        ([0.1, 0.1], [1, 2], {}, "distinct numbers"),
        ([0.1, 0.2], [1], {}, "one of values for each"),
        ([0.1, 0.2], [1, np.nan], {}, "finite"),
        ([0.1, 0.2], [1, 2], {"method": "loess"}, "method must be one of"),
        ([0.1, 0.2], [1, 2], {"degree": 1}, "degree applies only"),
    ],
)
def test_bad_points_are_refused(u, values, options, message):
    with pytest.raises(ValueError, match=message):
        vr.fit_curve(u, values, **options)
