import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import null_space

import variance as vr

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def write_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


def test_the_emergency_department_matches_the_preemptive_priority_queue():
    _, _, better = run("emergency_department")
    urgent, both = 25 / 100, 25 / 100 + 12 / 30
    residual_work = 25**2 / 100 + 12**2 / 30
    exact = {
        "urgent_stay": 25 / (1 - urgent),
        "routine_stay": (12 + residual_work / (1 - both)) / (1 - urgent),
        "beds": 60 * (1 / 100 + 1 / 30),
    }
    for name, value in exact.items():
        assert better[name].mean == pytest.approx(value, abs=4 * better[name].std_error)
    assert "patient, priority 0" in Path("emergency_department.html").read_text("utf-8")


def test_the_production_line_matches_its_markov_chain():
    _, _, better = run("production_line")
    # The parts past the lathe's work (5 blocks it), and whether each machine is up.
    states = list(product(range(6), (0, 1), (0, 1)))
    rates = np.zeros((len(states), len(states)))
    for row, (n, lathe, drill) in enumerate(states):
        turning, drilling = lathe and n < 5, drill and n > 0
        for state, rate in [
            ((n + 1, lathe, drill), turning / 4),
            ((n - 1, lathe, drill), drilling / 5),
            ((n, 1 - lathe, drill), turning / 90 if lathe else 1 / 15),
            ((n, lathe, 1 - drill), drilling / 90 if drill else 1 / 15),
        ]:
            if rate:
                rates[row, states.index(state)] = rate
    p = null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
    n, _, drill = np.array(states).T
    values = {"parts_an_hour": 12 * drill * (n > 0), "blocked": n == 5, "starved": n == 0}
    for name, value in values.items():
        exact = np.average(value, weights=p)
        assert better[name].mean == pytest.approx(exact, abs=4 * better[name].std_error)
