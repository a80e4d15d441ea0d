"""Other people's files, which are not ours to ship. docs/fitting.md names their sources.

They are looked for in the folder that CCMODEL_REAL_DATA names, or else in one beside the checkout.
"""

import os
from pathlib import Path

import pytest

import ccmodel
from ccmodel.files.tables import read_table

FOLDER = Path(os.environ.get("CCMODEL_REAL_DATA", Path(__file__).parents[4] / "shared" / "data"))

pytestmark = [
    pytest.mark.skipif(not FOLDER.is_dir(), reason="the real files are not here"),
    pytest.mark.filterwarnings("ignore::ccmodel.fitting.FitWarning"),
]


@pytest.mark.parametrize(
    ("weekdays", "days", "missing", "calls", "shape"),
    [(None, 164, 6, 32_461.3, 124.5), ("wed", 34, 0, 30_797.8, 290.6)],
)
def test_the_north_american_bank(weekdays, days, missing, calls, shape):
    found = ccmodel.fit(FOLDER / "na_bank_2003_5min.csv", weekdays=weekdays)
    assert (len(found.days), len(found.missing_days)) == (days, missing)
    assert sum(found.centre.calls) == pytest.approx(calls, abs=0.05)
    assert found.centre.busyness.shape == pytest.approx(shape, abs=0.05)
    assert "5min into its last period" in found.warnings[0]
    assert "chosen because periods are more variable" in str(found)


def test_the_anonymous_bank():
    found = ccmodel.fit(FOLDER / "anonymous_bank_1999-02_calls.tsv")
    assert found.rows_used == 27_162 + 5_904 - 1_972
    assert found.rows_left_out == {
        "outcome 'PHANTOM'": 278,
        "hung up without joining the queue": 1_972,
    }
    service, patience = found.centre.service, found.centre.patience
    assert (round(service.mean), round(service.cv, 2), round(patience.mean)) == (177, 1.23, 348)
    assert len(found.calls_by_type) == 6


def test_its_shifts():
    table = read_table(FOLDER / "anonymous_bank_shifts.csv")
    assert table.times(table.find("start time")).tolist() == [3600 * hour for hour in range(24)]
