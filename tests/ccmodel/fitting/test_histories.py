import datetime as dt

import numpy as np
import openpyxl
import pytest

import ccmodel
from ccmodel import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ccmodel.fitting.FitWarning")

# A Monday, a Tuesday and the next Monday and Wednesday.
COUNTS = """date,time,calls
2024-03-04,08:00,10
2024-03-04,08:30,20
2024-03-05,08:00,30
2024-03-05,08:30,40
2024-03-11,08:00,50
2024-03-13,08:00,70
2024-03-13,08:30,60
"""
LOG = """arrival,type,wait,outcome,handle time
2024-03-04 08:10:07,a,0,Answered,100
2024-03-04 08:20:00,b,30,answered,300
2024-03-04 09:10:00,A,60,abandoned,
2024-03-05 08:40:00,a,0,abandoned,
2024-03-05 09:15:00,a,10,answered,200
2024-03-05 09:16:00,a,10,voicemail,
"""


@pytest.fixture
def fit(tmp_path):
    def run(contents, **options):
        (tmp_path / "h.csv").write_text(contents, "utf-8")
        return ccmodel.fit(tmp_path / "h.csv", **options)

    return run


def history(counts):
    days = np.busday_offset("2024-03-04", np.arange(len(counts)))
    rows = (f"{days[d]},{8 + p}:00,{n}\n" for (d, p), n in np.ndenumerate(counts))
    return "date,time,calls\n" + "".join(rows)


def test_what_is_missing_is_not_zero(fit):
    found = fit(COUNTS)
    assert found.centre.calls == (40, 40)
    assert found.missing_days == ["2024-03-06", "2024-03-12"]
    assert found.missing_intervals == {"2024-03-11": ["08:30-09:00"]}
    assert np.isnan(found.counts[2, 1])
    assert fit(COUNTS, period="1h").centre.calls == (80,)
    assert fit(COUNTS, missing="zero").centre.calls == (40, 30)


@pytest.mark.parametrize(
    ("options", "calls", "left_out"),
    [
        ({"weekdays": "Mon"}, (30, 20), {"not on the chosen weekdays": 4}),
        ({"weekdays": ["tue-wed"]}, (50, 50), {"not on the chosen weekdays": 3}),
        ({"dates": "..2024-03-05"}, (20, 30), {"not on the chosen dates": 3}),
        ({"skip_dates": [dt.date(2024, 3, 4)]}, (50, 50), {"on a skipped date": 2}),
        ({"hours": "8:30-9am"}, (40,), {"outside the chosen hours": 4}),
    ],
)
def test_choosing_rows(fit, options, calls, left_out):
    found = fit(COUNTS, **options)
    assert (found.centre.calls, found.rows_left_out) == (calls, left_out)
    assert found.rows_used + sum(left_out.values()) == 7


def test_every_bad_row_has_its_reason_and_line(fit):
    more = "2024-03-04,08:00,10\n2024-03-11,08:30,n/a\n2024-02-30,08:00,5\n2024-03-13,08:12,3\n"
    found = fit(COUNTS + more + "Total,,999\n")
    assert found.centre.calls == (40, 40)
    assert found.rows_left_out == {
        "totals row": 1,
        "no readable date": 1,
        "no count, so taken as missing": 1,
        "the same interval again": 1,
        "not on the 30min steps of the others": 1,
    }
    assert "1 left out: no readable date (first on line 11)" in str(found)


def test_an_hour_repeated_when_the_clocks_change_is_missing(fit):
    found = fit(COUNTS + "2024-03-04,08:00,11\n")
    assert found.centre.calls == (50, 40)
    assert found.rows_left_out == {"an interval with two different counts": 2}


