"""The graph that is left once some nodes have been eliminated.

Each of those joins all its neighbours. Within a dense block, consecutive nodes have nearly the same ones,
so a node that has been through one of them needs only what is new in the next.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, Graph, degree_of, filled
from qpb_engine.jit import Indices, builder, indices, kernel, offsets, record

# What a node is: one that remains, one eliminated beforehand, or one too dense to count.
REMAINS, EARLIER, IGNORED = 0, 1, 2


@builder
def roles(graph: Graph, stage: Indices, last: int, dense: int) -> Indices:
    """Give each node its role. Those of stage `last`, and of any later one, remain."""
    role = indices(graph.size)
    for node in range(graph.size):
        role[node] = IGNORED if degree_of(graph, node) > dense else EARLIER if stage[node] < last else REMAINS
    return role


@record
class Joining:
    graph: Graph
    role: Indices
    new: Graph  # of each earlier node, the neighbours that the earlier node just before it lacks
    work: int = 0  # the entries that `schur_graph` reads, which also bounds those that it writes


@builder
def plan_joining(graph: Graph, role: Indices) -> Joining:
    edges, end, last_from = int(graph.starts[graph.size]), 0, filled(graph.size, NONE - 1)
    joining = Joining(graph, role, Graph(graph.size, offsets(graph.size + 1), indices(edges + 1)), edges)
    for node in range(graph.size):
        for p in range(graph.starts[node], graph.starts[node + 1] if role[node] == EARLIER else 0):
            other = joining.new.neighbours[end] = graph.neighbours[p]
            end, last_from[other] = end + int(last_from[other] != node - 1), node
        joining.new.starts[node + 1] = end
        count = degree_of(joining.new, node)
        joining.work += count * (2 * degree_of(graph, node) - count)
    return joining


@builder
def schur_graph(joining: Joining) -> Graph:
    """Join the nodes that remain if they are neighbours, or share an earlier one. The others stand alone."""
    graph, role = joining.graph, joining.role
    joined = Graph(graph.size, offsets(graph.size + 1), indices(joining.work + 1))
    listed_by, end = indices(graph.size), 0
    for node in range(graph.size):
        listed_by[node] = NONE if role[node] == REMAINS else graph.size
    for node in range(graph.size):
        if role[node] == REMAINS:
            end = _list(joining, node, listed_by, joined.neighbours, end)
        joined.starts[node + 1] = end
    return joined


@kernel
def _list(joining: Joining, node: int, listed_by: Indices, listed: Indices, start: int) -> int:
    """List a node's neighbours in the joined graph, and return where the list ends."""
    graph, last = joining.graph, NONE - 1
    listed_by[node] = node
    end = _join(graph, node, node, listed_by, listed, start)
    for via in graph.neighbours[graph.starts[node] : graph.starts[node + 1]]:
        if joining.role[via] == EARLIER:
            end = _join(joining.new if via == last + 1 else graph, node, via, listed_by, listed, end)
            last = via
    return end


@kernel
def _join(graph: Graph, node: int, via: int, listed_by: Indices, listed: Indices, start: int) -> int:
    """List the neighbours of `via` that `node` lacks, and return where the list ends. It has no branch."""
    end = start
    for p in range(graph.starts[via], graph.starts[via + 1]):
        other = listed[end] = graph.neighbours[p]
        last = int(listed_by[other])
        listed_by[other] = max(last, node)
        end += int(last < node)
    return end
