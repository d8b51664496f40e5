"""Polishing: guess the active set, solve the equality problem on that face, and mend the guess.

The solve starts from the interior point and is proximal, so where x or y is not unique it takes the
nearest one. Distance is weighted by the barrier's curvature, so that small slacks and multipliers move
least and keep their signs (Mehrotra and Ye 1993). A wrong guess is revised as in a primal-dual
active-set method.
"""

from __future__ import annotations

from qpb_engine.core.certify.accuracy import (
    Residuals,
    distance_error,
    gradient_error,
    limit_of,
    measure_point,
    multiplier_error,
)
from qpb_engine.core.certify.tolerances import EXACT
from qpb_engine.core.linalg.doubled.arithmetic import Pair
from qpb_engine.core.linalg.kkt.system import HELD, KKT, Step, factorise, solve
from qpb_engine.core.linalg.matrix import diagonal_entry, magnitude_of_row
from qpb_engine.core.linalg.vectors import INFINITY, dot, fill, largest, rescale
from qpb_engine.core.methods.interior.iterate import Iterate, write_theta
from qpb_engine.core.qp import QP, Point, copy_point, evaluate, new_point
from qpb_engine.jit import Flags, Floats, Indices, builder, floats, indices, kernel, larger, record, smaller

AT_LOWER, FREE, AT_UPPER = -1, 0, 1
MOST_PASSES = 8
# From this residual on, refinement in doubled precision takes over.
ROUGH = 1e-10
# A pass that cuts the error by less than this factor has reached the accuracy of the factor or of the
# regularisation.
USEFUL_CONTRACTION = 0.3
# The barrier's weights are scaled by the first and capped at the second, so that refinement is quick.
SOFTENING, MOST_WEIGHT = 1e-4, 1e-6
# A sparse factor eliminates a linear variable first, and with ρ alone for a pivot it would swamp its rows.
LINEAR_PULL = 1e-8
FINEST_WEIGHT = 1e-15  # ρ and δ are lowered only while they are above this
# A multiplier below this share of the gradient cannot be told from zero.
ZERO_MULTIPLIER = 1e-9


@record
class Face:
    held: Indices  # by entry of v; an equality counts as AT_LOWER
    point: Point
    step: Step
    residuals: Residuals
    # Proximal weights by entry, on top of ρ and δ: of a free variable, and of a held entry's multiplier.
    pull: Floats
    give: Floats
    rho: float = 0.0
    delta: float = 0.0
    residual: float = 0.0  # of the equality problem, relative


@builder
def new_face(qp: QP, step: Step, residuals: Residuals) -> Face:
    size = qp.n + qp.m
    return Face(indices(size), new_point(qp.n, qp.m), step, residuals, floats(size), floats(size))


@kernel
def face_of_iterate(face: Face, it: Iterate, active: Flags) -> None:
    copy_point(it.point, face.point)
    _weigh_evenly(face)
    for k in range(len(face.held)):
        face.held[k] = FREE if k < it.first_equality else AT_LOWER
    for side in range(len(active)):
        k = it.position[side]
        # Of two sides that both look active, the one with the larger multiplier is.
        if active[side] and (face.held[k] == FREE or it.point.u[k] < 0.0):
            face.held[k] = AT_LOWER if side < it.lower_sides else AT_UPPER


@kernel
def face_of_point(qp: QP, face: Face, touching: float) -> None:
    """Hold the bounds that `face.point` is relatively `touching`, or presses on harder than it is distant."""
    v, u = face.point.v, face.point.u
    _weigh_evenly(face)
    for k in range(len(v)):
        near = touching * (qp.unit_length + abs(v[k]))
        if qp.lower[k] == qp.upper[k] or (u[k] >= 0.0 and v[k] - qp.lower[k] < max(near, u[k])):
            face.held[k] = AT_LOWER
        else:
            face.held[k] = AT_UPPER if u[k] <= 0.0 and qp.upper[k] - v[k] < max(near, -u[k]) else FREE


@kernel
def _weigh_evenly(face: Face) -> None:
    fill(face.pull, 0.0)
    fill(face.give, 0.0)


