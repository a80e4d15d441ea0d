import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

import ccmodel

CENTRE, SKILLED = ccmodel.example("lecuyer-buist"), ccmodel.example("multi-skill")


def test_attributes_carry_the_files_names_in_seconds():
    assert (CENTRE.period, CENTRE.opens, CENTRE.threshold) == (3600, 8 * 3600, 20)
    assert (sum(CENTRE.agents), sum(CENTRE.calls), CENTRE.periods) == (81, 1660, 13)
    assert (CENTRE.busyness.shape, CENTRE.service.mean, CENTRE.patience.balk) == (10, 100, 0.1)


def test_a_scenario_is_frozen_and_replace_copies_it():
    with pytest.raises(dataclasses.FrozenInstanceError):
        CENTRE.agents = ()
    changed = CENTRE.replace(agents=np.full(13, 5.0), threshold="1min")
    assert (changed.agents, changed.threshold, CENTRE.agents[0]) == ((5,) * 13, 60, 4)
    assert changed.replace(agents=CENTRE.staffing, threshold=20) == CENTRE
    assert pickle.loads(pickle.dumps(SKILLED)) == SKILLED


def test_groups_are_restaffed_by_row_or_by_name():
    assert SKILLED.replace(agents=[[1, 2, 3], [4, 5, 6]]).staffing.sum() == 21
    restaffed = SKILLED.replace(agents={"group 1": [1, 1, 1]})
    assert restaffed.staffing.tolist() == [[12, 18, 9], [1, 1, 1]]


def test_periods_are_labelled_by_the_clock_past_midnight():
    night = CENTRE.replace(opens="23:30", period="30min", calls=[1, 1], agents=[1, 1])
    assert night.period_labels == ["23:30", "00:00"]
    assert night.replace(period="24h").period_labels == ["day 1 23:30", "day 2 23:30"]
    assert night.replace(opens=None).period_labels == ["1", "2"]


def test_agents_may_be_left_out_until_it_is_run():
    with pytest.raises(ccmodel.InputError, match="agents is missing"):
        CENTRE.replace(agents=None).model()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"agents": [1, 2]}, "agents has 2 values, but calls has 13"),
        ({"agents": [1.5] * 13}, "agents: period 1: must be a whole number"),
        ({"agents": [10**6] * 13}, "agents: period 1: 1000000 is past the limit"),
        ({"agents": 4}, "agents: must be a list"),
        ({"calls": [1] * 12 + [-1]}, "calls: period 13: must not be negative"),
        ({"calls": [np.nan] * 13}, "calls: period 1: must be a number, not NaN"),
        ({"calls": [True] * 13}, "calls: period 1: must be a number"),
        ({"calls": []}, "calls: must be a list with at least one period"),
        ({"calls": [1] * 20_001}, "calls: 20,001 periods are past the limit"),
        ({"calls": [1e7] * 13}, "calls: 130,000,000 in all is past the limit"),
        ({"period": "60"}, "period: '60' has no unit"),
        ({"period": 0}, "period: must be above 0"),
        ({"threshold": "soon"}, "threshold: 'soon' is not a duration"),
        ({"opens": "25:00"}, "opens: '25:00' is not a time of day"),
        ({"agnets": [1]}, "unknown key 'agnets'; did you mean 'agents'"),
        ({"service_level": 0.8}, "service_level: unknown definition"),
        ({"service": None}, "'service' is missing"),
        ({"service": {"dist": "constant", "mean": [1, 2]}}, "service: mean has 2 values"),
        ({"service": {"dist": "constant", "mean": 1, "balk": 0.1}}, "service: balk applies only"),
        ({"service": stats.lomax(0.5)}, "service: its mean must be finite"),
        ({"busyness": {"dist": "gamma", "shape": 2, "mean": 2}}, "busyness: its mean must be 1"),
        ({"groups": SKILLED.groups}, "but not both"),
    ],
)
def test_bad_fields_are_named_with_the_cause(changes, message):
    with pytest.raises(ccmodel.InputError, match=message):
        CENTRE.replace(**changes)


def changed(records, **changes):
    return [vars(records[0]) | changes, *records[1:]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": changed(SKILLED.groups, skills=["type 7"])}, "unknown call type 'type 7'"),
        ({"groups": changed(SKILLED.groups, skills=["type 1"])}, "'type 0': no group has it"),
        ({"groups": changed(SKILLED.groups, priorities=[1])}, "1 numbers for 2 skills"),
        ({"groups": changed(SKILLED.groups, agents=[1])}, "'group 0': agents has 1 values"),
        ({"types": changed(SKILLED.types, name="type 1")}, "'type 1' appears twice"),
        ({"types": changed(SKILLED.types, groups=["group 1"])}, "groups must list those"),
        ({"types": changed(SKILLED.types, call=[1])}, "types: type 1: unknown key 'call'"),
        ({"agents": [1, 2, 3]}, "one list for each of the 2 groups"),
    ],
)
def test_bad_types_and_groups_are_named_with_the_cause(changes, message):
    with pytest.raises(ccmodel.InputError, match=message):
        SKILLED.replace(**changes)
