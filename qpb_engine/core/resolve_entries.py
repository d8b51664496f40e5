"""The entry points of the dual active-set method, which re-solves small dense problems. See `protocol`."""

from __future__ import annotations

from qpb_engine.core.certify.verdict import conclude
from qpb_engine.core.linalg.matrix import Rows, same_pattern, same_values
from qpb_engine.core.linalg.vectors import INFINITY, copy
from qpb_engine.core.prepare.intake import is_sound, take_problem
from qpb_engine.core.prepare.least_distance import to_least_distance
from qpb_engine.core.protocol import (
    CONTINUE,
    FIGURES,
    SLICE_WORK,
    Attempt,
    BriefReport,
    Figures,
    Method,
    Report,
    Snapshot,
    Standing,
    active_set_work,
    figures_of,
    solution_of,
)
from qpb_engine.core.qp import find_places
from qpb_engine.core.settings import Settings
from qpb_engine.core.stages.resolving import (
    Resolver,
    Vectors,
    begin_resolve,
    continue_resolve,
    copy_start,
    new_resolver,
    submit_so_far,
    take_start,
)
from qpb_engine.core.stages.state import Stage
from qpb_engine.jit import UNSET, Floats, Indices, builder, entry, floats, indices, is_set, kernel, record
from qpb_engine.problem import Problem
from qpb_engine.status import Status

# Steps after which the method is slower than the interior point, as so many and so many for each variable;
# and the steps for each entry of v after which it is taken to cycle.
PATIENCE, PATIENCE_PER_VARIABLE, PATIENCE_IF_CHOSEN = 50, 5, 20

# A batch's (v, u), places, figures, steps and statuses, with a row for each problem.
Answers = tuple[Floats, Floats, Indices, Floats, Indices, Indices]


@record
class Posed:
    resolver: Resolver
    vectors: Vectors  # the caller's own, which it may change between solves
    chosen: bool  # the caller asked for this method
    # Of the present solve:
    standing: int = Standing.PAUSED.value
    status: int = CONTINUE
    steps: int = 0  # at the end of the last slice


@entry
def pose(problem: Problem, settings: Settings, chosen: bool, last: Posed) -> tuple[Posed, bool, bool]:
    """The problem, with what still holds of `last`; whether its data is valid; and whether it is convex."""
    if not is_sound(problem, settings.infinity):
        return last, False, False
    reuse = is_set(last)
    if reuse:
        original, acceptable = take_problem(problem, settings.infinity, last.resolver.original, reuse=True)
    else:
        original, acceptable = take_problem(problem, settings.infinity, UNSET, reuse=False)
    if not acceptable:
        return last, False, False
    vectors = problem.g, problem.c_l, problem.c_u, problem.x_l, problem.x_u
    if (
        reuse
        and _is_same(last.resolver.original.H, original.H)
        and _is_same(last.resolver.original.A, original.A)
    ):
        return Posed(last.resolver, vectors, chosen), True, last.resolver.form.convex
    resolver = new_resolver(to_least_distance(original), original, settings)
    if reuse and resolver.form.convex and last.resolver.has_centre:
        answer = last.resolver.verdict.point
        take_start(resolver, answer.v[: original.n], answer.u[original.n :], answer.u[: original.n])
    return Posed(resolver, vectors, chosen), True, resolver.form.convex


@kernel
def _is_same(M: Rows, other: Rows) -> bool:
    return same_pattern(M, other) and same_values(M, other)


@entry
def start_at(posed: Posed, x: Floats, y: Floats, z: Floats) -> None:
    take_start(posed.resolver, x, y, z)


@entry
def prepare_resolve(posed: Posed) -> None:
    """Begin a solve, with the vectors as they now are."""
    _begin(posed, posed.vectors)


@entry
def advance_resolve(posed: Posed, stop: int, singly: bool) -> tuple[int, int]:
    """Take a slice of steps. The method ends with an exact answer, the point at a limit, or nothing."""
    _advance(posed, stop, singly)
    return posed.standing, posed.steps


@entry
def report_resolve(posed: Posed) -> Report:
    return _report(posed)


@entry
def resolve(posed: Posed) -> Report:
    """Prepare, take one slice and report, in one call. The status is CONTINUE if there is more to do."""
    _begin(posed, posed.vectors)
    _advance(posed, CONTINUE, False)
    return _report(posed)


@entry
def resolve_briefly(posed: Posed) -> BriefReport:
    """As `resolve`, with fewer objects for Python to make."""
    _begin(posed, posed.vectors)
    _advance(posed, CONTINUE, False)
    qp, point = posed.resolver.original, posed.resolver.verdict.point
    size = qp.n + qp.m
    rest, places = floats(FIGURES + 1 + qp.m + 2 * size), indices(size)
    for i, figure in enumerate(_figures(posed) + (float(posed.steps),)):
        rest[i] = figure
    find_places(qp, point, places)
    copy(point.v[qp.n :], rest[FIGURES + 1 :])
    first = FIGURES + 1 + qp.m
    for k in range(size):
        rest[first + k], rest[first + size + k] = point.u[k], places[k]
    return posed.status, point.v[: qp.n], point.objective, rest


