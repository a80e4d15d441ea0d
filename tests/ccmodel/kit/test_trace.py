import csv
import io

import pytest
import simpy

import ccmodel
import variance as vr
from ccmodel.kit import Agents, ProcessorSharing, Trace, source


@pytest.fixture
def trace():
    env = simpy.Environment()
    desk, trace = Agents(env, name="=desk"), Trace(env)
    desk.follow({8: 2})

    def caller(patience):
        with desk.request(patience=patience) as request:
            if (yield request):
                yield env.timeout(10)
            else:
                trace.note("sighs\x07")

    env.process(source(env, [0, 1, 2, 9], caller, [0, 3, 20, 20]))
    env.run(9.5)
    return trace


def test_the_events_read_as_a_story(trace):
    assert str(trace).splitlines() == [
        "0.000  caller 1  starts with =desk (1 of 1 busy)",
        "1.000  caller 2  queues for =desk (1 waiting)",
        "2.000  caller 3  queues for =desk (2 waiting)",
        "4.000  caller 2  gives up on =desk after 3.000",
        "4.000  caller 2  sighs\\x07",
        "8.000  =desk     capacity becomes 2",
        "8.000  caller 3  starts with =desk after 6.000 (2 of 2 busy)",
        "9.000  caller 4  queues for =desk (1 waiting)",
    ]
    assert trace.text(1, 2).splitlines() == str(trace).splitlines()[1:3]


def test_the_record_follows_each_call_and_saves_as_csv(trace, tmp_path):
    assert [c.outcome for c in trace.calls] == ["in service", "abandoned", "in service", "waiting"]
    trace.env.run()
    trace.to_csv(tmp_path / "calls.csv")
    assert (tmp_path / "calls.csv").read_text().splitlines() == [
        "who,agents,priority,arrival,start,end,wait,service,outcome",
        "caller 1,'=desk,0,0,0,10,0,10,served",
        "caller 2,'=desk,0,1,,4,3,,abandoned",
        "caller 3,'=desk,0,2,8.0,18.0,6.0,10.0,served",
        "caller 4,'=desk,0,9,10,20,1,10,served",
    ]


def test_a_trace_follows_a_centres_calls_from_queue_to_group():
    day = ccmodel.Day(ccmodel.example("multi-skill"), vr.Streams(1))
    trace = Trace(day.env)
    day.run()
    assert [c.wait for c in trace.calls] == pytest.approx([c.wait for c in day.calls], abs=1e-9)
    assert [c.outcome == "abandoned" for c in trace.calls] == [c.abandoned for c in day.calls]
    assert day.env.now == max(day.closing, *(call.end for call in trace.calls))


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", "\t=1+1", " @a"])
def test_no_name_starts_a_row_or_a_formula(name):
    env = simpy.Environment()
    trace = Trace(env)
    Agents(env, name=name).request(-1)
    _, row = csv.reader(io.StringIO(trace.to_csv(), newline=None))
    assert row[1].lstrip()[0] not in "=@"
    assert row[2] == "-1"


def test_a_shared_processor_is_traced():
    env = simpy.Environment()
    trace, computer = Trace(env), ProcessorSharing(env, name="computer")

    def job(work, limit):
        with computer.serve(work) as done:
            yield done | env.timeout(limit)

    env.process(job(1, 9))
    env.process(job(5, 3))
    env.run()
    assert [(c.who, c.agents, c.start, c.end, c.outcome) for c in trace.calls] == [
        ("job 1", "computer", 0, 2, "served"),
        ("job 2", "computer", 0, 3, "abandoned"),
    ]
    assert "starts with computer (2 busy)" in str(trace)
    assert [span.seat for span in trace.spans] == [1, 2]
    assert "computer" in trace.animate().html
