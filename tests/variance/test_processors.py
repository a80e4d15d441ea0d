"""A seed gives the same estimates, to about nine digits, whichever way the processor rounds."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

import variance as vr
from variance.designs.strata import Strata, stratum_sequence

PROGRAM = """
import numpy as np, variance as vr

@vr.vectorised
def day(batch):
    work = (0.5 + batch.uniforms("busyness")[:, 0]) * -np.log(batch.uniforms("jobs", 20)).sum(1)
    return {"overtime": np.maximum(work - 30, 0), "work": work}

strata = vr.Stratified(day, on="busyness", strata=10, allocation="optimal", target="overtime")
for estimator, n in [(vr.Auto(day), 30), (vr.ControlVariates(strata), 2000)]:
    for seed in range(4):
        for estimate in estimator.run(n, seed).values():
            print(estimate.mean, *estimate.ci)
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 kernel")
def test_estimates_agree_under_an_older_kernel_of_linear_algebra(capsys):
    exec(PROGRAM, {})
    older = subprocess.check_output(
        [sys.executable, "-c", PROGRAM], env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    )
    ours, theirs = (np.array(out.split(), float) for out in (capsys.readouterr().out, older))
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_the_last_bits_of_fitted_deviations_do_not_reorder_the_strata():
    strata, deviations = Strata(shape=(5,)), np.sqrt([[0], [0], [0.5], [5.3], [1.1]])
    noise = 1 + 1e-14 * np.random.default_rng(1).normal(size=(30, 5, 1))
    shares = [strata.optimal_shares(deviations * each, fitted=True) for each in noise]
    assert len({stratum_sequence(each, 3000).tobytes() for each in shares}) == 1


def test_what_rounding_leaves_of_a_perfect_fit_does_not_steer_the_allocation():
    line = vr.vectorised(lambda b: dict.fromkeys("xy", 3 * b.uniforms("u", 2)[:, 1]))
    strata = vr.Stratified(line, on="u", strata=4, allocation="optimal", target="y")
    results = vr.ControlVariates(strata, {"x": lambda u: 1.5}).run(1000, seed=1)
    assert np.ptp(results.strata.runs) <= 1