@entry
def report_resolve_iteration(posed: Posed) -> Snapshot:
    submit_so_far(posed.resolver)
    point, x = posed.resolver.verdict.point, floats(posed.resolver.qp.n)
    copy(point.v[: len(x)], x)
    errors = point.primal_error, point.dual_error, point.gap_error
    return (Stage.ACTIVE_SET.value, x, point.objective) + errors + (0.0, 1.0, INFINITY)


@kernel
def _begin(posed: Posed, vectors: Vectors) -> None:
    possible = begin_resolve(posed.resolver, vectors)
    posed.standing = Standing.PAUSED.value if possible else Standing.GAVE_UP.value
    posed.status, posed.steps = CONTINUE, 0


@kernel
def _advance(posed: Posed, stop: int, singly: bool) -> None:
    if posed.standing != Standing.PAUSED:
        return
    resolver, limit = posed.resolver, posed.resolver.settings.max_iterations
    n, size = resolver.qp.n, resolver.qp.n + resolver.qp.m
    most = min(PATIENCE + (PATIENCE_IF_CHOSEN * size if posed.chosen else PATIENCE_PER_VARIABLE * n), limit)
    if stop != CONTINUE or (posed.chosen and posed.steps >= limit):
        submit_so_far(resolver)
        _end(posed, stop if stop != CONTINUE else Status.ITERATION_LIMIT.value)
    elif posed.steps >= most:
        posed.standing = Standing.GAVE_UP.value
    else:
        stride = 1 if singly else 1 + int(SLICE_WORK / (8 * n * size))
        attempt = continue_resolve(resolver, min(posed.steps + stride, most))
        posed.steps = resolver.method.steps
        if attempt == Attempt.SOLVED:
            _end(posed, Status.STALLED.value)
        elif attempt == Attempt.FAILED:
            posed.standing = Standing.GAVE_UP.value


@kernel
def _end(posed: Posed, otherwise: int) -> None:
    posed.standing, posed.status = Standing.ENDED.value, conclude(posed.resolver.verdict, otherwise)


@kernel
def _figures(posed: Posed) -> Figures:
    return figures_of(posed.resolver.verdict.point, posed.resolver.verdict.error, 0.0)


@builder
def _report(posed: Posed) -> Report:
    qp, point = posed.resolver.original, posed.resolver.verdict.point
    work = active_set_work(posed.steps, 0, qp.n)
    return posed.status, Method.ACTIVE_SET.value, solution_of(qp, point), _figures(posed), work


@entry
def resolve_rows(start: Posed, rows: Vectors, answers: Answers, first: int, end: int) -> tuple[Posed, int]:
    """Solve these problems of a batch in turn, on a copy of `start`. Each vector has their rows, or is empty.

    Returns that copy, and how many were not solved. Their answers are left as they were.
    """
    resolver = new_resolver(start.resolver.form, start.resolver.original, start.resolver.settings)
    copy_start(start.resolver, resolver)
    posed, unsolved = Posed(resolver, start.vectors, start.chosen), 0
    for k in range(first, end):
        unsolved += not _resolve_row(posed, rows, answers, k)
    return posed, unsolved


@kernel
def _resolve_row(posed: Posed, rows: Vectors, answers: Answers, k: int) -> bool:
    (v, u, places, figures, steps, statuses), own = answers, posed.vectors
    qp, point = posed.resolver.original, posed.resolver.verdict.point
    n, m = qp.n, qp.m
    vectors = (
        rows[0][k * n : (k + 1) * n] if len(rows[0]) > 0 else own[0],
        rows[1][k * m : (k + 1) * m] if len(rows[1]) > 0 else own[1],
        rows[2][k * m : (k + 1) * m] if len(rows[2]) > 0 else own[2],
        rows[3][k * n : (k + 1) * n] if len(rows[3]) > 0 else own[3],
        rows[4][k * n : (k + 1) * n] if len(rows[4]) > 0 else own[4],
    )
    _begin(posed, vectors)
    while posed.standing == Standing.PAUSED:
        _advance(posed, CONTINUE, False)
    if posed.standing == Standing.GAVE_UP or posed.status == Status.ITERATION_LIMIT:
        return False
    copy(point.v, v[k * (n + m) :])
    copy(point.u, u[k * (n + m) :])
    find_places(qp, point, places[k * (n + m) :])
    for i, figure in enumerate(_figures(posed)):
        figures[k * FIGURES + i] = figure
    steps[k], statuses[k] = posed.steps, posed.status
    return True
