"""Finishing a least-squares solve with a few active-set steps.

A small KKT error says little about x when C is ill-conditioned: at a condition number of 1e7, points
that differ in the first digit all meet a tolerance of 1e-9. So the engine's answer starts a primal
active-set method whose subproblems keep C's conditioning, and whose answer is kept only if it checks.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qpb_engine.arguments.views import to_dense, to_operator
from qpb_engine.control import Control
from qpb_engine.jit import Floats
from qpb_engine.least_squares.face import minimise_on_face
from qpb_engine.problem import Matrix, Problem
from qpb_engine.result import Result, Status

_MOST_FACES = 40  # each costs a factorisation, and the engine's guess is seldom more than a few away
_ALWAYS_DENSE = 200  # order of the augmented system
_DENSE_SHARE = 0.1
_MOST_SPARSE_ENTRIES = 2e7  # in its factor: SuperLU can be neither interrupted nor refused memory
_ROUNDING = 100 * np.finfo(float).eps


@dataclass(frozen=True)
class _Scaled:
    """The problem in units that give C's columns and A's rows unit length.

    Limits, multipliers and sides list the variables' bounds, then the rows.
    """

    C: Any
    d: Floats
    A: Any
    lower: Floats
    upper: Floats
    unit: Floats
    """What each variable or row is divided by."""

    def values(self, x: Floats) -> Floats:
        return np.concatenate([x, self.A @ x])

    def rounding(self, x: Floats) -> Floats:
        """The error in `values` that rounding accounts for."""
        return _ROUNDING * np.concatenate([np.zeros(len(x)), abs(self.A) @ np.abs(x)])


def refined(C: Matrix, d: Floats, constraints: Problem, control: Control, result: Result) -> Result:
    """The result with a better x and multipliers, or as it came."""
    if result.status not in (Status.OPTIMAL, Status.ACCEPTABLE, Status.STALLED):
        return result
    operators = _operators(C, constraints.A, result.factor_entries)
    if operators is None:
        return result
    deadline = time.process_time() + control.cpu_time_limit - result.cpu_time
    with np.errstate(all="ignore"):  # a failure shows as NaN, which no check passes
        problem = _scaled(*operators, d, constraints, control.infinity)
        for x, multipliers, sides in reversed(_descend(problem, result, deadline)):
            candidate = _as_result(problem, x, multipliers, sides, constraints, result)
            if _meets(candidate, control):
                return candidate
    return result


def _operators(C: Matrix, A: Matrix, factor_entries: int) -> tuple[Any, Any] | None:
    order = C.rows + C.columns + A.rows
    if order <= _ALWAYS_DENSE or 2 * (len(C.values) + len(A.values)) >= _DENSE_SHARE * order**2:
        return to_dense(C), to_dense(A)
    sparse_C, sparse_A = (scipy.sparse.csr_array(to_operator(matrix)) for matrix in (C, A))
    # With row pivoting, a line of the matrix can fill a square block of its own length.
    both = scipy.sparse.vstack([sparse_C, sparse_A], format="csr")
    longest = max(np.diff(both.indptr).max(), np.bincount(both.indices, minlength=1).max())
    affordable = float(longest) ** 2 + 10 * factor_entries <= _MOST_SPARSE_ENTRIES
    return (sparse_C, sparse_A) if affordable else None


def _scaled(C: Any, A: Any, d: Floats, constraints: Problem, infinity: float) -> _Scaled:
    column_unit = 1 / _lengths(C, axis=0)
    C, A = C * column_unit, A * column_unit
    row_unit = _lengths(A, axis=1)
    A = A * (1 / row_unit)[:, None]
    if not isinstance(C, np.ndarray):
        C, A = C.tocsc(), A.tocsr()
    unit = np.concatenate([column_unit, row_unit])
    lower = np.concatenate([constraints.x_l, constraints.c_l])
    upper = np.concatenate([constraints.x_u, constraints.c_u])
    lower, upper = np.where(lower > -infinity, lower, -np.inf), np.where(upper < infinity, upper, np.inf)
    return _Scaled(C, d, A, lower / unit, upper / unit, unit)


def _lengths(matrix: Any, axis: int) -> Floats:
    lengths = np.sqrt((matrix * matrix).sum(axis=axis))
    return np.where(lengths > 0, lengths, 1.0)


def _descend(
    problem: _Scaled, start: Result, deadline: float
) -> list[tuple[Floats, Floats, NDArray[np.int32]]]:
    """The feasible minimisers of the faces visited, each with its multipliers and its active sides."""
    n = len(start.x)
    x, y = start.x / problem.unit[:n], start.y * problem.unit[n:]
    is_equality = problem.lower == problem.upper
    sides = np.where(is_equality, -1, np.concatenate([start.x_status, start.c_status])).astype(np.int32)
    minimisers = []
    seen: set[bytes] = set()
    # A face comes up again only when rounding decides the sign of a multiplier.
    while sides.tobytes() not in seen and len(seen) < _MOST_FACES and time.process_time() < deadline:
        seen.add(sides.tobytes())
        target, multipliers = _face_minimiser(problem, sides, x, y)
        if not np.isfinite(target).all():
            break
        length, blocking = _longest_step(problem, sides, x, target)
        if blocking.any():
            x, sides = x + length * (target - x), sides + blocking
            continue
        x, y = target, multipliers[n:]
        pulling_away = (multipliers * sides > 0) & ~is_equality
        minimisers.append((x, np.where(pulling_away, 0.0, multipliers), sides))
        sides = np.where(pulling_away, 0, sides).astype(np.int32)
    return minimisers


def _face_minimiser(
    problem: _Scaled, sides: NDArray[np.int32], x: Floats, y: Floats
) -> tuple[Floats, Floats]:
    n = len(x)
    limits = np.where(sides < 0, problem.lower, problem.upper)
    free, rows = np.flatnonzero(sides[:n] == 0), np.flatnonzero(sides[n:])
    target = np.where(sides[:n] == 0, 0.0, limits[:n])
    active = problem.A[rows]
    row_multipliers = np.zeros(len(y))
    r, target[free], row_multipliers[rows] = minimise_on_face(
        problem.C[:, free],
        problem.d - problem.C @ target,
        active[:, free],
        limits[n:][rows] - active @ target,
        x[free],
        y[rows],
    )
    z = -(problem.C.T @ r) - problem.A.T @ row_multipliers
    z[free] = 0
    return target, np.concatenate([z, row_multipliers])


def _longest_step(
    problem: _Scaled, sides: NDArray[np.int32], x: Floats, target: Floats
) -> tuple[float, NDArray[np.int32]]:
    """How far towards `target` the inactive limits allow, and the sides of those that end the step."""
    here, there, slack = problem.values(x), problem.values(target), problem.rounding(target)
    crossed = ((there > problem.upper + slack).astype(np.int32) - (there < problem.lower - slack)) * (
        sides == 0
    )
    room = np.maximum(np.where(crossed < 0, here - problem.lower, problem.upper - here), 0)
    lengths = np.where(crossed != 0, room / np.maximum(np.abs(there - here), room + slack), np.inf)
    length = float(lengths.min())
    return length, (crossed * (lengths <= length)).astype(np.int32)


def _as_result(
    problem: _Scaled,
    scaled_x: Floats,
    scaled_multipliers: Floats,
    sides: NDArray[np.int32],
    constraints: Problem,
    earlier: Result,
) -> Result:
    """Measured afresh in the caller's units, with the errors of the QP in C'C and -C'd."""
    n, unit, A = len(scaled_x), problem.unit, to_operator(constraints.A)
    x = np.clip(scaled_x * unit[:n], constraints.x_l, constraints.x_u)
    x = np.select([sides[:n] < 0, sides[:n] > 0], [constraints.x_l, constraints.x_u], x)
    z, y = np.split(scaled_multipliers / unit, [n])
    c = A @ x
    excess = np.maximum(np.maximum(constraints.c_l - c, c - constraints.c_u), 0)
    gaps = np.abs(np.select([y > 0, y < 0], [c - constraints.c_l, c - constraints.c_u], 0.0))
    row_size = np.maximum(abs(A) @ np.abs(x), np.finfo(float).tiny)
    terms = (problem.C.T @ (problem.C @ (x / unit[:n])), -(problem.C.T @ problem.d))
    terms_in_units = np.array([terms[0] / unit[:n], terms[1] / unit[:n], -(A.T @ y), -z])
    stationarity = float(np.abs(terms_in_units.sum(axis=0)).max())
    return replace(
        earlier,
        status=Status.OPTIMAL,
        x=x,
        c=c,
        y=y,
        z=z,
        x_status=sides[:n],
        c_status=sides[n:],
        violation=float(excess.max(initial=0)),
        stationarity=stationarity,
        complementarity=float(np.abs(y) @ gaps),
        primal_error=float((excess / row_size).max(initial=0)),
        dual_error=stationarity / max(float(np.abs(terms_in_units).max()), np.finfo(float).tiny),
        complementarity_error=float((gaps / row_size).max(initial=0)),
    )


def _meets(result: Result, control: Control) -> bool:
    return (
        result.primal_error <= (control.primal_tolerance or control.tolerance)
        and result.dual_error <= (control.dual_tolerance or control.tolerance)
        and result.complementarity_error <= (control.complementarity_tolerance or control.tolerance)
    )
