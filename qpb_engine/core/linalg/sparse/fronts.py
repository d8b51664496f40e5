"""Group the columns of L into *fronts*: dense matrices, each of which eliminates several columns at once.

A front's rows are its own pivots and then the rows below them in L. A *leaf* is a column with no
child in the elimination tree, or only *pendants*, which have no other neighbour. Nothing updates it below
the diagonal, so it is a multiple of a column of K, and is stored as that. This is often most of a KKT matrix.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, filled, running_totals
from qpb_engine.core.linalg.ordering.symbolic import Elimination
from qpb_engine.jit import Flags, Indices, Offsets, Span, builder, flags, floats, indices, kernel, record
from qpb_engine.jit.tiles import STRIP

# Merging a front into its parent stores zeros but saves a front. The prices, in cycles for one
# factorisation and its few solves:
FRONT_COST = 300.0  # calls and mispredicted branches
ROW_COST = 15.0  # gathering and scattering a row's unknown in each sweep
HANDOVER_COST = 2.5  # passing one entry of a Schur complement to the parent
ZERO_COST = 2.0  # storing a zero and reading it in each sweep
MULTIPLY_COST = 0.1  # one multiply-add in a dense product
# A leaf with entries in this share of its front's rows is cheaper to store, and to apply, with its zeros.
DENSE_LEAF = 0.25


@record
class Fronts:
    """Fronts are numbered in postorder. `nodes` lists the pendants, each front's leaves, then its pivots."""

    count: int
    parent: Indices
    front_of: Indices  # by node; a leaf belongs to the front that it updates
    nodes: Indices
    leaf_starts: Offsets  # into `nodes`; two for each front, for its sparse leaves and its dense ones
    pivot_starts: Offsets  # into `nodes`
    row_starts: Offsets
    largest: int = 0  # order of a front


@kernel
def width_of(fronts: Fronts, front: int) -> int:
    return int(fronts.pivot_starts[front + 1] - fronts.pivot_starts[front])


@kernel
def order_of(fronts: Fronts, front: int) -> int:
    return int(fronts.row_starts[front + 1] - fronts.row_starts[front])


@kernel
def sparse_leaves(fronts: Fronts, front: int) -> Span:
    return int(fronts.leaf_starts[2 * front]), int(fronts.leaf_starts[2 * front + 1])


@kernel
def dense_leaves(fronts: Fronts, front: int) -> Span:
    return int(fronts.leaf_starts[2 * front + 1]), int(fronts.leaf_starts[2 * front + 2])


@kernel
def strips_size(order: int, width: int) -> int:
    """The number of values in the strips that cover the first `width` columns of a triangle."""
    whole = width // STRIP
    return width * order - STRIP * STRIP * (whole * (whole - 1) // 2) - width % STRIP * STRIP * whole


@builder
def find_fronts(elimination: Elimination) -> Fronts:
    size, parent = len(elimination.order), elimination.parent
    width = indices(size)  # of the group that a column heads: 0 for a leaf
    pendant, has_child = flags(size), flags(size)
    for column in range(size):
        above = size - 1 if parent[column] == NONE else parent[column]
        pendant[column] = elimination.counts[column] == 1 and not has_child[column]
        has_child[above] = True
        if not pendant[column]:
            width[above] = 1
    head = filled(size, NONE)
    group_nested_columns(elimination, head, width)
    merge_cheap_groups(elimination, head, width)
    fronts = number_fronts(elimination, head, width, pendant)
    for front in range(fronts.count):
        fronts.largest = max(fronts.largest, order_of(fronts, front))
    return fronts


@kernel
def group_nested_columns(elimination: Elimination, head: Indices, width: Indices) -> None:
    """Join each column to its parent's group if that stores no zero. A group's head is its last column."""
    for column in range(len(head) - 1, -1, -1):
        if width[column] > 0:
            head[column] = column
            if elimination.parent[column] != NONE:
                above = head[elimination.parent[column]]
                if elimination.counts[column] == width[above] + elimination.counts[above]:
                    head[column] = above
                    width[above] += 1


@builder
def merge_cheap_groups(elimination: Elimination, head: Indices, width: Indices) -> None:
    """Merge a group upwards while all its zeros cost less than it would as a front.

    Counting only the new zeros would let a chain creep, one cheap column at a time, far past its best width.
    """
    waste, leaves = floats(len(head)), indices(len(head))
    for column in range(len(head)):
        if head[column] == NONE and elimination.parent[column] != NONE:
            above = head[elimination.parent[column]]
            if above != NONE:
                leaves[above] += elimination.counts[column] >= DENSE_LEAF * _order(elimination, width, above)
    for column in range(len(head)):
        if head[column] == column and elimination.parent[column] != NONE:
            above, below = head[elimination.parent[column]], float(elimination.counts[column])
            order = _order(elimination, width, above)
            zeros = (width[column] + leaves[column]) * (order - below) + leaves[above] * width[column]
            cost = waste[column] + zeros * (ZERO_COST + MULTIPLY_COST * 0.5 * (width[column] + below + order))
            if cost <= FRONT_COST + below * (ROW_COST + HANDOVER_COST * 0.5 * below):
                head[column] = above
                width[above] += width[column]
                leaves[above] += leaves[column]
                waste[above] = max(waste[above], cost)
    for column in range(len(head) - 1, -1, -1):
        if head[column] != NONE:
            head[column] = head[head[column]]


@kernel
def _order(elimination: Elimination, width: Indices, head: int) -> int:
    return int(width[head] + elimination.counts[head])


@builder
def number_fronts(elimination: Elimination, head: Indices, width: Indices, pendant: Flags) -> Fronts:
    size, parent = len(head), elimination.parent
    number, count = indices(size), 0
    for column in range(size):
        number[column] = count
        count += int(head[column] == column)
    front_of, front_parent, orders = indices(size), indices(count), indices(count)
    group, members = indices(size), indices(3 * count + 1)  # the pendants, then leaves, then pivots
    for column in range(size):
        if pendant[column]:
            members[0] += 1
            continue
        is_leaf = head[column] == NONE
        above = size - 1 if parent[column] == NONE else parent[column]  # isolated leaves go last
        front = front_of[elimination.order[column]] = number[head[above if is_leaf else column]]
        is_dense = is_leaf and elimination.counts[column] >= DENSE_LEAF * _order(
            elimination, width, head[above]
        )
        group[column] = 1 + (2 * front + int(is_dense) if is_leaf else 2 * count + front)
        members[group[column]] += 1
        if head[column] == column:
            front_parent[front] = NONE if parent[column] == NONE else number[head[above]]
            orders[front] = _order(elimination, width, column)
    starts, nodes = running_totals(members), indices(size)
    for column in range(size - 1, -1, -1):
        members[group[column]] -= 1
        nodes[starts[group[column]] + members[group[column]]] = elimination.order[column]
    return Fronts(
        count,
        front_parent,
        front_of,
        nodes,
        starts[1 : 2 * count + 2],
        starts[2 * count + 1 :],
        running_totals(orders),
    )
