"""A Difference's gain against independent runs, and its notes when the sides fall out of step."""

import random
import warnings

import numpy as np
import pytest
import simpy

import variance as vr


def job(scale, extra=0.0):
    @vr.vectorised
    def model(batch):
        own, shared = -np.log(batch.uniforms("times", 2)).T
        return {"time": scale * own + shared + extra, "other": shared}

    return model


@pytest.mark.parametrize("sides", [False, True])
@pytest.mark.parametrize(("common", "gain"), [(True, (2 + 3.25) / 0.25), (False, 1)])
def test_the_gain_is_against_independent_runs(common, gain, sides):
    change = vr.Difference(job(1), job(1.5), common=common, sides=sides)
    results = vr.MonteCarlo(change).run(40_000, 1)
    assert results["time"].variance_reduction == pytest.approx(gain, rel=0.06)
    doubled = results.derive(twice=lambda means: 2 * means["time"])["twice"]
    assert doubled.variance_reduction == pytest.approx(results["time"].variance_reduction)
    assert not sides or results["after.time"].variance_reduction == pytest.approx(1)
    assert not common or results["other"].variance_reduction == 1


def test_a_method_multiplies_the_gain():
    # Antithetic pairs of exponential variates have a correlation of 1 - π² / 6.
    results = vr.Antithetic(vr.Difference(job(1), job(1.5))).run(40_000, 1)
    assert results["time"].variance_reduction == pytest.approx(21 / (2 - np.pi**2 / 6), rel=0.08)


def shop(chance, purposes=("gap", "work")):
    def day(streams):
        gaps, work = (streams[name] for name in purposes)
        return sum(work.exponential() for _ in range(30) if gaps.random() < chance)

    return day


def kinds(before, after, **options):
    results = vr.MonteCarlo(vr.Difference(before, after, **options)).run(60, 1)
    return {note.kind: note for note in results.notes}


@pytest.mark.parametrize("sides", [False, True])
def test_a_stream_with_two_purposes_falls_out_of_step(sides):
    def one_stream(chance):
        def day(streams):
            draw = streams["all"].random
            return sum(k * draw() for k in np.tile([1, -1], 15) if draw() < chance)

        return day

    assert (
        "chiefly from 'all'" in kinds(one_stream(0.5), one_stream(0.8), sides=sides)["out-of-step"]
    )
    assert "out-of-step" not in kinds(one_stream(0.5), one_stream(0.8), common=False)
    assert "out-of-step" not in kinds(shop(0.5), shop(0.55), sides=sides)


def test_sides_that_share_no_stream_get_a_warning():
    def now():
        return random.expovariate(1)

    def rewritten():
        return random.gammavariate(1, 2)

    with pytest.warns(vr.StatisticalWarning, match="share almost no"):
        found = kinds(shop(0.5), shop(0.5, ("gap#2", "work#2")))
    assert "'gap', 'gap#2', 'work', 'work#2'" in found["unmatched"]
    with pytest.warns(vr.StatisticalWarning, match=r"'gammavariate'.*adopt\(names"):
        kinds(vr.adopt(now), vr.adopt(rewritten))
    with pytest.warns(vr.StatisticalWarning, match="change to 'b': .*share almost no"):
        vr.compare({"a": now, "b": rewritten}, 30, 1)


def test_a_side_that_draws_nothing_is_no_cause_for_a_note():
    assert not {"unmatched", "out-of-step"} & set(kinds(lambda streams: 15.0, shop(0.5)))


def test_a_much_longer_run_still_shares_its_numbers():
    def mean_of(count):
        return lambda streams: streams["u"].random(count).mean()

    assert "unmatched" not in kinds(mean_of(2), mean_of(200))


class Machine:
    def __init__(self, mean):
        self.mean, self.wear = mean, np.random.default_rng(1)

    def reset(self):
        self.wear = np.random.default_rng(2)

    def life(self):
        self.reset()
        return self.wear.exponential(self.mean)


@pytest.mark.parametrize("in_a_comparison", [False, True])
def test_a_generator_made_twice_on_one_side_gives_common_numbers_or_a_warning(in_a_comparison):
    built = Machine(1)
    sides = {"outside": lambda: built.life(), "inside": lambda: Machine(2).life()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vr.StatisticalWarning)
        if in_a_comparison:
            change = vr.compare(sides, 30, 1, method=vr.MonteCarlo).changes["inside"]
        else:
            change = vr.MonteCarlo(vr.Difference(*map(vr.adopt, sides.values()))).run(30, 1)
    is_common = (change.samples["value"] > 0).all()
    assert is_common != any("share almost no" in str(each.message) for each in caught)


def test_keyed_draws_that_match_only_in_part_get_a_note():
    def day(renamed):
        env, total = simpy.Environment(), []

        def jobs():
            for _ in range(10):
                total.append(0.3 * random.random())
                total.append(random.gammavariate(1, 1) if renamed else random.expovariate(1))
                yield env.timeout(1)

        env.process(jobs())
        env.run()
        return sum(total)

    table = vr.compare(vr.grid(day, renamed=[False, True]), 30, 1, method=vr.MonteCarlo)
    assert "share only 50% of their random numbers" in str(table)
