"""Coordinate descent on the barrier function, between trust-region steps.

A large nonconvex problem can be unstable in thousands of separate places, and a trust-region step goes
almost wholly to the worst. Sweeps over the variables descend in all of them at once. They only lower φ,
so the trust region's convergence theory stands. A variable takes part if it is boxed and in no row.
"""

from __future__ import annotations

from qpb_engine.core.linalg.matrix import add_row, diagonal_entry, entries
from qpb_engine.core.linalg.vectors import add_multiple, clip, copy
from qpb_engine.core.methods.interior.iterate import refresh, sign_of
from qpb_engine.core.methods.trust_region.barrier import Region
from qpb_engine.jit import builder, floats

# Between these, the sweeps may cost about as much as a factorisation.
FEWEST_SWEEPS, MOST_SWEEPS = 5.0, 30.0


@builder
def relax(region: Region) -> None:
    qp, it, mu = region.qp, region.it, region.mu
    below, above, slope, bend, moved = floats(qp.n), floats(qp.n), floats(qp.n), floats(qp.n), floats(qp.n)
    copy(it.point.gradient, slope)
    for k in range(len(it.s)):
        j = it.position[k]
        if j < qp.n:
            (below if k < it.lower_sides else above)[j] = it.s[k]
            slope[j] += sign_of(it, k) * mu * region.damping[k]
            bend[j] = max(diagonal_entry(qp.H, j), 0.0)
    for p in range(entries(qp.A)):
        below[qp.A.indices[p]] = 0.0
    for _ in range(int(clip(region.kkt.flops / (20.0 * entries(qp.H)), FEWEST_SWEEPS, MOST_SWEEPS))):
        for j in range(qp.n):
            a, b = below[j], above[j]
            if a > 0.0 and b > 0.0:
                step = -(slope[j] - mu / a + mu / b) / (bend[j] + mu / (a * a) + mu / (b * b))
                step /= 1.0 + (step / b if step > 0.0 else -step / a)  # so damped, it cannot overshoot
                below[j], above[j], moved[j] = a + step, b - step, moved[j] + step
                add_row(qp.H, j, step, slope)
    add_multiple(it.point.v, 1.0, moved)
    for k in range(len(it.s)):
        j = it.position[k]
        if j < qp.n and moved[j] != 0.0:
            it.s[k] = below[j] if k < it.lower_sides else above[j]
            it.z[k] = mu / it.s[k]
    refresh(qp, it)
