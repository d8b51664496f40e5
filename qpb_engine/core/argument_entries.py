"""Entries for the chores around a solve, each of which would take NumPy several calls on a small problem."""

from __future__ import annotations

from qpb_engine.core.linalg.vectors import all_finite, copy
from qpb_engine.jit import NO_WIDTH, Floats, Unchecked, entry, floats, is_plain, plain_vector

NOT_ALL_VECTORS, ALL_VECTORS, ALL_PARTS = range(3)


@entry
def lies_within(values: Floats, floor: float, ceiling: float) -> bool:
    inside = 0
    for k in range(len(values)):
        inside += (floor <= values[k]) & (values[k] <= ceiling)
    return inside == len(values)


@entry
def plain_parts(
    n: int, m: int, H: Unchecked, g: Unchecked, A: Unchecked,
    c_l: Unchecked, c_u: Unchecked, x_l: Unchecked, x_u: Unchecked,
) -> int:  # fmt: skip
    """Say which of a problem's parts are dense arrays of the right shapes that need no conversion."""
    matrices = is_plain(H, n, n) and is_plain(A, m, n)
    limits = is_plain(c_l, m, NO_WIDTH) and is_plain(c_u, m, NO_WIDTH)
    bounds = is_plain(x_l, n, NO_WIDTH) and is_plain(x_u, n, NO_WIDTH)
    if not (limits and bounds and is_plain(g, n, NO_WIDTH)):
        return NOT_ALL_VECTORS
    return ALL_PARTS if matrices else ALL_VECTORS


@entry
def take_if_finite(given: Unchecked, own: Floats) -> bool:
    """Copy a finite vector that needs no conversion over `own`. Return whether it was one."""
    if not (is_plain(given, len(own), NO_WIDTH) and all_finite(plain_vector(given))):
        return False
    copy(plain_vector(given), own)
    return True


@entry
def split_multipliers(y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """Return -y, and the positive and negative parts of z, with no -0 in any."""
    negated, lower, upper = floats(len(y)), floats(len(z)), floats(len(z))
    for i in range(len(y)):
        negated[i] = 0.0 - y[i]
    for j in range(len(z)):
        lower[j], upper[j] = 0.0 if z[j] <= 0.0 else z[j], 0.0 if z[j] >= 0.0 else -z[j]
    return negated, lower, upper
