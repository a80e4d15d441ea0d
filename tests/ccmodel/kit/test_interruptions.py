"""Pre-emption, breakdowns, unlimited capacity and a limit on the queue."""

import gc
import math

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import variance as vr
from ccmodel import formulas
from ccmodel.kit import Agents, batch_means, renewal_times, source


def finish_times(jobs, capacity=1, outages=(), until=None, **options):
    """Serve (arrival, work, priority) jobs, with (start, length, agents) outages."""
    env = simpy.Environment()
    desk, ends = Agents(env, capacity, keep=True), [None] * len(jobs)

    def job(n, arrival, work, priority=0):
        yield env.timeout(arrival)
        if (yield desk.serve(work, priority, preempt=True, **options)):
            ends[n] = env.now

    def outage(start, length, agents=math.inf):
        yield env.timeout(start)
        with desk.breakdown(agents):
            yield env.timeout(length)

    for each in outages:
        env.process(outage(*each))
    for n, each in enumerate(jobs):
        env.process(job(n, *each))
    env.run(until)
    return ends, desk


def fates_with_interrupts(kind, capacity, calls):
    env = simpy.Environment()
    desk, fates = kind(env, capacity), {}

    def caller(n, arrival, service, priority):
        yield env.timeout(arrival)
        with desk.request(priority=priority, preempt=True) as request:
            try:
                yield request
                yield env.timeout(service)
                fates[n] = env.now
            except simpy.Interrupt as interrupt:
                cause = interrupt.cause
                fates[n] = env.now, callers.index(cause.by), cause.usage_since
                assert cause.resource is desk

    callers = [env.process(caller(n, *call)) for n, call in enumerate(calls)]
    env.run()
    return fates, desk


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_preemption_is_that_of_simpys_own_resource(seed, capacity):
    rng = np.random.default_rng(seed)
    calls = [(*rng.uniform(0, [30, 8]), rng.integers(3)) for _ in range(20)]
    fates, desk = fates_with_interrupts(Agents, capacity, calls)
    assert fates == fates_with_interrupts(simpy.PreemptiveResource, capacity, calls)[0]
    assert desk.interrupted == sum(isinstance(fate, tuple) for fate in fates.values())
    assert desk.service.count + desk.interrupted == desk.sojourn.count == 20


def test_a_preempted_job_keeps_its_place_and_resumes_or_restarts():
    jobs = [(0, 10, 1), (1, 1, 1), (4, 2, 0)]
    ends, desk = finish_times(jobs)
    assert ends == [12, 13, 6]
    assert (desk.pause.values.tolist(), desk.wait.values.tolist()) == ([2], [0, 0, 11])
    assert (desk.service.values.tolist(), desk.sojourn.values.tolist()) == ([2, 10, 1], [2, 12, 12])
    assert finish_times(jobs, restart=True)[0] == [16, 17, 6]


def test_a_function_for_the_work_is_called_again_only_on_a_restart():
    for restart, end in ((False, 12), (True, 7)):
        jobs = [(0, iter([10, 1]).__next__, 1), (4, 2, 0)]
        assert finish_times(jobs, restart=restart)[0] == [end, 6]


def test_a_job_that_is_due_is_not_interrupted():
    assert finish_times([(0, 5, 1), (5, 1, 0)], restart=True)[0] == [5, 6]
    assert finish_times([(0, 5), (0, 1)], outages=[(5, 10)], restart=True)[0] == [5, 16]


def test_an_agent_who_is_off_duty_cannot_be_preempted_into_more_work():
    env = simpy.Environment()
    desk = Agents(env, 2)
    for priority in (0, 1):
        desk.serve(10, priority)
    desk.capacity = 1
    assert desk.serve(1, 0, preempt=True).outcome == "waiting"
    assert desk.serve(1, -1, preempt=True).outcome == "in service"


