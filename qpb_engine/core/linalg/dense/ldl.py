"""Dense LDLᵀ without pivoting, on the lower triangle of a column-major array.

The same code eliminates the leading columns of each front of a supernodal factor. Threads share bands
of rows. An entry's arithmetic is the same in whichever band it falls, so their number changes no bit.

A *rough* factor forms its large products in single precision, which is twice as fast. It is still stored,
and solved with, in double precision.
"""

from __future__ import annotations

from qpb_engine.core.linalg.dense.strips import (
    Block,
    copy_strip,
    divide_by_corner,
    eliminate_in_corner,
    round_strip,
    substitute_backward,
    substitute_forward,
    subtract_product,
    subtract_rounded_product,
)
from qpb_engine.core.linalg.full_rows import add_combination, add_products
from qpb_engine.core.linalg.pivots import Pivots, expected_sign, reset_counts, settle_pivot
from qpb_engine.jit import Floats, Span, builder, floats, kernel, parallel, record, routine
from qpb_engine.jit.team import thread_count
from qpb_engine.jit.tiles import DEPTH, GROUP, STRIP

# An update sweeps this many groups of rows across all strips before the next, so that their DEPTH
# columns stay in a 256 kB cache.
BAND = 10
# The source of an update is first packed, group by group, if it is read for this many columns.
LEAST_PACKED = 128
LEAST_SHARED = 300_000  # multiply-adds that are worth a second thread
LEAST_BLOCKED_SOLVE = 600  # the order from which a solve goes by panels, which threads can share


@record
class DenseFactor:
    """Fill the lower triangle of `values`; factorising leaves D on the diagonal and L below it."""

    order: int
    stride: int  # between columns
    values: Floats
    noise: Floats
    expected: Floats  # the sign of each pivot
    weights: Floats  # of the columns of a product
    packed: Floats  # its source
    rough: bool = False


