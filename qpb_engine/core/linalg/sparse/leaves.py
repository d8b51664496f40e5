"""Eliminates the leaves of a front, straight from K's columns."""

from __future__ import annotations

import math

from qpb_engine.core.linalg.dense.ldl import DenseFactor, subtract_gram
from qpb_engine.core.linalg.full_rows import add_squares
from qpb_engine.core.linalg.sparse.assembly import Columns
from qpb_engine.jit import Floats, Span, kernel, parallel
from qpb_engine.jit.team import thread_count
from qpb_engine.jit.tiles import DEPTH

SHARED_UPDATES = 50_000  # by sparse leaves, for each thread
SHARED_LENGTH = 8  # each thread reads every leaf, which must be this long on average


@kernel
def add_dense_leaves(dense: DenseFactor, values: Floats, reciprocals: Floats) -> None:
    """Subtract the leaves' outer products, each times the reciprocal of its pivot, from the front."""
    for first in range(0, len(reciprocals), DEPTH):
        some, columns = reciprocals[first : first + DEPTH], values[first * dense.order :]
        for k in range(len(some)):
            dense.weights[k] = some[k]
        subtract_gram(dense, (0, dense.order), columns, dense.order, len(some))
        add_squares(dense.noise, dense.order, (columns, 0, dense.order), some, len(some))


@kernel
def add_sparse_leaves(dense: DenseFactor, columns: Columns, leaves: Span, reciprocals: Floats) -> None:
    entries, parts = columns.starts[leaves[1]] - columns.starts[leaves[0]], 1
    if entries >= SHARED_LENGTH * (leaves[1] - leaves[0]):
        updates = entries * entries // (2 * max(leaves[1] - leaves[0], 1))
        parts = min(updates // SHARED_UPDATES, 4 * updates // (SHARED_LENGTH * max(entries, 1)))
        parts = min(parts, thread_count()) if parts > 1 else 1
    if entries > 0:
        _add_sparse_leaves((parts, parts), parts, dense, columns, leaves, reciprocals)


@kernel
def _boundary(order: int, part: int, parts: int) -> int:
    """The first column of a part, if all parts have the same share of a triangle."""
    if part == 0 or part == parts:
        return 0 if part == 0 else order
    return int(order * (1.0 - math.sqrt(1.0 - part / parts)))


@parallel
@kernel
def _add_sparse_leaves(
    part: Span, parts: int, dense: DenseFactor, columns: Columns, leaves: Span, reciprocals: Floats
) -> None:
    """Apply the sparse leaves to one part's range of the front's columns."""
    first, end = _boundary(dense.order, part[0], parts), _boundary(dense.order, part[1], parts)
    slots, values = columns.slots, columns.values
    for leaf in range(*leaves):
        q, stop = columns.starts[leaf], columns.starts[leaf + 1]
        while q < stop and slots[q] < first:
            q += 1
        while q < stop and slots[q] < end:
            column, multiplier = dense.values[slots[q] * dense.stride :], values[q] * reciprocals[leaf]
            dense.noise[slots[q]] += abs(multiplier * values[q])
            for p in range(q, stop):
                column[slots[p]] -= multiplier * values[p]
            q += 1
