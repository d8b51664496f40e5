"""The entry points of the active-set method for dense least squares within bounds. See `protocol`."""

from __future__ import annotations

from qpb_engine.core.certify.fits import certify_fit
from qpb_engine.core.certify.verdict import status_of_grade
from qpb_engine.core.linalg.matrix import empty_rows
from qpb_engine.core.linalg.vectors import INFINITY, copy, dot
from qpb_engine.core.methods.active_set.bounded_fit import BoundedFit, continue_fit, new_bounded_fit
from qpb_engine.core.prepare.intake import are_sound_bounds, take_bounds
from qpb_engine.core.protocol import (
    CONTINUE,
    SLICE_WORK,
    Attempt,
    Method,
    Report,
    Snapshot,
    Standing,
    active_set_work,
    figures_of,
    solution_of,
)
from qpb_engine.core.qp import QP, new_point
from qpb_engine.core.settings import Settings
from qpb_engine.core.stages.state import Stage
from qpb_engine.jit import UNSET, Floats, entry, floats, is_set, record
from qpb_engine.problem import Matrix
from qpb_engine.status import Status

# Lawson and Hanson allow three steps for each variable.
STEPS, STEPS_PER_VARIABLE = 30, 5


@record
class Fitting:
    fit: BoundedFit  # unset if the bounds are invalid or cross
    box: QP
    settings: Settings
    status: int = CONTINUE


@entry
def prepare_fit(C: Matrix, d: Floats, x_l: Floats, x_u: Floats, settings: Settings) -> Fitting:
    """Set up a fit. C must be dense, and C and d finite."""
    n, nothing = C.columns, empty_rows(0, 0, 0)
    fitting = Fitting(UNSET, QP(n, 0, nothing, nothing, floats(0), floats(n), floats(n)), settings)
    take_bounds(x_l, x_u, settings.infinity, fitting.box, 0)
    sound = are_sound_bounds(x_l, x_u, settings.infinity)
    for j in range(n):
        sound &= x_l[j] <= x_u[j]
    if sound:
        fitting.fit = new_bounded_fit(C, d, fitting.box, settings.dual_tolerance)
    return fitting


@entry
def advance_fit(fitting: Fitting, stop: int, singly: bool) -> tuple[int, int]:
    """Take a slice of steps. The method ends with an exact answer, the point at a limit, or nothing."""
    if not is_set(fitting.fit):
        return Standing.GAVE_UP.value, 0
    fit, settings = fitting.fit, fitting.settings
    if stop != CONTINUE:
        certify_fit(fit.verdict)
        fitting.status = status_of_grade(fit.verdict.grade, stop)
        return Standing.ENDED.value, fit.steps
    most = min(STEPS + STEPS_PER_VARIABLE * len(fit.x), settings.max_iterations)
    if fit.steps >= most:
        return Standing.GAVE_UP.value, fit.steps
    stride = 1 if singly else 1 + int(SLICE_WORK / (20 * len(fit.columns)))
    attempt = continue_fit(fit, min(fit.steps + stride, most))
    if attempt == Attempt.PAUSED:
        return Standing.PAUSED.value, fit.steps
    if attempt == Attempt.FAILED:
        return Standing.GAVE_UP.value, fit.steps
    fitting.status = status_of_grade(fit.verdict.grade, Status.STALLED.value)
    return Standing.ENDED.value, fit.steps


@entry
def report_fit(fitting: Fitting) -> Report:
    fit, box = fitting.fit, fitting.box
    point = new_point(box.n, 0)
    for j in range(box.n):
        slope, point.v[j] = fit.slopes[j], fit.x[j]
        if fit.x[j] == (box.upper[j] if slope > 0.0 else box.lower[j]):
            point.u[j] = -slope
        else:
            point.stationarity = max(point.stationarity, abs(slope))
    point.objective, point.dual_error = 0.5 * dot(fit.r, fit.r), min(fit.verdict.error, 1.0)
    solution, figures = solution_of(box, point), figures_of(point, fit.verdict.error, 0.0)
    work = active_set_work(fit.steps, 1, min(box.n, len(fit.r)))
    return fitting.status, Method.ACTIVE_SET.value, solution, figures, work


@entry
def report_fit_iteration(fitting: Fitting) -> Snapshot:
    """Report the present iterate. It is feasible, and its dual error is not measured."""
    fit, x = fitting.fit, floats(fitting.box.n)
    copy(fit.x, x)
    return Stage.ACTIVE_SET.value, x, 0.5 * dot(fit.r, fit.r), 0.0, INFINITY, 0.0, 0.0, 1.0, INFINITY
