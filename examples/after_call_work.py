"""The call centre, extended: after each call the agent writes notes, briefly if callers wait."""

import ccmodel
from ccmodel import formulas

TALK, NOTES = 180, 60  # mean seconds

centre = ccmodel.CallCentre(
    period="2h",
    start="steady",
    calls=[16],
    agents=[1],
    service={"dist": "exponential", "mean": TALK},
)


class WritingNotes(ccmodel.Day):
    """The agent is held until `on_service` ends, so the notes keep the next caller waiting."""

    def on_arrival(self, call):
        # Drawn for every call, from a stream of its own, so that two rules meet the same notes.
        call.wrap_up = self.streams["notes"].exponential(NOTES)

    def on_service(self, call):
        yield self.env.timeout(call.service)
        yield self.env.timeout(self.time_for_notes(call))

    def time_for_notes(self, call):
        return call.wrap_up


class Hurrying(WritingNotes):
    """Notes take half the time when someone is waiting."""

    def time_for_notes(self, call):
        (agents,) = self.router.groups
        return call.wrap_up / 2 if agents.queue else call.wrap_up


# One agent who never hurries is an M/G/1 queue, whose service is the talk and the notes together.
held = TALK + NOTES
exact = formulas.mg1(16 / 7200, held, cv=(TALK**2 + NOTES**2) ** 0.5 / held)

if __name__ == "__main__":
    # The warm-up is worked out from the scenario, which does not know of the notes.
    centre = centre.replace(warm_up="4h")
    change = ccmodel.compare(centre, centre, days=300, seed=1, day=(WritingNotes, Hurrying))
    print(f"mean wait: {change['before.mean_wait']} s, by formula {exact.wait:.0f} s")
    print(f"occupancy: {change['before.occupancy']}, by formula {exact.utilisation:.3f}")
    print(f"hurrying changes the mean wait by {change['mean_wait']} s")
