"""Path following with the objective, which solves a convex problem outright."""

from __future__ import annotations

from qpb_engine.course.finishing import polish_if_clear, polish_last
from qpb_engine.course.proofs import (
    DIVERGED,
    doubt_feasibility,
    heads_away,
    looks_infeasible,
    seek_ray,
    suspect_ray,
)
from qpb_engine.course.state import Solver, count_iteration, enter, finish_as_graded, gives_out, note_progress
from qpb_engine.course.verdict import AIM, NEARLY, aim_of, consider
from qpb_engine.jit import kernel
from qpb_engine.linalg.kkt import use_hessian
from qpb_engine.linalg.vectors import INFINITY, largest
from qpb_engine.methods.iterate import relative_length
from qpb_engine.methods.path_following import Path, begin_path, follow
from qpb_engine.methods.polish import EXACT
from qpb_engine.methods.starting_point import start_from_origin, start_higher, start_warm
from qpb_engine.qp import worst_error

# Idle iterations before giving up: hard problems have long plateaus, but a point that is already well
# within the tolerances is not worth a long wait.
PATIENCE = 30
PATIENCE_WITHIN_TOLERANCE = 4
# Iterations in which the residual fails to halve, before feasibility is doubted.
PATIENCE_WHILE_INFEASIBLE = 20
# Multipliers that start far too small grow by a few tenths an iteration, and hold the steps short all
# the while. The sign is that u grows and v does not, as the residual fails to halve this many times.
PATIENCE_WHILE_CLIMBING = 2
GROWS, STANDS = 1.2, 1.1
MOST_RESTARTS = 3


@kernel
def follow_to_optimum(solver: Solver) -> None:
    path, kkt = solver.space.path, solver.space.kkt
    use_hessian(kkt, True)
    if not solver.path_started:
        solver.path_started = True
        if solver.warm:
            start_warm(path.qp, path.it, solver.judge.best)
        else:
            start_from_origin(path.qp, path.it, kkt, path.direction.step)
        begin_path(path)
    elif follow(path, kkt, aim_of(solver.settings), False):
        count_iteration(solver)
        _review(solver, path)
    elif gives_out(solver):
        polish_last(solver, path.it, path.active, path.rho, path.delta)


@kernel
def _review(solver: Solver, path: Path) -> None:
    judge, progress, it, point = solver.judge, solver.progress, path.it, path.it.point
    solver.solved = consider(judge, point) <= AIM
    if judge.best_verified:
        path.objective_scale = judge.whole.objective_scale * solver.reduction.objective_factor
    note_progress(progress, it, 0.01 * aim_of(solver.settings))
    if solver.solved and len(it.s) == 0 and worst_error(point) < 100.0 * EXACT:
        finish_as_graded(solver)
    elif not solver.solved and _turns_to_ray(solver, path):
        return
    elif (
        not solver.solved
        and not solver.feasibility_settled
        and (looks_infeasible(path) or progress.since_halved >= PATIENCE_WHILE_INFEASIBLE)
    ):
        doubt_feasibility(solver)
    elif solver.solved or _has_stalled(solver, path):
        polish_last(solver, it, path.active, path.rho, path.delta)
    elif solver.restarts < MOST_RESTARTS and _is_climbing(solver, path):
        solver.restarts += 1
        start_higher(path.qp, it)
        enter(solver, solver.stage)
    else:
        polish_if_clear(solver, it, path.active, path.switched, path.rho, path.delta)


@kernel
def _turns_to_ray(solver: Solver, path: Path) -> bool:
    point, dv, kkt = path.it.point, path.direction.step.dv, solver.space.kkt
    if heads_away(path.qp, path.it, dv) and suspect_ray(solver, point, dv, kkt):
        return True
    diverged = largest(point.v) > DIVERGED * path.first_size or solver.progress.idle >= PATIENCE // 2
    if diverged and not solver.recession_started and point.dual_error > aim_of(solver.settings) / AIM:
        seek_ray(solver, point)
        return True
    return False


@kernel
def _is_climbing(solver: Solver, path: Path) -> bool:
    progress, point = solver.progress, path.it.point
    if progress.since_halved < PATIENCE_WHILE_CLIMBING or point.primal_error <= aim_of(solver.settings):
        return False
    return largest(point.u) > GROWS * progress.halved_u and largest(point.v) < STANDS * progress.halved_v


@kernel
def _has_stalled(solver: Solver, path: Path) -> bool:
    patience = PATIENCE_WITHIN_TOLERANCE if solver.judge.best_score <= NEARLY else PATIENCE
    if solver.progress.idle >= patience or not worst_error(path.it.point) < INFINITY:
        return True
    length = max(path.primal_step, path.dual_step)
    tolerance = solver.settings.step_tolerance
    # Measuring the step costs a pass, which an iteration that made progress need not pay by default.
    in_doubt = solver.progress.idle > 0 or tolerance > EXACT
    return in_doubt and length * relative_length(path.qp, path.it, path.direction) < tolerance
