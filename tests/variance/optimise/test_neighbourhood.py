import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variance as vr


def exact(function):
    return lambda x: lambda streams: function(x)


def search(function, start, **options):
    return vr.neighbourhood_search(exact(function), start, replications=1, check=2, **options)


def test_the_newsvendor_orders_the_critical_quantile_of_the_sample():
    def profit(order):
        def days(batch):
            return (
                10 * np.minimum(order, stats.poisson.ppf(batch.uniforms("d")[:, 0], 60)) - 3 * order
            )

        return vr.vectorised(days)

    optimum = vr.neighbourhood_search(profit, 0, replications=501, maximise=True, seed=1)
    uniforms = vr.Batch(1, range(501)).uniforms("d")
    assert optimum.x == stats.poisson.ppf(np.quantile(uniforms, 0.7), 60)
    assert abs(optimum.x - stats.poisson.ppf(0.7, 60)) <= 1
    assert type(optimum.x) is int
    assert optimum.runs < 25 * 501


@given(st.lists(st.integers(-300, 300), min_size=1, max_size=3))
def test_a_separable_bowl_is_minimised_within_its_bounds(centre):
    seen = []

    def loss(x):
        seen.append(x)
        return np.sum(np.subtract(x, centre) ** 2)

    optimum = search(loss, [0] * len(centre), bounds=(-20, 200))
    assert optimum.x == tuple(np.clip(centre, -20, 200))
    assert -20 <= np.min(seen) <= np.max(seen) <= 200
    assert len(set(seen)) == len(seen) - 2  # only the check runs a point again


def test_a_transfer_is_tried_when_no_single_change_is_allowed():
    optimum = search(lambda x: 100 / x[0] + 400 / x[1], [11, 1], bounds=(1, None),
                     feasible=lambda x: sum(x) == 12)  # fmt: skip
    assert optimum.x == (4, 8)


def test_ones_own_neighbours_are_the_only_moves():
    optimum = search(lambda x: abs(x - 23), 0, neighbours=lambda x: [x - 5, x + 5])
    assert optimum.path.tolist() == [0, 5, 10, 15, 20, 25]


def test_a_constraint_on_the_means_is_an_infinite_objective():
    def cost(x, means):
        return x if means["value"] <= 0.1 else np.inf

    assert search(lambda x: 1 / x, 30, bounds=(1, None), objective=cost).x == 10
    with pytest.raises(ValueError, match="infinite at 2 and at the neighbours"):
        search(lambda x: 1 / x, 2, bounds=(1, None), objective=cost)


def test_the_cap_ends_an_endless_descent():
    with pytest.warns(vr.StatisticalWarning, match="cap of 50 runs"):
        optimum = search(lambda x: x, 0, cap=50)
    assert (optimum.runs, optimum.settled) == (50, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 1.5}, "whole number for each variable"),
        ({"start": 1, "feasible": lambda x: x > 1}, "start must be feasible"),
        ({"start": 1, "feasible": True}, "must be a function"),
        ({"start": 1, "neighbours": lambda x: [(x, x)]}, "a neighbour must"),
        ({"start": 1, "cap": 2}, "cap"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(abs, **options)
