"""Polishing, refinement, cleaning, the exact finish and its test of curvature, each on its own."""

import numpy as np
import planted
import pytest
import rational
from core import posed
from planted import INF, Planted

from qpb_engine.core.certify.accuracy import new_residuals
from qpb_engine.core.methods.active_set import cleaning, dual, polish, proximal, second_order
from qpb_engine.core.methods.active_set.homotopy import new_homotopy
from qpb_engine.core.methods.active_set.refinement import refine_on_face
from qpb_engine.core.qp import new_point

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # compiled code would be silent
seeds = pytest.mark.parametrize("seed", range(4))


def face_at_origin(qp, kkt):
    face = polish.new_face(qp, kkt.correction, new_residuals(qp))
    face.held[qp.lower == qp.upper] = polish.AT_LOWER
    face.rho = face.delta = 1e-9
    return face


def in_a_box(seed, n=8):
    rng = np.random.default_rng(seed)
    B = rng.integers(-3, 4, (n, n))
    box = np.full(n, 0.5)
    return Planted(B.T @ B + 30.0 * np.eye(n), rng.integers(-40, 41, n) * 1.0, np.empty((0, n)), -box, box)


@seeds
def test_polishing_mends_a_wrong_face_and_refinement_rounds_its_point(seed):
    p = in_a_box(seed)
    qp, kkt, _ = posed(p)
    face, misplaced = face_at_origin(qp, kkt), []
    while len(misplaced) < 8 and misplaced[-1:] != [0]:
        assert polish.factorise_face(face, kkt, convex=True)
        misplaced.append(polish.solve_on_face(qp, face, kkt, 1e-9))
    assert misplaced[0] > 0 == misplaced[-1]
    assert refine_on_face(qp, face, kkt) < 1e-16
    truth = rational.minimiser(p.H, p.g, p.A, p.lower, p.upper, face.held)
    np.testing.assert_array_equal(face.point.v, truth)


def finished(p, convex):
    qp, kkt, _ = posed(p)
    method = proximal.new_active_set(new_homotopy(qp, face_at_origin(qp, kkt), convex))
    for _ in range(200):
        proximal.plan_move(method)
        if (outcome := proximal.move(method)) >= proximal.Move.SOLVED:
            break
    point = new_point(qp.n, qp.m)
    proximal.round_target(method, point)
    return outcome, point.v[: qp.n]


@seeds
def test_the_finish_solves_a_degenerate_problem_from_anywhere(seed):
    p = planted.strictly_convex(seed, 7, 8, degenerate=0.4)
    outcome, x = finished(p, convex=True)
    assert outcome == proximal.Move.SOLVED
    np.testing.assert_array_equal(x, p.x)


def test_the_finish_leaves_a_saddle_whose_descent_needs_two_of_three_bounds_released():
    H = np.array([[1.0, -2, 3], [-2, 1, 3], [3, 3, 1]])
    outcome, x = finished(Planted(H, np.zeros(3), np.empty((0, 3)), np.zeros(3), np.ones(3)), convex=False)
    assert outcome == proximal.Move.SOLVED and x.tolist() == [1, 1, 0]


@pytest.mark.parametrize("least", [1e-8, -1e-8])
@seeds
def test_the_probe_tells_the_sign_of_a_small_curvature_along_the_rows(seed, least):
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    H, A = Q @ np.diag([-5, -5, least, 1, 2, 3]) @ Q.T, Q[:, :2].T
    bounds = np.r_[np.full(6, INF), 0, 0]
    qp = posed(Planted((H + H.T) / 2, np.zeros(6), A, -bounds, bounds))[0]
    probe = second_order.new_probe(qp)
    bend = second_order.examine_face(probe, np.int32([0] * 6 + [-1, -1]))
    assert bend == (second_order.Bend.UPWARD if least > 0 else second_order.Bend.DOWNWARD)
    d = probe.direction[:6]
    assert least > 0 or (d @ H @ d < 0 and abs(A @ d).max() <= 1e-14 * abs(d).max())


@seeds
def test_cleaning_takes_the_noise_out_of_a_ray(seed):
    rng = np.random.default_rng(seed)
    B, A, d = rng.integers(-3, 4, (2, 5)), rng.integers(-3, 4, (2, 5)), np.array([1.0, 2, 0, 0, 1])
    B[:, 0], A[:, 0] = -B[:, 1:] @ d[1:], -A[:, 1:] @ d[1:]
    qp, kkt, _ = posed(Planted(1.0 * B.T @ B, -d, 1.0 * A, np.zeros(7), np.r_[np.full(5, INF), 0, 0]))
    state = cleaning.begin_with_direction(qp, d + 1e-5 * rng.normal(size=5), curved=True)
    while cleaning.clean(state, kkt):
        assert state.rounds < 8
    ray = state.face.point.v[:5]
    np.testing.assert_allclose(ray / ray[0], d, rtol=1e-15)


@seeds
def test_the_dual_method_finds_the_nearest_point_of_a_polytope(seed):
    rng = np.random.default_rng(seed)
    M, a = rng.normal(size=(9, 4)), 5 * rng.normal(size=4)
    M /= np.linalg.norm(M, axis=1)[:, None]
    method = dual.new_dual_active_set(M.ravel(), None, 4, 9)
    method.a[:], method.low[:], method.high[:] = a, -1, 1
    dual.begin_from_working_set(method)
    while (addition := dual.add_violated_row(method)) == dual.Addition.MADE:
        assert method.steps < 50
    limit = np.r_[np.full(4, INF), np.ones(9)]
    truth = rational.minimiser(np.eye(4), a, M, -limit, limit, np.r_[np.zeros(4), method.held])
    assert addition == dual.Addition.NEEDLESS and method.held.any()
    np.testing.assert_allclose(method.w, truth, atol=1e-13)
