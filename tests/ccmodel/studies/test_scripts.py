"""Each study at its quick size, against the published values and against closed forms."""

import ast
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ccmodel.studies
import variance as vr
from ccmodel.cli import main
from ccmodel.cli.study import NAMES
from ccmodel.studies import Study, acceptance_rejection, overloaded_queue

SCRIPTS = sorted(Path(ccmodel.studies.__file__).parent.glob("[!_]*.py"))


@pytest.fixture
def quick(tmp_path, monkeypatch, read):
    """Runs a study, checks its figures, and gives its tables by name."""
    figures, save = [], Study.save

    def checked(study, name, figure):
        figures.append(name)
        assert any(ax.get_xlabel() for ax in figure.axes)
        assert any(ax.get_ylabel() or ax.get_yticklabels() for ax in figure.axes)
        assert all(ax.has_data() for ax in figure.axes)
        figure.set_layout_engine("none")  # laying out takes longer than most of the simulations
        save(study, name, figure)

    monkeypatch.setattr(Study, "save", checked)

    def run(name):
        assert main(["study", name, "--quick", "--out", str(tmp_path)]) == 0
        assert len(list(tmp_path.glob(f"{name}-*.png"))) == len(figures) > 0
        return {p.stem.removeprefix(f"{name}-"): read(p) for p in tmp_path.glob(f"{name}-*.csv")}

    return run


def one(rows, **cells):
    (row,) = [row for row in rows if cells.items() <= row.items()]
    return row


def limit(freedom):
    """A gap that chance passes once in 2,000 figures, given errors with that much freedom."""
    return stats.t.isf(0.00025, freedom)


def assert_agrees(rows, count, freedom=30):
    gaps = [row["gap"] for row in rows if row["gap"] is not None]
    assert len(gaps) == count
    assert np.abs(gaps).max() < limit(freedom)


def assert_near(row, value, freedom=30):
    assert abs(row["ours"] - value) < limit(freedom) * row["std_error"]


def assert_precise(row, relative):
    assert 0 < row["std_error"] < relative * abs(row["ours"])


# Variances per day under each allocation, for schemes 1 to 5. Nobody has published these: they come
# from an independent program, run for 200,000 days, and have standard errors of about 1.5%.
CROSS_CHECKS = {
    ("good", 1, "proportional"): [77050, 34730, 34730, 34730, 76440],
    ("good", 10, "proportional"): [8535, 13170, 7935, 1801, 7886],
    ("good", 10, "optimal"): [5639, 5160, 6281, 1111, 4753],
    ("good", 20, "proportional"): [5344, 7766, 4976, 1726, 4689],
    ("good", 20, "optimal"): [3438, 3003, 3947, 1073, 2514],
    ("good", 100, "proportional"): [2735, 2941, 2713, 1708, 2072],
    ("good", 100, "optimal"): [2186, 1691, 2033, 1064, 1245],
    ("abandoned", 20, "proportional"): [1808, 1061, 596, 158, 1738],
    ("abandoned", 20, "optimal"): [322, 256, 428, 79, 282],
}


def assert_cross_checked(row, value, freedom):
    assert abs(row["ours"] - value) < limit(freedom) * np.hypot(row["std_error"], 0.015 * value)


def test_curve_fits(quick):
    tables = quick("curve-fits")
    assert_agrees(tables["table-2"], 18, freedom=4)
    u, beta, controlled, plain = np.array([list(row.values()) for row in tables["points"]]).T
    # On a quiet day nearly every call is good, so the count is Poisson and its own control.
    assert beta[:5].mean() == pytest.approx(1, abs=0.05)
    quiet = 1660 * stats.gamma.ppf(u[:20], 10, scale=0.1)
    assert np.mean(plain[:20] ** 2 / quiet) == pytest.approx(1, abs=4 * np.sqrt(2 / 19 / 20))
    assert beta[-5:].mean() < 0
    assert controlled[:20].mean() < plain[:20].mean() / 3


def test_strata_and_controls(quick):
    rows = quick("strata-and-controls")["table-3"]
    assert_agrees(rows, 45)
    assert_precise(one(rows, fit="interpolation", control="β(u)", term="optimal_gain"), 0.05)


