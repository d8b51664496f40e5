"""The interior iterate that both phases move, and Newton's direction from it.

Each finite bound of an entry of v = (x, c), equalities apart, is a *side*, with a slack s > 0 and a
multiplier z > 0. The slack is a variable of its own: it differs from the true distance to the bound
by `miss`, which the methods drive to zero together with the other residuals.
"""

from __future__ import annotations

from qpb_engine.core.linalg.kkt.system import HELD, KKT, Step, copy_step, solve
from qpb_engine.core.linalg.scratch import new_scratch, scratch_vector
from qpb_engine.core.linalg.vectors import INFINITY, add_multiple, copy, dot, fill, largest, split
from qpb_engine.core.qp import QP, Point, evaluate, new_point
from qpb_engine.jit import (
    Floats,
    Indices,
    Span,
    builder,
    floats,
    indices,
    kernel,
    larger,
    parallel,
    parallel_maximum,
    record,
    reduction,
    routine,
    smaller,
)


@record
class Iterate:
    point: Point
    first_equality: int  # in v
    lower_sides: int  # they come first
    position: Indices  # of each side in v, increasing among the lower ones and among the upper ones
    s: Floats
    z: Floats
    inverse_s: Floats
    miss: Floats
    mu: float = 0.0  # the mean of s·z
    residual: float = 0.0  # the largest miss of a side or an equality


@record
class Direction:
    step: Step
    target: Floats  # the change wanted in each s·z
    ds: Floats
    dz: Floats
    scratch: Floats  # holds its longer vectors; others may borrow it between iterations


@builder
def new_iterate(qp: QP, inequalities: int) -> Iterate:
    first_equality = qp.n + inequalities
    count = 0
    for k in range(first_equality):
        count += int(qp.lower[k] > -INFINITY) + int(qp.upper[k] < INFINITY)
    position, count = indices(count), 0
    for k in range(first_equality):
        if qp.lower[k] > -INFINITY:
            position[count] = k
            count += 1
    lower_sides = count
    for k in range(first_equality):
        if qp.upper[k] < INFINITY:
            position[count] = k
            count += 1
    point = new_point(qp.n, qp.m)
    s, z, inverse_s, miss = floats(count), floats(count), floats(count), floats(count)
    return Iterate(point, first_equality, lower_sides, position, s, z, inverse_s, miss)


@builder
def new_direction(qp: QP, it: Iterate) -> Direction:
    size, sides = qp.n + qp.m, len(it.s)
    scratch = new_scratch(max(size, sides))
    step = Step(
        scratch_vector(scratch, 0, size), floats(qp.m), scratch_vector(scratch, 1, size), floats(qp.m)
    )
    target, ds = scratch_vector(scratch, 2, sides), scratch_vector(scratch, 3, sides)
    return Direction(step, target, ds, scratch_vector(scratch, 4, sides), scratch)


@kernel
def copy_direction(source: Direction, target: Direction) -> None:
    copy_step(source.step, target.step)
    copy(source.target, target.target)
    copy(source.ds, target.ds)
    copy(source.dz, target.dz)


@kernel
def sign_of(it: Iterate, side: int) -> float:
    """+1 for a lower bound, -1 for an upper one."""
    return 1.0 if side < it.lower_sides else -1.0


@kernel
def distance(qp: QP, it: Iterate, side: int, v: Floats) -> float:
    """The distance from v to a side's bound, negative beyond it."""
    k = it.position[side]
    return float(v[k] - qp.lower[k] if side < it.lower_sides else qp.upper[k] - v[k])


@kernel
def _sides_at(it: Iterate, entries: Span, half: int) -> Span:
    """The lower sides (half 0) or the upper ones (half 1) of a range of v. No other part has these."""
    first, end = (0, it.lower_sides) if half == 0 else (it.lower_sides, len(it.s))
    return _first_side_from(it, entries[0], first, end), _first_side_from(it, entries[1], first, end)


@kernel
def _first_side_from(it: Iterate, entry: int, first: int, end: int) -> int:
    low, high = end if entry >= it.first_equality else first, min(end, first + entry)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if it.position[middle] < entry else (low, middle)
    return low


@routine
def refresh(qp: QP, it: Iterate) -> None:
    """Bring everything up to date with x, s, z and the equalities' multipliers."""
    _sum_multipliers(split(it.first_equality, 3), it)
    evaluate(qp, it.point)
    it.residual = _measure_misses(split(len(it.point.v), 3), qp, it)
    it.mu = dot(it.s, it.z) / max(len(it.s), 1)


@parallel
@kernel
def _sum_multipliers(entries: Span, it: Iterate) -> None:
    u = it.point.u
    fill(u[entries[0] : entries[1]], 0.0)
    for half in range(2):
        for k in range(*_sides_at(it, entries, half)):
            u[it.position[k]] += (1.0 - 2.0 * half) * it.z[k]


