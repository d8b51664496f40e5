"""The local search: from one local minimum of a nonconvex problem to a lower one, within a budget."""

from __future__ import annotations

from qpb_engine.course.finishing import SAME_OBJECTIVE, begin_polish
from qpb_engine.course.proofs import suspect_ray
from qpb_engine.course.state import Solver, finish_as_graded
from qpb_engine.jit import Floats, kernel
from qpb_engine.linalg.kkt import use_hessian
from qpb_engine.linalg.vectors import INFINITY, add_multiple, copy, fill
from qpb_engine.methods.local_search import follow_edge, jump_between_bounds
from qpb_engine.methods.polish import FREE, face_of_point, factorise_face, is_weak
from qpb_engine.qp import evaluate

MOST_MOVES = 20
# An edge costs a solve. The search may take as many as the descent did, and at least these.
LEAST_EDGES = 100
EDGES_IN_ONE_STEP = 10
# A given x chooses the neighbourhood: a better minimum may lie this many times as far from it as the first.
NEIGHBOURHOOD = 1.2
ROUNDS = 4
# The end of an edge is on its bound to about the accuracy of one unrefined solve.
ON_BOUND = 1e-7


@kernel
def search(solver: Solver) -> None:
    """The face is solved, and its point is the best minimum so far."""
    state, face, proposal = solver.search, solver.space.face, solver.space.reference
    use_hessian(solver.space.kkt, True)
    if not state.jumped:
        state.jumped = True
        state.edges_affordable = max(LEAST_EDGES, solver.space.kkt.solves)
        if solver.given_x:
            state.reach = NEIGHBOURHOOD * _distance_from_start(solver, face.point.v)
        jumped = solver.settings.local_search and jump_between_bounds(
            solver.reduction.reduced, face.point, proposal
        )
        if jumped and _distance_from_start(solver, proposal) <= state.reach:
            _try_proposal(solver)
            return
    for _ in range(EDGES_IN_ONE_STEP):
        if not _choose_edge(solver):
            finish_as_graded(solver)
            return
        if _try_edge(solver, state.edge):
            return


@kernel
def _choose_edge(solver: Solver) -> bool:
    """A bound that bears no load is tried even without a search: descent there means this is no minimum."""
    state, qp, face = solver.search, solver.reduction.reduced, solver.space.face
    while state.edges_unexplored > 0 and state.edges_affordable > 0 and state.moves < MOST_MOVES:
        k = state.edge = (state.edge + 1) % (qp.n + qp.m)
        state.edges_unexplored -= 1
        could_jump = qp.m == 0 and qp.upper[k] - qp.lower[k] < INFINITY
        movable = face.held[k] != FREE and qp.lower[k] < qp.upper[k]
        if is_weak(qp, face, k) or (movable and solver.settings.local_search and not could_jump):
            state.edges_affordable -= 1
            return True
    return False


@kernel
def _try_edge(solver: Solver, k: int) -> bool:
    """Whether letting go of entry k has changed the stage."""
    qp, face, kkt, proposal = (
        solver.reduction.reduced,
        solver.space.face,
        solver.space.kkt,
        solver.space.reference,
    )
    length = follow_edge(qp, face, kkt, k) if factorise_face(face, kkt, False) else 0.0
    if length == 0.0:
        return False
    if length == INFINITY:
        return suspect_ray(solver, face.point, face.step.dv, kkt)
    copy(face.point.v, proposal)
    add_multiple(proposal, length, face.step.dv)
    allowed = is_weak(qp, face, k) or _distance_from_start(solver, proposal) <= solver.search.reach
    if allowed:
        _try_proposal(solver)
    return allowed


@kernel
def _distance_from_start(solver: Solver, x: Floats) -> float:
    """In the caller's units."""
    total = 0.0
    for j in range(len(solver.search.start)):
        difference = solver.reduction.scale[j] * (x[j] - solver.search.start[j])
        total += difference * difference
    return float(total**0.5)


@kernel
def _try_proposal(solver: Solver) -> None:
    """Polish on the proposed point's own face. If that fails, both phases start again from it."""
    qp, face = solver.reduction.reduced, solver.space.face
    copy(solver.space.reference[: qp.n], face.point.v)
    fill(face.point.u[: qp.n + solver.reduction.inequalities], 0.0)
    evaluate(qp, face.point)
    face_of_point(qp, face, ON_BOUND)
    solver.search.moves += 1
    begin_polish(solver, ROUNDS, face.point.objective + 10.0 * SAME_OBJECTIVE * face.point.objective_scale)
