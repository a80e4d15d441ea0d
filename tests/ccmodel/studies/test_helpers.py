"""The command, and the helpers that the scripts share."""

import csv
import runpy
import subprocess
import sys

import numpy as np
import pytest

import variance as vr
from ccmodel.bundled import data_path
from ccmodel.cli import main
from ccmodel.cli.study import NAMES
from ccmodel.plots import style
from ccmodel.plots import variance as plots
from ccmodel.studies import Published, Study, decomposition, jackknife


def test_the_list_names_every_study_and_loads_nothing_heavy():
    code = (
        "import sys; from ccmodel.cli import main; main(['study']);"
        "assert not {'scipy', 'matplotlib', 'numba'} & set(sys.modules)"
    )
    listed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert all(f"  {name} ".encode() in listed for name in NAMES)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["sample-path", "five-scheme"], "did you mean 'five-schemes'"),
        (["--copy"], "needs the name"),
        (["sample-path", "--seed", "-1"], "seed: must be at least 0"),
        (["sample-path", "--workers", "0"], "workers: must be at least 1"),
        (["sample-path", "--out", "taken"], "taken: is a file"),
        (["sample-path", "--out", "taken/inside"], "taken/inside"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").write_text("mine")
    assert main(["study", *words]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_copy_runs_under_its_own_name_and_an_edited_one_is_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["study", "all", "--copy", "--out", "."]) == 0
    assert len(list(tmp_path.glob("*.py"))) == len(NAMES)
    (tmp_path / "sample_path.py").rename("mine.py")
    monkeypatch.setattr(sys, "argv", ["mine.py", "--format", "svg", "--format", "pdf"])
    runpy.run_path("mine.py", run_name="__main__")
    assert "49.554" in capsys.readouterr().out
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert (tmp_path / "studies" / f"mine-queue.{suffix}").read_bytes().startswith(start)

    (tmp_path / "warm_up.py").write_text("# edited")
    assert main(["study", "warm-up", "--copy", "--out", "."]) == 2
    assert (tmp_path / "warm_up.py").read_text() == "# edited"


def test_sizes_follow_the_scale_and_no_seed_is_used_twice(tmp_path):
    studies = [
        Study("a", out=tmp_path, scale=scale, seed=seed)
        for seed, scale in enumerate(("quick", "default", "full"))
    ]
    assert [study.size(quick=1, default=2, full=3) for study in studies] == [1, 2, 3]
    assert len({study.options()["seed"] for study in studies for _ in range(100)}) == 300


def test_a_gap_counts_both_errors_and_text_stays_text(tmp_path, capsys, read):
    ours = {(0.1, "common", "ac", "variance"): vr.Estimate(9357.0, 30.0, 1, 99)}
    ours["=1+1", "\x1b[31m", "[bold]", "x"] = -2.0
    paper = Published("lecuyer-buist-2006-table-4")
    Study("a", out=tmp_path).compare("b", "Title", ours, paper, sample_ratio=16 / 9)
    known, odd = read(tmp_path / "a-b.csv")
    assert (known["reference"], known["kind"]) == (9307, "published")
    assert known["gap"] == pytest.approx(50 / np.hypot(30, 40), rel=1e-3)
    assert (odd["delta"], odd["ours"], odd["gap"]) == ("'=1+1", -2, None)
    printed = capsys.readouterr().out
    assert "[bold]" in printed
    assert "\x1b" not in printed


def test_only_printed_figures_are_called_published(tmp_path, capsys):
    for path in data_path("published").glob("*.csv"):
        for row in csv.DictReader(path.read_text("utf-8").splitlines()):
            assert row["source"]
            assert row.get("kind", "published") in ("published", "derived")
    Study("a", out=tmp_path).compare("b", "Title", {(1000, 0): 35.0}, Published("slides-bias"))
    assert capsys.readouterr().out.split("\n")[2].split()[-2:] == ["ours", "derived"]
    with pytest.raises(ValueError, match="did you mean 'slides-runs'"):
        Published("slide-runs")


def test_the_jackknife_of_a_mean_is_students_interval():
    values = np.random.default_rng(1).exponential(size=(30, 2))
    mean = jackknife(lambda rows: {"mean": rows.mean(axis=0)}, values)["mean"]
    assert mean.std_error == pytest.approx(values.std(axis=0, ddof=1) / np.sqrt(30))
    assert mean[0].degrees_of_freedom == 29


@vr.vectorised
def sloped(batch):
    u = batch.uniforms("u")[:, 0]
    return {"u": u, "x": 3 * u + u * (2 * batch.uniforms("noise")[:, 0] - 1)}


def test_the_decomposition_is_the_librarys_with_honest_intervals():
    strata = vr.Stratified(sloped, on="u", strata=4)
    runs = [strata.run(120, seed) for seed in range(100)]
    found = [decomposition(r.samples["x"], r.samples["u"], strata=4) for r in runs]
    for term in ("total", "proportional", "optimal", "between_deviations", "between_means"):
        assert found[0][term].mean == pytest.approx(getattr(runs[0].decomposition("x"), term))
    truth = 9 / (12 * 4**2) + 1 / 9
    covered = [abs(f["proportional"].mean - truth) < f["proportional"].half_width for f in found]
    assert np.mean(covered) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 100)
    with pytest.raises(ValueError, match="same number of values"):
        decomposition(np.ones(13), np.linspace(0.01, 0.99, 13), strata=4)


def test_plots_draw_what_they_are_given_on_the_axes_that_they_return():
    figure, (first, second, third) = style.new_figure(3)
    estimate = vr.Estimate(np.array([1.0, 2.0]), np.array([0.1, 3.0]), np.ones(2), np.full(2, 99))
    assert plots.band([0, 1], estimate, label="_$5", ax=first) is first
    assert first.collections[0].get_paths()[0].vertices[:, 1].min() == estimate.ci[0].min()
    assert first.get_legend_handles_labels()[1] == [r" _\$5"]

    second.set_xscale("log")
    rows = {"a": estimate[0], "b": estimate[1]}
    assert plots.intervals(rows, reference={"b": 2.5, "c": 1}, ax=second) is second
    assert np.min([segment[0, 0] for segment in second.collections[0].get_segments()]) > 0
    assert second.lines[-1].get_xydata().tolist() == [[2.5, 1]]

    assert plots.fits([0.1, 0.9], [1, 9], {"line": lambda u: 10 * u}, ax=third) is third
    assert third.lines[-1].get_ydata()[[0, -1]] == pytest.approx([1, 9])
    style.pyplot.close(figure)
