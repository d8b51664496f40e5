"""Approximate minimum degree ordering (the method of Amestoy, Davis and Duff), in stages.

Eliminating a node joins its neighbours into a clique. The quotient graph keeps that clique as one
list, an *element*, under the eliminated node's number, so it never outgrows the original graph.
Nodes not yet eliminated are *variables*. Variables with the same neighbours are merged into one,
whose weight counts them.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, Graph, counting, degree_of, filled
from qpb_engine.core.linalg.ordering.buckets import Queue, dequeue, enqueue, new_queue, pop_least
from qpb_engine.jit import Indices, Offsets, builder, indices, kernel, offsets, record
from qpb_engine.jit.team import is_interrupted

# Among equal degrees, the variable last updated goes first, which gives the least fill. At low degree
# that peels a band from one end, and each column waits for the last. Taking turns peels it from both.
CHAIN_DEGREE = 3
PIVOTS_BETWEEN_LOOKS = 64  # for an interruption

ABSORBED = 0  # the `outside` entry of an element that has become part of a later one


@record
class Quotient:
    """A variable lists its elements and then its variables. An element lists its variables."""

    size: int
    stage: Indices
    pool: Indices  # all the lists, in one half; when that fills, the live ones move to the other
    start: Offsets
    length: Indices
    elements: Indices  # how many entries of a variable's list are elements
    weight: Indices  # zero unless a variable; negated while in the element being formed
    degree: Indices  # of a variable, a bound on its neighbours' weight; of an element, its weight
    outside: Offsets  # `epoch` + the weight of an element's variables that are not in the newest one
    ring: Indices  # circular lists of the nodes merged into each variable
    digest: Indices  # equal for variables with equal lists
    first_alike: Indices  # by digest
    next_alike: Indices
    seen: Offsets
    queue: Queue
    order: Indices
    ordered: int = 0
    remaining: int = 0  # the weight of all variables
    open_stage: int = 0
    free: int = 0
    limit: int = 0  # the end of the half of the pool in use
    epoch: int = 1
    comparisons: int = 0


@builder
def minimum_degree(graph: Graph, stage: Indices, dense: int) -> Indices:
    """The nodes in order of elimination. No node comes before one of a lower `stage`.

    Nodes of higher degree than `dense` are left out of the graph, and come last in their stage.
    An interruption gives the natural order, which is not meant to be used.
    """
    quotient = new_quotient(graph, stage)
    copy_sparse_part(quotient, graph, dense)
    while quotient.ordered < graph.size:
        for node in range(graph.size):
            if stage[node] == quotient.open_stage and degree_of(graph, node) == 0:
                retire(quotient, node)
        for node in range(graph.size - 1, -1, -1):
            if stage[node] == quotient.open_stage and quotient.weight[node] > 0:
                enqueue(quotient.queue, node, quotient.degree[node], waits_its_turn=False)
        if not eliminate_stage(quotient):
            return counting(graph.size)
        for node in range(graph.size):
            if stage[node] == quotient.open_stage and degree_of(graph, node) > dense:
                append_to_order(quotient, node)
        quotient.open_stage += 1
    return quotient.order


@builder
def new_quotient(graph: Graph, stage: Indices) -> Quotient:
    size = graph.size
    half = 9 * graph.starts[size] // 8 + 2 * size  # the graph, the largest element, and slack to move seldom
    digests = 1
    while digests < size:
        digests *= 2
    # fmt: off
    return Quotient(
        size, stage, indices(2 * half), offsets(size), indices(size), indices(size), indices(size),
        indices(size), offsets(size), indices(size), indices(size), filled(digests, NONE), indices(size),
        offsets(size), new_queue(size), indices(size),
    )
    # fmt: on


@kernel
def copy_sparse_part(quotient: Quotient, graph: Graph, dense: int) -> None:
    for node in range(graph.size):
        quotient.ring[node] = node
        quotient.outside[node] = quotient.epoch
        quotient.weight[node] = int(degree_of(graph, node) <= dense)
    free = 0
    for node in range(graph.size):
        if quotient.weight[node] > 0:
            quotient.start[node] = free
            for p in range(graph.starts[node], graph.starts[node + 1]):
                quotient.pool[free] = graph.neighbours[p]
                free += int(quotient.weight[graph.neighbours[p]])
            quotient.length[node] = quotient.degree[node] = free - quotient.start[node]
            quotient.remaining += 1
    quotient.free = free
    quotient.limit = len(quotient.pool) // 2


@kernel
def eliminate_stage(quotient: Quotient) -> bool:
    """False if it was interrupted."""
    pivots = 0
    while quotient.queue.count > 0:
        if pivots % PIVOTS_BETWEEN_LOOKS == 0 and is_interrupted():
            return False
        pivots += 1
        pivot = pop_least(quotient.queue)
        if quotient.free + quotient.degree[pivot] >= quotient.limit:
            move_to_other_half(quotient)
        retire(quotient, pivot)
        form_element(quotient, pivot)
        measure_overlaps(quotient, pivot)
        members = quotient.start[pivot]
        for p in range(members, members + quotient.length[pivot]):
            update_variable(quotient, quotient.pool[p], pivot)
        for p in range(members, members + quotient.length[pivot]):
            if quotient.weight[quotient.pool[p]] != 0:
                merge_twins(quotient, quotient.digest[quotient.pool[p]])
        close_element(quotient, pivot)
    return True


@kernel
def move_to_other_half(quotient: Quotient) -> None:
    pool = quotient.pool
    half = len(pool) // 2
    free = half if quotient.limit == half else 0
    quotient.limit = free + half
    for node in range(quotient.size):
        start = quotient.start[node]
        quotient.start[node] = free
        for p in range(start, start + quotient.length[node]):
            pool[free] = pool[p]
            free += 1
    quotient.free = free


@kernel
def append_to_order(quotient: Quotient, variable: int) -> None:
    node = variable
    while True:
        quotient.order[quotient.ordered] = node
        quotient.ordered += 1
        node = quotient.ring[node]
        if node == variable:
            return


@kernel
def retire(quotient: Quotient, variable: int) -> None:
    quotient.remaining -= abs(int(quotient.weight[variable]))
    quotient.weight[variable] = 0
    append_to_order(quotient, variable)


@kernel
def form_element(quotient: Quotient, pivot: int) -> None:
    """Replace the pivot's list by the union of its variables and those of its elements."""
    start, first_member = quotient.start[pivot], quotient.free
    first_variable = start + quotient.elements[pivot]
    for p in range(start, first_variable):
        element = quotient.pool[p]
        enlist(quotient, quotient.start[element], quotient.start[element] + quotient.length[element])
        quotient.outside[element] = ABSORBED
        quotient.length[element] = 0
    enlist(quotient, first_variable, start + quotient.length[pivot])
    quotient.start[pivot] = first_member
    quotient.length[pivot] = quotient.free - first_member


