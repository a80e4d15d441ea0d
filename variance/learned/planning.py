"""From what a pilot run saw to the plan for every other run."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from variance import simpy_adapter
from variance.checks import Array
from variance.learned import scores
from variance.learned.pilot import Draw, Pilot, Use
from variance.learned.plan import ENDLESS, GROWING, Columns, Plan, Source, State, Term
from variance.streams.families import families

_CELLS = 40
_FEWEST_DRAWS = 6  # in a run; with fewer, each draw can have a control of its own
_MOST_CHANNELS = 24
_MOST_THINGS = 8
_MOST_TIMED = 8
_MOST_SETTINGS = 2
_MOST_TERMS = 260
_FEWEST_TO_WEIGHT = 4  # draws of a channel in a run
_MOST_STATIONS_BY_PROCESS = 4
_MOST_FIXED_THRESHOLDS = 3
_SCORES = 3
_SURE_FIT = 0.9


@dataclass
class _Channel:
    """The draws of one source, or those for which `key` is the resource or the process."""

    source: str
    uses: list[Use]
    split: str = ""
    key: int = -1
    seized: int = -1
    # What `study` finds.
    scores: Array = field(default_factory=scores.of_anything)
    durations: Array | None = None
    moving: tuple[Array, Array] | None = None
    is_choice: bool = False
    ahead: list[tuple[int, str]] = field(default_factory=list)  # the lines that a time waits in

    @property
    def count(self) -> int:
        return sum(use.count for use in self.uses)

    @property
    def draws(self) -> list[Draw]:
        return sorted((d for use in self.uses for d in use.draws), key=lambda draw: draw.time)

    def study(self) -> None:
        """Find the scores that suit the way in which the model uses these draws."""
        draws, fit = self.draws, 0.0
        timed = [(draw.uniform, draw.duration) for draw in draws if _is_finite(draw.duration)]
        thresholds = sorted({round(at, 9) for draw in draws for at in draw.thresholds})
        if len(timed) >= max(3, len(draws) / 2):
            uniforms, seen = np.array(timed).T
            shape, durations, fit = scores.closest_shape(uniforms, seen)
            if thresholds and (stepped := scores.steps(uniforms, seen, thresholds)) is not None:
                shape, durations, fit = stepped, stepped, 1.0
        if fit < _SURE_FIT and (later := _later_use(draws)):
            shape, durations, fit, self.ahead = later
        if fit > (_SURE_FIT if thresholds else 0.1):
            self.scores, self.durations = scores.of_a_duration(shape), durations
        elif len(thresholds) > _MOST_FIXED_THRESHOLDS and all(len(d.thresholds) < 2 for d in draws):
            tests = [(draw.time, (draw.thresholds or [1.0])[0]) for draw in draws]
            self.moving, self.is_choice = tuple(np.array(tests).T), True
            self.scores = scores.of_a_moving_choice()
        elif thresholds and len(contrasts := scores.of_a_choice(thresholds)):
            self.scores, self.is_choice = contrasts, True


def _is_finite(duration: float | None) -> bool:
    return duration is not None and duration < ENDLESS


def _later_use(draws: list[Draw]) -> tuple[Array, Array, float, list[tuple[int, str]]] | None:
    """For a service time that is drawn on arrival: its fit, and the lines on the way to its use."""
    for place, count in Counter(place for draw in draws for place in draw.timeouts).items():
        if count < max(_FEWEST_DRAWS, len(draws) / 4):
            continue
        used = [draw for draw in draws if place in draw.timeouts]
        if not all(_is_finite(draw.timeouts[place].delay) for draw in used):
            continue
        pairs = [(draw.uniform, draw.timeouts[place].delay) for draw in used]
        shape, durations, fit = scores.closest_shape(*np.array(pairs).T)
        if fit > _SURE_FIT:
            route = used[len(used) // 2].timeouts
            *before, last = (route[at].seized for at in list(route)[: list(route).index(place) + 1])
            upstream = [(thing, kind) for thing in before for kind in ("queue", "users")]
            return shape, durations, fit, [*upstream, (last, "queue")]
    return None


def plan_from(pilot: Pilot, second: Pilot | None) -> Plan | None:
    """The plan, or None if there is nothing to watch. See `ends_on_time` for the `second`."""
    channels = _channels(pilot)
    if (
        not 0 < pilot.elapsed < math.inf
        or sum(channel.count for channel in channels) < _FEWEST_DRAWS
    ):
        return None
    for channel in channels:
        channel.study()
    names, end = pilot.names(), pilot.elapsed
    described = [_describe(channel, pilot, names) for channel in channels]
    sizes = _sizes(pilot)
    lines = [key for key in sizes if key[1] != "level"]
    tanks = [key for key in sizes if key[1] == "level"]
    states = [_state(kind, names[thing], sizes[thing, kind]) for thing, kind in lines + tanks]
    timed = [at for at, c in enumerate(channels) if c.durations is not None][:_MOST_TIMED]
    durations = np.zeros((len(channels), scores.BINS))
    for at in timed:
        durations[at] = channels[at].durations
        # By Little's law, about so many of the channel's timeouts are running at once.
        running = channels[at].count * durations[at].mean() / end
        waiting = [states[line] for line in _among(lines, channels[at].ahead)]
        size = running + sum(state.centre for state in waiting)
        spread = math.hypot((running + 1) ** 0.5, *(state.scale for state in waiting))
        states.append(State("time to run", described[at], size, spread))
    once = [at for at, c in enumerate(channels) if c.count == 1 and not c.draws[0].time]
    states += [State("score", described[at], 0.0, 1.0) for at in once[:_MOST_SETTINGS]]
    tables = np.zeros((_SCORES, len(channels), scores.BINS))
    for at, channel in enumerate(channels):
        tables[: len(channel.scores), at] = channel.scores
    noted = sum(channel.count for channel in channels)
    by_count = second is not None and _has_a_fixed_count(pilot, second)
    if second is not None and end != second.elapsed < math.inf:
        end = 1.15 * max(end, second.elapsed)
    cells = int(np.clip(noted // 3, 3, _CELLS))
    return Plan(
        Columns(states, described, _terms(channels, states), end / cells),
        _sources(channels),
        lines,
        [thing for thing, _ in tanks],
        timed,
        once[:_MOST_SETTINGS],
        tables,
        durations,
        {at: channel.moving for at, channel in enumerate(channels) if channel.moving},
        {at: ahead for at in timed if (ahead := _among(lines, channels[at].ahead))},
        cells=cells,
        horizon=noted if by_count else end,
        by_count=by_count,
    )


def _among(lines: list[tuple[int, str]], wanted: list[tuple[int, str]]) -> list[int]:
    return [at for at, line in enumerate(lines) if line in wanted]


def ends_on_time(pilot: Pilot) -> bool:
    """Whether the run's length is plain. If not, a second pilot shows what ends it."""
    return isinstance(pilot.until, Real) or not pilot.elapsed > 0


