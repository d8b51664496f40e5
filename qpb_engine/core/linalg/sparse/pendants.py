"""Eliminates, before any front, the nodes that have one neighbour, such as slack variables.

They change only that neighbour's diagonal entry. So a row with nothing but slacks below it is still a
leaf, and needs no front of its own.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import Graph
from qpb_engine.core.linalg.pivots import Pivots, expected_sign, settle_pivot
from qpb_engine.jit import Floats, Indices, builder, floats, indices, kernel, record


@record
class Pendants:
    nodes: Indices
    neighbours: Indices
    values: Floats
    reciprocals: Floats  # of their pivots
    change: Floats  # by node: what they take from K's diagonal
    noise: Floats  # of that


@builder
def new_pendants(graph: Graph, nodes: Indices, values: Floats) -> Pendants:
    count = len(nodes)
    neighbours, size = indices(count), graph.size if count > 0 else 0
    for k in range(count):
        neighbours[k] = graph.neighbours[graph.starts[nodes[k]]]
    return Pendants(nodes, neighbours, values, floats(count), floats(size), floats(size))


@kernel
def eliminate_pendants(pendants: Pendants, diagonal: Floats, pivots: Pivots) -> bool:
    for node in pendants.neighbours:
        pendants.change[node] = pendants.noise[node] = 0.0
    for k in range(len(pendants.nodes)):
        node = pendants.nodes[k]
        pivot = settle_pivot(pivots, expected_sign(pivots, node), diagonal[node], abs(diagonal[node]))
        if pivot == 0.0:
            return False
        pendants.reciprocals[k] = 1.0 / pivot
        change = pendants.values[k] * pendants.reciprocals[k] * pendants.values[k]
        pendants.change[pendants.neighbours[k]] += change
        pendants.noise[pendants.neighbours[k]] += abs(change)
    return True


@kernel
def diagonal_left(pendants: Pendants, diagonal: Floats, node: int) -> tuple[float, float]:
    """A diagonal entry once the pendants are gone, and its noise."""
    if len(pendants.nodes) == 0:
        return diagonal[node], abs(diagonal[node])
    return diagonal[node] - pendants.change[node], abs(diagonal[node]) + pendants.noise[node]


@kernel
def pendants_forward(pendants: Pendants, x: Floats) -> None:
    for k in range(len(pendants.nodes)):
        x[pendants.neighbours[k]] -= pendants.values[k] * (x[pendants.nodes[k]] * pendants.reciprocals[k])


@kernel
def pendants_backward(pendants: Pendants, x: Floats) -> None:
    for k in range(len(pendants.nodes)):
        node = pendants.nodes[k]
        x[node] = (x[node] - pendants.values[k] * x[pendants.neighbours[k]]) * pendants.reciprocals[k]
