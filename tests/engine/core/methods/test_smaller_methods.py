"""The search for curvature, conjugate gradients on a face, and the jumps, each on its own."""

import numpy as np
import pytest
import scipy.sparse as sp
from core import posed
from planted import INF, Planted

from qpb_engine.core.certify.accuracy import new_residuals
from qpb_engine.core.linalg.kkt.system import factorise
from qpb_engine.core.linalg.matrix import Rows
from qpb_engine.core.methods.active_set.polish import new_face
from qpb_engine.core.methods.local_search.moves import is_lowest, jump_between_bounds
from qpb_engine.core.methods.matrix_free import face_cg
from qpb_engine.core.methods.trust_region.curvature import finds_negative_curvature
from qpb_engine.core.qp import evaluate, new_point

seeds = pytest.mark.parametrize("seed", range(4))


def without_rows(H, g, lower, upper):
    n = len(g)
    return posed(Planted(H, g, np.empty((0, n)), np.full(n, lower), np.full(n, upper)))


def with_spectrum(seed, spectrum):
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(spectrum),) * 2))[0]
    H = Q @ np.diag(spectrum) @ Q.T
    return (H + H.T) / 2


@pytest.mark.parametrize("least", [1e-2, -1e-2])
@seeds
def test_conjugate_gradients_find_the_one_negative_curvature(seed, least):
    kkt = without_rows(with_spectrum(seed, [least, 1, 2, 3, 4]), np.zeros(5), -INF, INF)[1]
    factorise(kkt, 1e-10, 1e-10, convex=True)
    assert finds_negative_curvature(kkt) == (least < 0)


@seeds
def test_conjugate_gradients_solve_on_a_face(seed):
    H, g = with_spectrum(seed, np.arange(1.0, 9)), np.random.default_rng(seed).normal(size=8)
    system, held = (
        face_cg.new_face_system(without_rows(H, g, -1.0, 1.0)[0]),
        np.int32([0, 1, 0, 0, -1, 0, 0, 0]),
    )
    face_cg.gather_face(system, held)
    face_cg.begin_descent(system, g, 1e-12)
    for _ in range(8):
        assert system.squared_residual <= system.target or face_cg.descend(system)
    dx, free = np.zeros(8), held == 0
    face_cg.finish_descent(system, dx)
    np.testing.assert_allclose(dx[free], -np.linalg.solve(H[free][:, free], g[free]), atol=1e-10)


@seeds
def test_jumps_reach_the_lowest_corner_of_a_small_concave_problem(seed):
    H, g = with_spectrum(seed, -np.arange(1.0, 9)), np.random.default_rng(seed).normal(size=8)
    corners = 2.0 * (np.arange(256)[:, None] >> np.arange(8) & 1) - 1
    values = ((corners @ H) * corners).sum(1) / 2 + corners @ g
    qp, point, proposal = without_rows(H, g, -1.0, 1.0)[0], new_point(8, 0), np.zeros(8)
    point.v[:] = corners[values.argmax()]
    evaluate(qp, point)
    assert jump_between_bounds(qp, point, proposal)
    np.testing.assert_array_equal(proposal, corners[values.argmin()])


@pytest.mark.parametrize(("slope", "lowest"), [(1.1, True), (0.9, False)])
def test_a_minimum_is_shown_to_be_global_only_if_it_is(slope, lowest):
    """On [0, 2], slope·x - x²/2 has a local minimum at 0, and ends at 2·slope - 2."""
    qp, kkt, _ = without_rows(np.diag([-1.0, 1.0]), np.array([slope, -1.0]), 0.0, 2.0)
    face = new_face(qp, kkt.correction, new_residuals(qp))
    face.point.v[:], face.point.u[:] = (0.0, 1.0), (slope, 0.0)
    assert is_lowest(qp, face, kkt) == lowest


def test_conjugate_gradients_solve_on_a_face_of_a_grid():
    """Held nodes leave some rows without the entry beside the diagonal."""
    line, rng = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1), np.random.default_rng(0)
    H, g = np.kron(line, np.eye(5)) + np.kron(np.eye(5), line), rng.normal(size=25)
    qp, held, dx = without_rows(H, g, -1.0, 1.0)[0], np.int32(rng.random(25) < 0.3), np.zeros(25)
    stored = sp.csr_array(H)
    qp.H = Rows(25, 25, stored.indptr.astype(np.int64), stored.indices, stored.data)
    system = face_cg.new_face_system(qp)
    face_cg.gather_face(system, held)
    face_cg.begin_descent(system, g, 1e-12)
    for _ in range(25):
        assert system.squared_residual <= system.target or face_cg.descend(system)
    face_cg.finish_descent(system, dx)
    np.testing.assert_allclose((H @ dx + g)[held == 0], 0.0, atol=1e-10)