@kernel
def padded(order: int) -> int:
    """A stride of an odd number of cache lines, so that a row's entries fall in different cache sets."""
    return ((order + STRIP - 1) // STRIP | 1) * STRIP


@kernel
def _packed_size(order: int) -> int:
    return 0 if order < LEAST_PACKED else _groups(order, GROUP) * GROUP * DEPTH


@kernel
def _groups(rows: int, height: int) -> int:
    return (rows + height - 1) // height


@kernel
def _packed_height(factor: DenseFactor) -> int:
    """Return the rows in a packed group. Singles take half the room."""
    return 2 * GROUP if factor.rough else GROUP


@kernel
def dense_size(order: int) -> int:
    """The values that `dense_within` needs."""
    return _packed_size(order) + DEPTH + order * (order + 2)


@builder
def dense_within(space: Floats, order: int) -> DenseFactor:
    packed = _packed_size(order)
    values = space[packed + DEPTH :]
    vectors = values[order * order :]
    return DenseFactor(
        order, order, values[: order * order], vectors[:order], vectors[order : 2 * order],
        space[packed : packed + DEPTH], space[:packed],
    )  # fmt: skip


@builder
def allocate_dense(order: int) -> DenseFactor:
    return dense_within(floats(dense_size(order)), order)


@kernel
def factorise_dense(factor: DenseFactor, pivots: Pivots) -> bool:
    """Factorise, and return False if `pivots` refuses a pivot."""
    reset_counts(pivots)
    for i in range(factor.order):
        factor.noise[i] = abs(factor.values[i * (factor.stride + 1)])
        factor.expected[i] = expected_sign(pivots, i)
    return eliminate_columns(factor, factor.order, pivots)


@routine
def solve_dense(factor: DenseFactor, x: Floats) -> None:
    order, stride, values = factor.order, factor.stride, factor.values
    width = DEPTH if order >= LEAST_BLOCKED_SOLVE else LEAST_BLOCKED_SOLVE
    for start in range(0, order, width):
        stop = min(start + width, order)
        for j in range(start, stop, STRIP):
            substitute_forward((values, j * (stride + 1), stride), stop - j, min(STRIP, stop - j), x[j:])
        if stop < order:
            for j in range(start, stop):
                factor.weights[j - start] = x[j] * values[j * (stride + 1)]
            add_combination(x[stop:order], -1.0, values[start * stride + stop :], stride, factor.weights)
    for start in range((order - 1) // width * width, -1, -width):
        stop = min(start + width, order)
        if stop < order:
            add_products(x[start:stop], -1.0, values[start * stride + stop :], stride, x[stop:order])
        for j in range((stop - 1) // STRIP * STRIP, start - 1, -STRIP):
            substitute_backward((values, j * (stride + 1), stride), stop - j, min(STRIP, stop - j), x[j:])


@kernel
def _bands(groups: int, work: int) -> Span:
    """Enough bands for each to fit in cache, and for every thread to have several."""
    threads = 1 if work < LEAST_SHARED else thread_count()
    shared = (
        1
        if threads == 1
        else min(max(groups // 3, 2 * threads), 8 * threads, groups, 2 * work // LEAST_SHARED)
    )
    return groups, max(shared, (groups + BAND - 1) // BAND)


@routine
def subtract_gram(factor: DenseFactor, block: Span, source: Floats, stride: int, depth: int) -> None:
    """Subtract S · diag(factor.weights) · Sᵀ from the diagonal `block` of rows and columns.

    S is `depth` columns of `source`, `stride` apart, with its rows numbered as the factor's.
    """
    first, end = block
    rows = end - first
    if rows < LEAST_PACKED:
        for j in range(first, end, STRIP):
            _update_strip(factor, (j, end), (j, min(j + STRIP, end)), source, stride, depth)
    else:
        bands = _bands(_groups(rows, _packed_height(factor)), rows * rows // 2 * (depth + 4))
        _pack(bands, factor, source[first:], rows, stride, depth)
        _update_bands(bands, factor, block, depth)


@kernel
def _update_strip(
    factor: DenseFactor, rows: Span, columns: Span, source: Floats, stride: int, depth: int
) -> None:
    top, j = rows[0], columns[0]
    target = (factor.values, j * factor.stride + top, factor.stride)
    left, right = (source, top, stride), (source, j, stride)
    _subtract(target, left, right, factor.weights, rows[1] - top, columns[1] - j, depth, leap=GROUP)


@routine
def _subtract(
    target: Block, left: Block, right: Block, weights: Floats, rows: int, columns: int, depth: int, leap: int
) -> None:
    """Call the product kernel from one place, so that its long machine code is not duplicated."""
    subtract_product(target, left, right, weights, rows, columns, depth, leap)


@parallel
@kernel
def _pack(groups: Span, factor: DenseFactor, source: Floats, rows: int, stride: int, depth: int) -> None:
    """Give each group of rows its own matrix, so that a product reads it in order."""
    height = _packed_height(factor)
    for k in range(0, depth, STRIP):
        for group in range(*groups):
            target, top = (factor.packed, (group * depth + k) * GROUP, GROUP), group * height
            strip, columns = (source, k * stride + top, stride), min(STRIP, depth - k)
            if factor.rough:
                round_strip(target, strip, min(height, rows - top), columns)
            else:
                copy_strip(target, strip, min(height, rows - top), columns)


@kernel
def _packed_place(factor: DenseFactor, row: int, leap: int) -> int:
    place = row // 2 if factor.rough else row
    return place // GROUP * leap + place % GROUP


@parallel
@kernel
def _update_bands(groups: Span, factor: DenseFactor, block: Span, depth: int) -> None:
    """Update some bands, whose rows count from the block's first.

    A strip that begins within a group takes two products.
    """
    corner, leap, height = block[0] * (factor.stride + 1), GROUP * depth, _packed_height(factor)
    end = min(groups[1] * height, block[1] - block[0])
    for j in range(0, end, STRIP):
        right, columns = (factor.packed, _packed_place(factor, j, leap), GROUP), min(STRIP, end - j)
        top = max(groups[0] * height, j)
        while top < end:
            bottom = end if top % height == 0 else min(_groups(top, height) * height, end)
            target = (factor.values, corner + j * factor.stride + top, factor.stride)
            left = (factor.packed, _packed_place(factor, top, leap), GROUP)
            if factor.rough:
                subtract_rounded_product(
                    target, left, right, factor.weights, bottom - top, columns, depth, leap
                )
            else:
                _subtract(target, left, right, factor.weights, bottom - top, columns, depth, leap)
            top = bottom


@routine
def eliminate_columns(factor: DenseFactor, width: int, pivots: Pivots) -> bool:
    """Factorise the first `width` columns, and leave their Schur complement in the others.

    Within a panel of DEPTH columns, each strip collects the updates of those before it: in a tall panel
    first on its top square, and then on the bands below. The finished panel updates all that follows it.
    """
    order, stride = factor.order, factor.stride
    for start in range(0, width, DEPTH):
        stop = min(start + DEPTH, width)
        panel = factor.values[start * stride :]
        end = order if order - stop < LEAST_PACKED else stop
        for j in range(start, stop, STRIP):
            columns = min(STRIP, stop - j)
            if j > start:
                _update_strip(factor, (j, end), (j, j + columns), panel, stride, j - start)
            if not factorise_corner(factor, j, columns, pivots):
                return False
            if j + columns < end:
                _divide(factor, (j + columns, end), (j, j + columns))
        if end < order:
            bands = _bands(_groups(order - end, GROUP), (order - end) * (stop - start) ** 2 // 2)
            _finish_panel(bands, factor, (start, stop))
        if stop < order:
            subtract_gram(factor, (stop, order), panel, stride, stop - start)
    return True


@parallel
@kernel
def _finish_panel(groups: Span, factor: DenseFactor, panel: Span) -> None:
    start, stop = panel
    rows = (stop + groups[0] * GROUP, min(stop + groups[1] * GROUP, factor.order))
    for j in range(start, stop, STRIP):
        columns = (j, min(j + STRIP, stop))
        if j > start:
            _update_strip(
                factor, rows, columns, factor.values[start * factor.stride :], factor.stride, j - start
            )
        _divide(factor, rows, columns)


@routine
def _divide(factor: DenseFactor, rows: Span, columns: Span) -> None:
    j = columns[0]
    strip = (factor.values, j * (factor.stride + 1), factor.stride)
    divide_by_corner(strip, rows[0] - j, rows[1] - j, columns[1] - j, factor.noise[j:])


@kernel
def factorise_corner(factor: DenseFactor, first: int, columns: int, pivots: Pivots) -> bool:
    values, stride, stop = factor.values, factor.stride, first + columns
    for j in range(first, stop):
        pivot = settle_pivot(pivots, factor.expected[j], values[j * stride + j], factor.noise[j])
        if pivot == 0.0:
            return False
        factor.weights[j % DEPTH] = pivot
        eliminate_in_corner((values, j * stride + j, stride), stop - j, pivot, factor.noise[j:])
    return True
