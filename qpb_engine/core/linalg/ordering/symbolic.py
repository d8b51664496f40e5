"""What an ordering implies before any arithmetic: the elimination tree and the size of each column of L."""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, Graph, filled, inverse, running_totals
from qpb_engine.jit import Indices, Offsets, builder, indices, kernel, record


@record
class Elimination:
    """Columns of L are numbered so that each subtree is a range that ends at its root."""

    order: Indices  # the node of each column
    position: Indices  # the column of each node
    parent: Indices  # the first row below the diagonal in each column, or NONE
    counts: Indices  # entries below the diagonal in each column
    entries: int = 0
    flops: float = 0.0


@builder
def eliminate_symbolically(graph: Graph, order: Indices) -> Elimination:
    """Find the tree and the counts.

    Columns are rearranged, but only in ways that leave every entry of the factor as `order` makes it.
    """
    tree = elimination_tree(graph, order)
    elimination = rearranged(order, tree, postorder(tree))
    count_columns(elimination, graph)
    return elimination


@builder
def rearranged(order: Indices, tree: Indices, place: Indices) -> Elimination:
    """Move each column to its `place`. The counts are left at zero."""
    nodes, parent = indices(len(order)), indices(len(order))
    for column in range(len(order)):
        nodes[place[column]] = order[column]
        parent[place[column]] = NONE if tree[column] == NONE else place[tree[column]]
    return Elimination(nodes, inverse(nodes), parent, indices(len(order)))


@builder
def heights(elimination: Elimination) -> tuple[Indices, int]:
    """Each column's height above the leaves of the tree, and how many heights there are."""
    height, levels = indices(len(elimination.order)), 0
    for column in range(len(height)):
        parent, levels = elimination.parent[column], max(levels, int(height[column]) + 1)
        if parent != NONE:
            height[parent] = max(height[parent], height[column] + 1)
    return height, levels


@builder
def by_height(elimination: Elimination) -> tuple[Elimination, Offsets]:
    """The same factor with its columns sorted by their height in the tree, and where each height ends."""
    size, parent = len(elimination.order), elimination.parent
    height, levels = heights(elimination)
    members = indices(levels)
    for column in range(size):
        members[height[column]] += 1
    ends, place = running_totals(members), indices(size)
    for column in range(size):
        place[column] = ends[height[column]]
        ends[height[column]] += 1
    result = rearranged(elimination.order, parent, place)
    for column in range(size):
        result.counts[place[column]] = elimination.counts[column]
    result.entries, result.flops = elimination.entries, elimination.flops
    return result, ends[:levels]


@builder
def elimination_tree(graph: Graph, order: Indices) -> Indices:
    """Build the tree: each column becomes the parent of the roots above its earlier neighbours."""
    position = inverse(order)
    parent, shortcut = filled(graph.size, NONE), indices(graph.size)
    for column in range(graph.size):
        shortcut[column] = column
        for p in range(graph.starts[order[column]], graph.starts[order[column] + 1]):
            earlier = position[graph.neighbours[p]]
            if earlier < column:
                root = find_root(shortcut, earlier)
                parent[root] = shortcut[root] = column
        parent[column] = NONE
    return parent


@kernel
def find_root(shortcut: Indices, start: int) -> int:
    """Follow shortcuts to one that points at itself, halving the path for next time."""
    node = start
    while shortcut[node] != node:
        shortcut[node] = shortcut[shortcut[node]]
        node = shortcut[node]
    return node


@builder
def postorder(parent: Indices) -> Indices:
    """New numbers that make each subtree a range. Parents must already come after their children."""
    size = len(parent)
    subtree = filled(size, 1)
    for node in range(size):
        if parent[node] != NONE:
            subtree[parent[node]] += subtree[node]
    # From the top down, each child takes the upper end of what is left of its parent's range.
    place, unclaimed, top = indices(size), indices(size), size
    for node in range(size - 1, -1, -1):
        if parent[node] == NONE:
            place[node] = top - 1
            top -= subtree[node]
        else:
            place[node] = unclaimed[parent[node]] - 1
            unclaimed[parent[node]] -= subtree[node]
        unclaimed[node] = place[node]
    return place


@builder
def count_columns(elimination: Elimination, graph: Graph) -> None:
    """Column counts in time proportional to the graph, not to L (after Gilbert, Ng and Peyton).

    Row i of L is the union of the tree paths from i's earlier neighbours up to i. Put +1 where each
    path starts and -1 where it meets the one before: the sum over a subtree then counts the rows
    that pass through its root.
    """
    counts, parent = elimination.counts, elimination.parent
    shortcut, last_start = indices(graph.size), indices(graph.size)
    for column in range(graph.size):
        shortcut[column] = last_start[column] = column
    for column in range(graph.size):
        node = elimination.order[column]
        for p in range(graph.starts[node], graph.starts[node + 1]):
            row = elimination.position[graph.neighbours[p]]
            if row > column:
                counts[column] += 1
                counts[find_root(shortcut, last_start[row])] -= 1
                last_start[row] = column
        count = int(counts[column])
        elimination.entries += count
        elimination.flops += count * (count + 2.0)
        if parent[column] != NONE:
            shortcut[column] = parent[column]
            counts[parent[column]] += count
