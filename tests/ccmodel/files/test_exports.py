"""Made-up files in the shapes that phone systems and planners produce."""

import datetime as dt
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest

import ccmodel
from ccmodel import InputError
from ccmodel.cli import main
from ccmodel.files.loading import planning_columns
from ccmodel.files.records import Reading, Records

FILES = Path(__file__).parent / "exports"

pytestmark = pytest.mark.filterwarnings("ignore::ccmodel.fitting.FitWarning")


def figures(found):
    centre = found.centre
    return {
        "calls": centre.calls,
        "daily": sum(centre.calls),
        "handle": np.mean(centre.service.mean),
        "patience": centre.patience and centre.patience.mean,
        "lost": found.abandonment and round(found.abandonment, 9),
        "opens": centre.opens / 3600,
    }


@pytest.fixture
def write(tmp_path):
    def written(header, rows=(), delimiter=","):
        lines = [header, *(delimiter.join(map(str, row)) for row in rows)]
        (tmp_path / "t.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "t.csv"

    return written


BY_POSITION = {"columns": {"start": "10", "talk": "14", "outcome": "15"}}
ASTERISK = {"daily": 20, "handle": 120, "patience": 80}


@pytest.mark.parametrize(
    ("name", "options", "right", "said"),
    [
        ("intervals_read_as_log", {}, {"calls": (20, 30, 40, 10), "handle": 60}, "milliseconds"),
        ("wrap_column_dropped", {}, {"handle": 300}, "talk + hold + wrap"),
        ("numbered_intervals", {"period": "30min"}, {"calls": (10,) * 48}, "Start: steady"),
        ("spike_days", {}, {}, "2025-01-23 (+940%). With them there are 246.9 calls"),
        ("spike_days", {}, {}, "without them, 199.9 calls a day and days differ only by chance"),
        ("abandoned_without_wait", {}, {"lost": 0.2, "patience": None}, "cannot be fitted"),
        ("abandoned_counts_unused", {}, {"patience": 300}, "60 of 600 (10.0%) hung up"),
        ("zero_second_call", {}, {"patience": None, "lost": 0}, "lines 5, 25, 45"),
        ("outcome_column_missed", {}, {"patience": 130}, "12 left out: outcome 'Redirected'"),
        ("outbound_counted", {}, {"daily": 10, "handle": 300}, "30 left out: outbound"),
        ("outbound_counted", {"columns": {"direction": ""}}, {"daily": 20}, ""),
        (
            "outbound_counted",
            {"columns": {"type": "direction"}, "types": "outbound"},
            {"handle": 60},
            "",
        ),
        ("handle_time_total", {}, {"handle": 200}, "grows with the calls"),
        ("handle_time_total", {"columns": {"mean_aht": "Handle Time"}}, {"handle": 2000}, ""),
        ("avaya_style", {}, {"calls": (20, 30, 40, 10, 10), "opens": 11, "handle": 240}, "03-17"),
        ("cdr_no_header", BY_POSITION, ASTERISK, "There is no header"),
        ("cdr_no_header", {}, ASTERISK, "There is no header"),
        ("queue_log", {}, ASTERISK, "Asterisk"),
        ("usual_headings_log", {}, {"daily": 20, "handle": 300}, ""),
        ("usual_headings_counts", {}, {"daily": 200, "handle": 250, "lost": 0.1}, ""),
        ("headings_acd_calls", {}, {"daily": 100, "handle": 200}, "answered plus those abandoned"),
        ("headings_acd_calls", {"columns": {"calls": "ACD Calls + 4"}}, {"daily": 100}, ""),
        ("daily_totals", {"hours": "8-18", "period": "5h"}, {"calls": (250, 250)}, "spread evenly"),
    ],
)
def test_histories(name, options, right, said):
    found = ccmodel.fit(next(FILES.glob(f"{name}.*")), **options)
    assert {key: figures(found)[key] for key in right} == right
    assert said in str(found)
    assert "nobody hangs up" not in str(found)


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("wrap_column_dropped_plan", {}, {"calls": (100, 100), "handle": 300, "start": "empty"}),
        ("wrap_column_dropped_plan", {"wrap_up": "gamma,cv=1"}, {"handle": 200, "wrap": 100}),
        ("wrap_column_dropped_plan", {"wrap_up": "70s"}, {"handle": 200, "wrap": 70}),
        ("flat_24h", {}, {"start": "steady"}),
        ("flat_24h", {"start": "empty"}, {"start": "empty"}),
        ("one_interval", {"period": "30min"}, {"start": "steady", "calls": (100,)}),
        ("hourly_plan", {"period": "15min"}, {"calls": (7.5,) * 16}),
        ("blank_means_zero_plan", {"missing": "zero"}, {"calls": (0, 4, 6)}),
        ("week_forecast", {}, {"totals": [150] * 5, "first": "2025-03-17 09:00", "start": "empty"}),
        (
            "week_grid",
            {"service": 200},
            {"totals": [225, 150, 150, 150, 115], "first": "Mon 09:00"},
        ),
        (
            "week_busyness",
            {},
            {"totals": [1000] * 7, "first": "2025-03-17 00:00", "start": "steady"},
        ),
        ("required_agents", {}, {"calls": (0,) * 4, "agents": (3, 5, 5, 2)}),
    ],
)
def test_plans(name, options, right):
    with warnings.catch_warnings(action="error"):
        centre = ccmodel.load(FILES / f"{name}.csv", **options)
    found = vars(centre) | {
        "handle": centre.service.mean,
        "wrap": centre.wrap_up and centre.wrap_up.mean,
        "totals": np.reshape(centre.calls, (-1, centre.periods_a_day)).sum(axis=1).tolist(),
        "first": centre.period_labels[0],
    }
    assert {key: found[key] for key in right} == right


