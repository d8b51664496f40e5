"""Iterative refinement on a face, until each entry of (x, y) is the double nearest to its true value.

The point and its residuals are kept in doubled precision, so the corrections go on shrinking far below
the rounding of x. The last two give an estimate of the error that is left. Refinement ends when no error
of that size could change an entry's rounding, or when it gains no more.
"""

from __future__ import annotations

from qpb_engine.core.certify.accuracy import (
    Residuals,
    find_least_sizes,
    find_residuals,
    gradient_error,
    load_point,
    multiplier_error,
)
from qpb_engine.core.certify.tolerances import EXACT, ROUNDING
from qpb_engine.core.linalg.doubled.arithmetic import at, negated, plus, put
from qpb_engine.core.linalg.kkt.system import KKT, solve
from qpb_engine.core.linalg.matrix import diagonal_entry
from qpb_engine.core.linalg.vectors import INFINITY, clip, copy, largest
from qpb_engine.core.methods.active_set.polish import FREE, USEFUL_CONTRACTION, Face, limit_held
from qpb_engine.core.qp import QP, Point
from qpb_engine.jit import Floats, Indices, builder, floats, is_set, kernel, unfused

MOST_PASSES = 30
# The error left is taken to be this many times what the rate of convergence predicts, and that rate
# to be no better than the second.
SAFETY, BEST_RATE = 100.0, 1e-8
# An entry that cannot be told from zero is taken for zero once the error is this far below the vector.
# The second is the precision of a doubled sum, with room for its conditioning.
ZERO, DOUBLED_ROUNDING = 1e-20, 1e-29
# A correction below this share of the vector can do no harm.
NEGLIGIBLE = 1e-12


@kernel
def refine_on_face(qp: QP, face: Face, kkt: KKT, patience: float = INFINITY) -> float:
    """Refine the face's point, with the face factored. Return the error left in x, relatively.

    It gives up early on seeing that it would need more passes than its `patience`.
    """
    n, step, residuals, point = qp.n, face.step, face.residuals, face.residuals.point
    load_point(qp, face.point, residuals)
    for j in range(n):
        if face.held[j] != FREE:
            put(point, j, limit_held(qp, residuals, face.held, j))
    x_change = y_change = x_error = y_error = x_size = INFINITY
    stale = False
    for passes in range(MOST_PASSES):
        find_residuals(qp, residuals, every_row=False)
        if passes == 0:
            find_least_sizes(qp, residuals)
        _write_right_hand_side(qp, face)
        solve(kkt, step)
        _keep_to_face(qp, face)
        x_size = residuals.length + largest(point.high[:n])
        y_size = residuals.gradient + largest(point.high[n:])
        x_last, y_last, x_change, y_change = x_change, y_change, largest(step.dv[:n]), largest(step.dy)
        x_gains, y_gains = x_change < USEFUL_CONTRACTION * x_last, y_change < USEFUL_CONTRACTION * y_last
        x_error, y_error = error_left(x_change, x_last, x_size), error_left(y_change, y_last, y_size)
        large = x_change > NEGLIGIBLE * x_size or y_change > NEGLIGIBLE * y_size
        stale = large and (x_gains or y_gains)
        if large and not stale:
            break
        add_correction(point.high, point.low, step.dv[:n])
        add_correction(point.high[n:], point.low[n:], step.dy)
        far = x_gains and x_change > NEGLIGIBLE * x_size
        if far and x_change * (x_change / x_last) ** patience > ZERO * x_size:
            break
        # If y drifts, the rows disagree by rounding, and no digits of x below that mean anything.
        # Its second correction may only undo the rounding of the first.
        drifts = passes > 1 and large and not y_gains
        x_done = (
            not x_gains
            or (drifts and x_error <= ZERO * x_size)
            or is_determined(point.high[:n], point.low, x_error, x_size)
        )
        if x_done and (not y_gains or is_determined(point.high[n:], point.low[n:], y_error, y_size)):
            break
    if stale:  # the sums, from which z is taken
        find_residuals(qp, residuals, every_row=False)
    round_off(qp, residuals, face.held, face.point, x_error, y_error)
    return min(x_error, x_change) / x_size


