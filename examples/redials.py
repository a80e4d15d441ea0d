"""The call centre, extended: a caller who hangs up may try again later."""

import ccmodel
import variance as vr

REDIAL_CHANCE = 0.6
MEAN_DELAY = 300  # seconds

centre = ccmodel.CallCentre(
    period="1h",
    threshold="20s",
    agents=[2, 3, 2],
    calls=[50, 90, 50],
    busyness={"dist": "gamma", "shape": 10},
    service={"dist": "exponential", "mean": "100s"},
    patience={"dist": "exponential", "mean": "120s"},
)


class Redialling(ccmodel.Day):
    """Unlike the key `redial`, this keeps the caller's business, and so the service time."""

    redials = 0

    def on_departure(self, call):
        # With a stream of its own, the first attempts are those of a day without redials.
        rng = self.streams["redials"]
        if call.abandoned and rng.random() < REDIAL_CHANCE:
            yield self.env.timeout(rng.exponential(MEAN_DELAY))
            if self.env.now < self.closing:
                self.redials += 1
                patience = self.centre.patience.draw(rng, call.period)
                yield from self.arrive(call.type, self.service_of(call), patience)

    def outputs(self):
        day = super().outputs()
        return day | {"redials": self.redials, "lost": day["abandoned"] - self.redials}


model = centre.model(day=Redialling, by_period=False)

if __name__ == "__main__":
    crude = vr.MonteCarlo(model).run(200, seed=1)
    better = vr.Stratified(model, on="busyness", strata=20).run(200, seed=1)
    for name in ("arrivals", "redials", "lost"):
        gain = better[name].variance_reduction
        print(f"{name}: {crude[name]} crude, {better[name]} stratified, {gain:.1f} times better")
