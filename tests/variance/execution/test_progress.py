import os
import re
import sys
import threading
from contextlib import suppress
from types import SimpleNamespace

import pytest

import variance as vr
from variance.execution import progress
from variance.execution.progress import Progress

TIME_LEFT = r"[\d,]+ of [\d,]+, \d+:\d\d:\d\d left"


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    return clock


@pytest.fixture
def ticking(clock):
    """An estimator whose replications take a second each on the bar's clock."""

    def model(streams):
        clock.now += 1
        return streams["u"].random()

    return vr.MonteCarlo(model)


def on_a_terminal(action):
    """What `action` writes to standard error when that is a pseudo-terminal."""
    ours, theirs = pytest.importorskip("pty").openpty()
    seen = bytearray()

    def read():
        with suppress(OSError):
            while data := os.read(ours, 4096):
                seen.extend(data)

    reader = threading.Thread(target=read)
    reader.start()
    with open(theirs, "w", encoding="utf-8") as terminal, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        patch.setenv("TERM", "xterm")
        patch.setenv("COLUMNS", "100")
        action()
    reader.join()
    os.close(ours)
    return seen.decode()


def test_a_terminal_shows_a_bar_with_the_time_left_and_then_clears_it(ticking, capsys):
    shown = on_a_terminal(lambda: ticking.run(1000))
    assert "━" in shown
    assert "Simulating" in shown
    assert "1 of 1,000" in shown
    assert re.search(TIME_LEFT, shown)
    assert shown.endswith("\x1b[2K")
    assert capsys.readouterr().out == ""


def test_a_terminal_shows_nothing_for_a_short_run_or_on_request(ticking, model):
    assert on_a_terminal(lambda: vr.MonteCarlo(model).run(100)) == ""
    assert on_a_terminal(lambda: ticking.run(100, progress=False)) == ""


def test_a_label_cannot_steer_the_terminal():
    def show():
        with Progress(True, "[red]\x1b]0;title") as bar:
            bar.update(1, 2)

    assert "[red]\\x1b]0;title" in on_a_terminal(show)


def test_piped_output_is_silent(ticking, capfd, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    ticking.run(1000)
    assert capfd.readouterr() == ("", "")


def test_on_request_a_log_gets_plain_lines_and_resumed_rows_do_not_count_as_speed(clock, capsys):
    bar = Progress(True)
    for clock.now, done in [(0, 5000), (1, 5001), (100, 5100)]:
        bar.update(done, 10_000)
    lines = ["Simulating 5,000 of 10,000", "Simulating 5,100 of 10,000, 1:21:40 left"]
    assert capsys.readouterr().err.splitlines() == lines


NOTEBOOK_CELL = """
import os, time
import variance as vr

kernel = os.getpid()

def day(streams):
    time.sleep(0.8 * (os.getpid() == kernel))  # longer than the bar waits to appear
    return {"value": streams["u"].random(), "_pid": os.getpid()}

results = vr.MonteCarlo(day).run(300, seed=1, workers=2)
print(results["value"].mean, results.samples["_pid"][-1] != kernel)

def faulty(streams):
    return day(streams) if os.getpid() == kernel else {}["absent"]

try:
    vr.MonteCarlo(faulty).run(300, workers=2, progress=False)
except vr.ModelError as error:
    print('else {}["absent"]' in error.__cause__.__notes__[0])
"""


def test_a_notebook_shows_the_bar_and_its_functions_run_on_workers(tmp_path, monkeypatch):
    managers = pytest.importorskip("jupyter_client.manager")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path))
    manager, client = managers.start_new_kernel(startup_timeout=180, cwd=tmp_path)
    messages = []
    try:
        reply = client.execute_interactive(NOTEBOOK_CELL, output_hook=messages.append, timeout=300)
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    assert reply["content"]["status"] == "ok", reply["content"]
    first, *updates, last = (m for m in messages if m["msg_type"].endswith("display_data"))
    assert first["msg_type"] == "display_data"
    assert {m["msg_type"] for m in updates} == {"update_display_data"}
    assert re.search(f"<progress .*{TIME_LEFT}", updates[0]["content"]["data"]["text/html"])
    assert last["content"]["data"] == {"text/plain": ""}
    expected = vr.MonteCarlo(lambda streams: streams["u"].random()).run(300, seed=1)["value"].mean
    printed = "".join(m["content"]["text"] for m in messages if m["msg_type"] == "stream")
    assert printed == f"{expected} True\nTrue\n"
