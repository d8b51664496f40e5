"""Chooses an order of elimination among those that are worth trying."""

from __future__ import annotations

from qpb_engine.core.linalg.graph import Graph, degree_of
from qpb_engine.core.linalg.ordering.dissection import dissect
from qpb_engine.core.linalg.ordering.hubs import dense_degree
from qpb_engine.core.linalg.ordering.minimum_degree import minimum_degree
from qpb_engine.core.linalg.ordering.schur_graph import EARLIER, IGNORED, plan_joining, roles, schur_graph
from qpb_engine.core.linalg.ordering.symbolic import Elimination, eliminate_symbolically, heights
from qpb_engine.jit import Indices, builder, indices, kernel

# Flops of one factorisation for each node and edge of the graph. Above these, what some fifteen
# factorisations stand to save pays for a dissection, and for each multilevel attempt within it.
DISSECTION_WORK = 1800.0
MULTILEVEL_WORK = 10_000.0
MOST_ATTEMPTS = 3  # more seldom find a better separator

# Stages make for an accurate factor, and are given up only to save this many times the flops.
WORTH_WAIVING = 2.0
# The graph that the first stage leaves is formed outright if that reads at most this many times the edges.
WORTH_JOINING = 10

# A tree is a chain if its height is this share of its inner columns. With so many flops in all and in
# each column, it is turned into two chains that threads can share, if that adds few flops.
CHAIN = 0.8
CHAIN_FLOPS, CHAIN_COLUMN_FLOPS, CHAIN_GROWTH = 1e6, 55.0, 1.2


@builder
def choose_ordering(graph: Graph, stage: Indices, affordable: float) -> Elimination:
    dense = dense_degree(graph)
    best = _greedily(graph, stage, dense)
    if best.flops > affordable:
        free = _greedily(graph, indices(graph.size), dense)
        if WORTH_WAIVING * free.flops < best.flops:
            best = free
            for k in range(graph.size):
                stage[k] = 0
    work = best.flops / (1 + graph.size + graph.starts[graph.size])
    if work >= DISSECTION_WORK:
        finer = dissect(graph, stage, dense, min(int(work / MULTILEVEL_WORK), MOST_ATTEMPTS))
        dissected = _greedily(graph, finer, dense)
        if dissected.flops < best.flops:
            return dissected
    if best.flops > max(CHAIN_FLOPS, CHAIN_COLUMN_FLOPS * graph.size):
        return _from_both_ends(graph, best, stage, dense)
    return best


@builder
def _greedily(graph: Graph, stage: Indices, dense: int) -> Elimination:
    return eliminate_symbolically(graph, _order_greedily(graph, stage, dense))


@builder
def _order_greedily(graph: Graph, stage: Indices, dense: int) -> Indices:
    """Order by minimum degree.

    Left to eliminate the first stage, it would rescan a row for each of its variables.
    """
    role = roles(graph, stage, 1, dense)
    if _can_be_joined(graph, role):
        joining = plan_joining(graph, role)
        if joining.work <= WORTH_JOINING * graph.starts[graph.size]:
            rest, finer = schur_graph(joining), indices(graph.size)
            for node in range(graph.size):
                finer[node] = 2 * stage[node] + int(role[node] == IGNORED)
            return minimum_degree(rest, finer, dense_degree(rest))
    return minimum_degree(graph, stage, dense)


@kernel
def _can_be_joined(graph: Graph, role: Indices) -> bool:
    """Whether the first stage has nodes, and no two of them are neighbours."""
    edges = 0
    for node in range(graph.size):
        if role[node] == EARLIER:
            edges += degree_of(graph, node)
            for p in range(graph.starts[node], graph.starts[node + 1]):
                if role[graph.neighbours[p]] == EARLIER:
                    return False
    return edges > 0


@builder
def _from_both_ends(graph: Graph, elimination: Elimination, stage: Indices, dense: int) -> Elimination:
    """Reverse the later half of a chain. A band fills in alike from either end."""
    height, levels = heights(elimination)
    inner, tallest = 0, levels - 1
    for column in range(graph.size):
        inner += int(height[column] > 0)
    if tallest < CHAIN * inner:
        return elimination
    last, order, end = stage[elimination.order[graph.size - 1]], indices(graph.size), graph.size
    for column in range(graph.size - 1, -1, -1):
        if degree_of(graph, elimination.order[column]) <= dense:
            break
        end = column
        order[end] = elimination.order[column]
    start = 0
    for column in range(end):
        node = elimination.order[column]
        if 2 * height[column] > tallest and stage[node] == last:
            end -= 1
            order[end] = node
        else:
            order[start] = node
            start += 1
    folded = eliminate_symbolically(graph, order)
    return folded if folded.flops <= CHAIN_GROWTH * elimination.flops else elimination