def _has_a_fixed_count(first: Pilot, second: Pilot) -> bool:
    ours, theirs = (Counter[str]() for _ in range(2))
    for counts, pilot in ((ours, first), (theirs, second)):
        for (name, _, _), use in pilot.uses.items():
            counts[name] += use.count
    same = any(count == theirs[name] >= _FEWEST_DRAWS for name, count in ours.items())
    return same and first.elapsed != second.elapsed


def _channels(pilot: Pilot) -> list[_Channel]:
    """The busiest sources, each split by station while there is room."""
    family = families({name for name, _, _ in pilot.uses})
    by_source: dict[str, dict[tuple[str, int, int], Use]] = defaultdict(dict)
    for key, use in pilot.uses.items():
        by_source[family[key[0]]][key] = use
    whole = [_Channel(name, list(uses.values())) for name, uses in sorted(by_source.items())]
    whole = sorted(whole, key=lambda channel: -channel.count)[:_MOST_CHANNELS]
    channels, room = [], _MOST_CHANNELS - len(whole)
    for channel in whole:
        uses = by_source[channel.source]
        resources, processes = ({key[at] for key in uses} for at in (1, 2))
        at = 0
        if 2 <= len(processes) <= _MOST_STATIONS_BY_PROCESS and -1 not in processes:
            at = 2
        elif len(resources - {-1}) >= 2:
            at = 1
        keys = sorted({key[at] for key in uses}) if at else []
        if not keys or len(keys) - 1 > room:
            channel.seized = int(max(resources)) if len(resources - {-1}) == 1 else -1
            channels.append(channel)
            continue
        room -= len(keys) - 1
        for value in keys:
            part = [use for key, use in uses.items() if key[at] == value]
            split, seized = ("resource", int(value)) if at == 1 else ("process", -1)
            channels.append(_Channel(channel.source, part, split, int(value), seized))
    return sorted(channels, key=lambda channel: -channel.count)


