import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from ccmodel.cli import _running, main
from variance.execution import processes, runner
from variance.results.storage import load_record

CENTRE = """
period = "30min"
threshold = "20s"
agents = [2, {}]
calls = [15, 20]
busyness = {{ dist = "gamma", shape = 10 }}
service = {{ dist = "exponential", mean = "150s" }}
patience = {{ dist = "exponential", mean = "200s" }}
"""


@pytest.fixture
def simulate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "centre.toml").write_text(CENTRE.format(2))
    (tmp_path / "other.toml").write_text(CENTRE.format(3))

    def simulate(*options, scenario="centre.toml", engine="compiled", days=600, status=0):
        words = ["simulate", scenario, "--engine", engine, "--days", days, "--json", *options]
        assert main(list(map(str, words))) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return simulate


def test_workers_give_the_same_report_on_both_engines(simulate, monkeypatch):
    monkeypatch.setattr(runner, "_WORTH_STARTING", 1e-12)
    monkeypatch.setattr(runner, "_WORTH_SENDING", 0)
    monkeypatch.setattr(runner.Runner, "_has_rehearsed", lambda *_: True)
    try:
        for size in ({"engine": "simpy", "days": 60}, {"engine": "compiled"}):
            assert simulate("--workers", 2, **size) == simulate(**size)
        assert len(processes._resting) >= 2
    finally:
        while processes._resting:
            processes._resting.pop().kill()


def test_a_scheduler_gives_the_same_report(simulate):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        assert simulate("--scheduler", cluster.scheduler_address) == simulate()
        assert cluster.workers[0].state.executed_count > 1


def test_a_scheduler_that_does_not_answer_is_bad_input(simulate, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_running, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert f"{address}: cannot connect" in simulate("--scheduler", address, status=2)
    assert "needs an address" in simulate("--scheduler", "", status=2)


def test_a_scheduler_without_dask_says_what_to_install(simulate, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install" in simulate("--scheduler", "tcp://127.0.0.1:0", status=2)


@pytest.mark.parametrize(
    ("options", "scenario", "reason"),
    [
        ((), "other.toml", "another model"),
        (("--seed", 2), "centre.toml", "another seed"),
        (("--method", "antithetic"), "centre.toml", "another design"),
        (("--sync", "bd"), "centre.toml", "another model"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(simulate, tmp_path, options, scenario, reason):
    simulate("--checkpoint", "run.zip")
    before = (tmp_path / "run.zip").read_bytes()
    complaint = simulate("--checkpoint", "run.zip", *options, scenario=scenario, status=2)
    assert f"run.zip comes from {reason}" in complaint
    assert (tmp_path / "run.zip").read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_refused(simulate, tmp_path):
    assert "other.toml: the file is damaged" in simulate("--checkpoint", "other.toml", status=2)
    assert (tmp_path / "other.toml").read_text() == CENTRE.format(3)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_gives_a_partial_report_and_the_run_resumes(simulate, tmp_path):
    # SimPy is slow enough to be stopped in mid-run, and its compiled twin can finish for it.
    days, path = 15_000, tmp_path / "run.zip"
    command = f"simulate centre.toml --engine simpy --days {days} --json --checkpoint run.zip"
    with subprocess.Popen(
        [sys.executable, "-m", "ccmodel", *command.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not (path.exists() and len(load_record(path).table) >= 40):
                assert process.poll() is None, process.communicate()
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=180)
        finally:
            process.kill()
    report = json.loads(out)
    assert report["partial"]
    assert process.returncode == 130
    assert report["days"] == len(load_record(path).table) < days
    assert "Interrupted" in err
    assert "Traceback" not in err
    resumed = simulate("--checkpoint", "run.zip", days=days)["estimates"]
    for measure, estimate in simulate(days=days)["estimates"].items():
        # The twins add up the waits in another order.
        assert resumed[measure]["ci"] == pytest.approx(estimate["ci"], rel=1e-9)
