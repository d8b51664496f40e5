"""The toolbox's calls."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from quadprog_compat._options import DEFAULT_SETTINGS, read_options
from quadprog_compat._problems import two_sided_problem
from quadprog_compat._results import Solution
from quadprog_compat._solving import solve

# Nested lists, arrays, data frames, sparse matrices or None: no static type covers them.
Data: TypeAlias = Any
Options: TypeAlias = Sequence[Any] | Mapping[str, Any] | None


def quadprog(
    nbVar: Data,
    nbCon: Data,
    H: Data,
    f: Data,
    lb: Data,
    ub: Data,
    A: Data,
    conLB: Data,
    conUB: Data,
    x0: Data = None,
    options: Options = None,
) -> Solution:
    """Minimise x'Hx/2 + f'x subject to conLB <= Ax <= conUB and lb <= x <= ub.

    H is symmetric, nbVar by nbVar, and may be indefinite or singular; A is nbCon by nbVar. Either may
    be dense or sparse. None or [] stands for a zero H or f, no rows, or absent bounds. `x0` is a
    starting point. `options` is a list such as ["MaxIter", 300, "CpuTime", 100] or a dict, and also
    takes "Display" ("off", "final", "iter") and "Tolerance".

    Returns `xopt, fopt, exitflag, output, lamda`. The flag is 0 for optimal (locally, if H is
    indefinite), 1 and 2 for MaxIter and CpuTime, 3 for a stall, 4 for a looser tolerance, 5 for
    infeasible and 8 for unbounded; `output.message` says more. With flag 0,
    Hx + f + A'lamda.constraint - lamda.lower + lamda.upper = 0.
    """
    settings = DEFAULT_SETTINGS if options is None else read_options(options)
    return solve(two_sided_problem(nbVar, nbCon, H, f, lb, ub, A, conLB, conUB, x0), settings)
