from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ccmodel
from ccmodel import CallCentre, Distribution, InputError

STORED = Path(__file__).with_name("version-1.toml")
SMALL = 'period = "1h"\ncalls = [10, 20]\nservice = { dist = "exponential", mean = "100s" }\n'


def test_a_version_1_file_keeps_its_meaning():
    centre = ccmodel.load(STORED)
    sales, support = centre.call_types
    assert (centre.name, centre.period, centre.opens) == ('Café "Nord"', 1800, 84_600)
    assert (centre.service_level, centre.busyness.shape) == ("adjusted", 25)
    assert centre.expected_calls.tolist() == [[10, 12.5], [0, 7]]
    assert sales.service == Distribution("lognormal", mean=[180, 200.5], shape=0.8)
    assert sales.patience == Distribution("weibull", mean=3600, shape=0.7, balk=0.05)
    assert (sales.groups, sales.threshold, support.threshold) == (("all", "sellers"), 20, 60)
    assert (support.service.mean, support.patience.shape) == (180, 4)
    assert centre.groups == (
        ccmodel.AgentGroup("sellers", ["sales"]),
        ccmodel.AgentGroup("all", ["sales", "help"], [2, 3], 1.25, [2, 1]),
    )


def test_saving_keeps_every_field(tmp_path):
    for centre in (ccmodel.load(STORED), ccmodel.example(), ccmodel.example("multi-skill")):
        ccmodel.save(centre, tmp_path / "copy.toml")
        assert ccmodel.load(tmp_path / "copy.toml") == centre


@given(
    name=st.text(min_size=1).filter(str.strip),
    calls=st.lists(st.floats(0, 1e5), min_size=1, max_size=40),
    mean=st.floats(1e-6, 1e6),
    opens=st.integers(0, 86_399),
)
def test_any_centre_survives_saving(tmp_path_factory, name, calls, mean, opens):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    service = {"dist": "gamma", "mean": mean, "shape": 2}
    centre = CallCentre(name=name, period=mean, opens=opens, calls=calls, service=service)
    ccmodel.save(centre, path)
    assert ccmodel.load(path) == centre


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    path = tmp_path / "centre.TOML"
    path.write_bytes(STORED.read_text("utf-8").replace("\n", ending).encode(encoding))
    assert ccmodel.load(path) == ccmodel.load(STORED)


def test_curly_quotes_and_a_name_without_toml(tmp_path):
    path = tmp_path / "centre.txt"
    path.write_text(SMALL.replace('= "1h"', "=\xa0“1h”"), "utf-8")
    assert ccmodel.load(path).period == 3600


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1h"', "60", "period: '60' has no unit"),
        ('"100s"', "100", "service: mean: '100' has no unit"),
        ("20]", "-1]", "calls: period 2: must not be negative"),
        ("calls", "cals", "unknown key 'cals'; did you mean 'calls'"),
        ("period", "version = 2\nperiod", "version: is 2"),
        ("period", "agents = [1]\nperiod", "agents has 1 values, but calls has 2"),
        ("period", "opens = 8\nperiod", "opens: '8' is not a time of day"),
        ("20]", "20", "this is not valid TOML.*line 3"),
        ("20]", "20]\0", "this is not a text file"),
    ],
)
def test_an_error_names_the_file_and_the_field(tmp_path, old, new, message):
    path = tmp_path / "bad.toml"
    path.write_text(SMALL.replace(old, new))
    with pytest.raises(InputError, match=f"bad.toml: {message}"):
        ccmodel.load(path)


@pytest.mark.parametrize("name", ["absent.toml", "absent.csv", "absent.xlsx", "absent"])
def test_a_missing_file(tmp_path, name):
    with pytest.raises(InputError, match=f"{name}: No such file"):
        ccmodel.load(tmp_path / name)


def test_a_centre_that_cannot_be_saved_leaves_the_file_alone(tmp_path):
    path = tmp_path / "centre.toml"
    path.write_text(SMALL)
    with pytest.raises(InputError, match="service: a SciPy distribution"):
        ccmodel.save(ccmodel.load(path, service=stats.expon(scale=5)), path)
    assert path.read_text() == SMALL


def test_options_reach_every_call_type():
    centre = ccmodel.load(STORED, service="4:00", patience="none", threshold="30s", busyness="10%")
    assert [kind.service.mean for kind in centre.call_types] == [240, 240]
    assert [kind.service.dist for kind in centre.call_types] == ["lognormal", "empirical"]
    assert [(kind.patience, kind.threshold) for kind in centre.call_types] == [(None, 30)] * 2
    assert centre.busyness.shape == pytest.approx(100)
