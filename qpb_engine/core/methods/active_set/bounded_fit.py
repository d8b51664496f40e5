"""Minimise |d - Cx| within bounds, by the active-set method of Lawson and Hanson (1974).

The free columns have an orthogonal factor, so C's condition number is never squared. They stay independent,
so the answer has no more variables off their first bound than C has rows. It is refined on the augmented
system with accurate residuals (Björck 1967), until x is the nearest double, and given only if it is exact.
"""

from __future__ import annotations

import math

from qpb_engine.core.certify.fits import FitVerdict, can_follow, certify_fit
from qpb_engine.core.certify.verdict import Grade
from qpb_engine.core.linalg.dense.thin_qr import (
    ThinQR,
    append,
    new_thin_qr,
    project,
    remove,
    solve_transposed,
    solve_triangle,
)
from qpb_engine.core.linalg.doubled.arithmetic import new_doubled
from qpb_engine.core.linalg.doubled.products import accurate_dot
from qpb_engine.core.linalg.full_rows import add_combination
from qpb_engine.core.linalg.graph import NONE
from qpb_engine.core.linalg.matrix import add_full_product
from qpb_engine.core.linalg.vectors import (
    INFINITY,
    add_multiple,
    clip,
    copy,
    dot,
    fill,
    largest,
    rescale,
)
from qpb_engine.core.methods.active_set.polish import USEFUL_CONTRACTION
from qpb_engine.core.methods.active_set.refinement import NEGLIGIBLE, error_left
from qpb_engine.core.protocol import Attempt
from qpb_engine.core.qp import QP
from qpb_engine.jit import Floats, builder, floats, kernel, record
from qpb_engine.problem import Matrix

# A column whose cosine with the residual is below this cannot reduce it.
ORTHOGONAL = 1e-15
# A column nearer than this to the free ones, relatively, depends on them.
DEPENDENT = 1e-14
# Pricing all columns costs more than freeing one, so one pricing serves for as long as the next
# column's slope is still this share of the first's.
STILL_STEEP, MOST_FREED = 0.5, 8
MOST_PASSES = 6
# Refinement may show that more can be gained. The descent then resumes, but not more often than this.
MOST_DESCENTS = 3


@record
class BoundedFit:
    columns: Floats
    d: Floats
    lower: Floats
    upper: Floats
    inverse_norms: Floats
    qr: ThinQR
    x: Floats
    r: Floats  # d - Cx, but an unknown in its own right
    slopes: Floats  # C'r
    coordinates: Floats  # Q'r
    change: Floats
    verdict: FitVerdict  # which shares x, r and the slopes
    steps: int = 0
    descents: int = 0


@builder
def new_bounded_fit(C: Matrix, d: Floats, box: QP, tolerance: float) -> BoundedFit:
    """Start from the point of the box nearest to zero. C is dense."""
    m, n, most = C.rows, C.columns, min(C.rows, C.columns)
    verdict = FitVerdict(
        floats(m * n), d, box, tolerance, floats(n), floats(m), new_doubled(m), floats(n), floats(m),
        floats(max(m, n)),
    )  # fmt: skip
    fit = BoundedFit(
        verdict.columns, d, box.lower, box.upper, floats(n), new_thin_qr(m, most), verdict.x, verdict.r,
        verdict.slopes, floats(most), floats(most), verdict,
    )  # fmt: skip
    if not C.by_rows:
        copy(C.values, fit.columns)
    for band in range(0, m if C.by_rows else 0, 64):  # which stays in cache
        for j in range(n):
            for i in range(band, min(band + 64, m)):
                fit.columns[j * m + i] = C.values[i * n + j]
    copy(d, fit.r)
    for j in range(n):
        column = fit.columns[j * m : (j + 1) * m]
        square, fit.x[j] = dot(column, column), clip(0.0, fit.lower[j], fit.upper[j])
        fit.inverse_norms[j] = 1.0 / math.sqrt(square) if square > 0.0 else 0.0
    add_combination(fit.r, -1.0, fit.columns, m, fit.x)
    return fit


@kernel
def continue_fit(fit: BoundedFit, steps: int) -> Attempt:
    """Iterate until the answer is exact, or the columns have been priced this many times in all."""
    while fit.steps < steps:
        if _frees_columns(fit):
            fit.steps += 1
        else:
            _refine(fit)
            fit.descents += 1
            if fit.verdict.grade == Grade.EXACT:
                return Attempt.SOLVED
            if fit.descents == MOST_DESCENTS:
                return Attempt.FAILED
    return Attempt.PAUSED


