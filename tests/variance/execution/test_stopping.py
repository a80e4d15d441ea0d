"""Runs that are killed or interrupted. The scripts' models live in __main__, with no guard."""

import json
import os
import signal
from contextlib import suppress

import numpy as np
import psutil
import pytest

import variance as vr
from variance.execution import runner
from variance.results.storage import load_record

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

RUNS = 10_000
SLOW_RUN = f"""
    import os, time
    import variance as vr

    def day(streams):
        open(f"{{os.getpid()}}.pid", "w").close()
        time.sleep(0.02)
        return streams["u"].random() ** 2

    estimator = vr.Stratified(day, on="u", strata=2)
    print(estimator.run({RUNS}, seed=3, workers=2, checkpoint="run.zip").to_json())
"""


def day(streams):
    return streams["u"].random() ** 2


ESTIMATOR = vr.Stratified(day, on="u", strata=2)


@pytest.fixture(scope="module")
def whole():
    return ESTIMATOR.run(RUNS, seed=3)


def saved_rows(folder):
    return len(load_record(folder / "run.zip").table) if (folder / "run.zip").exists() else 0


def under_way(script, folder):
    """The slow run, once both workers have begun and more rows have been saved since."""
    program = script(SLOW_RUN)
    program.wait_until(lambda: len(list(folder.glob("*.pid"))) == 3)
    before = saved_rows(folder)
    program.wait_until(lambda: saved_rows(folder) > max(before, 10))
    return program


def test_a_killed_run_leaves_no_process_and_resumes_to_the_same_answer(
    script, tmp_path, whole, assert_same
):
    program = under_way(script, tmp_path)
    program.kill()
    program.finish()
    kept, calls = saved_rows(tmp_path), []
    assert 10 < kept < RUNS

    def counted(streams):
        calls.append(1)
        return day(streams)

    counted.__name__ = "day"
    resumed = vr.Stratified(counted, on="u", strata=2).run(RUNS, checkpoint=tmp_path / "run.zip")
    assert_same(resumed, whole)
    assert len(calls) == RUNS - kept + max(3, kept // 100)  # a few are repeated, as a check


def test_ctrl_c_gives_a_partial_estimate_and_keeps_the_work(script, tmp_path, whole, assert_same):
    program = under_way(script, tmp_path)
    os.killpg(program.pid, signal.SIGINT)  # as a terminal does, to the workers too
    out, err = program.finish()
    assert program.returncode == 0
    assert "Interrupted" in err
    assert "Traceback" not in err
    report = json.loads(out)
    assert report["partial"]
    assert report["n"] == saved_rows(tmp_path) < RUNS
    shorter = ESTIMATOR.run(report["n"], seed=3)
    assert report["estimates"] == shorter.to_dict()["estimates"]
    assert_same(ESTIMATOR.run(RUNS, seed=3, checkpoint=tmp_path / "run.zip"), whole)


@pytest.mark.skipif(not psutil.LINUX, reason="needs to see what a process has loaded")
@pytest.mark.parametrize("stop", ["interrupt", "kill"])
def test_stopping_while_the_workers_start_is_clean_too(script, stop):
    program = script(SLOW_RUN)

    def importing():
        workers = (p for p in program.family() if "LokyProcess" in " ".join(p.cmdline()))
        with suppress(psutil.Error):
            return any("numpy" in area.path for p in workers for area in p.memory_maps())

    program.wait_until(importing)
    if stop == "kill":
        program.kill()
        program.finish()
        assert program.returncode == -signal.SIGKILL
    else:
        os.killpg(program.pid, signal.SIGINT)
        out, err = program.finish()
        assert json.loads(out)["partial"]
        assert "Traceback" not in err


def interrupted_at(call, model):
    calls = iter(range(1, 10**9))

    def shop(streams):
        if next(calls) == call:
            raise KeyboardInterrupt
        return model(streams)

    return shop


@pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")
@pytest.mark.parametrize("call", [55, 480])
def test_every_estimator_goes_on_from_an_interruption(
    wrap, model, call, tmp_path, assert_same, monkeypatch
):
    monkeypatch.setattr(runner, "_CHUNK_ROWS", 5)  # so that it also stops inside a group
    whole, path = wrap(model).run(600, seed=8), tmp_path / "run.zip"
    partial = wrap(interrupted_at(call, model)).run(600, seed=8, checkpoint=path)
    assert partial.partial
    assert "PARTIAL" in repr(partial)
    assert call - 5 <= partial.n < call
    assert abs(partial["busyness"].mean - 0.5) <= 2 * partial["busyness"].half_width + 1e-12
    monkeypatch.undo()
    assert_same(wrap(model).run(600, seed=8, checkpoint=path), whole)
    assert_same(wrap(model).extend(partial, 600 - partial.n), whole)


def test_ctrl_c_before_any_interval_is_possible_is_raised_with_the_work_saved(model, tmp_path):
    estimator = vr.Stratified(interrupted_at(30, model), on="busyness", strata=50)
    with pytest.raises(KeyboardInterrupt):
        estimator.run(1000, seed=1, checkpoint=tmp_path / "run.zip")
    assert saved_rows(tmp_path) > 0


def test_a_run_to_a_precision_resumes_too(model, tmp_path, assert_same):
    options = {"relative": 0.1, "output": "takings", "start": 100, "seed": 4}
    path = tmp_path / "run.zip"
    with pytest.warns(vr.StatisticalWarning, match="Interrupted"):
        vr.MonteCarlo(interrupted_at(300, model)).run_until(**options, checkpoint=path)
    resumed = vr.MonteCarlo(model).run_until(**options, checkpoint=path)
    assert_same(resumed, vr.MonteCarlo(model).run_until(**options))


def test_the_rows_before_a_model_s_exception_are_kept(tmp_path):
    estimator = vr.MonteCarlo(lambda streams: 1 / int(day(streams) < 0.99))
    with pytest.raises(vr.ModelError) as caught:
        estimator.run(5000, seed=3, checkpoint=tmp_path / "run.zip")
    kept = load_record(tmp_path / "run.zip").table.outputs["value"]
    assert 1 < len(kept) <= caught.value.replication
    assert np.all(kept == 1)
