"""Production and stock."""

import math
import random

import numpy as np
import simpy


def line(more=0, pace=1.0):
    """Three machines that jam, with small buffers. One line of code serves all three."""
    env, finished = simpy.Environment(), []
    buffers = [simpy.Store(env, 5 + more), simpy.Store(env, 5)]

    def machine(upstream, downstream, median):
        while True:
            if upstream is not None:
                yield upstream.get()
            yield env.timeout(random.lognormvariate(math.log(median), 0.47))
            if random.random() < 0.02:
                yield env.timeout(random.expovariate(1 / 10))
            if downstream is None:
                finished.append(env.now)
            else:
                yield downstream.put("part")

    env.process(machine(None, buffers[0], 0.9))
    env.process(machine(buffers[0], buffers[1], 0.9 * pace))
    env.process(machine(buffers[1], None, 0.9))
    env.run(480)
    return {"made": len(finished)}


ROUTES = {
    "bracket": [("drill", 0.5), ("saw", 0.6), ("mill", 0.85), ("paint", 0.5)],
    "housing": [("lathe", 1.1), ("saw", 0.8), ("drill", 0.75)],
    "shaft": [("mill", 1.2), ("paint", 0.25), ("saw", 0.7), ("lathe", 0.9), ("drill", 1.0)],
}


def job_shop(more=0, pace=1.0):
    """Jobs follow routes through five stations, all served by one line of code."""
    env, flow_times = simpy.Environment(), []
    sizes = {"saw": 3, "mill": 2 + more, "drill": 3, "lathe": 3, "paint": 1}
    stations = {name: simpy.Resource(env, size) for name, size in sizes.items()}

    def job(route):
        released = env.now
        for name, mean in route:
            with stations[name].request() as req:
                yield req
                yield env.timeout(
                    random.gammavariate(2, mean * (pace if name == "mill" else 1) / 2)
                )
        flow_times.append(env.now - released)

    def orders():
        while True:
            yield env.timeout(random.expovariate(3.2))
            [kind] = random.choices(list(ROUTES), weights=[0.3, 0.5, 0.2])
            env.process(job(ROUTES[kind]))

    env.process(orders())
    env.run(until=120)
    return {"flow_time": np.mean(flow_times), "slow_jobs": np.mean(np.array(flow_times) > 8)}


class Warehouse:
    def __init__(self, env, reorder_at, order_up_to, lead_time):
        self.env, self.lead_time = env, lead_time
        self.reorder_at, self.order_up_to = reorder_at, order_up_to
        self.stock = simpy.Container(env, init=order_up_to)
        self.on_order = self.lost = self.demanded = self.cost = 0

    def demand(self):
        return np.random.choice([1, 2, 3, 4], p=[1 / 6, 1 / 3, 1 / 3, 1 / 6])

    def customers(self):
        while True:
            yield self.env.timeout(np.random.exponential(1 / 3))
            wanted = self.demand()
            sold = min(wanted, self.stock.level)
            self.demanded += wanted
            self.lost += wanted - sold
            if sold:
                yield self.stock.get(sold)

    def review(self):
        while True:
            self.cost += 0.1 * self.stock.level
            if (position := self.stock.level + self.on_order) <= self.reorder_at:
                self.env.process(self.deliver(self.order_up_to - position))
            yield self.env.timeout(1)

    def deliver(self, amount):
        self.on_order += amount
        self.cost += 32
        yield self.env.timeout(max(np.random.normal(self.lead_time, 1, 1)[0], 0.5))
        self.on_order -= amount
        yield self.stock.put(amount)


def warehouse(more=0, pace=1.0):
    """An (s, S) inventory with lost sales, drawn from `numpy.random` in helpers."""
    env = simpy.Environment()
    site = Warehouse(env, 35 + 5 * more, 90, 4 * pace)
    env.process(site.customers())
    env.process(site.review())
    env.run(until=180)
    return {"cost": site.cost + 4 * site.lost, "fill_rate": 1 - site.lost / site.demanded}