def test_common_numbers(quick):
    rows = quick("common-numbers")["table-4"]
    # A variance of rare large changes is underestimated together with its error, so use logarithms.
    variances = [row for row in rows if row["statistic"] == "variance"]
    for row in variances:
        assert abs(np.log(row["ours"] / row["reference"])) < 4 * row["std_error"] / row["ours"]
        assert_precise(row, 0.6)
    assert len(variances) == 27
    assert_agrees([row for row in rows if row["statistic"] == "mean"], 27)


def test_stratified_differences(quick):
    rows = quick("stratified-differences")["table-5"]
    assert_agrees(rows, 48, freedom=20)
    assert_precise(one(rows, delta=0.1, control="none", term="optimal"), 0.1)


def test_small_changes(quick):
    rows = quick("small-changes")["slopes"]
    assert_agrees(rows, 12)
    assert_near(one(rows, numbers="common", sync="ac", delta="0.0001 to 0.001"), 1)
    assert_precise(one(rows, numbers="common", sync="ac", delta="0.01 to 0.1"), 0.05)


def test_conditional_curves(quick):
    tables = quick("conditional-curves")
    assert_agrees(tables["summary"], 8, freedom=9)
    assert_cross_checked(one(tables["summary"], output="abandoned", quantity="variance"), 9390, 9)
    assert_precise(one(tables["summary"], output="good", quantity="variance"), 0.02)
    # Callers who hang up at once count as good, so even the busiest day has a tenth of them.
    busiest = tables["curves"][-1]
    assert busiest["good μ"] > 0.1 * 1660 * busiest["busyness"]


def test_five_schemes(quick):
    tables = quick("five-schemes")
    assert_agrees(tables["variances"], 3, freedom=9)

    def variances(output, strata, allocation):
        cells = {"output": output, "strata": strata, "allocation": allocation}
        return {row["scheme"]: row for row in tables["variances"] if cells.items() <= row.items()}

    for key, values in CROSS_CHECKS.items():
        rows = variances(*key)
        for scheme, value in enumerate(values, 1):
            assert_cross_checked(rows[scheme], value, 9)
        assert [scheme for scheme, row in rows.items() if row["reference"]] in ([], [1])
        if key[2] == "proportional":  # a freer coefficient can only help
            assert rows[5]["ours"] <= rows["5s"]["ours"] <= rows["5c"]["ours"] <= rows[1]["ours"]
    terms = {
        row["term"]: row["ours"]
        for row in tables["decomposition"]
        if (row["output"], row["strata"]) == ("good", 10)
    }
    parts = terms["between means"] + terms["between deviations, scheme 1"]
    whole = variances("good", 1, "optimal")[1]["ours"] - variances("good", 10, "optimal")[1]["ours"]
    assert parts == pytest.approx(whole)
    assert_precise(
        one(tables["variances"], output="good", strata=20, scheme=4, allocation="optimal"), 0.05
    )
    for strata in (2, 20, 200):
        schemes = [
            one(tables["all-strata"], output="good", strata=strata, scheme=s, allocation="optimal")
            for s in range(1, 6)
        ]
        assert min(schemes, key=lambda row: row["variance"])["scheme"] == 4
    for scheme in (*range(1, 6), "5s", "5c"):
        assert_near(one(tables["estimators"], scheme=scheme, figure="mean"), 1418.762)


def test_stratum_terms(quick):
    tables = quick("stratum-terms")
    for allocation in ("proportional", "optimal"):
        for scheme in (4, 5):
            row = one(tables["totals"], scheme=scheme, allocation=allocation)
            assert_cross_checked(row, CROSS_CHECKS["good", 20, allocation][scheme - 1], 5)

    def term(name, scheme):
        rows = tables["by-stratum"]
        return np.array([r["ours"] for r in rows if (r["term"], r["scheme"]) == (name, scheme)])

    assert (term("noise", 5) <= term("noise", 4)).all()
    assert term("noise", 5).mean() > 0.95 * term("noise", 4).mean()
    assert term("trend", 5).mean() > 20 * term("trend", 4).mean()


