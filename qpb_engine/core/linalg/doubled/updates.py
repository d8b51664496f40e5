"""Updates of a face's factor as entries join or leave the face, in product form.

Let M be the whole KKT matrix, and P the inverse of its *live* part (the free variables and the held
rows), padded with zeros. One entry changes P by ww'/d, with

    w = P e_k,            d = -w_k         if k leaves the live part
    w = P M e_k - e_k,    d = -(Mw)_k      if k joins it

So a change costs one solve with the first face's factor, and a pass over each earlier w.
"""

from __future__ import annotations

from qpb_engine.core.linalg.doubled.arithmetic import (
    Doubled,
    Pair,
    add_doubled_multiple,
    at,
    clear,
    negated,
    new_doubled,
    plus,
    put,
    reciprocal,
    times,
)
from qpb_engine.core.linalg.doubled.ldl import DoubledFactor, solve_doubled
from qpb_engine.core.linalg.doubled.products import accurate_row, add_accurate_combination
from qpb_engine.core.linalg.matrix import Rows, add_row, transposed
from qpb_engine.core.linalg.vectors import copy
from qpb_engine.jit import Floats, Indices, builder, floats, kernel, record

# Beyond these a new factor is cheaper than the passes.
MOST_UPDATES, MOST_ENTRIES = 64, 4_000_000


@record
class Updates:
    H: Rows
    A: Rows
    columns: Rows  # A'
    w: Doubled
    image: Doubled  # Mw, without the regularisation
    earlier: Doubled  # each w so far, one after another
    inverse_pivots: Doubled
    scratch: Floats
    count: int = 0


@builder
def new_updates(H: Rows, A: Rows) -> Updates:
    size = A.columns + A.rows
    most = max(min(MOST_UPDATES, size, MOST_ENTRIES // size), 1)
    w, image = new_doubled(size), new_doubled(size)
    return Updates(H, A, transposed(A), w, image, new_doubled(most * size), new_doubled(most), floats(size))


@kernel
def is_live(held: Indices, n: int, k: int) -> bool:
    return bool((held[k] == 0) == (k < n))


@builder
def _part(x: Doubled, first: int, end: int) -> Doubled:
    return Doubled(x.high[first:end], x.low[first:end])


@builder
def _row_times(updates: Updates, k: int, x: Doubled) -> Pair:
    """Entry k of Mx."""
    n = updates.A.columns
    if k >= n:
        return accurate_row(updates.A, k - n, x)[0]
    of_rows = accurate_row(updates.columns, k, _part(x, n, len(x.high)))[0]
    return plus(accurate_row(updates.H, k, x)[0], of_rows)


@builder
def pivot_on(updates: Updates, factor: DoubledFactor, held: Indices, k: int, regularisation: float) -> Pair:
    """Find w and Mw for entry k, which `held` has just moved, and return 1/d.

    Zero means that the update cannot be made: there is no room, or rounding gave d the wrong sign.
    """
    w, n, size, count = updates.w, updates.A.columns, len(held), updates.count
    if count == len(updates.inverse_pivots.high):
        return 0.0, 0.0
    joins = is_live(held, n, k)
    clear(w)
    if not joins:
        w.high[k] = 1.0
    elif k < n:
        add_row(updates.H, k, 1.0, w.high)
        add_row(updates.columns, k, 1.0, w.high[n:])
    else:
        add_row(updates.A, k - n, 1.0, w.high)
    solve_doubled(factor, w)
    for i in range(count):
        earlier = _part(updates.earlier, i * size, (i + 1) * size)
        share = times(
            _row_times(updates, k, earlier) if joins else at(earlier, k), at(updates.inverse_pivots, i)
        )
        if share[0] != 0.0:
            add_doubled_multiple(w.high, w.low, share, earlier.high, earlier.low)
    if joins:
        put(w, k, (-1.0, 0.0))
    _multiply_live_part(updates, held, k)

    pivot = plus(negated(at(updates.image, k)), (regularisation, 0.0)) if joins else negated(at(w, k))
    if not (pivot[0] > 0.0 if held[k] == 0 else pivot[0] < 0.0):
        return 0.0, 0.0
    put(updates.inverse_pivots, count, reciprocal(pivot))
    copy(w.high, updates.earlier.high[count * size :])
    copy(w.low, updates.earlier.low[count * size :])
    updates.count += 1
    return at(updates.inverse_pivots, count)


@builder
def _multiply_live_part(updates: Updates, held: Indices, moved: int) -> None:
    """Zero the rounding errors in the other entries of w, and form Mw."""
    w, image, n = updates.w, updates.image, updates.A.columns
    row_image = _part(image, n, len(held))
    clear(image)
    for k in range(len(held)):
        if k != moved and not is_live(held, n, k):
            put(w, k, (0.0, 0.0))
    add_accurate_combination(image, updates.scratch, 1.0, updates.H, w.high, w.low)
    add_accurate_combination(image, updates.scratch, 1.0, updates.A, w.high[n:], w.low[n:])
    add_accurate_combination(row_image, updates.scratch, 1.0, updates.columns, w.high, w.low)
