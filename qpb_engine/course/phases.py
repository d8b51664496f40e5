"""The two phases: to an interior point, and from there by trust regions to a local minimum."""

from __future__ import annotations

from qpb_engine.course.finishing import polish_if_clear, polish_last
from qpb_engine.course.proofs import (
    DIVERGED,
    doubt_feasibility,
    heads_away,
    looks_infeasible,
    path_without_objective,
    seek_ray,
    suspect_ray,
)
from qpb_engine.course.state import (
    PROGRESS,
    Solver,
    Stage,
    count_iteration,
    enter,
    finish_with_best,
    gives_out,
)
from qpb_engine.course.verdict import AIM, aim_of, consider, keep_provisionally, score_of
from qpb_engine.jit import builder, kernel
from qpb_engine.linalg.kkt import use_hessian
from qpb_engine.linalg.vectors import INFINITY, add_multiple, copy, largest
from qpb_engine.methods import trust_region
from qpb_engine.methods.barrier import Region, allowed_residual, new_region
from qpb_engine.methods.iterate import least_slack, refresh, relative_length, typical_length
from qpb_engine.methods.path_following import Path, begin_path, follow
from qpb_engine.methods.starting_point import start_near
from qpb_engine.methods.trust_region import INSIDE, Outcome
from qpb_engine.qp import copy_point, worst_error
from qpb_engine.result import Status

# How far inside its bounds phase 1 starts, relatively. A point from the local search is worth staying by.
MARGIN = 1e-2
MARGIN_AFTER_SEARCH = 1e-5
# Without an interior the residual falls only linearly. Phase 2 takes over what is left of it from here.
NEARLY_INSIDE = 1e-4
LINEAR_RATE = 0.05
# Slacks this many times the residual show an interior, however slowly the residual falls.
ROOMY = 100.0
# Newton's method has converged to the analytic centre once its steps are this short.
CENTRED = 1e-6
# Iterations without a fall in the residual. An unbounded set has no centre, and is left after these too.
PATIENCE = 12

# The first μ, as a share of what the gradient stands to gain at the bounds. Below one the barrier
# is weaker than the gradient, so the start decides which way the descent goes.
BARRIER_SHARE = 1.0
BARRIER_SHARE_FROM_POINT = 0.5
# Subproblems solved at the least μ, and steps that get nowhere, before phase 2 gives up.
PATIENCE_AT_LEAST_MU = 6
MOST_IDLE_STEPS = 20
MOST_STEPS_IN_SUBPROBLEM, STEPS_PER_VARIABLE = 500, 0.05
# Until its score is below this, a lower objective says more for a point than a lower error.
NEAR_SOLUTION = 1e3


@builder
def _begin_phase_one(solver: Solver, centre: bool) -> None:
    solver.interior, solver.interior_started = path_without_objective(solver, 0.0), True
    path, space = solver.interior, solver.space
    margin = MARGIN if solver.search.moves == 0 else MARGIN_AFTER_SEARCH
    start_near(path.qp, path.it, space.kkt, path.direction.step, space.reference, margin)
    if not centre:
        # Tilt the barrier so that the start is its minimum: it is then bounded, and keeps x near.
        add_multiple(path.qp.g, -1.0, path.it.point.imbalance)
        refresh(path.qp, path.it)
    begin_path(path)
    if not centre and path.it.residual <= INSIDE * path.qp.unit_length:
        _begin_phase_two(solver)


@kernel
def follow_to_interior(solver: Solver) -> None:
    """Phase 1: infeasible Newton steps towards the centre of the feasible set."""
    centre = solver.settings.analytic_center and solver.search.moves == 0
    use_hessian(solver.space.kkt, False)
    if not solver.interior_started:
        _begin_phase_one(solver, centre)
        return
    path, before = solver.interior, solver.interior.it.residual
    if follow(path, solver.space.kkt, INSIDE, True):
        count_iteration(solver)
        keep_provisionally(solver.judge, path.it.point)
        _review_interior(solver, path, centre, before)
    elif gives_out(solver):
        _begin_phase_two(solver)