@kernel
def enlist(quotient: Quotient, start: int, stop: int) -> None:
    """Add to the element being formed those variables of `pool[start:stop]` that it lacks."""
    pool, weight, free = quotient.pool, quotient.weight, quotient.free
    for p in range(start, stop):
        variable = pool[p]
        if weight[variable] > 0:
            weight[variable] = -weight[variable]
            pool[free] = variable
            free += 1
            if quotient.stage[variable] == quotient.open_stage:
                dequeue(quotient.queue, variable)
    quotient.free = free


@kernel
def measure_overlaps(quotient: Quotient, pivot: int) -> None:
    """Set `outside` for every element that shares a variable with the new one."""
    pool, outside = quotient.pool, quotient.outside
    quotient.epoch += quotient.size + 1
    epoch = quotient.epoch
    for p in range(quotient.start[pivot], quotient.start[pivot] + quotient.length[pivot]):
        variable = pool[p]
        shared = -quotient.weight[variable]
        for q in range(quotient.start[variable], quotient.start[variable] + quotient.elements[variable]):
            element = pool[q]
            known, whole = outside[element], epoch + quotient.degree[element]
            left = (known if known >= epoch else whole) - shared
            outside[element] = ABSORBED if known == ABSORBED else left


@kernel
def update_variable(quotient: Quotient, variable: int, pivot: int) -> None:
    """Drop from a member's list what the new element covers, and bound its degree outside that element."""
    pool, start, epoch = quotient.pool, quotient.start[variable], quotient.epoch
    first_variable = start + quotient.elements[variable]
    kept, degree, digest = start, 0, 0
    for p in range(start, first_variable):
        element = pool[p]
        beyond = quotient.outside[element] - epoch
        pool[kept] = element
        kept += int(beyond > 0)
        degree += max(beyond, 0)
        digest += int(element) * int(beyond > 0)
    elements_end = kept
    for p in range(first_variable, start + quotient.length[variable]):
        other = pool[p]
        weight = int(quotient.weight[other])
        pool[kept] = other
        kept += int(weight > 0)
        degree += max(weight, 0)
        digest += int(other) * int(weight > 0)
    if degree == 0 and quotient.stage[variable] == quotient.open_stage:
        retire(quotient, variable)  # it can follow the pivot without any fill
        quotient.length[variable] = 0
        return
    # The pivot, or an element that it absorbed, has left the list, so there is room for one entry.
    pool[kept] = pool[elements_end]
    pool[elements_end] = pool[start]
    pool[start] = pivot
    quotient.elements[variable] = elements_end - start + 1
    quotient.length[variable] = kept - start + 1
    quotient.degree[variable] = min(quotient.degree[variable], degree)
    digest &= len(quotient.first_alike) - 1
    quotient.digest[variable] = digest
    quotient.next_alike[variable] = quotient.first_alike[digest]
    quotient.first_alike[digest] = variable


