"""The course of a solve, in steps of about one factorisation each.

    classify ─ convex ──→ path following ──────────────────→ polish ─→ optimal
             └ otherwise → interior point → trust region ──→ polish ─→ local search ─→ optimal

Any of these may suspect that there is no feasible point, or find a ray. The least-squares
feasibility problem then settles it, and if it finds nothing wrong the interrupted stage resumes.
"""

from __future__ import annotations

from qpb_engine.jit import Floats, builder, floats, kernel
from qpb_engine.linalg.kkt import KKT, factorise, solve, use_hessian
from qpb_engine.linalg.matrix import empty_rows
from qpb_engine.linalg.vectors import INFINITY, add_multiple, clip, copy, dot, fill, largest
from qpb_engine.methods import trust_region
from qpb_engine.methods.iterate import Iterate, refresh, relative_length
from qpb_engine.methods.local_search import follow_edge, jump_between_bounds
from qpb_engine.methods.path_following import Path, follow, new_path
from qpb_engine.methods.polish import (
    AT_LOWER,
    AT_UPPER,
    FREE,
    face_of_iterate,
    face_of_multipliers,
    factorise_face,
    settle,
    solve_on_face,
)
from qpb_engine.methods.starting_point import start_from_origin, start_near
from qpb_engine.methods.trust_region import Outcome, new_trust_region
from qpb_engine.prepare.convexity import is_convex
from qpb_engine.qp import QP, Point, copy_point, evaluate
from qpb_engine.result import Status
from qpb_engine.solver import Progress, Solver, Stage
from qpb_engine.verdict import (
    AIM,
    aim_of,
    consider,
    examine,
    examine_best,
    find_ray,
    grade,
    is_feasible,
    keep,
    new_proof,
    prove_infeasible,
    prove_unbounded,
    score_of,
)

MOST_SETBACKS = 30
MOST_MOVES = 20


@builder
def step(solver: Solver) -> None:
    stage = solver.stage
    if stage <= Stage.TRUST_REGION and solver.iterations >= solver.settings.max_iterations:
        interrupt(solver, Status.ITERATION_LIMIT.value)
    elif stage == Stage.CLASSIFY:
        _classify(solver)
    elif stage == Stage.PATH:
        _follow_to_optimum(solver)
    elif stage == Stage.FEASIBILITY:
        _follow_to_least_violation(solver)
    elif stage == Stage.INTERIOR:
        _follow_to_interior(solver)
    elif stage == Stage.TRUST_REGION:
        _trust_region_iteration(solver)
    elif stage == Stage.POLISH:
        _polish(solver)
    elif stage == Stage.SEARCH:
        _search(solver)


@kernel
def _finish(solver: Solver, status: int) -> None:
    solver.stage, solver.status = Stage.DONE.value, status


@kernel
def _finish_with_best(solver: Solver) -> None:
    status = Status.OPTIMAL.value if solver.converged else grade(solver.judge)
    examine_best(solver.judge)
    _finish(solver, status)


@kernel
def interrupt(solver: Solver, status: int) -> None:
    """End at a limit. A solution already found is still a solution."""
    if solver.stage != Stage.DONE:
        examine_best(solver.judge)
        _finish(solver, Status.OPTIMAL.value if solver.converged else status)


@kernel
def _count_iteration(solver: Solver) -> None:
    solver.iterations += 1
    solver.last_stage, solver.setbacks = solver.stage, 0


@kernel
def _gives_out(solver: Solver) -> bool:
    """Note a factorisation that led to no step, and say whether there have been too many."""
    solver.setbacks += 1
    return solver.setbacks > MOST_SETBACKS


@kernel
def _idle_iterations(progress: Progress, error: float) -> int:
    progress.idle += 1
    if error < 0.9 * progress.least:
        progress.least, progress.idle = error, 0
    return progress.idle


