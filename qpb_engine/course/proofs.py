"""From a suspicion of infeasibility or unboundedness to a proof, or back to work."""

from __future__ import annotations

from qpb_engine.course.state import Solver, Stage, count_iteration, enter, finish, gives_out, note_progress
from qpb_engine.course.verdict import (
    AIM,
    examine,
    find_ray,
    is_feasible,
    keep_provisionally,
    new_proof,
    prove_infeasible,
    prove_unbounded,
)
from qpb_engine.jit import Floats, builder, floats, kernel
from qpb_engine.linalg.kkt import KKT, solve, use_hessian
from qpb_engine.linalg.matrix import empty_rows
from qpb_engine.linalg.vectors import INFINITY, add_multiple, dot, fill, largest
from qpb_engine.methods.iterate import Iterate
from qpb_engine.methods.path_following import Path, begin_path, follow, new_path
from qpb_engine.methods.starting_point import start_from_origin
from qpb_engine.qp import QP, Point
from qpb_engine.result import Status

# An iterate that has grown by this factor suggests a ray.
DIVERGED = 1e6
# Feasibility is doubted when the multipliers rule out all points of this many times the iterate's size.
EXCLUDED_SIZE = 100.0
# A rate of change below this share of the largest is taken for no change.
SIDEWAYS = 1e-3
INVERSE_ITERATIONS = 3
# The weight of |d|² and of g'd beside d'Hd in the search for a ray, whose curvature is then RIDGE².
RIDGE = 1e-9

# The auxiliary problems are solved to rounding error, since a proof is checked entry by entry.
ELASTIC_AIM = 1e-13
# A violation this small, relative to the start, is none; a gap this small, relative to it, is closed.
ELASTIC_TOLERANCE = 1e-9
PATIENCE = 15
PATIENCE_WITH_PROOF = 4
MOST_ELASTIC_ITERATIONS = 300


@kernel
def looks_infeasible(path: Path) -> bool:
    qp, point = path.qp, path.it.point
    if point.primal_error < ELASTIC_AIM:
        return False
    margin = leak = 0.0
    for k in range(qp.n + qp.m):
        if point.u[k] != 0.0:
            margin += point.u[k] * (qp.lower[k] if point.u[k] > 0.0 else qp.upper[k])
    for j in range(qp.n):
        leak += abs(point.gradient[j] - point.imbalance[j]) * (qp.unit_length + abs(point.v[j]))
    return margin > EXCLUDED_SIZE * leak


@builder
def path_without_objective(solver: Solver, elasticity: float) -> Path:
    qp = solver.reduction.reduced
    no_hessian = empty_rows(qp.n, qp.n, 0)
    bare = QP(
        qp.n, qp.m, no_hessian, qp.A, floats(qp.n), qp.lower, qp.upper, elasticity, unit_length=qp.unit_length
    )
    return new_path(bare, solver.reduction.inequalities)


@builder
def _need_proof(solver: Solver) -> None:
    if not solver.proof_started:
        solver.proof, solver.proof_started = new_proof(solver.reduction), True


@builder
def doubt_feasibility(solver: Solver) -> None:
    _need_proof(solver)
    solver.elastic, solver.resume = path_without_objective(solver, 1.0), solver.stage
    enter(solver, Stage.FEASIBILITY.value)


@kernel
def follow_to_least_violation(solver: Solver) -> None:
    """Minimise |c - Ax|² within the bounds. At the solution y = c - Ax is zero, or a Farkas vector."""
    path, kkt = solver.elastic, solver.space.kkt
    it, qp = path.it, path.qp
    use_hessian(kkt, False)
    if not solver.elastic_started:
        solver.elastic_started = True
        start_from_origin(qp, it, kkt, path.direction.step)
        begin_path(path)
        return
    # However small the violation is, it is the scale of this problem.
    qp.unit_gradient = largest(it.point.u[qp.n :]) + 1e-100
    qp.unit_objective = qp.unit_gradient * qp.unit_gradient
    moved = follow(path, kkt, ELASTIC_AIM, False)
    if moved or gives_out(solver):
        count_iteration(solver)
        _review_violation(solver, path, moved)


@kernel
def _review_violation(solver: Solver, path: Path, moved: bool) -> None:
    judge, proof, it = solver.judge, solver.proof, path.it
    y, gap = it.point.u[path.qp.n :], it.mu * len(it.s)
    note_progress(solver.progress, it, 0.0)
    patience = PATIENCE_WITH_PROOF if proof.margin > 0.0 else PATIENCE
    stalled = not moved or solver.progress.idle >= patience or path.iterations > MOST_ELASTIC_ITERATIONS
    stalled |= not ELASTIC_AIM**3 < gap + it.residual + it.point.stationarity < INFINITY
    keep_provisionally(judge, it.point)
    if gap < dot(y, y):
        prove_infeasible(judge, proof, it.point)
    vanished = largest(y) + it.residual <= ELASTIC_TOLERANCE * path.first_size
    least = gap < ELASTIC_TOLERANCE * dot(y, y) and it.residual < SIDEWAYS * largest(y)
    crossed = solver.reduction.presolve.crossed >= 0
    if (crossed and vanished) or ((crossed or proof.margin > 0.0) and (least or stalled)):
        examine(judge, it.point if gap < INFINITY else judge.best)
        finish(solver, Status.INFEASIBLE.value)
    elif stalled or (vanished and is_feasible(judge, it.point, AIM)):
        solver.feasibility_settled = True
        if solver.has_ray and prove_unbounded(judge, proof, it.point, 1.0):
            finish(solver, Status.UNBOUNDED.value)
        else:
            enter(solver, solver.resume)


