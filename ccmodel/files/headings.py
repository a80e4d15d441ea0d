"""The usual names of the columns in plans and histories."""

# For each role, the names in order of preference. Case, spaces and punctuation do not matter.
_NAMES = {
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
        duration, call duration""",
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
HEADINGS = {role: [name.strip() for name in names.split(",")] for role, names in _NAMES.items()}
SYNONYMS = {"time": "start", "arrival": "start", "aht": "handle_time", "service": "handle_time"}