@kernel
def _enter(solver: Solver, stage: int) -> None:
    solver.stage, solver.setbacks, solver.finishing = stage, 0, False
    progress = solver.progress
    progress.least = progress.least_residual = progress.least_stationarity = progress.least_violation = INFINITY
    progress.idle = progress.infeasible_for = 0


@kernel
def _error_of(point: Point) -> float:
    return max(point.primal_error, point.dual_error, point.gap_error)


@builder
def _classify(solver: Solver) -> None:
    space, done, qp = solver.space, solver.reduction.presolve, solver.reduction.reduced
    use_hessian(space.kkt, True)
    if not space.convexity_known:
        space.convex, space.convexity_known = is_convex(qp.H, space.kkt), True
    _enter(solver, Stage.PATH.value if space.convex and not solver.settings.trust_region else Stage.INTERIOR.value)
    for j in range(qp.n):
        width = qp.upper[j] - qp.lower[j]
        middle = qp.lower[j] + 0.5 * width if width < 1e4 else 0.0
        space.reference[j] = space.face.point.v[j] if solver.given_x else middle
    if done.conflict or done.crossed >= 0:
        _doubt_feasibility(solver)
    elif qp.n + qp.m == 0:
        solver.converged = consider(solver.judge, space.face.point) <= 1.0
        _finish_with_best(solver)
    elif solver.warm and solver.settings.polish and solver.settings.max_iterations > 0:
        evaluate(qp, space.face.point)
        face_of_multipliers(qp, space.face)
        solver.ceiling = INFINITY
        if space.convex:
            _begin_polish(solver, 1e-10, 1e-10, 8)


# Convex problems


@builder
def _follow_to_optimum(solver: Solver) -> None:
    space, judge, knobs = solver.space, solver.judge, solver.settings.knobs
    path, kkt = space.path, space.kkt
    it, point = path.it, path.it.point
    use_hessian(kkt, True)
    if not solver.path_started:
        solver.path_started = True
        path.rho, path.delta, path.iterations = knobs[9], knobs[10], 0
        path.gap_scale = INFINITY
        if len(it.s) > 0:
            start_from_origin(path.qp, it, kkt, path.direction.step, path.trial.step.dv, knobs)
        else:
            fill(point.v, 0.0)
            fill(point.u, 0.0)
            refresh(path.qp, it)
        solver.first_size = path.qp.unit_length + largest(point.v)
        return
    if not follow(path, kkt, aim_of(solver.settings), False):
        if _gives_out(solver):
            _path_has_stalled(solver)
        return
    _count_iteration(solver)
    score, error = consider(judge, point), _error_of(point)
    if judge.best_verified:
        path.gap_scale = judge.whole.objective_scale * solver.reduction.objective_factor
    idle, progress = _idle_path(solver.progress, it, aim_of(solver.settings)), solver.progress
    progress.infeasible_for += 1
    if it.residual < 0.5 * progress.least_violation or point.primal_error < 1e-10:
        progress.least_violation, progress.infeasible_for = it.residual, 0
    if score <= AIM:
        solver.converged = solver.finishing = True
        if len(it.s) == 0 and error < 1e-12:
            _finish_with_best(solver)
        else:
            _polish_iterate(solver, path)
    elif _heads_away(path.qp, it, path.direction.step.dv) and _suspect_ray(solver, point, path.direction.step.dv, kkt):
        return
    elif largest(point.v) > 1e6 * solver.first_size and _suspect_ray(solver, point, point.v, kkt):
        return
    elif not solver.feasibility_settled and (_looks_infeasible(path) or progress.infeasible_for >= 20):
        _doubt_feasibility(solver)
    elif idle >= (4 if judge.best_score <= 1.0 else 30) or not error < INFINITY or _is_tiny_step(solver, path):
        _path_has_stalled(solver)
    elif solver.settings.polish and solver.iterations < solver.settings.max_iterations and _face_is_clear(solver, error, path.switched, len(it.s)):
        _polish_iterate(solver, path)