def test_the_planners_columns():
    with pytest.warns(UserWarning, match="chats side by side, which is not modelled"):
        ccmodel.load(FILES / "chat_plan.csv")
    found = planning_columns(FILES / "chat_plan.csv", Reading(), "30min")
    assert found["shrinkage"].tolist() == [0.3, 0.3, 0.35, 0.35]
    found = planning_columns(FILES / "required_agents.csv", Reading(), None)
    assert found["required"].tolist() == [3, 5, 5, 2]


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


# Each row's figures: talk 200 s, hold 10 s and wrap 30 s; a tenth hang up; all wait 20 s.
INTERVAL_EXPORTS = {
    "Genesys queues": "Interval Start={stamp},Interval End={until},Interval Complete=TRUE,"
    "Media Type=voice,Queue Id=a1,Queue Name=Desk,Offer={n},Answer={a},Answer %=0.9,Abandon={l},"
    "Abandon %=0.1,ASA=20000,Service Level %=0.8,Avg Wait=20000,Handle={a},Avg Handle=240000,"
    "Avg Talk=200000,Avg Hold=10000,Avg ACW=30000,Hold=3,Transfer=1",
    "Amazon Connect": "Queue=Desk,StartInterval={iso},EndInterval={until},"
    "Average after contact work time=30,Average queue abandon time=20,Average queue answer time=20,"
    "Average customer hold time=10,Average agent interaction time=200,Contacts abandoned={l},"
    "Contacts abandoned in 20 seconds=0,Contacts handled={a},Contacts handled outbound=0,"
    "Contacts queued={n},Maximum queued time=95,Service level 20 seconds=80.00%",
    "Avaya hsplit": "row_date={date},starttime={hhmm},split=12,callsoffered={n},acdcalls={a},"
    "abncalls={l},acdtime={talks},acwtime={wraps},holdtime={holds},anstime={waits},abntime={gone}",
    "Avaya BCMS": "Date={date},Time={range},ACD Calls={a},Avg Speed Ans=0:20,Aband Calls={l},"
    "Avg Aband Time=0:20,Avg Talk Time=3:30,Total After Call={wrapped},Flow In=0,Flow Out=0,"
    "Avg Staff=9.5,% In Serv Levl=80",
    "Cisco": "CSQ Name=Desk,Interval Start Time={stamp},Interval End Time={until},"
    "Service Level (sec)=20,Calls Presented={n},Calls Handled={a},Calls Abandoned={l},"
    "Calls Handled < Service Level=1,Calls Dequeued=0,Avg Queue Time=00:00:20,"
    "Max Queue Time=00:02:00,Avg Handle Time=00:04:00",
    "Five9": "DATE={date},HALF HOUR={time},SKILL=Desk,CALLS={n},ABANDONED count={l},"
    "Average SPEED OF ANSWER=00:00:20,Average HANDLE TIME=00:04:00.000,SERVICE LEVEL (%rec)=80%",
    "Spanish": "Fecha={date},Franja horaria={range},Llamadas ofrecidas={n},Llamadas atendidas={a},"
    "% Abandono=10%,Tiempo medio de espera=20,Tiempo medio de conversación=210,Tiempo ACW=30",
    "French": "Date={date},Tranche horaire={time},Appels présentés={n},Appels traités={a},"
    "Appels perdus={l},Temps d'attente moyen=20,Durée moyenne de traitement=240",
    "German": "Datum={date},Uhrzeit={time},Angenommene Anrufe={a},Aufleger={l},Ø Wartezeit=20,"
    "Ø Gesprächsdauer (Sek.)=210,Ø Nachbearbeitungszeit=30",
    "Portuguese": "Data={date},Intervalo={time},Chamadas recebidas={n},Atendidas={a},TME=00:00:20,"
    "Tempo médio de atendimento=00:04:00,Nível de serviço=80",
    "an AHT without wrap": "date={date},time={time},calls={n},lost={l},asa=20,aht=210,talk=200,"
    "hold=10,acw=30",
    "totals": "timestamp={stamp},Offered={n},Interactions Handled={a},Total Wait={waited},"
    "Total Handle Time (Seconds)={handled}",
    "forecast beside actual": "when={stamp},Forecast Calls=77,Actual Calls={n},Abandoned={l},"
    "Forecast AHT=100,Actual AHT=240,ASA=20",
}


