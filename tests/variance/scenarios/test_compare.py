"""Running scenarios together, and the estimates that come of it."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import simpy

import variance as vr

METHODS = {
    "crude": vr.MonteCarlo,
    "antithetic": vr.Antithetic,
    "optimal strata": lambda m: vr.Stratified(m, on="times", strata=4, allocation="optimal"),
    "points": lambda m: vr.Sobol(m, on={"times": 2}),
    "controls": vr.ControlVariates,
    "known control": lambda m: vr.ControlVariates(m, {"first": m.settings["work"]}),
    "auto": vr.Auto,
}


def near(estimate, truth):
    return abs(estimate.mean - truth) <= 4.5 * estimate.std_error + 1e-9


@pytest.mark.parametrize("name", METHODS)
def test_every_method_finds_the_exact_means_and_changes(job, name):
    table = vr.compare(vr.grid(job, work=[1, 2], rate=[1, 4]), 640, 1, method=METHODS[name])
    assert list(table.changes) == list(table.results)[1:]
    for scenario, at in table.settings.items():
        truth = at["work"] + 1 / at["rate"]
        assert near(table.results[scenario]["time"], truth)
        assert scenario == table.base or near(table.changes[scenario]["time"], truth - 2)
    # Whatever design the base was given, the others have its uniforms.
    firsts = [results.samples["first"] for results in table.results.values()]
    assert firsts[-1] == pytest.approx(2 * firsts[0])


@pytest.mark.parametrize("method", [vr.MonteCarlo, vr.Antithetic])
def test_the_figures_are_those_of_separate_runs_and_differences(job, method):
    scenarios = vr.grid(job, rate=[1, 2, 3])
    table = vr.compare(scenarios, 60, 5, method=method, level=0.9)
    for name, model in list(scenarios.items())[1:]:
        alone = method(model).run(60, 5, level=0.9)
        paired = method(vr.Difference(scenarios["rate=1"], model)).run(60, 5, level=0.95)
        assert table.results[name]["time"].to_dict() == alone["time"].to_dict()
        for field in ("mean", "ci", "variance_reduction"):
            ours, theirs = (getattr(r["time"], field) for r in (table.changes[name], paired))
            assert ours == pytest.approx(theirs)


def test_a_change_states_its_gain_against_independent_runs(job):
    table = vr.compare(vr.grid(job, rate=[1, 2]), 20_000, 1, method=vr.MonteCarlo)
    assert table.changes["rate=2"]["time"].variance_reduction == pytest.approx(3.25 / 0.25, rel=0.1)


@pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")
@pytest.mark.parametrize("method", [vr.MonteCarlo, vr.ControlVariates])
def test_the_intervals_hold_together(method):
    @vr.vectorised
    def own_numbers(batch, k):
        return k + batch.uniforms(f"u{k}")[:, 0] ** 2 * batch.uniforms("shared")[:, 0]

    scenarios, trials = vr.grid(own_numbers, k=range(5)), 100
    together = 0
    for seed in range(trials):
        changes = vr.compare(scenarios, 40, seed, method=method, level=0.8).changes.values()
        ends = np.array([change["value"].ci for change in changes]).T
        together += np.all((ends[0] <= [1, 2, 3, 4]) & (ends[1] >= [1, 2, 3, 4]))
    # Four separate 80% intervals would hold together about half the time.
    assert together / trials > 0.8 - 3 * (0.16 / trials) ** 0.5


def test_each_scenario_is_run_once_for_each_replication():
    calls = Counter()

    def counted(streams, k):
        calls[k] += 1
        return k * streams["u"].random()

    vr.compare(vr.grid(counted, k=[1, 2, 3]), 50, 1, method=vr.MonteCarlo)
    assert calls == {1: 50, 2: 50, 3: 50}


def two_stations(clerks=1, pace=1.0):
    env, work = simpy.Environment(), []
    first, second = simpy.Resource(env, clerks), simpy.Resource(env, 1)

    def customer(number):
        for desk, mean in ((first, 0.9 * pace), (second, 0.5)):
            with desk.request() as turn:
                yield turn
                yield env.timeout(time := random.expovariate(1 / mean))
        work.append(number * time)

    def door():
        for number in range(15):
            yield env.timeout(random.expovariate(1))
            env.process(customer(number))

    env.process(door())
    env.run()
    return {"end": env.now, "own_times": sum(work)}


def test_a_customer_keeps_their_own_times_when_the_order_of_service_changes():
    scenarios = vr.grid(two_stations, clerks=[1, 3])
    kept, mixed = (
        vr.compare(scenarios, 12, 1, **options).changes["clerks=3"].samples["own_times"]
        for options in ({}, {"by_process": False})
    )
    assert kept == pytest.approx(0, abs=1e-9)
    assert np.std(mixed) > 1


def test_measures_are_worked_out_on_each_side():
    def shop(streams, mean=1):
        return {"time": streams["u"].exponential(mean)}

    shop.measures = lambda means: {"rate": 1 / means["time"]}
    table = vr.compare(vr.grid(shop, mean=[1, 2, 4]), 400, 1, method=vr.MonteCarlo)
    rate = table.results["mean=1"]["rate"].mean
    assert table.changes["mean=4"]["rate"].mean == pytest.approx(-0.75 * rate)
    assert table.best("rate") == ["mean=4"]


def fragile(streams, limit=1.0, scale=1.0):
    u = streams["u"].random()
    if u > limit:
        raise RuntimeError("too large")
    return scale * u**3


@pytest.mark.parametrize("threads", [0, 3])
@pytest.mark.parametrize("order", [(1, 0, 2, 0.97), (0.97, 0, 1, 2)])
def test_scenarios_that_fail_are_reported_and_the_rest_are_as_without_them(order, threads):
    def method(model):
        return vr.Stratified(model, on="u", strata=4, allocation="optimal")

    scenarios = {k: vr.variant(fragile, limit=k, scale=k + 1) for k in order}
    with ThreadPoolExecutor(3) as pool, pytest.warns(vr.StatisticalWarning, match="too large"):
        table = vr.compare(scenarios, 400, 3, method=method, executor=pool if threads else None)
    assert set(table.failures) == {0, 0.97}
    assert ("The base is now 1" in str(table)) == (order[0] != 1)
    sound = vr.compare({k: scenarios[k] for k in (1, 2)}, 400, 3, method=method)
    for part in ("results", "changes"):
        assert table.to_dict()[part] == sound.to_dict()[part]


def test_if_all_fail_the_first_error_is_raised_with_a_hint():
    with pytest.raises(
        vr.ModelError, match=r"every scenario failed.*'seed' had no value"
    ) as caught:
        vr.compare(vr.grid(lambda seed, k: seed + k, k=[1, 2]))
    assert isinstance(caught.value.__cause__, TypeError)


def test_a_setting_that_changes_nothing_gets_a_warning():
    with pytest.warns(vr.StatisticalWarning, match="'limit' changed no output") as caught:
        vr.compare(vr.grid(fragile, limit=[1, 2], scale=[1, 2]), 10, 1, method=vr.MonteCarlo)
    assert len(caught) == 1


class Interrupting:
    """A model that counts its runs, and presses Ctrl-C in one of them."""

    def __init__(self, at=None):
        self.at, self.calls = at, 0

    def __call__(self, streams, k=1):
        self.calls += 1
        if self.calls == self.at:
            raise KeyboardInterrupt
        return k * streams["u"].random() ** 2 + streams["v"].random()


@pytest.mark.parametrize("method", [vr.MonteCarlo, vr.Antithetic, vr.Auto])
def test_ctrl_c_leaves_every_scenario_with_the_same_runs_and_a_checkpoint_resumes(method, tmp_path):
    options = {"n": 100, "method": method, "checkpoint": tmp_path / "kept.zip"}
    with pytest.warns(vr.StatisticalWarning, match="Interrupted"):
        part = vr.compare(vr.grid(Interrupting(200), k=[1, 2, 3]), seed=4, **options)
    assert part.partial
    assert str(part).startswith("PARTIAL")
    assert 30 <= part.n <= 66
    assert [results.n for results in part.results.values()] == [part.n] * 3

    resumed = vr.compare(vr.grid(model := Interrupting(), k=[1, 2, 3]), **options)
    whole = vr.compare(vr.grid(Interrupting(), k=[1, 2, 3]), 100, 4, method=method)
    assert resumed.to_dict() == whole.to_dict()
    assert model.calls < 150


def test_ctrl_c_before_any_interval_is_raised():
    with pytest.raises(KeyboardInterrupt):
        vr.compare(vr.grid(Interrupting(2), k=[1, 2]), 100, 1)


def test_a_checkpoint_of_something_else_is_refused_and_kept(tmp_path):
    def run(scenarios, n=10, seed=1):
        return vr.compare(scenarios, n, seed, method=vr.MonteCarlo, checkpoint=path)

    path, scenarios = tmp_path / "kept.zip", {"a": fragile, "b": lambda s: s["u"].random()}
    run(scenarios)
    before = path.read_bytes()
    for arguments, message in [
        ((scenarios, 10, 2), "another seed"),
        ((scenarios, 11), "another number of runs"),
        (({"a": fragile},), "other scenarios"),
        ((scenarios | {"b": lambda s: 2 * s["u"].random()},), "first runs of 'b'"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(*arguments)
    assert path.read_bytes() == before


def test_only_rows_that_an_estimator_would_have_planned_can_be_extended(job):
    scenarios = vr.grid(job, work=[1, 9])
    for name, allowed in (("crude", True), ("optimal strata", False)):
        results = vr.compare(scenarios, 200, 1, method=METHODS[name]).results["work=9"]
        estimator = METHODS[name](scenarios["work=9"])
        if allowed:
            assert estimator.extend(results, 40).to_dict() == estimator.run(240, 1).to_dict()
        else:
            with pytest.raises(ValueError, match="within a comparison"):
                estimator.extend(results, 40)


def test_runs_go_on_until_every_interval_is_narrow_enough(job):
    scenarios = vr.grid(job, work=[1, 3, 5])
    table = vr.compare(scenarios, 50, 1, method=vr.MonteCarlo, absolute=0.3, output="time")
    widths = [r["time"].half_width for r in (*table.results.values(), *table.changes.values())]
    assert table.converged
    assert 0.2 < max(widths) <= 0.3
    with pytest.warns(vr.StatisticalWarning, match="cap"):
        assert not vr.compare(
            scenarios, 50, 1, method=vr.MonteCarlo, relative=1e-3, cap=99
        ).converged


def test_progress_counts_the_runs_of_all_scenarios(job, capsys):
    vr.compare(vr.grid(job, work=[1, 2, 3]), 20, 1, progress=True)
    assert "of 60" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        ([fragile], {}, "must map names"),
        ({}, {}, "give 1 to"),
        ({1: fragile, "1": fragile}, {}, "read alike"),
        ({"a": 3.0}, {}, "not its result"),
        ({"a": vr.MonteCarlo(fragile)}, {}, "method="),
        ({"a": lambda nurses, doctors: 0}, {}, "no value for 'nurses', 'doctors'"),
        ({"a": fragile}, {"method": "crude"}, "method must make"),
        ({"a": fragile}, {"n": 1}, "at least 2"),
        ({"a": fragile}, {"runs": 10}, "unknown option 'runs'"),
        ({"a": fragile, "b": lambda s: {"other": s["u"].random()}}, {}, "'b' cannot be compared"),
    ],
)
def test_bad_input_is_refused(scenarios, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vr.compare(scenarios, **options)


@pytest.fixture
def small_waves(monkeypatch):
    monkeypatch.setattr("variance.scenarios.study.WAVE", 2)


@pytest.mark.parametrize("name", ["optimal strata", "auto"])
@pytest.mark.parametrize("goal", [{}, {"absolute": 0.15}])
def test_waves_change_nothing(job, name, goal, request):
    def run():
        return vr.compare(vr.grid(job, work=range(1, 6)), 120, 1, method=METHODS[name], **goal)

    together = run()
    request.getfixturevalue("small_waves")
    assert run().to_dict() == together.to_dict()


@pytest.mark.usefixtures("small_waves")
def test_ctrl_c_in_a_later_wave_keeps_the_finished_scenarios(tmp_path):
    options = {"n": 20, "method": vr.MonteCarlo, "checkpoint": tmp_path / "kept.zip"}
    with pytest.warns(vr.StatisticalWarning, match="Not reached: 'k=4', 'k=5'"):
        part = vr.compare(vr.grid(Interrupting(95), k=range(6)), seed=4, **options)
    assert (part.n, len(part.results)) == (20, 4)
    resumed = vr.compare(vr.grid(model := Interrupting(), k=range(6)), **options)
    whole = vr.compare(vr.grid(Interrupting(), k=range(6)), 20, 4, method=vr.MonteCarlo)
    assert resumed.to_dict() == whole.to_dict()
    assert model.calls < 60


class P:
    rate = 1


@pytest.mark.parametrize("place", [1, 3])
@pytest.mark.usefixtures("small_waves")
def test_a_scenario_that_leaves_its_parameter_behind_spoils_the_study(place):
    def draw():
        return random.expovariate(P.rate)

    def careless():
        P.rate = 2
        return draw()

    with pytest.raises(vr.ModelError, match=r"state outlives a run \(P.rate went from 1 to 2"):
        vr.compare({k: careless if k == place else draw for k in range(5)}, 10, 1)


@pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")
@pytest.mark.parametrize("method", [vr.MonteCarlo, vr.Auto])
@pytest.mark.parametrize("limits", [[0, 0.5, 1], [1, 0, 0.5]])
def test_an_output_that_some_runs_lack_changes_by_its_two_conditional_means(method, limits):
    def delay(streams, limit):
        u, v = streams["u"].random(2)
        return {"if_late": u if u > limit else np.nan, "other": limit * v**0.3}

    table = vr.compare(vr.grid(delay, limit=limits), 200, 1, method=method)
    assert np.isnan(table.results["limit=1"]["if_late"].mean)
    assert table.best("if_late") == ["limit=0"]
    assert limits[0] or near(table.changes["limit=0.5"]["if_late"], 0.25)
    assert "nan" in str(table)


@pytest.mark.parametrize("method", [vr.MonteCarlo, vr.Auto])
def test_lists_change_by_the_means_over_all_their_values(method):
    def day(streams, most):
        # Busy days have the larger values, so the mean of the days' means would be too low.
        return {"place": list(range(1 + int(most * streams["u"].random())))}

    table = vr.compare(vr.grid(day, most=[4, 10]), 300, 1, method=method)
    assert near(table.changes["most=10"]["place"], 3 - 1)
    assert table.results["most=10"].quantile("place", 0.15).mean == 0
    marked = [lambda s, m=m: vr.each(day(s, m)["place"]) for m in (4, 100)]
    with pytest.raises(vr.ModelError, match=r"variance\.compare gives"):
        method(vr.Difference(*marked)).run(10, 1)


def test_a_study_too_large_for_memory_is_refused_at_once():
    def wide(streams, k):
        return k * streams["u"].random(500)

    with pytest.raises(ValueError, match="1,000,000,000 runs would need about"):
        vr.compare(vr.grid(wide, k=range(1000)), 10**6, 1, method=vr.MonteCarlo)


def test_a_list_that_outlives_a_run_spoils_the_study():
    waits = []

    def careless(streams, mean):
        waits.append(streams["u"].exponential(mean))
        return {"wait": waits}

    with pytest.raises(vr.ModelError, match="outlives a run"):
        vr.compare(vr.grid(careless, mean=[1, 2]), 20, 1)
