"""What can be done with a comparison: the best, effects, surfaces, tables, files and plots."""

import csv
import io
import json

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import special, stats

import variance as vr


@vr.vectorised
def bowl(batch, x=0.0, y=0.0, kind="a", noise=1.0):
    """Its mean is 1 + 2x - y + 3x² + xy, and 5 more for kind "b". Half the noise is common."""
    shared, own = (special.ndtri(batch.uniforms(s)[:, 0]) for s in ("all", f"{x} {y} {kind}"))
    return 1 + 2 * x - y + 3 * x * x + x * y + 5 * (kind == "b") + noise * (shared + own)


def crude(scenarios, n=50, seed=1, **options):
    return vr.compare(scenarios, n, seed, method=vr.MonteCarlo, **options)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_the_best_set_keeps_near_ties_and_drops_the_rest():
    table = crude(vr.grid(bowl, y=[0, 5, 4.999, -5, 2]))
    assert set(table.best()) == {"y=5", "y=4.999"}
    assert table.best(maximise=True) == ["y=-5"]
    assert "which cannot be told from" in str(table)


def test_the_true_best_is_kept_as_often_as_promised():
    scenarios, trials = vr.grid(bowl, y=[0, 1e-6, -1e-6, -2e-6]), 150
    kept = sum("y=1e-06" in crude(scenarios, 15, seed, level=0.8).best() for seed in range(trials))
    assert 0.8 - 3 * (0.16 / trials) ** 0.5 < kept / trials < 0.97


def test_a_main_effect_is_the_paired_interval_on_averages_over_the_other_factors():
    table = crude(vr.grid(bowl, x=[0, 1, 2], y=[0, 1]))
    runs = np.array([r.samples["value"] for r in table.results.values()]).reshape(3, 2, -1)
    effect, paired = table.effects()["x"][2], (runs[2] - runs[0]).mean(axis=0)
    assert (effect.mean, effect.std_error) == pytest.approx((paired.mean(), stats.sem(paired)))
    assert effect.level == pytest.approx(1 - 0.05 / 3)
    assert abs(effect.mean - 17) < 4 * effect.std_error


@pytest.mark.parametrize(
    ("method", "n"),
    [(vr.Antithetic, 60), (vr.ControlVariates, 60), (vr.MonteCarlo, 5000),
     (lambda m: vr.Stratified(m, on="times", strata=4, allocation="optimal"), 190)],
)  # fmt: skip
def test_the_errors_of_contrasts_follow_the_method(job, method, n):
    def square(streams, scale):
        return scale * job(streams)["time"] ** 0.5

    table = vr.compare(vr.grid(square, scale=[1, 3]), n, 1, method=method)
    effect = table.effects()["scale"][3]
    assert effect.std_error == pytest.approx(2 * table.results["scale=1"]["value"].std_error)


def test_effects_leave_out_pairs_that_a_failure_has_broken():
    scenarios = vr.grid(bowl, x=[0, 1], y=[0, 10], noise=1e-9)
    del scenarios["x=1, y=10"]
    assert crude(scenarios).effects()["x"][1].mean == pytest.approx(5)


def test_a_surface_recovers_a_polynomial():
    table = crude(vr.grid(bowl, x=[-1, 0, 1], y=[-2, 2], kind=["a", "b"], noise=1e-6))
    surface = table.surface()
    found = {term: c.mean for term, c in surface.coefficients.items() if abs(c.mean) > 1e-4}
    truth = {"constant": 1, "x": 2, "y": -1, "kind=b": 5, "x^2": 3, "x*y": 1}
    assert found == pytest.approx(truth, abs=1e-4)
    assert surface(x=0.5, y=1, kind="b").mean == pytest.approx(7.25, abs=1e-4)
    assert (surface.r_squared, surface.misfit) == pytest.approx((1, 0), abs=1e-4)


def test_a_surface_owns_up_to_what_it_misses():
    table = crude(vr.grid(bowl, x=[-2, -1, 0, 1, 2], noise=1e-6))
    plane, x = table.surface(degree=1), np.arange(-2.0, 3)
    y = 1 + 2 * x + 3 * x * x
    misses = [
        y[i] - np.polyval(np.polyfit(np.delete(x, i), np.delete(y, i), 1), x[i]) for i in range(5)
    ]
    assert plane.misfit == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=1e-4)
    low, high = plane(x=0.5).ci
    assert low < 2.75 < high
    with pytest.warns(vr.StatisticalWarning, match="outside the grid"):
        plane(x=3)
    with pytest.warns(vr.StatisticalWarning, match="passes through every scenario"):
        table.surface(degree=4)(x=0.5)
    with pytest.raises(ValueError, match="a value for each of 'x'"):
        plane(y=1)


