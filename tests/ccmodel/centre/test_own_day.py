"""Subclasses of `Day`."""

import numpy as np
import pytest

import ccmodel
import variance as vr

SMALL = ccmodel.example().replace(period=600, calls=[10, 15], agents=[2, 3])


class Paperwork(ccmodel.Day):
    def on_service(self, call):
        yield from super().on_service(call)
        yield self.env.timeout(40)


class Slower(ccmodel.Day):
    def on_arrival(self, call):
        call.service = 1.5 * self.service_of(call)


class Redialling(ccmodel.Day):
    def on_departure(self, call):
        rng = self.streams["again"]
        if call.abandoned and rng.random() < 0.8:
            yield self.env.timeout(rng.exponential(60))
            if self.env.now < self.closing:
                yield from self.arrive(call.type)


def days(centre, **options):
    return vr.MonteCarlo(centre.model(**options)).run(4, seed=1).samples


@pytest.mark.parametrize("sync", ["ac", "ad", "bc", "bd", "single", "single-ac"])
def test_time_added_while_the_agent_is_held_is_wrap_up(sync):
    centre = SMALL.replace(wrap_up={"dist": "constant", "mean": 40})
    # A wrap-up takes a uniform, which on a single stream would shift all the others.
    own = days(centre.replace(wrap_up=centre.wrap_up.replace(mean=1e-9)), day=Paperwork, sync=sync)
    built_in = days(centre, sync=sync)
    assert np.array_equal(own["good"], built_in["good"])
    assert own["busy"] == pytest.approx(built_in["busy"])


@pytest.mark.parametrize(("sync", "like"), [("ac", "ac"), ("bc", "ac"), ("bd", "ad")])
def test_a_time_can_be_changed_on_arrival_under_any_strategy(sync, like):
    slower = SMALL.replace(service=SMALL.service.replace(mean=150))
    assert days(SMALL, day=Slower, sync=sync)["wait"] == pytest.approx(
        days(slower, sync=like)["wait"]
    )


def test_time_before_the_queue_is_no_part_of_the_wait():
    class Menu(ccmodel.Day):
        def on_arrival(self, call):
            yield self.env.timeout(30)

    assert days(SMALL.replace(agents=[50, 50]), day=Menu)["wait"] == pytest.approx(0, abs=1e-9)


def test_a_caller_can_still_be_wrapped():
    class Counting(ccmodel.Day):
        long_waits = 0

        def caller(self, call):
            yield from super().caller(call)
            self.long_waits += call.wait >= 20

        def outputs(self):
            return super().outputs() | {"long_waits": self.long_waits}

    found = days(SMALL, day=Counting)
    assert np.array_equal(found["long_waits"], found["arrivals"] - found["good"])


@pytest.mark.parametrize(
    ("day", "changes", "method"),
    [
        (Slower, {"service": {"dist": "exponential", "mean": 150}}, "best"),
        (
            Redialling,
            {"redial": {"chance": 0.8, "after": {"dist": "exponential", "mean": 60}}},
            "best",
        ),
        (
            Redialling,
            {"redial": {"chance": 0.8, "after": {"dist": "exponential", "mean": 60}}},
            "combined",
        ),
    ],
)
def test_the_methods_stay_unbiased_under_other_rules(day, changes, method):
    centre = SMALL.replace(patience={"dist": "exponential", "mean": 50})
    own = ccmodel.simulate(centre, 400, 1, day=day, method=method, by_period=False)
    truth = ccmodel.simulate(centre.replace(**changes), 40_000, 2, method="crude", by_period=False)
    for name in ("arrivals", "service_level", "abandonment", "occupancy"):
        error = np.hypot(own[name].std_error, truth[name].std_error)
        assert abs(own[name].mean - truth[name].mean) < 4 * error
    assert own["occupancy"].variance_reduction > 1.5
    assert "fallback" in [note.kind for note in own.notes]


def test_two_sets_of_rules_can_be_compared():
    change = ccmodel.compare(SMALL, SMALL, 40, 1, day=(None, Paperwork), method="crude")
    assert change["occupancy"].ci[0] > 0


def test_mistakes_are_pointed_out():
    class Forgetful(ccmodel.Day):
        def on_service(self, call):
            call.service *= 2

    with pytest.raises(vr.ModelError, match="on_service must yield"):
        days(SMALL, day=Forgetful)
    with pytest.raises(ccmodel.InputError, match="engine='simpy'"):
        SMALL.model(day=Paperwork, engine="compiled")
    with pytest.raises(TypeError, match=r"subclass of ccmodel\.Day"):
        ccmodel.simulate(SMALL, day=100)
