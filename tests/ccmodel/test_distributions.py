import numpy as np
import pytest
from scipy import special, stats

import variance as vr
from ccmodel import Distribution, InputError

UNIFORMS = np.linspace(0.001, 0.999, 41)


@pytest.mark.parametrize(
    ("ours", "scipys"),
    [
        (Distribution("exponential", mean="2min"), stats.expon(scale=120)),
        (Distribution("gamma", mean=100, shape=2.5), stats.gamma(2.5, scale=40)),
        (Distribution("lognormal", mean=1, shape=0.8), stats.lognorm(0.8, scale=np.exp(-0.32))),
        (Distribution("weibull", mean=special.gamma(1.5), shape=2), stats.weibull_min(2)),
        (Distribution("empirical", values=[3, 1, 2]), stats.randint(1, 4)),
        (Distribution(stats.uniform(1, 2), mean=20), stats.uniform(10, 20)),
        (Distribution(stats.Uniform(a=1, b=3)), stats.uniform(1, 2)),
    ],
)
def test_quantiles_and_moments_are_scipys(ours, scipys):
    np.testing.assert_allclose(ours.quantile(UNIFORMS), scipys.ppf(UNIFORMS), rtol=1e-12)
    assert (ours.mean, ours.cv) == pytest.approx((scipys.mean(), scipys.std() / scipys.mean()))


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
def test_a_coefficient_of_variation_sets_the_shape(family):
    assert Distribution(family, mean=1, shape=1).replace(cv=1.23).cv == pytest.approx(1.23)


def test_balking_takes_the_lowest_uniforms():
    patience = Distribution("exponential", mean=10, balk=0.2)
    assert patience.quantile([0.1, 0.2, 0.6]) == pytest.approx([0, 0, 10 * np.log(2)])


def test_a_draw_inverts_one_uniform_with_its_periods_mean():
    times, stream = Distribution("gamma", mean=[1, 50], shape=3), vr.Streams(1)["x"]
    first, second = vr.Streams(1)["x"].random(2)
    assert times.draw(stream, 1) == pytest.approx(50 * times.quantile(first))
    assert times.sampler(stream)(1) == pytest.approx(times.quantile(second, period=1))


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ({"dist": "gama", "mean": 1}, "did you mean 'gamma'"),
        ({"dist": "gamma", "mean": 1}, "needs either shape or cv"),
        ({"dist": "gamma", "mean": 1, "shape": 0}, "shape: must be above 0"),
        ({"dist": "lognormal", "mean": 1, "shape": 50}, "shape: must lie between"),
        ({"dist": "exponential"}, "mean: is missing"),
        ({"dist": "exponential", "mean": -1}, "mean: must not be negative"),
        ({"dist": "exponential", "mean": 1, "shape": 2}, "apply only to"),
        ({"dist": "exponential", "mean": 1, "balk": 10}, "balk: is a probability"),
        ({"dist": "empirical"}, "needs them"),
        ({"dist": "empirical", "values": [1, np.nan]}, "values: value 2: must be a number"),
        ({"mean": 1}, "'dist' is missing"),
        (stats.norm(1, 1), "negative times"),
        (stats.gamma, "one value for each parameter"),
        (100, "must be a table"),
    ],
)
def test_bad_descriptions_are_refused(description, message):
    with pytest.raises(InputError, match=message):
        Distribution.of(description)
