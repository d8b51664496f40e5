"""The sparse factorisation K = PᵀLDLᵀP, with D diagonal and P fixed by the pattern alone."""

from __future__ import annotations

from qpb_engine.jit import Floats, Indices, Offsets, builder, indices, kernel, record
from qpb_engine.linalg.graph import Graph
from qpb_engine.linalg.minimum_degree import minimum_degree
from qpb_engine.linalg.pivots import Pivots, reset_counts
from qpb_engine.linalg.simplicial import (
    BYTES_PER_COLUMN,
    BYTES_PER_ENTRY,
    SimplicialFactor,
    allocate_simplicial,
    factorise_simplicial,
    load_simplicial,
    solve_simplicial,
)
from qpb_engine.linalg.symbolic import Elimination, eliminate_symbolically


@record
class Analysis:
    graph: Graph
    elimination: Elimination
    entries: int  # of L, below the diagonal
    flops: float  # of one factorisation
    bytes: int  # that `allocate` will take


@record
class SparseFactor:
    simplicial: SimplicialFactor


@builder
def analyse(starts: Offsets, neighbours: Indices, stage: Indices) -> Analysis:
    graph = Graph(len(starts) - 1, starts, neighbours)
    stages = stage if len(stage) > 0 else indices(graph.size)
    elimination = eliminate_symbolically(graph, minimum_degree(graph, stages))
    size = BYTES_PER_ENTRY * elimination.entries + BYTES_PER_COLUMN * graph.size
    return Analysis(graph, elimination, elimination.entries, elimination.flops, size)


@builder
def allocate(analysis: Analysis) -> SparseFactor:
    return SparseFactor(allocate_simplicial(analysis.graph, analysis.elimination))


@kernel
def load_values(factor: SparseFactor, values: Floats) -> None:
    load_simplicial(factor.simplicial, values)


@kernel
def factorise(factor: SparseFactor, diagonal: Floats, pivots: Pivots) -> bool:
    reset_counts(pivots)
    return factorise_simplicial(factor.simplicial, diagonal, pivots)


@kernel
def solve(factor: SparseFactor, x: Floats) -> None:
    solve_simplicial(factor.simplicial, x)