@kernel
def _frees_columns(fit: BoundedFit) -> bool:
    """Price the columns. Free the steepest that reduce the residual, each followed by its descent."""
    qr, m, slopes = fit.qr, len(fit.r), fit.slopes
    fill(slopes, 0.0)
    add_full_product(fit.columns, fit.r, slopes)
    for j in range(len(slopes)):
        slopes[j] = (
            slopes[j] * fit.inverse_norms[j] if can_follow(fit.verdict.box, fit.x, j, slopes[j]) else 0.0
        )
    for place in range(qr.count):
        slopes[qr.members[place]] = 0.0
    length, first, freed = math.sqrt(dot(fit.r, fit.r)), 0.0, 0
    while length > ORTHOGONAL * largest(fit.d) and qr.count < qr.capacity and freed < MOST_FREED:
        best, steepest = NONE, max(ORTHOGONAL * length, STILL_STEEP * first)
        for j in range(len(slopes)):
            if abs(slopes[j]) > steepest:
                best, steepest = j, abs(slopes[j])
        if best == NONE:
            break
        column, sign = fit.columns[best * m : (best + 1) * m], 1.0 if slopes[best] > 0.0 else -1.0
        slopes[best] = 0.0
        if freed > 0 and sign * dot(column, fit.r) * fit.inverse_norms[best] < STILL_STEEP * first:
            continue
        distance = project(qr, column)
        gain = dot(qr.outside, fit.r)
        if distance * fit.inverse_norms[best] > DEPENDENT and sign * gain > 0.0:
            fit.coordinates[qr.count] = gain / distance
            append(qr, best, distance)
            _descend(fit)
            first, freed = max(first, steepest), freed + 1
    return freed > 0


@kernel
def _descend(fit: BoundedFit) -> None:
    """Go to the minimiser on the free columns. Each that meets a bound on the way stays there."""
    qr, x, change = fit.qr, fit.x, fit.change
    while True:
        coordinates = fit.coordinates[: qr.count]
        copy(coordinates, change)
        solve_triangle(qr, change)
        length, leaving = 1.0, NONE
        for place in range(qr.count):
            j = qr.members[place]
            room = fit.upper[j] - x[j] if change[place] > 0.0 else x[j] - fit.lower[j]
            if room < length * abs(change[place]):
                length, leaving = room / abs(change[place]), place
        for place in range(qr.count):
            j = qr.members[place]
            end = x[j] + length * change[place] if place != leaving else change[place] * INFINITY
            x[j] = clip(end, fit.lower[j], fit.upper[j])
        add_combination(fit.r, -length, qr.Q, qr.length, coordinates)
        rescale(coordinates, 1.0 - length)
        if leaving == NONE:
            return
        remove(qr, leaving, coordinates)


@kernel
def _refine(fit: BoundedFit) -> None:
    """Refine x and r while the error falls quickly and x changes. The last iterate is certified."""
    qr, verdict, m = fit.qr, fit.verdict, len(fit.r)
    last, settled = INFINITY, False
    for passes in range(MOST_PASSES):
        certify_fit(verdict)
        if passes == MOST_PASSES - 1 or (settled and verdict.grade == Grade.EXACT):
            break
        coordinates = fit.coordinates[: qr.count]
        for place in range(qr.count):
            j = qr.members[place]
            coordinates[place] = accurate_dot(fit.columns[j * m : (j + 1) * m], fit.r, verdict.zeros)[0][0]
        solve_transposed(qr, coordinates)
        add_full_product(qr.Q, verdict.miss.high, coordinates)
        copy(coordinates, fit.change)
        solve_triangle(qr, fit.change)
        change, size, inside = 0.0, 0.0, True
        for place in range(qr.count):
            j = qr.members[place]
            change = max(change, abs(fit.change[place]) / fit.inverse_norms[j])
            size = max(size, abs(fit.x[j]) / fit.inverse_norms[j])
            inside &= fit.lower[j] <= fit.x[j] + fit.change[place] <= fit.upper[j]
        if not change < USEFUL_CONTRACTION * last:
            break
        add_multiple(fit.r, 1.0, verdict.miss.high)
        _descend(fit)
        settled, last = change <= NEGLIGIBLE * size, change if inside else INFINITY
        noise = error_left(change, size, size) if settled else 0.0
        for place in range(qr.count):
            j = qr.members[place]
            if abs(fit.x[j]) <= noise * fit.inverse_norms[j]:
                fit.x[j] = clip(0.0, fit.lower[j], fit.upper[j])
    fill(fit.coordinates, 0.0)