def test_a_holder_that_cannot_hear_of_it_is_not_preempted():
    env = simpy.Environment()
    desk, outcomes = Agents(env, 3), []
    desk.request(9)

    def gone():
        yield desk.request(9)

    def greedy():
        yield env.timeout(1)
        yield desk.request(9)
        outcomes.append(desk.request(0, preempt=True).outcome)

    env.process(gone())
    env.process(greedy())
    env.run()
    assert outcomes == ["waiting"]


def test_a_breakdown_pauses_jobs_and_shows_in_the_report():
    ends, desk = finish_times([(0, 10), (3, 1)], outages=[(2, 4), (5, 4)])
    assert ends == [17, 18]
    assert (desk.down.total, desk.busy_time, desk.utilisation.mean) == (7, 11, 11 / 18)
    assert list(desk.report())[2::4] == ["down", "pause"]
    assert str(desk.report()).splitlines()[-1].split() == ["interrupted", "1"]


def test_a_partial_breakdown_takes_idle_agents_and_then_the_least_urgent():
    jobs = [(0, 10, 1), (0, 10, 0)]
    assert finish_times(jobs, 3, outages=[(2, 4, 1)])[0] == [10, 10]
    assert finish_times(jobs, 3, outages=[(2, 4, 2)])[0] == [14, 10]


def test_a_breakdown_interrupts_a_plain_holder_and_ends_if_its_own_process_is_interrupted():
    env = simpy.Environment()
    desk, log = Agents(env), []

    def repair():
        yield env.timeout(1)
        try:
            with desk.breakdown():
                yield env.timeout(100)
        except simpy.Interrupt:
            log.append((env.now, desk.working))

    def holder():
        with desk.request() as request:
            try:
                yield env.timeout(5)
            except simpy.Interrupt as interrupt:
                log.append((env.now, request.outcome, desk.working))
                yield env.timeout(2)
                interrupt.cause.by.interrupt()

    env.process(repair())
    env.process(holder())
    env.run()
    assert log == [(1, "interrupted", 0), (3, 1)]


def test_a_run_that_ends_in_a_breakdown_starts_no_work_when_it_is_cleared_away():
    drawn = []
    finish_times([(2, lambda: drawn.append(1) or 1)], outages=[(1, 10)], until=5)
    gc.collect()
    assert drawn == []


def test_a_job_can_hold_its_agent_while_it_is_blocked():
    env = simpy.Environment()
    desk, ends = Agents(env), []

    def part(priority):
        with desk.serve(2, priority, preempt=True, hold=True) as job:
            yield job
            yield env.timeout(5)
        ends.append(env.now)

    env.process(source(env, [0, 3], part, [1, 0]))
    env.run()
    assert ends == [7, 14]


def test_a_job_that_is_left_early_frees_its_agent_and_its_timer():
    env = simpy.Environment()
    desk = Agents(env)

    def hasty():
        with desk.serve(100) as job:
            yield job | env.timeout(3)

    env.process(hasty())
    env.run()
    assert (env.now, desk.count, desk.abandoned, desk.service.count) == (3, 0, 1, 0)


def test_patience_covers_only_a_jobs_first_wait():
    assert finish_times([(0, 5), (1, 5)], outages=[(2, 50)], patience=3)[0] == [55, None]


def test_wear_runs_only_in_use_and_at_the_pace_of_the_busy_agents():
    env = simpy.Environment()
    desk = Agents(env, 2)
    env.process(source(env, [1, 10, 11], desk.serve, [2, 8, 8]))
    never = desk.wear(1000)
    env.run(desk.wear(7))
    assert env.now == 13
    env.run()
    assert (env.now, never.triggered) == (19, False)


small = st.integers(0, 6)


