import runpy
from pathlib import Path

import numpy as np
import pytest

import variance as vr

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name):
    path = EXAMPLES / f"{name}.py"
    assert len(path.read_text(encoding="utf-8").splitlines()) <= 60
    script = runpy.run_path(str(path), run_name="__main__")
    return script, script["crude"], script["better"]


def test_redials_add_to_the_same_first_attempts():
    script, crude, better = run("redials")
    plain = vr.MonteCarlo(script["centre"].model(engine="simpy")).run(20, seed=1).samples
    first_attempts = crude.samples["arrivals"] - crude.samples["redials"]
    assert first_attempts[:20].tolist() == plain["arrivals"].tolist()
    assert crude.samples["abandoned"][:20].sum() > plain["abandoned"].sum()
    assert better["lost"].std_error < crude["lost"].std_error / 1.4


def test_the_clinic_sees_urgent_patients_sooner():
    _, crude, better = run("clinic")
    assert better["urgent_wait"].ci[1] < better["routine_wait"].ci[0] / 2
    assert better["utilisation"].std_error < crude["utilisation"].std_error / 2
    assert better["routine_wait"].std_error < crude["routine_wait"].std_error


def test_the_repair_shop_matches_its_markov_chain():
    _, crude, better = run("machine_repair")
    down = np.arange(9)
    p = np.cumprod(np.append(1, (8 - down[:-1]) / 20 / (np.minimum(down[1:], 2) / 4)))
    values = {
        "running": 8 - down,
        "waiting": (down - 2).clip(0),
        "utilisation": down.clip(0, 2) / 2,
    }
    for name, value in values.items():
        exact = np.average(value, weights=p)
        assert better[name].mean == pytest.approx(exact, abs=4 * better[name].std_error)
    assert better["running"].std_error < crude["running"].std_error / 1.8
