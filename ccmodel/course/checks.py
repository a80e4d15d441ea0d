"""A student's answers, against the values in the lessons' answers.toml."""

import tomllib
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.course.copies import shipped
from ccmodel.errors import InputError


def check(exercise: str, **answers: Any) -> None:
    """Say whether each answer to an exercise is right, with a hint if one is not.

    A simulated figure is right if it is within the scatter that the exercise's runs allow.

    Parameters
    ----------
    exercise
        The numbers of the lesson and of the exercise, such as "5.2".
    **answers
        By the names that the starter cell gives. One that is still ``...`` is not marked.

    Examples
    --------
    >>> check("1.1", times=[0, 10, 20])
    times: right
    >>> check("1.1", times=...)
    times: not answered yet
    """
    keys = tomllib.loads((shipped("lessons") / "answers.toml").read_text("utf-8"))
    key = keys[units.choice(str(exercise), keys, "exercise")]
    hint = key.pop("hint")
    if set(answers) != set(key):
        raise InputError(f"exercise {exercise} asks for {', '.join(key)}")
    verdicts = {name: _verdict(answers[name], expected) for name, expected in key.items()}
    for name, verdict in verdicts.items():
        print(f"{name}: {verdict}")
    if set(verdicts.values()) - {"right", "not answered yet"}:
        print(f"Hint: {hint}")


def _verdict(answer: Any, expected: Any) -> str:
    """`expected` is the answer itself, or a table with its `low` and `high` limits."""
    given = np.array(_means(answer), object)
    if any(item is ... for item in given.flat):
        return "not answered yet"
    if not isinstance(expected, dict):
        return "right" if given.tolist() == expected else "not right"
    low, high = np.array(expected["low"]), np.array(expected["high"])
    try:
        numbers = given.astype(float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.size != low.size or np.isnan(numbers).any():
        return "should be a number" if low.ndim == 0 else f"should be {low.size} numbers"
    for place, side in enumerate((numbers > high).astype(int) - (numbers < low), 1):
        if side:
            return f"item {place} is " * low.ndim + ("too high" if side > 0 else "too low")
    return "right"


def _means(answer: Any) -> Any:
    """An `Estimate` stands for its mean, also in a list."""
    if isinstance(answer, list | tuple):
        return [_means(item) for item in answer]
    return answer.mean if hasattr(answer, "std_error") else answer
