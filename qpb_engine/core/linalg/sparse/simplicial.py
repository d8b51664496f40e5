"""LDLᵀ one entry at a time, for factors too sparse to have dense blocks worth finding.

Columns here hold a handful of entries, so the cost is in branches, not arithmetic. Every operation is
therefore worked out once, and listed. The columns of one *level*, a height in the elimination tree, do not
depend on each other, so each level is three loops with no inner one. L is kept both by rows and by columns
with both indices of each entry, which makes each triangular solve a single loop.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, Graph, filled, running_totals
from qpb_engine.core.linalg.ordering.symbolic import Elimination, by_height, heights
from qpb_engine.core.linalg.pivots import Pivots, expected_sign, settle_pivot
from qpb_engine.core.linalg.vectors import copy
from qpb_engine.jit import Floats, Indices, Offsets, builder, floats, indices, kernel, offsets, record

MOST_ENTRIES = 2**30 - 1  # positions in L are 32-bit


@record
class Entries:
    """The entries of L below the diagonal. Indices are the caller's, so that solves need not permute."""

    rows: Indices
    columns: Indices
    values: Floats


@record
class Updates:
    """Update t subtracts entry `left[t]` of L times entry `right[t]` of LD from entry `target[t]` of LD."""

    target: Indices
    left: Indices
    right: Indices


@record
class SimplicialFactor:
    order: Indices
    by_row: Entries
    by_column: Entries
    twin: Indices  # where each entry of `by_column` is in `by_row`
    updates: Updates  # by column, in the numbering of `by_column`
    level_ends: Offsets  # three for each level: in `order`, in `by_column` and in `updates`
    places: Offsets  # of each of the caller's values in `loaded`; 0 above the diagonal
    loaded: Floats  # K, aligned with `by_column` from place 1 on
    scaled: Floats  # LD, likewise from place 0
    reciprocals: Floats  # of D, by the caller's index; until a node's turn, its pivot so far
    noise: Floats  # of each pivot


@kernel
def _count_updates(elimination: Elimination) -> int:
    """A column of c entries makes c(c - 1)/2 updates off the diagonal, and c(c + 2) flops in all."""
    return (int(elimination.flops) - 3 * elimination.entries) // 2


@builder
def simplicial_bytes(graph: Graph, elimination: Elimination) -> int:
    lists = 52 * elimination.entries + 12 * _count_updates(elimination)
    return int(lists + 20 * graph.size + 24 * heights(elimination)[1] + 8 * graph.starts[graph.size])


@builder
def allocate_simplicial(graph: Graph, postordered: Elimination) -> SimplicialFactor:
    elimination, levels = by_height(postordered)
    size, entries, updates = graph.size, elimination.entries, _count_updates(elimination)
    by_row = Entries(indices(entries), indices(entries), floats(entries))
    by_column = Entries(indices(entries), indices(entries), floats(entries))
    # fmt: off
    factor = SimplicialFactor(
        elimination.order, by_row, by_column, indices(entries),
        Updates(indices(updates), indices(updates), indices(updates)), offsets(3 * len(levels)),
        offsets(graph.starts[size]), floats(entries + 1), floats(entries), floats(size), floats(size),
    )
    # fmt: on
    starts, update_starts = running_totals(elimination.counts), offsets(size + 1)
    for column in range(size):
        count = int(elimination.counts[column])
        update_starts[column + 1] = update_starts[column] + count * (count - 1) // 2
    for level in range(len(levels)):
        end = factor.level_ends[3 * level] = levels[level]
        factor.level_ends[3 * level + 1], factor.level_ends[3 * level + 2] = starts[end], update_starts[end]
    _list_operations(factor, graph, elimination, starts, update_starts)
    return factor


@builder
def _list_operations(
    factor: SimplicialFactor, graph: Graph, elimination: Elimination, starts: Offsets, next_update: Offsets
) -> None:
    """Take the rows in turn: each has an entry in the columns on the paths from its earlier neighbours."""
    order, by_row, by_column, updates = elimination.order, factor.by_row, factor.by_column, factor.updates
    filled_to, last_row, columns = indices(graph.size), filled(graph.size, NONE), indices(graph.size)
    place, q = indices(graph.size), 0  # by node: the present row's entry in its column
    for row in range(graph.size):
        node, length = order[row], 0
        for p in range(graph.starts[node], graph.starts[node + 1]):
            column = elimination.position[graph.neighbours[p]]
            if column < row:
                while column < row and last_row[column] != row:
                    last_row[column], columns[length] = row, column
                    place[order[column]] = starts[column] + filled_to[column]
                    filled_to[column] += 1
                    length, column = length + 1, elimination.parent[column]
                factor.places[p] = place[graph.neighbours[p]] + 1
        for column in columns[:length]:
            entry, t = place[order[column]], next_update[column]
            by_row.rows[q] = by_column.rows[entry] = node
            by_row.columns[q] = by_column.columns[entry] = order[column]
            factor.twin[entry], q = q, q + 1
            for above in range(starts[column], entry):
                updates.target[t], updates.left[t], updates.right[t] = (
                    place[by_column.rows[above]],
                    above,
                    entry,
                )
                t += 1
            next_update[column] = t


@kernel
def factorise_simplicial(factor: SimplicialFactor, diagonal: Floats, pivots: Pivots) -> bool:
    order, twin, ends = factor.order, factor.twin, factor.level_ends
    rows, columns, values = factor.by_column.rows, factor.by_column.columns, factor.by_column.values
    target, left, right = factor.updates.target, factor.updates.left, factor.updates.right
    scaled, reciprocals, noise, row_values = (
        factor.scaled,
        factor.reciprocals,
        factor.noise,
        factor.by_row.values,
    )
    copy(factor.loaded[1:], scaled)
    for node in range(len(order)):
        reciprocals[node], noise[node] = diagonal[node], abs(diagonal[node])
    column = p = t = 0
    for level in range(0, len(ends), 3):
        while column < ends[level]:
            node = order[column]
            pivot = settle_pivot(pivots, expected_sign(pivots, node), reciprocals[node], noise[node])
            if pivot == 0.0:
                return False
            reciprocals[node], column = 1.0 / pivot, column + 1
        while p < ends[level + 1]:
            entry, node = scaled[p], rows[p]
            value = values[p] = row_values[twin[p]] = entry * reciprocals[columns[p]]
            reciprocals[node] -= value * entry
            noise[node] += abs(value * entry)
            p += 1
        while t < ends[level + 2]:
            scaled[target[t]] -= values[left[t]] * scaled[right[t]]
            t += 1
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