def rendered(layout, records):
    names, cells = zip(*(pair.split("=") for pair in layout.split(",")), strict=True)
    return ",".join(names), [[cell.format(**row) for cell in cells] for row in records]


def interval_rows():
    for day in (17, 18):
        for slot, n in enumerate((20, 50, 30, 40)):
            start = dt.datetime(2025, 3, day, 9) + slot * dt.timedelta(minutes=30)
            end, a, lost = start + dt.timedelta(minutes=30), n * 9 // 10, n // 10
            yield {
                **{"n": n, "a": a, "l": lost, "stamp": start, "until": end, "date": start.date()},
                **{"iso": f"{start.isoformat()}.000Z", "time": f"{start:%H:%M}"},
                **{"hhmm": f"{start:%H%M}".lstrip("0"), "range": f"{start:%H:%M}-{end:%H:%M}"},
                **{"talks": 200 * a, "wraps": 30 * a, "holds": 10 * a, "waits": 20 * a},
                **{
                    "gone": 20 * lost,
                    "waited": 20 * n,
                    "handled": 240 * a,
                    "wrapped": clock(30 * a),
                },
            }


@pytest.mark.parametrize("layout", INTERVAL_EXPORTS.values(), ids=INTERVAL_EXPORTS)
def test_interval_exports_need_no_options(write, layout):
    found = ccmodel.fit(write(*rendered(layout, list(interval_rows()))))
    right = {"calls": (20, 50, 30, 40), "daily": 140, "handle": 240, "patience": 200, "lost": 0.1}
    assert figures(found) == right | {"opens": 9}
    assert not [w for w in found.warnings if not ("too few" in w or "read as" in w)]


