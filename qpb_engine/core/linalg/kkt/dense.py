"""The KKT matrix on a dense factor.

The first `condensed` rows of A, all inequalities, are eliminated beforehand, which leaves

    [ G + Θ + A₁'D₁⁻¹A₁   A₂' ]
    [ A₂                 -D₂  ]

so that a problem with many rows and few variables costs little more than its products. Held
variables and dropped rows are left out, which makes the factor of a face far cheaper than the whole.
"""

from __future__ import annotations

from qpb_engine.core.linalg.dense.ldl import (
    DenseFactor,
    allocate_dense,
    factorise_dense,
    padded,
    solve_dense,
    subtract_gram,
)
from qpb_engine.core.linalg.dense.strips import clear_strip, copy_strip
from qpb_engine.core.linalg.full_rows import add_combination, add_products
from qpb_engine.core.linalg.matrix import Rows, entries
from qpb_engine.core.linalg.pivots import Pivots
from qpb_engine.core.linalg.vectors import copy, fill, split
from qpb_engine.jit import Floats, Indices, Span, builder, floats, indices, kernel, parallel, record
from qpb_engine.jit.tiles import DEPTH, STRIP

# A diagonal entry this large decouples its variable or row to far below rounding error.
DECOUPLED = 1e35


@record
class DenseKKT:
    condensed: int
    factor: DenseFactor
    pivots: Pivots
    live: Indices  # the variables in the factor, and then its rows, as entries of v
    weights: Floats  # D⁻¹ of the rows that are eliminated beforehand, and zero for those in the factor
    pulls: Floats  # a right-hand side's rows times those weights
    batch: Floats
    batch_rows: Indices
    packed: Floats  # a right-hand side in the factor's numbering
    variables: int = 0  # how many are live


@builder
def new_dense_kkt(n: int, m: int, condensed: int) -> DenseKKT:
    order, batch = n + m - condensed, min(DEPTH, condensed)
    return DenseKKT(
        condensed, allocate_dense(padded(order)), Pivots(n), indices(order + 1), floats(m),
        floats(m), floats(batch * n), indices(batch), floats(order),
    )  # fmt: skip


@kernel
def _gather(system: DenseKKT, row: Floats, first: int, target: Floats) -> None:
    """The entries of `row` that belong to the live variables from the `first` on."""
    if system.variables == len(row):
        copy(row[first:], target)
    else:
        for k in range(first, system.variables):
            target[k - first] = row[system.live[k]]


@kernel
def factorise_dense_kkt(system: DenseKKT, G: Rows, curved: bool, A: Rows, diagonal: Floats) -> bool:
    """Assemble and factorise.

    A has full rows, and G full rows or none. `diagonal` is added to the whole matrix's.
    """
    n, order = A.columns, 0
    for j in range(n):
        system.live[order] = j
        order += diagonal[j] < DECOUPLED
    system.variables = order
    for i in range(system.condensed):
        system.weights[i] = -1.0 / diagonal[n + i]
    for i in range(system.condensed, A.rows):
        is_live = not diagonal[n + i] <= -DECOUPLED
        system.live[order], system.weights[i] = n + i, 0.0 if is_live else -1.0 / diagonal[n + i]
        order += is_live
    system.factor.order, system.factor.stride = order, padded(order)
    _assemble(
        split((order + STRIP - 1) // STRIP, STRIP * order // 2),
        system,
        G,
        curved and entries(G) > 0,
        A,
        diagonal,
    )
    _condense(system, A, diagonal[n:])
    system.pivots.positive, system.pivots.most_negative = system.variables, order - system.variables
    return factorise_dense(system.factor, system.pivots)


@parallel
@kernel
def _assemble(strips: Span, system: DenseKKT, G: Rows, curved: bool, A: Rows, diagonal: Floats) -> None:
    n, variables, live = A.columns, system.variables, system.live
    order, stride, values = system.factor.order, system.factor.stride, system.factor.values
    for first in range(STRIP * strips[0], STRIP * strips[1], STRIP):
        strip, end = (values, first * (stride + 1), stride), min(first + STRIP, order)
        if not curved or end > variables:
            clear_strip(strip, order - first, end - first)
        if curved and variables == n > first:
            copy_strip(strip, (G.values, first * (n + 1), n), n - first, min(end, n) - first)
        for k in range(first, end):
            j, column = live[k], values[k * stride :]
            if curved and j < n and variables < n:
                _gather(system, G.values[j * n : (j + 1) * n], k, column[k:])
            for i in range(variables, order if j < n else 0):
                column[i] = A.values[(live[i] - n) * n + j]
            column[k] += diagonal[j]


@kernel
def _condense(system: DenseKKT, A: Rows, row_diagonal: Floats) -> None:
    live, count = system.variables, 0
    for i in range(system.condensed):
        if row_diagonal[i] > -DECOUPLED:
            system.batch_rows[count], system.factor.weights[count] = i, -system.weights[i]
            count += 1
        if count == DEPTH or (count > 0 and i == system.condensed - 1):
            first = system.batch_rows[0]
            if live == A.columns and system.batch_rows[count - 1] == first + count - 1:
                subtract_gram(system.factor, (0, live), A.values[first * live :], live, count)
            else:
                _gather_rows(split(count, 3 * live), system, A)
                subtract_gram(system.factor, (0, live), system.batch, live, count)
            count = 0


@parallel
@kernel
def _gather_rows(span: Span, system: DenseKKT, A: Rows) -> None:
    for k in range(*span):
        first = system.batch_rows[k] * A.columns
        _gather(system, A.values[first : first + A.columns], 0, system.batch[k * system.variables :])


@kernel
def solve_dense_kkt(system: DenseKKT, A: Rows, x: Floats) -> None:
    n, order, packed = A.columns, system.factor.order, system.packed
    all_others_live = order - system.variables == A.rows - system.condensed
    rows = x[n : n + (system.condensed if all_others_live else A.rows)]
    for i in range(len(rows)):
        system.pulls[i] = system.weights[i] * rows[i]
    add_combination(x[:n], 1.0, A.values, n, system.pulls[: len(rows)])
    for k in range(order):
        packed[k] = x[system.live[k]]
    solve_dense(system.factor, packed[:order])
    fill(x[:n], 0.0)
    for k in range(system.variables):
        x[system.live[k]] = packed[k]
    add_products(rows, -1.0, A.values, n, x[:n])
    for i in range(len(rows)):
        rows[i] *= -system.weights[i]
    for k in range(system.variables, order):
        x[system.live[k]] = packed[k]
