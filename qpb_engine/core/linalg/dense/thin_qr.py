"""B = QT for a set of columns that changes one at a time (Daniel, Gragg, Kaufman and Stewart 1976).

Q has orthonormal columns and T is upper triangular. Both are stored by columns.
"""

from __future__ import annotations

import math

from qpb_engine.core.linalg.dense.strips import solve_corner, solve_transposed_corner
from qpb_engine.core.linalg.full_rows import add_combination, add_products
from qpb_engine.core.linalg.matrix import add_full_product
from qpb_engine.core.linalg.vectors import add_multiple, copy, dot, fill
from qpb_engine.jit import Floats, Indices, builder, floats, indices, kernel, record, routine, sweep
from qpb_engine.jit.tiles import STRIP

# A column that keeps less than this share of its square in the first projection is projected again.
CANCELLED = 0.1


@record
class ThinQR:
    length: int  # of a column
    capacity: int
    Q: Floats
    T: Floats
    inverse_diagonal: Floats
    members: Indices  # the caller's number for each column
    # The column last projected is Q·inside + outside.
    inside: Floats
    outside: Floats
    scratch: Floats
    count: int = 0


@builder
def new_thin_qr(length: int, capacity: int) -> ThinQR:
    Q, T, members = floats(capacity * length), floats(capacity * capacity), indices(capacity)
    return ThinQR(
        length, capacity, Q, T, floats(capacity), members, floats(capacity), floats(length), floats(capacity)
    )


@kernel
def copy_qr(source: ThinQR, target: ThinQR) -> None:
    target.count = source.count
    copy(source.Q[: source.count * source.length], target.Q)
    copy(source.T[: source.count * source.capacity], target.T)
    copy(source.inverse_diagonal, target.inverse_diagonal)
    for i in range(source.count):
        target.members[i] = source.members[i]


@kernel
def project(qr: ThinQR, column: Floats) -> float:
    """Split a column into `inside` and `outside`, and return the length of the latter."""
    inside, outside, share = qr.inside[: qr.count], qr.outside, qr.scratch[: qr.count]
    copy(column, outside)
    fill(inside, 0.0)
    square = dot(outside, outside)
    for _ in range(2):  # twice is enough
        fill(share, 0.0)
        add_full_product(qr.Q, outside, share)
        add_combination(outside, -1.0, qr.Q, qr.length, share)
        add_multiple(inside, 1.0, share)
        before, square = square, dot(outside, outside)
        if square >= CANCELLED * before:
            break
    return math.sqrt(square) if qr.count < qr.capacity else 0.0


@kernel
def append(qr: ThinQR, member: int, distance: float) -> None:
    """Add the column last projected, which lies at this `distance` from the others."""
    k, inverse = qr.count, 1.0 / distance
    column = qr.Q[k * qr.length : (k + 1) * qr.length]
    for i in range(qr.length):
        column[i] = inverse * qr.outside[i]
    copy(qr.inside[:k], qr.T[k * qr.capacity :])
    qr.T[k * qr.capacity + k], qr.inverse_diagonal[k], qr.members[k] = distance, inverse, member
    qr.count += 1


@kernel
def remove(qr: ThinQR, place: int, coordinates: Floats) -> None:
    """Delete a column by Givens rotations, which are applied to a vector's `coordinates` in Q too.

    The direction that is lost stays behind in the first unused column of Q.
    """
    T, stride, length = qr.T, qr.capacity, qr.length
    qr.count -= 1
    for j in range(place, qr.count):
        copy(T[(j + 1) * stride : (j + 1) * stride + j + 2], T[j * stride :])
        qr.members[j] = qr.members[j + 1]
    for j in range(place, qr.count):
        a, b = T[j * stride + j], T[j * stride + j + 1]
        size = math.sqrt(a * a + b * b)
        inverse = qr.inverse_diagonal[j] = 1.0 / size
        cosine, sine = a * inverse, b * inverse
        for p in range(j * stride + j, qr.count * stride, stride):
            T[p], T[p + 1] = cosine * T[p] + sine * T[p + 1], cosine * T[p + 1] - sine * T[p]
        a, b = coordinates[j], coordinates[j + 1]
        coordinates[j], coordinates[j + 1] = cosine * a + sine * b, cosine * b - sine * a
        _rotate(qr.Q[j * length : (j + 1) * length], qr.Q[(j + 1) * length :], cosine, sine)


@sweep
def _rotate(x: Floats, y: Floats, cosine: float, sine: float) -> None:
    for i in range(len(x)):
        x[i], y[i] = cosine * x[i] + sine * y[i], cosine * y[i] - sine * x[i]


@routine
def solve_triangle(qr: ThinQR, x: Floats) -> None:
    """x ← T⁻¹x, by strips of columns."""
    for j in range((qr.count - 1) // STRIP * STRIP, -1, -STRIP):
        width, strip = min(STRIP, qr.count - j), qr.T[j * qr.capacity :]
        solve_corner((strip, j, qr.capacity), width, qr.inverse_diagonal[j:], x[j:])
        if j > 0:
            add_combination(x[:j], -1.0, strip, qr.capacity, x[j : j + width])


@routine
def solve_transposed(qr: ThinQR, x: Floats) -> None:
    """x ← T⁻ᵀx."""
    for j in range(0, qr.count, STRIP):
        width, strip = min(STRIP, qr.count - j), qr.T[j * qr.capacity :]
        if j > 0:
            add_products(x[j : j + width], -1.0, strip, qr.capacity, x[:j])
        solve_transposed_corner((strip, j, qr.capacity), width, qr.inverse_diagonal[j:], x[j:])
