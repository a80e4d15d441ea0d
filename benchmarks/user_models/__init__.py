"""SimPy models in the styles that people write, with no knowledge of this library.

Each function is one replication. `more` adds servers at one station, and `pace` multiplies one
mean time. The learned controls were tuned on TUNING, and never on HELD_OUT.
"""

from user_models import clinics, industry, queues, unseen

TUNING = [
    queues.helpline,
    queues.counters,
    queues.surgery,
    queues.emergency,
    queues.impatient,
    queues.kiosk,
    clinics.practice,
    clinics.ward,
    clinics.walk_in,
    industry.line,
    industry.job_shop,
    industry.warehouse,
]
HELD_OUT = [
    unseen.airport,
    unseen.triage,
    unseen.workshop,
    unseen.forecourt,
    unseen.quarry,
    unseen.cafe,
]
MODELS = {model.__name__: model for model in TUNING + HELD_OUT}
