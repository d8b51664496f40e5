"""Infeasible primal-dual path following (Zhang 1994), with Mehrotra's and Gondzio's correctors.

The regularisation is proximal: ρ and δ weigh the step, not the point, so they change the way to
the solution and not the solution. They are kept as small as the factor's accuracy allows.
"""

from __future__ import annotations

from qpb_engine.jit import Flags, Floats, builder, flags, kernel, larger, record, reduction, smaller
from qpb_engine.linalg.kkt import KKT, factorise, refine
from qpb_engine.linalg.matrix import entries
from qpb_engine.linalg.vectors import INFINITY, clip, largest
from qpb_engine.methods.iterate import (
    Direction,
    Iterate,
    complete,
    copy_direction,
    move,
    new_direction,
    new_iterate,
    newton,
    refresh,
    room,
    write_stiffness,
)
from qpb_engine.methods.starting_point import spread
from qpb_engine.qp import QP


@record
class Path:
    qp: QP
    it: Iterate
    direction: Direction
    trial: Direction
    active: Flags  # by side: whether the last step shrank its slack faster than its multiplier
    knobs: Floats
    rho: float = 1e-10
    delta: float = 1e-10
    primal_step: float = 0.0
    dual_step: float = 0.0
    switched: int = 0  # sides whose `active` the last step changed
    excess: float = 0.0
    iterations: int = 0
    retries: int = 0
    gap_scale: float = INFINITY


@builder
def new_path(qp: QP, inequalities: int, knobs: Floats) -> Path:
    it = new_iterate(qp, inequalities)
    return Path(qp, it, new_direction(qp, it), new_direction(qp, it), flags(len(it.s)), knobs, knobs[9], knobs[10])


@builder
def follow(path: Path, kkt: KKT, aim: float, centre: bool) -> bool:
    """One factorisation and, unless it was too inaccurate to use, one step.

    `aim` is the relative error at which the solve will end. With `centre`, μ stays at one.
    """
    qp, it, direction = path.qp, path.it, path.direction
    write_stiffness(it, kkt.stiffness)
    if not factorise(kkt, path.rho, path.delta + qp.elasticity, True):
        return _stiffen(path)
    if centre or len(it.s) == 0:
        mu = 1.0
        _aim_at(it, direction, mu, 0.0)
    else:
        _aim_at(it, direction, 0.0, 0.0)
        newton(qp, it, kkt, direction, 1.0, 1.0)
        reach = min(1.0, room(it.s, direction.ds), room(it.z, direction.dz))
        mu = max(_centring(path) * it.mu, min(it.mu, _least_mu(path, aim)))
        _aim_at(it, direction, mu, min(1.0, reach * path.knobs[55]))
    newton(qp, it, kkt, direction, 1.0, 1.0)
    if len(it.s) > 0:
        _correct_centrality(path, kkt, mu)
    solves = kkt.solves
    path.excess = _refine(path, kkt, aim)
    if path.knobs[79] > 0:
        debug(path.rho, path.delta, path.excess, kkt.solves - solves, kkt.force_is_worse, kkt.sparse.pivots.repaired if not kkt.is_dense else -1, largest(direction.step.dv), largest(direction.step.dy), it.residual, it.point.stationarity)
    if not path.excess < INFINITY:
        return _stiffen(path)
    if path.excess > 1.0:
        if kkt.force_is_worse:
            path.delta = min(path.delta * path.knobs[56], 1e-4)
        else:
            path.rho = min(path.rho * path.knobs[56], 1e-4)
        if path.excess > path.knobs[11] and path.retries < 2:
            path.retries += 1
            return False
    path.retries = 0
    if kkt.solves > solves:
        complete(it, direction, 1.0)
    _choose_steps(path)
    _adapt_regularisation(path, aim, kkt.solves - solves)
    _guess_active(path)
    move(qp, it, direction, path.primal_step, path.dual_step)
    path.iterations += 1
    return True


@builder
def debug(a: float, b: float, c: float, d: int, e: bool, f: int, g: float, h: float, i: float, j: float) -> None:
    print("      rho", a, "delta", b, "excess", c, "refs", d, e, "rep", f, "dv", g, "dy", h, "res", i, "stat", j)


@reduction
def _least_mu(path: Path, aim: float) -> float:
    """μ may not run far ahead of the residuals, or of what is needed: the steps would drown in rounding."""
    qp, it, point = path.qp, path.it, path.it.point
    work = 0.0
    for k in range(len(it.s)):
        work += it.z[k] * abs(it.miss[k]) / (1.0 + 1e-8 * it.s[k])
    for j in range(qp.n):
        work += abs(point.imbalance[j] * point.v[j])
    for k in range(it.first_equality, qp.n + qp.m):
        work += abs(point.u[k] * (qp.lower[k] - point.v[k]))
    return max(path.knobs[58] * work, path.knobs[59] * aim * min(point.objective_scale, path.gap_scale)) / len(it.s)


@kernel
def _aim_at(it: Iterate, direction: Direction, mu: float, second_order: float) -> None:
    for k in range(len(it.s)):
        direction.target[k] = mu - it.s[k] * it.z[k]
    if second_order > 0.0:
        for k in range(len(it.s)):
            direction.target[k] -= second_order * direction.ds[k] * direction.dz[k]


