"""Kinds of problem that invite a false verdict, each in units that span twelve orders."""

import numpy as np
import planted
import pytest
import rational
from planted import INF, Planted

from qpb_engine import Control, Solver, Status, solve
from quadprog_compat import quadprogmat


def in_other_units(p, rng):
    """The problem for x / units, and the units. They are powers of two, so nothing is rounded."""
    units, rows, cost = (2.0 ** rng.integers(-20, 21, size) for size in (len(p.g), len(p.A), 1))
    scale = np.r_[1 / units, rows]
    H, A = cost * p.H * np.outer(units, units), p.A * np.outer(rows, units)
    return Planted(H, cost * p.g * units, A, p.lower * scale, p.upper * scale), units


def small_integers(rng, *shape):
    return rng.integers(-2, 3, shape) * 1.0


def test_a_product_of_two_slacks_is_bounded():
    for seed in range(400):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 5)
        a, b = A = small_integers(rng, 2, n)
        low = A @ rng.integers(0, 3, n)
        H, g = np.outer(a, b) + np.outer(b, a), -low[0] * b - low[1] * a
        p = Planted(H, g, A, np.r_[rng.choice([0, -INF], n), low], np.full(n + 2, INF))
        result = in_other_units(p, rng)[0].solve()
        assert result.status is Status.OPTIMAL and result.backward_error < INF


def test_a_convex_problem_with_a_level_ray_is_bounded():
    for seed in range(400):
        rng = np.random.default_rng(seed)
        p = planted.optimal(seed, 4, 3, rank=rng.integers(3), degenerate=0.6)
        q, units = in_other_units(p, rng)
        result = q.solve()
        assert result.status is Status.OPTIMAL
        assert p.objective(result.x * units) == pytest.approx(p.objective(p.x), abs=1e-9)


def test_nothing_near_a_minimum_in_a_box_is_lower():
    """Whole data put many stationary points on bounds with zero multipliers, where saddles hide."""
    moves = np.array(np.meshgrid(*[np.arange(-3, 4)] * 3)).reshape(3, -1).T / 1024
    for seed in range(400):
        rng = np.random.default_rng(seed)
        B, corner = np.tril(small_integers(rng, 3, 3)), rng.integers(-1, 1, 3) * 1.0
        H = B + np.tril(B, -1).T
        p = Planted(H, -H @ rng.integers(-1, 2, 3), np.empty((0, 3)), corner, corner + rng.integers(1, 3, 3))
        q, units = in_other_units(p, rng)
        result = q.solve()
        x = result.x * units
        assert result.status is Status.OPTIMAL and result.backward_error <= 1e-14
        near = (x + moves).clip(p.lower, p.upper)
        assert (((near @ H) * near).sum(1) / 2 + near @ p.g).min() >= p.objective(x) - 1e-12


@pytest.mark.parametrize("convex", [True, False])
def test_proofs_hold_in_any_units(convex):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        p = in_other_units(planted.infeasible(seed, 4, 4, convex), rng)[0]
        planted.assert_infeasible(p, p.solve())
        p = in_other_units(planted.unbounded(seed, 4, 3, convex), rng)[0]
        planted.assert_unbounded(p, p.solve())


@pytest.mark.parametrize("route", ["dense", "sparse", "active-set"])
def test_x_is_the_nearest_double(route):
    control = Control(method=route) if route == "active-set" else Control(linear_solver=route)
    for seed in range(100):
        rng = np.random.default_rng(seed)
        p = planted.strictly_convex(seed, 5, 4, degenerate=0.3)
        p = Planted(3 * p.H, p.g * (seed % 4), p.A, p.lower, p.upper)  # thirds have no exact double
        q, units = in_other_units(p, rng)
        result = Solver(*q.arguments(), control=control).solve()
        truth = rational.minimiser(p.H, p.g, p.A, p.lower, p.upper, np.zeros(9))
        np.testing.assert_array_equal(result.x * units, np.where(abs(truth) < 1e-90, 0, truth))


def test_a_vertex_of_whole_numbers_comes_out_whole():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        A, x = rng.integers(1, 9, (3, 3)) + 20 * np.eye(3), rng.integers(1, 100, 3)
        assert solve(None, -A.sum(0), A, c_u=A @ x, x_l=0).x.tolist() == x.tolist()


def transport(seed, excess):
    """Its supplies exceed its demands by this share."""
    rng = np.random.default_rng(seed)
    plan = rng.random((4, 5))
    A = np.r_[np.kron(np.eye(4), np.ones(5)), np.kron(np.ones(4), np.eye(5))]
    b = np.r_[plan.sum(1) * (1 + excess), plan.sum(0)]
    return quadprogmat(np.zeros((20, 20)), rng.random(20), Aeq=A, beq=b, lb=0), A, b


@pytest.mark.parametrize("seed", range(5))
def test_limits_that_contradict_each_other_within_the_tolerance_are_moved(seed):
    answer, A, b = transport(seed, 5e-9)
    assert answer.exitflag == 0 and "limits moved" in answer.output.message
    assert (abs(A @ answer.xopt - b) <= 1.001e-8 * b).all() and answer.xopt.min() >= 0
    assert answer.fopt == pytest.approx(transport(seed, 0)[0].fopt, rel=1e-6)
    assert transport(seed, 1e-6)[0].exitflag == 5


def test_a_ray_that_rounding_has_bent_is_not_taken_for_a_distant_minimum():
    for seed in range(1, 800, 2):
        p = planted.disguised(planted.unbounded(seed, 30, 24), seed)
        planted.assert_unbounded(p, p.solve())


def test_dependent_rows_that_disagree_by_rounding_do_not_spoil_a_local_minimum():
    for seed in range(300):
        p = planted.disguised(planted.nonconvex(seed, 30, 24), seed)
        planted.assert_local_minimum(p, p.solve())


def test_opposed_rows_do_not_hide_an_error_in_x_behind_their_multipliers():
    """The first and last rows make an equation between them, so their multipliers can grow without limit."""
    H = np.array([[5.0, 0, 1, 3], [0, 0, 0, 0], [1, 0, 5, -1], [3, 0, -1, 3]])
    A = np.array([[0.0, 2, 1, 2], [0, 1, 0, -2], [0, -1, -1, -2], [0, -4, -2, -4]])
    lower, upper = np.array([0, 0, -INF, -1, -3, 2, -INF, 3]), np.array([2, 1, INF, 0, -2, 3, 4, 4])
    p = Planted(H, np.array([1.0, 0, 1, -2]), A, lower, upper)
    for seed in range(2000):
        scaled, units = in_other_units(p, np.random.default_rng(seed))
        result = scaled.solve()
        assert result.status is Status.OPTIMAL
        np.testing.assert_allclose(result.x * units, np.array([63, 26, -78, -125]) / 138, rtol=1e-8)
