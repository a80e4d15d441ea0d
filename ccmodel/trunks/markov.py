"""The true stationary distribution, from the balance equations."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu
from scipy.special import softmax

from ccmodel.errors import InputError
from ccmodel.trunks.rates import Rates, share
from variance.checks import Array

MOST_STATES = 100_000
# Factorising costs about the cube of the number of states in a cut across the longest side.
_EASY_CUT, _WIDEST_CUT = 700, 5000
_ADVICE = "simulate it instead, with system.model() or --method simulation"


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The true long-run measures, with one item a class.

    `renege_share` is the share of offered calls that hang up, and `mean_wait` the time on hold of
    a call that gets a trunk. Row i of `states` has the probability `probabilities[i]`.
    """

    blocking: Array
    renege_share: Array
    mean_wait: Array
    busy_agents: Array
    on_hold: Array
    states: Array = field(repr=False)
    probabilities: Array = field(repr=False)


def obstacle(rates: Rates) -> str:
    """Why the chain cannot be solved, or nothing if it can."""
    if (count := rates.state_count) <= MOST_STATES:
        return ""
    size = f"{count:,}" if count < 10**12 else f"{count:.1e}"
    return f"the Markov chain has {size} states, past the limit of {MOST_STATES:,}"


def solve(rates: Rates) -> SteadyState:
    """Solve the chain."""
    if reason := obstacle(rates):
        raise InputError(f"{reason}; {_ADVICE}")
    states = _states(rates)
    chances = _stationary(rates, states) if len(states) > 1 else np.ones(1)
    blocked, serving = rates.blocked(states), rates.serving(states)
    on_hold = chances @ (states - serving)
    return SteadyState(
        blocking=chances @ blocked,
        renege_share=share(chances @ rates.reneging(states), rates.arrival),
        mean_wait=share(on_hold, rates.arrival * (chances @ ~blocked)),
        busy_agents=chances @ serving,
        on_hold=on_hold,
        states=states,
        probabilities=chances,
    )


def _states(rates: Rates) -> Array:
    """Every state that can be reached, in lexicographic order."""
    states = np.zeros((1, len(rates.classes)), np.int32)
    for k, most in enumerate(rates.reach):
        room = np.full(len(states), most)
        for members, trunks in rates.pools:
            if members[k]:
                room = np.minimum(room, trunks - states[:, members].sum(axis=1))
        states = np.repeat(states, room + 1, axis=0)
        states[:, k] = np.arange(len(states)) - np.repeat(np.cumsum(room + 1) - room - 1, room + 1)
    return states


def _transitions(rates: Rates, states: Array) -> Any:
    """The rate from each state (a column) to each other (a row)."""
    admits = ~rates.blocked(states)
    leaving = rates.completing(states) + rates.reneging(states)
    moves = []
    for k in np.flatnonzero(rates.arrival):
        # An arrival keeps the order of the states, so the two lists pair up.
        below, above = np.flatnonzero(admits[:, k]), np.flatnonzero(states[:, k])
        moves.append((np.full(len(below), rates.arrival[k]), above, below))
        moves.append((leaving[above, k], below, above))
    values, rows, columns = map(np.concatenate, zip(*moves, strict=True))
    return sparse.csc_array((values, (rows, columns)), shape=(len(states), len(states)))


def _stationary(rates: Rates, states: Array) -> Array:
    transitions = _transitions(rates, states)
    outflow = transitions.sum(axis=0)
    # The unknowns are the flows through the states, which scales every equation alike.
    jumps = transitions @ sparse.diags_array(1 / outflow)
    balance = sparse.csc_array(sparse.eye_array(len(states)) - jumps)
    cut = np.bincount(states[:, rates.reach.argmax()]).max()

    def attempts() -> Iterator[Array]:
        if cut > _EASY_CUT:
            yield _iterated(balance, softmax(rates.log_weights(states) + np.log(outflow)))
        if cut <= _WIDEST_CUT:
            yield _factorised(balance)

    for flows in attempts():
        chances = np.maximum(flows, 0) / outflow
        chances /= chances.sum()
        if np.abs(balance @ flows).sum() < 1e-9 and _conserves_calls(rates, states, chances):
            return chances
    raise InputError(f"the rates are too far apart to solve the Markov chain accurately; {_ADVICE}")


def _conserves_calls(rates: Rates, states: Array, chances: Array) -> bool:
    """A slow class could be wrong without showing in the residual, so each is checked alone."""
    entering = rates.arrival * (chances @ ~rates.blocked(states))
    leaving = chances @ (rates.completing(states) + rates.reneging(states))
    return np.allclose(entering, leaving, rtol=1e-6, atol=0)


def _factorised(balance: Any) -> Array:
    """Inverse iteration. Unlike fixing one state's flow, it cannot overflow."""
    flows = np.ones(balance.shape[0])
    shifted = sparse.csc_array(balance + 1e-13 * sparse.eye_array(len(flows)))
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    for _ in range(30):
        earlier, flows = flows, factors.solve(flows)
        flows /= flows.sum()
        if np.allclose(flows, earlier, rtol=1e-12, atol=1e-100):
            break
    return flows


def _iterated(balance: Any, guess: Array) -> Array:
    """A Krylov method, preconditioned by Gauss–Seidel sweeps up and down."""
    lower, upper = (
        splu(part(balance, format="csc"), "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
        for part in (sparse.tril, sparse.triu)
    )
    rows = balance.tocsr()
    sweeps = LinearOperator(rows.shape, lambda x: upper.solve(lower.solve(x)), dtype=float)
    # The added term makes the solution unique, with flows that add up to 1.
    system = LinearOperator(rows.shape, lambda x: rows @ x + guess * x.sum(), dtype=float)
    return gcrotmk(system, guess, guess, rtol=1e-13, maxiter=60, M=sweeps)[0]
