"""The same day by event scheduling: a procedure for each kind of event, and no processes.

Compare `Day.caller`, where one call's life reads from top to bottom. Here it is spread over four
procedures, and the queue and the agents are kept by hand. It serves centres with one queue.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from ccmodel.centre.calls import Call, Demand
from ccmodel.centre.description import Scenario
from ccmodel.queue import EventList
from variance import Streams


class EventDay:
    """Has the `run` and `outputs` of `Day`, and gives the same numbers from the same streams."""

    by_period = True

    def __init__(self, centre: Scenario, streams: Streams, sync: str = "ac") -> None:
        self.centre, self.timeline, self.events = centre, centre.timeline, EventList()
        self._demand = Demand(centre, streams, sync)
        self.queue: deque[Call] = deque()
        self.slot = self.on_duty = self.serving = 0
        self.busy_time, self.since = np.zeros(len(self.timeline) + 1), 0.0

    def run(self) -> None:
        """Schedule the first events, and carry out all that follow from them."""
        self._demand.draw_rates()
        for slot, time in enumerate(self.timeline.times):
            self.events.schedule(time, self.period_change, slot)
        self.arrival_times = self._demand.arrival_times(0)
        self.schedule_next_arrival()
        self.events.run()

    # The events

    def period_change(self, slot: int) -> None:
        self.count_busy_time()
        last = slot == len(self.timeline)
        self.slot = slot
        self.on_duty = self.timeline.closing_staff[0] if last else self.timeline.staffing[0, slot]
        self.answer_waiting_calls()

    def arrival(self, attempt: int) -> None:
        call = self._demand.new_call(0, self.slot, self.events.now, attempt=attempt)
        if attempt == 1:
            self.schedule_next_arrival()
        if self.serving < self.on_duty:
            self.answer(call)
        elif len(self.queue) == self.centre.queue_limit:
            call.wait, call.blocked = 0.0, True
            self.schedule_redial(call)
        else:
            self.queue.append(call)
            if (patience := self._demand.patience_of(call)) < math.inf:
                self.events.schedule(self.events.now + patience, self.patience_ends, call)

    def patience_ends(self, call: Call) -> None:
        if call.wait is None:  # or else it was answered in time
            self.queue.remove(call)
            call.wait, call.abandoned = call.patience, True
            self.schedule_redial(call)

    def call_ends(self) -> None:
        self.count_busy_time()
        self.serving -= 1
        self.answer_waiting_calls()

    # What they share

    def answer_waiting_calls(self) -> None:
        while self.queue and self.serving < self.on_duty:
            self.answer(self.queue.popleft())

    def answer(self, call: Call) -> None:
        self.count_busy_time()
        self.serving += 1
        call.wait = self.events.now - call.arrival
        held = self._demand.service_of(call) + call.wrap_up
        self.events.schedule(self.events.now + held, self.call_ends)

    def schedule_next_arrival(self) -> None:
        if (time := next(self.arrival_times, None)) is not None:
            self.events.schedule(time, self.arrival, 1)

    def schedule_redial(self, call: Call) -> None:
        time = self.events.now + call.redial_after
        if call.redial_after and self.timeline.is_open(time):
            self.events.schedule(time, self.arrival, call.attempt + 1)

    def count_busy_time(self) -> None:
        """Called before each change in the agents on duty or on calls."""
        now = self.events.now
        self.busy_time[self.slot] += (now - self.since) * min(self.serving, self.on_duty)
        self.since = now

    def outputs(self) -> dict[str, Any]:
        """The day's counts and total times."""
        return self._demand.outputs(self._demand.calls, self.busy_time[None, :-1], self.by_period)
