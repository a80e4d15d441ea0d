"""What a model may return, and what is said when it goes wrong."""

from collections import namedtuple
from fractions import Fraction

import numpy as np
import pytest

import variance as vr

FIRST_HIGH = next(row for row in range(999) if vr.Streams(1, row)["u"].random() > 0.98)


def failing(fault):
    def model(streams):
        return fault() if streams["u"].random() > 0.98 else {"x": 1.0}

    return model


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: {"x": -np.inf}, "returned an infinite value for 'x'"),
        (lambda: {"x": 1e200}, "returned 1e.200 for 'x', which is too large"),
        (lambda: {"x": 10**400}, "for 'x', which is not a number"),
        (lambda: {"x": None}, "returned None for 'x', which is not a number"),
        (lambda: {"x": "3"}, "returned '3' for 'x', which is not a number"),
        (lambda: {"x": [1, 2]}, r"returned 'x' with shape \(2,\), after \(\) before"),
        (lambda: {"y": 1}, "did not return 'x'"),
        (lambda: {"x": 1, "y": 1}, "returned 'y', which it had not before"),
    ],
)
def test_a_fault_names_its_cause_and_the_replication_to_replay(fault, message):
    with pytest.raises(vr.ModelError, match=message) as caught:
        vr.MonteCarlo(failing(fault)).run(1000, 1)
    assert caught.value.replication == FIRST_HIGH
    assert f"model(variance.Streams(seed=1, replication={FIRST_HIGH}))" in str(caught.value)


@pytest.mark.parametrize(
    "wrap", [vr.Antithetic, lambda m: vr.Stratified(m, on="u"), lambda m: vr.Sobol(m, on="u")]
)
def test_a_fault_under_a_design_can_be_replayed(wrap):
    model = failing(lambda: 1 / 0)
    with pytest.raises(vr.ModelError, match=r"model\(error.streams\)") as caught:
        wrap(model).run(1000, 1)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    with pytest.raises(ZeroDivisionError):
        model(caught.value.streams)


def test_a_fault_in_a_batch_is_traced_to_its_row():
    @vr.vectorised
    def model(batch):
        u = batch.uniforms("u")
        assert u.max() <= 0.98
        return u

    with pytest.raises(vr.ModelError, match=f"in replication {FIRST_HIGH}, the model raised"):
        vr.MonteCarlo(model).run(1000, 1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda streams: None, "returned None"),
        (lambda streams: {}, "no output to estimate"),
        (lambda streams: {"_kept": 1}, "no output to estimate"),
        (lambda streams: {1: 2}, "keys are not all text"),
        (lambda streams: [[1], [1, 2]], "not a number or an array"),
        (lambda streams: (yield), "not a number or an array"),
        (vr.vectorised(lambda batch: 1.0), r"shape \(\) for a batch of \d+ rows"),
    ],
)
def test_what_cannot_be_averaged_is_refused(model, message):
    with pytest.raises(vr.ModelError, match=message):
        vr.MonteCarlo(model).run(10, 1)


def test_a_stream_that_is_never_drawn_is_noticed_early():
    calls = []

    def model(streams):
        calls.append(1)
        return streams["busyness"].random()

    with pytest.raises(ValueError, match=r"'business'.*never draws from it.*'busyness'"):
        vr.Stratified(model, on="business").run(1_000_000, 1)
    assert len(calls) < 10_000


@pytest.mark.parametrize("wrap", [vr.MonteCarlo, vr.ControlVariates, vr.Auto])
def test_any_kind_of_number_will_do(wrap):
    Day = namedtuple("Day", "flag count share grid nothing")
    grid = np.zeros((2, 2))

    def model(streams):
        grid[:] = u = streams["u"].random()
        return Day(u > 2, np.int8(100), Fraction(1, 4), grid, [])

    results = wrap(model).run(30, 1)
    assert [results[name].mean for name in ("flag", "count", "share")] == [0, 100, 0.25]
    assert len(set(results.samples["grid"][:, 1, 1])) == 30
    assert results["nothing"].mean.shape == (0,)
    assert "grid[1, 1]" in str(results)


def test_a_model_that_ignores_its_streams_is_told_of_adopt():
    assert "variance.adopt" in vr.MonteCarlo(lambda streams: 1).run(5, 1).notes[-1]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((1,), {}, "n must be a whole number of at least 2"),
        ((2.5,), {}, "n must be a whole number"),
        ((10**12,), {}, "n must be at most"),
        ((10, -1), {}, "seed must be a whole number"),
        ((10,), {"level": 95}, "level must lie between 0 and 1"),
        ((10,), {"worker": 2}, "unknown option 'worker'"),
    ],
)
def test_bad_options_are_refused(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vr.MonteCarlo(lambda streams: 1).run(*arguments, **options)


def test_a_model_must_be_callable():
    with pytest.raises(TypeError, match="a model must be a function of Streams, not 3"):
        vr.MonteCarlo(3)
