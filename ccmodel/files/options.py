"""The options that supply what a table lacks, or change what a scenario has."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from ccmodel import units
from ccmodel.centre.scenario import CallCentre
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from ccmodel.files import cells

DEFAULT_SERVICE = Distribution("exponential", mean=180)
NO_HANDLE_TIMES = (
    "has no handle times, so a mean of 3min is assumed; the results depend on it, "
    "so give your own with --service, as in --service 240s"
)
LABELS = {
    "service": "Handle time",
    "wrap_up": "Wrap-up",
    "patience": "Patience",
    "busyness": "Busyness",
    "wander": "Wander",
    "threshold": "Threshold",
    "start": "Start",
}
WRAP_INCLUDED = (
    "After-call work, {:.0f}s a call, is part of the handle time; --wrap-up exponential keeps it "
    "apart."
)
SPLIT = "Each {} is split into shorter periods, among which its calls are spread evenly."
SHAPED = ("gamma", "lognormal", "weibull")
_KEYS = ("dist", "mean", "shape", "cv", "values", "balk")


def is_none(option: Any) -> bool:
    """Whether an option says that there is to be no such thing, which None leaves unsaid."""
    return isinstance(option, str) and option.strip().lower() == "none"


def duration(option: Any, *, zero: bool = False) -> float:
    """Seconds, from seconds or from text such as "200s" or "3:20"."""
    if isinstance(option, str) and ":" in option:
        option = cells.duration(option)
    return units.seconds(option, zero=zero)


def settings(option: Any) -> dict[str, Any]:
    """The arguments of `Distribution` in an option such as "200s" or "lognormal,cv=1.2"."""
    if option is None:
        return {}
    if isinstance(option, Mapping):
        units.check_keys(option, _KEYS)
        return dict(option)
    if isinstance(option, Distribution) or hasattr(option, "ppf") or hasattr(option, "icdf"):
        whole = Distribution.of(option)
        return {key: getattr(whole, key) for key in _KEYS if key != "cv"}
    if not isinstance(option, str):
        return {"mean": option}
    found: dict[str, Any] = {}
    for part in option.lower().split(","):
        key, _, value = (word.strip() for word in part.rpartition("="))
        key = units.choice(key or ("dist" if value.isalpha() else "mean"), _KEYS, "key")
        if key in found:
            raise InputError(f"{units.shown(option)} gives the {key} twice")
        read = duration if key == "mean" else cells.number
        found[key] = value if key == "dist" else read(value)
    return found


def changed(base: Distribution | None, option: Any) -> Distribution | None:
    """`base`, with whatever the option gives instead. A new family keeps the mean and cv."""
    if is_none(option):
        return None
    given = settings(option)
    if not given:
        return base
    if base is None:
        base, given = DEFAULT_SERVICE, {"mean": None} | given
    spread = "cv" in given or given.get("shape") is not None
    if spread and base.dist not in SHAPED:
        given.setdefault("dist", "gamma")
    if given.get("dist", base.dist) != base.dist:
        given = {"shape": None, "values": None} | given
        if given["dist"] in SHAPED and not spread:
            given["cv"] = base.cv or 1
        if given["values"] is not None:
            given.setdefault("mean", None)
    return base.replace(**given)


def busyness_of(option: Any) -> Any:
    """A busyness factor from its gamma shape, or its standard deviation written as "10%"."""
    if is_none(option):
        return None
    if isinstance(option, str):
        word = option.strip()
        if word.endswith("%"):
            spread = cells.number(word[:-1]) / 100
            return {"dist": "gamma", "cv": spread} if spread else None
        option = cells.number(word) if cells.decimal_marks(word) else settings(word)
    if isinstance(option, Real) and not isinstance(option, bool):
        if 0 < float(option) < 1:
            raise InputError(
                f"a shape of {option} would have days vary by over 100%; for a standard deviation "
                f"write {100 * float(option):g}%, or for that shape, shape={option}"
            )
        option = {"shape": option}
    return {"dist": "gamma", **option} if isinstance(option, Mapping) else option


def start_of(centre: CallCentre, option: str | None) -> tuple[str, str]:
    """How a centre made from a table starts, and why."""
    if option is not None:
        return option, "as given"
    if centre.periods_a_day * centre.period >= units.DAY:
        return "steady", "as it runs round the clock; --start sets it"
    if centre.periods == 1:
        return "steady", "as one interval stands for a steady load; --start sets it"
    return "empty", "assumed; --start sets it"


def apply(centre: CallCentre, **options: Any) -> CallCentre:
    """`centre` with the times, busyness, threshold, service_level or start given."""
    changes: dict[str, Any] = {}
    types = centre.types or ()
    for key, option in options.items():
        if option is None:
            continue
        with units.field(key):
            if key in ("service", "patience", "wrap_up"):
                if key == "service" and is_none(option):
                    raise InputError("calls must take some time; give it as in 200s")
                shared = getattr(centre, key)
                types = [
                    replace(kind, **{key: changed(getattr(kind, key), option)})
                    if getattr(kind, key)
                    else kind
                    for kind in types
                ]
                if shared or not types or not all(getattr(kind, key) for kind in types):
                    changes[key] = changed(shared, option)
            elif key == "threshold":
                changes[key] = duration(option, zero=True)
                types = [replace(kind, threshold=None) for kind in types]
            elif key == "start" and option == "empty":
                changes |= {"start": option, "warm_up": None}
            else:
                changes[key] = busyness_of(option) if key == "busyness" else option
    return centre.replace(**changes, types=types or None) if changes or types else centre


def described(distribution: Distribution) -> str:
    """A distribution of times, in a few words."""
    means = distribution.mean if isinstance(distribution.mean, tuple) else (distribution.mean,)
    low, high = (f"{round(extreme(means), 1):g}s" for extreme in (min, max))
    family = distribution.dist if isinstance(distribution.dist, str) else "from SciPy"
    words = f"{family}, mean {low}" + ("" if low == high else f" to {high} by period")
    if family not in ("exponential", "constant"):
        words += f", coefficient of variation {distribution.cv:.3g}"
    if distribution.balk:
        words += f"; {distribution.balk:.1%} of those who must wait hang up at once"
    return words


def statement(centre: CallCentre, key: str) -> str:
    """What a centre has for one of `LABELS`, in a few words."""
    if key == "threshold":
        return units.duration_text(centre.threshold)
    if key == "start":
        return centre.start
    if key == "wander":
        return _wander_text(centre.wander)
    if key == "busyness":
        if not (busyness := centre.busyness):
            return "none" if centre.wander else "none, so days differ only by chance"
        shape = f"{busyness.dist} with shape {busyness.shape:.4g}, so " if busyness.shape else ""
        return f"{shape}days vary by {busyness.cv:.1%} beyond chance"
    found = (getattr(kind, key) for kind in centre.call_types)
    absent = "unlimited" if key == "patience" else "none"
    words = dict.fromkeys(described(d) if d else absent for d in found)
    return next(iter(words)) if len(words) == 1 else "set for each call type"


def _wander_text(wander: Any) -> str:
    words = f"a period's rate varies by about {wander.spread:.1%} more"
    if wander.profiles:
        return f"{words}, as on one of {len(wander.profiles):,} real days"
    return f"{words}, by gamma factors with a correlation of {wander.correlation:g} with the next"