# Of each five calls, three wait 10 s and take 240 s, one hangs up after 50 s, and one is outbound.
LOG_EXPORTS = {
    "Five9": "CALL ID={id},TIMESTAMP={start},CAMPAIGN=Main,CALL TYPE={way},AGENT=Ann,CALLS=1,"
    "DISPOSITION={sale},CALL TIME={whole_c},IVR TIME=00:00:00,QUEUE WAIT TIME={wait_c},"
    "TALK TIME={talk_c},HOLD TIME={hold_c},AFTER CALL WORK TIME={wrap_c},HOLDS=1,ABANDONED={flag}",
    "Genesys interactions": "Conversation ID={id},Media Type=voice,Date={start},Direction={way},"
    "Duration={whole_c},Queue=Desk,Wrap-up=Sale,Abandoned={yes},Total Queue={wait_c},"
    "Total Handle={handle_c}",
    "Amazon Connect": "ContactId={id},Channel=VOICE,InitiationMethod={way},"
    "InitiationTimestamp={early},EnqueueTimestamp={start},ConnectedToAgentTimestamp={answer},"
    "DisconnectTimestamp={end},AfterContactWorkDuration={wrap},LastUpdateTimestamp={end}",
    "Cisco": "startDateTime={start},endDateTime={end},Call Direction={way},"
    "contactDisposition={code},queueTime={wait},talkTime={talk},workTime={wrap}",
    "Asterisk": "calldate={start},dcontext={way},duration={whole},billsec={talk},"
    "disposition={asterisk},wrapup={wrap}",
    "time to abandon": "Started At={start},Direction={way},Status={outcome},"
    "Speed of Answer={asa},Time to Abandon={gone},Handle Time={handle}",
    "business outcomes": "start={start},kind={way},result={sale},wait={wait},handle={handle}",
    "whole durations": "start={start},direction={way},outcome={outcome},wait={wait},"
    "duration={whole},acw={wrap}",
    "Spanish": "Fecha y hora={start},Sentido={sentido},Estado={estado},Espera={wait},TMO={handle}",
    "German": "Startzeit={start},Richtung={richtung},Ergebnis={ergebnis},Wartezeit={wait_c},"
    "Gesprächszeit={talk_c},Nacharbeit={wrap_c}",
}


def log_rows():
    for call in range(40):
        lost, out = call % 5 == 3, call % 5 == 4
        start = dt.datetime(2025, 3, 17, 9, 1) + dt.timedelta(seconds=37 * call)
        wait, talk, wrap = (50, 0, 0) if lost else (0, 60, 5) if out else (10, 210, 30)
        spans = {"wait": wait, "talk": talk, "wrap": wrap, "hold": 15 * (talk > 0)}
        spans |= {"handle": talk + wrap, "whole": wait + talk}
        moments = {"early": -20, "start": 0, "answer": wait, "end": wait + talk}
        row = {name: start + dt.timedelta(seconds=after) for name, after in moments.items()}
        yield {
            **row,
            **spans,
            **{f"{name}_c": clock(length) for name, length in spans.items()},
            **{"id": call, "answer": "" if lost else row["answer"], "code": 1 if lost else 2},
            **{"flag": "1" * lost, "yes": "YES" if lost else "NO"},
            **{"asa": 0 if lost else wait, "gone": wait if lost else ""},
            "way": "Outbound" if out else "Inbound",
            "sentido": "Saliente" if out else "Entrante",
            "richtung": "ausgehend" if out else "eingehend",
            "sale": "Abandon" if lost else ("Sale", "Caller Disconnected")[call % 2],
            "outcome": "Missed" if lost else "Completed",
            "asterisk": "NO ANSWER" if lost else "ANSWERED",
            "estado": "No atendida" if lost else "Atendida",
            "ergebnis": "verpasst" if lost else "angenommen",
        }


@pytest.mark.parametrize("layout", LOG_EXPORTS.values(), ids=LOG_EXPORTS)
def test_logs_need_no_options(write, layout):
    found = ccmodel.fit(write(*rendered(layout, list(log_rows()))))
    right = {"calls": (32,), "daily": 32, "handle": 240, "patience": 80, "lost": 0.25, "opens": 9}
    assert figures(found) == right
    assert not [w for w in found.warnings if not ("one day" in w or "rest" in w)]


