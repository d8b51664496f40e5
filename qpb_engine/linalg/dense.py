"""Dense LDLᵀ without pivoting, on the lower triangle of a column-major array."""

from __future__ import annotations

from qpb_engine.jit import Floats, builder, floats, kernel, record, reduction
from qpb_engine.linalg.pivots import Pivots, reset_counts, settle_pivot


@record
class DenseFactor:
    order: int
    values: Floats


@builder
def allocate_dense(order: int) -> DenseFactor:
    return DenseFactor(order, floats(order * order))


@kernel
def factorise_dense(factor: DenseFactor, pivots: Pivots) -> bool:
    order, values = factor.order, factor.values
    reset_counts(pivots)
    for j in range(order):
        noise = abs(values[j * order + j])
        for k in range(j):
            scaled = values[k * order + j] * values[k * order + k]
            noise += abs(scaled * values[k * order + j])
            for i in range(j, order):
                values[j * order + i] -= values[k * order + i] * scaled
        pivot = settle_pivot(pivots, j, values[j * order + j], noise)
        if pivot == 0.0:
            return False
        values[j * order + j] = pivot
        for i in range(j + 1, order):
            values[j * order + i] /= pivot
    return True


@reduction
def solve_dense(factor: DenseFactor, x: Floats) -> None:
    order, values = factor.order, factor.values
    for j in range(order):
        for i in range(j + 1, order):
            x[i] -= values[j * order + i] * x[j]
    for j in range(order - 1, -1, -1):
        total = x[j] / values[j * order + j]
        for i in range(j + 1, order):
            total -= values[j * order + i] * x[i]
        x[j] = total


@kernel
def add_gram(factor: DenseFactor, rows: Floats, count: int, width: int, weights: Floats) -> None:
    for k in range(count):
        for j in range(width):
            scaled = weights[k] * rows[k * width + j]
            for i in range(j, width):
                factor.values[j * factor.order + i] += scaled * rows[k * width + i]
