"""A `Result` in GALAHAD's words: its status codes and its dictionary of information."""

from __future__ import annotations

from typing import Any

from qpb_engine.certificates import CrossedBounds
from qpb_engine.galahad.inform_table import blank_information
from qpb_engine.result import Result
from qpb_engine.status import Status

_OUTCOMES = {
    Status.OPTIMAL: (0, "the problem is solved"),
    Status.INFEASIBLE: (-5, "the constraints have no feasible point"),
    Status.UNBOUNDED: (-7, "the objective is unbounded below on the feasible set"),
    Status.ACCEPTABLE: (-16, "progress ended close to a solution, but short of the accuracy asked for"),
    Status.STALLED: (-17, "the steps became too small to make progress"),
    Status.ITERATION_LIMIT: (-18, "the iteration limit, options['maxit'], was reached"),
    Status.TIME_LIMIT: (-19, "options['cpu_time_limit'] or options['clock_time_limit'] was reached"),
}
_CROSSED_BOUNDS = -4
_SCHUR, _AUGMENTED = 1, 2


def outcome(result: Result) -> tuple[int, str]:
    """The status code, and what it means."""
    if isinstance(result.certificate, CrossedBounds):
        kind, at = result.certificate
        vector = "c" if kind == "row" else "x"
        return _CROSSED_BOUNDS, f"{vector}_l[{at}] exceeds {vector}_u[{at}]"
    return _OUTCOMES[result.status]


def information(result: Result, stop_p: float) -> dict[str, Any]:
    """GALAHAD's dictionary, filled in wherever the engine measures the same thing."""
    verdicts = {Status.OPTIMAL: True, Status.UNBOUNDED: True, Status.INFEASIBLE: False}
    feasible = verdicts.get(result.status, bool(result.primal_error <= stop_p))
    inform = blank_information()
    inform.update(
        status=outcome(result)[0],
        iter=result.iterations,
        cg_iter=result.cg_iterations,
        nfacts=result.factorizations,
        factorization_real=result.factor_entries,
        obj=result.objective,
        feasible=feasible,
    )
    inform["time"].update(
        total=result.cpu_time,
        clock_total=result.setup_time + result.solve_time,
        clock_preprocess=result.setup_time,
        clock_solve=result.solve_time,
    )
    inform["lsqp_inform"].update(
        status=0 if feasible else inform["status"],  # LSQP's task is to find a feasible point
        iter=result.iterations - result.trust_region_iterations,
        feasible=feasible,
    )
    inform["gltr_inform"]["iter"] = result.cg_iterations
    sbls = inform["sbls_inform"]
    sbls.update(
        factorization=_SCHUR if result.schur else _AUGMENTED, factorization_real=result.factor_entries
    )
    sbls["sls_inform"]["entries_in_factors"] = result.factor_entries
    return inform
