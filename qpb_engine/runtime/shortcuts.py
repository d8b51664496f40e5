"""What a front end does around each solve, in compiled code once that is loaded."""

from __future__ import annotations

from typing import Any

import numpy as np

from qpb_engine.arguments.shapes import ready_compressed
from qpb_engine.arguments.sparse import LARGEST_DIMENSION
from qpb_engine.core.argument_entries import ALL_PARTS, ALL_VECTORS
from qpb_engine.jit import Floats
from qpb_engine.problem import Matrix, Problem
from qpb_engine.runtime.execution import CHOOSER

_NO_STARTS, _NO_INDICES, _NOT_GIVEN = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
_STARTS_OF_NO_ROWS = np.zeros(1, np.int64)
_new_tuple = tuple.__new__  # half the cost of a named tuple's own constructor


def plain_problem(
    n: int, m: int, H: Any, g: Any, A: Any, c_l: Any, c_u: Any, x_l: Any, x_u: Any
) -> Problem | None:
    """Make a problem of arguments that need no conversion. None leaves them to the usual checks."""
    code = CHOOSER.compiled
    if code is None or m > LARGEST_DIMENSION:
        return None
    plain = code.plain_parts(n, m, H, g, A, c_l, c_u, x_l, x_u)
    if plain == ALL_PARTS:
        H = _new_tuple(Matrix, (n, n, True, _NO_STARTS, _NO_INDICES, H.ravel()))
        A = _new_tuple(Matrix, (m, n, True, _NO_STARTS if m else _STARTS_OF_NO_ROWS, _NO_INDICES, A.ravel()))
    elif (
        plain != ALL_VECTORS
        or (H := ready_compressed(H, n, n)) is None
        or (A := ready_compressed(A, m, n)) is None
    ):
        return None
    return _new_tuple(Problem, (H, g, A, c_l, c_u, x_l, x_u, _NOT_GIVEN, _NOT_GIVEN, _NOT_GIVEN, 0.0))


def split_multipliers(y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """Return -y, and the multipliers of the lower and of the upper bounds. They hold no -0.

    y and z must be contiguous, as a result's are.
    """
    if CHOOSER.compiled is not None:
        return CHOOSER.compiled.split_multipliers(y, z)  # type: ignore[no-any-return]
    upper = 0.0 - np.minimum(z, 0.0)
    return 0.0 - y, z + upper, upper
