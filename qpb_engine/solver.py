"""The state of a solve, and how it is set up, afresh or from the last one's."""

from __future__ import annotations

from enum import IntEnum

from qpb_engine.jit import UNSET, Floats, builder, floats, kernel, record
from qpb_engine.linalg.kkt import KKT
from qpb_engine.linalg.kkt_plan import allocate_factor, plan_kkt, replace_values
from qpb_engine.linalg.matrix import Rows, band_of, entries, same_pattern, with_full_rows
from qpb_engine.linalg.vectors import INFINITY, clip, copy, equal, fill, largest
from qpb_engine.methods.path_following import Path, new_path
from qpb_engine.methods.polish import Face, new_face
from qpb_engine.methods.trust_region import TrustRegion
from qpb_engine.prepare.presolve import Presolve, presolve
from qpb_engine.prepare.reduction import Reduction, form_matrices, form_vectors, reduce_point, select
from qpb_engine.problem import Problem
from qpb_engine.qp import QP, copy_point
from qpb_engine.settings import Preconditioner, Settings
from qpb_engine.verdict import Judge, Proof, new_judge


class Stage(IntEnum):
    """What the next step of the solve does. The first four are iterations."""

    PATH = 0
    FEASIBILITY = 1
    INTERIOR = 2
    TRUST_REGION = 3
    CLASSIFY = 4
    POLISH = 5
    SEARCH = 6
    DONE = 7


@record
class Workspace:
    """What one solve can leave to the next of the same structure."""

    kkt: KKT
    preconditioner: KKT
    path: Path
    face: Face
    reference: Floats  # where phase 1 starts from
    convexity_known: bool = False
    convex: bool = True


@record
class Progress:
    """Notices when an error has stopped falling."""

    least: float = INFINITY
    least_residual: float = INFINITY
    least_stationarity: float = INFINITY
    infeasible_for: int = 0
    least_violation: float = INFINITY
    idle: int = 0


@record
class Solver:
    settings: Settings
    reduction: Reduction
    space: Workspace
    judge: Judge
    progress: Progress
    start: Floats  # the given x, reduced
    # Built when first needed.
    elastic: Path
    interior: Path
    region: TrustRegion
    proof: Proof

    stage: int = 4
    resume: int = 0  # the stage that polishing or the feasibility problem interrupted
    status: int = 0
    given_x: bool = False
    warm: bool = False
    path_started: bool = False
    elastic_started: bool = False
    interior_started: bool = False
    region_built: bool = False
    proof_built: bool = False
    feasibility_settled: bool = False
    has_ray: bool = False
    converged: bool = False  # the judge's best point is a solution
    finishing: bool = False  # the method has done what it can
    polish_below: float = INFINITY  # the error at which polishing is next worth trying
    polish_rounds: int = 0
    misplaced: int = 0
    ceiling: float = INFINITY  # a nonconvex polish must come out below this objective
    lowest: float = INFINITY  # objective of the best local minimum
    moves: int = 0
    edge: int = 0
    edges_left: int = 0
    edges_unexplored: int = 0
    face_factored: bool = False
    jumped: bool = False
    first_size: float = 1.0
    elastic_size: float = 1.0
    reach: float = 0.0
    setbacks: int = 0  # factorisations in a row that led to no step

    iterations: int = 0
    trust_region_iterations: int = 0
    last_stage: int = 0  # of the latest iteration


@builder
def _plan(reduction: Reduction, settings: Settings) -> Workspace:
    qp, rows = reduction.reduced, reduction.inequalities
    kkt = preconditioner = plan_kkt(qp.H, qp.A, rows, reduction.is_dense, settings.factorization, settings.knobs)
    if settings.preconditioner != Preconditioner.FULL:
        width = settings.semi_bandwidth if settings.preconditioner == Preconditioner.BAND else -1
        preconditioner = plan_kkt(band_of(qp.H, width), qp.A, rows, reduction.is_dense, settings.factorization, settings.knobs)
    return Workspace(kkt, preconditioner, new_path(qp, rows, settings.knobs), new_face(qp), floats(qp.n + qp.m))


