"""`Control` as compiled code reads it: numbers only, with "auto" and None resolved."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from qpb_engine.control import Control
from qpb_engine.jit import Floats
from qpb_engine.linalg.kkt_plan import Factorization, LinearSolver


class Extrapolation(IntEnum):
    NONE = 0
    TAYLOR = 1
    PUISEUX = 2


class Preconditioner(IntEnum):
    IDENTITY = 0
    BARRIER = 1
    BAND = 2
    FULL = 3


class Settings(NamedTuple):
    max_iterations: int
    primal_tolerance: float
    dual_tolerance: float
    gap_tolerance: float
    step_tolerance: float
    infinity: float
    trust_region: bool
    analytic_center: bool
    primal_model: bool
    extrapolation: int
    preconditioner: int
    semi_bandwidth: int
    factorization: int
    linear_solver: int
    max_cg_iterations: int
    initial_radius: float  # zero leaves these three to the method
    initial_barrier: float
    barrier_reduction: float
    polish: bool
    local_search: bool
    knobs: Floats


# With the full preconditioner the few leftmost Ritz values are all that is left to find. The others
# leave the whole spectrum to Lanczos, whose vectors are all kept.
_CG_ITERATIONS_WHEN_FULL = 8
_CG_ITERATIONS_OTHERWISE = 100
_LARGEST_COUNT = 2**62
import numpy as np
KNOBS = np.zeros(80)
for k, v in {0:8,1:0,2:1e-3,3:1.0,4:1.0,5:0.1,6:1.0,7:0.01,8:10,9:1e-10,10:1e-10,11:1e3,12:1,13:10,14:0.7,15:0.2,16:1e-4,17:0.02,18:0.1,19:0.1,20:1e-16,21:1e-16,
  22:0.1,23:0.99,24:0.9999,25:0,26:0.2,27:1.0,28:0.1,29:0.1,30:2.0,31:2,32:0.99,33:0.9,34:0.3,35:0.25,36:3.0,37:0.1,38:1e-4,39:0.01,40:0.1,41:1.0,42:1e-2,43:0.02,44:1e-2,45:3,46:1e-10,47:1e-10,48:1e-6,49:0.5,50:20,51:4,52:0.05,53:3,54:0,55:3,56:10,57:1,58:1e-4,59:1e-3,60:0,61:1,62:1,63:1e7,64:1.2,65:1.0,66:20,67:1e-3,68:1e-5,69:1e-13,70:0,71:1e5,38:0.1,39:0.3,4:0.1,49:0.2,55:2,47:1e-8,12:0}.items():
    KNOBS[k] = v


def settle(control: Control) -> Settings:
    preconditioner = Preconditioner["FULL" if control.preconditioner == "auto" else control.preconditioner.upper()]
    extrapolation = Extrapolation["PUISEUX" if control.extrapolation == "auto" else control.extrapolation.upper()]
    full = preconditioner == Preconditioner.FULL
    cg_iterations = control.max_cg_iterations or (_CG_ITERATIONS_WHEN_FULL if full else _CG_ITERATIONS_OTHERWISE)
    return Settings(
        max_iterations=min(int(control.max_iterations), _LARGEST_COUNT),
        primal_tolerance=float(control.primal_tolerance or control.tolerance),
        dual_tolerance=float(control.dual_tolerance or control.tolerance),
        gap_tolerance=float(control.complementarity_tolerance or control.tolerance),
        step_tolerance=float(control.step_tolerance),
        infinity=float(control.infinity),
        trust_region=control.method == "trust-region",
        analytic_center=control.start == "analytic-center",
        primal_model=control.model == "primal",
        extrapolation=extrapolation.value,
        preconditioner=preconditioner.value,
        semi_bandwidth=min(int(control.semi_bandwidth), _LARGEST_COUNT),
        factorization=Factorization[control.factorization.upper()].value,
        linear_solver=LinearSolver[control.linear_solver.upper()].value,
        max_cg_iterations=min(int(cg_iterations), _LARGEST_COUNT),
        initial_radius=float(control.initial_radius or 0),
        initial_barrier=float(control.initial_barrier or 0),
        barrier_reduction=float(control.barrier_reduction or 0),
        polish=bool(control.polish),
        local_search=control.local_search is None or bool(control.local_search),
        knobs=KNOBS,
    )
