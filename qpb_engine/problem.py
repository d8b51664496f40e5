"""The one form in which every interface hands a problem to the engine."""

from __future__ import annotations

from typing import NamedTuple

from qpb_engine.jit import Floats, Indices, Offsets


class Matrix(NamedTuple):
    """A view of the caller's matrix, by rows or by columns.

    A dense matrix has empty `starts` and `indices` and all its entries in `values`. A compressed
    one may hold unsorted and repeated indices; repeats are summed.
    """

    rows: int
    columns: int
    by_rows: bool
    starts: Offsets
    indices: Indices
    values: Floats


class Names(NamedTuple):
    """What the caller's interface calls each argument, for error messages."""

    H: str = "H"
    g: str = "g"
    A: str = "A"
    c_l: str = "c_l"
    c_u: str = "c_u"
    x_l: str = "x_l"
    x_u: str = "x_u"
    x: str = "x"
    y: str = "y"
    z: str = "z"


class Problem(NamedTuple):
    """Minimise x'Hx/2 + g'x + f subject to c_l <= Ax <= c_u and x_l <= x <= x_u.

    Arrays are one-dimensional, contiguous, aligned, and of the declared type and the right length:
    compiled code trusts that much. It checks their contents itself. H holds both triangles. Each
    of the starting values x, y, z is empty when not given.
    """

    H: Matrix
    g: Floats
    A: Matrix
    c_l: Floats
    c_u: Floats
    x_l: Floats
    x_u: Floats
    x: Floats
    y: Floats
    z: Floats
    f: float
