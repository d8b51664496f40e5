"""Machine code for the operations of `core.linalg.dense.strips`, whose Python bodies say what each does.

The number of columns is a constant in each copy of a loop, so a row of a strip lives in registers.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qpb_engine.jit.simd import DOUBLE, INDEX, Code, Matrix, Rows, Value, emitter
from qpb_engine.jit.tiles import DEPTH, GROUP, STRIP, TINY

# A tile's sums, one column of the left factor and one entry of the right must all fit in registers:
# 3 × 8 + 3 + 1 of 32, or 3 × 4 + 3 + 1 of 16.
TILE_VECTORS = 3
CACHE_LINE = 8  # doubles
COLUMNS_AHEAD = 8  # of a product: each is in another page, where the CPU does not prefetch


@emitter
def subtract_product(code: Code, *arguments: Any) -> None:
    subtract_tiles(code, code, *arguments)


@emitter
def subtract_rounded_product(code: Code, target: Matrix, left: Matrix, right: Matrix, *rest: Any) -> None:
    single = code.in_single_precision(2 * code.lanes)
    subtract_tiles(single, code, target, code.as_singles(left), code.as_singles(right), *rest)


def subtract_tiles(
    code: Code,
    double: Code,
    target: Matrix,
    left: Matrix,
    right: Matrix,
    weights: Matrix,
    rows: Value,
    columns: Value,
    depth: Value,
    leap: Value,
) -> None:
    """Multiply in the precision of `code`, and subtract in that of `double`."""
    density = code.lanes // double.lanes
    packed = code.scratch(STRIP, DEPTH + 1)  # a vector of singles may be longer than a column
    parts = [code.rows_before(first, columns) for first in range(0, STRIP, code.lanes)]
    for k in code.loop(0, depth):
        weight = code.spread(code.builder.fptrunc(code.load(weights, k), code.scalar))
        for part in parts:
            code.store(code.builder.fmul(code.load(right, part, k), weight), packed, Rows(part.first), k)

    def left_at(first: Value) -> Matrix:
        """`left`, moved so that the rows of one group have their plain numbers."""
        gap = code.builder.mul(code.add(leap, -GROUP), INDEX(density))
        shift = code.builder.mul(code.builder.udiv(first, INDEX(density * GROUP)), gap)
        return Matrix(code.address(left, shift), left.stride)

    for tile in code.tiles(rows, TILE_VECTORS):
        subtract_tile(code, double, target, left_at(tile[0].first), packed, tile, columns, depth)


def subtract_tile(
    code: Code,
    double: Code,
    target: Matrix,
    left: Matrix,
    packed: Matrix,
    tile: list[Rows],
    columns: Value,
    depth: Value,
) -> None:
    offsets = range(0, code.lanes, double.lanes)
    parts = [
        Rows(code.add(rows.first, i), rows.mask and double.lanes_from(rows.mask, i))
        for rows in tile
        for i in offsets
    ]
    with code.builder.if_then(code.below(DEPTH // 2, depth)):  # a deep product has a large, distant target
        for j in range(STRIP):
            for rows in parts:
                code.prefetch(target, rows.first, j)
    width = code.registers // (TILE_VECTORS + 1)
    for first in range(0, STRIP, width):
        with code.builder.if_then(code.below(first, columns), likely=True):
            sums = negated_products(code, left, packed, tile, range(first, first + width), depth)
            for j, column in sums.items():
                with code.builder.if_then(code.below(j, columns), likely=True):
                    totals = [double.lanes_from(total, i) for total in column for i in offsets]
                    for total, rows in zip(totals, parts, strict=True):
                        change = code.builder.fpext(total, double.vector)
                        double.store(code.builder.fadd(double.load(target, rows, j), change), target, rows, j)


def negated_products(
    code: Code, left: Matrix, packed: Matrix, tile: list[Rows], columns: range, depth: Value
) -> dict[int, list[Value]]:
    """The innermost loop of every dense factorisation. Its result stays in registers."""
    builder = code.builder
    sums = {j: [code.variable(code.zeros()) for _ in tile] for j in columns}
    for k in code.loop(0, depth):
        parts = [code.load(left, rows, k) for rows in tile]
        for rows in tile:
            code.prefetch(left, rows.first, code.add(k, COLUMNS_AHEAD))
        for j, column in sums.items():
            entry = code.spread(code.load(packed, j, k))
            for total, part in zip(column, parts, strict=True):
                builder.store(code.minus_product(builder.load(total), part, entry), total)
    return {j: [builder.load(total) for total in column] for j, column in sums.items()}


@emitter
def eliminate_in_corner(code: Code, corner: Matrix, order: Value, pivot: Value, noise: Matrix) -> None:
    builder = code.builder
    code.store(pivot, corner, 0)
    for size in code.cases(order, STRIP):
        scaled = [code.load(corner, i) for i in range(size)]
        reciprocal = builder.fdiv(DOUBLE(1.0), pivot)
        for i in range(1, size):
            value = builder.fmul(scaled[i], reciprocal)
            for j in range(1, i + 1):
                code.store(code.minus_product(code.load(corner, i, j), value, scaled[j]), corner, i, j)
            code.store(value, corner, i)
            code.store(
                builder.fadd(code.load(noise, i), code.magnitude(builder.fmul(value, scaled[i]))), noise, i
            )


@emitter
def divide_by_corner(
    code: Code, strip: Matrix, first: Value, rows: Value, columns: Value, noise: Matrix
) -> None:
    builder = code.builder
    for width in code.cases(columns, STRIP):
        reciprocals = [builder.fdiv(DOUBLE(1.0), code.load(strip, j, j)) for j in range(width)]
        for part in code.vectors(first, rows):
            total = code.load(noise, part)
            scaled = [code.load(strip, part, j) for j in range(width)]
            for j in range(width):
                for i in range(j + 1, width):
                    scaled[i] = code.minus_product(scaled[i], scaled[j], code.spread(code.load(strip, i, j)))
                value = builder.fmul(scaled[j], code.spread(reciprocals[j]))
                total = builder.fadd(total, code.magnitude(builder.fmul(value, scaled[j])))
                code.store(value, strip, part, j)
            code.store(total, noise, part)


@emitter
def substitute_forward(code: Code, strip: Matrix, rows: Value, columns: Value, x: Matrix) -> None:
    for width in code.cases(columns, STRIP):
        head = [code.load(x, j) for j in range(width)]
        for j in range(width):
            for i in range(j + 1, width):
                head[i] = code.minus_product(head[i], code.load(strip, i, j), head[j])
            code.store(code.builder.fdiv(head[j], code.load(strip, j, j)), x, j)
        for part in code.vectors(width, rows):
            total = code.load(x, part)
            for j in range(width):
                total = code.minus_product(total, code.load(strip, part, j), code.spread(head[j]))
            code.store(total, x, part)


@emitter
def substitute_backward(code: Code, strip: Matrix, rows: Value, columns: Value, x: Matrix) -> None:
    builder = code.builder
    for width in code.cases(columns, STRIP):
        sums = [code.variable(code.zeros()) for _ in range(width)]
        for part in code.vectors(width, rows):
            known = code.load(x, part)
            for j, total in enumerate(sums):
                builder.store(
                    code.minus_product(builder.load(total), code.load(strip, part, j), known), total
                )
        head = [code.plus_lanes(code.load(x, j), builder.load(sums[j])) for j in range(width)]
        for i in reversed(range(width)):
            for j in range(i):
                head[j] = code.minus_product(head[j], code.load(strip, i, j), head[i])
            code.store(head[i], x, i)


@emitter
def solve_corner(code: Code, corner: Matrix, order: Value, inverse_diagonal: Matrix, x: Matrix) -> None:
    for width in code.cases(order, STRIP):
        _substitute(code, range(width)[::-1], lambda i, j: code.load(corner, i, j), inverse_diagonal, x)


@emitter
def solve_transposed_corner(
    code: Code, corner: Matrix, order: Value, inverse_diagonal: Matrix, x: Matrix
) -> None:
    for width in code.cases(order, STRIP):
        _substitute(code, range(width), lambda i, j: code.load(corner, j, i), inverse_diagonal, x)


def _substitute(
    code: Code, unknowns: range, entry: Callable[[int, int], Value], inverse_diagonal: Matrix, x: Matrix
) -> None:
    """Solve a small triangular system in registers, for its unknowns in this order."""
    left = {i: code.load(x, i) for i in unknowns}
    for j in unknowns:
        value = code.builder.fmul(left.pop(j), code.load(inverse_diagonal, j))
        left = {i: code.minus_product(total, entry(i, j), value) for i, total in left.items()}
        code.store(value, x, j)


@emitter
def clear_strip(code: Code, strip: Matrix, rows: Value, columns: Value) -> None:
    for width in code.cases(columns, STRIP):
        for part in code.vectors(0, rows):
            for j in range(width):
                code.store(code.zeros(), strip, part, j)


@emitter
def copy_strip(code: Code, target: Matrix, source: Matrix, rows: Value, columns: Value) -> None:
    """Copy by vectors. A column's last overlaps the one before, as a masked store can be slow."""
    last = code.add(rows, -code.lanes)
    with code.builder.if_else(code.below(last, 0)) as (short, long):
        with short:
            part = code.rows_before(0, rows)
            for j in code.loop(0, columns):
                code.store(code.load(source, part, j), target, part, j)
        with long:
            for j in code.loop(0, columns):
                for first in code.loop(0, last, code.lanes):
                    code.store(code.load(source, Rows(first), j), target, Rows(first), j)
                code.store(code.load(source, Rows(last), j), target, Rows(last), j)


