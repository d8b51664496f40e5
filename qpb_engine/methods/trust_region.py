"""Phase 2: the primal-dual trust-region method of Conn, Gould, Orban and Toint (2000).

For a falling μ it minimises the barrier function φ = q(x) - μ Σ log s along the constraints. The
model has φ's gradient and the Hessian B = H + Θ, with Θ = z/s. Steps are measured in the norm of
the preconditioner M = G + Θ + σ, where σ is a shift that makes M positive definite on the
constraints. When G = H needs no shift, B itself is positive definite: that is the test for negative
curvature, and no subproblem counts as solved without it.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from qpb_engine.jit import Flags, Floats, builder, flags, floats, kernel, larger, record, reduction, smaller
from qpb_engine.linalg.kkt import HELD, KKT, factorise, refine, solve
from qpb_engine.linalg.matrix import add_transposed_product, multiply
from qpb_engine.linalg.vectors import INFINITY, add_multiple, clip, copy, dot, fill, largest, rescale
from qpb_engine.methods.extrapolation import ORDER, Series, evaluate_series, expand, new_series
from qpb_engine.methods.gltr import Lanczos, gltr, new_lanczos
from qpb_engine.methods.iterate import (
    Direction,
    Iterate,
    complete,
    new_direction,
    newton,
    refresh,
    room,
    write_stiffness,
)
from qpb_engine.qp import QP
from qpb_engine.settings import Extrapolation, Preconditioner, Settings


class Outcome(IntEnum):
    SHIFTED = 0  # the preconditioner was indefinite: nothing moved
    STEPPED = 1
    SUBPROBLEM_SOLVED = 2


@record
class TrustRegion:
    qp: QP
    it: Iterate
    settings: Settings
    kkt: KKT  # with the whole Hessian
    preconditioner: KKT  # the same record, if it is the full one
    lanczos: Lanczos
    series: Series
    newton: Direction  # the preconditioned gradient
    direction: Direction
    bent: Direction
    gradient: Floats  # of φ, less the constraints' part
    curvature: Floats  # Θ
    work: Floats
    active: Flags
    previous_ratio: Floats  # z/s when the last subproblem was solved
    mu: float = 0.0
    first_mu: float = 0.0
    first_residual: float = 0.0
    convex: bool = False
    reduction: float = 0.0
    radius: float = 0.0
    shift: float = 0.0
    last_shift: float = 0.0
    rho: float = 1e-9
    delta: float = 1e-9
    step_length: float = 0.0
    probe: bool = False  # B is known to be indefinite
    switched: int = 0
    steps_in_subproblem: int = 0


@builder
def new_trust_region(qp: QP, it: Iterate, settings: Settings, kkt: KKT, preconditioner: KKT) -> TrustRegion:
    size, sides = qp.n + qp.m, len(it.s)
    lanczos = new_lanczos(qp.H, settings.preconditioner == Preconditioner.FULL, qp.m, settings.max_cg_iterations)
    return TrustRegion(
        qp, it, settings, kkt, preconditioner, lanczos, new_series(qp, it),
        new_direction(qp, it), new_direction(qp, it), new_direction(qp, it),
        floats(size), floats(size), floats(size), flags(sides), floats(sides),
    )


@kernel
def begin(region: TrustRegion, mu: float, share: float) -> None:
    """Take over phase 1's iterate. A zero `mu` is chosen as `share` of what the bounds could gain."""
    qp, it, nearest = region.qp, region.it, region.work
    fill(it.point.u, 0.0)
    refresh(qp, it)
    unit, least = qp.unit_length + 1e-3 * largest(it.point.v), INFINITY
    for k in range(len(it.s)):
        least = smaller(least, it.s[k])
    if it.residual > 1e-9 * unit or least < 1e-7 * qp.unit_length:
        for k in range(len(it.s)):
            it.s[k] = larger(it.s[k], region.settings.knobs[67] * unit)
        refresh(qp, it)
    if mu == 0.0:
        fill(nearest, INFINITY)
        for k in range(len(it.s)):
            nearest[it.position[k]] = smaller(nearest[it.position[k]], it.s[k])
        reach = 10.0 * (qp.unit_length + largest(it.point.v))
        slope = largest(it.point.gradient)
        total, count = 0.0, 0
        for k in range(qp.n + qp.m):
            if nearest[k] < INFINITY:
                total += min(nearest[k], reach) * (abs(it.point.gradient[k]) if k < qp.n else slope)
                count += 1
        mu = max(share * total / max(count, 1), 1e-6 * share * qp.unit_objective)
    region.mu = region.first_mu = mu
    region.first_residual = it.residual
    region.reduction = region.settings.barrier_reduction if region.settings.barrier_reduction > 0 else region.settings.knobs[26]
    for k in range(len(it.s)):
        it.z[k] = mu / it.s[k]
        region.previous_ratio[k] = it.z[k] / it.s[k]
    refresh(qp, it)


