"""Path following with the objective, which solves a convex problem outright."""

from __future__ import annotations

from qpb_engine.core.certify.tolerances import EXACT
from qpb_engine.core.linalg.kkt.system import use_hessian
from qpb_engine.core.linalg.vectors import INFINITY
from qpb_engine.core.methods.interior.iterate import relative_length
from qpb_engine.core.methods.interior.path_following import Path, begin_path, follow
from qpb_engine.core.methods.interior.starting_point import start_from_origin, start_warm
from qpb_engine.core.qp import worst_error
from qpb_engine.core.stages.incumbent import NEARLY, STOP_SCORE, consider, stopping_tolerance
from qpb_engine.core.stages.polishing import polish_free_minimum, polish_if_clear, polish_last
from qpb_engine.core.stages.proofs import DIVERGED, look_for_ray, looks_infeasible
from qpb_engine.core.stages.state import Event, Run, count_iteration, note_progress, too_many_setbacks
from qpb_engine.jit import kernel

# Idle iterations before giving up: hard problems have long plateaus, but a point that is already well
# within the tolerances is not worth a long wait.
PATIENCE = 30
PATIENCE_WITHIN_TOLERANCE = 4
# While polishing fails, the path goes this far below the stopping tolerance: near ties are told apart
# more cheaply by a few iterations than by the exact finish.
DEPTH = 1e-4
# Iterations in which the best error fails to halve, whatever else may fall.
PATIENCE_WHILE_CRAWLING = 100


@kernel
def follow_to_optimum(run: Run) -> Event:
    path, kkt = run.space.path, run.space.kkt
    use_hessian(kkt, curved=True)
    if not run.following.started:
        return _start(run, path)
    if follow(path, kkt, _depth(run) * stopping_tolerance(run.settings), centre=False):
        count_iteration(run)
        return _review(run, path)
    if too_many_setbacks(run.progress):
        return polish_last(run, path.it, path.active, path.weights.rho, path.weights.delta)
    return Event.NONE


@kernel
def _start(run: Run, path: Path) -> Event:
    run.following.started, arrived = True, False
    if run.start.warm:
        start_warm(path.qp, path.it, run.incumbent.best)
    else:
        arrived = start_from_origin(path.qp, path.it, run.space.kkt, path.direction.step)
    begin_path(path)
    if not (arrived and run.settings.polish):
        return Event.NONE
    path.primal_step = path.dual_step = 1.0
    count_iteration(run)
    consider(run.incumbent, path.it.point)
    return polish_free_minimum(run, path.it, path.active)


@kernel
def _depth(run: Run) -> float:
    return DEPTH if run.settings.polish and len(run.space.path.it.s) > 0 else 1.0


@kernel
def _review(run: Run, path: Path) -> Event:
    incumbent, progress, it, point = run.incumbent, run.progress, path.it, path.it.point
    score = consider(incumbent, point)
    if incumbent.verified:
        path.objective_scale = incumbent.verdict.point.objective_scale * run.reduction.objective_factor
    note_progress(progress, it, 0.01 * _depth(run) * stopping_tolerance(run.settings))
    if score <= _depth(run) * STOP_SCORE:
        run.space.kkt.holds_face = len(it.s) == 0  # without inequalities there is only one face
        return polish_last(run, it, path.active, path.weights.rho, path.weights.delta)
    event = look_for_ray(run, it, path.direction.step.dv, path.first_size)
    if event != Event.NONE:
        return event
    stalled = _has_stalled(run, path)
    violated = progress.since_halved > 0 and point.primal_error > stopping_tolerance(run.settings)
    if violated and not run.doubts.feasibility_settled:
        stuck = stalled or progress.since_halved >= PATIENCE or it.mu > DIVERGED * progress.mu
        if stuck or looks_infeasible(path):
            return Event.FEASIBILITY_IN_DOUBT
    if stalled:
        return polish_last(run, it, path.active, path.weights.rho, path.weights.delta)
    return polish_if_clear(run, it, path.active, path.switched, path.weights.rho, path.weights.delta)


@kernel
def _has_stalled(run: Run, path: Path) -> bool:
    patience = PATIENCE_WITHIN_TOLERANCE if run.incumbent.score <= NEARLY else PATIENCE
    following, score = run.following, run.incumbent.score
    if score < 0.5 * following.halved_score:
        following.halved_score, following.halved_at = score, path.iterations
    crawls = path.iterations - following.halved_at >= PATIENCE_WHILE_CRAWLING
    if crawls or run.progress.idle >= patience or not worst_error(path.it.point) < INFINITY:
        return True
    length = max(path.primal_step, path.dual_step)
    tolerance = run.settings.step_tolerance
    # Measuring the step costs a pass, which an iteration that made progress need not pay by default.
    in_doubt = run.progress.idle > 0 or tolerance > EXACT
    return in_doubt and length * relative_length(path.qp, path.it, path.direction) < tolerance