@reduction
def _mu_after(it: Iterate, direction: Direction, primal_step: float, dual_step: float) -> float:
    total = 0.0
    for k in range(len(it.s)):
        total += (it.s[k] + primal_step * direction.ds[k]) * (it.z[k] + dual_step * direction.dz[k])
    return total / len(it.s)


@kernel
def _centring(path: Path) -> float:
    """Mehrotra's rule: centre as much as the predictor failed to gain."""
    it, direction = path.it, path.direction
    primal_step, dual_step = min(1.0, room(it.s, direction.ds)), min(1.0, room(it.z, direction.dz))
    gain = clip(_mu_after(it, direction, primal_step, dual_step) / it.mu, 0.0, 1.0)
    return max(gain * gain * gain, 1e-6)


@kernel
def _correctors_worth_trying(path: Path, kkt: KKT) -> int:
    solve_cost = 4.0 * kkt.entries + 20.0 * len(path.it.point.v)
    ratio = kkt.flops / solve_cost
    count = int(path.knobs[12])
    while ratio > path.knobs[13] and count < 4:
        count += 1
        ratio /= 3.0
    return count


@kernel
def _correct_centrality(path: Path, kkt: KKT, mu: float) -> None:
    """Gondzio (1996): try a longer step, and pull back the products that it would leave outlying."""
    it, direction, trial = path.it, path.direction, path.trial
    primal_step, dual_step = min(1.0, room(it.s, direction.ds)), min(1.0, room(it.z, direction.dz))
    for _ in range(_correctors_worth_trying(path, kkt)):
        if min(primal_step, dual_step) > path.knobs[14]:
            return
        primal_goal = min(1.0, 1.5 * primal_step + path.knobs[15])
        dual_goal = min(1.0, 1.5 * dual_step + path.knobs[15])
        for k in range(len(it.s)):
            product = (it.s[k] + primal_goal * direction.ds[k]) * (it.z[k] + dual_goal * direction.dz[k])
            change = smaller(larger(product, 0.1 * mu), 10.0 * mu) - product
            trial.target[k] = direction.target[k] + larger(change, -10.0 * mu)
        newton(path.qp, it, kkt, trial, 1.0, 1.0)
        primal_trial, dual_trial = min(1.0, room(it.s, trial.ds)), min(1.0, room(it.z, trial.dz))
        if not primal_trial * dual_trial > 1.02 * primal_step * dual_step:
            return
        copy_direction(trial, direction)
        primal_step, dual_step = primal_trial, dual_trial


@kernel
def _refine(path: Path, kkt: KKT, aim: float) -> float:
    """What the step leaves unsolved becomes the next residual, so it need only be small beside this one."""
    qp, it, point = path.qp, path.it, path.it.point
    gap = min(1.0, it.mu * len(it.s) / point.objective_scale)
    floor = max(0.1 * aim, path.knobs[16] * gap)
    force_allowance = max(path.knobs[17] * point.stationarity, floor * point.gradient_scale)
    length = qp.unit_length + 1e-4 * largest(point.v)
    gap_allowance = max(path.knobs[17] * it.residual, floor * length)
    return refine(kkt, path.direction.step, force_allowance, gap_allowance)


@kernel
def _stiffen(path: Path) -> bool:
    path.rho *= 100.0
    path.delta *= 100.0
    return False


@kernel
def _adapt_regularisation(path: Path, aim: float, refinements: int) -> None:
    """A whole step leaves the residuals ρ·dx and δ·dy: ease whichever holds the iteration back."""
    qp, it, step = path.qp, path.it, path.direction.step
    if path.excess > 1.0 and path.knobs[57] > 0:
        return
    if path.rho * largest(step.dv[: qp.n]) > path.knobs[18] * max(it.point.stationarity, 0.1 * aim * it.point.gradient_scale):
        path.rho = max(path.knobs[19] * path.rho, path.knobs[20])
    if path.delta * largest(step.dy) > path.knobs[18] * max(it.residual, 1e-3 * aim * qp.unit_length):
        path.delta = max(path.knobs[19] * path.delta, path.knobs[21])


@kernel
def _choose_steps(path: Path) -> None:
    it, direction = path.it, path.direction
    if len(it.s) == 0:
        path.primal_step = path.dual_step = 1.0
        return
    primal_room, dual_room = room(it.s, direction.ds), room(it.z, direction.dz)
    gain = _mu_after(it, direction, min(1.0, primal_room), min(1.0, dual_room)) / it.mu
    fraction = clip(1.0 - path.knobs[22] * gain, path.knobs[23], path.knobs[24])
    path.primal_step, path.dual_step = min(1.0, fraction * primal_room), min(1.0, fraction * dual_room)
    if path.qp.elasticity > 0.0 or (path.knobs[25] > 0 and entries(path.qp.H) > 0):
        path.primal_step = path.dual_step = min(path.primal_step, path.dual_step)


@kernel
def _guess_active(path: Path) -> None:
    """Tapia's indicator, which needs no scale: on an active side s vanishes and z does not."""
    it, direction = path.it, path.direction
    switched = 0
    for k in range(len(it.s)):
        active = direction.ds[k] * it.z[k] < direction.dz[k] * it.s[k]
        switched += active != path.active[k]
        path.active[k] = active
    path.switched = switched
