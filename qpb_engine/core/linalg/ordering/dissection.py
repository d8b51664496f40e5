"""Nested dissection: split the graph by a separator, put that last, and do the same to both parts.

The result is a stage for each node, not yet an order. Minimum degree then orders the small parts,
knowing their borders, and each separator.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, Graph, filled
from qpb_engine.core.linalg.ordering.coarsening import Levels, allocate_levels
from qpb_engine.core.linalg.ordering.schur_graph import IGNORED, REMAINS, plan_joining, roles, schur_graph
from qpb_engine.core.linalg.ordering.separator import BETWEEN, allocate_split, separate
from qpb_engine.jit import Indices, builder, indices, kernel, record
from qpb_engine.jit.team import is_interrupted

SMALLEST_DISSECTED = 200  # on fewer nodes, minimum degree does as well
MOST_DEPTH = 60  # ends the peeling of graphs that have no fair split
LEAST_ATTEMPT = 1 / 8  # a part's share of the attempts is rounded up from this; smaller parts hold few flops
# A Schur complement with this many times the edges of K is not worth forming to dissect it.
MOST_GROWTH = 20


@record
class Parts:
    """Each part is a range of `nodes`. Those still to be split are on a stack."""

    graph: Graph
    nodes: Indices
    local: Indices  # each node's number within the part at hand; NONE once it is in a separator
    depth: Indices  # at which each node went into a separator; NONE if it has not
    starts: Indices
    stops: Indices
    depths: Indices
    waiting: int = 0


@builder
def dissect(graph: Graph, stage: Indices, dense: int, attempts: int) -> Indices:
    """Finer stages that respect `stage`. Parts get multilevel `attempts` in proportion to their size."""
    last = 0
    for node in range(graph.size):
        last = max(last, int(stage[node]))
    role = roles(graph, stage, last, dense)
    joining = plan_joining(graph, role)
    if joining.work > MOST_GROWTH * graph.starts[graph.size]:
        return stage
    depth = separator_depths(schur_graph(joining), role, attempts)
    deepest = 0
    for node in range(graph.size):
        deepest = max(deepest, int(depth[node]))
    finer = indices(graph.size)
    for node in range(graph.size):
        finer[node] = stage[node] + (0 if depth[node] == NONE else 1 + deepest - depth[node])
        if stage[node] == last and role[node] == IGNORED:
            finer[node] = last + 1 + deepest
    return finer


@builder
def separator_depths(graph: Graph, role: Indices, attempts: int) -> Indices:
    size, room = graph.size, MOST_DEPTH + 2
    parts = Parts(
        graph, indices(size), indices(size), filled(size, NONE), indices(room), indices(room), indices(room)
    )
    count = 0
    for node in range(size):
        parts.nodes[count] = node
        count += int(role[node] == REMAINS)
    push_part(parts, 0, count, 0)
    split = allocate_split(allocate_levels(graph, attempts > 0))
    while parts.waiting > 0 and not is_interrupted():
        parts.waiting -= 1
        start, stop, depth = (
            parts.starts[parts.waiting],
            parts.stops[parts.waiting],
            parts.depths[parts.waiting],
        )
        extract_part(parts, start, stop, split.levels)
        share = (stop - start) / count
        separate(split, int(attempts * share + 1.0 - LEAST_ATTEMPT))
        divide_part(parts, start, split.kept[: stop - start], depth, split.visits)
    return parts.depth


@kernel
def push_part(parts: Parts, start: int, stop: int, depth: int) -> None:
    if stop - start >= SMALLEST_DISSECTED and depth < MOST_DEPTH:
        parts.starts[parts.waiting], parts.stops[parts.waiting], parts.depths[parts.waiting] = (
            start,
            stop,
            depth,
        )
        parts.waiting += 1


@kernel
def extract_part(parts: Parts, start: int, stop: int, levels: Levels) -> None:
    """Make the part the finest level. Its neighbours outside are all in separators."""
    graph = parts.graph
    for i in range(stop - start):
        parts.local[parts.nodes[start + i]] = i
    end = 0
    for i in range(stop - start):
        node = parts.nodes[start + i]
        for p in range(graph.starts[node], graph.starts[node + 1]):
            levels.neighbours[end] = parts.local[graph.neighbours[p]]
            end += int(parts.local[graph.neighbours[p]] != NONE)
        levels.starts[i + 1], levels.weight[i] = end, 1
    levels.count, levels.first[1] = 1, stop - start


@kernel
def divide_part(parts: Parts, start: int, side: Indices, depth: int, spare: Indices) -> None:
    for i in range(len(side)):
        node = spare[i] = parts.nodes[start + i]
        if side[i] == BETWEEN:
            parts.local[node], parts.depth[node] = NONE, depth
    end = start
    for wanted in range(BETWEEN):
        begin = end
        for i in range(len(side)):
            if side[i] == wanted:
                parts.nodes[end] = spare[i]
                end += 1
        push_part(parts, begin, end, depth + 1)