@kernel
def heads_away(qp: QP, it: Iterate, dv: Floats) -> bool:
    """Whether a step is long, and hardly approaches any bound."""
    length = largest(dv[: qp.n])
    if length < 10.0 * qp.unit_length or it.point.dual_error < ELASTIC_AIM:
        return False
    for k in range(len(it.s)):
        if it.sign[k] * dv[it.position[k]] < -SIDEWAYS * length:
            return False
    return True


@kernel
def suspect_ray(solver: Solver, point: Point, direction: Floats, kkt: KKT) -> bool:
    """Act on a ray near `direction` if there is one, and say whether that changed the stage."""
    _need_proof(solver)
    found = find_ray(solver.judge, solver.proof, point, direction) or _purify(solver, point, direction, kkt)
    return found and _act_on_ray(solver, point)


@kernel
def _act_on_ray(solver: Solver, point: Point) -> bool:
    judge, proof = solver.judge, solver.proof
    solver.has_ray = True
    if not solver.feasibility_settled:
        doubt_feasibility(solver)
        return True
    # The feasibility problem's point is of modest size. Far out, a small relative violation means less.
    modest = solver.elastic.it.point
    if prove_unbounded(judge, proof, modest, 1.0) or prove_unbounded(judge, proof, point, AIM):
        finish(solver, Status.UNBOUNDED.value)
        return True
    return False


@kernel
def _purify(solver: Solver, point: Point, direction: Floats, kkt: KKT) -> bool:
    """Inverse iteration, as the factored matrix is nearly singular along a flat ray."""
    step, n = kkt.correction, kkt.A.columns
    for _ in range(INVERSE_ITERATIONS):
        fill(step.force, 0.0)
        fill(step.gap, 0.0)
        add_multiple(step.force, 1.0 / largest(direction[:n]), direction[:n])
        solve(kkt, step)
        add_multiple(step.gap, kkt.delta, step.dy)  # takes back what δ let the rows give way
        solve(kkt, step)
        direction = step.dv
        if find_ray(solver.judge, solver.proof, point, direction):
            return True
    return False


@builder
def seek_ray(solver: Solver, point: Point) -> None:
    """For iterates that diverge without settling on a direction: project on those that keep every bound.

    With a convex H, -g is projected on the ones that H all but ignores. Otherwise x itself is.
    """
    _need_proof(solver)
    qp, convex = solver.reduction.reduced, solver.space.convex
    H, pull = qp.H if convex else empty_rows(qp.n, qp.n, 0), qp.g if convex else point.v[: qp.n]
    cone = QP(qp.n, qp.m, H, qp.A, floats(qp.n), floats(qp.n + qp.m), floats(qp.n + qp.m))
    cone.ridge = cone.unit_gradient = cone.unit_objective = RIDGE if convex else 1.0
    add_multiple(cone.g, (RIDGE if convex else -1.0) / max(largest(pull), RIDGE), pull)
    for k in range(qp.n + qp.m):
        cone.lower[k] = 0.0 if qp.lower[k] > -INFINITY else -INFINITY
        cone.upper[k] = 0.0 if qp.upper[k] < INFINITY else INFINITY
    path = solver.recession = new_path(cone, solver.reduction.inequalities)
    use_hessian(solver.space.kkt, convex)
    start_from_origin(cone, path.it, solver.space.kkt, path.direction.step)
    begin_path(path)
    solver.recession_started, solver.diverged, solver.resume = True, point, solver.stage
    enter(solver, Stage.RECESSION.value)


@kernel
def follow_to_ray(solver: Solver) -> None:
    """The projection is a ray, or zero."""
    path, kkt, d = solver.recession, solver.space.kkt, solver.recession.it.point.v
    moved = follow(path, kkt, ELASTIC_AIM, False)
    if not moved and not gives_out(solver):
        return
    count_iteration(solver)
    note_progress(solver.progress, path.it, ELASTIC_AIM)
    found = find_ray(solver.judge, solver.proof, solver.diverged, d)
    hopeful = moved and largest(d) > RIDGE
    if found or not hopeful or solver.progress.idle >= PATIENCE_WITH_PROOF:
        enter(solver, solver.resume)
        if found or (hopeful and _purify(solver, solver.diverged, d, kkt)):
            _act_on_ray(solver, solver.diverged)
