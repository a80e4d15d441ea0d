import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from ccmodel import formulas as f


def test_published_values():
    a = f.erlang_a(48 / 60, 60, 50, 120)
    assert (a.abandonment, a.wait) == (
        pytest.approx(0.030912, abs=5e-7),
        pytest.approx(3.709, abs=5e-4),
    )
    assert a.utilisation == pytest.approx(0.93032, abs=5e-6)
    assert f.log_erlang_b(10_000, 12_000) == pytest.approx(-1.78927734649, abs=1e-11)
    assert f.log_erlang_c(10_000, 9000) == pytest.approx(-56.8266885378, abs=1e-10)
    assert (f.mm1(0.1, 9).wait, f.mm1(0.1, 9).queue_length) == pytest.approx((81, 8.1))


@given(st.integers(0, 60), st.integers(1, 400))
def test_erlang_b_and_c_equal_their_definitions_in_exact_arithmetic(agents, quarters):
    load = Fraction(quarters, 4)
    *below, top = (load**k / math.factorial(k) for k in range(agents + 1))
    assert f.erlang_b(agents, quarters / 4) == pytest.approx(top / (sum(below) + top), rel=1e-11)
    if load < agents:
        tail = top / (1 - load / agents)
        assert f.erlang_c(agents, quarters / 4) == pytest.approx(
            tail / (sum(below) + tail), rel=1e-11
        )


def test_overload_no_load_and_great_load():
    swamped, idle, great = f.mmc(0.1, 100, 5), f.mmc(0, 100, 0), f.mmc(100, 100, 10_050)
    assert (swamped.service_level(20), swamped.wait, f.erlang_c(5, 5)) == (0, math.inf, 1)
    assert (idle.service_level(20), idle.wait, f.erlang_b(0, 0)) == (1, 0, 0)
    assert f.erlang_a(0, 100, 3, 50).abandonment == f.diffusion_wait(0, 1, 10) == 0
    # Halfin and Whitt's limit, with half a square root of spare agents.
    assert great.wait_probability == pytest.approx(0.5045, abs=0.003)
    assert f.mg1(1, 2, cv=0).wait == math.inf


@pytest.mark.parametrize(
    ("rate", "agents", "patience"), [(3, 4, 2), (9, 2, 5), (2, 0, 1), (1, 1, 9)]
)
def test_erlang_a_matches_its_markov_chain(rate, agents, patience):
    n = np.arange(160)
    waiting = np.maximum(n - agents, 0)
    leaving = np.minimum(n, agents) + waiting / patience
    p = np.cumprod(np.append(1, rate / leaving[1:]))
    p /= p.sum()
    # A caller who finds n present moves up the queue at the rate at which those n leave.
    ahead = leaving[agents:]
    still_waiting = linalg.expm(0.7 * (np.diag(ahead[1:], -1) - np.diag(ahead))).sum(axis=1)
    found = f.erlang_a(rate, 1, agents, patience)
    assert found.queue_length == pytest.approx(p @ waiting)
    assert found.wait_probability == pytest.approx(p[agents:].sum())
    assert found.sojourn == pytest.approx(p @ n / rate)
    late = p[agents:] @ still_waiting * math.exp(-0.7 / patience)
    assert found.service_level(0.7) == pytest.approx(1 - late)


def test_erlang_a_lies_between_b_and_c_at_ten_thousand_agents():
    c = f.mmc(9900, 1, 10_000)
    patient, hasty = (f.erlang_a(9900, 1, 10_000, patience) for patience in (1e6, 1e-10))
    assert patient.wait == pytest.approx(c.wait, rel=1e-4)
    assert patient.service_level(0.01) == pytest.approx(c.service_level(0.01), rel=1e-4)
    assert hasty.abandonment == pytest.approx(f.erlang_b(10_000, 9900), rel=1e-4)
    assert f.erlang_a(20_000, 1, 10_000, 100).abandonment == pytest.approx(0.5)
    assert f.erlang_a(9900, 1, 10_000, math.inf) == c


@given(st.floats(0, 1e4), st.integers(0, 10_000), st.floats(1e-3, 1e3), st.floats(0, 1e4))
def test_erlang_a_is_always_sensible(rate, agents, patience, threshold):
    found = f.erlang_a(rate, 1, agents, patience)
    assert 0 <= found.abandonment <= found.wait_probability + 1e-9 <= 1 + 1e-9
    assert 0 <= found.service_level(0) <= found.service_level(threshold) <= 1
    assert 0 <= found.wait <= patience * (1 + 1e-9)


def test_constant_service_halves_the_wait_and_gives_no_service_level():
    assert f.mg1(0.1, 9, cv=0).wait == pytest.approx(40.5)
    with pytest.raises(ValueError, match="simulate"):
        f.mg1(0.1, 9, cv=0).service_level(20)


@pytest.mark.parametrize(
    ("gap_cv", "printed", "exact"),
    [(0, [5.9, 6.5, 8.2, 16.5, 27.6], 26.351), (1, [10.4, 11.0, 12.7, 21, 32.1], 29.770)],
)
def test_diffusion_gives_gavers_rows(gap_cv, printed, exact):
    line = [f.diffusion_wait(1, 10 / 9, n, gap_cv=gap_cv) for n in (5, 10, 25, 100, 200)]
    assert line == pytest.approx(printed, abs=0.11)
    curve = f.diffusion_wait(1, 10 / 9, 200, gap_cv=gap_cv, transient=True)
    assert abs(curve - exact) < abs(line[-1] - exact)


def test_diffusion_starts_empty_settles_and_is_continuous_at_full_load():
    assert f.diffusion_wait(0.1, 9, 1, transient=True) == 0
    assert f.diffusion_wait(0.1, 9, 10**6, transient=True) == pytest.approx(81)
    assert f.diffusion_wait(1e-3, 1, 5, service_cv=2) == pytest.approx(f.mg1(1e-3, 1, cv=2).wait)
    near = [f.diffusion_wait(1, 1 + e, 101, transient=True) for e in (-1e-8, 0, 1e-8)]
    assert near == pytest.approx([20 / math.sqrt(math.pi)] * 3)


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: f.erlang_b(2.5, 1), "agents"),
        (lambda: f.erlang_b(10**9, 1), "agents"),
        (lambda: f.erlang_c(2, math.nan), "erlangs"),
        (lambda: f.mmc(-1, 1, 2), "arrival_rate"),
        (lambda: f.erlang_a(1, 1, 2, 0), "mean_patience"),
        (lambda: f.mm1(1, 0.5).service_level(-1), "threshold"),
    ],
)
def test_bad_input_names_its_field(call, field):
    with pytest.raises(ValueError, match=field):
        call()
