"""The regression behind control variates, against its textbook formulas, and on wide outputs."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import variance as vr
from variance.controls.regression import _PENALTIES, Sums, inverse, penalised


def sample(seed, n=40):
    rng = np.random.default_rng(seed)
    c = rng.normal(size=(n, 3)) @ rng.normal(size=(3, 3))
    return c, c @ rng.normal(size=(3, 2)) + [1, 4] * rng.normal(size=(n, 2))


def sums_of(c, y):
    return Sums.by_fold(c, y, np.zeros(len(c), int), 1, 1 / len(c)).centred()


def test_least_squares_ignores_constant_and_collinear_controls():
    c, y = sample(1)
    padded = np.c_[c, c[:, 0] - c[:, 1], np.ones(len(c))]
    sums = sums_of(padded, y)
    precision, rank = inverse(sums, np.ones(5))
    expected = np.linalg.lstsq(c - c.mean(axis=0), y)[0]
    assert rank == 3
    assert (padded - padded.mean(axis=0)) @ precision @ sums.cy[0] == pytest.approx(
        (c - c.mean(axis=0)) @ expected
    )


@pytest.mark.parametrize("seed", range(4))
def test_ridge_takes_the_penalty_that_the_hat_matrix_scores_best(seed):
    c, y = sample(seed)
    beta, freedom = penalised(sums_of(c, y), np.ones(3), [[0, 1, 2]])
    c, y = c - c.mean(axis=0), y - y.mean(axis=0)
    solvers = [np.linalg.solve(c.T @ c + p * np.diag(np.diag(c.T @ c)), c.T) for p in _PENALTIES]
    solvers.append(np.zeros_like(c.T))
    for j, output in enumerate(y.T):

        def score(solver, output=output):
            residuals = output - c @ solver @ output
            return residuals @ residuals / (len(c) - 1 - 1.4 * np.trace(c @ solver)) ** 2

        best = min(solvers, key=score)
        assert beta[0, :, j] == pytest.approx(best @ output)
        assert freedom[0, j] == pytest.approx(np.trace(c @ best))


def wide(width):
    @vr.vectorised
    def model(batch):
        u = batch.uniforms("u", width + 1)
        return {"y": u[:, 1:] + u[:, :1], "control": u[:, 1:] + u[:, :1] / 2}

    return model


@pytest.mark.parametrize("coefficients", ["cross-fit", 1])
def test_memory_does_not_grow_with_the_square_of_the_outputs(coefficients):
    peaks = []
    for width in (600, 2400):
        estimator = vr.ControlVariates(wide(width), {"control": 0.75}, coefficients=coefficients)
        tracemalloc.start()
        results = estimator.run(20, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]
    assert ("fallback" in [note.kind for note in results.notes]) == (coefficients != 1)


def test_a_function_of_very_many_outputs_keeps_its_error_and_its_skewness():
    @vr.vectorised
    def model(batch):
        u = batch.uniforms("u", 1101)
        return {"y": u[:, 1:] + u[:, :1], "rare": 3.0 * (batch.replications % 500 == 7)}

    results = vr.MonteCarlo(model).run(1500, seed=1)
    derived = results.derive(total=lambda m: m["y"].sum(), negated=lambda m: -m["rare"])
    total = results.samples["y"].sum(axis=1)
    assert derived["total"].std_error == pytest.approx(stats.sem(total), rel=0.05)
    assert derived["negated"].ci == pytest.approx(-np.array(results["rare"].ci[::-1]))
