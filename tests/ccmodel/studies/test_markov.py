"""The centre's Markov chain, against a closed form and against simulation."""

import pytest

import ccmodel
from ccmodel.formulas import erlang_a
from ccmodel.studies import markov_chain

SERVICE = {"dist": "exponential", "mean": 60}
PATIENCE = {"dist": "exponential", "mean": 120}
SMALL = ccmodel.CallCentre(period="1h", calls=[240], agents=[5], service=SERVICE, patience=PATIENCE)


def test_a_second_hour_adds_what_erlang_a_says():
    one, two = markov_chain(SMALL), markov_chain(SMALL.replace(calls=[240] * 2, agents=[5] * 2))
    steady = erlang_a(240 / 3600, 60, 5, 120)
    assert two["abandoned"] - one["abandoned"] == pytest.approx(240 * steady.abandonment, rel=1e-6)
    assert 2 * two["mean_wait"] - one["mean_wait"] == pytest.approx(steady.wait, rel=1e-6)


def test_it_agrees_with_simulation_where_the_changes_of_staff_matter_most():
    centre = SMALL.replace(
        period="1min",
        threshold="45s",
        calls=[5, 3, 0, 6, 4, 5],
        agents=[4, 1, 3, 0, 5, 1],
        patience=PATIENCE | {"balk": 0.2},
        busyness={"dist": "gamma", "shape": 5},
    )
    results = ccmodel.simulate(centre, days=40_000, seed=1, method="crude", by_period=False)
    for name, exact in markov_chain(centre).items():
        assert abs(results[name].mean - exact) < 4 * results[name].std_error, name


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"service": {"dist": "gamma", "mean": 60, "shape": 2}}, "exponential service"),
        ({"service": {"dist": "lognormal", "mean": 60, "shape": 1}}, "exponential service"),
        ({"patience": None}, "exponential patience"),
        ({"queue_limit": 0}, "without queue_limit"),
        ({"start": "steady"}, "an empty start"),
        ({"service_level": "offered"}, "default service level"),
        ({"calls": [50_000], "agents": [800]}, "too large"),
    ],
)
def test_a_centre_that_is_not_this_chain_is_refused(change, cause):
    with pytest.raises(ccmodel.InputError, match=cause):
        markov_chain(SMALL.replace(**change))