def _sources(channels: list[_Channel]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for at, channel in enumerate(channels):
        source = sources.setdefault(channel.source, Source(at))
        if channel.split:
            (source.by_resource if channel.split == "resource" else source.by_process)[
                channel.key
            ] = at
    return sources


def _describe(channel: _Channel, pilot: Pilot, names: list[str]) -> str:
    station = channel.ahead[-1][0] if channel.ahead else channel.seized
    seized = simpy_adapter.kind_of(pilot.things[station]) if station >= 0 else ""
    what = "choices" if channel.is_choice else "draws" if channel.durations is None else "times"
    if what == "times" and seized == "resource":
        return f"service times at {names[station]!r}"
    if channel.split == "process":
        return f"{what} from {channel.source!r} in process {channel.key + 1}"
    after = f" after {names[station]!r}" if channel.split and seized else ""
    return f"{what} from {channel.source!r}{after}"


def _sizes(pilot: Pilot) -> dict[tuple[int, str], Array]:
    """The samples of each line and level of the things that vary most."""
    keys = dict.fromkeys(key for sample in pilot.samples for key in sample)
    sizes = {key: np.array([s.get(key, 0) for s in pilot.samples], float) for key in keys}
    sizes = {key: values for key, values in sizes.items() if np.abs(values).max() < ENDLESS}
    spread: Counter[int] = Counter()
    for (thing, kind), values in sizes.items():
        spread[thing] += values.std() * (1 if kind in GROWING else 0.1)
    busiest = {0, *[thing for thing, _ in spread.most_common() if thing][:_MOST_THINGS]}
    return {
        (thing, kind): values
        for (thing, kind), values in sizes.items()
        if thing in busiest and (kind in GROWING or kind == "users" or values.std() > 0)
    }


def _state(kind: str, owner: str, values: Array) -> State:
    if kind in ("getters", "putters") and values.max() > 1:
        kind = "queue"  # for a store that stands for a pool of servers
    # One run may have seen much less of a queue than is usual.
    least = 1.0 if kind == "queue" else 0.5 if kind != "level" else 0.01 * values.mean() or 1.0
    return State(kind, owner, float(values.mean()), float(np.hypot(values.std(), least)))


def _terms(channels: list[_Channel], states: list[State]) -> list[Term]:
    """Every score unweighted; and the first with every weight, for as many channels as fit."""
    weights = len(states) + sum(state.kind in GROWING for state in states)
    terms = [Term(at, k, 0) for at, c in enumerate(channels) for k in range(len(c.scores))]
    for at, channel in enumerate(channels):
        if channel.count >= _FEWEST_TO_WEIGHT and len(terms) + weights <= _MOST_TERMS:
            terms += [Term(at, 0, weight + 1) for weight in range(weights)]
    return terms
