"""Which fronts threads can take apart from each other, and where each front's results are kept.

A *task* is a range of fronts that consists of whole subtrees. The fronts in no task are the *top*, which
follows the tasks; there threads share the dense work of one front. A front's arithmetic is the same
wherever it falls, so the schedule may depend on the number of threads.
"""

from __future__ import annotations

from qpb_engine.core.linalg.graph import NONE, Graph, counting, degree_of
from qpb_engine.core.linalg.sparse.fronts import (
    FRONT_COST,
    HANDOVER_COST,
    MULTIPLY_COST,
    ROW_COST,
    ZERO_COST,
    Fronts,
    dense_leaves,
    order_of,
    sparse_leaves,
    strips_size,
    width_of,
)
from qpb_engine.jit import (
    Floats,
    Indices,
    Offsets,
    builder,
    floats,
    indices,
    kernel,
    offsets,
    record,
    routine,
)
from qpb_engine.jit.team import thread_count

LEAST_SHARED = 300_000.0  # cycles of a whole factor that are worth a second thread
TASKS_FOR_A_THREAD = 64  # a task is no smaller than this share of a thread's work
LIMIT_RATIO = 1.5  # between the limits on a task's cost that are tried
SHARED_FRONT = 200  # the order from which threads share about half of a front's work


@record
class Schedule:
    first_below: Indices  # by front: the first of its subtree
    task_firsts: Indices  # the costliest task comes first
    task_ends: Indices
    top: Indices
    places: Offsets  # by front: where on the stack it leaves its Schur complement and noise
    value_starts: Offsets  # by front: where its strips of L are
    tasks: int = 0
    top_count: int = 0
    lanes: int = 0  # how many tasks may be worked on at once
    largest_in_task: int = 0  # order of a front
    stacked: int = 0


@builder
def plan_schedule(graph: Graph, fronts: Fronts) -> Schedule:
    count, threads = fronts.count, thread_count()
    room = 0 if threads == 1 else TASKS_FOR_A_THREAD * threads + 1
    plan = Schedule(
        counting(count), indices(room), indices(room), counting(count), offsets(count), offsets(count + 1)
    )
    plan.top_count = count
    for front in range(count):
        if fronts.parent[front] != NONE:
            parent = fronts.parent[front]
            plan.first_below[parent] = min(plan.first_below[parent], plan.first_below[front])
        size = strips_size(order_of(fronts, front), width_of(fronts, front))
        plan.value_starts[front + 1] = plan.value_starts[front] + size
    if threads > 1:
        _choose_tasks(plan, fronts, _costs_before(graph, fronts), threads)
    _lay_out_stack(plan, fronts)
    return plan


@builder
def _costs_before(graph: Graph, fronts: Fronts) -> Floats:
    """The cycles that all the fronts before each one take."""
    costs = floats(fronts.count + 1)
    for front in range(fronts.count):
        order, width = float(order_of(fronts, front)), float(width_of(fronts, front))
        cost = FRONT_COST + order * (ROW_COST + HANDOVER_COST * order)
        cost += width * (order - 0.5 * width) * (ZERO_COST + MULTIPLY_COST * 0.5 * order)
        for leaf in range(sparse_leaves(fronts, front)[0], dense_leaves(fronts, front)[1]):
            length = float(degree_of(graph, fronts.nodes[leaf]))
            cost += ROW_COST * (1.0 + length) + 0.5 * min(length * length, MULTIPLY_COST * order * order)
        costs[front + 1] = costs[front] + cost
    return costs


@kernel
def _choose_tasks(plan: Schedule, fronts: Fronts, costs: Floats, threads: int) -> None:
    """Try several limits on a task's cost, and keep the quickest.

    Small tasks balance well, but leave more to the top.
    """
    total = costs[fronts.count]
    best_limit, best_time, limit = 0.0, _cut(plan, fronts, costs, threads, limit=0.0), total / LIMIT_RATIO
    while total > LEAST_SHARED and limit > 4.0 * total / (TASKS_FOR_A_THREAD * threads):
        time = _cut(plan, fronts, costs, threads, limit)
        if time < best_time and plan.tasks > 1:
            best_limit, best_time = limit, time
        limit /= LIMIT_RATIO
    _cut(plan, fronts, costs, threads, best_limit)
    plan.lanes = min(threads, plan.tasks)


@routine
def _cut(plan: Schedule, fronts: Fronts, costs: Floats, threads: int, limit: float) -> float:
    """Make tasks of the largest subtrees that cost at most `limit`, and estimate the time of it all."""
    least = costs[fronts.count] / (TASKS_FOR_A_THREAD * threads)
    plan.tasks = plan.top_count = 0
    end, top_time, task_time = fronts.count, 0.0, 0.0
    while end > 0:
        first = end
        while first > 0 and costs[end] - costs[plan.first_below[first - 1]] <= limit:
            first = plan.first_below[first - 1]
        if costs[end] - costs[first] > least:
            _add_task(plan, costs, first, end)
            task_time += costs[end] - costs[first]
        else:
            first = min(first, end - 1)
            for front in range(end - 1, first - 1, -1):
                plan.top_count += 1
                plan.top[fronts.count - plan.top_count] = front
                share = 0.5 + 0.5 / threads if order_of(fronts, front) >= SHARED_FRONT else 1.0
                top_time += share * (costs[front + 1] - costs[front])
        end = first
    longest = costs[plan.task_ends[0]] - costs[plan.task_firsts[0]] if plan.tasks > 0 else 0.0
    return float(top_time + max(longest, (task_time + 0.5 * longest * (threads - 1)) / threads))


@kernel
def _add_task(plan: Schedule, costs: Floats, first: int, end: int) -> None:
    firsts, ends, k = plan.task_firsts, plan.task_ends, plan.tasks
    while k > 0 and costs[ends[k - 1]] - costs[firsts[k - 1]] < costs[end] - costs[first]:
        firsts[k], ends[k] = firsts[k - 1], ends[k - 1]
        k -= 1
    firsts[k], ends[k] = first, end
    plan.tasks += 1


@builder
def _lay_out_stack(plan: Schedule, fronts: Fronts) -> None:
    """Give each task, and the top, a stack of its own. A front's results replace its children's."""
    plan.top = plan.top[fronts.count - plan.top_count :]
    for task in range(plan.tasks):
        height = plan.stacked
        for front in range(plan.task_firsts[task], plan.task_ends[task]):
            plan.largest_in_task = max(plan.largest_in_task, order_of(fronts, front))
            height = _push(plan, fronts, front, height, floor=0)
    height = floor = plan.stacked
    for k in range(plan.top_count):
        height = _push(plan, fronts, plan.top[k], height, floor)


@kernel
def _push(plan: Schedule, fronts: Fronts, front: int, height: int, floor: int) -> int:
    """Place a front's results, and return the stack's new height. Below `floor` are other stacks."""
    place, child = height, front - 1
    while child >= plan.first_below[front]:
        if plan.places[child] >= floor:
            place = plan.places[child]
        child = plan.first_below[child] - 1
    below = order_of(fronts, front) - width_of(fronts, front)
    plan.places[front] = place
    end = place + below + strips_size(below, below)
    plan.stacked = max(plan.stacked, end)
    return int(end)
