"""The compiled engine is the SimPy day's twin."""

import contextlib
import io
import os
import subprocess
import sys
from types import ModuleType

import numba
import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy import stats

import ccmodel
import variance as vr
from ccmodel.centre.compiled import engine as compiled_engine
from ccmodel.centre.compiled import jit
from ccmodel.centre.compiled.generator import sfc64
from ccmodel.centre.compiled.variates import invert

STRATEGIES = ["ac", "ad", "bc", "bd", "single", "single-ac"]


def per_period(values, periods):
    return st.lists(st.sampled_from(values), min_size=periods, max_size=periods)


@st.composite
def times(draw, periods, balks=False):
    family = draw(
        st.sampled_from(
            [
                {"dist": "exponential"},
                {"dist": "gamma", "shape": 0.4},
                {"dist": "lognormal", "shape": 1},
                {"dist": "weibull", "shape": 2},
                {"dist": "constant"},
                {"dist": "empirical", "values": [0, 20, 20, 100]},
            ]
        )
    )
    mean = draw(st.sampled_from([20, 100]) | per_period([20, 50, 300], periods))
    return family | {"mean": mean, "balk": draw(st.sampled_from([0, 0.3, 1])) if balks else 0}


@st.composite
def centres(draw, most=1):
    """Small centres with empty periods, no agents, overload and exact ties."""
    periods = draw(st.integers(1, 5))
    names = [f"type {k}" for k in range(draw(st.integers(1, most)))]
    types = [
        {
            "name": name,
            "calls": draw(per_period([0, 0.3, 6, 30], periods)),
            "service": draw(times(periods)),
            "patience": draw(st.none() | times(periods, balks=True)),
            "threshold": draw(st.sampled_from([0, 20, 50])),
        }
        for name in names
    ]
    groups = []
    for index in range(draw(st.integers(1, most))):
        skills = draw(st.permutations(names))[: draw(st.integers(1, most)) if index else most]
        agents = draw(per_period([0, 0, 1, 2, 5, 11], periods))
        if not index and not all(kind["patience"] for kind in types):
            agents[-1] += 1
        priorities = draw(st.none() | per_period([0, 1], len(skills)))
        groups.append(ccmodel.AgentGroup(f"group {index}", skills, agents, priorities=priorities))
    for kind in types:
        kind["groups"] = draw(st.permutations([g.name for g in groups if kind["name"] in g.skills]))
    busyness = draw(st.sampled_from([None, {"dist": "gamma", "shape": 2}]))
    rules = draw(st.just({}) | further_rules(periods, types))
    try:
        centre = ccmodel.CallCentre(
            period=100, busyness=busyness, types=types, groups=groups, **rules
        )
        centre.model()
    except ccmodel.InputError:
        reject()  # a queue that would never empty
    return centre


@st.composite
def further_rules(draw, periods, types):
    positive = times(periods).filter(lambda given: "values" not in given)
    redial = st.fixed_dictionaries({"chance": st.sampled_from([0, 0.6, 1]), "after": positive})
    for kind in types:
        waits = st.dictionaries(st.sampled_from(kind["groups"]), st.sampled_from([0, 25, 100]))
        kind["overflow"] = draw(waits) or None
        kind["redial"] = draw(st.none() | redial)
    days = draw(st.sampled_from([0, 0, *(n for n in (1, 2, 3) if periods % n == 0)]))
    a_day = periods // max(days, 1)
    wanders = [None, {"shape": 2, "correlation": 0.5}, {"profiles": [[1] * a_day, range(a_day)]}]
    return draw(st.sampled_from([{}, {"start": "steady", "warm_up": 250}])) | {
        "days": range(days) or None,
        "wander": draw(st.sampled_from(wanders)),
        "wrap_up": draw(st.none() | times(periods)),
        "queue_limit": draw(st.sampled_from([None, None, 0, 2])),
    }


def assert_same_days(first, second):
    assert list(first) == list(second)
    for name in first:
        rtol, atol = (1e-5, 1e-4) if name[0] == "_" else (1e-8, 1e-6)  # controls are float32
        np.testing.assert_allclose(first[name], second[name], rtol=rtol, atol=atol, err_msg=name)