@kernel
def iterate(region: TrustRegion, aim: float) -> int:
    """One factorisation of the preconditioner and, if it was definite, one step."""
    settings, it, T = region.settings, region.it, region.lanczos.T
    if not _factorise_preconditioner(region):
        region.shift = max(4.0 * region.shift, region.last_shift if region.last_shift > 0.0 else 1e-2, 1e-7)
        return Outcome.SHIFTED.value
    _restore_feasibility(region, aim)
    decrement = _project_gradient(region, aim)
    if region.radius == 0.0:
        region.radius = max(np.sqrt(decrement), np.sqrt(region.mu * max(len(it.s), 1)))
    negligible = settings.knobs[27] * region.mu * max(1.0, settings.knobs[28] * len(it.s))
    probe = region.probe or (region.shift > 0.0 and decrement < negligible)
    if probe and decrement < 1e-6 * negligible:
        fill(region.newton.step.force, 0.0)
    direction = region.direction
    accuracy = settings.knobs[29] if region.lanczos.same_hessian else 1e-3
    value = gltr(region.lanczos, region.preconditioner, region.newton.step, region.radius, accuracy, probe, direction.step.dv)
    complete(it, direction, 0.0)
    definite = region.shift == 0.0 or not region.lanczos.same_hessian
    solved = definite and T.multiplier == 0.0 and -value <= negligible
    region.probe = False
    if solved and not region.lanczos.same_hessian:
        write_stiffness(it, region.kkt.stiffness)
        solved = factorise(region.kkt, region.rho, region.delta, region.convex)
        region.probe = not solved
    _relax_shift(region)
    if solved:
        _next_subproblem(region, aim)
        return Outcome.SUBPROBLEM_SOLVED.value
    _take_step(region)
    region.steps_in_subproblem += 1
    return Outcome.STEPPED.value


@kernel
def _factorise_preconditioner(region: TrustRegion) -> bool:
    it, kkt, n = region.it, region.preconditioner, region.qp.n
    if region.settings.primal_model:
        for k in range(len(it.s)):
            it.z[k] = region.mu * it.inverse_s[k]
        refresh(region.qp, it)
    write_stiffness(it, region.curvature)
    copy(region.curvature, kkt.stiffness)
    if region.settings.preconditioner == Preconditioner.IDENTITY:
        fill(kkt.stiffness[: it.first_equality], 1.0)
    for k in range(len(region.curvature)):
        region.lanczos.excess[k] = region.curvature[k] - kkt.stiffness[k] - (region.shift if k < n else 0.0)
    return factorise(kkt, region.rho + region.shift, region.delta, region.convex and region.lanczos.same_hessian)


@kernel
def _relax_shift(region: TrustRegion) -> None:
    """Guess the next shift from the leftmost Ritz value θ of (B, M): B's own is σθ/(1 - θ)."""
    if region.shift == 0.0:
        return
    region.last_shift = region.shift
    leftmost = region.lanczos.T.leftmost
    if leftmost >= 0.0 or not region.lanczos.same_hessian:
        region.last_shift *= 0.5
        region.shift = 0.0
    else:
        region.shift *= clip(region.settings.knobs[30] * leftmost / (leftmost - 1.0), 0.2, 2.0)


@kernel
def allowance(region: TrustRegion, aim: float) -> float:
    unit = region.qp.unit_length + 1e-3 * largest(region.it.point.v)
    return max(1e-3 * aim * unit, max(region.first_residual, 1e-7 * unit) * region.mu / region.first_mu)


@kernel
def _restore_feasibility(region: TrustRegion, aim: float) -> None:
    """Remove what phase 1 and the regularisation left of the residuals.

    They are let fall with μ and no faster, since without an interior they are all that keeps s positive.
    """
    qp, it, direction = region.qp, region.it, region.bent
    allowed = allowance(region, aim)
    if it.residual <= 2.0 * allowed:
        return
    fill(direction.target, 0.0)
    newton(qp, it, region.preconditioner, direction, 1.0 - region.first_residual * region.mu / region.first_mu / it.residual, 0.0)
    length = min(1.0, 0.9 * room(it.s, direction.ds))
    add_multiple(it.point.v, length, direction.step.dv[: qp.n])
    add_multiple(it.s, length, direction.ds)
    refresh(qp, it)


