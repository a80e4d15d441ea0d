"""The examples run, and give their papers' values."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import variance as vr

ROOT = Path(__file__).parents[2]
NAMES = ["gaver_queue", "pert", "brownian_bridge", "conditional_means"]
gaver, pert, bridge, example_1 = (runpy.run_path(str(ROOT / "examples" / f"{n}.py")) for n in NAMES)

CUSTOMERS = [5, 10, 25, 50, 100, 150, 200]
WAITS = {
    False: [1.370, 2.490, 5.052, 8.559, 14.776, 20.633, 26.351],
    True: [1.774, 3.195, 6.334, 10.443, 17.399, 23.725, 29.770],
}
# Of the 200th wait, for 25 runs or 25 antithetic pairs.
VARIANCES = {
    "crude": (7.59, 11.63),
    "antithetic": (1.60, 2.45),
    "control, beta 1": (0.769, 2.545),
    "control, beta estimated": (0.540, 1.482),
}


@pytest.mark.parametrize("example", [gaver, pert, bridge, example_1], ids=NAMES)
def test_each_example_prints_its_table(example, capsys):
    example["main"]()
    assert len(capsys.readouterr().out.splitlines()) >= 5


def spitzer(customer, poisson):
    """E[W] is the sum over k of E[(k services - k gaps)+] / k."""
    k, mean = np.arange(1, customer), 10 / 9

    def excess(gaps):
        return mean * special.gammaincc(k + 1, gaps / mean) - gaps / k * special.gammaincc(
            k, gaps / mean
        )

    if not poisson:
        return excess(k).sum()
    return integrate.quad(lambda t: excess(t) @ stats.gamma.pdf(t, k), 0, 2 * customer + 50)[0]


@pytest.mark.parametrize("poisson", [False, True])
def test_gavers_means(poisson):
    for customer, exact in zip(CUSTOMERS, WAITS[poisson], strict=True):
        assert spitzer(customer, poisson) == pytest.approx(exact, abs=0.001)
        estimator = gaver["methods"](customer, poisson)["antithetic and concomitant"]
        wait = estimator.run(2000, customer)["wait"]
        assert abs(wait.mean - exact) < 4 * wait.std_error


@pytest.mark.parametrize("poisson", [False, True])
@pytest.mark.parametrize("method", VARIANCES)
def test_gavers_variances(method, poisson):
    wait = gaver["methods"](200, poisson)[method].run(12_000, 1)["wait"]
    runs = 50 if method == "antithetic" else 25
    # Four standard errors of a variance, at a kurtosis of 6.
    assert wait.std_error**2 * 12_000 / runs == pytest.approx(VARIANCES[method][poisson], rel=0.085)


@pytest.mark.parametrize(("table", "poisson"), [(1, False), (2, True)])
def test_gavers_own_tables_lie_near_the_exact_means(table, poisson):
    with open(ROOT / "data" / "published" / f"gaver-table-{table}.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["variance"]]
    assert len(rows) == 6 * len(CUSTOMERS)
    for row in rows:
        exact = WAITS[poisson][CUSTOMERS.index(int(row["customer"]))]
        assert abs(float(row["mean"]) - exact) < 4 * float(row["variance"]) ** 0.5, row


def test_the_exponential_network_is_a_sound_control():
    chain = vr.MonteCarlo(pert["exponential_project"]).run(50_000, 1)["value"]
    assert abs(chain.mean - pert["exponential_mean"]()) < 4 * chain.std_error
    crude, controlled = (
        pert["methods"]()[m].run(10_000, 1)["days"] for m in ("crude", "exponential links")
    )
    assert abs(crude.mean - controlled.mean) < 4 * crude.std_error
    assert controlled.variance_reduction > 4


def test_the_bridge_puts_the_variance_into_two_uniforms():
    values = [estimator.run(8192, 2)["value"] for estimator in bridge["methods"]().values()]
    for value in values:
        assert abs(value.mean - bridge["exact_value"]()) < 4 * value.std_error
    assert values[2].variance_reduction > 5 * values[1].variance_reduction


@pytest.mark.parametrize("strata", [2, 4])
def test_neither_scheme_4_nor_scheme_5_is_always_the_better(strata):
    trend = (12 / strata) ** 2 / 12
    for scheme, exact in ((4, [0, trend / (1 + trend)]), (5, [trend, 0])):
        found = list(example_1["variances"](strata, scheme).values())
        assert found == pytest.approx(exact, rel=0.09, abs=0.002)
