import runpy
from pathlib import Path

import pytest


def test_after_call_work_matches_pollaczek_and_khinchine():
    path = Path(__file__).parents[2] / "examples" / "after_call_work.py"
    script = runpy.run_path(str(path), run_name="__main__")
    change, exact = script["change"], script["exact"]
    for name, value in {"mean_wait": exact.wait, "occupancy": exact.utilisation}.items():
        estimate = change[f"before.{name}"]
        assert estimate.mean == pytest.approx(value, abs=4 * estimate.std_error)
    assert change["mean_wait"].ci[1] < 0