@kernel
def merge_twins(quotient: Quotient, digest: int) -> None:
    """Among the variables with this digest, merge those of one stage that have the same list."""
    weight, ring = quotient.weight, quotient.ring
    variable = quotient.first_alike[digest]
    quotient.first_alike[digest] = NONE
    while variable != NONE and quotient.next_alike[variable] != NONE:
        quotient.comparisons += 1
        for p in range(quotient.start[variable], quotient.start[variable] + quotient.length[variable]):
            quotient.seen[quotient.pool[p]] = quotient.comparisons
        previous, other = variable, quotient.next_alike[variable]
        while other != NONE:
            if is_twin(quotient, variable, other):
                weight[variable] += weight[other]
                weight[other] = quotient.length[other] = 0
                ring[variable], ring[other] = ring[other], ring[variable]
                quotient.next_alike[previous] = quotient.next_alike[other]
            else:
                previous = other
            other = quotient.next_alike[other]
        variable = quotient.next_alike[variable]


@kernel
def is_twin(quotient: Quotient, variable: int, other: int) -> bool:
    """Whether two variables have the same list. That of `variable` has just been marked in `seen`."""
    if quotient.length[other] != quotient.length[variable]:
        return False
    for p in range(quotient.start[other], quotient.start[other] + quotient.length[other]):
        if quotient.seen[quotient.pool[p]] != quotient.comparisons:
            return False
    return bool(quotient.stage[other] == quotient.stage[variable])


@kernel
def close_element(quotient: Quotient, pivot: int) -> None:
    """Shed the members that were merged or retired, and queue the others under their new degrees."""
    pool, weight, start = quotient.pool, quotient.weight, quotient.start[pivot]
    kept, total = start, 0
    for p in range(start, start + quotient.length[pivot]):
        variable = pool[p]
        weight[variable] = -weight[variable]
        total += int(weight[variable])
        pool[kept] = variable
        kept += int(weight[variable] > 0)
    for p in range(start, kept):
        variable = pool[p]
        degree = min(quotient.degree[variable] + total, quotient.remaining) - weight[variable]
        quotient.degree[variable] = degree
        if quotient.stage[variable] == quotient.open_stage:
            enqueue(quotient.queue, variable, degree, degree <= CHAIN_DEGREE)
    quotient.degree[pivot] = total
    quotient.length[pivot] = kept - start
    quotient.free = kept