# The names that the first release knew, which must keep their roles.
RELEASED = {
    "start": """date time, timestamp, interval start, interval start time, start time, start,
        period start, start date time, start of interval, arrival, arrival time, arrived,
        arrived at, call start, call start time, started, started at, start at, queued at,
        vru entry, interval, time, time of day, time slot, slot, half hour, from, begin,
        period, hour, date and time, call time, hora, heure, uhrzeit, zeit""",
    "date": "date, call date, start date, interval date, day, weekday, fecha, datum, jour, tag",
    "calls": """calls offered, offered calls, offered, n offered, nco, calls, expected calls,
        forecast calls, calls forecast, call volume, volume, calls received, received,
        incoming calls, inbound calls, contacts offered, contacts, arrivals, number of calls,
        no of calls, n calls, num calls, call count, total calls, forecast, forecast volume,
        count, calls per hour, calls presented, presented, llamadas, appels, anrufe""",
    "agents": """agents, staff, staffing, agents scheduled, scheduled agents, agents staffed,
        number of agents, no of agents, headcount, staffed, scheduled, fte, agentes, agenten""",
    "handle_time": """aht, handle time, average handle time, avg handle time, mean handle time,
        handling time, average handling time, avg handling time, avg handle, handle,
        service time, mean service time, average service time, mean service, service, ser time,
        tmo""",
    "talk": """talk time, talk, average talk time, avg talk time, att, talk duration, billsec,
        call duration""",
    "hold": "hold time, hold, average hold time, avg hold time",
    "wrap": """wrap time, wrap up time, wrap up, wrap, acw, acw time, after call work, avg acw,
        average wrap time, avg wrap time""",
    "type": "call type, type, skill, queue name, queue, split, line of business",
    "wait": """wait, wait time, waiting time, waited, queue time, q time, time in queue,
        queue duration, wait duration, delay""",
    "outcome": "outcome, call outcome, result, call result, disposition, status, call status",
    "abandoned": "abandoned, is abandoned, abandon, abandoned flag, hung up",
    "answered": "answered, is answered, answered flag, served",
    "answer": "answer time, answered at, answer, connected at, connect time, service start",
    "end": "end time, ended at, end, ended, call end, hangup time, disconnect time, service end",
    "menu": "vru time, ivr time, ivr duration, menu time",
    "id": "call id, id, contact id, unique id, interaction id",
}
CELLS = {"start": "9:00", "answer": "9:01", "end": "9:02", "date": "2025-03-17", "type": "a"}
CELLS |= {"outcome": "lost", "abandoned": "no", "answered": "yes"}


@pytest.mark.parametrize("role", RELEASED)
def test_released_headings_keep_their_roles(write, role):
    missed = []
    for name in map(str.strip, RELEASED[role].split(",")):
        for heading in (name, name.replace(" ", ""), name.upper().replace(" ", "_")):
            other = ("remark", "x") if role == "start" else ("timestamp", "2025-03-17 08:00")
            path = write(f"{other[0]},{heading}", [[other[1], CELLS.get(role, 30)]])
            records = Records.open(path, Reading())
            if role not in ("calls", "agents", "talk"):
                records.read_as_log()
            missed += [heading] * (records.find(role) != 1)
    assert missed == []


def counts(extra_header, extra):
    rows = [(f"2025-03-{d} {h}:00", 40 + h, *extra(40 + h)) for d in (17, 18) for h in (10, 11, 12)]
    return "start,calls," + extra_header, rows