@kernel
def weigh_as_barrier(qp: QP, face: Face, it: Iterate) -> None:
    write_theta(it, face.pull)
    for k in range(qp.n + qp.m):
        theta = face.pull[k]
        face.pull[k] = smaller(SOFTENING * theta, MOST_WEIGHT) if k < qp.n else 0.0
        if k < qp.n and diagonal_entry(qp.H, k) == 0.0:
            face.pull[k] += LINEAR_PULL
        face.give[k] = smaller(SOFTENING / theta, MOST_WEIGHT)


@kernel
def loosen_proximal_terms(qp: QP, face: Face, kkt: KKT, tolerance: float) -> bool:
    """Lower the weights that keep the face's equations from meeting the tolerance. False if all do."""
    rows, gradient = _lower_delta(qp, face, tolerance), _lower_rho(qp, face, tolerance)
    kkt.holds_face &= not (rows or gradient)
    return rows or gradient


@kernel
def _lower_rho(qp: QP, face: Face, tolerance: float) -> bool:
    residuals = face.residuals
    for j in range(qp.n if face.rho > FINEST_WEIGHT else 0):
        if face.held[j] == FREE and gradient_error(qp, residuals, j, residuals.sums.high[j]) > tolerance:
            face.rho *= SOFTENING
            rescale(face.pull, SOFTENING)
            return True
    return False


@kernel
def _lower_delta(qp: QP, face: Face, tolerance: float) -> bool:
    """Lower δ if held rows miss.

    Either δ has slowed them down, or dependent rows disagree by rounding. The rows share such a miss in
    proportion to their δ, so it is made to grow with their terms, beside which the miss is measured.
    """
    terms, missed = face.residuals.terms, 0.0
    for k in range(qp.n, qp.n + qp.m if face.delta > FINEST_WEIGHT else 0):
        if (
            face.held[k] != FREE
            and distance_error(qp, face.residuals, k, face.held[k] == AT_LOWER) > tolerance
        ):
            missed = max(missed, terms[k])
    for k in range(qp.n + qp.m if missed > 0.0 else 0):
        ratio = terms[k] / missed if k >= qp.n and terms[k] > missed else 0.0
        face.give[k] = SOFTENING * min(SOFTENING * ratio * ratio, 1.0)
    face.delta *= SOFTENING if missed > 0.0 else 1.0
    return missed > 0.0


@kernel
def nearest_face(qp: QP, face: Face) -> None:
    """Hold each entry of `face.point` whose distance to its bound matters less than its multiplier."""
    residuals = face.residuals
    measure_point(qp, face.point, residuals)
    evaluate(qp, face.point)
    for j in range(qp.n):  # where Hx cancels, a multiplier far below its terms still matters
        residuals.terms[j] -= larger(
            magnitude_of_row(qp.H, j, face.point.v) - abs(face.point.gradient[j]), 0.0
        )
    for k in range(qp.n + qp.m):
        u = face.point.u[k]
        place = AT_LOWER if u > 0.0 else AT_UPPER
        near = distance_error(qp, residuals, k, u > 0.0) < multiplier_error(qp, residuals, k, u)
        face.held[k] = AT_LOWER if qp.lower[k] == qp.upper[k] else place if near else FREE


@kernel
def bound_held(qp: QP, held: Indices, k: int) -> float:
    return float(qp.lower[k] if held[k] == AT_LOWER else qp.upper[k])


@kernel
def limit_held(qp: QP, residuals: Residuals, held: Indices, k: int) -> Pair:
    """The limit at which an entry is held, in doubled precision."""
    return limit_of(qp, residuals, k, held[k] == AT_LOWER)


@kernel
def factorise_face(face: Face, kkt: KKT, convex: bool) -> bool:
    """False if H curves downwards along the face. The last factor is kept if it was this face's."""
    unchanged = kkt.holds_face
    for k in range(len(face.held)):
        theta = (
            face.pull[k]
            if face.held[k] == FREE
            else 1.0 / face.give[k]
            if face.give[k] > 1.0 / HELD
            else HELD
        )
        unchanged &= kkt.theta[k] == theta
        kkt.theta[k] = theta
    kkt.holds_face = unchanged or factorise(kkt, face.rho, face.delta, convex)
    return kkt.holds_face