@kernel
def _project_gradient(region: TrustRegion, aim: float) -> float:
    """Solve for the preconditioned gradient, take its multipliers, and return its squared M-norm."""
    qp, it, step, kkt = region.qp, region.it, region.newton.step, region.preconditioner
    for k in range(len(it.s)):
        region.newton.target[k] = region.direction.target[k] = region.mu - it.s[k] * it.z[k]
    newton(qp, it, kkt, region.newton, 0.0, 1.0)
    if qp.m > 0:
        allowed = allowance(region, aim)
        excess = refine(kkt, step, max(1e-4 * largest(step.force[: qp.n]), 1e-2 * aim * it.point.gradient_scale), allowed)
        if excess > 1.0 and kkt.force_is_worse:
            region.delta = min(10.0 * region.delta, 1e-6)
        elif excess <= 1.0 and region.delta * largest(step.dy) > allowed:
            region.delta = max(0.1 * region.delta, region.settings.knobs[69])
    if region.shift == 0.0 and region.rho * largest(step.dv[: qp.n]) > 0.1 * largest(step.force[: qp.n]):
        region.rho = max(0.1 * region.rho, 1e-15 if region.convex else 1e-11)
    for k in range(qp.n + qp.m):
        region.gradient[k] = -step.force[k]
    add_transposed_product(qp.A, -1.0, step.dy, region.gradient)
    add_multiple(region.gradient[qp.n :], 1.0, step.dy[: it.first_equality - qp.n])
    return max(dot(step.force, step.dv), 0.0)


@reduction
def _barrier_remainder(it: Iterate, ds: Floats, length: float) -> tuple[float, float]:
    """The second and higher orders of -Σ log(s + length·ds), and the model's (length·ds)'Θ(length·ds)/2."""
    remainder = model = 0.0
    for k in range(len(ds)):
        ratio = length * ds[k] * it.inverse_s[k]
        remainder += ratio - np.log1p(ratio) if abs(ratio) > 1e-2 else ratio * ratio * (0.5 - ratio / 3.0)
        model += 0.5 * ratio * ratio * it.s[k] * it.z[k]
    return remainder, model


@kernel
def _line(region: TrustRegion, direction: Direction) -> tuple[float, float]:
    """φ's slope along a direction, and q's curvature."""
    dv, n = direction.step.dv, region.qp.n
    multiply(region.qp.H, dv, region.work)
    return dot(region.gradient, dv), dot(dv[:n], region.work)


@kernel
def _decreases(region: TrustRegion, direction: Direction, slope: float, curvature: float, length: float) -> tuple[float, float]:
    """Of φ and of its model. Both are formed from the step, so neither suffers cancellation."""
    remainder, model = _barrier_remainder(region.it, direction.ds, length)
    quadratic = length * (slope + 0.5 * length * curvature)
    return -(quadratic + region.mu * remainder), -(quadratic + model)


@kernel
def _bend(region: TrustRegion, fraction: float) -> None:
    """Stop each entry at its own bound instead of all at the first, and return to the constraints."""
    qp, it, bent, correction = region.qp, region.it, region.bent, region.lanczos.step
    dv = bent.step.dv
    copy(region.direction.step.dv, dv)
    for _ in range(int(region.settings.knobs[31]) if qp.m > 0 else 1):
        for k in range(len(it.s)):
            if it.sign[k] * dv[it.position[k]] < -fraction * it.s[k]:
                dv[it.position[k]] = -it.sign[k] * fraction * it.s[k]
        if qp.m > 0:
            multiply(qp.A, dv, correction.gap)
            for i in range(qp.m):
                correction.gap[i] = dv[qp.n + i] - correction.gap[i]
            fill(correction.force, 0.0)
            solve(region.preconditioner, correction)
            add_multiple(dv, 1.0, correction.dv)
    fill(correction.gap, 0.0)
    complete(it, bent, 0.0)


