"""A call centre: its description, with the ways of running it."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ccmodel.centre.day import Day
from ccmodel.centre.description import Scenario
from ccmodel.centre.model import centre_model
from ccmodel.centre.replay import Replay, replay


@dataclass(frozen=True, kw_only=True, repr=False)
class CallCentre(Scenario):
    """A centre's day, or several. The fields are those of a scenario file, which `load` reads.

    Give `calls` and `agents` for one kind of call, or `types` and `groups` for several. Either
    way, `call_types` and `agent_groups` describe it in full. A duration is seconds, or text such
    as "20s". A distribution is a `Distribution`, a mapping of its arguments, or one from SciPy.

    Parameters
    ----------
    period : duration
        The length of every period.
    calls, agents : sequence
        The expected first attempts, and the agents, in each period. Agents may be left out until
        they are planned.
    types, groups : sequence of CallType and of AgentGroup, or of mappings
        In place of `calls` and `agents`.
    service : distribution
        The time that a caller spends with an agent.
    wrap_up : distribution, optional
        The time for which the agent is held after that.
    patience : distribution, optional
        The longest wait that a caller accepts. By default nobody hangs up.
    queue_limit : int, optional
        The callers who may wait at once, in the whole centre. Any more are blocked.
    redial : mapping, optional
        The `chance` that a caller who hangs up or is blocked rings again, and the distribution of
        the time `after` which.
    busyness : distribution, optional
        A factor of mean 1 on the arrival rates, drawn once a day.
    wander : Wander or mapping, optional
        Further factors, which change within the day.
    days : sequence of str or of dates, optional
        Labels for several days, which share the periods equally.
    start : {"empty", "steady"}
        Whether the centre opens empty, or as it would if the scenario had repeated for ever.
    warm_up : duration, optional
        For a steady start, the time simulated before anything counts. By default it is worked out.
    threshold : duration
        The wait that a good call stays below.
    service_level : {"waited", "offered", "adjusted", "answered"}
        Which calls the service level counts.
    opens, name : optional
        The time of day at which it opens, and a title for reports.

    Examples
    --------
    >>> centre = CallCentre(
    ...     period="30min", calls=[100], agents=[14], start="steady",
    ...     service={"dist": "exponential", "mean": "3min"},
    ... )
    >>> centre.split("15min").calls
    (50.0, 50.0)
    """

    def model(
        self,
        *,
        engine: str = "auto",
        sync: str = "ac",
        by_period: bool = True,
        day: type[Day] | None = None,
    ) -> Any:
        """One run of this centre, as a model for the estimators of `variance`.

        Parameters
        ----------
        engine : {"auto", "compiled", "simpy", "events"}
            They give the same days. "auto" is the compiled one, which has a batch form, unless
            `day` is given. "events" schedules events by hand, for one queue.
        sync : {"ac", "ad", "bc", "bd", "single", "single-ac"}
            Which calls draw which times: a service time is drawn for (a) all calls or (b) those
            answered, and a patience for (c) all calls or (d) those that wait. "single" is b and d
            with every draw from one stream, and "single-ac" is a and c in the same way.
        by_period : bool
            Whether the outputs include each period's.
        day : subclass of Day, optional
            Your own rules.

        Returns
        -------
        variance.Model
            It takes a run's `Streams`, and gives that run's outputs.

        Examples
        --------
        >>> import ccmodel, variance
        >>> results = variance.Antithetic(ccmodel.example().model()).run(200, seed=1)
        >>> round(results["occupancy"].mean, 1)
        0.5
        """
        return centre_model(self, engine, sync, by_period, day)

    def replay(
        self,
        arrivals: ArrayLike,
        service: ArrayLike,
        patience: ArrayLike | None = None,
        *,
        types: Any = None,
        wrap_up: ArrayLike | None = None,
        engine: str = "auto",
    ) -> Replay:
        """What happens to the given calls. The centre opens empty, and nobody else rings.

        Parameters
        ----------
        arrivals : array_like
            Seconds from the first opening. Any redials must be among them.
        service, patience : array_like
            Seconds, for all calls or for each. With no `patience` nobody hangs up.
        types : sequence, optional
            With several call types, the name of each call's.
        wrap_up : array_like, optional
            Seconds, for all calls or for each. It is needed if the centre's own is random.
        engine : {"auto", "compiled", "simpy"}
            They give the same result.

        Returns
        -------
        Replay
            Each call's `wait`, whether it was `abandoned` or `blocked`, and the day's `outputs`.

        Examples
        --------
        >>> import ccmodel
        >>> one_agent = ccmodel.example().replace(calls=[3], agents=[1])
        >>> one_agent.replay(arrivals=[0, 10, 20], service=100).wait.tolist()
        [0.0, 90.0, 180.0]
        """
        return replay(self, arrivals, service, patience, wrap_up, types, engine)
