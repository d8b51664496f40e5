"""Flag 0 means the right x, as rational arithmetic finds it."""

import awkward
import numpy as np
import pytest
import rational
import scipy.sparse as sp

from qpb_engine import Control, Status, solve


def solved(H, g, A, lower, upper, **choices):
    n = len(g)
    return solve(
        H, g, A if len(A) else None, lower[n:], upper[n:], lower[:n], upper[:n], control=Control(**choices)
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", awkward.KINDS)
def test_awkward_problems_get_their_true_solution(kind, seed):
    rng = np.random.default_rng(seed)
    data = kind(rng)
    result = solved(*data, linear_solver=("dense", "sparse")[seed % 2])
    assert result.status is Status.OPTIMAL
    assert result.backward_error <= 1e-14 and result.iterations <= 200
    assert rational.distance_in_allowances(data, result, rng) <= 1


def test_a_huge_hessian_has_a_tiny_minimiser():
    assert solve([[1e24]], [-1], x_l=0, x_u=1).x[0] == pytest.approx(1e-24, rel=1e-12, abs=0)


def test_a_lesser_goal_of_thousands_of_variables_is_met():
    rng = np.random.default_rng(0)
    n = 4000
    weights, target = np.repeat([1.0, 2.0**-45], n // 2), rng.normal(size=n)
    result = solve(sp.diags(weights), -weights * target, np.ones((1, n)), c_u=n, x_l=0, x_u=1)
    assert result.status is Status.OPTIMAL
    np.testing.assert_allclose(result.x, target.clip(0, 1), atol=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_x_does_not_stray_along_a_level_direction(seed):
    """The minimum of |Bx - d|²/2 is zero, on an unbounded set, in units that span ten orders."""
    rng = np.random.default_rng(seed)
    B = rng.integers(-3, 4, (3, 7)) * 2.0 ** rng.integers(-17, 18, 7)
    d = B @ (rng.integers(1, 9, 7) / 2.0 ** np.round(np.log2(abs(B).max(0) + 1e-6)))
    result = solve(B.T @ B, -B.T @ d, x_l=0, f=d @ d / 2)
    residual = rational.exact(B) @ rational.exact(result.x) - rational.exact(d)
    assert result.status is Status.OPTIMAL
    assert float(residual @ residual) <= 1e-16 * (d @ d) and abs(result.objective) <= 1e-8 * (d @ d)


@pytest.mark.parametrize("noise", [0, 1e-16, 1e-14, 1e-12, 1e-10])
@pytest.mark.parametrize("seed", range(4))
def test_a_row_that_is_redundant_but_for_rounding_changes_nothing(seed, noise):
    rng = np.random.default_rng(seed)
    A, x, g = rng.normal(size=(3, 7)), rng.random(7), rng.normal(size=7)
    plain = solve(np.eye(7), g, A, A @ x, A @ x, x_l=0)
    more = np.r_[A, rng.normal(size=(1, 3)) @ A]
    b = more @ x * [1, 1, 1, 1 + noise]
    result = solve(np.eye(7), g, more, b, b, x_l=0)
    assert result.status is Status.OPTIMAL and result.dual_error <= 1e-9
    np.testing.assert_allclose(result.x, plain.x, atol=1e-8)


def test_an_unbounded_lesser_goal_is_found():
    result = solve(np.diag([1.0, 0]), [-1, -1e-14], [[1, -1]], c_u=5, x_l=0)
    assert result.status is Status.UNBOUNDED and result.certificate.direction.tolist() == [0, 1]


def test_a_limit_that_cuts_the_finish_short_claims_nothing():
    cut_short = 0
    for seed in range(60):
        H, g, A, lower, upper = data = awkward.ranked_goals(np.random.default_rng(seed))
        n, steps = len(g), []
        solve(H, g, A, lower[n:], upper[n:], lower[:n], upper[:n], callback=steps.append)
        if first := next((step.number for step in steps if step.phase == "active-set"), 0):
            assert solved(*data, max_iterations=first - 1).status is Status.ITERATION_LIMIT
            cut_short += 1
    assert cut_short >= 5


def test_a_start_with_far_too_large_multipliers_is_left_behind():
    rng = np.random.default_rng(135)
    data = awkward.thin_wedge(rng)
    result = solved(*data)
    assert result.status is Status.OPTIMAL and rational.distance_in_allowances(data, result, rng) <= 1


@pytest.mark.parametrize("seed", range(6))
def test_a_lesser_goal_is_met_beside_a_concave_one(seed):
    rng = np.random.default_rng(seed)
    target, weight = rng.uniform(-0.5, 1.5, 5), 10 ** -rng.uniform(9, 15)
    H, g = np.diag([-2.0, *[weight] * 5]), np.r_[0.5, -weight * target]
    result = solve(H, g, np.ones(6), c_u=7, x_l=0, x_u=1)
    assert result.status is Status.OPTIMAL and result.x[0] in (0, 1)
    np.testing.assert_allclose(result.x[1:], target.clip(0, 1), atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_lesser_concave_goal_is_met_or_not_claimed(seed):
    weight = 10 ** -np.random.default_rng(seed).uniform(9, 15)
    result = solve(np.diag([1, -weight]), [-0.5, 0.3 * weight], [1, 1], c_u=1.9, x_l=0, x_u=1)
    assert result.status is not Status.OPTIMAL or result.x[1] in (0, 1)


def test_a_flat_face_that_slopes_is_a_ray_and_not_a_distant_minimum():
    """With x₂ at its upper bound, the objective is -x₁ and a constant."""
    result = solve([[0, -1], [-1, -2]], [1, 0], x_l=[1, -np.inf], x_u=[np.inf, 2])
    assert result.status is Status.UNBOUNDED


def test_a_degenerate_proof_is_not_purified_for_long():
    B = np.array([[-1, -1, 1, 0, 0], [0, 1, 1, -1, -1], [0, -1, 1, 0, 1], [0, -1, -1, 0, 0]])
    inf = np.inf
    bounds = [1, -1, 1, 1], [inf, inf, 1, 1], [0, 0, -inf, 0, -inf], [inf, 0, 2, inf, inf]
    result = solve(np.eye(5), np.ones(5), B, *bounds)
    assert result.status is Status.INFEASIBLE and result.iterations <= 60


@pytest.mark.parametrize("kind", [awkward.pinned_vertex, awkward.flat_valley, awkward.forced_tie])
def test_a_degenerate_problem_keeps_its_minimum_in_units_that_round(kind):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        (H, g, A, lower, upper), minimum = kind(rng)
        unit = 10 ** rng.uniform(-3, 3, len(lower))
        x, rows = unit[: len(g)], unit[len(g) :, None]
        result = solved(H / np.outer(x, x), g / x, rows * A / x, lower * unit, upper * unit)
        assert result.status is Status.OPTIMAL and result.objective == pytest.approx(minimum, abs=1e-9)


@pytest.mark.slow
def test_a_long_chain_of_states_without_cost_is_polished_without_the_finish():
    """A double integrator over 2,000 steps: the states move far for little, so ρ holds the face back."""
    steps, h = 2000, 0.5
    ahead, now = sp.eye(steps, steps + 1, k=1), sp.eye(steps, steps + 1)
    mean, change = h / 2 * (ahead + now), ahead - now
    A = sp.bmat([[change, -mean, None], [None, change, -mean]], "csc")
    H = sp.diags(np.repeat([0.0, 0.0, 1.0], steps + 1))
    x_u = np.repeat([np.inf, np.inf, 1.0], steps + 1)
    x_l, ends = -x_u, [0, steps, steps + 1, 2 * steps + 1]
    x_l[ends] = x_u[ends] = 1000.0, 0.0, -10.0, 0.0
    phases, zeros = set(), np.zeros(2 * steps)
    result = solve(H, None, A, zeros, zeros, x_l, x_u, callback=lambda step: phases.add(step.phase))
    assert result.status == Status.OPTIMAL and result.backward_error <= 1e-15
    assert phases == {"path-following"}


def test_refinement_goes_on_while_y_undoes_the_rounding_of_its_first_correction():
    H = np.array([[11.0, -6, 3, 2], [-6, 14, 0, -1], [3, 0, 6, 2], [2, -1, 2, 2]]) / 64
    g, A = np.array([0.0, -2, 2, 0]) / 64, np.array([[0.0, -2, 0, 2], [-2, 0, 1, 1], [1, 1, -2, -2]])
    lower, upper = np.array([1, -np.inf, -1, -np.inf, 2, -3, -4]), np.array([np.inf, np.inf, 2, 1, 4, 0, -1])
    unit = 2.0 ** np.array([14, -17, 14, 18, 5, 19, -17])
    x, rows = unit[:4], unit[4:, None]
    result = solved(H / np.outer(x, x), g / x, rows * A / x, lower * unit, upper * unit)
    assert list(result.x / x) == [1, 0, 0, 1]
