import pickle

import numpy as np
import pytest

from ccmodel import InputError
from ccmodel.bundled import data_path
from ccmodel.trunks import SharedTrunks, TrunkSystem, example, load


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trunks": [5, 1, 5]}, r"trunks: class 2 has fewer trunks \(1\) than agents \(2\)"),
        ({"agents": [2, 2]}, "agents: its length is 2, but that of arrival_rates is 3"),
        ({"arrival_rates": [1, -1, 1]}, "arrival_rates: class 2: must not be negative"),
        ({"renege_rates": [1, 1, -1]}, "renege_rates: class 3: must not be negative"),
        ({"service_rates": [0, 1, 1]}, "service_rates: class 1: must be above 0"),
        ({"service_rates": [1e-200, 1, 1]}, "below the limit"),
        ({"arrival_rates": [np.nan] * 3}, "not NaN"),
        ({"arrival_rates": []}, "at least one class"),
        ({"arrival_rates": [1] * 51}, "51 classes are past the limit"),
        ({"agents": 2}, "agents: must be a list"),
        ({"agents": [2, 2.5, 2]}, "whole number"),
        ({"agents": [0, 2, 2]}, "at least 1"),
        ({"trunks": [9000] * 3}, "27,000 in all are past the limit"),
        ({"speed": 0}, "speed: must be above 0"),
        ({"voice_response": [1, 0, 0]}, "true or false"),
        ({"names": ["a", "b", "a"]}, "'a' is used twice"),
        ({"shared_trunks": 1}, r"shared_trunks: class 1 has fewer trunks \(1\)"),
        ({"shared_trunks": [SharedTrunks(6, [0, 1])]}, "unknown class '0'"),
        ({"shared_trunks": [SharedTrunks(6, [1, 2]), SharedTrunks(6, [2])]}, "only one pool"),
        ({"shared_trunks": [{"trunk": 6}]}, "did you mean 'trunks'"),
    ],
)
def test_bad_input_names_the_field_and_the_cause(ll1, changes, message):
    with pytest.raises(InputError, match=message):
        ll1.replace(**changes)


def test_defaults_and_kinds(ll1):
    loss = TrunkSystem(arrival_rates=np.ones(2), service_rates=[4, 4], agents=[2, 3], speed=2)
    assert (loss.trunks, loss.names, loss.kind, loss.load) == ((2, 3), ("1", "2"), "loss", 0.25)
    pooled = loss.replace(trunks=None, shared_trunks=4)
    assert (pooled.trunks, pooled.kind, pooled.state_count) == ((4, 4), "queueing", 15)
    assert ll1.kind == "reneging"


def test_a_system_is_a_value(pooled):
    assert {pooled, pooled.replace(), pickle.loads(pickle.dumps(pooled))} == {pooled}


def test_examples(ll1):
    assert example("three-classes") == ll1
    assert example("shared-trunks").trunks == (14, 14, 6)
    with pytest.raises(InputError, match="did you mean 'nine-classes'"):
        example("nine-class")


def test_a_file_saved_on_windows(ll1, tmp_path):
    text = data_path("trunks", "three-classes.toml").read_text(encoding="utf-8")
    (tmp_path / "a.toml").write_text(text, encoding="utf-16", newline="\r\n")
    assert load(tmp_path / "a.toml") == ll1
