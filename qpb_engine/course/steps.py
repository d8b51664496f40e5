"""A solve, in steps of about one factorisation each.

    classify ─ convex ───→ path following ─────────────────→ polish ─→ optimal
             └ otherwise → interior point → trust region ──→ polish ─→ local search ─→ optimal

A polish that fails hands back to the method, and path following that stalls hands on to the two
phases. Any of them may doubt that there is a feasible point, or find a ray: the least-squares
feasibility problem then settles the matter, and if it proves nothing the interrupted stage resumes.
"""

from __future__ import annotations

from qpb_engine.course.convex import follow_to_optimum
from qpb_engine.course.finishing import polish, polish_given_point
from qpb_engine.course.phases import follow_to_interior, iterate_in_trust_region
from qpb_engine.course.proofs import doubt_feasibility, follow_to_least_violation, follow_to_ray
from qpb_engine.course.search import search
from qpb_engine.course.state import Solver, Stage, enter, finish_as_graded, finish_with_best
from qpb_engine.jit import kernel
from qpb_engine.linalg.kkt import use_hessian
from qpb_engine.prepare.convexity import is_convex
from qpb_engine.result import Status

# The middle of a wider box, in scaled units, is no better a guess than the origin.
WIDEST_CENTRED_BOX = 1e4


@kernel
def step(solver: Solver) -> None:
    stage = solver.stage
    if stage <= Stage.TRUST_REGION and solver.iterations >= solver.settings.max_iterations:
        finish_with_best(solver, Status.ITERATION_LIMIT.value)
    elif stage == Stage.CLASSIFY:
        _classify(solver)
    elif stage == Stage.PATH:
        follow_to_optimum(solver)
    elif stage == Stage.FEASIBILITY:
        follow_to_least_violation(solver)
    elif stage == Stage.RECESSION:
        follow_to_ray(solver)
    elif stage == Stage.INTERIOR:
        follow_to_interior(solver)
    elif stage == Stage.TRUST_REGION:
        iterate_in_trust_region(solver)
    elif stage == Stage.POLISH:
        polish(solver)
    elif stage == Stage.SEARCH:
        search(solver)


@kernel
def _classify(solver: Solver) -> None:
    space, settings, done, qp = (
        solver.space,
        solver.settings,
        solver.reduction.presolve,
        solver.reduction.reduced,
    )
    use_hessian(space.kkt, True)
    if not space.convexity_known:
        space.convex, space.convexity_known = is_convex(qp.H, space.kkt), True
    one_phase = space.convex and not settings.trust_region
    enter(solver, Stage.PATH.value if one_phase else Stage.INTERIOR.value)
    for j in range(qp.n):
        width = qp.upper[j] - qp.lower[j]
        middle = qp.lower[j] + 0.5 * width if width < WIDEST_CENTRED_BOX else 0.0
        space.reference[j] = solver.search.start[j] if solver.given_x else middle
    if done.conflict or done.crossed >= 0:
        doubt_feasibility(solver)
    elif qp.n + qp.m == 0:
        finish_as_graded(solver)
    elif one_phase and solver.warm and settings.max_iterations > 0:
        polish_given_point(solver)