@kernel
def _take_step(region: TrustRegion) -> None:
    """The ratio test, a line search if it fails, and the new radius."""
    it, direction, knobs = region.it, region.direction, region.settings.knobs
    T = region.lanczos.T
    norm = np.sqrt(dot(T.h[: T.size], T.h))
    fraction = knobs[32]
    length = reached = min(1.0, fraction * room(it.s, direction.ds))
    slope, curvature = _line(region, direction)
    actual, predicted = _decreases(region, direction, slope, curvature, length)
    taken = direction
    if length < 0.9:
        _bend(region, fraction if region.qp.m == 0 else knobs[33])
        bent_length = min(1.0, (fraction + 1e-9) * room(it.s, region.bent.ds))
        bent_slope, bent_curvature = _line(region, region.bent)
        bent_actual, bent_predicted = _decreases(region, region.bent, bent_slope, bent_curvature, bent_length)
        if bent_actual > max(actual, 0.0):
            taken, length, reached = region.bent, bent_length, bent_length
            actual, predicted = bent_actual, min(bent_predicted, bent_actual)
    if actual >= 0.01 * predicted:
        if reached < knobs[34]:
            region.radius = max(reached / knobs[34], knobs[35]) * norm
        elif actual >= 0.75 * predicted:
            region.radius = max(region.radius, knobs[36] * norm)
    else:
        for _ in range(30):
            length *= 0.5
            actual, predicted = _decreases(region, direction, slope, curvature, length)
            if actual >= 0.01 * predicted:
                break
        region.radius = max(length, 0.1) * norm
    region.step_length = length
    _move(region, taken, length, direction.dz, region.newton.step.dy)


@kernel
def _move(region: TrustRegion, taken: Direction, length: float, dz: Floats, dy: Floats) -> None:
    """The multipliers take their whole step, so a side that cut the step short stiffens at once."""
    qp, it = region.qp, region.it
    add_multiple(it.point.v, length, taken.step.dv[: qp.n])
    add_multiple(it.s, length, taken.ds)
    for k in range(len(it.s)):
        central = region.mu / it.s[k]
        it.z[k] = clip(it.z[k] + dz[k], region.settings.knobs[37] * smaller(it.z[k], central), 1e6 * larger(it.z[k], central))
    add_multiple(it.point.u[it.first_equality :], 1.0, dy[it.first_equality - qp.n :])
    refresh(qp, it)


@kernel
def _next_subproblem(region: TrustRegion, aim: float) -> None:
    qp, it, settings = region.qp, region.it, region.settings
    if settings.barrier_reduction == 0.0:
        easy = region.steps_in_subproblem <= 1 and region.mu < region.first_mu
        region.reduction = max(region.reduction * settings.knobs[26], 1e-3) if easy else settings.knobs[26]
    region.steps_in_subproblem = 0
    floor = 1e-4 * aim * qp.unit_objective / max(len(it.s), 1)
    mu = max(region.reduction * region.mu, min(floor, region.mu))
    if settings.extrapolation == Extrapolation.NONE or not _extrapolate(region, mu):
        _take_step(region)
    region.mu = mu
    region.switched = 0
    for k in range(len(it.s)):
        ratio = it.z[k] * it.inverse_s[k]
        active = ratio > region.previous_ratio[k]
        region.switched += active != region.active[k]
        region.active[k], region.previous_ratio[k] = active, ratio


@kernel
def _extrapolate(region: TrustRegion, mu: float) -> bool:
    """Go as far along the series as keeps the slacks positive and lowers the next barrier function."""
    qp, it, direction = region.qp, region.it, region.bent
    expand(region.series, qp, it, region.kkt, direction, mu, 1.0 - mu / region.mu, region.settings.extrapolation == Extrapolation.PUISEUX)
    least = 1.0 / (1.0 - 0.05 * mu / region.mu)
    t = 1.0
    for attempt in range(8):
        evaluate_series(region.series, t, ORDER, direction)
        if room(it.s, direction.ds) >= least:
            slope, curvature = _line(region, direction)
            for k in range(len(it.s)):  # the slope was that of the old barrier function
                slope += (region.mu - mu) * direction.ds[k] * it.inverse_s[k]
            remainder, _ = _barrier_remainder(it, direction.ds, 1.0)
            if slope + 0.5 * curvature + mu * remainder <= region.settings.knobs[70] * mu:
                region.mu, region.step_length = mu, t
                _move(region, direction, 1.0, direction.dz, direction.step.dy)
                return True
        t *= 0.9 if attempt < 2 else 0.7
    return False