@pytest.mark.parametrize(
    ("poisson", "waits"),
    [
        (False, [1.370, 2.490, 5.052, 8.559, 14.776, 20.633, 26.351]),
        (True, [1.774, 3.195, 6.334, 10.443, 17.399, 23.725, 29.770]),
    ],
)
def test_the_exact_waits_of_the_overloaded_queue(poisson, waits):
    exact = [overloaded_queue.exact_wait(n, poisson) for n in overloaded_queue.CUSTOMERS]
    assert exact == pytest.approx(waits, abs=0.0005)


def test_overloaded_queue(quick):
    tables = quick("overloaded-queue")
    names = ("crude", "antithetic", "control, beta 1", "control, beta estimated")
    for number, recomputed in ((1, (7.59, 1.60, 0.769, 0.540)), (2, (11.63, 2.45, 2.545, 1.482))):
        means = tables[f"table-{number}-means"]
        assert_agrees(means, 42)
        for row in means:
            if row["std_error"]:
                assert_near(row, one(means, estimator="exact", customer=row["customer"])["ours"])
            elif row["estimator"] != "exact":
                assert row["ours"] == pytest.approx(row["reference"], abs=0.11)
        for name, variance in zip(names, recomputed, strict=True):
            row = one(tables[f"table-{number}-variances"], estimator=name, customer=200)
            assert_near(row, variance)
            # Among 20 experiments, what 25 runs report is about that too.
            row = one(tables[f"table-{number}-repeated"], estimator=name, customer=200)
            assert row["mean variance reported"] == pytest.approx(variance, rel=0.45)


def test_permuted_inputs(quick):
    rows = quick("permuted-inputs")["gains"]
    for row in rows:
        if row["figure"] == "mean wait":
            assert_near(row, {10: 3.195, 200: 29.770}[row["customer"]])
    gain = {r["method"]: r for r in rows if (r["customer"], r["figure"]) == (200, "gain")}
    assert_near(gain["antithetic"], 11.63 / (2 * 2.45))
    assert gain["customers reversed"]["ci_high"] < 1
    assert gain["inputs swapped"]["ci_low"] > gain["antithetic"]["ci_high"]


def test_queue_as_integral(quick):
    rows = quick("queue-as-integral")["integrals"]
    assert one(rows, customer=2, rule="random points")["exact"] == pytest.approx(81 / 19)
    assert one(rows, rule="a grid of 256 × 256")["ours"] == pytest.approx(81 / 19, rel=0.01)
    gaps = [row["gap_to_exact"] for row in rows if row["std_error"]]
    assert len(gaps) == 6
    assert np.abs(gaps).max() < limit(9)


def test_exact_means(quick):
    tables = quick("exact-means")
    # From an independent solution of the chain.
    assert [row["exact"] for row in tables["midpoints"]] == pytest.approx(
        [1418.762, 60.572], abs=0.001
    )
    assert max(abs(row["gap_to_exact"]) for row in tables["means"]) < limit(30)
    assert one(tables["midpoints"], output="abandoned")["ours"] == pytest.approx(60.503, abs=0.04)


@pytest.mark.parametrize("shape", [1, 2.5])
def test_acceptance_rejection_gives_the_gamma(shape):
    values = acceptance_rejection.by_rejection(vr.Streams(1)["service"], shape, 20_000)
    assert stats.kstest(values, stats.gamma(shape, scale=1 / shape).cdf).pvalue > 0.001


def test_acceptance_rejection(quick):
    tables = quick("acceptance-rejection")
    for row in tables["inversion"] + tables["rejection"]:
        assert abs(np.log(row["ours"] / row["reference"])) < 4 * row["std_error"] / row["ours"]
    inversion, rejection = (r["ours"] for r in tables["shape"] if r["statistic"] == "variance")
    assert rejection > 10 * inversion


def test_changed_days(quick):
    rows = quick("changed-days")["chances"]
    small, large = (one(rows, busyness=1.5, delta=d, figure="chance") for d in (1e-5, 1e-4))
    # Changes come nearly as a Poisson count whose mean is in proportion to δ.
    assert_near(small, 1 - (1 - large["ours"]) ** 0.1)
    bound = one(rows, busyness=1, delta=1e-5, figure="bound")["ours"]
    assert bound == pytest.approx(1660 * 1661 * 200 / 3600 * 100 * 1e-5)


