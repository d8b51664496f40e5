"""Chooses how a KKT matrix is factored, from its structure, and sizes the factor before making it."""

from __future__ import annotations

from enum import IntEnum

from qpb_engine.core.linalg.graph import Graph, degree_of
from qpb_engine.core.linalg.kkt.dense import new_dense_kkt
from qpb_engine.core.linalg.kkt.sparse import coupling_graph, new_sparse_kkt
from qpb_engine.core.linalg.kkt.system import KKT, new_kkt
from qpb_engine.core.linalg.matrix import Rows, entries, with_full_rows
from qpb_engine.core.linalg.ordering.choice import WORTH_WAIVING
from qpb_engine.core.linalg.sparse.ldl import allocate, analyse
from qpb_engine.core.linalg.vectors import INFINITY
from qpb_engine.jit import UNSET, Indices, builder, indices, kernel

# An indexed entry, with its share of the analysis, costs about as much as this many contiguous ones.
SPARSE_ENTRY_COST = 6
# What the analysis costs however small the matrix, in the same units.
ANALYSIS_OVERHEAD = 600
# A column of A is dense if it is longer than both this, and this many times the mean.
SHORT_COLUMN = 20.0
DENSE_COLUMN = 4.0
# Flops for each entry of the KKT matrix at which a second ordering is worth its cost: much sooner
# if the variables that join rows are fewer than this share of the rows.
AFFORDABLE, AFFORDABLE_IF_TALL = 20_000.0, 30.0
TALL = 0.9
# What a sparse factorisation spends on an entry of A, besides the arithmetic, in dense flops.
SPARSE_ENTRY_FLOPS = 500.0


class LinearSolver(IntEnum):
    AUTO = 0
    DENSE = 1
    SPARSE = 2


class Factorization(IntEnum):
    AUTO = 0
    AUGMENTED = 1
    SCHUR = 2


@kernel
def _dense_flops(order: int, condensed: int, n: int) -> float:
    return order * (order / 3.0) * order + condensed * (1.0 * n) * n


@kernel
def prefers_dense(H: Rows, A: Rows, inequalities: int, choice: int) -> bool:
    if choice != LinearSolver.AUTO:
        return choice == LinearSolver.DENSE
    n, m = A.columns, A.rows
    order = n + m - inequalities
    by_rows = m * (m / 3.0 + n) * m + SPARSE_ENTRY_FLOPS * (entries(A) + n + m)
    if entries(H) <= n and by_rows < _dense_flops(order, inequalities, n):
        return False  # H is about diagonal, and a few rows are all that is left once it is eliminated
    dense_cost = order * order / 2 + inequalities * n
    return dense_cost <= SPARSE_ENTRY_COST * (entries(H) / 2 + entries(A) + n + m) + ANALYSIS_OVERHEAD


@builder
def _stages(couplings: Graph, n: int, factorization: int) -> Indices:
    """Zero for the variables to eliminate before any row, and one for the rest.

    A row that goes before its variables has only δ for a pivot, and its 1/δ wipes out their small
    Θ. So variables go first wherever that is cheap: left to the ordering are only those
    that G couples, and dense columns, each of which would put a clique in the Schur complement.
    """
    stage = indices(0 if factorization == Factorization.AUGMENTED else couplings.size)
    edges = couplings.starts[couplings.size]
    longest = max(SHORT_COLUMN, DENSE_COLUMN * (edges - couplings.starts[n]) / max(n, 1))
    for k in range(len(stage)):
        first, end = couplings.starts[k], couplings.starts[k + 1]
        costly = first < end and (couplings.neighbours[first] < n or end - first > longest)
        stage[k] = k >= n or (costly and factorization == Factorization.AUTO)
    return stage


@kernel
def _affordable_flops(couplings: Graph, n: int, stage: Indices) -> float:
    """The flops beyond which a free order is tried too, which may eliminate the rows first."""
    shared, size = 0, int(couplings.size + couplings.starts[couplings.size])
    for j in range(min(n, len(stage))):
        shared += stage[j] == 0 and degree_of(couplings, j) > 1
    if shared == 0 or shared >= TALL * (couplings.size - n):
        return AFFORDABLE * size if shared > 0 else INFINITY
    of_rows = 0.0  # what eliminating them first would cost at the least
    for k in range(n, couplings.size):
        of_rows += degree_of(couplings, k) * (degree_of(couplings, k) + 2.0)
    return min(AFFORDABLE_IF_TALL * size, WORTH_WAIVING * (of_rows + size))


@builder
def plan_kkt(G: Rows, A: Rows, inequalities: int, is_dense: bool, factorization: int) -> KKT:
    """Order and analyse. A's inequality rows come first, and on the dense path its rows are full."""
    n, m = A.columns, A.rows
    kkt = new_kkt(with_full_rows(G) if is_dense and entries(G) > 0 else G, A, is_dense)
    if is_dense:
        kkt.schur = inequalities > 0 and factorization != Factorization.AUGMENTED
        condensed = inequalities if kkt.schur else 0
        order = n + m - condensed
        kkt.entries = order * (order - 1) // 2
        kkt.flops = _dense_flops(order, condensed, n)
        kkt.bytes = 8 * order * order
        return kkt
    couplings = coupling_graph(G, A)
    stage = _stages(couplings, n, factorization if m > 0 else Factorization.AUGMENTED.value)
    affordable = _affordable_flops(couplings, n, stage) if factorization == Factorization.AUTO else INFINITY
    edges = couplings.starts[couplings.size]
    analysis = analyse(couplings.starts, couplings.neighbours[:edges], stage, affordable)
    for j in range(min(n, len(stage))):
        kkt.schur |= stage[j] < stage[n]
    kkt.sparse = new_sparse_kkt(analysis, n)
    kkt.entries, kkt.flops, kkt.bytes = analysis.entries, analysis.flops, analysis.bytes
    return kkt


@builder
def allocate_factor(kkt: KKT, inequalities: int) -> None:
    if kkt.is_dense:
        kkt.dense = new_dense_kkt(kkt.A.columns, kkt.A.rows, inequalities if kkt.schur else 0)
    else:
        kkt.sparse.factor = allocate(kkt.sparse.analysis)
        kkt.sparse.analysis = UNSET
    kkt.allocated = True


@builder
def replace_values(kkt: KKT, G: Rows, A: Rows) -> None:
    """Take matrices of the pattern that was planned for."""
    kkt.G, kkt.A = with_full_rows(G) if kkt.is_dense and entries(G) > 0 else G, A
    kkt.loaded = False