@kernel
def balances_objective(qp: QP, face: Face) -> bool:
    """Whether the refined (x, y), before rounding, leaves a dual residual that the objective cannot feel."""
    residuals, work = face.residuals, 0.0
    find_residuals(qp, residuals, every_row=False)
    for j in range(qp.n):
        work += abs(residuals.sums.high[j] * residuals.point.high[j]) if face.held[j] == FREE else 0.0
    return work <= EXACT * face.point.objective_scale


@kernel
def error_left(change: float, last: float, size: float) -> float:
    """A bound on the error of a vector of this size, after corrections of `last` and then `change`."""
    rate = clip(change / last, BEST_RATE, 1.0) if 0.0 < last < INFINITY else 1.0
    return min(SAFETY * rate, 1.0 / USEFUL_CONTRACTION) * change + DOUBLED_ROUNDING * size


@unfused
def is_determined(high: Floats, low: Floats, error: float, size: float) -> bool:
    """Whether each entry rounds to the same double wherever it lies within the error, or is a sure zero."""
    doubtful, zero = 0, error if error <= ZERO * size else -1.0
    for k in range(len(high)):
        rounds_alike = (high[k] + (low[k] + error) == high[k]) & (high[k] + (low[k] - error) == high[k])
        doubtful += not (rounds_alike | (abs(high[k]) <= zero))
    return doubtful == 0


@kernel
def _write_right_hand_side(qp: QP, face: Face) -> None:
    step, residuals = face.step, face.residuals
    for j in range(qp.n):
        step.dual_rhs[j] = -residuals.sums.high[j] if face.held[j] == FREE else 0.0
    for k in range(qp.n, qp.n + qp.m):
        miss = plus(limit_held(qp, residuals, face.held, k), negated(at(residuals.sums, k)))
        step.primal_rhs[k - qp.n] = 0.0 if face.held[k] == FREE else miss[0]


@kernel
def _keep_to_face(qp: QP, face: Face) -> None:
    for j in range(qp.n):
        face.step.dv[j] = face.step.dv[j] if face.held[j] == FREE else 0.0
    for i in range(qp.m):
        face.step.dy[i] = 0.0 if face.held[qp.n + i] == FREE else face.step.dy[i]


@unfused
def add_correction(high: Floats, low: Floats, correction: Floats) -> None:
    for k in range(len(correction)):
        high[k], low[k] = plus((high[k], low[k]), (correction[k], 0.0))


@builder
def round_off(
    qp: QP, residuals: Residuals, held: Indices, point: Point, x_error: float, y_error: float
) -> None:
    """Round the doubled (x, y) into `point`, within its bounds and signs, and give it the z that it needs.

    An entry within its error of zero becomes zero, unless that would raise some equation's error.
    """
    if is_set(residuals.remainders):  # otherwise there is no elimination to undo
        point.rest = floats(qp.n + qp.m)
        copy(residuals.point.low, point.rest)
    for k in range(qp.n + qp.m):
        value = residuals.point.high[k]
        if k < qp.n:
            if 0.0 < abs(value) <= min(x_error, ROUNDING * residuals.length):
                pull = diagonal_entry(qp.H, k) * value
                unnoticed = qp.g[k] == 0.0 and abs(pull) <= ROUNDING * residuals.gradient
                value = 0.0 if unnoticed or gradient_error(qp, residuals, k, pull) <= ROUNDING else value
            point.v[k], value = clip(value, qp.lower[k], qp.upper[k]), residuals.sums.high[k]
            idle = abs(value) <= ROUNDING * residuals.terms[k]
        else:
            idle = 0.0 < abs(value) <= y_error and multiplier_error(qp, residuals, k, value) <= ROUNDING
        wrong_sign = qp.lower[k] < qp.upper[k] and held[k] * value > 0.0
        point.u[k] = 0.0 if held[k] == FREE or idle or wrong_sign else value