def assert_twins(centre, sync="ac", days=4, estimator=vr.MonteCarlo, **options):
    simpy, compiled = (
        estimator(centre.model(engine=engine, sync=sync)).run(days, seed=1, **options)
        for engine in ("simpy", "compiled")
    )
    assert_same_days(simpy.samples, compiled.samples)
    assert_same_days(simpy.draws, compiled.draws)


@settings(max_examples=150)
@given(centres() | centres(most=3), st.sampled_from(STRATEGIES), st.integers(0, 1000))
def test_engines_agree_on_generated_centres(centre, sync, seed):
    engines = ["simpy", "compiled"] + ["events"] * centre.one_queue
    first, *others = (ccmodel.estimator(centre, engine=e, sync=sync).model for e in engines)
    for replication in range(2):
        day = first(streams := vr.Streams(seed, replication))
        assert day["busy"] <= centre.staffing.sum() * centre.period + 1e-6
        for model in others:
            assert_same_days(day, model(own := vr.Streams(seed, replication)))
            assert own.draws == streams.draws


@settings(max_examples=200)
@given(centres() | centres(most=3), st.data())
def test_engines_agree_on_given_calls_full_of_ties(centre, data):
    step = data.draw(st.sampled_from([25, 33.3]))
    kind = st.integers(0, len(centre.types) - 1)
    call = st.tuples(st.integers(0, 14), st.integers(0, 6), st.integers(0, 5), kind)
    calls = np.array(data.draw(st.lists(call, max_size=30))).reshape(-1, 4).T
    simpy, compiled = (
        centre.replay(*(step * calls[:3]), types=calls[3], wrap_up=0, engine=engine)
        for engine in ("simpy", "compiled")
    )
    assert simpy.wait.tolist() == compiled.wait.tolist()
    assert simpy.abandoned.tolist() == compiled.abandoned.tolist()
    assert simpy.blocked.tolist() == compiled.blocked.tolist()
    assert_same_days(simpy.outputs, compiled.outputs)


@pytest.mark.parametrize("sync", STRATEGIES)
def test_engines_agree_on_the_papers_centre(sync):
    assert_twins(ccmodel.example("lecuyer-buist"), sync, days=3)


def test_engines_agree_on_the_multi_skill_centre():
    assert_twins(ccmodel.example("multi-skill"), days=2)


def test_engines_agree_on_a_large_centre_whose_staffing_swings():
    centre = ccmodel.example().replace(
        period=60, calls=[300, 400, 100, 500, 200], agents=[400, 90, 30, 700, 300]
    )
    assert_twins(centre, days=2)


