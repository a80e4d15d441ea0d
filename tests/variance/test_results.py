"""How results print, convert and combine."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import variance as vr
from variance.results.spread import Moments


@vr.vectorised
def day(batch):
    u = batch.uniforms("u", 3)
    calls = 100 + 50 * u[:, 0]
    return {"calls": calls, "good": calls * (0.7 + 0.2 * u[:, 1]), "hours": u[:, 1:], "_u": u}


results = vr.MonteCarlo(day).run(400, 1)


def named(*names):
    return vr.MonteCarlo(lambda streams: dict.fromkeys(names, streams["u"].random())).run(9, 1)


def test_the_table_has_a_line_for_each_number():
    heading, columns, *lines = str(results).splitlines()
    assert heading == "MonteCarlo(day): 400 runs, seed 1"
    assert "95% interval" in columns
    assert [line.split()[0] for line in lines] == ["calls", "good", "hours[0]", "hours[1]"]
    low, high = results["calls"].ci
    assert f"({low:.1f}, {high:.1f})" in lines[0]


def test_large_arrays_are_named_but_not_printed():
    wide = vr.vectorised(
        lambda batch: {"x": batch.uniforms("u")[:, 0], "y": batch.uniforms("u", 50)}
    )
    assert str(vr.MonteCarlo(wide).run(9, 1)).splitlines()[3:] == ["Arrays not shown: y."]


@given(st.floats(-1e9, 1e9), st.floats(1e-12, 1))
def test_an_estimate_prints_to_the_precision_that_it_has(mean, relative_error):
    estimate = vr.Estimate(mean, relative_error * max(abs(mean), 1e-9), 1, 30)
    centre, width = map(float, str(estimate).split(" ± "))
    assert abs(centre - mean) <= 0.06 * estimate.half_width
    assert width == pytest.approx(estimate.half_width, rel=0.06)
    assert len(f"{width:e}".split("e")[0].rstrip("0")) <= 3


def test_a_narrow_interval_never_prints_as_one_point():
    narrow = vr.vectorised(lambda batch: 0.02 + 1e-7 * batch.uniforms("u")[:, 0])
    low, high = str(vr.MonteCarlo(narrow).run(100, 1)).split("(")[-1].split(")")[0].split(",")
    assert float(low) < 0.02000005 < float(high)


def test_dict_json_csv_and_frame_agree(tmp_path):
    saved = json.loads(results.to_json(tmp_path / "r.json"))
    assert saved == results.to_dict() == json.loads((tmp_path / "r.json").read_text())
    assert (saved["n"], saved["seed"], saved["method"]) == (400, 1, "MonteCarlo(day)")
    results.to_csv(tmp_path / "r.csv")
    rows = {r.pop("output"): r for r in csv.DictReader((tmp_path / "r.csv").read_text().split())}
    hours = saved["estimates"]["hours"]
    expected = [hours["mean"][1], hours["std_error"][1], hours["ci"][0][1], hours["ci"][1][1], 1]
    assert [float(cell) for cell in rows["hours[1]"].values()] == expected
    pytest.importorskip("pandas")
    assert results.to_frame().loc["hours[1]"].tolist() == expected


def test_an_exact_estimate_is_still_strict_json():
    exact = vr.ControlVariates(lambda streams: streams["u"].random(), {"value": 0.5}).run(30, 1)
    assert json.loads(exact.to_json())["estimates"]["value"]["variance_reduction"] is None
    assert "exact" in str(exact)


def test_names_stay_text_everywhere():
    hostile = named("=SUM(A1)", "<script>$x$", "\x1b[2J\n", 'a,"b"', "a\r=b")
    labels = [row[0] for row in csv.reader(io.StringIO(hostile.to_csv(), newline=""))]
    assert labels[1:] == ["'=SUM(A1)", "<script>$x$", r"\x1b[2J\n", 'a,"b"', r"a\r=b"]
    assert "<script>" not in hostile._repr_html_()
    assert "$x$" not in hostile._repr_html_()
    assert "\x1b" not in str(hostile)
    assert len(str(hostile).splitlines()) == 7


def test_outputs_that_begin_with_an_underscore_are_only_kept():
    assert "_u" not in results
    assert results.samples["_u"].shape == (400, 3)
    with pytest.raises(KeyError, match="there are 'calls', 'good', 'hours'"):
        results["_u"]
    with pytest.raises(ValueError, match="read-only"):
        results.samples["calls"][0] = 0


def test_a_ratio_has_the_textbook_delta_interval():
    good, calls = results.samples["good"], results.samples["calls"]
    ratio = good.mean() / calls.mean()
    error = stats.sem(good - ratio * calls) / calls.mean()
    estimate = vr.MonteCarlo(day).run(400, 1, interval="student").ratio("good", "calls")
    assert estimate.ci == pytest.approx(stats.t.interval(0.95, 399, ratio, error), rel=1e-7)


def test_the_delta_method_follows_the_design():
    stratified = vr.Stratified(day, on=("u", 1), strata=4).run(8000, 1)
    share = stratified.derive(share=lambda means: means["good"] / means["calls"])["share"]
    within = (125**2 + 50**2 / 12) * 0.05**2 / 12 + 50**2 / 12 * (0.2**2 - 0.05**2) / 12
    assert share.std_error == pytest.approx((within / 8000) ** 0.5 / 125, rel=0.03)
    assert share.variance_reduction == pytest.approx(
        (125**2 + 50**2 / 12) * 0.04 / 12 / within, rel=0.06
    )


def test_a_function_of_an_array_keeps_the_correlations():
    total = results.derive(total=lambda means: means["hours"].sum() + means["calls"] / 50)["total"]
    by_run = results.samples["hours"].sum(axis=1) + results.samples["calls"] / 50
    assert total.std_error == pytest.approx(stats.sem(by_run))


def test_a_ratio_to_zero_prints_and_converts():
    odd = results.derive(odd=lambda means: means["good"] / (0 * means["calls"]))
    assert odd.to_dict()["estimates"]["odd"]["mean"] is None
    assert "odd" in str(odd)


def test_another_level_needs_no_new_run():
    assert results["good"].interval(0.99) == vr.MonteCarlo(day).run(400, 1, level=0.99)["good"].ci
    with pytest.raises(ValueError, match="between 0 and 1"):
        results["good"].interval(95)


def test_rare_and_unseen_events_get_a_note():
    events = vr.vectorised(
        lambda b: {"rare": b.replications == 3, "unseen": b.uniforms("u")[:, 0] > 1}
    )
    rare, unseen = vr.MonteCarlo(events).run(100, 1).notes
    assert rare.startswith("A few runs decide 'rare'")
    assert unseen.startswith("No run varied in 'unseen'")


@given(arrays(float, (30, 2), elements=st.floats(-100, 100)), st.sets(st.integers(1, 29)))
def test_moments_do_not_depend_on_how_the_rows_are_cut(rows, cuts):
    moments = Moments(2)
    for block in np.split(rows, sorted(cuts)):
        moments.add(block)
    centred, root = rows - rows.mean(axis=0), moments.root.matrix()
    assert root.T @ root == pytest.approx(centred.T @ centred, abs=1e-6)
    assert moments.cubes == pytest.approx((centred**3).sum(axis=0), abs=1e-4)