@kernel
def _idle_path(progress: Progress, it: Iterate, aim: float) -> int:
    """Iterations since μ or a residual that still matters last fell."""
    point = it.point
    progress.idle += 1
    if it.mu < 0.9 * progress.least and point.gap_error > 1e-2 * aim:
        progress.least, progress.idle = it.mu, 0
    if it.residual < 0.9 * progress.least_residual and point.primal_error > 1e-3 * aim:
        progress.least_residual, progress.idle = it.residual, 0
    if point.stationarity < 0.9 * progress.least_stationarity and point.dual_error > 1e-2 * aim:
        progress.least_stationarity, progress.idle = point.stationarity, 0
    return progress.idle


@kernel
def _is_tiny_step(solver: Solver, path: Path) -> bool:
    length = max(path.primal_step, path.dual_step) * relative_length(path.qp, path.it, path.direction)
    return solver.progress.idle > 0 and length < solver.settings.step_tolerance


@kernel
def _face_is_clear(solver: Solver, error: float, switched: int, sides: int) -> bool:
    knobs = solver.settings.knobs
    return error < solver.polish_below and error < knobs[38] and switched <= knobs[39] * sides


@builder
def _path_has_stalled(solver: Solver) -> None:
    solver.finishing = True
    _polish_iterate(solver, solver.space.path)


@builder
def _after_stall(solver: Solver) -> None:
    """Path following and a last polish have both failed: the trust region gets its turn."""
    if solver.converged or solver.resume != Stage.PATH or grade(solver.judge) == Status.OPTIMAL:
        _finish_with_best(solver)
    else:
        copy(solver.judge.best.v, solver.space.reference)
        solver.polish_below = INFINITY
        _enter(solver, Stage.INTERIOR.value)


# Infeasibility and unboundedness


@kernel
def _looks_infeasible(path: Path) -> bool:
    """Whether the multipliers rule out every point of up to a hundred times the iterate's size."""
    qp, point = path.qp, path.it.point
    margin = leak = 0.0
    for k in range(qp.n + qp.m):
        if point.u[k] != 0.0:
            margin += point.u[k] * (qp.lower[k] if point.u[k] > 0.0 else qp.upper[k])
    for j in range(qp.n):
        leak += abs(point.gradient[j] - point.imbalance[j]) * (qp.unit_length + abs(point.v[j]))
    return margin > 100.0 * leak and point.primal_error > 1e-12


@kernel
def _heads_away(qp: QP, it: Iterate, dv: Floats) -> bool:
    """Whether a step is long, and hardly approaches any bound."""
    length = largest(dv[: qp.n])
    if length < 10.0 * qp.unit_length or it.point.dual_error < 1e-12:
        return False
    for k in range(len(it.s)):
        if it.sign[k] * dv[it.position[k]] < -1e-3 * length:
            return False
    return True


@builder
def _need_proof(solver: Solver) -> None:
    if not solver.proof_built:
        solver.proof, solver.proof_built = new_proof(solver.reduction), True


@builder
def _suspect_ray(solver: Solver, point: Point, direction: Floats, kkt: KKT) -> bool:
    """Act on a ray in `direction` if there is one, and say whether that changed the stage."""
    _need_proof(solver)
    judge, proof = solver.judge, solver.proof
    found, step, n = find_ray(judge, proof, point, direction), kkt.correction, kkt.A.columns
    for _ in range(3):
        if found:
            break
        # Inverse iteration: the factored matrix is nearly singular along a flat ray.
        fill(step.force, 0.0)
        fill(step.gap, 0.0)
        add_multiple(step.force, 1.0 / largest(direction[:n]), direction[:n])
        solve(kkt, step)
        direction = step.dv
        found = find_ray(judge, proof, point, direction)
    if not found:
        return False
    solver.has_ray = True
    if not solver.feasibility_settled:
        _doubt_feasibility(solver)
        return True
    # The feasibility problem's point comes first: it is of modest size.
    if prove_unbounded(judge, proof, solver.elastic.it.point) or prove_unbounded(judge, proof, point):
        _finish(solver, Status.UNBOUNDED.value)
        return True
    return False