def test_staffing_goal(quick):
    tables = quick("staffing-goal")
    best = one(tables["goal"], search="best known", figure="service level")["ours"]
    assert 0.8 < best < 0.8006  # an independent simulation has 0.8000 ± 0.0003 for 73 agent-hours
    (plan,) = tables["plans"]
    assert plan["service_level"] > 0.8
    assert one(tables["goal"], figure="runs that meet the goal")["ours"] == (plan["cost"] <= 74)


def test_sample_path(quick):
    tables = quick("sample-path")
    assert len(tables["report"]) == 21
    assert all(round(row["ours"], 3) == row["reference"] for row in tables["report"])
    assert sum(row["wait"] is not None for row in tables["customers"]) == 97


def test_events_and_processes(quick):
    tables = quick("events-and-processes")
    assert all(row["events"] == row["processes"] == row["Lindley"] for row in tables["waits"])
    differing = [row for row in tables["runs"] if abs(row["ours"] - row["reference"]) > 0.01]
    assert len(tables["runs"]) == 16
    assert [(row["reference"], round(row["ours"], 2)) for row in differing] == [(91.16, 93.16)]


def test_warm_up(quick):
    tables = quick("warm-up")
    assert_agrees(tables["bias"], 2)
    assert one(tables["bias"], horizon=1000, warm_up=0)["ci_high"] < 60
    assert_near(one(tables["bias"], horizon=30_000, warm_up=15_000), 81)
    # Spitzer's identity gives each customer's mean wait, and so the bias of their average.
    k = np.arange(1, 2000)
    waits = np.cumsum(19 * stats.beta.sf(10 / 19, k + 1, k) - 20 * stats.beta.sf(10 / 19, k, k))
    for dropped in (0, 250, 1000):
        row = one(tables["trade-off"], dropped=dropped, error="downward bias")
        assert_near(row, 81 - np.r_[0, waits][dropped:].mean())


def test_extra_agents(quick):
    rows = quick("extra-agents")["report"]
    assert_agrees(rows, 7)
    assert_near(one(rows, sync="ac", quantity="common", statistic="mean"), 0.0096)
    assert_near(one(rows, sync="ac", statistic="variance ratio"), 276)


def test_shared_processor(quick):
    tables = quick("shared-processor")
    exact = [row for name in tables if name[:7] in ("table-2", "table-3") for row in tables[name]]
    assert len(exact) == 90
    assert max(abs(row["ours"] - row["reference"]) for row in exact) < 0.00015
    for name in ("blocking", "renege"):
        for row, truth in zip(tables[f"table-4-{name}"], tables[f"table-2-{name}"], strict=True):
            assert_near(row, truth["ours"])
    assert all("reference" not in row for row in tables["chain-reneging"])
    for row in tables["chain-renege-measure"]:
        assert row["ours"] == pytest.approx(row["reference"], rel=0.35)
    for name, values in (
        ("blocking", [0.0432, 0.0189, 0.0075]),
        ("reneging", [0.107, 0.1373, 0.121]),
    ):
        assert [round(row["ours"], 4) for row in tables[f"chain-{name}"][:3]] == values


def test_efficiency(quick):
    tables = quick("efficiency")
    for row in tables["estimates"]:
        assert_near(row, 1418.762)
    in_simpy = [row for row in tables["runs"] if row["engine"] == "simpy"]
    assert len(in_simpy) == 7
    for row in in_simpy:
        twin = one(tables["runs"], method=row["method"], engine="compiled", days=row["days"])
        assert row["half_width"] == pytest.approx(twin["half_width"])
    gain = {r["method"]: r["ours"] for r in tables["gains"] if r["gain"] == "variance reduction"}
    assert gain["crude"] == 1 < gain["controls"] < gain["stratified"] < gain["best"]


def test_every_script_is_listed_and_tested():
    assert [script.stem.replace("_", "-") for script in SCRIPTS] == sorted(NAMES)
    assert all(f"test_{script.stem}" in globals() for script in SCRIPTS)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_uses_only_public_names(script):
    for node in ast.walk(ast.parse(script.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("ccmodel", "variance")):
            public = [*import_module(node.module).__all__, "trunks"]
            assert not node.level
            assert {alias.name for alias in node.names} <= set(public)
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if module := {"vr": "variance", "ccmodel": "ccmodel"}.get(
                getattr(node.value, "id", "")
            ):
                assert node.attr in import_module(module).__all__
