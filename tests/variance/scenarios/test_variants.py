"""Setting a model's parameters, wherever it keeps them."""

import random
import types
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from time import sleep

import cloudpickle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variance as vr


@dataclass(frozen=True)
class Rota:
    shifts: int = 3


class Defaults:
    beds = 5


class g(Defaults):
    nurses = 1


RATE, PRICES, rota = 2.0, {"tea": 4}, Rota()


def seen(hours=8):
    return hours, RATE, g.nurses, g.beds, PRICES["tea"], rota.shifts


def script(source):
    """A function `run` from a module of its own, which a worker could not import."""
    module = types.ModuleType("script")
    exec(source, vars(module))
    return module.run


@pytest.mark.parametrize(
    ("name", "place"),
    [("hours", 0), ("RATE", 1), ("g.nurses", 2), ("nurses", 2), ("g.beds", 3), ("PRICES.tea", 4),
     ("tea", 4), ("rota.shifts", 5)],
)  # fmt: skip
def test_a_parameter_is_set_and_put_back(name, place):
    usual = seen()
    assert vr.variant(seen, {name: 99})() == (*usual[:place], 99, *usual[place + 1 :])
    assert seen() == usual
    assert "beds" not in vars(g)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_it_is_put_back_after_an_error_or_the_models_own_assignment(error):
    def fails():
        g.nurses += 1
        raise error

    with pytest.raises(error):
        vr.variant(fails, {"g.nurses": 7})()
    assert g.nurses == 1


def test_closures_methods_and_objects_in_arguments_are_reached():
    size = 1

    class Shop:
        def __init__(self):
            self.tills = 2

        def __call__(self, plan=rota):
            return size, self.tills, plan.shifts

    shop, settings = Shop(), {"size": 10, "tills": 20, "plan.shifts": 30}
    for model in (shop, shop.__call__, partial(shop, plan=Rota(4))):
        assert vr.variant(model, settings)() == (10, 20, 30)
    assert shop() == (1, 2, 3)


def test_a_variant_of_a_variant_keeps_both_changes():
    twice = vr.variant(vr.variant(seen, RATE=5, hours=1, nurses=0), nurses=6, hours=2)
    assert twice()[:3] == (2, 5, 6)
    assert twice.settings == {"RATE": 5, "hours": 2, "nurses": 6}


def test_a_wrong_name_lists_what_exists():
    with pytest.raises(ValueError, match=r"Did you mean 'g.nurses'\? It has hours, RATE, .*g.beds"):
        vr.variant(seen, {"g.nurse": 2})
    with pytest.raises(ValueError, match=r"may mean 'Defaults\.beds', 'g\.beds'"):
        vr.variant(seen, beds=2)
    with pytest.raises(ValueError, match="set twice"):
        vr.variant(seen, {"g.nurses": 2}, nurses=3)


MEAN = 4
HALF = MEAN / 2


def uses_copies(mean=MEAN):
    return mean + HALF


def test_values_that_were_copied_on_loading_get_a_warning():
    with pytest.warns(vr.StatisticalWarning, match="change HALF, the default of mean in uses_"):
        vr.variant(uses_copies, MEAN=6)
    assert vr.variant(uses_copies, MEAN=6, HALF=3, mean=6)() == 9


class Time:
    def __init__(self, mean):
        self.rng, self.mean = np.random.default_rng(1), mean


class Times:
    service = Time(1)


def day():
    return random.expovariate(RATE) + Times.service.rng.exponential(Times.service.mean)


@pytest.mark.parametrize("inside", [True, False])
def test_a_difference_keeps_its_numbers_in_common(inside):
    settings = {"RATE": 1.0, "Times.service": Time(2)}
    after = vr.adopt(vr.variant(day, settings)) if inside else vr.variant(vr.adopt(day), settings)
    runs = vr.MonteCarlo(vr.Difference(vr.adopt(day), after, sides=True)).run(20, 1).samples
    assert runs["after.value"] == pytest.approx(2 * runs["before.value"])


def test_batch_forms_and_measures_see_the_settings():
    @vr.vectorised
    def shop(batch, scale=1):
        return {"sales": scale * RATE * batch.uniforms("u")[:, 0]}

    shop.measures = lambda means: {"each": means["sales"] / RATE}
    results = vr.Antithetic(vr.variant(shop, scale=3, RATE=10)).run(10, 1)
    assert (results["sales"].mean, results["each"].mean) == pytest.approx((15, 1.5))


def test_a_variant_travels_to_a_worker_with_its_scripts_globals():
    run = script("class g: n = 1\nK = UNUSED = 1\ndef run(): return K * g.n")
    arrived = cloudpickle.loads(cloudpickle.dumps(vr.variant(run, K=3, n=5, UNUSED=2)))
    assert (arrived(), run()) == (15, 1)


def test_threads_do_not_see_each_others_settings():
    def slow(streams):
        sleep(0.001)
        return RATE + 0.01 * streams["u"].random()

    with ThreadPoolExecutor(4) as threads:
        scenarios = {"now": slow, "more": vr.variant(slow, RATE=5)}
        table = vr.compare(scenarios, 30, 1, method=vr.MonteCarlo, executor=threads)
    assert table.changes["more"].samples["value"] == pytest.approx(3)


@given(
    st.lists(st.lists(st.integers(), min_size=1, max_size=4, unique=True), min_size=1, max_size=3)
)
def test_a_grid_holds_each_combination_once(levels):
    factors = {f"x{i}": values for i, values in enumerate(levels)}
    scenarios = vr.grid(lambda **given: given, factors, fixed="text")
    called = [model() for model in scenarios.values()]
    assert len({tuple(each.items()) for each in called}) == np.prod([len(v) for v in levels])
    assert called[0] == {name: values[0] for name, values in factors.items()} | {"fixed": "text"}
    for name, each in zip(scenarios, called, strict=True):
        assert name == ", ".join(f"{factor}={each[factor]}" for factor in factors)


def test_values_get_short_distinct_names():
    assert list(vr.grid(seen, hours=np.linspace(0.1, 0.3, 3))) == [
        f"hours=0.{i}" for i in (1, 2, 3)
    ]
    assert list(vr.grid(seen, hours=[Time(1), Time(2)])) == ["hours=Time", "hours=Time #2"]


@pytest.mark.parametrize(
    ("factors", "message"),
    [({}, "needs a list"), ({"hours": []}, "from 1 to"), ({"hours": [1, 1]}, "twice"),
     ({"hours": range(10**12)}, "from 1 to"),
     ({"hours": range(200), "RATE": range(200)}, "40,000")],
)  # fmt: skip
def test_bad_grids_are_refused(factors, message):
    with pytest.raises(ValueError, match=message):
        vr.grid(seen, factors)
