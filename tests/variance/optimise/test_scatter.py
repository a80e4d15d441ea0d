"""Random search, on problems with known optima."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import variance as vr


def noisy(function):
    """Each x has noise of its own, which common random numbers do not cancel."""
    return lambda x: vr.vectorised(lambda b: function(x) + b.uniforms(f"{x}")[:, 0] - 0.5)


def egg_box(x):
    """Rastrigin's function: a local minimum near every whole point, and 0 at the origin."""
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))


def test_it_leaves_a_local_minimum_where_a_local_search_stays():
    def two_valleys(x):
        return min(5 + (x - 10) ** 2, (x - 80) ** 2)

    options = {"bounds": (0, 100), "seed": 1}
    assert vr.neighbourhood_search(noisy(two_valleys), 12, **options).x == 10
    found = vr.random_search(noisy(two_valleys), 12, integers=True, points=30, **options)
    assert (found.x, type(found.x), found.path[0], len(found.path)) == (80, int, 12, 11)
    assert abs(found.value.mean) < 4 * found.value.std_error


def test_it_finds_one_of_the_five_deepest_of_a_hundred_valleys():
    found = vr.random_search(
        noisy(lambda x: -egg_box(x)), [4, 4], bounds=(-4, 6), maximise=True, seed=1
    )
    assert egg_box(found.x) < 1.5
    assert found.runs - 200 == pytest.approx(6.5 * 200 * 4, rel=0.05)


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(1, 9))
def test_only_allowed_points_are_run(seed, top):
    def family(x):
        assert (type(x[0]), type(x[1])) == (int, float)
        assert 0 <= min(x) <= sum(x) <= top
        return lambda streams: -sum(x)

    vr.random_search(
        family, (0, 0), bounds=[(-0.9, 9), (0, top)], integers=[True, False],
        feasible=lambda x: sum(x) <= top, points=8, replications=1, check=2, seed=seed,
    )  # fmt: skip


def test_a_feasible_set_too_small_to_hit_gets_a_warning():
    with pytest.warns(vr.StatisticalWarning, match="No feasible point"):
        found = vr.random_search(noisy(abs), 1, bounds=(0, 2), feasible=lambda x: x == 1, points=4)
    assert (found.x, found.settled) == (1, False)


def test_ctrl_c_gives_the_best_so_far():
    asked = []

    def family(x):
        asked.append(x)
        if len(asked) == 25:
            raise KeyboardInterrupt
        return lambda streams: x

    with pytest.warns(vr.StatisticalWarning, match="Interrupted"):
        assert vr.random_search(family, 1, bounds=(0, 1), points=20).x == min(asked[:20])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"bounds": (0, None)}, "finite"),
        ({"integers": [0]}, "integers"),
        ({"integers": True}, "start must be whole"),
        ({"feasible": lambda x: False}, "feasible"),
        ({"points": 1}, "points"),
        ({"objective": lambda x, means: np.inf}, "infinite at all"),
    ],
)
def test_bad_input_is_refused(mistake, message):
    with pytest.raises(ValueError, match=message):
        vr.random_search(noisy(abs), 0.5, **{"bounds": (0, 1), "points": 4} | mistake)
