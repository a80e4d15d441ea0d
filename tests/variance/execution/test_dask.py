"""A real scheduler and real workers, each a process of its own, on loopback."""

import json
import os
import signal
import subprocess
from contextlib import suppress

import pytest

import variance as vr

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def test_a_cluster_gives_the_same_results_through_every_mishap(
    launch, tmp_path, model, assert_same, wait_until
):
    """One story, because a cluster is slow to start and the mishaps use it up."""
    file, parent = tmp_path / "scheduler.json", os.getpid()

    def start(kind, *options):
        command = "-m", f"distributed.cli.dask_{kind}", *LOOPBACK, "--scheduler-file", file
        return launch(*command, *options, cwd=tmp_path, stderr=subprocess.DEVNULL)

    def killing(victim, marker):
        def shop(streams):
            outputs = model(streams)
            if outputs["busyness"] > 0.99 and os.getpid() != parent:
                with suppress(FileExistsError):
                    marker.touch(exist_ok=False)
                    os.kill(victim(), signal.SIGKILL)
            return outputs

        return shop

    scheduler = start("scheduler", "--port", 0)
    scheduler.wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    workers = [start("worker", "--nthreads", 1, "--no-nanny") for _ in range(2)]
    address = json.loads(file.read_text())["address"]
    assert address.startswith("tcp://127.0.0.1:")
    with distributed.Client(address, set_as_default=False) as client:
        wait_until(lambda: len(client.nthreads()) == 2)
        where = vr.MonteCarlo(lambda streams: {"_pid": os.getpid(), "u": streams["u"].random()})
        assert set(where.run(200, executor=client).samples["_pid"]) == {
            worker.pid for worker in workers
        }

        optimal = vr.Stratified(model, on="busyness", strata=4, allocation="optimal")
        for estimator in (vr.Antithetic(model), vr.ControlVariates(optimal, controls="auto")):
            assert_same(estimator.run(600, seed=1, executor=client), estimator.run(600, seed=1))

        with pytest.raises(vr.ModelError, match="replication 0, the model raised KeyError"):
            vr.MonteCarlo(lambda streams: {}["absent"]).run(100, executor=client)

        expected = vr.MonteCarlo(model).run(3000, seed=1)
        estimator = vr.MonteCarlo(killing(os.getpid, tmp_path / "worker died"))
        assert_same(estimator.run(3000, seed=1, executor=client), expected)
        wait_until(lambda: any(worker.poll() == -signal.SIGKILL for worker in workers))
        assert any(worker.poll() is None for worker in workers)

        estimator = vr.MonteCarlo(killing(lambda pid=scheduler.pid: pid, tmp_path / "all lost"))
        with pytest.warns(vr.StatisticalWarning, match="local processes will finish"):
            assert_same(estimator.run(3000, seed=1, executor=client), expected)
