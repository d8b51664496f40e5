"""A priority queue of nodes with small integer keys. Among equal keys, the last in is the first out."""

from __future__ import annotations

from qpb_engine.jit import Indices, builder, indices, kernel, record
from qpb_engine.linalg.graph import NONE, filled


@record
class Queue:
    """A doubly linked list for each key from 0 to `size`. Entry size + k of `after` heads list k."""

    size: int
    after: Indices
    before: Indices
    count: int = 0
    least: int = 0  # no key is lower


@builder
def new_queue(size: int) -> Queue:
    return Queue(size, filled(2 * size + 1, NONE), indices(size))


@kernel
def enqueue(queue: Queue, node: int, key: int) -> None:
    head = queue.size + key
    follower = queue.after[head]
    queue.after[node] = follower
    queue.before[node] = head
    queue.after[head] = node
    if follower != NONE:
        queue.before[follower] = node
    queue.least = min(queue.least, key)
    queue.count += 1


@kernel
def dequeue(queue: Queue, node: int) -> None:
    leader, follower = queue.before[node], queue.after[node]
    queue.after[leader] = follower
    if follower != NONE:
        queue.before[follower] = leader
    queue.count -= 1


@kernel
def pop_least(queue: Queue) -> int:
    """The queue must not be empty."""
    while queue.after[queue.size + queue.least] == NONE:
        queue.least += 1
    node = int(queue.after[queue.size + queue.least])
    dequeue(queue, node)
    if queue.count == 0:
        queue.least = queue.size
    return node
