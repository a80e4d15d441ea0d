import json
import math
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

from ccmodel.kit import Agents, Level, Report, Tally, source


def test_a_tally_matches_numpy_however_it_is_fed_and_far_from_zero():
    values = 1e9 + np.random.default_rng(1).normal(size=20_000)
    tally = Tally(skip=5000)
    for value in values[:9000]:
        tally.add(value)
    tally.extend(values[9000:])
    kept = values[5000:]
    assert (tally.min, tally.max, tally.count) == (kept.min(), kept.max(), 15_000)
    assert (tally.mean, tally.total) == pytest.approx((kept.mean(), kept.sum()), rel=1e-14)
    assert tally.deviation == pytest.approx(kept.std(ddof=1), rel=1e-6)


def test_a_tally_ignores_the_warm_up():
    env = simpy.Environment(100)
    tally = Tally(env, warmup=2, keep=True)
    env.run(env.process(source(env, [100, 101, 102, 103], tally.add, [5, 6, 7, 8])))
    assert tally.values.tolist() == [7, 8]


@given(
    st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 4), st.booleans()), min_size=1),
    st.integers(0, 6),
)
def test_a_level_matches_one_sample_a_tick(changes, warmup):
    clock, ticks = SimpleNamespace(now=0), []
    level = Level(clock, 99, warmup=warmup)
    for value, duration, look in changes:
        level.value = value
        clock.now += duration
        ticks += [value] * duration
        if look:
            level.summary()
    ticks = np.array(ticks[warmup:])
    if len(ticks):
        assert (level.mean, level.deviation) == pytest.approx((ticks.mean(), ticks.std()))
        assert (level.min, level.max) == (min(*ticks, level.value), max(*ticks, level.value))
    else:
        assert (level.mean, level.total) == (level.value, 0)


def test_an_empty_tally_has_no_mean_and_no_monitor_has_an_interval():
    tally = Tally()
    assert (math.isnan(tally.mean), tally.count, tally.total) == (True, 0, 0)
    assert not {"ci", "interval", "std_error", "half_width"} & {*dir(tally), *dir(Level)}


def memory_after(calls, keep):
    env = simpy.Environment()
    desk, tally, level = Agents(env, keep=keep), Tally(keep=keep), Level(env, keep=keep)
    tracemalloc.start()
    for n in range(calls):
        request = desk.request()
        env.step()
        env._now += 1
        desk.release(request)
        tally.add(n)
        level.value = n
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert desk.service.count == tally.count == level.max + 1 == calls
    return held


def test_memory_grows_only_if_values_are_kept():
    short = memory_after(4096, keep=False)
    assert memory_after(16_384, keep=False) < 1.1 * short < memory_after(4096, keep=True)


def test_a_report_is_data_and_text_and_names_stay_text():
    tally, level = Tally(name="<b>\x1b"), Level(SimpleNamespace(now=0), 2)
    tally.extend([0.001, 3])
    report = Report([tally, level], "desk")
    tally.add(50)
    assert str(report).splitlines() == [
        "desk       min    max   mean  deviation  count",
        "<b>\\x1b  0.001  3.000  1.500      2.121      2",
        "level    2.000  2.000  2.000          -",
    ]
    assert "<b>" not in report._repr_html_()
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["level"]["mean"] == 2


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: Tally().add(math.nan), "finite"),
        (lambda: Tally().extend([1, math.inf]), "finite"),
        (lambda: Tally(warmup=5), "needs env"),
        (lambda: Tally("wait"), "environment"),
        (lambda: Tally().values, "keep=True"),
        (lambda: Level(simpy.Environment(), warmup=-1), "warmup"),
        (lambda: Report([Tally(), Tally()]), "two monitors"),
    ],
)
def test_bad_input_is_refused(act, message):
    with pytest.raises((TypeError, ValueError), match=message):
        act()


def test_the_kit_and_the_queue_do_not_import_matplotlib_or_numba():
    check = "import sys, ccmodel.queue; sys.exit(len({'matplotlib', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_a_constant_has_exactly_no_deviation():
    tally = Tally()
    for _ in range(3):
        tally.add(0.1)
    assert tally.deviation == 0