@emitter
def round_strip(code: Code, target: Matrix, source: Matrix, rows: Value, columns: Value) -> None:
    builder, single, target = code.builder, code.in_single_precision(code.lanes), code.as_singles(target)
    for j in code.loop(0, columns):
        for part in code.vectors(0, rows):
            value = code.load(source, part, j)
            tiny = builder.fcmp_ordered("<", code.magnitude(value), code.spread(DOUBLE(TINY)))
            rounded = builder.fptrunc(builder.select(tiny, code.zeros(), value), single.vector)
            single.store(rounded, target, part, j)


@emitter
def scatter_strip(
    code: Code, target: Matrix, source: Matrix, rows: Value, columns: Value, slots: Matrix
) -> None:
    builder = code.builder

    def slot(i: Value) -> Value:
        return builder.sext(code.load(slots, i), INDEX)

    def add(places: list[Value], there: Rows | Value, here: Rows | Value) -> None:
        for j, place in enumerate(places):
            total = builder.fadd(code.load(target, there, place), code.load(source, here, j))
            code.store(total, target, there, place)

    for width in code.cases(columns, STRIP):
        places = [slot(j) for j in range(width)]
        counter = code.variable(INDEX(0))
        with code.repeat(counter, rows) as i:
            # Slots increase, so the two ends show whether a vector's worth of them are consecutive.
            last = builder.select(
                code.below(code.add(i, code.lanes - 1), rows), code.add(i, code.lanes - 1), i
            )
            first_slot = slot(i)
            consecutive = builder.icmp_signed("==", slot(last), code.add(first_slot, code.lanes - 1))
            with builder.if_else(consecutive) as (together, singly):
                with together:
                    add(places, Rows(first_slot), Rows(i))
                    builder.store(code.add(i, code.lanes), counter)
                with singly:
                    add(places, first_slot, i)
                    builder.store(code.add(i, 1), counter)


@emitter
def prefetch(code: Code, values: Matrix, start: Value, count: Value) -> None:
    for i in code.loop(start, code.add(start, count), CACHE_LINE):
        code.prefetch(values, i)
