"""Whether x minimises |d - Cx| within bounds.

The test is on the augmented system r = d - Cx, C'r = 0, in which the residual r is an unknown too.
It never forms C'C, so it sees the errors that the normal equations would hide.
"""

from __future__ import annotations

from qpb_engine.core.certify.tolerances import EXACT
from qpb_engine.core.certify.verdict import Grade
from qpb_engine.core.linalg.doubled.arithmetic import Doubled, plus, put
from qpb_engine.core.linalg.doubled.products import add_full_combination
from qpb_engine.core.linalg.vectors import INFINITY, all_finite
from qpb_engine.core.qp import QP
from qpb_engine.jit import Floats, kernel, larger, record, sweep


@record
class FitVerdict:
    columns: Floats  # of C
    d: Floats
    box: QP
    tolerance: float
    # The candidate:
    x: Floats
    r: Floats
    # What was measured:
    miss: Doubled  # d - r - Cx
    slopes: Floats  # C'r
    terms: Floats
    zeros: Floats  # the low parts of x and of r
    error: float = INFINITY
    grade: int = Grade.POOR.value


@kernel
def can_follow(box: QP, x: Floats, j: int, slope: float) -> bool:
    return bool(x[j] < box.upper[j] if slope > 0.0 else x[j] > box.lower[j])


@kernel
def certify_fit(fit: FitVerdict) -> None:
    """Find d - r - Cx accurately, C'r, and the backward error of (x, r)."""
    m, miss, terms, r = len(fit.r), fit.miss, fit.terms, fit.r
    for i in range(m):
        put(miss, i, plus((fit.d[i], 0.0), (-r[i], 0.0)))
        terms[i] = abs(fit.d[i]) + abs(r[i])
    add_full_combination(miss, terms, -1.0, fit.columns, fit.x, fit.zeros)
    error = 0.0
    for i in range(m):
        inverse = 1.0 / terms[i] if terms[i] > 0.0 else 0.0
        error, terms[i] = larger(error, abs(miss.high[i]) * inverse), abs(r[i]) * inverse
    for j in range(len(fit.x)):
        fit.slopes[j], slope_error = _slope_of(fit.columns[j * m : (j + 1) * m], r, terms)
        if can_follow(fit.box, fit.x, j, fit.slopes[j]):
            error = larger(error, slope_error)
        error = error if fit.box.lower[j] <= fit.x[j] <= fit.box.upper[j] else INFINITY
    fit.error = error if all_finite(miss.high) and all_finite(fit.slopes) else INFINITY
    fit.grade = Grade.EXACT.value if fit.error <= min(EXACT, fit.tolerance) else Grade.POOR.value


@sweep
def _slope_of(column: Floats, r: Floats, shares: Floats) -> tuple[float, float]:
    """c'r, and the error of taking it for zero: either its terms cancel, or each of their rows is fitted."""
    slope = terms = unfitted = 0.0
    for i in range(len(column)):
        slope += column[i] * r[i]
        terms += abs(column[i] * r[i])
        unfitted = larger(unfitted, shares[i] if column[i] != 0.0 else 0.0)
    return slope, min(abs(slope) / terms, unfitted) if slope != 0.0 else 0.0