@builder
def _without_objective(solver: Solver, elasticity: float) -> Path:
    qp = solver.reduction.reduced
    bare = QP(qp.n, qp.m, empty_rows(qp.n, qp.n, 0), qp.A, floats(qp.n), qp.lower, qp.upper, elasticity, qp.unit_length)
    return new_path(bare, solver.reduction.inequalities, solver.settings.knobs)


@builder
def _doubt_feasibility(solver: Solver) -> None:
    _need_proof(solver)
    solver.elastic, solver.resume = _without_objective(solver, 1.0), solver.stage
    _enter(solver, Stage.FEASIBILITY.value)


@builder
def _follow_to_least_violation(solver: Solver) -> None:
    """Minimise |c - Ax|² within the bounds. At the solution y = c - Ax is zero, or a Farkas vector."""
    path, kkt, judge, proof = solver.elastic, solver.space.kkt, solver.judge, solver.proof
    it, qp = path.it, path.qp
    use_hessian(kkt, False)
    if not solver.elastic_started:
        solver.elastic_started = True
        start_from_origin(qp, it, kkt, path.direction.step, path.trial.step.dv, path.knobs)
        solver.elastic_size = qp.unit_length + largest(it.point.v)
        return
    y = it.point.u[qp.n :]
    qp.unit_gradient = largest(y) + 1e-100
    qp.unit_objective = qp.unit_gradient * qp.unit_gradient
    stalled = not follow(path, kkt, 1e-13, False)
    if stalled and not _gives_out(solver):
        return
    _count_iteration(solver)
    gap = it.mu * len(it.s)
    stalled |= _idle_path(solver.progress, it, 0.0) >= (4 if proof.margin > 0.0 else 15) or not gap < INFINITY
    stalled |= gap + it.residual + it.point.stationarity < 1e-30 * qp.unit_length or path.iterations > 300
    crossed = solver.reduction.presolve.crossed >= 0
    if judge.best_score == INFINITY and gap < INFINITY:
        keep(judge, it.point, INFINITY)
    if largest(y) + it.residual <= 1e-9 * solver.elastic_size and is_feasible(judge, it.point):
        _feasibility_is_settled(solver)
        return
    if gap < dot(y, y):
        prove_infeasible(judge, proof, it.point)
    settled = gap < 1e-9 * dot(y, y) and it.residual < 1e-6 * largest(y)
    if crossed and (settled or stalled or largest(y) + it.residual < 1e-10):
        examine(judge, it.point)
        _finish(solver, Status.INFEASIBLE.value)
    elif proof.margin > 0.0 and (settled or stalled):
        examine(judge, it.point)
        _finish(solver, Status.INFEASIBLE.value)
    elif stalled:
        _feasibility_is_settled(solver)


@kernel
def _feasibility_is_settled(solver: Solver) -> None:
    solver.feasibility_settled = True
    if solver.reduction.presolve.crossed >= 0:
        _finish(solver, Status.INFEASIBLE.value)
    elif solver.has_ray and prove_unbounded(solver.judge, solver.proof, solver.elastic.it.point):
        _finish(solver, Status.UNBOUNDED.value)
    else:
        _enter(solver, solver.resume)


# The two phases


