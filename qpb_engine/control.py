"""Everything a caller can choose about a solve."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Control:
    """Limits, tolerances and the choices within the method. "auto" and None leave it to the engine."""

    max_iterations: int = 3000
    """Iterations over all phases together."""
    cpu_time_limit: float = math.inf
    """CPU seconds, compilation excluded."""
    clock_time_limit: float = math.inf
    """Elapsed seconds, compilation excluded."""
    memory_limit: float | None = None
    """Bytes that the factor may take; by default, what the system can give."""

    tolerance: float = 1e-9
    """The relative KKT error to reach."""
    primal_tolerance: float | None = None
    """Replaces `tolerance` for the violation of constraints."""
    dual_tolerance: float | None = None
    """Replaces `tolerance` for stationarity."""
    complementarity_tolerance: float | None = None
    """Replaces `tolerance` for complementary slackness."""
    step_tolerance: float = 1e-15
    """Steps that change the iterate by less than this, relatively, count as a stall."""
    infinity: float = 1e19
    """A bound of this magnitude or more is absent."""

    method: Literal["auto", "path-following", "trust-region"] = "auto"
    """How a convex problem is solved. A nonconvex one always goes to the trust region."""
    start: Literal["auto", "interior", "analytic-center"] = "auto"
    """Where phase 1 hands over to the trust region."""
    model: Literal["auto", "primal-dual", "primal"] = "auto"
    """The barrier's curvature in the trust-region model: z/s or μ/s²."""
    extrapolation: Literal["auto", "none", "taylor", "puiseux"] = "auto"
    """The series that predicts the next barrier subproblem's solution."""
    preconditioner: Literal["auto", "identity", "barrier", "band", "full"] = "auto"
    """What stands for the model's Hessian in GLTR's preconditioner."""
    semi_bandwidth: int = 5
    """Diagonals of H on each side of the main one that the "band" preconditioner keeps."""
    factorization: Literal["auto", "augmented", "schur"] = "auto"
    """Factor the KKT matrix whole, or eliminate one of its blocks first."""
    linear_solver: Literal["auto", "dense", "sparse"] = "auto"
    """The kind of factor."""

    max_cg_iterations: int | None = None
    """Lanczos steps for one trust-region subproblem."""
    initial_radius: float | None = None
    """The first trust-region radius."""
    initial_barrier: float | None = None
    """The first barrier parameter of phase 2, in the objective's units."""
    barrier_reduction: float | None = None
    """The factor, between 0 and 1, by which the barrier parameter falls between subproblems."""
    polish: bool = True
    """Finish by solving on the active set."""
    local_search: bool | None = None
    """Look for a lower local minimum of a nonconvex problem; by default, when no x is given."""