@pytest.mark.parametrize(
    ("header", "extra", "warning"),
    [
        ("aht,Avg ACW", lambda n: (200, 30), "'Avg ACW' is not used.*'wrap=Avg ACW' uses it"),
        ("aht,Short Abandons", lambda n: (200, 3), "'Short Abandons' is not used"),
        ("answered,abandoned", lambda n: (n, 2), "not tally.*calls=answered\\+abandoned"),
        ("aht", lambda n: (200 * n,), "'aht' grows with the calls"),
        ("Blue Team AHT", lambda n: (200,), "which is a guess"),
        ("AHT,Avg Handle Time", lambda n: (200, 300), "'Avg Handle Time' fits as well"),
        ("aht,channel", lambda n: (200, "chat"), "written contacts"),
        ("aht,channel", lambda n: (200, "АБ"[n % 2]), "all count as phone calls"),
        ("aht,ch_kind", lambda n: (200, "outbound.auto.dial"), "100% of the rows as outbound"),
        ("aht,direction", lambda n: (200, "A"), "does not plainly say which calls are inbound"),
    ],
)
def test_what_may_matter_is_warned_of(write, header, extra, warning):
    with pytest.warns(ccmodel.fitting.FitWarning, match=warning):
        ccmodel.fit(write(*counts(header, extra)))


def test_a_grid_of_skills_is_added_up_and_one_of_days_is_averaged(write):
    rows = [("loans", 10, 20), ("cards", 30, 40)]
    assert ccmodel.fit(write("skill,8:00,8:30", rows)).centre.calls == (40, 60)
    assert ccmodel.fit(write("day,8:00,8:30", rows)).centre.calls == (20, 30)


def test_an_estimate_is_the_calls_and_a_threshold_is_no_service_level(write):
    rows = [("2025-03-17", hour, 900, 0.1, 90, 20) for hour in (8, 9)]
    found = ccmodel.fit(write("date,hour,n_calls_in_week,share_calls,est_n_calls,sla_secs", rows))
    assert found.centre.calls == (90, 90)
    assert "level =" not in str(found)


def test_a_log_of_the_queue_alone_gives_the_options_that_use_it(write):
    stages = ["operator"] * 4 + ["queue"]
    rows = [(f"9:{m}:07", f"9:{m}:37", stage) for m, stage in enumerate(stages * 2, 11)]
    path = write("enqueued_time,dequeued_time,final_stage", rows)
    assert "--column answer=dequeued_time" in str(ccmodel.fit(path))
    assert "'queue' are left out" in str(ccmodel.fit(path))
    found = ccmodel.fit(path, columns={"answer": "dequeued_time"}, abandoned="queue")
    assert (found.abandonment, found.centre.patience.mean) == (0.2, 150)


@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("rate", [3, 12, 150])
def test_noisy_means_and_totals_are_told_apart(write, rate, total):
    rng = np.random.default_rng(rate)
    calls = 1 + rng.poisson(rate, (10, 12))
    work = rng.gamma(calls, 200)
    column = (work if total else work / calls).round(1)
    rows = [(d + 1, f"{8 + h}:00", n, column[d, h]) for (d, h), n in np.ndenumerate(calls)]
    centre = ccmodel.fit(write("day,time,calls,Handle Time", rows)).centre
    mean = np.average(centre.service.mean, weights=centre.calls)
    assert mean == pytest.approx(work.sum() / calls.sum(), rel=1e-3)


def test_rows_of_one_interval_are_told_apart_and_their_sum_is_left_out(write):
    times = ("2025-03-17 09:00", "2025-03-17 10:00", "2025-03-17 11:00")
    kinds = [("a", "en", "voice", 5), ("a", "es", "voice", 5), ("a", "en", "chat", 90)]
    path = write("start,Queue,Language,Media Type,Offered", [(t, *k) for t in times for k in kinds])
    assert list(ccmodel.fit(path).calls_by_type) == ["a / en", "a / es"]
    kinds = [("a", 5), ("b", 7), ("Everything", 12)]
    path = write("start,Queue,Offered", [(t, *k) for t in times for k in kinds])
    assert ccmodel.fit(path).centre.calls == (12, 12, 12)