@parallel_maximum
@kernel
def _measure_misses(entries: Span, qp: QP, it: Iterate) -> float:
    v, residual = it.point.v, 0.0
    for half in range(2):
        sides, bound = _sides_at(it, entries, half), qp.lower if half == 0 else qp.upper
        for k in range(*sides):
            it.miss[k] = (1.0 - 2.0 * half) * (v[it.position[k]] - bound[it.position[k]]) - it.s[k]
        for k in range(*sides):
            it.inverse_s[k] = 1.0 / it.s[k]
            residual = larger(residual, abs(it.miss[k]) / (1.0 + it.s[k]))
    for k in range(max(entries[0], it.first_equality), entries[1]):
        residual = larger(residual, abs(qp.lower[k] - v[k]))
    return residual


@routine
def write_theta(it: Iterate, theta: Floats) -> None:
    """Θ = Σ z/s, the primal-dual curvature of the barrier."""
    _sum_curvatures(split(it.first_equality, 3), it, theta)
    fill(theta[it.first_equality :], HELD)


@parallel
@kernel
def _sum_curvatures(entries: Span, it: Iterate, theta: Floats) -> None:
    fill(theta[entries[0] : entries[1]], 0.0)
    for half in range(2):
        for k in range(*_sides_at(it, entries, half)):
            theta[it.position[k]] += it.z[k] * it.inverse_s[k]


@routine
def newton(qp: QP, it: Iterate, kkt: KKT, direction: Direction, primal: float, dual: float) -> None:
    """Solve z·ds + s·dz = target, while removing the given shares of the primal and dual residuals."""
    _write_right_hand_side(split(qp.n + qp.m, 4), qp, it, direction, primal, dual)
    solve(kkt, direction.step)
    complete(it, direction, primal)


@parallel
@kernel
def _write_right_hand_side(
    entries: Span, qp: QP, it: Iterate, direction: Direction, primal: float, dual: float
) -> None:
    (first, end), step, point = entries, direction.step, it.point
    for j in range(first, min(end, qp.n)):
        step.dual_rhs[j] = -dual * point.imbalance[j]
    for k in range(max(first, qp.n), end):
        step.dual_rhs[k] = 0.0
    for half in range(2):
        for k in range(*_sides_at(it, entries, half)):
            pull = direction.target[k] - primal * it.z[k] * it.miss[k]
            step.dual_rhs[it.position[k]] += (1.0 - 2.0 * half) * pull * it.inverse_s[k]
    for k in range(max(first, it.first_equality), end):
        step.primal_rhs[k - qp.n] = primal * (qp.lower[k] - point.v[k])


@routine
def complete(it: Iterate, direction: Direction, primal: float) -> None:
    """Find ds and dz from dv."""
    _complete(split(len(it.s), 4), it, direction, primal)


@parallel
@kernel
def _complete(sides: Span, it: Iterate, direction: Direction, primal: float) -> None:
    dv, ds = direction.step.dv, direction.ds
    for k in range(*sides):
        ds[k] = dv[it.position[k]]
    for k in range(*sides):
        ds[k] = sign_of(it, k) * ds[k] + primal * it.miss[k]
        direction.dz[k] = (direction.target[k] - it.z[k] * ds[k]) * it.inverse_s[k]


@routine
def room(values: Floats, changes: Floats) -> float:
    """The step along `changes` at which the first of the positive `values` reaches zero."""
    rate = _fastest_fall(split(len(values), 2), values, changes)
    return 1.0 / rate if rate > 0.0 else INFINITY


@parallel_maximum
@reduction
def _fastest_fall(span: Span, values: Floats, changes: Floats) -> float:
    rate = 0.0
    for k in range(*span):
        rate = larger(rate, -changes[k] / values[k])
    return rate


@kernel
def move(qp: QP, it: Iterate, direction: Direction, primal_step: float, dual_step: float) -> None:
    step, first = direction.step, it.first_equality
    add_multiple(it.point.v, primal_step, step.dv[: qp.n])
    add_multiple(it.s, primal_step, direction.ds)
    add_multiple(it.z, dual_step, direction.dz)
    add_multiple(it.point.u[first:], dual_step, step.dy[first - qp.n :])
    refresh(qp, it)


@kernel
def least_slack(it: Iterate) -> float:
    least = INFINITY
    for k in range(len(it.s)):
        least = smaller(least, it.s[k])
    return least


@kernel
def typical_length(qp: QP, it: Iterate) -> float:
    """The scale for relative residuals.

    The largest entry alone would understate those of rows with small entries.
    """
    return qp.unit_length + 1e-3 * largest(it.point.v)


@kernel
def relative_length(qp: QP, it: Iterate, direction: Direction) -> float:
    """How much a whole step would change the iterate."""
    length = largest(direction.step.dv[: qp.n]) / (qp.unit_length + largest(it.point.v))
    length = max(length, largest(direction.step.dy) / (qp.unit_gradient + largest(it.point.u)))
    for k in range(len(it.s)):
        length = larger(
            length, larger(abs(direction.ds[k]) * it.inverse_s[k], abs(direction.dz[k]) / it.z[k])
        )
    return length