@builder
def _follow_to_interior(solver: Solver) -> None:
    """Phase 1: Newton's method for the analytic centre, or for a centre tilted towards the start."""
    space, centre = solver.space, solver.settings.analytic_center and solver.moves == 0
    use_hessian(space.kkt, False)
    if not solver.interior_started:
        solver.interior, solver.interior_started = _without_objective(solver, 0.0), True
        path = solver.interior
        start_near(path.qp, path.it, space.kkt, path.direction.step, space.reference, 1e-2 if solver.moves == 0 else 1e-5)
        if not centre:
            add_multiple(path.qp.g, -1.0, path.it.point.imbalance)
            refresh(path.qp, path.it)
            if path.it.residual <= 1e-9 * path.qp.unit_length:
                _hand_over(solver)
        return
    path = solver.interior
    it, before = path.it, path.it.residual
    if not follow(path, space.kkt, 1e-9, True):
        if _gives_out(solver):
            _hand_over(solver)
        return
    _count_iteration(solver)
    if solver.judge.best_score == INFINITY and _error_of(it.point) < INFINITY:
        keep(solver.judge, it.point, INFINITY)
    residual = it.residual / (path.qp.unit_length + 1e-3 * largest(it.point.v))
    # Without an interior the residual falls only linearly, and phase 2 takes over what is left.
    inside = residual <= 1e-9 or (residual <= solver.settings.knobs[68] and it.residual > 0.05 * before)
    idle = _idle_iterations(solver.progress, it.residual)
    if inside and centre and residual <= 1e-9:
        # An unbounded set has no centre: there every step doubles some slack.
        if relative_length(path.qp, it, path.direction) < 1e-6 or idle >= 15:
            _hand_over(solver)
    elif inside:
        _hand_over(solver)
    elif not solver.feasibility_settled and (_looks_infeasible(path) or idle >= 10):
        _doubt_feasibility(solver)
    elif idle >= 10:
        copy_point(solver.elastic.it.point, it.point)
        copy(solver.elastic.it.s, it.s)
        _hand_over(solver)


@builder
def _hand_over(solver: Solver) -> None:
    space, settings, it = solver.space, solver.settings, solver.interior.it
    steps = solver.region.lanczos.steps if solver.region_built else 0
    solver.region = new_trust_region(solver.reduction.reduced, it, settings, space.kkt, space.preconditioner)
    solver.region_built, solver.region.lanczos.steps = True, steps
    factor = solver.reduction.objective_factor
    solver.region.convex = space.convex
    solver.region.radius = settings.initial_radius
    share = settings.knobs[40] if solver.given_x or solver.moves > 0 else settings.knobs[41]
    trust_region.begin(solver.region, settings.initial_barrier * factor if solver.moves == 0 else 0.0, share)
    _enter(solver, Stage.TRUST_REGION.value)


@builder
def _trust_region_iteration(solver: Solver) -> None:
    region, judge = solver.region, solver.judge
    it, point, qp = region.it, region.it.point, region.qp
    use_hessian(region.kkt, True)
    use_hessian(region.preconditioner, True)
    outcome = trust_region.iterate(region, aim_of(solver.settings))
    if outcome == Outcome.SHIFTED:
        if _gives_out(solver):
            _finish_with_best(solver)
        return
    _count_iteration(solver)
    solver.trust_region_iterations += 1
    error, dv = _error_of(point), region.direction.step.dv
    if not error < INFINITY:
        _finish_with_best(solver)
        return
    if judge.best_score == INFINITY:
        keep(judge, point, INFINITY)
    if _heads_away(qp, it, dv) and _suspect_ray(solver, point, dv, region.preconditioner):
        return
    if largest(point.v) > 1e6 and outcome == Outcome.STEPPED and _suspect_ray(solver, point, point.v, region.preconditioner):
        return
    if outcome == Outcome.STEPPED:
        moved = region.step_length * largest(dv) > solver.settings.step_tolerance * (qp.unit_length + largest(point.v))
        solver.progress.idle += 0 if moved and region.steps_in_subproblem < 500 else 1
        solver.finishing = solver.progress.idle >= 20
    else:
        score = score_of(solver.settings, point)
        if score <= 1e4 and not solver.converged:
            score = consider(judge, point)
        solver.finishing = score <= AIM or _idle_iterations(solver.progress, region.mu + 1e-30 * score) >= 6
    if (solver.finishing or it.residual > 1e3 * trust_region.allowance(region, 1e-6)) and point.primal_error > 1e-9 and not solver.feasibility_settled:
        _doubt_feasibility(solver)
    elif solver.finishing or (
        outcome == Outcome.SUBPROBLEM_SOLVED
        and solver.settings.polish
        and error < solver.polish_below and error < solver.settings.knobs[42] and region.switched <= solver.settings.knobs[43] * len(it.s)
    ):
        face_of_iterate(solver.space.face, it, region.active)
        solver.polish_below = 0.1 * error
        slack = 1e-9 * point.objective_scale + it.residual * largest(point.u) * len(point.u)
        solver.ceiling = point.objective + slack
        _begin_polish(solver, region.rho, region.delta, 3)