def test_blank_counts_among_quiet_intervals_are_zeros(write):
    calls = {1: ["", 2, "", 30], 2: [1, "", 3, 40]}
    path = write(
        "day,time,calls", [(d, f"{h}:00", n) for d in calls for h, n in enumerate(calls[d])]
    )
    assert ccmodel.fit(path).centre.calls == (0.5, 1, 1.5, 35)
    assert ccmodel.fit(path, missing="skip").centre.calls == (1, 2, 3, 35)


def test_without_a_header_an_id_is_not_taken_for_a_unix_time(write):
    rows = [
        (f"174220{n}010.{n}", f"2025-03-17 14:0{n}:07", "00:03:20", "Answered") for n in range(5)
    ]
    with pytest.warns(UserWarning, match="column 3 is taken for the duration, which is a guess"):
        found = ccmodel.fit(write("", rows))
    assert (found.centre.opens, found.centre.service.mean) == (14 * 3600, 200)


def test_a_twelve_hour_clock_without_am_and_pm(write):
    rows = [(day, f"{(hour - 1) % 12 + 1}:00", hour) for day in (1, 2) for hour in range(7, 21)]
    assert ccmodel.fit(write("day,time,calls", rows)).centre.calls == tuple(range(7, 21))


TIMES = [f"2025-03-17 {hour}:00" for hour in (10, 11, 12)]


@pytest.mark.parametrize(
    ("header", "rows", "cause", "calls"),
    [
        ("start,zzz,aht", [(t, 7, 200) for t in TIMES], "look like intervals", 21),
        ("start,Red Offered,Blue Offered", [(t, 7, 1) for t in TIMES], "could each be", 24),
        ("start,site,calls", [(t, s, 7) for t in TIMES for s in "ab"], "tells them apart", 42),
        (f"{TIMES[0]},7,200", [(t, 7, 200) for t in TIMES[1:]], "there is no header", 21),
        ("day,slot,calls", [(1, n + 1, 1) for n in range(96)], "numbers the intervals", 96),
        ("date,calls", [("2025-03-17", 5), ("2025-03-18", 7)], "needs a profile", 6),
        ("start,calls", [("2025-03-17 00:00", 5), ("2025-03-18 00:00", 7)], "daily totals", 6),
    ],
)
def test_a_refusal_gives_a_command_that_works(write, capsys, header, rows, cause, calls):
    path = write(header, rows)
    assert main(["fit", str(path), "--service", "100s"]) == 2
    message = capsys.readouterr().err
    assert cause in message
    command = shlex.split(message.partition("Try: ccmodel")[2].replace("\\", "\\\\"))
    assert main(command) == 0
    assert f"Calls: {calls}.0 a day" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("rows", "days", "calls"),
    [
        ("Fri,9:00,1 Fri,10:00,2 Fri,11:00,3 Sat,10:00,4", ("Fri", "Sat"), (1, 2, 3, 0, 4, 0)),
        ("Wed,9:00,3 Tue,9:00,2 Mon,9:00,1 Mon,10:00,4", ("Mon", "Tue", "Wed"), (1, 4, 2, 0, 3, 0)),
        ("lunes,9:00,1 lunes,10:00,2 martes,9:00,3", ("Mon", "Tue"), (1, 2, 3, 0)),
        (
            "Mon,23:00,1 Mon,0:00,2 Mon,1:00,3 Tue,23:00,4 Tue,0:00,5 Tue,1:00,6",
            ("Mon", "Tue"),
            (1, 2, 3, 4, 5, 6),
        ),
        (
            "2025-03-17,23:00,1 2025-03-18,0:00,2 2025-03-18,23:00,3 2025-03-19,0:00,4",
            ("2025-03-17", "2025-03-18"),
            (1, 2, 3, 4),
        ),
    ],
)
def test_plans_of_several_days(write, rows, days, calls):
    centre = ccmodel.load(write("day,time,calls", [[row] for row in rows.split()]), service=100)
    assert (centre.days, centre.calls) == (days, calls)


