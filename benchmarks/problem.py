"""A benchmark problem, and the MAT-files that hold one."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray

Vector = NDArray[np.float64]

INFINITE_BOUND = 1e19
LARGEST_SADDLE_TEST = 2000  # variables; the test is dense


@dataclass
class Problem:
    """Minimise x'Hx/2 + f'x subject to conLB <= Ax <= conUB and lb <= x <= ub."""

    H: Any
    f: Vector
    lb: Vector
    ub: Vector
    A: Any
    conLB: Vector
    conUB: Vector
    x0: Vector | None = None
    expect: str = "optimal"  # or "infeasible", "unbounded"
    convex: bool = True  # if not, an answer must also pass the saddle test
    known_minimum: float | None = None

    def objective(self, x: Vector) -> float:
        return float(0.5 * x @ (self.H @ x) + self.f @ x)


def _from_osqp_names(raw: dict[str, Any]) -> dict[str, Any]:
    """Public collections in OSQP's form keep the simple bounds as the last rows of A, an identity."""
    n, A = raw["q"].size, sp.csr_matrix(raw["A"])
    low, high = (
        np.where(abs(v) < INFINITE_BOUND, v, np.copysign(np.inf, v)).ravel() for v in (raw["l"], raw["u"])
    )
    if A.shape[0] >= n and not (A[-n:] - sp.eye(n)).nnz:
        parts = {"A": A[:-n].tocsc(), "conLB": low[:-n], "conUB": high[:-n], "lb": low[-n:], "ub": high[-n:]}
    else:
        parts = {"conLB": low, "conUB": high, "lb": np.full(n, -np.inf), "ub": np.full(n, np.inf)}
    return raw | parts | {"H": raw["P"], "f": raw["q"]}


def load(path: Path) -> Problem:
    """Reads H, f, lb, ub, A, conLB, conUB or P, q, A, l, u, and any x0, expect, convex, known_minimum."""
    raw = scipy.io.loadmat(path)
    if raw.keys() >= {"P", "q", "A", "l", "u"}:
        raw = _from_osqp_names(raw)
    vectors = ("f", "lb", "ub", "conLB", "conUB")
    if missing := [name for name in ("H", "A", *vectors) if name not in raw]:
        raise ValueError(f"{path.name} has no {', '.join(missing)}")
    f, lb, ub, conLB, conUB = (raw[name].ravel().astype(float) for name in vectors)
    H, A = (
        sp.csc_matrix(M, dtype=float)
        if sp.issparse(M)
        else np.ascontiguousarray(M, float).reshape(-1, f.size)
        for M in (raw["H"], raw["A"])
    )
    return Problem(
        H,
        f,
        lb,
        ub,
        A,
        conLB,
        conUB,
        x0=raw["x0"].ravel().astype(float) if "x0" in raw else None,
        expect=str(raw["expect"][0]) if "expect" in raw else "optimal",
        convex=bool(raw["convex"].item()) if "convex" in raw else f.size > LARGEST_SADDLE_TEST,
        known_minimum=raw["known_minimum"].item() if "known_minimum" in raw else None,
    )