@kernel
def is_weak(qp: QP, face: Face, k: int) -> bool:
    """Whether entry k of a solved face is held at a bound with a zero multiplier."""
    zero = abs(face.point.u[k]) <= ZERO_MULTIPLIER * face.point.gradient_scale
    return bool(zero and face.held[k] != FREE and qp.lower[k] < qp.upper[k])


@kernel
def curves_upwards_if_weak_let_go(qp: QP, face: Face, kkt: KKT) -> bool:
    """The second-order sufficient condition, short of strictness, on a face that is solved and factored."""
    weak = 0
    for k in range(len(face.held)):
        if is_weak(qp, face, k):
            kkt.theta[k] = 0.0
            weak += 1
    return weak == 0 or factorise(kkt, face.rho, face.delta, convex=False)


@kernel
def _measure(qp: QP, face: Face) -> float:
    """Evaluate the point, give held variables the multipliers they need, and set up the next solve."""
    point, step, n = face.point, face.step, qp.n
    evaluate(qp, point)
    for j in range(n):
        free = face.held[j] == FREE
        step.dual_rhs[j] = -point.imbalance[j] if free else 0.0
        point.u[j] += 0.0 if free else point.imbalance[j]
    for i in range(qp.m):
        step.primal_rhs[i] = (
            0.0 if face.held[n + i] == FREE else bound_held(qp, face.held, n + i) - point.v[n + i]
        )
    # The point's own errors will not do: a multiplier of the wrong sign may make them infinite.
    if not abs(point.objective) + dot(point.imbalance, point.imbalance) < INFINITY:
        return INFINITY
    length = qp.unit_length + largest(point.v)
    return max(largest(step.dual_rhs) / point.gradient_scale, largest(step.primal_rhs) / length)


@kernel
def solve_on_face(qp: QP, face: Face, kkt: KKT, stop: float) -> int:
    """With the face factored, go to its stationary point; return how many entries are wrongly placed."""
    point, step, n = face.point, face.step, qp.n
    for k in range(n + qp.m):
        if face.held[k] == FREE:
            point.u[k] = 0.0
        elif k < n:
            point.v[k], point.u[k] = bound_held(qp, face.held, k), 0.0
    face.residual = _measure(qp, face)
    for passes in range(MOST_PASSES):
        if not (ROUGH if passes > 0 else EXACT) < face.residual < INFINITY:
            break
        solve(kkt, step)
        _take_step(qp, face)
        before, face.residual = face.residual, _measure(qp, face)
        if passes > 0 and face.residual > USEFUL_CONTRACTION * before:
            break
        if passes == 0 and _misplaced(qp, face, max(stop, 1e3 * face.residual), mend=False) > 0:
            break  # no use refining the wrong face
    return _misplaced(qp, face, max(0.1 * stop, face.residual), mend=True)


@kernel
def _misplaced(qp: QP, face: Face, tolerance: float, mend: bool) -> int:
    """Count the free entries beyond a bound, and the held ones that pull away from theirs."""
    v, u = face.point.v, face.point.u
    count = 0
    for k in range(len(v)):
        place = face.held[k]
        if place == FREE:
            margin = tolerance * (qp.unit_length + abs(v[k]))
            place = (
                AT_LOWER if v[k] < qp.lower[k] - margin else AT_UPPER if v[k] > qp.upper[k] + margin else FREE
            )
        elif qp.lower[k] < qp.upper[k] and place * u[k] > tolerance * face.point.gradient_scale:
            place = FREE
        count += place != face.held[k]
        if mend:
            face.held[k] = place
    return count


@kernel
def _take_step(qp: QP, face: Face) -> None:
    point, step, n = face.point, face.step, qp.n
    for j in range(n):
        point.v[j] += step.dv[j] if face.held[j] == FREE else 0.0
        point.u[j] = 0.0
    for i in range(qp.m):
        point.u[n + i] += 0.0 if face.held[n + i] == FREE else step.dy[i]