def awkward(streams, mean):
    u = streams["u"].random(2)
    return {"=<b>\x1b$x$": u[0] * len(mean), "pair": u * len(mean)}


@pytest.fixture
def table():
    return crude(vr.grid(awkward, mean=["@a", "<i>\r=$b$"]))


def test_the_frame_the_csv_and_the_json_agree(table, tmp_path):
    frame = table.to_frame()
    assert list(frame)[:4] == ["scenario", "mean_setting", "output", "mean"]
    assert frame["change"].isna().tolist() == [True] * 3 + [False] * 3
    other = list(table.results)[1]
    last = frame.iloc[-1]
    assert (last.scenario, last.output) == (other, "pair[1]")
    assert (last.change_ci_low, last.change_ci_high) == table.changes[other]["pair"][1].ci
    rows = list(csv.DictReader(io.StringIO(table.to_csv(tmp_path / "table.csv"))))
    assert [float(row["mean"]) for row in rows] == frame["mean"].tolist()
    assert not any(row[c][0] in "=@" for row in rows for c in ("mean_setting", "output"))
    report = json.loads(table.to_json())
    assert report["changes"][other]["pair"]["mean"][1] == last.change
    assert report["highest"] == {"=<b>\x1b$x$": [other]}


def test_users_text_stays_text(table):
    output = "=<b>\x1b$x$"
    for shown in (table, table.effects(output), table.surface(output)):
        assert not {"\x1b", "\r"} & set(str(shown))
        assert not any(tag in shown._repr_html_() for tag in ("<b>", "<i>"))
    ax = table.plot(output, "intervals")
    assert ax.get_xlabel() == r"=<b>\x1b\$x\$"


def test_a_saved_comparison_opens_whole(tmp_path):
    scenarios = {(x, y): vr.variant(bowl, x=x, y=y) for x in (0, 1, 2) for y in (0, 1)}
    with pytest.warns(vr.StatisticalWarning, match="Left out 7"):
        table = vr.compare(scenarios | {7: lambda streams: 1 / 0}, 30, 1)
    table.save(path := tmp_path / "table.zip")
    opened = vr.Comparison.load(path)
    assert (opened.to_dict(), opened.failures) == (table.to_dict(), table.failures)
    assert list(opened.results) == list(scenarios)
    assert opened.surface().to_dict() == table.surface().to_dict()
    with pytest.raises(ValueError, match="variance-comparison"):
        vr.Results.load(path)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(ValueError, match="damaged"):
        vr.Comparison.load(path)


def test_a_long_table_is_cut_short():
    lines = str(crude(vr.grid(bowl, y=range(100)), 5)).splitlines()
    assert len(lines) < 45
    assert "(70 more)" in lines


def test_each_plot_shows_the_estimates():
    table = crude(vr.grid(bowl, x=[2, 0, 1]))
    means = [table.results[f"x={x}"]["value"].mean for x in range(3)]
    assert table.plot().lines[0].get_xydata().T.tolist() == [[0, 1, 2], means]
    bars = table.plot("value", "changes").collections[0].get_segments()
    assert bars[0][:, 0] == pytest.approx(table.changes["x=0"]["value"].ci)

    table = crude(vr.grid(bowl, x=[0, 1, 2], kind=["a", "b"]))
    assert table.plot().images[0].get_array()[1, 2] == table.results["x=2, kind=b"]["value"].mean
    assert len(table.plot(kind="curve").get_legend().get_texts()) == 2
    assert table.plot(kind="effects").lines[0].get_xdata()[-1] == table.effects()["kind"]["b"].mean


def test_what_needs_a_grid_or_an_output_says_so(job):
    table = crude({"a": job, "b": vr.variant(job, rate=2)})
    assert [label.get_text() for label in table.plot("time").get_yticklabels()] == ["a", "b"]
    for call in (table.effects, table.surface, lambda output: table.plot(output, "heat")):
        with pytest.raises(ValueError, match="make them with grid"):
            call("time")
    with pytest.raises(ValueError, match="'time', 'first', not 'wait'"):
        table.best("wait")