@pytest.mark.parametrize("most", [16, 17, 41, 64, 65])
def test_engines_agree_at_each_size_of_the_ordered_free_times(most):
    agents = [most, most // 2, 3, most - 1]
    assert_twins(ccmodel.example().replace(period=150, calls=[2 * most] * 4, agents=agents))


@pytest.mark.parametrize("service", ["constant", "exponential"])
def test_engines_agree_on_busy_skills_with_ties_or_without(service):
    centre = ccmodel.example("multi-skill")
    types = [vars(kind) | {"calls": [25, 40, 10]} for kind in centre.types]
    changes = {"period": 200, "service": {"dist": service, "mean": 50}, "types": types}
    assert_twins(centre.replace(**changes, agents=[[0, 18, 4], [2, 9, 5]]), days=12)


SMALL = ccmodel.example().replace(period=600, calls=[20, 30], agents=[3, 4])


@pytest.mark.parametrize(
    "estimator",
    [
        vr.Antithetic,
        vr.Rotation,
        lambda model: vr.Stratified(model, on=["busyness", ("service", 2)], strata=2),
        lambda model: vr.LatinHypercube(model, on={"arrivals": 4}, randomisations=6),
        lambda model: vr.MonteCarlo(vr.Difference(model, model, common=False)),
    ],
)
def test_engines_agree_under_each_design(estimator):
    assert_twins(SMALL, days=36, estimator=estimator)


def test_engines_agree_on_scipy_distributions():
    patience = {"dist": stats.poisson(30), "mean": [40, 80], "balk": 0.2}
    assert_twins(SMALL.replace(service=stats.triang(0.3, 20, 200), patience=patience), days=20)
    assert_twins(SMALL.replace(service=stats.Uniform(a=50, b=150), patience=stats.lomax(0.9)))


@pytest.mark.parametrize("sync", ["ac", "single"])
def test_a_day_with_too_few_variates_is_drawn_again(sync, monkeypatch):
    monkeypatch.setattr(compiled_engine, "_SPARE_DEVIATIONS", 0.2)
    assert_twins(SMALL, sync, days=30)


def test_a_day_does_not_depend_on_its_neighbours_in_the_batch():
    model = ccmodel.estimator(SMALL).model
    together = model.batch(vr.Batch(5, range(40)))
    alone = model(vr.Streams(5, 17))
    assert all(np.array_equal(together[name][17], alone[name]) for name in alone)


def test_the_compiled_generator_is_the_default_one():
    batch, counts = vr.Batch(7, range(40)), np.arange(40) * 5
    assert np.array_equal(batch.peek("any", counts, sfc64), batch.peek("any", counts))


@pytest.mark.parametrize(
    "description",
    [
        {"dist": "exponential"},
        {"dist": "exponential", "balk": 0.1},
        {"dist": "gamma", "shape": 2, "balk": 0.1},
        {"dist": "gamma", "shape": 2.5},
        {"dist": "gamma", "shape": 0.05},
        {"dist": "lognormal", "shape": 3},
        {"dist": "weibull", "shape": 0.3},
        {"dist": stats.triang(0.3)},
    ],
)
def test_the_tables_invert_as_the_exact_function_does(description):
    distribution = ccmodel.Distribution(mean=1, **description)
    tails = 2.0 ** -np.arange(1, 54)
    uniforms = np.r_[np.random.default_rng(1).random(5000), tails, 1 - tails, 0.1]
    invert(distribution, values := uniforms.copy(), 3.0)
    np.testing.assert_allclose(values, 3 * distribution.unscaled(uniforms), rtol=1e-9)


def test_a_kernel_runs_where_its_cache_cannot_be_written(tmp_path):
    # A file where each cache folder should be stops even the superuser.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "kernel.py").write_text(
        "from ccmodel.centre.compiled.jit import compiled\n"
        "@compiled\n"
        "def double(x):\n"
        "    return 2 * x\n"
        "print(double(21), double.stats.cache_path)\n"
    )
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    run = subprocess.run(
        [sys.executable, tmp_path / "kernel.py"], env=os.environ | blocked, capture_output=True
    )
    assert run.stdout.split() == [b"42", b"None"], run.stderr


def test_the_cache_follows_imported_constants_and_heals(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "kernel.py").write_text("def times(x):\n    return FACTOR * x\n")

    def run(factor):
        module = ModuleType("kernel")
        module.FACTOR = factor
        monkeypatch.setitem(sys.modules, "kernel", module)
        exec(compile(source.read_text(), source, "exec"), vars(module))
        kernel = jit.compiled(module.times)
        return kernel(7), bool(kernel.stats.cache_hits)

    assert [run(2), run(2), run(3)] == [(14, False), (14, True), (21, False)]
    (path,) = (tmp_path / "cache").glob("*/*")
    code = path.read_bytes()
    for damaged in (b"", code[:100], code[:900] + bytes([code[900] ^ 1]) + code[901:]):
        path.write_bytes(damaged)
        assert [run(3), run(3)] == [(21, False), (21, True)]


def test_the_kernels_run_as_plain_python_too():
    program = (
        "import ccmodel, variance\n"
        "centre = ccmodel.example().replace(period=600, calls=[20, 30], agents=[3, 4])\n"
        "skills = ccmodel.example('multi-skill')\n"
        "skills = skills.replace(types=[vars(k) | {'calls': [9] * 3} for k in skills.types])\n"
        "limited, large = centre.replace(queue_limit=2), centre.replace(agents=[70, 1])\n"
        "for each in centre.replace(start='steady'), limited, large, skills.replace(period=30):\n"
        "    model = ccmodel.estimator(each).model\n"
        "    print(model.batch(variance.Batch(1, range(16)))['good'])\n"
    )
    command, settings = [sys.executable, "-Werror", "-c", program], {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(program)
    assert plain.stdout == printed.getvalue(), plain.stderr
