"""Each call form's arguments as the engine's `Problem`."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable
from math import inf
from typing import Any, TypeAlias

import numpy as np

from qpb_engine.arguments import ArgumentValueError, as_bounds, as_matrix, as_vector
from qpb_engine.jit import Floats
from qpb_engine.problem import Names, Problem
from quadprog_compat._option_values import as_count

# A problem, what its arguments are called, and what to call a row of it (given 0-based).
Posed: TypeAlias = tuple[Problem, Names, Callable[[int], str]]

NOT_GIVEN = np.empty(0)

_TWO_SIDED_NAMES = Names(g="f", c_l="conLB", c_u="conUB", x_l="lb", x_u="ub", x="x0")
_MOST_VARIABLES = 2**31 - 1


def warn(message: str) -> None:
    """Attribute the warning to the first caller outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def starting_point(x0: object, variables: int) -> Floats:
    start = as_vector(x0, "x0", None)
    if len(start) in (0, variables):
        return start
    warn(f"x0 is ignored: it has length {len(start)}, but there are {variables} variables")
    return NOT_GIVEN


def _numbered_row(row: int) -> str:
    return f"row {row + 1}"


def two_sided_problem(
    nbVar: Any, nbCon: Any, H: Any, f: Any, lb: Any, ub: Any, A: Any, conLB: Any, conUB: Any, x0: Any
) -> Posed:
    """conLB <= Ax <= conUB."""
    n = nbVar if type(nbVar) is int and 0 < nbVar <= _MOST_VARIABLES else as_count(nbVar, "nbVar", 1)
    m = nbCon if type(nbCon) is int and nbCon >= 0 else as_count(nbCon, "nbCon", 0)
    try:
        hessian = as_matrix(H, "H", n, n)
        rows = as_matrix(A, "A", None, n)
        if rows.rows != m:
            raise ArgumentValueError(f"A must have {m} row{'s' * (m != 1)}, but it has {rows.rows}")
        fields = (
            hessian,
            as_vector(f, "f", n),
            rows,
            as_bounds(conLB, "conLB", m, -inf),
            as_bounds(conUB, "conUB", m, inf),
            as_bounds(lb, "lb", n, -inf),
            as_bounds(ub, "ub", n, inf),
            NOT_GIVEN if x0 is None else starting_point(x0, n),
            NOT_GIVEN,
            NOT_GIVEN,
            0.0,
        )
    except ArgumentValueError as error:  # the slip may as well be in the counts
        raise ArgumentValueError(f"{error} (nbVar is {n} and nbCon is {m})") from None
    return tuple.__new__(Problem, fields), _TWO_SIDED_NAMES, _numbered_row