@pytest.mark.parametrize(
    "contents",
    [
        "time,2024-03-04,2024-03-05,Total\n8:00,10,30,40\n8:30,20,40,60\nTotal,30,70,100\n",
        "lunes,martes,hora\n10,30,8:00\n20,40,8:30\n",
        "2024-03-04,8:00,10\n2024-03-04,8:30,20\n2024-03-05,8:00,30\n2024-03-05,8:30,40\nTotal,,100\n",
        ",Mon,Tue\n8:00,10,30\n8:30,20,40\n",
        "Day,Date,8:00,8:30\nMon,2024-03-04,10,20\nTue,2024-03-05,30,40\n",
        "date,time,calls\n2024-03-04,8:00,10\n,8:30,20\n2024-03-05,8:00,30\n,8:30,40\n",
        "day,start,calls\n1,8:00,10\n1,8:30,20\n2,8:00,30\n2,8:30,40\n",
        "Datum;Anrufe\n05.03.2024 08:30;40\n04.03.2024 08:00;10\n04.03.2024 08:30;20\n"
        "05.03.2024 08:00;30\n",
    ],
)
def test_other_layouts(fit, contents):
    assert fit(contents).counts.tolist() == [[10, 20], [30, 40]]


def test_a_workbook_whose_midnight_is_a_bare_date(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["timestamp", "calls"])
    for n in range(8):
        book.active.append([dt.datetime(2024, 3, 4) + n * dt.timedelta(hours=6), n])
    book.save(tmp_path / "h.xlsx")
    assert ccmodel.fit(tmp_path / "h.xlsx").centre.calls == (2, 3, 4, 5)


@pytest.mark.parametrize("hours", [None, "23:00-01:00"])
@pytest.mark.parametrize("days", [(4, 5, 5, 6), (4, 4, 5, 5)], ids=["calendar", "by shift"])
def test_a_day_that_runs_past_midnight(fit, days, hours):
    rows = zip(days, ["23:00", "00:00"] * 2, [10, 20, 30, 40], strict=True)
    contents = "date,time,calls\n" + "".join(f"2024-03-0{d},{t},{n}\n" for d, t, n in rows)
    found = fit(contents, hours=hours)
    assert (found.centre.opens, found.counts.tolist()) == (82_800, [[10, 20], [30, 40]])
    assert found.days == ["2024-03-04", "2024-03-05"]


def test_handle_times_are_weighted_by_calls_and_agents_averaged(fit):
    centre = fit(
        "day,time,calls,aht,agents\n1,8:00,10,1:40,4\n1,9:00,0,,2\n2,8:00,30,3:20,6\n2,9:00,5,1:00,2"
    ).centre
    assert (centre.service.mean, centre.agents) == ((175, 60), (5, 2))


def test_a_log_by_hand(fit):
    found = fit(LOG, period="1h")
    centre = found.centre
    assert (centre.opens, centre.calls, centre.service.mean) == (28_800, (1.5, 1), 200)
    # 100 s of waiting for one who gave up; one balk among the four who found no agent.
    assert (centre.patience.mean, centre.patience.balk) == (100, 0.25)
    assert found.rows_left_out == {"outcome 'voicemail'": 1}
    assert fit(LOG, abandoned="voicemail").centre.patience.mean == 55
    assert fit(LOG, instant_hangups="ignore").centre.patience.balk == 0
    assert fit(LOG, patience="none").centre.patience is None


def test_a_day_without_the_chosen_type_is_a_real_zero(fit):
    assert fit(LOG, types="B").centre.calls == (0.5,)


@pytest.mark.parametrize(
    "contents",
    [
        "date,arrived,answered at,ended\n2024-03-04,8:10:07,8:10:37,8:12:17\n"
        "2024-03-04,8:20:00,,8:21:00\n",
        "call id,arrival,wait,service,abandoned\n7,8:10:07,30,100,no\n8,8:20:00,60,0,yes\n"
        "8,8:20:00,60,0,yes\n",
        "arrival (s),wait_ms,talk,wrap\n29407.5,30000,80,20\n30000,60000,,\n",
    ],
)
def test_other_forms_of_log(fit, contents):
    centre = fit(contents).centre
    assert (centre.calls, centre.service.mean, centre.patience.mean) == ((2,), 100, 90)


