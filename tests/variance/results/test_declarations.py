"""Notes as data, and what a model may declare beside its measures."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import variance as vr
from variance.results.notes import Note


class Desk:
    """Nearly every call is good, so good over expected calls often passes 1."""

    def __init__(self, limits=None):
        self.limits = {"share*": (0, 1)} if limits is None else limits

    def __call__(self, streams):
        calls = streams["calls"].poisson(20)
        return {"calls": calls, "good": streams["good"].binomial(calls, 0.99), "open": 8.0}

    def measures(self, means):
        return {"share": means["good"] / 20, "share_twice": np.full(2, means["good"] / 20)}

    def crude_measures(self, means):
        return {"share": means["good"] / means["calls"]}


def test_notes_keep_their_kind_through_files_pickles_and_json(tmp_path):
    results = vr.MonteCarlo(Desk()).run(30, seed=1)
    results = replace(results, notes=(*results.notes, "plain"))
    results.save(tmp_path / "saved.zip")
    for notes in (
        vr.Results.load(tmp_path / "saved.zip").notes,
        pickle.loads(pickle.dumps(results.notes)),
    ):
        assert notes == results.notes
        assert [(n.kind, n.outputs) for n in notes[-2:]] == [
            ("constant", ("open",)),
            ("remark", ()),
        ]
    assert results.to_dict()["note_kinds"][-2] == {"kind": "constant", "outputs": ["open"]}
    assert Note("text", "kind", "one").outputs == ("one",)


def test_estimates_and_intervals_stay_within_declared_limits(tmp_path):
    passed = 0
    for seed in range(10):
        passed += vr.MonteCarlo(Desk({})).run(10, seed)["share"].mean > 1
        vr.MonteCarlo(vr.Difference(Desk(), Desk())).run(10, seed).save(tmp_path / "saved.zip")
        results = vr.Results.load(tmp_path / "saved.zip")
        for share in (results["after.share"], results["before.share_twice"][1]):
            assert 0 <= share.ci[0] < share.mean <= share.ci[1] <= 1
    assert passed


def test_limits_out_of_order_are_refused():
    with pytest.raises(ValueError, match=r"limits\['share'\] must be \(low, high\)"):
        vr.MonteCarlo(Desk({"share": (1, 0)})).run(10)


def test_the_reduction_is_stated_against_the_better_crude_estimator():
    results = vr.MonteCarlo(Desk()).run(200, seed=1)
    expected = (results.ratio("good", "calls").std_error / results["share"].std_error) ** 2
    assert results["share"].variance_reduction == pytest.approx(expected)
    assert expected < 0.05
    assert results["share_twice"][0].variance_reduction == 1
