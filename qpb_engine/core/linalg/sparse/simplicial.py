"""LDLᵀ one row at a time, for factors too sparse to have dense blocks worth finding.

Columns here hold a handful of entries, so the cost is in branches, not arithmetic. Every pattern is
therefore worked out once, and L is kept both by rows and by columns with both indices of each
entry, which makes each triangular solve a single loop with no inner one.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import Graph, filled
from qpb_engine.core.linalg.ordering.symbolic import Elimination, by_height
from qpb_engine.core.linalg.pivots import Pivots, settle_pivot
from qpb_engine.jit import Floats, Indices, Offsets, builder, floats, indices, kernel, offsets, record

MOST_ENTRIES = 2**30 - 1  # positions in L are 32-bit


@record
class Entries:
    """The entries of L below the diagonal. Indices are the caller's, so that solves need not permute."""

    rows: Indices
    columns: Indices
    values: Floats


@record
class SimplicialFactor:
    order: Indices
    by_row: Entries
    by_column: Entries
    row_starts: Indices  # into `by_row`, in order of elimination
    column_starts: Indices  # into `by_column`, by the caller's index
    twin: Indices  # where each entry of `by_row` is in `by_column`
    places: Offsets  # of each of the caller's values in `loaded`; 0 above the diagonal
    loaded: Floats  # K, aligned with `by_row` from place 1 on
    reciprocals: Floats  # of D, by the caller's index
    work: Floats  # zero between rows


@kernel
def simplicial_bytes(graph: Graph, elimination: Elimination) -> int:
    return int(44 * elimination.entries + 32 * graph.size + 8 * graph.starts[graph.size])


@builder
def allocate_simplicial(graph: Graph, postordered: Elimination) -> SimplicialFactor:
    elimination = by_height(postordered)
    size, entries = graph.size, elimination.entries
    by_row = Entries(indices(entries), indices(entries), floats(entries))
    by_column = Entries(indices(entries), indices(entries), floats(entries))
    # fmt: off
    factor = SimplicialFactor(
        elimination.order, by_row, by_column, indices(size + 1), indices(size), indices(entries),
        offsets(graph.starts[size]), floats(entries + 1), floats(size), floats(size),
    )
    # fmt: on
    list_columns(factor, graph, elimination)
    list_rows(factor, graph, elimination)
    return factor


@builder
def list_columns(factor: SimplicialFactor, graph: Graph, elimination: Elimination) -> None:
    """Find L's pattern.

    A row has an entry in each column on the tree paths from its earlier neighbours to itself.
    """
    order, by_column = elimination.order, factor.by_column
    ends, last_row = indices(graph.size), filled(graph.size, -1)
    total = 0
    for column in range(graph.size):
        factor.column_starts[order[column]] = ends[column] = total
        total += elimination.counts[column]
    for row in range(graph.size):
        node, length = order[row], 0
        for p in range(graph.starts[node], graph.starts[node + 1]):
            column = elimination.position[graph.neighbours[p]]
            while column < row and last_row[column] != row:
                last_row[column] = row
                by_column.rows[ends[column]] = node
                by_column.columns[ends[column]] = order[column]
                ends[column] += 1
                length += 1
                column = elimination.parent[column]
        factor.row_starts[row + 1] = factor.row_starts[row] + length


@builder
def list_rows(factor: SimplicialFactor, graph: Graph, elimination: Elimination) -> None:
    """Transpose the columns, which leaves each row in order of elimination, and find K's entries in it."""
    by_row, by_column = factor.by_row, factor.by_column
    ends, place = indices(graph.size), indices(graph.size)
    for node in range(graph.size):
        ends[node] = factor.row_starts[elimination.position[node]]
    for p in range(elimination.entries):
        node = by_column.rows[p]
        by_row.rows[ends[node]] = node
        by_row.columns[ends[node]] = by_column.columns[p]
        factor.twin[ends[node]] = p
        ends[node] += 1
    for row in range(graph.size):
        node = elimination.order[row]
        for q in range(factor.row_starts[row], factor.row_starts[row + 1]):
            place[by_row.columns[q]] = q
        for p in range(graph.starts[node], graph.starts[node + 1]):
            if elimination.position[graph.neighbours[p]] < row:
                factor.places[p] = place[graph.neighbours[p]] + 1


@kernel
def factorise_simplicial(factor: SimplicialFactor, diagonal: Floats, pivots: Pivots) -> bool:
    """Factorise by rows: each row of LD solves a triangular system with the rows above it."""
    by_row, by_column, work = factor.by_row, factor.by_column, factor.work
    for row in range(len(factor.order)):
        node = factor.order[row]
        pivot = diagonal[node]
        noise = abs(pivot)
        for q in range(factor.row_starts[row], factor.row_starts[row + 1]):
            column, twin = by_row.columns[q], factor.twin[q]
            scaled = factor.loaded[q + 1] - work[column]
            work[column] = 0.0
            for p in range(factor.column_starts[column], twin):
                work[by_column.rows[p]] += by_column.values[p] * scaled
            value = scaled * factor.reciprocals[column]
            by_row.values[q] = by_column.values[twin] = value
            pivot -= value * scaled
            noise += abs(value * scaled)
        pivot = settle_pivot(pivots, pivots.expected[node], pivot, noise)
        if pivot == 0.0:
            return False
        factor.reciprocals[node] = 1.0 / pivot
    return True


@kernel
def solve_simplicial(factor: SimplicialFactor, x: Floats) -> None:
    """Solve in place.

    Each sweep takes the copy of L in which consecutive entries update different unknowns.
    """
    by_row, by_column = factor.by_row, factor.by_column
    for p in range(len(by_column.values)):
        x[by_column.rows[p]] -= by_column.values[p] * x[by_column.columns[p]]
    for node in range(len(factor.reciprocals)):
        x[node] *= factor.reciprocals[node]
    for q in range(len(by_row.values) - 1, -1, -1):
        x[by_row.columns[q]] -= by_row.values[q] * x[by_row.rows[q]]
