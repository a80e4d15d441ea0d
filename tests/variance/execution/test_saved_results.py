import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import variance as vr

VERSION_1 = Path(__file__).with_name("version-1.zip")
pytestmark = pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")


def archived(streams):
    u, v = streams["u"].random(), streams["v"].random()
    return {"product": u * v, "v": v, "both": np.array([u, v])}


# The file holds ARCHIVED.run(24, seed=7). It must never be written again.
ARCHIVED = vr.ControlVariates(vr.Stratified(archived, on="u", strata=2), controls={"v": 0.5})


def rewritten(path, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w", compression) as new:
        header = json.loads(old.read("header.json"))
        members = {name: old.read(name) for name in old.namelist()}
        change(header, members)
        for name, data in (members | {"header.json": json.dumps(header)}).items():
            new.writestr(name, data)
    return path


def test_results_survive_saving_and_can_be_extended(wrap, model, tmp_path, assert_same):
    estimator = wrap(model)
    results = estimator.run(480, seed=2**70, level=0.9)
    results.save(tmp_path / "saved.zip")
    loaded = vr.Results.load(tmp_path / "saved.zip")
    assert_same(loaded, results)
    assert repr(loaded) == repr(results)
    assert loaded.ratio("takings", "busyness").ci == results.ratio("takings", "busyness").ci
    np.testing.assert_equal(loaded.coefficients, results.coefficients)
    np.testing.assert_equal(vars(loaded.strata), vars(results.strata))

    longer = estimator.extend(loaded, 480)
    assert_same(longer, estimator.extend(estimator.extend(results, 240), 240))
    assert (longer.n, longer.level, loaded.n) == (960, 0.9, 480)
    np.testing.assert_equal(longer.samples["takings"][:480], results.samples["takings"])


@pytest.mark.parametrize("design", [vr.MonteCarlo, vr.Antithetic])
def test_without_a_pilot_extending_equals_one_longer_run(design, model, assert_same):
    estimator = design(model)
    assert_same(estimator.extend(estimator.run(40, seed=1), 60), estimator.run(100, seed=1))


def test_only_the_same_estimator_may_extend(model):
    with pytest.raises(ValueError, match="earlier run comes from another design"):
        vr.Antithetic(model).extend(vr.MonteCarlo(model).run(10), 10)


def test_a_file_of_version_1_opens_and_extends():
    results = vr.Results.load(VERSION_1)
    assert (results.n, results.seed, results.method) == (24, 7, repr(ARCHIVED))
    estimate = results["product"]
    assert (estimate.mean, estimate.std_error) == pytest.approx(
        (0.27426302070373876, 0.02289210517048168)
    )
    assert results["both"].mean.shape == (2,)
    longer = ARCHIVED.extend(results, 16)
    np.testing.assert_allclose(longer.samples["both"], ARCHIVED.run(40, seed=7).samples["both"])


def test_the_file_is_json_and_arrays_that_numpy_reads_alone(tmp_path):
    results = ARCHIVED.run(24, seed=7)
    results.save(tmp_path / "saved.zip")
    with np.load(tmp_path / "saved.zip", allow_pickle=False) as file:
        header = json.loads(file["header.json"])
        column = file[str(header["table"]["outputs"]["v"]["$array"])]
    assert (header["format"], header["version"]) == ("variance-results", 2)
    assert (header["identity"]["seed"], header["identity"]["design"]) == (7, repr(ARCHIVED))
    np.testing.assert_equal(column, results.samples["v"])


def test_no_changed_byte_changes_what_is_loaded(tmp_path, assert_same):
    data, expected = VERSION_1.read_bytes(), vr.Results.load(VERSION_1)
    places, refusals = range(0, len(data), 29), []
    for at in places:
        (tmp_path / "bad.zip").write_bytes(data[:at] + bytes([data[at] ^ 0x48]) + data[at + 1 :])
        try:
            assert_same(vr.Results.load(tmp_path / "bad.zip"), expected)
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > 0.8 * len(places)
    assert all("bad.zip: the file is damaged" in message for message in refusals)


def a_pickle(header, members):
    members["0.npy"] = members["0.npy"].replace(b"'<f8'", b"'|O' ")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, _: header.update(version=3), "format version is 3.*upgrade"),
        (lambda header, _: header.update(format="other"), "does not hold results"),
        (lambda header, _: header.pop("estimates"), "this is a checkpoint"),
        (lambda header, _: header["table"]["outputs"].update(v=[1]), "damaged"),
        (lambda header, _: header["estimates"]["shapes"].update(both=[9]), "damaged"),
        (lambda _, members: members.pop("1.npy"), "damaged"),
        (a_pickle, "damaged.*allow_pickle"),
    ],
)
def test_a_file_with_the_wrong_contents_is_refused(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        vr.Results.load(rewritten(tmp_path / "other.zip", change))


def test_a_small_file_cannot_unpack_into_a_large_one(tmp_path):
    def pad(header, members):
        members["padding"] = bytes(10**6)

    with pytest.raises(ValueError, match="larger than the file"):
        vr.Results.load(rewritten(tmp_path / "other.zip", pad, zipfile.ZIP_DEFLATED))
