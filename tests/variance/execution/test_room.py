"""Long runs keep their rows in files, and a run that cannot fit is refused at its start."""

import shutil
import tracemalloc

import numpy as np
import pytest

import variance as vr
from variance import spill
from variance.execution import room
from variance.results.parts import table_of

pytestmark = pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")


def wide(width, calls=None):
    @vr.vectorised
    def model(batch):
        if calls is not None:
            calls.append(len(batch))
        u = batch.uniforms("u", 2)
        return {"periods": np.sin(u[:, :1] * np.arange(width)), "u": u[:, 1]}

    return model


def test_rows_in_files_give_the_same_bits(wrap, model, assert_same, monkeypatch, tmp_path):
    def with_gaps(streams):
        day = model(streams)
        return day | {"late": day["takings"] if day["busyness"] > 0.2 else np.nan}

    estimator = wrap(with_gaps)
    expected = estimator.extend(estimator.run(240, seed=1), 120)
    monkeypatch.setattr(spill, "MOST_IN_MEMORY", 1000)
    monkeypatch.setattr(spill, "_PIECE_BYTES", 700)
    found = estimator.extend(estimator.run(240, seed=1), 120)
    assert spill.bytes_on_disk(table_of(found).outputs["ends"])
    found.save(tmp_path / "saved.zip")
    assert_same(found, expected)
    assert_same(vr.Results.load(tmp_path / "saved.zip"), expected)


def test_too_many_runs_are_refused_before_any_and_too_wide_ones_after_one(monkeypatch):
    monkeypatch.setattr(room, "memory_limit", lambda: 1e9)
    calls = []
    with pytest.raises(ValueError, match=r"100,000,000 runs would need .* GB of memory"):
        vr.MonteCarlo(wide(2, calls)).run(10**8)
    assert calls == []
    with pytest.raises(ValueError, match=r"1,000 runs would need .* GB of memory"):
        vr.MonteCarlo(wide(200_000, calls)).run(1000)
    assert calls == [1]


def test_a_run_that_would_fill_the_disk_is_refused(monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=10**8)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(ValueError, match=r"0.8 GB in .* 0.1 are free"):
        vr.MonteCarlo(wide(100)).run(10**6)


def test_a_run_to_a_precision_keeps_its_work_when_the_room_runs_out(monkeypatch):
    monkeypatch.setattr(room, "_TRIFLE", 0)
    monkeypatch.setattr(room, "memory_limit", lambda: 2e6)
    with pytest.warns(vr.StatisticalWarning, match="limit of memory"):
        results = vr.MonteCarlo(wide(2)).run_until(absolute=1e-6, seed=1)
    assert (results.n, results.converged) == (8000, False)


@pytest.mark.parametrize("controls", [None, {"u": 0.5}])
def test_the_guard_counts_what_the_analysis_takes_which_is_no_square(controls):
    width, runs = 20_000, 60
    estimator = (
        vr.ControlVariates(wide(width), controls) if controls else vr.MonteCarlo(wide(width))
    )
    tracemalloc.start()
    try:
        results = estimator.run(runs, seed=1).derive(double=lambda means: 2 * means["periods"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    counted, _ = room.needs(runs, table_of(results), 1, controls)
    assert counted / 3 < peak < counted < 8 * width**2 / 10