# Polishing and local search


@builder
def _polish_iterate(solver: Solver, path: Path) -> None:
    face_of_iterate(solver.space.face, path.it, path.active)
    solver.polish_below = solver.settings.knobs[44] * _error_of(path.it.point)
    _begin_polish(solver, max(path.rho, solver.settings.knobs[46]), max(path.delta, solver.settings.knobs[47]), int(solver.settings.knobs[45]))


@builder
def _begin_polish(solver: Solver, rho: float, delta: float, rounds: int) -> None:
    face = solver.space.face
    face.rho, face.delta = rho, delta
    solver.resume, solver.stage = solver.stage, Stage.POLISH.value
    solver.polish_rounds, solver.misplaced = rounds, len(face.held) + 1
    if not solver.settings.polish and solver.resume != Stage.SEARCH:
        _polish_failed(solver)


@builder
def _polish(solver: Solver) -> None:
    space, judge = solver.space, solver.judge
    qp, face = solver.reduction.reduced, space.face
    if not factorise_face(face, space.kkt, space.convex):
        _polish_failed(solver)
        return
    before, misplaced = solver.misplaced, solve_on_face(qp, face, space.kkt, aim_of(solver.settings))
    solver.polish_rounds, solver.misplaced = solver.polish_rounds - 1, misplaced
    if misplaced > 0:
        if solver.polish_rounds == 0 or misplaced > before + 1 or face.residual > solver.settings.knobs[48]:
            _polish_failed(solver)
        return
    settle(qp, face)
    if space.convex:
        if consider(judge, face.point) > AIM:
            _polish_failed(solver)
            return
        # `consider` may have kept a still more accurate interior point, but that has no exact zeros.
        keep(judge, face.point, 0.0)
        judge.whole_is_best = solver.converged = True
        _finish_with_best(solver)
    elif face.point.objective <= solver.ceiling and _is_solution(solver, face.point) and (solver.finishing or _is_strict_minimum(solver)):
        _found_minimum(solver, face.point, True)
    else:
        _polish_failed(solver)


@kernel
def _is_solution(solver: Solver, point: Point) -> bool:
    if score_of(solver.settings, point) > 1.0:
        return False
    examine(solver.judge, point)
    return score_of(solver.settings, solver.judge.whole) <= (1.0 if solver.finishing and solver.judge.best_score > 1.0 else AIM)


@kernel
def _is_weak(qp: QP, solver: Solver, k: int) -> bool:
    face = solver.space.face
    return face.held[k] != FREE and qp.lower[k] < qp.upper[k] and abs(face.point.u[k]) <= 1e-9 * face.point.gradient_scale


@builder
def _is_strict_minimum(solver: Solver) -> bool:
    """Whether H still curves upwards once the bounds that bear no load are let go."""
    qp, face, kkt = solver.reduction.reduced, solver.space.face, solver.space.kkt
    weak = 0
    for k in range(len(face.held)):
        if _is_weak(qp, solver, k):
            kkt.stiffness[k] = 0.0
            weak += 1
    return weak == 0 or factorise(kkt, face.rho, face.delta, False)