@given(
    st.lists(st.tuples(st.integers(0, 20), small, small), max_size=15),
    st.integers(1, 3),
    st.lists(st.tuples(st.integers(0, 30), small, st.integers(1, 3)), max_size=4),
    st.booleans(),
)
def test_the_books_balance_through_interruptions(jobs, capacity, outages, restart):
    ends, desk = finish_times(jobs, capacity, outages, restart=restart)
    work = sum(job[1] for job in jobs)
    assert desk.sojourn.total == sum(ends) - sum(job[0] for job in jobs)
    assert desk.queue_length.total == desk.wait.total + desk.pause.total
    assert desk.in_service.total == desk.service.total == desk.busy_time
    assert desk.busy_time >= work if restart else desk.busy_time == work
    assert desk.env.now == max([0, *ends, *(start + length for start, length, _ in outages)])


def poisson_jobs(env, desk, rate, until):
    streams = vr.Streams(1)
    times = renewal_times(streams["arrivals"], 1 / rate)
    env.process(source(env, times, lambda: desk.serve(streams["service"].exponential)))
    env.run(until)


def test_a_queue_limit_of_0_gives_erlangs_loss_formula():
    env = simpy.Environment()
    desk = Agents(env, 3, queue_limit=0)
    poisson_jobs(env, desk, 2, 4000)
    carried = batch_means(desk.in_service)
    assert abs(carried.mean - 2 * (1 - formulas.erlang_b(3, 2))) < 4 * carried.std_error
    assert desk.report().counts == {"blocked": desk.blocked}
    assert desk.queue_length.max == desk.abandoned == 0


def test_a_full_queue_turns_a_request_away_at_once_without_asking_its_patience():
    desk = Agents(simpy.Environment(), 1, queue_limit=1)
    requests = [desk.request(), desk.request(), desk.request(patience=lambda: 1 / 0)]
    assert [request.outcome for request in requests] == ["in service", "waiting", "blocked"]
    desk.release(requests[2])
    assert (requests[2].value, desk.blocked, desk.sojourn.count) == (False, 1, 0)


@pytest.mark.filterwarnings("error")
def test_unlimited_agents_hold_a_poisson_number():
    env = simpy.Environment()
    desk = Agents(env, math.inf)
    poisson_jobs(env, desk, 4, 2000)
    busy, report = batch_means(desk.in_service), desk.report()
    assert abs(busy.mean - 4) < 4 * busy.std_error
    assert (report["capacity"].mean, report["wait"].max, desk.free) == (math.inf, 0, math.inf)
    assert report["in_service"].mean == pytest.approx(busy.mean)


def test_a_schedule_can_lift_the_limit():
    env = simpy.Environment()
    desk = Agents(env)
    desk.follow({4: math.inf})
    for _ in range(3):
        desk.serve(10)
    env.run()
    assert (env.now, desk.utilisation.mean, desk.on_duty.min) == (14, 1, 1)


def test_a_release_knows_its_request_and_resource_as_simpys_does():
    desk = Agents(simpy.Environment())
    release = desk.release(request := desk.request())
    assert (release.request, release.resource, release.processed) == (request, desk, True)
    assert isinstance(release, simpy.resources.resource.Release)


def test_a_subclass_can_choose_the_next_request():
    class LastInFirstOut(Agents):
        def next_request(self):
            return self.take(self.queue[-1]) if self.queue else None

    env = simpy.Environment()
    desk = LastInFirstOut(env, keep=True)
    for work in (1, 2, 3):
        desk.serve(work)
    env.run()
    assert desk.service.values.tolist() == [1, 3, 2]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda desk: Agents(desk.env, queue_limit=-1), "queue_limit"),
        (lambda desk: desk.serve(-1), "work"),
        (lambda desk: desk.serve("5"), "work"),
        (lambda desk: desk.serve(math.nan), "work"),
        (lambda desk: desk.wear(-1), "time"),
        (lambda desk: desk.breakdown(0).__enter__(), "agents"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(act, message):
    desk = Agents(simpy.Environment())
    with pytest.raises((TypeError, ValueError), match=message):
        act(desk)
    assert (desk.free, desk.queue) == (1, [])
