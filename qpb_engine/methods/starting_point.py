"""Where path following starts.

A least-squares solve finds a point on the rows near a reference point, and the slacks and
multipliers are then raised until they are positive and evenly matched, after Mehrotra (1992).
The reference is a point within the bounds and not the bounds themselves, so a remote one is harmless.
"""

from __future__ import annotations

from qpb_engine.jit import Floats, kernel, larger
from qpb_engine.linalg.kkt import HELD, KKT, Step, factorise, solve
from qpb_engine.linalg.matrix import multiply
from qpb_engine.linalg.vectors import INFINITY, add_multiple, clip, copy, fill, largest
from qpb_engine.methods.iterate import Iterate, distance, refresh
from qpb_engine.qp import QP, evaluate

# This solve is only a guess, so it can afford to be safe.
REGULARISATION = 1e-7
# A bound this many times further off than the point is large has no say in the start.
REMOTE = 1e4


@kernel
def _approach(qp: QP, it: Iterate, kkt: KKT, step: Step, reference: Floats, free_stiffness: float) -> None:
    """Minimise the objective plus half the squared distance from `reference`, on the equalities."""
    n, point = qp.n, it.point
    fill(kkt.stiffness[: it.first_equality], free_stiffness)
    fill(kkt.stiffness[it.first_equality :], HELD)
    for k in range(len(it.s)):
        kkt.stiffness[it.position[k]] = 1.0
    copy(reference[:n], point.v)
    fill(point.u, 0.0)
    evaluate(qp, point)
    for j in range(n):
        step.force[j] = -point.gradient[j]
    fill(step.force[n:], 0.0)
    for i in range(qp.m):
        step.gap[i] = reference[n + i] - point.v[n + i]
    if factorise(kkt, REGULARISATION, REGULARISATION + qp.elasticity, True):
        solve(kkt, step)
        if largest(step.dv) + largest(step.dy) < INFINITY:
            add_multiple(point.v, 1.0, step.dv)
            copy(step.dy, point.u[n:])
            for j in range(n):
                point.u[j] = -step.dv[j]
    for i in range(qp.m):
        point.v[n + i] = reference[n + i] + step.dv[n + i]
    fill(step.gap, 0.0)


@kernel
def start_from_origin(qp: QP, it: Iterate, kkt: KKT, step: Step, reference: Floats, knobs: Floats) -> None:
    for k in range(qp.n + qp.m):
        reference[k] = clip(0.0, qp.lower[k], qp.upper[k])
    _approach(qp, it, kkt, step, reference, knobs[2])
    point = it.point
    primal_shift = dual_shift = 0.0
    for k in range(len(it.s)):
        it.s[k] = distance(qp, it, k, point.v)
        it.z[k] = larger(it.sign[k] * point.u[it.position[k]], 0.0)
        primal_shift = larger(primal_shift, -it.s[k])
        dual_shift = larger(dual_shift, abs(point.u[it.position[k]]))
    primal_shift = max(knobs[3] * primal_shift, knobs[4] * qp.unit_length)
    dual_shift = max(knobs[5] * dual_shift, knobs[6] * qp.unit_gradient)
    remote = knobs[63] * (largest(point.v) + primal_shift)
    total = 0.0
    for k in range(len(it.s)):
        total += clip(it.s[k], 0.0, knobs[71] / knobs[63] * remote) if it.s[k] < remote else 0.0
    spread(it, max(primal_shift, knobs[49] * total / max(len(it.s), 1)), dual_shift, knobs)
    refresh(qp, it)


@kernel
def spread(it: Iterate, primal_shift: float, dual_shift: float, knobs: Floats) -> None:
    remote = REMOTE * (largest(it.point.v) + primal_shift)
    products = 0.0
    near = 0
    for k in range(len(it.s)):
        it.s[k] = larger(it.s[k], 0.0) + primal_shift
        it.z[k] += dual_shift
        if it.s[k] < remote:
            products += it.s[k] * it.z[k]
            near += 1
    mu = products / near if near > 0 else max(primal_shift * dual_shift, it.mu)
    for k in range(len(it.s)):
        it.z[k] = clip(it.z[k], knobs[7] * mu / it.s[k], knobs[8] * mu / it.s[k])


@kernel
def _pushed_inside(value: float, low: float, high: float, margin: float) -> float:
    """`value`, kept from each bound by a share of the width or of the bound's size."""
    width = high - low
    if low > -INFINITY:
        value = max(value, low + margin * min(width, max(1.0, abs(low))))
    if high < INFINITY:
        value = min(value, high - margin * min(width, max(1.0, abs(high))))
    return value


@kernel
def start_near(qp: QP, it: Iterate, kkt: KKT, step: Step, reference: Floats, margin: float) -> None:
    """Start phase 1 from the x in `reference`, with every s·z equal to one. `qp` has no objective."""
    n, point = qp.n, it.point
    for j in range(n):
        reference[j] = _pushed_inside(reference[j], qp.lower[j], qp.upper[j], margin)
    multiply(qp.A, reference, reference[n:])
    copy(reference, point.v)
    moved = False
    for k in range(n, n + qp.m):
        reference[k] = _pushed_inside(reference[k], qp.lower[k], qp.upper[k], margin)
        moved |= reference[k] != point.v[k]
    if moved:
        _approach(qp, it, kkt, step, reference, 1.0)
    shift = 0.0
    for k in range(len(it.s)):
        shift = larger(shift, -distance(qp, it, k, point.v))
    for k in range(len(it.s)):
        least = larger(0.5 * distance(qp, it, k, reference), 0.0) if shift > 0.0 or distance(qp, it, k, point.v) <= 0.0 else 0.0
        it.s[k] = larger(larger(distance(qp, it, k, point.v), least) + shift, 1e-8 * qp.unit_length)
        it.z[k] = 1.0 / it.s[k]
    fill(point.u, 0.0)
    refresh(qp, it)