@builder
def _polish_failed(solver: Solver) -> None:
    if solver.resume == Stage.SEARCH:
        solver.interior_started, solver.polish_below = False, INFINITY
        _enter(solver, Stage.INTERIOR.value)
    elif not solver.finishing:
        solver.stage = solver.resume
    elif solver.space.convex:
        _after_stall(solver)
    elif _is_solution(solver, solver.region.it.point) and solver.region.shift == 0.0:
        _found_minimum(solver, solver.region.it.point, False)
    else:
        _finish_with_best(solver)


@builder
def _found_minimum(solver: Solver, point: Point, on_face: bool) -> None:
    face = solver.space.face
    if not point.objective < solver.lowest - 1e-9 * point.objective_scale:
        _finish_with_best(solver)
        return
    keep(solver.judge, point, 0.0)
    solver.converged, solver.lowest = True, point.objective
    if solver.moves == 0:
        solver.edges_left = max(100, int(solver.space.kkt.solves * solver.settings.knobs[65]))
        solver.reach = solver.settings.knobs[64] * _distance_from_start(solver, point.v)
    solver.edges_unexplored, solver.face_factored = len(point.v), False
    if on_face and solver.moves < solver.settings.knobs[66]:
        _enter(solver, Stage.SEARCH.value)
    else:
        _finish_with_best(solver)


@builder
def _search(solver: Solver) -> None:
    """Edges from bounds that bear no load are always tried: descent there means this is no minimum."""
    space, settings = solver.space, solver.settings
    qp, face, proposal = solver.reduction.reduced, space.face, space.reference
    if settings.local_search and not solver.jumped:
        solver.jumped = True
        if jump_between_bounds(qp, face.point, proposal) and _is_within_reach(solver, proposal):
            _try_proposal(solver)
            return
    budget = 10
    while solver.edges_unexplored > 0 and budget > 0 and solver.edges_left > 0:
        k = solver.edge = (solver.edge + 1) % (qp.n + qp.m)
        solver.edges_unexplored -= 1
        boxed, weak = qp.m == 0 and qp.upper[k] - qp.lower[k] < INFINITY, _is_weak(qp, solver, k)
        if face.held[k] == FREE or qp.lower[k] == qp.upper[k] or not (weak or (settings.local_search and not boxed)):
            continue
        if not solver.face_factored:
            solver.face_factored = factorise_face(face, space.kkt, False)
        budget -= 1
        solver.edges_left -= 1
        length = follow_edge(qp, face, space.kkt, k)
        if length == INFINITY:
            if _suspect_ray(solver, face.point, face.step.dv, space.kkt):
                solver.face_factored = False
                return
        elif length > 0.0:
            copy(face.point.v, proposal)
            add_multiple(proposal, length, face.step.dv)
            if weak or _is_within_reach(solver, proposal):
                _try_proposal(solver)
                return
    if budget > 0:
        _finish_with_best(solver)


@kernel
def _distance_from_start(solver: Solver, x: Floats) -> float:
    total = 0.0
    for j in range(len(solver.start)):
        total += (solver.reduction.scale[j] * (x[j] - solver.start[j])) ** 2
    return total**0.5


@kernel
def _is_within_reach(solver: Solver, x: Floats) -> bool:
    return not solver.given_x or _distance_from_start(solver, x) <= solver.reach


@builder
def _try_proposal(solver: Solver) -> None:
    """Polish on the proposed point's own face; if that fails, both phases start again from it."""
    qp, face = solver.reduction.reduced, solver.space.face
    point = face.point
    copy(solver.space.reference[: qp.n], point.v)
    evaluate(qp, point)
    for k in range(qp.n + qp.m):
        near = 1e-7 * (qp.unit_length + abs(point.v[k]))
        at_lower = point.v[k] <= qp.lower[k] + near or qp.lower[k] == qp.upper[k]
        face.held[k] = AT_LOWER if at_lower else AT_UPPER if point.v[k] >= qp.upper[k] - near else FREE
    solver.moves += 1
    solver.ceiling = point.objective + 1e-8 * point.objective_scale
    _begin_polish(solver, face.rho, face.delta, 4)
