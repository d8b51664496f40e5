"""Makes an exact ray or Farkas vector of a rough one.

Both solve the homogeneous problem, whose g and finite limits are zero: a ray as the point (d, 0), and a
Farkas vector as (0, y). Proximal refinement on a face of that problem projects the vector on the face's
null space. Entries that then have the wrong sign are set to zero for good, so the rounds come to an end.
"""

from __future__ import annotations

from qpb_engine.core.certify.accuracy import new_residuals
from qpb_engine.core.linalg.kkt.system import KKT, new_step, use_hessian
from qpb_engine.core.linalg.matrix import empty_rows, multiply
from qpb_engine.core.linalg.vectors import INFINITY, add_multiple, fill, largest
from qpb_engine.core.methods.active_set.polish import (
    AT_LOWER,
    AT_UPPER,
    FREE,
    Face,
    face_of_iterate,
    factorise_face,
    new_face,
)
from qpb_engine.core.methods.active_set.refinement import refine_on_face
from qpb_engine.core.methods.interior.iterate import Iterate
from qpb_engine.core.qp import QP
from qpb_engine.jit import Flags, Floats, builder, floats, kernel, record

# The face is singular by design, so ρδ must be well above rounding error.
REGULARISATION = 1e-7
# After the projection, an entry this far below the largest is a zero with rounding error.
VANISHED = 1e-14
# Entries of the wrong sign show the level of noise. Others within this many times that are noise too.
NOISE = 10.0


@record
class Cleaning:
    cone: QP  # the homogeneous problem
    face: Face  # its point holds the vector
    is_ray: bool
    curved: bool  # Hd must vanish too
    rounds: int = 0


@builder
def homogeneous(qp: QP, curved: bool) -> QP:
    size = qp.n + qp.m
    H = qp.H if curved else empty_rows(qp.n, qp.n, 0)
    cone = QP(qp.n, qp.m, H, qp.A, floats(qp.n), floats(size), floats(size))
    for k in range(size):
        cone.lower[k] = 0.0 if qp.lower[k] > -INFINITY else -INFINITY
        cone.upper[k] = 0.0 if qp.upper[k] < INFINITY else INFINITY
    return cone


@builder
def _new_cleaning(qp: QP, is_ray: bool, curved: bool) -> Cleaning:
    cone = homogeneous(qp, curved)
    face = new_face(cone, new_step(qp.n, qp.m), new_residuals(cone))
    face.rho = face.delta = REGULARISATION
    return Cleaning(cone, face, is_ray, curved)


@builder
def begin_with_direction(qp: QP, direction: Floats, curved: bool) -> Cleaning:
    cleaning = _new_cleaning(qp, True, curved)
    add_multiple(cleaning.face.point.v, 1.0 / largest(direction[: qp.n]), direction[: qp.n])
    _confine_ray(cleaning)
    return cleaning


@builder
def begin_with_multipliers(qp: QP, it: Iterate, active: Flags) -> Cleaning:
    """Begin from an iterate of the least-violation problem, and its guess of the active rows.

    A bound absorbs any entry of A'y of the right sign, so every bound starts held, however inactive.
    """
    cleaning = _new_cleaning(qp, False, False)
    face, size = cleaning.face, largest(it.point.u[qp.n :])
    face_of_iterate(face, it, active)
    fill(face.point.v, 0.0)
    for j in range(qp.n):
        face.held[j] = AT_LOWER if qp.lower[j] > -INFINITY else AT_UPPER if qp.upper[j] < INFINITY else FREE
    for k in range(qp.n + qp.m):
        face.point.u[k] = 0.0 if face.held[k] == FREE else face.point.u[k] / size
    return cleaning


@kernel
def clean(cleaning: Cleaning, kkt: KKT) -> bool:
    """One factorisation and projection. True if the face has changed, so that another may do better."""
    use_hessian(kkt, cleaning.curved)
    kkt.holds_face, cleaning.rounds = False, cleaning.rounds + 1
    factored = factorise_face(cleaning.face, kkt, convex=True)
    kkt.holds_face = False  # no other method wants this regularisation
    if not factored:
        return False
    refine_on_face(cleaning.cone, cleaning.face, kkt)
    return _confine_ray(cleaning) if cleaning.is_ray else _confine_farkas(cleaning)


@kernel
def _confine_ray(cleaning: Cleaning) -> bool:
    """Hold at zero the entries that head for a limit, and those that are only noise."""
    cone, held, v = cleaning.cone, cleaning.face.held, cleaning.face.point.v
    for j in range(cone.n if cleaning.rounds > 0 else 0):  # as they were before rounding off clipped them
        v[j] = cleaning.face.residuals.point.high[j]
    multiply(cone.A, v, v[cone.n :])
    vanished, worst, changed = VANISHED * largest(v[: cone.n]), 0.0, False
    for k in range(len(v)):
        worst = max(worst, cone.lower[k] - v[k], v[k] - cone.upper[k]) if held[k] == FREE else worst
    for k in range(len(v)):
        limited = cone.lower[k] == 0.0 or cone.upper[k] == 0.0
        noise = max(vanished, NOISE * worst) if limited else vanished if k < cone.n else -1.0
        if held[k] == FREE and abs(v[k]) <= noise:
            cone.lower[k] = cone.upper[k] = 0.0
            held[k], changed = AT_LOWER, True
        v[k] = v[k] if held[k] == FREE else 0.0
    fill(cleaning.face.point.u, 0.0)
    return changed and largest(v[: cone.n]) > 0.0


@kernel
def _confine_farkas(cleaning: Cleaning) -> bool:
    """Let go of the entries whose multipliers have the wrong sign, or have vanished."""
    cone, face, u = cleaning.cone, cleaning.face, cleaning.face.point.u
    vanished, changed = VANISHED * largest(u[cone.n :]), False
    for k in range(len(u)):
        spent = u[k] == 0.0 and cone.lower[k] < cone.upper[k] if k < cone.n else abs(u[k]) <= vanished
        if face.held[k] != FREE and spent:
            face.held[k], u[k], changed = FREE, 0.0, True
    fill(face.point.v, 0.0)
    return changed and vanished > 0.0