def test_a_log_that_starts_in_mid_morning_lacks_those_calls(fit):
    stamps = [
        f"2024-03-0{d} {h}:{m:02}:30" for d in (4, 5, 6) for h in (8, 9, 10) for m in range(30)
    ]
    found = fit("arrival\n" + "\n".join(stamps[40:]), period="1h")
    assert found.centre.calls == (30, 30, 30)
    assert found.calls_by_type["calls"].tolist() == [30, 30, 30]
    assert found.rows_left_out == {"in a period that the log may not cover whole": 20}
    assert found.missing_intervals == {"2024-03-04": ["08:00-10:00"]}


def test_call_types_kept_apart_up_to_the_limit(fit):
    def counts(types):
        rows = (f"{h}:00,t{k},{k + h},{100 + k}\n" for k in range(types) for h in (8, 9))
        return "time,queue,calls,aht\n" + "".join(rows)

    kinds = {kind.name: kind for kind in fit(counts(50), by_type=True).centre.call_types}
    assert (len(kinds), kinds["t49"].calls, kinds["t49"].service.mean) == (50, (57, 58), 149)
    with pytest.raises(InputError, match="201 call types are past the limit of 200"):
        fit(counts(201))


@pytest.mark.parametrize(
    ("factor", "warning"),
    [
        (lambda rng: 1 + 0.4 * (np.arange(40)[:, None] % 5 == 0), "weekdays differ: Mondays"),
        (lambda rng: np.linspace(0.7, 1.3, 40)[:, None], "calls drift by +"),
        (lambda rng: 1 - 0.8 * (np.arange(40)[:, None] == 7), "unlike the rest: 2024-03-13"),
    ],
)
def test_a_model_that_does_not_fit_gets_one_plain_warning(fit, factor, warning):
    rng = np.random.default_rng(1)
    counts = rng.poisson(np.full((40, 8), 200) * rng.gamma(200, 1 / 200, (40, 1)) * factor(rng))
    with pytest.warns(ccmodel.fitting.FitWarning) as issued:
        found = fit(history(counts), service=100)
    assert [str(w.message) for w in issued] == found.warnings
    assert len(found.warnings) == 1
    assert warning in found.warnings[0]


def test_a_model_that_fits_is_seldom_warned_of(fit):
    rng = np.random.default_rng(1)
    histories = rng.poisson(np.linspace(2, 60, 8) * rng.gamma(20, 1 / 20, (60, 15, 1)))
    assert sum(bool(fit(history(counts), service=100).warnings) for counts in histories) <= 2


def test_identical_days_have_no_busyness(fit):
    assert fit(history(np.full((12, 2), 50))).centre.busyness is None


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (COUNTS.replace("calls", "zzz"), {}, "--column calls=NAME"),
        (COUNTS.replace("date", "when"), {}, "same day and time as line .* --column date=NAME"),
        (COUNTS.replace("0\n", "0 x\n"), {}, "line 2, column 'calls': count is not a number"),
        (COUNTS, {"period": "45min"}, "must be a multiple of that, not 45min"),
        (COUNTS, {"period": "25h"}, "at most 24h"),
        (COUNTS, {"weekdays": "sun"}, r"no rows are left to fit: not on the chosen weekdays \(7\)"),
        (COUNTS, {"weekdays": "s"}, "weekdays: 's' is not a weekday"),
        (COUNTS, {"dates": "3/4/2024"}, "dates: '3/4/2024' is not a date"),
        (COUNTS, {"hours": "08:15-09:00"}, "--hours must begin and end with its 30min intervals"),
        (COUNTS, {"types": "a"}, "no column of type"),
        ("date,calls\n2024-03-04,5\n2024-03-05,6\n", {}, "has a date but no time of day"),
        (LOG.replace(",10,", ",x,"), {}, "line 6, column 'wait': not a duration: 'x'"),
        (LOG, {"types": "c"}, "unknown call type 'c'"),
        (LOG, {"period": "1s", "hours": "0-24"}, "past the limit of 20,000 intervals"),
        (LOG.replace("nswered", "x"), {}, "unknown outcomes .* --answered WORDS"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "\n" in value else value,
)
def test_bad_input_is_refused_with_its_cause(fit, contents, options, message):
    with pytest.raises(InputError, match=message):
        fit(contents, **options)
