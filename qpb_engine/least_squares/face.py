"""Least squares under equalities alone, by the augmented system.

    minimise |d - Cx|²/2  subject to  Ax = b        [ αI  C   0  ] [ r/α ]   [ d ]
                                                    [ C'  0   A' ] [  x  ] = [ 0 ]
                                                    [ 0   A   0  ] [ y/α ]   [ b ]

With α small and rows pivoted, its condition number is near C's rather than its square. C's columns
and A's rows have unit length. Both are ndarrays, or both SciPy sparse arrays.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from qpb_engine.jit import Floats

_ALPHA = 1e-5  # ideally C's least singular value; refinement makes up for five orders either way
# Dependent rows and columns make the matrix singular, so its factor is damped. Refinement removes the
# bias, and leaves x and y where they were along the directions that the problem does not determine.
_ROW_DAMPING = 1e-9
_COLUMN_DAMPING = 1e-20
_COLUMN_DAMPING_PER_RESIDUAL = 1e-12  # rounding in C'r, divided by the damping, moves x
_MOST_REFINEMENTS = 10


def minimise_on_face(
    C: Any, d: Floats, A: Any, b: Floats, x: Floats, y: Floats
) -> tuple[Floats, Floats, Floats]:
    """The solution nearest the given x and y, as r, x, y with -C'r = A'y. It is not finite on failure."""
    k, n = C.shape
    r = d - C @ x
    misfit = np.linalg.norm(r) / max(np.linalg.norm(r), np.linalg.norm(d), np.finfo(float).tiny)
    solve = _factored(C, A, _COLUMN_DAMPING + _COLUMN_DAMPING_PER_RESIDUAL * float(misfit))
    previous = np.inf
    for _ in range(_MOST_REFINEMENTS):
        step = solve(np.concatenate([d - C @ x - r, -(C.T @ r + A.T @ y) / _ALPHA, b - A @ x]))
        r, x, y = r + _ALPHA * step[:k], x + step[k : k + n], y + _ALPHA * step[k + n :]
        size = float(np.linalg.norm(step[k : k + n]))
        if not size < previous / 2:
            break
        previous = size
    return r, x, y


def _factored(C: Any, A: Any, damping: float) -> Callable[[Floats], Floats]:
    (k, n), m = C.shape, A.shape[0]
    diagonal = np.repeat([_ALPHA, -damping / _ALPHA, _ROW_DAMPING * _ALPHA], [k, n, m])
    if isinstance(C, np.ndarray):
        matrix = np.diag(diagonal)
        matrix[:k, k : k + n], matrix[k + n :, k : k + n] = C, A
        matrix[k : k + n, :k], matrix[k : k + n, k + n :] = C.T, A.T
        # LAPACK directly: a singular factor is to give infinities, not a warning.
        factor, pivots, _ = scipy.linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
        return lambda right: scipy.linalg.lapack.dgetrs(factor, pivots, right)[0]
    blocks = scipy.sparse.block_array([[None, C, None], [C.T, None, A.T], [None, A, None]])
    try:
        return scipy.sparse.linalg.splu((blocks + scipy.sparse.diags_array(diagonal)).tocsc()).solve  # type: ignore[no-any-return]
    except RuntimeError:  # exactly singular
        return lambda right: np.full_like(right, np.nan)
