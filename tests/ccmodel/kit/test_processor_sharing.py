import math

import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

from ccmodel.kit import ProcessorSharing


def finishing_times(jobs, speed=1.0):
    env, ends = simpy.Environment(), {}
    processor = ProcessorSharing(env, speed)

    def job(number, start, work):
        yield env.timeout(start)
        assert (yield processor.serve(work)) is True
        ends[number] = env.now

    for number, (start, work) in enumerate(jobs):
        env.process(job(number, start, work))
    env.run()
    assert processor.busy_time == pytest.approx(sum(work for _, work in jobs) / speed, abs=1e-9)
    assert env.now == pytest.approx(max(ends.values()))
    return [ends[number] for number in range(len(jobs))]


def by_bookkeeping(jobs, speed):
    """The same times, from the work left in each job at each event."""
    coming, left, ends, now = sorted(enumerate(jobs), key=lambda job: job[1]), {}, {}, 0.0
    while coming or left:
        arrival = coming[0][1][0] if coming else math.inf
        first = min(left, key=left.get, default=None)
        departure = now + left[first] * len(left) / speed if left else math.inf
        step, now = min(arrival, departure) - now, min(arrival, departure)
        left = {number: work - step * speed / len(left) for number, work in left.items()}
        if departure <= arrival:
            ends[first] = now
            del left[first]
        else:
            number, (_, work) = coming.pop(0)
            left[number] = work
    return [ends[number] for number in range(len(jobs))]


def test_jobs_share_the_speed():
    assert finishing_times([(0, 3), (1, 1), (10, 2), (10, 2)]) == [4, 3, 14, 14]
    assert finishing_times([(0, 3), (0, 0)], speed=2) == [1.5, 0]


@given(
    st.lists(st.tuples(st.floats(0, 10), st.floats(0, 5)), min_size=1, max_size=8),
    st.floats(0.1, 10),
)
def test_it_agrees_with_plain_bookkeeping(jobs, speed):
    assert finishing_times(jobs, speed) == pytest.approx(by_bookkeeping(jobs, speed), abs=1e-9)


def test_leaving_a_with_block_frees_the_share_and_the_clock():
    env, log = simpy.Environment(), []
    processor = ProcessorSharing(env)

    def caller(work, patience):
        with processor.serve(work) as job:
            yield job if patience is None else job | env.timeout(patience)
        log.append((env.now, job.value, job.remaining, processor.count))

    env.process(caller(100, 2))
    env.process(caller(3, None))
    env.run()
    assert log == [(2, False, 99, 1), (4, True, 0, 0)]
    assert env.now == 4


def test_the_speed_can_change_and_be_zero():
    env = simpy.Environment(initial_time=100)
    processor = ProcessorSharing(env)
    job = processor.serve(10)
    env.run(102)
    processor.speed = 0
    env.run(150)
    assert job.remaining == 8
    processor.speed = 4
    env.run()
    assert (env.now, job.value) == (152, True)


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, "1", None])
def test_bad_amounts(value):
    with pytest.raises(ValueError, match="speed must be a finite number"):
        ProcessorSharing(simpy.Environment(), value)
    with pytest.raises(ValueError, match="work must be a finite number"):
        ProcessorSharing(simpy.Environment()).serve(value)
