import datetime as dt

import openpyxl
import pytest

import ccmodel
from ccmodel import Distribution, InputError

CLEAN = "start,calls,agents,aht\n11:30,950,60,200\n12:00,1020.5,70,185\n12:30,1100,75,190\n"
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "cr": CLEAN.replace("\n", "\r"),
    "continental": "Prévision;;;\n\n Heure ;APPELS;Agents;TMO (s)\n11h30;950;60;200\n"
    "12h00;1.020,5;70;185\n;;;\n12h30;1 100;75;190\nTotal;3.070,5;;\n".encode("cp1252"),
    "times under an unknown heading": CLEAN.replace("start", "zzz"),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "words": 'Time,Calls Offered,Staff,Handle Time\n12:30 PM,"1,100",75,3:10\n'
    '11:30am,950,60,3:20\nNoon,"1,020.5",70,3:05\n,"3,070.5",,\n',
    "ranges": "Interval,Volume,Agents,Talk,ACW\n11:30-12:00,950,60,180,20\n"
    "12:00-12:30,1020.5,70,165,20\n12:30-1:00,1100,75,190,\n",
    "indexed": ",DateTime,calls,agents,aht\n0,2024-03-01 11:30:00,950,60.0,0:03:20\n"
    "1,2024-03-01 12:00:00,1020.5,70.0,0:03:05\n2,2024-03-01 12:30:00,1100,75.0,0:03:10\n",
    "retyped by excel": "start,calls,agents,aht\n11:30:00,950,60,03:20:00\n"
    "12:00:00,1020.5,70,03:05:00\n12:30:00,1100,75,03:10:00\n",
}


@pytest.fixture
def load(tmp_path):
    def read(contents, **options):
        path = tmp_path / "plan.csv"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return ccmodel.load(path, **options)

    return read


def rows(*starts):
    return "start,calls\n" + "".join(f"{start},{n}\n" for n, start in enumerate(starts, 1))


@pytest.mark.parametrize("contents", [CLEAN, *SAVED.values()], ids=["clean", *SAVED])
def test_a_plan_as_people_save_it(load, contents):
    assert load(contents) == ccmodel.CallCentre(
        name="plan",
        period=1800,
        opens="11:30",
        calls=[950, 1020.5, 1100],
        agents=[60, 70, 75],
        service={"dist": "exponential", "mean": [200, 185, 190]},
    )


