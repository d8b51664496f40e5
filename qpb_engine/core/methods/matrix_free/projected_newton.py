"""A projected Newton method that needs only products with H, for bounds and a few rows.

Each round descends on the iterate's face by conjugate gradients, ignoring the other bounds. A gradient step
from there, projected on the feasible set, then gives the next iterate, its face and its multipliers, so a
round can take up and let go of any number of bounds. If that would raise the objective the descent is cut
short, in the limit to nothing, which leaves a projected gradient step: so the method converges.
"""

from __future__ import annotations

from qpb_engine.core.linalg.matrix import add_transposed_product, entries, multiply
from qpb_engine.core.linalg.vectors import INFINITY, add_multiple, clip, copy, dot, largest, scatter_noise
from qpb_engine.core.methods.active_set.polish import AT_LOWER, AT_UPPER, FREE
from qpb_engine.core.methods.matrix_free.face_cg import (
    FaceSystem,
    begin_descent,
    finish_descent,
    gather_face,
    new_face_system,
)
from qpb_engine.core.methods.matrix_free.projection import Projection, new_projection, project
from qpb_engine.core.qp import QP, Point, copy_point, new_point
from qpb_engine.jit import Floats, Indices, builder, floats, indices, kernel, larger, record, sweep

# By what factor a round cuts the gradient: little while the face is changing, and more each time it is not.
ROUGH, CLOSER, FIRM, TIGHTEST = 0.25, 0.1, 0.01, 1e-8
FEW_CHANGES = 1e-3
# A round aims no lower than this relative residual. Below it, only some small entries are left to mend.
FLOOR, ENOUGH_FOR_ENTRIES = 1e-17, 1e-5
# A face is gathered again for the sake of ω alone if that is out by this share of its distance from two.
STALE = 0.5
# A gradient step that goes twice as far as the minimum along it gains nothing.
OVERSHOOT = 1.5
CUT, MOST_CUTS = 0.3, 6
# A rise in the objective below this share of its terms is rounding error.
NO_RISE = 1e-13
# The chance that a direction of negative curvature goes unseen by the probe.
OVERSIGHT = 1e-6


@record
class Newton:
    qp: QP
    system: FaceSystem
    projection: Projection
    point: Point  # feasible; of its figures, only the objective is kept up
    trial: Point
    held: Indices  # by entry of v
    dx: Floats
    bend: Floats  # H dx
    length: float = 0.0  # the share of dx last taken
    changes: int = 0  # to the face, in the last round
    reduction: float = ROUGH
    error: float = INFINITY  # the gradient on the face, beside its largest terms
    work: float = 0.0  # entries visited, the projection's apart


@builder
def new_newton(qp: QP, start: Point) -> Newton:
    n, m, system = qp.n, qp.m, new_face_system(qp)
    newton = Newton(
        qp, system, new_projection(qp, system.unit), new_point(n, m), new_point(n, m),
        indices(n + m), floats(n), floats(n),
    )  # fmt: skip
    point = newton.point
    for j in range(n):
        point.v[j] = clip(start.v[j], qp.lower[j], qp.upper[j])
    multiply(qp.H, point.v, point.gradient)
    add_multiple(point.gradient, 1.0, qp.g)
    point.objective = INFINITY
    return newton


@kernel
def begin_probe(newton: Newton) -> None:
    """Begin a descent on all of H from a random gradient, which can end only if H is positive definite.

    While they meet no negative curvature, conjugate gradients never shrink the residual's part along
    it, and a random vector has a part of about 1/√n in any direction.
    """
    system, noise = newton.system, newton.trial.gradient
    gather_face(system, newton.held)
    scatter_noise(noise, 0)
    for j in range(len(noise)):
        noise[j] /= system.unit[j]
    begin_descent(system, noise, OVERSIGHT / len(noise) ** 0.5)


@kernel
def begin_round(newton: Newton, entrywise: bool) -> None:
    """Begin a descent on the face. If `entrywise`, the caller has left only part of the imbalance."""
    system = newton.system
    if newton.changes == 0:
        newton.reduction = max(min(newton.reduction * newton.reduction, FIRM), TIGHTEST)
    else:
        newton.reduction = CLOSER if newton.changes < FEW_CHANGES * system.size else ROUGH
    if newton.changes > 0 or abs(system.best_omega - system.omega) > STALE * (2.0 - system.best_omega):
        gather_face(system, newton.held)
        newton.work += (2.0 + system.rank) * cost_of_descent(newton)
    enough = ENOUGH_FOR_ENTRIES if entrywise else min(FLOOR / newton.error, FIRM)
    begin_descent(system, newton.point.imbalance, max(newton.reduction, enough))


