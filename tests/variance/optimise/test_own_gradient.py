"""Stochastic approximation on the model's own gradient."""

import numpy as np
import pytest

import variance as vr


def bowl(x):
    def model(streams):
        miss = x - streams["noise"].normal([1, -2], 0.5)
        return {"cost": miss @ miss, "slope": 2 * miss}

    return model


def newsvendor(order):
    """Demand is even on (0, 100), and an item costs 1 and sells at 4, so 75 is best."""

    def day(streams):
        demand = 100 * streams["demand"].random()
        profit, slope = 4 * min(order, demand) - order, 4 * (order < demand) - 1
        # A fine for running out moves the best order to 90, but has no derivative on one day.
        return {"profit": profit, "slope": slope, "less_fines": profit - 60 * (order < demand)}

    return day


def order(**options):
    options = {"objective": "profit", "gradient": "slope", "iterations": 300} | options
    return vr.stochastic_approximation(
        newsvendor, 20, bounds=(0, 100), maximise=True, seed=1, **options
    )


def test_it_takes_one_point_an_iteration_whatever_the_number_of_variables():
    options = {"objective": "cost", "iterations": 400, "replications": 1, "check": 50, "seed": 1}
    named = vr.stochastic_approximation(bowl, [0, 0], gradient="slope", **options)
    # The mean of 200 iterates has a standard error of 0.035.
    assert named.x == pytest.approx([1, -2], abs=0.14)
    assert (named.runs, named.settled) == (400 + 3 * 50, True)
    worked_out = vr.stochastic_approximation(
        bowl, [0, 0], gradient=lambda x, m: m["slope"], **options
    )
    assert worked_out.to_dict() == named.to_dict()


def test_a_gradient_with_corners_is_climbed_when_maximising():
    # The standard error is that of a quantile from 300 demands, 2.5.
    assert order().x == pytest.approx(75, abs=10)


@pytest.mark.parametrize(
    "mistake",
    [
        {"gradient": lambda x, means: -means["slope"]},
        {"gradient": lambda x, means: means["slope"] + 1},
        {"objective": "less_fines", "check": 3000},
    ],
)
def test_a_gradient_that_is_not_the_objectives_gets_a_warning(mistake):
    with pytest.warns(vr.StatisticalWarning, match="disagrees with the objective"):
        assert not order(**mistake).settled


def test_a_gradient_that_is_always_0_gets_a_warning():
    with pytest.warns(vr.StatisticalWarning) as caught:
        order(gradient=lambda x, means: 0, iterations=4)
    assert "always 0" in str(caught[0].message)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"gradient": "slop"}, "'profit', 'slope'"),
        ({"gradient": 3}, "a name or a function"),
        ({"gradient": lambda x, means: [1, 2]}, r"each variable \(1\)"),
        ({"gradient": lambda x, means: np.nan}, "finite"),
        ({"gradient": lambda x, means: None}, "finite"),
        ({"objective": None}, "objective must be"),
    ],
)
def test_bad_input_is_refused_at_the_first_iteration(mistake, message):
    with pytest.raises(ValueError, match=message):
        order(iterations=10**7, **mistake)