@kernel
def _review_interior(solver: Solver, path: Path, centre: bool, residual_before: float) -> None:
    it, progress = path.it, solver.progress
    residual = it.residual / typical_length(path.qp, it)
    progress.idle += 1
    if INSIDE < residual and it.residual < PROGRESS * progress.residual:
        progress.residual, progress.idle = it.residual, 0
    stalled = progress.idle >= PATIENCE
    may_centre = centre and least_slack(it) > ROOMY * it.residual
    if residual <= INSIDE:
        if not centre or stalled or relative_length(path.qp, it, path.direction) < CENTRED:
            _begin_phase_two(solver)
    elif residual <= NEARLY_INSIDE and it.residual > LINEAR_RATE * residual_before and not may_centre:
        _begin_phase_two(solver)
    elif not solver.feasibility_settled and (stalled or looks_infeasible(path)):
        doubt_feasibility(solver)
    elif stalled:
        copy_point(solver.elastic.it.point, it.point)
        copy(solver.elastic.it.s, it.s)
        _begin_phase_two(solver)


@builder
def _begin_phase_two(solver: Solver) -> None:
    space, settings, first = solver.space, solver.settings, solver.search.moves == 0
    region = new_region(
        solver.reduction.reduced, solver.interior.it, settings, space.kkt, space.preconditioner
    )
    region.convex = space.convex
    region.lanczos.steps = solver.region.lanczos.steps if solver.region_started else 0
    solver.region, solver.region_started = region, True
    mu = settings.initial_barrier * solver.reduction.objective_factor if first else 0.0
    trust_region.begin(
        region, mu, BARRIER_SHARE if first and not solver.given_x else BARRIER_SHARE_FROM_POINT
    )
    enter(solver, Stage.TRUST_REGION.value)


@kernel
def iterate_in_trust_region(solver: Solver) -> None:
    region = solver.region
    use_hessian(region.kkt, True)
    use_hessian(region.preconditioner, True)
    outcome = trust_region.iterate(region, aim_of(solver.settings))
    if outcome == Outcome.SHIFTED:
        if gives_out(solver):
            finish_with_best(solver, Status.STALLED.value)
        return
    count_iteration(solver)
    solver.trust_region_iterations += 1
    if not worst_error(region.it.point) < INFINITY:
        finish_with_best(solver, Status.STALLED.value)
        return
    keep_provisionally(solver.judge, region.it.point)
    if not _has_found_ray(solver, region):
        _review_region(solver, region, outcome == Outcome.SUBPROBLEM_SOLVED)


@kernel
def _has_found_ray(solver: Solver, region: Region) -> bool:
    point, dv, kkt = region.it.point, region.direction.step.dv, region.preconditioner
    if heads_away(region.qp, region.it, dv) and suspect_ray(solver, point, dv, kkt):
        return True
    if not largest(point.v) > DIVERGED * solver.interior.first_size:
        return False
    if not suspect_ray(solver, point, point.v, kkt) and not solver.recession_started:
        seek_ray(solver, point)
    return solver.stage != Stage.TRUST_REGION


@kernel
def _review_region(solver: Solver, region: Region, subproblem_solved: bool) -> None:
    it, point, progress = region.it, region.it.point, solver.progress
    if subproblem_solved:
        score = score_of(solver.settings, point)
        if score <= NEAR_SOLUTION and not solver.solved:
            score = consider(solver.judge, point)
        progress.idle = 0 if region.mu < progress.mu else progress.idle + 1
        progress.mu = region.mu
        over = score <= AIM or progress.idle >= PATIENCE_AT_LEAST_MU
    else:
        length = region.step_length * largest(region.direction.step.dv)
        tiny = length <= solver.settings.step_tolerance * (region.qp.unit_length + largest(point.v))
        progress.idle += tiny
        endless = region.steps_in_subproblem >= MOST_STEPS_IN_SUBPROBLEM + STEPS_PER_VARIABLE * region.qp.n
        over = progress.idle >= MOST_IDLE_STEPS or endless
    lagging = over or it.residual > 1e3 * allowed_residual(region, INSIDE)
    if lagging and point.primal_error > INSIDE and not solver.feasibility_settled:
        doubt_feasibility(solver)
    elif over:
        polish_last(solver, it, region.active, region.rho, region.delta)
    elif subproblem_solved:
        polish_if_clear(solver, it, region.active, region.switched, region.rho, region.delta)
