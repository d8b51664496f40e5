"""The KKT matrix on a dense factor.

The first `condensed` rows of A, all inequalities, are eliminated by hand, which leaves

    [ G + Θ + A₁'D₁⁻¹A₁   A₂' ]
    [ A₂                 -D₂  ]

so that a problem with many rows and few variables costs little more than its products.
"""

from __future__ import annotations

from qpb_engine.jit import Floats, builder, floats, kernel, record
from qpb_engine.linalg.dense import DenseFactor, add_gram, allocate_dense, factorise_dense, solve_dense
from qpb_engine.linalg.matrix import Rows, entries
from qpb_engine.linalg.pivots import Pivots
from qpb_engine.linalg.vectors import add_multiple, copy, dot, fill


@record
class DenseKKT:
    condensed: int
    factor: DenseFactor
    pivots: Pivots
    weights: Floats  # D₁⁻¹
    packed: Floats  # a right-hand side without its condensed rows


@builder
def new_dense_kkt(n: int, m: int, condensed: int) -> DenseKKT:
    order = n + m - condensed
    expected = floats(order)
    fill(expected[:n], 1.0)
    fill(expected[n:], -1.0)
    pivots = Pivots(expected, most_negative=order - n)
    return DenseKKT(condensed, allocate_dense(order), pivots, floats(condensed), floats(order))


@kernel
def factorise_dense_kkt(system: DenseKKT, G: Rows, curved: bool, A: Rows, diagonal: Floats) -> bool:
    """A has full rows, and G full rows or none. `diagonal` is added to the whole matrix's."""
    n, order, condensed = A.columns, system.factor.order, system.condensed
    values = system.factor.values
    for j in range(n):
        column = values[j * order + j : j * order + n]
        if curved and entries(G) > 0:
            copy(G.values[j * n + j : j * n + n], column)
        else:
            fill(column, 0.0)
        column[0] += diagonal[j]
        for i in range(n, order):
            values[j * order + i] = A.values[(condensed + i - n) * n + j]
    for j in range(n, order):
        fill(values[j * order + j : (j + 1) * order], 0.0)
        values[j * order + j] = diagonal[condensed + j]
    for i in range(condensed):
        system.weights[i] = -1.0 / diagonal[n + i]
    if condensed > 0:
        add_gram(system.factor, A.values, condensed, n, system.weights)
    return factorise_dense(system.factor, system.pivots)


@kernel
def solve_dense_kkt(system: DenseKKT, A: Rows, x: Floats) -> None:
    n, condensed, packed = A.columns, system.condensed, system.packed
    if condensed == 0:
        solve_dense(system.factor, x)
        return
    copy(x[:n], packed)
    copy(x[n + condensed :], packed[n:])
    for i in range(condensed):
        add_multiple(packed, system.weights[i] * x[n + i], A.values[i * n : (i + 1) * n])
    solve_dense(system.factor, packed)
    for i in range(condensed):
        x[n + i] = system.weights[i] * (dot(A.values[i * n : (i + 1) * n], packed) - x[n + i])
    copy(packed[:n], x)
    copy(packed[n:], x[n + condensed :])
