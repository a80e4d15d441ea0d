import contextlib
import os
import signal
import subprocess
import sys
import textwrap
import time

import numpy as np
import psutil
import pytest

import variance as vr
from variance.execution import processes, runner

PATIENCE = 180  # seconds before a test gives up; none waits this long unless it is failing


def _wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def _living(session):
    members = []
    for process in psutil.process_iter():
        with contextlib.suppress(OSError, psutil.Error):
            if os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE:
                members.append(process)
    return members


class Program(subprocess.Popen):
    """Python in a session of its own, so that all its descendants can be found and ended."""

    def __init__(self, *arguments, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [sys.executable, *map(str, arguments)]
        super().__init__(command, text=True, start_new_session=True, **pipes | options)

    def wait_until(self, condition):
        def met():
            running = self.poll() is None
            value = condition()
            assert value or running, self.communicate(timeout=PATIENCE)
            return value

        return _wait_until(met)

    def family(self):
        return _living(self.pid)

    def finish(self):
        """What it printed, once it and everything that it started have ended."""
        printed = self.communicate(timeout=PATIENCE)
        _wait_until(lambda: not self.family())
        return printed

    def end(self):
        if self.family():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        self.finish()


@pytest.fixture(scope="module")
def launch():
    with contextlib.ExitStack() as stack:

        def launch(*arguments, **options):
            program = Program(*arguments, **options)
            stack.callback(program.end)
            return program

        yield launch


@pytest.fixture
def script(launch, tmp_path):
    """Starts some source as __main__, in the test's directory."""

    def script(source, **options):
        # A test run in the background would otherwise pass on its deafness to Ctrl-C.
        listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        (tmp_path / "script.py").write_text(listen + textwrap.dedent(source))
        return launch("script.py", cwd=tmp_path, **options)

    return script


@pytest.fixture
def wait_until():
    return _wait_until


@pytest.fixture
def eager(monkeypatch):
    """Sends every row but the first to the workers, however short the run."""
    monkeypatch.setattr(runner, "_WORTH_STARTING", 1e-12)
    monkeypatch.setattr(runner, "_WORTH_SENDING", 0)
    monkeypatch.setattr(runner.Runner, "_has_rehearsed", lambda *_: True)


@pytest.fixture(scope="module", autouse=True)
def _no_resting_workers():
    yield
    while processes._resting:
        processes._resting.pop().kill()


@pytest.fixture
def assert_same():
    def assert_same(found, expected):
        assert found.to_dict() == expected.to_dict()
        assert list(found) == list(expected)
        for kind in ("samples", "draws"):
            ours, theirs = (
                {name: column for name, column in getattr(results, kind).items() if name != "_pid"}
                for results in (found, expected)
            )
            np.testing.assert_equal(ours, theirs)

    return assert_same


@pytest.fixture
def model():
    """A closure with an array output, a varying number of draws, and a stream seldom used."""
    rate = 3.0

    def shop(streams):
        busyness = streams["busyness"].random()
        sales = streams["sales"].exponential(busyness, 1 + int(rate * busyness))
        refund = streams["refund"].random() if sales[0] > 3 else 0.0
        return {"takings": sales.sum() - refund, "busyness": busyness, "ends": sales[[0, -1]]}

    return shop


ESTIMATORS = {
    "crude": vr.MonteCarlo,
    "antithetic": vr.Antithetic,
    "rotation": vr.Rotation,
    "sobol": lambda model: vr.Sobol(model, on="busyness"),
    "optimal": lambda model: vr.Stratified(model, on="busyness", strata=4, allocation="optimal"),
    "combined": lambda model: vr.ControlVariates(ESTIMATORS["optimal"](model), controls="auto"),
    "auto": vr.Auto,
}


@pytest.fixture(params=ESTIMATORS)
def wrap(request):
    """Each kind of estimator in turn, as a function of the model."""
    return ESTIMATORS[request.param]