def test_a_workbook(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Forecast for", dt.date(2024, 3, 1)])
    book.active.append(["Start", "Calls", "Agents", "AHT"])
    book.active.append([dt.time(11, 30), 950, 60, dt.timedelta(seconds=200)])
    book.active.append([0.5, 1020.5, "70", dt.time(0, 3, 5)])
    book.active.append(["12:30", 1100, 75, "3:10"])
    book.save(tmp_path / "plan.xlsx")
    assert ccmodel.load(tmp_path / "plan.xlsx") == load(CLEAN)


@pytest.mark.parametrize(
    ("starts", "opens", "calls"),
    [
        (["23:00", "00:00", "01:00"], 23, (1, 2, 3)),
        (["00:00", "01:00", "23:00"], 23, (3, 1, 2)),
        (["23:00", "24:00", "25:00"], 23, (1, 2, 3)),
        (["10:00", "9:00", "8:00"], 8, (3, 2, 1)),
        (["11:00", "12:00", "1:00"], 11, (1, 2, 3)),
        (["2024-03-02 00:00", "2024-03-01 23:00"], 23, (2, 1)),
        ([f"{(6 + hour) % 24}:00" for hour in range(24)], 6, tuple(range(1, 25))),
    ],
)
def test_order_and_midnight(load, starts, opens, calls):
    centre = load(rows(*starts), service=100)
    assert (centre.opens, centre.period, centre.calls) == (3600 * opens, 3600, calls)


def test_a_week_of_five_minutes_and_ten_thousand_agents(load):
    lines = (f"{n // 12 % 24}:{n % 12 * 5:02},5000,10000,200\n" for n in range(2016))
    centre = load("start,calls,agents,aht\n" + "".join(lines))
    assert (centre.periods, centre.period, centre.agents[-1]) == (2016, 300, 10_000)


def test_rows_without_times_need_a_period(load):
    for contents in ("period,calls\n2,7\n1,5\n", "calls\n5\n7\n"):
        with pytest.raises(InputError, match="--period"):
            load(contents)
        centre = load(contents, period="15min", service=100)
        assert (centre.period, centre.opens, centre.calls) == (900, None, (5, 7))


def test_an_assumed_handle_time_is_a_warning(load):
    with pytest.warns(UserWarning, match="no handle times, so a mean of 3min"):
        centre = load(rows("8:00", "9:00"))
    assert (centre.service.mean, centre.agents, centre.patience) == (180, None, None)


def test_options_supply_the_rest(load):
    centre = load(CLEAN, service="lognormal,cv=1.5", patience="5min,balk=0.1", busyness="25")
    assert centre.service == Distribution("lognormal", mean=[200, 185, 190], cv=1.5)
    assert centre.patience == Distribution("exponential", mean=300, balk=0.1)
    assert centre.busyness.shape == 25
    own = Distribution("weibull", mean=90, shape=2)
    assert load(CLEAN, service=own, patience=own).call_types[0].service == own


def test_other_names_and_minutes(load):
    contents = "franja,recibidos,agents,duración\n8:00,5,x,3.5\n9:00,7,x,3\n"
    columns = {"calls": "Recibidos", "aht": "duracion", "agents": ""}
    with pytest.raises(InputError, match=r"3\.5 may be minutes or seconds; .* --time-unit min"):
        load(contents, columns=columns)
    centre = load(contents, columns=columns, time_unit="min")
    assert (centre.calls, centre.service.mean, centre.agents) == ((5, 7), (210, 180), None)
    assert load("start,calls,AHT (min)\n8:00,5,3\n9:00,7,3\n").service.mean == 180


def test_headings_that_could_mislead(load):
    centre = load(
        "Queue,Sales\nDate,01/02/2024\nfranja,Calls (per hour),Service (%),Duration\n"
        "8:00,10,80,30\n8:30,20,85,30\n",
        service="lognormal,mean=100s",
    )
    assert centre.calls == (5, 10)
    with pytest.warns(UserWarning, match="no handle times"):
        load("date,time,calls,Service (%),Duration\n1/2/24,8:00,1,80,30\n1/2/24,8:30,2,85,30\n")
    with pytest.warns(UserWarning, match="grows with the calls"):
        assert load("start,calls,handle time\n8:00,100,20000\n8:30,120,24000\n").service.mean == 200


def test_a_blank_handle_time_takes_the_weighted_mean(load):
    centre = load("start,calls,agents,aht\n8,30,2.5,100\n9,10,3,200\n10,0,,\n")
    assert (centre.service.mean, centre.agents) == ((100, 200, 125), (3, 3, 0))


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (rows("8:00", "8:30", "9:30"), {}, "line 4, column 'start': the row for 09:00 is missing"),
        (rows("8:00", "8:30", "8:00"), {}, "08:00 is also on line 2; .* use ccmodel fit"),
        (rows("8:00", "8:30", "9:00", "9:10"), {}, "09:10 follows 09:00, but other rows are 30min"),
        (rows("8:00", "soon"), {}, "line 3, column 'start': 'soon' is not a time of day"),
        (rows("8-9", "9-10", "10-12"), {}, "line 4, column 'start': the others last 1h"),
        ("8:00,5,1\n9:00,7,2\n", {}, "there is no header.* --column calls=2"),
        (rows("8:00"), {}, "--period"),
        (rows(*["8:00"] * 21_000), {}, "past the limit of 20,000 rows; .* use ccmodel fit"),
        (CLEAN, {"period": "1h"}, "the rows are 30min apart, but --period is 1h"),
        (CLEAN.replace("950", ""), {}, "line 2, column 'calls': has no number"),
        (CLEAN.replace("950", "-1"), {}, "line 2, column 'calls': must not be negative"),
        (CLEAN.replace("70", "200000"), {}, "line 3, column 'agents': is past the limit"),
        (CLEAN.replace("calls", "zzz"), {}, "no column of calls .* --column calls=NAME"),
        (CLEAN, {"columns": {"calls": "n"}}, "there is no column 'n'"),
        (CLEAN, {"columns": {"cals": "n"}}, "did you mean 'calls'"),
        (CLEAN, {"service": "3"}, "service: '3' has no unit"),
        (CLEAN, {"patience": "weibull"}, "patience: mean: is missing"),
        (CLEAN, {"busyness": 0.1}, "busyness: .* write 10%"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "\n" in value else value,
)
def test_bad_input_is_refused_with_its_place_and_cause(load, contents, options, message):
    with pytest.raises(InputError, match=message):
        load(contents, **options)
