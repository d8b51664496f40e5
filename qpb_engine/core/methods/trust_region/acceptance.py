"""What becomes of a trust-region step: cut or bent at the bounds, tested, searched along if it fails."""

from __future__ import annotations

import numpy as np

from qpb_engine.core.linalg.kkt.system import solve
from qpb_engine.core.linalg.matrix import multiply
from qpb_engine.core.linalg.vectors import add_multiple, copy, dot, fill
from qpb_engine.core.methods.interior.iterate import complete, room, sign_of
from qpb_engine.core.methods.trust_region.barrier import Region, advance, decreases, line
from qpb_engine.jit import kernel

# The share of its slack that a side may give up in one step.
FRACTION = 0.99
# With rows the bend stops sooner, to leave room for the return to them.
FRACTION_BEFORE_RETURN = 0.9
# Ratios of the actual decrease to the model's.
ACCEPTABLE, VERY_GOOD = 0.01, 0.75
EXPANSION = 3.0
GREATEST_CONTRACTION = 0.1
# A step of which the bounds leave less than this share was too long for its direction to be trusted.
CUT_SHORT = 0.3
MOST_HALVINGS = 30


@kernel
def take_step(region: Region) -> None:
    it, direction, bent, T = region.it, region.direction, region.other, region.lanczos.T
    norm = np.sqrt(dot(T.h[: T.size], T.h))
    taken, length = direction, min(1.0, FRACTION * room(it.s, direction.ds))
    slope, curvature = line(region, direction)
    actual, predicted = decreases(it, region.mu, direction.ds, slope, curvature, length)
    if length < FRACTION_BEFORE_RETURN:
        bent_length = _bend(region)
        bent_slope, bent_curvature = line(region, bent)
        gain, forecast = decreases(it, region.mu, bent.ds, bent_slope, bent_curvature, bent_length)
        if gain > max(actual, 0.0):
            taken, length, actual, predicted = bent, bent_length, gain, min(forecast, gain)

    if actual < ACCEPTABLE * predicted:
        length = _search_line(region, slope, curvature, length)
        region.radius = max(length, GREATEST_CONTRACTION) * norm
    elif length < CUT_SHORT:
        region.radius = max(length / CUT_SHORT, GREATEST_CONTRACTION) * norm
    elif actual >= VERY_GOOD * predicted:
        region.radius = max(region.radius, EXPANSION * norm)
    region.step_length = length
    advance(region, taken, length, direction.dz, region.descent.step.dy)


@kernel
def _search_line(region: Region, slope: float, curvature: float, length: float) -> float:
    for _ in range(MOST_HALVINGS):
        length *= 0.5
        actual, predicted = decreases(region.it, region.mu, region.direction.ds, slope, curvature, length)
        if actual >= ACCEPTABLE * predicted:
            break
    return length


@kernel
def _bend(region: Region) -> float:
    """Stop each entry at its own bound, where a cut would stop all at the first; return the length left.

    The way back to the rows is measured in M's norm, so entries near their bounds move least.
    """
    qp, it, bent, correction = region.qp, region.it, region.other, region.lanczos.step
    dv, fraction = bent.step.dv, FRACTION if qp.m == 0 else FRACTION_BEFORE_RETURN
    copy(region.direction.step.dv, dv)
    for k in range(len(it.s)):
        if sign_of(it, k) * dv[it.position[k]] < -fraction * it.s[k]:
            dv[it.position[k]] = -sign_of(it, k) * fraction * it.s[k]
    if qp.m > 0:
        multiply(qp.A, dv, correction.primal_rhs)
        for i in range(qp.m):
            correction.primal_rhs[i] = dv[qp.n + i] - correction.primal_rhs[i]
        fill(correction.dual_rhs, 0.0)
        solve(region.preconditioner, correction)
        add_multiple(dv, 1.0, correction.dv)
        fill(correction.primal_rhs, 0.0)
    complete(it, bent, primal=0.0)
    return min(1.0, FRACTION * room(it.s, bent.ds))