@kernel
def bytes_needed(solver: Solver) -> int:
    """By the factors that `allocate` has yet to make."""
    kkt, preconditioner = solver.space.kkt, solver.space.preconditioner
    if kkt.allocated:
        return 0
    return kkt.bytes + (0 if solver.settings.preconditioner == Preconditioner.FULL else preconditioner.bytes)


@builder
def allocate(solver: Solver) -> None:
    allocate_factor(solver.space.kkt, solver.reduction.inequalities)
    allocate_factor(solver.space.preconditioner, solver.reduction.inequalities)


@builder
def _presolved(original: QP, settings: Settings) -> Reduction:
    # Every row has its say in the analytic centre, however redundant.
    return select(original, presolve(original, not settings.analytic_center))


@builder
def _new_solver(reduction: Reduction, space: Workspace, settings: Settings, problem: Problem) -> Solver:
    judge = new_judge(reduction, settings)
    solver = Solver(settings, reduction, space, judge, Progress(), floats(reduction.variables), UNSET, UNSET, UNSET, UNSET)
    n, given = reduction.original.n, judge.whole
    copy(problem.x, given.v)
    copy(problem.z, given.u)
    copy(problem.y, given.u[n:])
    solver.given_x = len(problem.x) > 0
    solver.warm = solver.given_x and largest(given.u) > 0.0
    reduce_point(reduction, given, judge.best)
    copy_point(judge.best, space.face.point)
    copy(judge.best.v[: reduction.variables], solver.start)
    space.kkt.factorisations = space.preconditioner.factorisations = space.kkt.solves = 0
    return solver


@builder
def set_up(original: QP, problem: Problem, settings: Settings) -> Solver:
    reduction = _presolved(original, settings)
    form_matrices(reduction, settings.linear_solver, settings.knobs)
    form_vectors(reduction)
    return _new_solver(reduction, _plan(reduction, settings), settings, problem)


@kernel
def _same_layout(old: Reduction, new: Reduction) -> bool:
    """Whether presolve left the same variables and rows, with the same of their bounds finite."""
    if len(old.origin) != len(new.origin) or old.inequalities != new.inequalities:
        return False
    for k in range(len(new.origin)):
        source = new.origin[k]
        if (
            old.origin[k] != source
            or (old.presolve.lower[source] == -INFINITY) != (new.presolve.lower[source] == -INFINITY)
            or (old.presolve.upper[source] == INFINITY) != (new.presolve.upper[source] == INFINITY)
        ):
            return False
    return True


@kernel
def _same_values(M: Rows, other: Rows) -> bool:
    return equal(M.values[: entries(M)], other.values[: entries(other)])


@builder
def set_up_again(last: Solver, original: QP, problem: Problem) -> Solver:
    """As `set_up` with the same settings, keeping whatever of the last solve's work still holds."""
    settings, old, space = last.settings, last.reduction, last.space
    reduction = _presolved(original, settings)
    H, A = original.H, original.A
    if not (same_pattern(H, old.original.H) and same_pattern(A, old.original.A) and _same_layout(old, reduction)):
        return set_up(original, problem, settings)
    if _same_values(H, old.original.H) and _same_values(A, old.original.A) and still_scaled(old, original):
        reduction.reduced, reduction.scale = old.reduced, old.scale
        reduction.objective_factor, reduction.is_dense = old.objective_factor, old.is_dense
    else:
        form_matrices(reduction, settings.linear_solver, settings.knobs)
        qp = space.path.qp = reduction.reduced
        space.convexity_known = False
        if settings.preconditioner != Preconditioner.FULL:
            width = settings.semi_bandwidth if settings.preconditioner == Preconditioner.BAND else -1
            replace_values(space.preconditioner, band_of(qp.H, width), qp.A)
        replace_values(space.kkt, qp.H, qp.A)
    form_vectors(reduction)
    return _new_solver(reduction, space, settings, problem)


@kernel
def still_scaled(old: Reduction, original: QP) -> bool:
    """The scaling heeds the size of g, so it is kept only while that stays within a factor of four."""
    before, now = largest(old.original.g), largest(original.g)
    return now <= 4.0 * before and before <= 4.0 * now
