import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats

from ccmodel.kit import Level, Tally, batch_means, mser, welch
from variance import StatisticalWarning


def autoregressive(correlation, runs, length):
    noise = np.random.default_rng(1).normal(size=(runs, length))
    return signal.lfilter([1], [1, -correlation], noise)


def test_batch_means_is_students_interval_on_the_batches():
    series = autoregressive(0.5, 1, 8000)[0]
    means, found = series.reshape(20, -1).mean(axis=1), batch_means(series, level=0.9)
    assert found.means == pytest.approx(means)
    assert found.ci == pytest.approx(stats.t.interval(0.9, 19, means.mean(), stats.sem(means)))


def test_batch_means_covers_the_mean_of_a_dependent_series():
    intervals = np.array([batch_means(run).ci for run in autoregressive(0.8, 400, 24_000)])
    covered = np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0))
    assert covered == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 400) ** 0.5)


def test_batches_that_are_too_short_are_caught():
    with warnings.catch_warnings(action="ignore"):
        assert not any(batch_means(run).reliable for run in autoregressive(0.99, 100, 4000))
    with pytest.warns(StatisticalWarning, match="Run for longer"):
        batch_means(np.arange(1000))
    assert batch_means([0.1] * 1000).ci == (0.1, 0.1)


def test_monitors_need_not_keep_their_values_for_batch_means():
    series, clock = autoregressive(0.8, 1, 30_000)[0], SimpleNamespace(now=0)
    durations = np.random.default_rng(2).integers(1, 4, len(series))
    tally, level = Tally(), Level(clock)
    for value, duration in zip(series.tolist(), durations.tolist(), strict=True):
        tally.add(value)
        level.value = value
        clock.now += duration
    for monitor, values in ((tally, series), (level, np.repeat(series, durations))):
        found, exact = batch_means(monitor), batch_means(values)
        assert found.mean == pytest.approx(exact.mean)
        # Cuts fall inside merged pieces, which adds noise with a deviation of about 1.4%.
        assert found.std_error == pytest.approx(exact.std_error, rel=0.056)


def test_mser_minimises_its_statistic_and_finds_a_transient():
    runs = autoregressive(0.5, 4, 2003) + 20 * (np.arange(2003) < 300)
    means = runs[0, :2000].reshape(-1, 5).mean(axis=1)
    assert mser(runs[0]) == 5 * np.argmin([means[d:].var() / (400 - d) for d in range(201)])
    assert 300 <= mser(runs) < 500
    with pytest.warns(StatisticalWarning, match="too short"):
        mser(np.arange(500))


def test_welchs_window_narrows_at_the_start():
    runs = [[0, 2, 10, 4, 9, 0, 7], [2, 2, 2, 4, 5, 2, 7]]
    assert welch(runs, window=2) == pytest.approx([1, 3, 4, 4, 5])


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: batch_means(range(100)), "at least 160"),
        (lambda: batch_means([np.nan] * 200), "finite"),
        (lambda: batch_means(range(200), batches=1), "batches"),
        (lambda: mser(range(20)), "at least 50"),
        (lambda: mser(Tally()), "keep=True"),
        (lambda: mser(Level(SimpleNamespace(now=0), keep=True)), "observations"),
        (lambda: welch([[1, 2], [3]], window=0), "equal length"),
        (lambda: welch([1, 2, 3], window=2), "window"),
    ],
)
def test_bad_input_is_refused(act, message):
    with pytest.raises(ValueError, match=message):
        act()
