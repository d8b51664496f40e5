"""Solves with a supernodal factor.

Going forward, a front hands what it subtracts from later rows to its parent, as it did its Schur
complement. So no two tasks write to one place, and each sum has one order.
"""

from __future__ import annotations

from qpb_engine.core.linalg.dense.ldl import padded
from qpb_engine.core.linalg.dense.strips import (
    clear_strip,
    copy_strip,
    prefetch,
    substitute_backward,
    substitute_forward,
)
from qpb_engine.core.linalg.full_rows import add_combination, add_products
from qpb_engine.core.linalg.sparse.fronts import dense_leaves, order_of, sparse_leaves, width_of
from qpb_engine.core.linalg.sparse.pendants import pendants_backward, pendants_forward
from qpb_engine.core.linalg.sparse.supernodal import NEXT_TASK, SupernodalFactor, workspace_size
from qpb_engine.core.linalg.vectors import fill, split
from qpb_engine.jit import Floats, Span, kernel, parallel, routine
from qpb_engine.jit.team import atomic_add
from qpb_engine.jit.tiles import STRIP


@kernel
def solve_supernodal(factor: SupernodalFactor, x: Floats) -> None:
    schedule, work = factor.schedule, factor.top_space.values
    pendants_forward(factor.pendants, x)
    if schedule.lanes > 0:
        factor.tally[NEXT_TASK] = 0
        _sweep_tasks((schedule.lanes, schedule.lanes), factor, x, forward=True)
    for k in range(schedule.top_count):
        _forward(factor, schedule.top[k], x, work)
    for k in range(schedule.top_count - 1, -1, -1):
        _backward(factor, schedule.top[k], x, work)
    if schedule.lanes > 0:
        factor.tally[NEXT_TASK] = 0
        _sweep_tasks((schedule.lanes, schedule.lanes), factor, x, forward=False)
    pendants_backward(factor.pendants, x)


@parallel
@kernel
def _sweep_tasks(lane: Span, factor: SupernodalFactor, x: Floats, forward: bool) -> None:
    schedule = factor.schedule
    work = factor.lane_spaces[lane[0] * workspace_size(schedule.largest_in_task) :]
    task = atomic_add(factor.tally, NEXT_TASK, 1)
    while task < schedule.tasks:
        first, end = schedule.task_firsts[task], schedule.task_ends[task]
        for k in range(end - first):
            if forward:
                _forward(factor, first + k, x, work)
            else:
                _backward(factor, end - 1 - k, x, work)
        task = atomic_add(factor.tally, NEXT_TASK, 1)


@routine
def _forward(factor: SupernodalFactor, front: int, x: Floats, work: Floats) -> None:
    fronts, schedule = factor.fronts, factor.schedule
    order, width = order_of(fronts, front), width_of(fronts, front)
    rows = factor.assembly.rows[fronts.row_starts[front] :]
    clear_strip((work, 0, 0), padded(order), 1)
    for i in range(width):
        work[i] = x[rows[i]]
    child = front - 1
    while child >= schedule.first_below[front]:
        first, results = (
            fronts.row_starts[child] + width_of(fronts, child),
            factor.stack[schedule.places[child] :],
        )
        for q in range(first, fronts.row_starts[child + 1]):
            work[factor.assembly.slots[q]] += results[q - first]
        child = schedule.first_below[child] - 1
    _leaves_forward(factor, front, x, work[:order])
    start = schedule.value_starts[front]
    for j in range(0, width, STRIP):
        count = min(STRIP, width - j)
        prefetch(factor.values, start + factor.lead, min(count * (order - j), factor.lead))
        substitute_forward((factor.values, start, order - j), order - j, count, work[j:])
        start += count * (order - j)
    for i in range(width):
        x[rows[i]] = work[i]
    copy_strip((factor.stack, schedule.places[front], 0), (work, width, 0), order - width, 1)


@routine
def _backward(factor: SupernodalFactor, front: int, x: Floats, work: Floats) -> None:
    fronts = factor.fronts
    order, width = order_of(fronts, front), width_of(fronts, front)
    rows = factor.assembly.rows[fronts.row_starts[front] :]
    for i in range(order):
        work[i] = x[rows[i]]
    start = factor.schedule.value_starts[front + 1]
    for j in range((width - 1) // STRIP * STRIP, -1, -STRIP):
        count = min(STRIP, width - j)
        start -= count * (order - j)
        prefetch(factor.values, start - factor.lead, min(count * (order - j), factor.lead))
        substitute_backward((factor.values, start, order - j), order - j, count, work[j:])
    for i in range(width):
        x[rows[i]] = work[i]
    _leaves_backward(factor, front, x, work[:order])


@kernel
def _prefetch_dense_leaves(factor: SupernodalFactor, front: int, ahead: int) -> None:
    starts = factor.assembly.columns.dense_starts
    count = min(starts[front + 1] - starts[front], factor.lead)
    prefetch(factor.assembly.columns.values, starts[front] + ahead, count)


@kernel
def _leaves_forward(factor: SupernodalFactor, front: int, x: Floats, work: Floats) -> None:
    nodes, columns, scaled = factor.fronts.nodes, factor.assembly.columns, factor.leaf_work
    for leaf in range(*sparse_leaves(factor.fronts, front)):
        multiple = x[nodes[leaf]] * factor.leaf_reciprocals[leaf]
        for q in range(columns.starts[leaf], columns.starts[leaf + 1]):
            work[columns.slots[q]] -= columns.values[q] * multiple
    first, end = dense_leaves(factor.fronts, front)
    if first < end:
        _prefetch_dense_leaves(factor, front, factor.lead)
        for leaf in range(first, end):
            scaled[leaf] = x[nodes[leaf]] * factor.leaf_reciprocals[leaf]
        add_combination(
            work, -1.0, columns.values[columns.dense_starts[front] :], len(work), scaled[first:end]
        )


@kernel
def _leaves_backward(factor: SupernodalFactor, front: int, x: Floats, work: Floats) -> None:
    nodes, columns, sums = factor.fronts.nodes, factor.assembly.columns, factor.leaf_work
    first, end = sparse_leaves(factor.fronts, front)
    if first < end:
        parts = split(2 * (end - first) + columns.starts[end] - columns.starts[first])[1]
        _sparse_leaves_backward((end - first, parts), factor, first, x, work)
    first, end = dense_leaves(factor.fronts, front)
    if first < end:
        _prefetch_dense_leaves(factor, front, -factor.lead)
        fill(sums[first:end], 0.0)
        add_products(sums[first:end], 1.0, columns.values[columns.dense_starts[front] :], len(work), work)
        for leaf in range(first, end):
            x[nodes[leaf]] = (x[nodes[leaf]] - sums[leaf]) * factor.leaf_reciprocals[leaf]


@parallel
@kernel
def _sparse_leaves_backward(
    span: Span, factor: SupernodalFactor, first: int, x: Floats, work: Floats
) -> None:
    columns = factor.assembly.columns
    for leaf in range(first + span[0], first + span[1]):
        node = factor.fronts.nodes[leaf]
        total = x[node]
        for q in range(columns.starts[leaf], columns.starts[leaf + 1]):
            total -= columns.values[q] * work[columns.slots[q]]
        x[node] = total * factor.leaf_reciprocals[leaf]
