import random

import pytest
import simpy


@pytest.fixture
def clinic():
    """Plain SimPy, with a coin that sends some patients on to a doctor."""

    def clinic(nurses=1, hours=2, gap=2):
        env, waits = simpy.Environment(), []
        nurse, doctor = simpy.Resource(env, nurses), simpy.Resource(env)

        def patient():
            came = env.now
            with nurse.request() as request:
                yield request
                waits.append(env.now - came)
                yield env.timeout(random.expovariate(1 / 1.6))
            if random.random() < 0.3:
                with doctor.request() as request:
                    yield request
                    yield env.timeout(random.uniform(2, 6))

        def door():
            while True:
                env.process(patient())
                yield env.timeout(random.expovariate(1 / gap))

        env.process(door())
        env.run(60 * hours)
        return {"wait": sum(waits) / len(waits), "seen": len(waits)}

    return clinic