def test_a_gap_within_a_day_needs_an_option(write):
    path = write(
        "day,time,calls", [(d, f"{h}:00", 5) for d in ("Mon", "Tue") for h in (8, 9, 10, 12)]
    )
    with pytest.raises(InputError, match=r"the row for 11:00 is missing.*--missing zero"):
        ccmodel.load(path)
    assert ccmodel.load(path, missing="zero", service=100).calls == (5, 5, 5, 0, 5) * 2


@pytest.mark.parametrize("total", [False, True])
def test_queues_that_differ_do_not_confuse_means_and_totals(write, total):
    # Over both queues, the totals are flat in the calls, and the means are in proportion to them.
    queues = {"a": (4, 400), "b": (16, 100)} if total else {"a": (10, 100), "b": (40, 400)}
    rows = [
        (f"{8 + h}:00", name, n + h % 5, mean * (n + h % 5 if total else 1))
        for name, (n, mean) in queues.items()
        for h in range(10)
    ]
    centre = ccmodel.fit(write("time,queue,calls,Handle Time", rows)).centre
    work = sum(row[2] * queues[row[1]][1] for row in rows)
    assert np.dot(centre.calls, np.broadcast_to(centre.service.mean, 10)) == pytest.approx(
        work, rel=1e-3
    )


def test_seconds_within_a_heading_are_not_taken_for_minutes_or_milliseconds(write):
    assert ccmodel.fit(write(*counts("aht_sec_net", lambda n: (15,)))).centre.service.mean == 15


def inbound_rows():
    return [row for row in log_rows() if row["way"] == "Inbound"]


SPANS = {"daily": 32, "handle": 210, "patience": 80, "lost": 0.25}


@pytest.mark.parametrize("prefix", ["", "XQ_"])
def test_durations_that_add_up_are_the_wait_and_the_talk(write, prefix):
    spans = ("DURATION={wait}", "AGENT_DURATION={talk}", "CALL_DURATION={whole}")
    layout = "start={start},abandoned={yes}," + ",".join(prefix + span for span in spans)
    found = ccmodel.fit(write(*rendered(layout, inbound_rows())))
    assert {key: figures(found)[key] for key in SPANS} == SPANS


def test_a_duration_that_is_not_understood_is_warned_of(write):
    path = write(*rendered("start={start},XQ_DURATION={handle}", inbound_rows()))
    assert "--column duration=XQ_DURATION uses it" in str(ccmodel.fit(path))


def test_call_records_with_one_time_and_no_header(write):
    layout = "a={start},b=555,c=Queue,d={whole},e={talk},f={asterisk},g=3"
    found = ccmodel.fit(write("", rendered(layout, inbound_rows())[1]))
    assert {key: figures(found)[key] for key in SPANS} == SPANS
    numbers = rendered(layout.replace("{whole}", "5550199"), inbound_rows())[1]
    assert "no handle times" in str(ccmodel.fit(write("", numbers)))


def test_advice_on_outcomes_names_all_that_have_handle_times(write):
    kinds = [("Closed", 100), ("Closed", 100), ("Left open", 200), ("Gone", 0)]
    rows = [(f"9:{11 + 3 * n}:07", *kind) for n, kind in enumerate(kinds * 2)]
    with pytest.raises(InputError, match=r"as in --answered 'Closed,Left open'$"):
        ccmodel.fit(write("start,status,talk", rows))
    rows = [(f"9:{11 + 3 * n}:07", "Completed" if n else "Transferred", 90) for n in range(9)]
    assert "as in --answered Transferred" in str(ccmodel.fit(write("start,status,duration", rows)))


@pytest.mark.parametrize(("each_hour", "opens"), [(1, 0), (20, 15)])
def test_a_lull_in_a_sparse_log_is_not_the_night(write, each_hour, opens):
    hours = [hour for hour in range(24) if not 11 <= hour < 15]
    rows = [(f"2025-03-17 {h}:{n + h:02}:{n + h:02}", 90) for h in hours for n in range(each_hour)]
    assert ccmodel.fit(write("start,talk", rows)).centre.opens == opens * 3600
