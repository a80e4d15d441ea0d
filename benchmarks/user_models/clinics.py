"""Health-care models written as classes, as the courses in that field teach."""

import random

import numpy as np
import simpy


class g:
    patient_inter = 5
    mean_registration = 3
    mean_consultation = 16
    mean_test = 9
    chance_of_test = 0.25
    number_of_gps = 4
    sim_duration = 960


class Patient:
    def __init__(self, number):
        self.number = number
        self.q_time_gp = 0.0


class Practice:
    def __init__(self, more, pace):
        self.env = simpy.Environment()
        self.pace = pace
        self.receptionist = simpy.Resource(self.env, capacity=1)
        self.gp = simpy.Resource(self.env, capacity=g.number_of_gps + more)
        self.nurse = simpy.Resource(self.env, capacity=1)
        self.finished = []

    def generate_arrivals(self):
        number = 0
        while True:
            number += 1
            self.env.process(self.attend(Patient(number)))
            yield self.env.timeout(random.expovariate(1.0 / g.patient_inter))

    def attend(self, patient):
        start = self.env.now
        with self.receptionist.request() as req:
            yield req
            yield self.env.timeout(random.expovariate(1.0 / g.mean_registration))
        queued = self.env.now
        with self.gp.request() as req:
            yield req
            patient.q_time_gp = self.env.now - queued
            yield self.env.timeout(random.expovariate(1.0 / (g.mean_consultation * self.pace)))
        if random.uniform(0, 1) < g.chance_of_test:
            with self.nurse.request() as req:
                yield req
                yield self.env.timeout(random.expovariate(1.0 / g.mean_test))
        patient.total = self.env.now - start
        self.finished.append(patient)


def practice(more=0, pace=1.0):
    """A class of global parameters. Only patients who have left are counted."""
    model = Practice(more, pace)
    model.env.process(model.generate_arrivals())
    model.env.run(until=g.sim_duration)
    return {
        "gp_wait": np.mean([patient.q_time_gp for patient in model.finished]),
        "total_time": np.mean([patient.total for patient in model.finished]),
        "seen": len(model.finished),
    }


class Exponential:
    def __init__(self, mean, seed=None):
        self.rng, self.mean = np.random.default_rng(seed), mean

    def sample(self, size=None):
        return self.rng.exponential(self.mean, size=size)


class Lognormal:
    def __init__(self, mean, deviation, seed=None):
        self.rng = np.random.default_rng(seed)
        self.sigma = np.sqrt(np.log(1 + (deviation / mean) ** 2))
        self.mu = np.log(mean) - self.sigma**2 / 2

    def sample(self, size=None):
        return self.rng.lognormal(self.mu, self.sigma, size=size)


class Bernoulli:
    def __init__(self, p, seed=None):
        self.rng, self.p = np.random.default_rng(seed), p

    def sample(self, size=None):
        return self.rng.binomial(n=1, p=self.p, size=size)


class Uniform:
    def __init__(self, low, high, seed=None):
        self.rng, self.low, self.high = np.random.default_rng(seed), low, high

    def sample(self, size=None):
        return self.rng.uniform(low=self.low, high=self.high, size=size)


class WardScenario:
    def __init__(self, more, pace, seed):
        seeds = np.random.SeedSequence(seed).spawn(5)
        self.beds, self.rehab_beds = 12 + more, 9
        self.arrival_dist = Exponential(0.7, seeds[0])
        self.stay_dist = Lognormal(7.2 * pace, 5.0, seeds[1])
        self.rehab_choice = Bernoulli(0.25, seeds[2])
        self.rehab_dist = Lognormal(20.0, 10.0, seeds[3])
        self.warm_up, self.collection = 120, 365


def ward(more=0, pace=1.0, seed=None):
    """A generator for each distribution behind `sample`, a warm-up, and an auditor."""
    args, env = WardScenario(more, pace, seed), simpy.Environment()
    acute, rehab = simpy.Resource(env, args.beds), simpy.Resource(env, args.rehab_beds)
    waits, occupied = [], []

    def stay():
        arrived = env.now
        with acute.request() as req:
            yield req
            if arrived > args.warm_up:
                waits.append(env.now - arrived)
            yield env.timeout(args.stay_dist.sample())
        if args.rehab_choice.sample():
            with rehab.request() as req:
                yield req
                yield env.timeout(args.rehab_dist.sample())

    def admissions():
        while True:
            yield env.timeout(args.arrival_dist.sample())
            env.process(stay())

    def audit():
        yield env.timeout(args.warm_up)
        while True:
            occupied.append(rehab.count)
            yield env.timeout(1)

    env.process(admissions())
    env.process(audit())
    env.run(until=args.warm_up + args.collection)
    return {
        "wait": np.mean(waits),
        "within_a_day": np.mean(np.array(waits) < 1),
        "rehab_occupancy": np.mean(occupied) / args.rehab_beds,
    }


class WalkIn:
    RATES = np.array([6, 14, 22, 25, 19, 15, 17, 21, 18, 12, 8, 5]) / 60

    def __init__(self, more, pace):
        self.env = simpy.Environment()
        self.gaps = Exponential(1 / self.RATES.max())
        self.thinning = Uniform(0.0, 1.0)
        self.assessment = Lognormal(4.5, 2.0)
        self.treatment = Exponential(12.0 * pace)
        self.assessors = simpy.Resource(self.env, 2)
        self.cubicles = simpy.Resource(self.env, 4 + more)
        self.times = []

    def arrivals(self):
        while True:
            yield self.env.timeout(self.gaps.sample())
            rate = self.RATES[int(self.env.now // 60) % len(self.RATES)]
            if self.thinning.sample() < rate / self.RATES.max():
                self.env.process(self.pathway())

    def pathway(self):
        arrived = self.env.now
        with self.assessors.request() as req:
            yield req
            yield self.env.timeout(self.assessment.sample())
        with self.cubicles.request() as req:
            yield req
            yield self.env.timeout(self.treatment.sample())
        self.times.append(self.env.now - arrived)


def walk_in(more=0, pace=1.0):
    """Arrivals by thinning."""
    model = WalkIn(more, pace)
    model.env.process(model.arrivals())
    model.env.run(until=720)
    return {"time": np.mean(model.times), "treated": len(model.times)}