@kernel
def cost_of_descent(newton: Newton) -> float:
    """The cost of one step of conjugate gradients, in entries visited."""
    system = newton.system
    return 2.0 * entries(system.below.others) + (7.0 + system.rank) * system.size


@kernel
def end_round(newton: Newton, descended: bool) -> bool:
    """Go to the next iterate. False if there is no feasible point, or no lower one, to be found."""
    qp, point, trial = newton.qp, newton.point, newton.trial
    if descended:
        finish_descent(newton.system, newton.dx)
        multiply(qp.H, newton.dx, newton.bend)
    newton.length = 1.0
    for cuts in range(2 * MOST_CUTS):
        if not _try_step(newton):
            return False
        if trial.objective <= point.objective + NO_RISE * trial.objective_scale:
            _accept(newton)
            return True
        newton.length = CUT * newton.length if cuts < MOST_CUTS else 0.0
    return False


@kernel
def _try_step(newton: Newton) -> bool:
    """Make the trial point, and shorten later gradient steps if H curves too much along this one."""
    qp, point, trial, projection = newton.qp, newton.point, newton.trial, newton.projection
    n, length, stride, metric = qp.n, newton.length, projection.stride, projection.metric
    x, slope = trial.v[:n], trial.imbalance
    copy_point(point, trial)
    copy(point.gradient, slope)
    add_multiple(slope, length, newton.bend)
    add_transposed_product(qp.A, -1.0, point.u[n:], slope)
    for j in range(n):
        projection.unclipped[j] = x[j] + (length * newton.dx[j] - stride * metric[j] * slope[j])
    if not project(projection, x, trial.u[n:]):
        return False
    multiply(qp.H, x, trial.gradient)
    quadratic, linear = 0.5 * dot(x, trial.gradient), dot(x, qp.g)
    trial.objective, trial.objective_scale = quadratic + linear, abs(quadratic) + abs(linear)
    trial.gradient_scale = max(largest(trial.gradient), largest(qp.g))
    add_multiple(trial.gradient, 1.0, qp.g)
    _adapt_stride(newton)
    newton.work += 2.0 * (entries(qp.H) + entries(qp.A)) + 20.0 * n
    return abs(trial.objective) < INFINITY


@sweep
def _adapt_stride(newton: Newton) -> None:
    point, trial, projection, length = newton.point, newton.trial, newton.projection, newton.length
    curvature = expected = 0.0
    for j in range(newton.qp.n):
        move = trial.v[j] - point.v[j] - length * newton.dx[j]
        curvature += move * (trial.gradient[j] - point.gradient[j] - length * newton.bend[j])
        expected += move * move / (projection.stride * projection.metric[j])
    if curvature > OVERSHOOT * expected + NO_RISE * trial.objective_scale:
        projection.stride *= expected / curvature


@sweep
def _accept(newton: Newton) -> None:
    """Make the trial point the iterate, with its face and the bounds' multipliers."""
    qp, point, trial, held, n = newton.qp, newton.point, newton.trial, newton.held, newton.qp.n
    copy_point(trial, point)
    copy(trial.gradient, point.gradient)
    copy(trial.gradient, point.imbalance)
    add_transposed_product(qp.A, -1.0, point.u[n:], point.imbalance)
    v, u, imbalance, lower, upper = point.v, point.u, point.imbalance, qp.lower, qp.upper
    metric = newton.projection.metric
    changes, residual, terms = 0, 0.0, trial.gradient_scale
    for j in range(n):
        slope = imbalance[j]
        at_lower, at_upper = (v[j] == lower[j]) & (slope >= 0.0), (v[j] == upper[j]) & (slope <= 0.0)
        place = AT_LOWER if at_lower else AT_UPPER if at_upper else FREE
        changes += place != held[j]
        held[j], u[j] = place, slope if place != FREE else 0.0
        residual, terms = larger(residual, abs(slope - u[j])), larger(terms, abs(v[j]) / metric[j])
    for k in range(n, n + qp.m):
        place = AT_LOWER if u[k] > 0.0 or lower[k] == upper[k] else AT_UPPER if u[k] < 0.0 else FREE
        changes += place != held[k]
        held[k] = place
    is_first = point.objective == INFINITY
    point.objective, newton.changes = trial.objective, n if is_first else changes
    newton.error = residual / terms if residual > 0.0 else 0.0
