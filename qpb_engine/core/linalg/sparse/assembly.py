"""The index maps by which each front is assembled from K and from its children."""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, Graph, filled, inverse
from qpb_engine.core.linalg.sparse.fronts import Fronts, dense_leaves, order_of, width_of
from qpb_engine.jit import Floats, Indices, Offsets, builder, floats, indices, kernel, offsets, record


@record
class Columns:
    """K below the diagonal, with columns in the order of `Fronts.nodes` and rows sorted.

    Dense leaves are empty here. Each has a value for every row of its front, after those of all the columns.
    """

    starts: Offsets
    slots: Indices  # the rows, counted within the column's front
    values: Floats
    dense_starts: Offsets  # by front


@record
class Assembly:
    columns: Columns
    rows: Indices  # of each front, as the caller's indices
    slots: Indices  # of the rows below each front's pivots, counted within its parent


@builder
def plan_assembly(graph: Graph, fronts: Fronts) -> tuple[Assembly, Offsets]:
    """Take rows in order of elimination, and enter each in every front that has it.

    Also returns the place of each of the caller's values among those of the columns: 0 above the diagonal.
    """
    position, all_rows = inverse(fronts.nodes), fronts.row_starts[fronts.count]
    columns, ends = allocate_columns(graph, fronts, position)
    assembly = Assembly(columns, indices(all_rows), indices(all_rows))
    places = offsets(graph.starts[graph.size])
    last_node, last_slot = filled(fronts.count, NONE), indices(fronts.count)
    for front in range(fronts.count):
        last_slot[front] = width_of(fronts, front) - 1
    for pendant in range(fronts.leaf_starts[0]):
        places[graph.starts[fronts.nodes[pendant]]] = columns.starts[pendant]
    for row in range(fronts.pivot_starts[0], len(position)):
        node = fronts.nodes[row]
        home = fronts.front_of[node]
        last_node[home], last_slot[home] = node, row - fronts.pivot_starts[home]
        assembly.rows[fronts.row_starts[home] + last_slot[home]] = node
        for p in range(graph.starts[node], graph.starts[node + 1]):
            column = position[graph.neighbours[p]]
            if fronts.leaf_starts[0] <= column < row:
                front = fronts.front_of[graph.neighbours[p]]
                enter_row(assembly, fronts, front, node, last_node, last_slot)
                if ends[column] < len(columns.slots):
                    places[p], columns.slots[ends[column]] = ends[column], last_slot[front]
                    ends[column] += 1
                else:
                    places[p] = ends[column] + last_slot[front]
    return assembly, places


@builder
def allocate_columns(graph: Graph, fronts: Fronts, position: Indices) -> tuple[Columns, Offsets]:
    """Allocate the columns, and say where the values of each begin. Place 0 is left unused."""
    starts, begins, dense_starts = offsets(graph.size + 1), offsets(graph.size), offsets(fronts.count + 1)
    for front in range(fronts.count):
        for leaf in range(*dense_leaves(fronts, front)):
            begins[leaf] = NONE
    starts[0] = 1
    for column in range(graph.size):
        node, length = fronts.nodes[column], 0
        for p in range(graph.starts[node], graph.starts[node + 1] if begins[column] != NONE else 0):
            length += position[graph.neighbours[p]] > column
        begins[column], starts[column + 1] = starts[column], starts[column] + length
    end = dense_starts[0] = starts[graph.size]
    for front in range(fronts.count):
        for leaf in range(*dense_leaves(fronts, front)):
            begins[leaf], end = end, end + order_of(fronts, front)
        dense_starts[front + 1] = end
    return Columns(starts, indices(starts[graph.size]), floats(end), dense_starts), begins


@kernel
def enter_row(
    assembly: Assembly, fronts: Fronts, lowest: int, node: int, last_node: Indices, last_slot: Indices
) -> None:
    """Append a row to a front and its ancestors, up to the first that has it already."""
    front = lowest
    while last_node[front] != node:
        last_node[front] = node
        last_slot[front] += 1
        parent, q = fronts.parent[front], fronts.row_starts[front] + last_slot[front]
        assembly.rows[q] = node
        assembly.slots[q] = last_slot[parent] + int(last_node[parent] != node)
        front = parent
