"""Stochastic approximation and the fixed-seed objective, on problems with known optima."""

import numpy as np
import pytest
from scipy import optimize

import variance as vr


def queue_cost(rate):
    """An M/M/1 queue with arrival rate 1, started in its steady state.

    The cost is rate + the mean time in the system = rate + 1 / (rate − 1), which is 3 at rate 2.
    """

    def model(streams):
        first = streams["backlog"].exponential(1 / (rate - 1))
        service = streams["service"].exponential(1 / rate, 100)
        gaps = streams["arrivals"].exponential(1, 100)
        walk = np.cumsum(np.r_[first, service[:-1]] - gaps)
        return rate + np.mean(walk - np.minimum(0, np.minimum.accumulate(walk)) + service)

    return model


def bowl(centre, weights=1):
    def family(x):
        return lambda s: np.sum(weights * (x - s["noise"].normal(centre, 0.5)) ** 2)

    return family


@pytest.mark.parametrize(("start", "bounds"), [(4, (1.1, 5)), (1.1, (1.1, 5)), (8, (1.1, None))])
def test_the_optimal_service_rate_is_found(start, bounds):
    optimum = vr.stochastic_approximation(queue_cost, start, bounds=bounds, iterations=250, seed=1)
    assert optimum.x == pytest.approx(2, abs=0.06)
    assert abs(optimum.value.mean - 3) < 4 * optimum.value.std_error
    assert optimum.settled
    assert optimum.runs == 250 * 2 * 2 + 200


@pytest.mark.parametrize("gradient", ["finite-difference", "simultaneous"])
@pytest.mark.parametrize(
    ("family", "options", "best"),
    [
        (bowl([30, -2]), {}, [30, -2]),
        (bowl([-1, 1.5]), {"bounds": [(0, None), (-2, 2)]}, [0, 1.5]),
        (bowl([1, 2], [1, 3]), {"project": lambda x: x - max(0, x.sum() - 1) / 2}, [-0.5, 1.5]),
    ],
    ids=["far away", "on a bound", "on a slanting boundary"],
)
def test_the_minimum_of_a_bowl_is_found(gradient, family, options, best):
    optimum = vr.stochastic_approximation(
        family, [0, 0], gradient=gradient, iterations=400, replications=1, seed=1, **options
    )
    # With exact gradients, 200 averaged iterates would have a standard error of 0.035.
    assert optimum.x == pytest.approx(best, abs=0.2)
    assert optimum.runs == 400 * (2 if gradient == "simultaneous" else 4) + 200


def test_given_gains_make_the_textbook_recursion():
    def family(x):
        return lambda streams: -((x - streams["z"].normal()) ** 2)

    optimum = vr.stochastic_approximation(
        family, 5, gain=lambda n: 0.5 / n, iterations=20, replications=1, maximise=True, seed=1
    )
    # This gain makes each iterate the running mean of the noise.
    noise = [vr.Streams(1, n)["z"].normal() for n in range(20)]
    assert optimum.path[1:] == pytest.approx(np.cumsum(noise) / np.arange(1, 21))
    assert optimum.x == pytest.approx(optimum.path[10:].mean())


@pytest.mark.parametrize("gradient", ["finite-difference", "simultaneous"])
def test_no_point_outside_the_bounds_is_run(gradient):
    seen = []

    def family(x):
        seen.append(x)
        return bowl([-3, 3])(x)

    vr.stochastic_approximation(
        family, [0, 1], bounds=(0, 1), step=5, gradient=gradient, iterations=20, check=2, seed=1
    )
    assert (np.min(seen), np.max(seen)) == (0, 1)


@pytest.mark.parametrize(
    ("family", "message"),
    [(bowl(50), "still moving"), (lambda x: bowl(0)(round(x)), "never changed")],
)
def test_a_search_that_got_nowhere_says_so(family, message):
    with pytest.warns(vr.StatisticalWarning, match=message):
        optimum = vr.stochastic_approximation(family, 1, gain=1e-3, iterations=60, check=2, seed=1)
    assert not optimum.settled
    assert message in repr(optimum)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": "a"}, "start must be a number"),
        ({"start": [[1, 2]]}, "start must be a number"),
        ({"bounds": (2, 3)}, "within the bounds"),
        ({"bounds": [(0, 2)] * 3}, "each of the 2 variables"),
        ({"bounds": 1}, "bounds must be a"),
        ({"bounds": (1, 1)}, "some room"),
        ({"step": [1, 2, 3]}, "step"),
        ({"gain": -1}, "gain"),
        ({"gain": lambda n: 0}, r"gain\(1\)"),
        ({"gradient": "spsa"}, "simultaneous"),
        ({"project": lambda x: x[:1]}, "must return 2 numbers"),
        ({"family": lambda x: 3.0}, "must return a model"),
        ({"objective": lambda *_: np.inf}, "infinite"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vr.stochastic_approximation(**{"family": bowl([0, 0]), "start": [1, 1]} | change)


def test_scipy_minimises_a_sample_path_to_its_exact_optimum():
    objective = vr.SamplePath(bowl([1, 2]), replications=20, seed=1)
    noise = [vr.Streams(1, row)["noise"].normal([1, 2], 0.5) for row in range(20)]
    assert optimize.minimize(objective, [0, 0]).x == pytest.approx(np.mean(noise, axis=0), abs=1e-5)


def test_a_sample_path_finds_the_service_rate():
    objective = vr.SamplePath(queue_cost, replications=100, seed=1)
    rate = optimize.minimize_scalar(objective, bounds=(1.1, 5), options={"xatol": 1e-3}).x
    assert rate == pytest.approx(2, abs=0.1)


def test_a_sample_path_is_the_estimators_mean_and_is_checked_on_other_numbers():
    objective = vr.SamplePath(bowl(0), replications=50, maximise=True, seed=1)
    fixed = vr.MonteCarlo(bowl(0)(1.0)).run(50, seed=1)["value"].mean
    assert objective(1.0) == objective(1) == pytest.approx(-fixed)
    assert objective.runs == 50
    fresh = objective.check(1.0, 50)
    assert fresh.mean != pytest.approx(fixed)
    assert abs(fresh.mean - 1.25) < 4 * fresh.std_error
