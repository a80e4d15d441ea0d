"""A trace as an animation, and as an event log."""

import html
import json
import math
import os
import re
import shutil
import subprocess

import pytest
import simpy

from ccmodel.kit import Agents, Buffer, Trace, animation, source

HOSTILE = "</script><img src=x onerror=alert(1)> RUN_AS_JSON"


@pytest.fixture
def trace():
    """The second job pre-empts the first, the third waits, and the fourth is turned away."""
    env = simpy.Environment()
    trace, desk, shelf = (
        Trace(env),
        Agents(env, name="desk", queue_limit=2),
        Buffer(env, name=HOSTILE),
    )

    def job(priority):
        if (yield desk.serve(4, priority, preempt=True)):
            yield shelf.put("done")

    env.process(source(env, [0, 1, 2, 3], job, [1, 0, 1, 1]))
    env.run(10)
    return trace


def data_of(page):
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])


def test_the_calls_account_for_pauses_and_a_full_queue(trace):
    records = [(c.wait, c.service, c.pause, c.outcome) for c in trace.calls]
    assert records == [
        (0, 4, 4, "served"),
        (0, 4, 0, "served"),
        (6, None, 0, "in service"),
        (0, None, 0, "blocked"),
    ]
    assert "job 1  is interrupted, and waits for desk" in trace.text(1, 1)


def test_the_page_holds_the_spans_of_its_window_and_names_stay_text(trace, tmp_path):
    shown = trace.animate(start=6, title=HOSTILE)
    shown.save(tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text("utf-8")
    data = data_of(page)
    assert (data["start"], data["stop"], data["title"], data["note"]) == (6, 10, HOSTILE, "")
    assert [row[2:] for row in data["spans"] if row[0] == "job 3"] == [
        [0, "waiting", 2, 8, "started", None],
        [0, "in service", 8, None, "", 1],
    ]
    assert data["places"][1]["history"] == [[5, None, 1], [8, None, 2]]
    assert not re.search('<img|https?:|src="|href=', page)
    assert html.unescape(re.search('srcdoc="([^"]*)"', shown._repr_html_())[1]) == page


def test_a_long_trace_is_cut_to_a_stated_window(monkeypatch):
    monkeypatch.setattr(animation, "MOST_SPANS", 20)
    env = simpy.Environment()
    trace, desk = Trace(env), Agents(env, math.inf)
    env.process(source(env, range(100), lambda: desk.serve(0.5)))
    env.run(100)
    shown = trace.animate(start=30)
    assert "shows 30 to 50, of a run to 100" in shown.note
    assert (data_of(shown.html)["note"], len(data_of(shown.html)["spans"])) == (shown.note, 21)
    assert shown.note in repr(shown)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda trace: trace.animate(start=5, stop=4), "in order"),
        (lambda trace: trace.animate(stop="5"), "in order"),
        (lambda trace: trace.animate(start=11), "runs from 0 to 10"),
        (lambda trace: trace.animate().save("run.gif"), "end in .html"),
        (lambda trace: Trace(trace.env).animate(), "empty"),
    ],
)
def test_bad_input_is_refused(trace, act, message):
    with pytest.raises(ValueError, match=message):
        act(trace)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_draws_who_is_where(trace, tmp_path):
    trace.animate(start=3.5, stop=3.5).save(tmp_path / "run.html")
    flags = "headless dump-dom disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options = [f"--{flag}" for flag in (*flags.split(), f"user-data-dir={tmp_path / 'profile'}")]
    command = ["chromium", *options, (tmp_path / "run.html").as_uri()]
    page = subprocess.run(command, capture_output=True, timeout=120).stdout.decode()
    tokens = re.findall(r'class="token ([\w-]+)" transform="translate\((\d+).*?<title>(.*?)<', page)
    assert [(who, state) for state, _, who in sorted(tokens, key=lambda t: int(t[1]))] == [
        ("job 3", "waiting"),
        ("job 1", "paused"),
        ("job 2", "in-service"),
    ]
    assert "2 waiting · 1 of 1 busy" in page
    assert html.escape(HOSTILE) in page


def test_the_event_log_has_each_step_from_arrival_to_departure(trace):
    log = trace.to_event_log()
    steps = {
        who: list(zip(rows.time, rows.event_type, rows.event, strict=True))
        for who, rows in log.groupby("entity_id")
    }
    assert steps["job 1"] == [
        (0, "arrival_departure", "arrival"),
        (0, "resource_use", "desk_begins"),
        (1, "resource_use_end", "desk_ends"),
        (1, "queue", "desk_wait_begins"),
        (5, "resource_use", "desk_begins"),
        (8, "resource_use_end", "desk_ends"),
        (8, "arrival_departure", "depart"),
    ]
    last_events = [steps[who][-1][2] for who in ("job 3", "job 4", "item 1")]
    assert last_events == ["desk_begins", "depart", f"{HOSTILE}_stay_begins"]
    assert set(log.resource_id[log.event_type.str.startswith("resource")]) == {1}
    assert log.time.is_monotonic_increasing
