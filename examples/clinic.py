"""A walk-in clinic. A nurse sorts the patients, and the doctors see urgent ones first."""

import simpy

import variance as vr
from ccmodel.kit import Agents, Tally, poisson_times, source

# Times are in minutes.
PATIENTS = [7, 10, 9, 6, 5, 7, 8, 4]  # expected in each hour
DOCTORS = [2, 3, 3, 1, 2, 3, 3, 2]
URGENT_SHARE = 0.2


def clinic(streams):
    env = simpy.Environment()
    nurse, doctors = Agents(env, 1, name="nurse"), Agents(env, name="doctors")
    doctors.follow(DOCTORS, period=60)
    waits = {"urgent": Tally(), "routine": Tally()}

    def patient():
        # Drawing on arrival keeps each patient's numbers whatever the order of service.
        urgent = streams["urgency"].random() < URGENT_SHARE
        triage = streams["triage"].triangular(2, 3, 7)
        consultation = streams["consultation"].gamma(3, 5)
        patience = streams["patience"].uniform(30, 120)
        with nurse.request() as turn:
            yield turn
            yield env.timeout(triage)
        sorted_at = env.now
        with doctors.request(0 if urgent else 1, patience=None if urgent else patience) as turn:
            seen = yield turn
            waits["urgent" if urgent else "routine"].add(env.now - sorted_at)
            if seen:
                yield env.timeout(consultation)

    env.process(source(env, poisson_times(streams["arrivals"], PATIENTS, 60), patient))
    env.run()
    # Totals over expected numbers, since a day may have no urgent patient to average.
    return {
        "urgent_wait": waits["urgent"].total / (sum(PATIENTS) * URGENT_SHARE),
        "routine_wait": waits["routine"].total / (sum(PATIENTS) * (1 - URGENT_SHARE)),
        "walked_out": doctors.abandoned,
        "utilisation": doctors.utilisation.mean,
    }


if __name__ == "__main__":
    crude = vr.MonteCarlo(clinic).run(400, seed=1)
    better = vr.ControlVariates(clinic, controls="auto").run(400, seed=1)
    print(crude, better, sep="\n\n")
