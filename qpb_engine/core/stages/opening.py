"""The first step of a solve: which method suits the problem, and whether it needs one at all."""

from __future__ import annotations

from qpb_engine.core.certify.proofs import certify_crossing
from qpb_engine.core.linalg.kkt.system import use_hessian
from qpb_engine.core.linalg.vectors import copy
from qpb_engine.core.methods.local_search.moves import choose_start
from qpb_engine.core.prepare.convexity import is_convex
from qpb_engine.core.stages.polishing import polish_given_point
from qpb_engine.core.stages.state import Event, Run, Stage
from qpb_engine.jit import kernel


@kernel
def classify(run: Run) -> Event:
    """Test H for convexity, and choose the point that phase 1 would start from."""
    space, qp = run.space, run.reduction.reduced
    use_hessian(space.kkt, curved=True)
    if not space.convexity_known:
        space.convex = is_convex(qp.H, space.kkt, only_equalities=len(space.path.it.s) == 0)
        space.convexity_known = True
    run.incumbent.convex = space.convex
    if space.convex and not run.settings.trust_region:
        return Event.CONVEX
    if run.start.given:
        copy(run.start.x, space.reference)
    else:
        choose_start(qp, run.settings.seed, space.reference[: qp.n])
    return Event.NEEDS_INTERIOR


@kernel
def first_look(run: Run) -> Event:
    """Act on what presolve or a warm start already tells."""
    done, qp = run.reduction.presolve, run.reduction.reduced
    if done.crossed >= 0 and certify_crossing(run.incumbent.verdict) and not run.incumbent.verdict.infeasible:
        return Event.NEEDS_SET_UP
    if done.conflict or done.crossed >= 0:
        return Event.FEASIBILITY_IN_DOUBT
    if qp.n + qp.m == 0:
        run.incumbent.correction = 0.0
        return Event.ENDED
    if run.method == Stage.PATH and run.start.warm and run.settings.max_iterations > 0:
        return polish_given_point(run)
    return Event.NONE
