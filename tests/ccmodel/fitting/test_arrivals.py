"""Weeks, wandering rates and unusual days, from histories whose law is known."""

import numpy as np
import pytest
from scipy import signal, stats

import ccmodel
from ccmodel import InputError, formulas

pytestmark = pytest.mark.filterwarnings("ignore::ccmodel.fitting.FitWarning")

RATES = np.array([150, 300, 400, 400, 300, 300, 350, 300, 200, 150])


@pytest.fixture
def fit(tmp_path):
    def run(counts, open_on="1111100", **options):
        days = np.busday_offset("2024-03-04", np.arange(len(counts)), weekmask=open_on)
        rows = (f"{days[d]},{8 + p}:00,{n}\n" for (d, p), n in np.ndenumerate(counts) if n >= 0)
        (tmp_path / "h.csv").write_text("date,time,calls\n" + "".join(rows))
        return ccmodel.fit(tmp_path / "h.csv", service=100, **options)

    return run


def wandering(days, correlation, seed):
    """Counts with a busyness of shape 100 and a wander of shape 50."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(days, len(RATES)))
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    scores = signal.lfilter([1], [1, -correlation], noise)
    factors = stats.gamma.ppf(stats.norm.cdf(scores), 50) / 50
    return rng.poisson(RATES * factors * rng.gamma(100, 1 / 100, (days, 1)))


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_gamma_wander_is_recovered(fit, correlation):
    centres = [fit(wandering(50, correlation, seed), wander="gamma").centre for seed in range(12)]
    found = [
        (np.mean(1 / c.wander.shapes), c.wander.correlation, c.busyness.cv**2 if c.busyness else 0)
        for c in centres
    ]
    errors = stats.sem(found)
    # The correlation is held at 0 or above, which pushes its mean up a little from there.
    assert np.all(
        abs(np.mean(found, axis=0) - (0.02, correlation, 0.01)) < 4 * errors + (0, 0.02, 0)
    )


def test_real_days_are_resampled_without_counting_chance_twice(fit):
    counts = wandering(300, 0.6, 1)
    thinned = np.random.default_rng(2).binomial(counts, 0.2)
    found = fit(thinned)
    centre, means = found.centre, thinned.mean(axis=0)
    assert len(centre.wander.profiles) == 300
    assert "chosen because periods are more variable" in str(found)
    modelled = means + means**2 * ((1 + centre.busyness.cv**2) * (1 + centre.wander.moments[0]) - 1)
    assert np.mean(modelled / thinned.var(axis=0, ddof=1)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("wander", ["gamma", "days"])
def test_a_period_that_swings_with_the_day_gets_its_whole_variance(fit, wander):
    rng = np.random.default_rng(1)
    swing = 1 + np.linspace(0.13, 0.07, len(RATES)) * rng.normal(size=(200, 1))
    counts = rng.poisson(10 * RATES * swing * rng.gamma(200, 1 / 200, (200, len(RATES))))
    centre, means = fit(counts, wander=wander).centre, counts.mean(axis=0)
    variances = (1 + centre.busyness.cv**2) * (1 + centre.wander.moments[0]) - 1
    assert means + means**2 * variances == pytest.approx(counts.var(axis=0, ddof=1), rel=0.2)


def test_a_period_that_wanders_much_gets_the_skewness_that_the_busyness_lacks(fit):
    rng = np.random.default_rng(1)
    factors = 0.9 + rng.exponential(0.1, (400, 1)) * np.ones(len(RATES))
    factors[:, 0] *= rng.normal(1, 0.13, 400)
    counts = rng.poisson(20 * RATES * factors)
    centre = fit(counts).centre
    busyness = centre.busyness.quantile((np.arange(500) + 0.5) / 500)
    rates = np.outer(np.array(centre.wander.profiles)[:, 0], busyness).ravel()
    assert stats.skew(rates) == pytest.approx(stats.skew(counts[:, 0]), abs=0.1)


def test_wander_is_left_out_when_not_called_for_or_not_wanted(fit):
    rng = np.random.default_rng(1)
    assert fit(rng.poisson(RATES * rng.gamma(100, 0.01, (40, 1)))).centre.wander is None
    found = fit(wandering(40, 0.5, 1), wander="none")
    assert found.centre.wander is None
    assert fit(wandering(20, 0.5, 1)).centre.wander.shape > 0
    assert "more variable than one daily factor" in found.warnings[0]
    with pytest.raises(InputError, match="3 days without gaps are too few"):
        fit(wandering(3, 0.5, 1), wander="gamma")


def test_a_week_has_a_profile_for_each_weekday(fit, tmp_path):
    rng, weeks = np.random.default_rng(1), 40
    truth = np.outer([1.4, 1, 1, 1, 0.9, 0.5], RATES)
    truth[0] = truth[0, ::-1]
    truth[5, 4:] = 0
    counts = rng.poisson(np.tile(truth, (weeks, 1)) * rng.gamma(100, 0.01, (6 * weeks, 1)))
    counts[5::6, 4:] = -1  # a short Saturday has no rows
    found = fit(counts, "1111110", week=True)
    centre = found.centre
    assert centre.days == ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat")
    assert np.all(
        abs(centre.calls - truth.ravel()) <= 4 * np.sqrt((truth + truth**2 / 100) / weeks).ravel()
    )
    assert centre.busyness.cv**2 == pytest.approx(0.01, rel=4 * 1.05 * np.sqrt(2 / (6 * weeks)))
    assert (centre.wander, found.warnings, found.missing_intervals) == (None, [], {})
    found.save(tmp_path / "week.toml")
    found.to_csv(tmp_path / "week.csv")
    assert ccmodel.load(tmp_path / "week.toml") == centre
    again = ccmodel.load(tmp_path / "week.csv", service=100)
    assert (again.days, again.calls) == (centre.days, centre.calls)


def ordinary(days, seed=1):
    rng = np.random.default_rng(seed)
    weekday = np.where(np.arange(days) % 5 == 0, 1.4, 1)[:, None]
    return rng.poisson(RATES * weekday * rng.gamma(200, 1 / 200, (days, 1)))


@pytest.mark.parametrize(
    ("days", "changes"),
    [
        (40, {3: 10}),
        (40, {3: 0.02}),
        (40, {3: 3, 8: 0.2, 10: 0.1, 21: 4, 22: 4, 34: 0}),
        (7, {3: 10}),
        (40, {6: np.r_[1, 1, 1, 0, 1.4, 1.3, 1, 1, 1, 1]}),
    ],
    ids=["spike", "holiday", "six of them", "a short history", "an hour's outage"],
)
def test_unusual_days_cannot_hide_themselves_or_behind_weekdays(fit, days, changes):
    counts = ordinary(days)
    for day, factor in changes.items():
        counts[day] = counts[day] * factor
    found = fit(counts)
    assert found.unusual_days == [found.days[day] for day in changes]
    assert f"--skip-dates {','.join(found.unusual_days)} leaves" in str(found)


def test_ordinary_days_are_seldom_called_unusual(fit):
    histories = [ordinary(days, seed) for days in (5, 8, 12, 30) for seed in range(10)]
    assert sum(bool(fit(counts).unusual_days) for counts in histories) <= 2


def test_patience_from_counts_is_that_of_erlang_a(tmp_path):
    rows = []
    for hour, calls in enumerate([300, 400, 350]):
        state = formulas.erlang_a(calls / 3600, 200, 20, 150)
        rows.append(f"{8 + hour}:00,{calls},{calls * state.abandonment},{state.wait}\n")
    (tmp_path / "h.csv").write_text("time,offered,abandoned,avg wait\n" + "".join(rows))
    for centre in (
        ccmodel.fit(tmp_path / "h.csv").centre,
        ccmodel.load(tmp_path / "h.csv", service=200),
    ):
        assert centre.patience.mean == pytest.approx(150)


def test_wrap_up_is_fitted_apart_if_asked(tmp_path):
    rng = np.random.default_rng(1)
    talk, wrap = rng.gamma(2, 100, 2000).round(), 1 + rng.gamma(4, 10, 2000).round()
    rows = (f"{28_800 + 7 * n},{a},{b}\n" for n, (a, b) in enumerate(zip(talk, wrap, strict=True)))
    (tmp_path / "h.csv").write_text("arrival (s),talk,wrap\n" + "".join(rows))
    together = ccmodel.fit(tmp_path / "h.csv").centre
    apart = ccmodel.fit(tmp_path / "h.csv", wrap_up="gamma").centre
    assert together.wrap_up is None
    assert apart.handle_times == pytest.approx(together.handle_times, rel=1e-4)
    assert (apart.wrap_up.mean, apart.wrap_up.cv) == pytest.approx(
        (wrap.mean(), stats.variation(wrap)), 1e-3
    )
