"""What a solver claims, and whether the claim holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.optimality import is_saddle, kkt_error
from benchmarks.problem import Problem, Vector
from benchmarks.report import Figures

SOLVED, SHARP, FALSE = 1e-6, 1e-9, 1e-4  # limits on the relative KKT error
SAME_OBJECTIVE = 1e-5  # relative


class Answer(NamedTuple):
    claim: str  # "optimal", "infeasible", "unbounded" or "stopped"
    x: Vector
    y: Vector  # Hx + f + A'y + z = 0
    z: Vector
    iterations: int


Call = Callable[[], Answer]


def judge(p: Problem, answer: Answer) -> Figures:
    row: Figures = {"claim": answer.claim, "iterations": int(answer.iterations)}
    if answer.claim != "optimal":
        right = answer.claim == p.expect
        return row | {"solved": right, "sharp": right, "false": not right and answer.claim != "stopped"}
    error = kkt_error(p, answer.x, answer.y, answer.z)
    saddle = error < FALSE and not p.convex and is_saddle(p, answer.x)
    sound = p.expect == "optimal" and not saddle
    return row | {
        "error": error,
        "saddle": saddle,
        "objective": p.objective(answer.x),
        "known": p.known_minimum,
        "solved": sound and error <= SOLVED,
        "sharp": sound and error <= SHARP,
        "false": not sound or error > FALSE,
    }
