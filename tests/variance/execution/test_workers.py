import importlib.util
import os
import signal
import sys
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import connection, get_context

import numpy as np
import pytest

import variance as vr
from variance.execution import processes, runner


def uniform(streams):
    return streams["u"].random()


def uniform_of(row):
    return uniform(vr.Streams(seed=1, replication=row))


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def dying_once(folder, row, death=die):
    """A model that logs each evaluation, and meets its death the first time it is at `row`."""
    fatal, parent = uniform_of(row), os.getpid()

    def model(streams):
        value = uniform(streams)
        with open(folder / "log", "ab") as log:
            log.write(b".")
        if value == fatal and os.getpid() != parent and not (folder / "died").exists():
            (folder / "died").touch()
            death()
        return value

    return vr.MonteCarlo(model)


def assert_complete(results, n):
    assert not results.partial
    assert list(results.samples["value"]) == [uniform_of(row) for row in range(n)]


def imported(path, monkeypatch):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, path.stem, module)
    exec(path.read_text(), vars(module))
    return module


@pytest.mark.parametrize("load", [1, 5])
def test_a_short_run_starts_no_process_even_when_a_busy_machine_slows_it(monkeypatch, load):
    def timed(task, real=runner.timed):
        return real(task)[0], 0.003 * load * len(task.batch)

    monkeypatch.setattr(runner, "timed", timed)
    monkeypatch.setattr(os, "getloadavg", lambda: [load * os.cpu_count()] * 3, raising=False)
    monkeypatch.setattr(processes, "_resting", [])
    monkeypatch.setattr(processes, "_Worker", None)
    assert_complete(vr.MonteCarlo(uniform).run(500, seed=1, workers=8), 500)


def test_a_killed_worker_costs_only_its_chunk(eager, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_CHUNK_ROWS", 10)
    assert_complete(dying_once(tmp_path, 150).run(300, seed=1, workers=2), 300)
    assert 300 < (tmp_path / "log").stat().st_size <= 310


def test_a_worker_killed_half_way_through_its_reply_does_not_hang_the_run(eager, tmp_path):
    def die_while_replying():
        def send_half(self, message):
            os.write(self.fileno(), message[: len(message) // 2])
            die()

        connection.Connection._send = send_half

    assert_complete(dying_once(tmp_path, 30, die_while_replying).run(60, seed=1, workers=2), 60)
    assert (tmp_path / "died").exists()


def test_local_processes_finish_for_an_executor_that_a_death_broke(tmp_path):
    with (
        ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor,
        pytest.warns(vr.StatisticalWarning, match="local processes will finish"),
    ):
        results = dying_once(tmp_path, 30).run(60, seed=1, executor=executor)
    assert_complete(results, 60)


def test_a_replication_that_always_kills_is_named(eager):
    fatal = uniform_of(4)
    estimator = vr.MonteCarlo(lambda streams: die() if uniform(streams) == fatal else 1.0)
    with pytest.raises(vr.ModelError, match="replication 4, the model killed its worker") as caught:
        estimator.run(8, seed=1, workers=2)
    assert uniform(caught.value.streams) == fatal


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("design", [vr.MonteCarlo, vr.Antithetic])
def test_an_exception_brings_its_traceback_and_the_first_replication_at_fault(
    eager, workers, design
):
    def fragile(streams):
        return 1 / int(uniform(streams) < 0.97)

    first = np.argmax(design(uniform).run(400, seed=1).samples["value"] >= 0.97)
    assert first > 0
    with pytest.raises(vr.ModelError, match=f"replication {first},") as caught:
        design(fragile).run(400, seed=1, workers=workers)
    error = caught.value
    assert error.replication == first
    assert isinstance(error.__cause__, ZeroDivisionError)
    assert "return 1 / int(uniform(streams) < 0.97)" in "".join(traceback.format_exception(error))
    with pytest.raises(ZeroDivisionError):
        fragile(error.streams)


def test_an_exception_that_cannot_be_pickled_still_arrives(eager):
    parent = os.getpid()

    def model(streams):
        if os.getpid() != parent:
            raise LookupError("no agent", threading.Lock())
        return 1.0

    with pytest.raises(vr.ModelError, match=r"replication 1, .*LookupError.*no agent"):
        vr.MonteCarlo(model).run(2, workers=2)


def test_a_model_that_cannot_be_pickled_is_explained(eager):
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent to workers .*lock"):
        vr.MonteCarlo(lambda streams: lock.locked()).run(10, workers=2)


def test_a_module_that_workers_cannot_import_is_sent_to_them(eager, tmp_path, monkeypatch):
    (tmp_path / "off_path.py").write_text("def day(streams): return streams['u'].random()")
    day = imported(tmp_path / "off_path.py", monkeypatch).day
    assert_complete(vr.MonteCarlo(day).run(40, seed=1, workers=2), 40)


def test_a_script_may_import_scipys_special_functions_by_name(eager, monkeypatch):
    from scipy.special import stdtrit

    # A script is among the first modules, so pickle would take it for the function's home.
    first = next(name for name in sys.modules if name not in ("__main__", "sys"))
    monkeypatch.setattr(sys.modules[first], "stdtrit", stdtrit, raising=False)
    estimator = vr.MonteCarlo(lambda streams: stdtrit(5, streams["u"].random()))
    assert (
        estimator.run(10, seed=1, workers=2)["value"].mean
        == estimator.run(10, seed=1)["value"].mean
    )


def test_workers_are_kept_between_runs_until_the_code_is_edited(eager, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    path = tmp_path / "edited.py"

    def run():
        samples = vr.MonteCarlo(imported(path, monkeypatch).day).run(10, workers=2).samples
        return set(samples["version"]), set(samples["pid"])

    source = "import os\ndef day(streams): return dict(version={}, pid=os.getpid())"
    path.write_text(source.format(1))
    assert run() == run()
    path.write_text(source.format(22))
    assert run()[0] == {22}


def slow_here(model):
    """The model, but so slow in this process that the run lasts until workers take over."""
    parent = os.getpid()

    def slowed(streams):
        time.sleep(0.05 * (os.getpid() == parent))
        return {"value": model(streams), "_pid": os.getpid()}

    return vr.MonteCarlo(slowed)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_pool_can_be_closed_straight_after_it_was_given_work():
    for _ in range(5):
        pool = processes.LocalPool()
        pool.grow(1)
        futures = [*pool.rehearse(b""), pool.submit(b"")]
        pool.close()
        assert all(future.done() for future in futures)


def test_workers_take_over_a_long_run():
    results = slow_here(uniform).run(2000, seed=1, workers=2)
    assert_complete(results, 2000)
    assert results.samples["_pid"][0] == os.getpid() != results.samples["_pid"][-1]


def test_a_model_that_differs_on_the_workers_is_noticed():
    own = np.random.default_rng(1)
    with pytest.warns(vr.StatisticalWarning, match="A worker gave another 'value'"):
        slow_here(lambda streams: own.random()).run(2000, seed=1, workers=2)
