"""The few operations from which all dense work is built.

A *strip* is up to STRIP adjacent columns of a lower triangle, from the diagonal down. Its *corner* is
the square at its top, whose entries above the diagonal mean nothing. Once factorised, a strip has D
on its diagonal and L below. The bodies here serve plain Python; compiled callers get the vector code
of `qpb_engine.jit.strips`.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qpb_engine.jit import Floats, Indices, native
from qpb_engine.jit.tiles import GROUP, TINY

# A column-major matrix inside a flat array: the array, where the matrix starts, and its column stride.
Block: TypeAlias = tuple[Floats, int, int]


def view(block: Block, rows: int, columns: int) -> Floats:
    array, start, stride = block
    return np.ndarray((rows, columns), np.float64, array, 8 * int(start), (8, 8 * int(stride)))


def singles(block: Block, rows: int, columns: int) -> NDArray[np.float32]:
    array, start, stride = block
    return np.ndarray((rows, columns), np.float32, array, 8 * int(start), (4, 8 * int(stride)))


@native("qpb_engine.jit.strips:subtract_product")
def subtract_product(
    target: Block,
    left: Block,
    right: Block,
    weights: Floats,
    rows: int,
    columns: int,
    depth: int,
    leap: int = GROUP,
) -> None:
    """target -= left · diag(weights) · rightᵀ, where both factors have `depth` columns.

    Each GROUP of the rows of `left` starts `leap` after the one before.
    """
    if leap == GROUP or rows <= GROUP:
        tall = view(left, rows, depth)
    else:
        shape, strides = (-(-rows // GROUP), GROUP, depth), (8 * int(leap), 8, 8 * int(left[2]))
        tall = np.ndarray(shape, np.float64, left[0], 8 * int(left[1]), strides).reshape(-1, depth)[:rows]
    view(target, rows, columns)[:] -= tall @ (view(right, columns, depth) * weights[:depth]).T


@native("qpb_engine.jit.strips:subtract_rounded_product")
def subtract_rounded_product(
    target: Block, left: Block, right: Block, weights: Floats, rows: int, columns: int, depth: int, leap: int
) -> None:
    """Do as `subtract_product`, in single precision, with factors that `round_strip` wrote.

    A group has twice as many rows. Starts, strides and the leap still count doubles.
    """
    scaled = (singles(right, columns, depth) * weights[:depth].astype(np.float32)).T
    for group, top in enumerate(range(0, rows, 2 * GROUP)):
        part = singles((left[0], left[1] + group * leap, left[2]), min(2 * GROUP, rows - top), depth)
        view(target, rows, columns)[top : top + len(part)] -= part @ scaled


@native("qpb_engine.jit.strips:eliminate_in_corner")
def eliminate_in_corner(corner: Block, order: int, pivot: float, noise: Floats) -> None:
    """Eliminate the first column of what is left of a corner, and add its share to the others' noise."""
    entries = view(corner, order, order)
    entries[0, 0] = pivot
    column = entries[1:, 0] / pivot
    entries[1:, 1:] -= np.outer(column, entries[1:, 0])
    noise[1:order] += abs(column * entries[1:, 0])
    entries[1:, 0] = column


@native("qpb_engine.jit.strips:divide_by_corner")
def divide_by_corner(strip: Block, first: int, rows: int, columns: int, noise: Floats) -> None:
    """Finish rows `first` to `rows` of a strip whose corner is factorised, and add to their noise."""
    entries = view(strip, rows, columns)
    below = entries[first:]
    for j in range(columns):
        below[:, j + 1 :] -= np.outer(below[:, j], entries[j + 1 : columns, j])
    below /= entries.diagonal()
    noise[first:rows] += below**2 @ abs(entries.diagonal())


@native("qpb_engine.jit.strips:substitute_forward")
def substitute_forward(strip: Block, rows: int, columns: int, x: Floats) -> None:
    """This strip's part of x ← D⁻¹L⁻¹x."""
    entries = view(strip, rows, columns)
    for j in range(columns):
        x[j + 1 : rows] -= entries[j + 1 :, j] * x[j]
    x[:columns] /= entries.diagonal()


@native("qpb_engine.jit.strips:substitute_backward")
def substitute_backward(strip: Block, rows: int, columns: int, x: Floats) -> None:
    """This strip's part of x ← L⁻ᵀx."""
    entries = view(strip, rows, columns)
    for j in reversed(range(columns)):
        x[j] -= entries[j + 1 :, j] @ x[j + 1 : rows]


@native("qpb_engine.jit.strips:solve_corner")
def solve_corner(corner: Block, order: int, inverse_diagonal: Floats, x: Floats) -> None:
    """x ← U⁻¹x, where U is the corner's upper triangle."""
    for j in reversed(range(order)):
        x[j] *= inverse_diagonal[j]
        x[:j] -= view(corner, order, order)[:j, j] * x[j]


@native("qpb_engine.jit.strips:solve_transposed_corner")
def solve_transposed_corner(corner: Block, order: int, inverse_diagonal: Floats, x: Floats) -> None:
    """x ← U⁻ᵀx."""
    for j in range(order):
        x[j] = (x[j] - view(corner, order, order)[:j, j] @ x[:j]) * inverse_diagonal[j]


@native("qpb_engine.jit.strips:clear_strip")
def clear_strip(strip: Block, rows: int, columns: int) -> None:
    view(strip, rows, columns)[:] = 0.0


@native("qpb_engine.jit.strips:copy_strip")
def copy_strip(target: Block, source: Block, rows: int, columns: int) -> None:
    view(target, rows, columns)[:] = view(source, rows, columns)


@native("qpb_engine.jit.strips:round_strip")
def round_strip(target: Block, source: Block, rows: int, columns: int) -> None:
    """Copy in single precision, two entries to the place of one."""
    entries = view(source, rows, columns)
    singles(target, rows, columns)[:] = np.where(abs(entries) < TINY, 0.0, entries)


@native("qpb_engine.jit.strips:scatter_strip")
def scatter_strip(target: Block, source: Block, rows: int, columns: int, slots: Indices) -> None:
    """target[slots[i], slots[j]] += source[i, j], for increasing slots."""
    order = slots[rows - 1] + 1
    view(target, order, order)[np.ix_(slots[:rows], slots[:columns])] += view(source, rows, columns)


@native("qpb_engine.jit.strips:prefetch")
def prefetch(values: Floats, start: int, count: int) -> None:
    """A hint that these values will be wanted soon. The range may pass the array's ends."""
