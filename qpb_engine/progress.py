"""What a callback is shown while a solve is under way."""

from __future__ import annotations

from math import inf
from typing import Literal, NamedTuple

from qpb_engine.jit import Floats


class Iteration(NamedTuple):
    """What a callback is shown after each iteration.

    Attributes
    ----------
    number : int
        Iterations so far, over all phases.
    phase : str
        "path-following", "iterative", "interior", "trust-region" or "active-set"; or "feasibility",
        while a proof of infeasibility is sought.
    x : ndarray
        The current point, which need not be feasible.
    objective : float
        The objective there.
    primal_error, dual_error, complementarity_error : float
        The relative errors, as in `Result`.
    barrier, step_length, radius : float
        The barrier parameter, the length of the last step, and the trust region's radius.

    Examples
    --------
    >>> from qpb_engine import solve
    >>> def stop_at_once(step):
    ...     return step.number >= 1
    >>> H = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    >>> solve(H, [1, -2, 3], A=[1, 1, 1], c_l=1, x_l=0, callback=stop_at_once).status.name
    'STOPPED'
    """

    number: int
    phase: Literal["path-following", "feasibility", "interior", "trust-region", "active-set", "iterative"]
    x: Floats
    objective: float
    primal_error: float
    dual_error: float
    complementarity_error: float
    barrier: float
    step_length: float
    radius: float


class Progress(NamedTuple):
    """What a callback is shown during a search, in place of an `Iteration`, every few milliseconds.

    Attributes
    ----------
    number : int
        The same as `nodes`, so that one callback can serve both kinds of solve.
    phase : str
        Always "branch-and-bound".
    x : ndarray
        The best feasible point so far, or NaN until there is one.
    objective : float
        Its value, or infinity.
    lower_bound : float
        No feasible point has a lower value.
    gap : float
        `objective - lower_bound`, over the objective's magnitude.
    nodes, open_nodes : int
        How many have been visited, and how many are waiting.

    Examples
    --------
    >>> from qpb_engine import solve
    >>> seen = []
    >>> result = solve([[2]], [-5.2], integer=True, callback=seen.append)
    >>> print(seen[-1].x, seen[-1].open_nodes)
    [3.] 0
    """

    number: int
    phase: Literal["branch-and-bound"]
    x: Floats
    objective: float
    lower_bound: float
    gap: float
    nodes: int
    open_nodes: int


def relative_gap(objective: float, lower_bound: float) -> float:
    if lower_bound >= objective:
        return 0.0
    return (objective - lower_bound) / abs(objective) if 0 < abs(objective) < inf else inf
