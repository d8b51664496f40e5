"""A minimum inside all the limits is found by the factor that tests H for convexity."""

import numpy as np
import pytest

from qpb_engine import Control, Solver, Status, solve

H, X = np.eye(4) + 1.0, np.array([1.0, -0.5, 0.25, 0.0])
LIMITS = {"A": np.ones((1, 4)), "c_u": 1.0, "x_l": -2.0, "x_u": 2.0}


@pytest.mark.parametrize("linear_solver", ["dense", "sparse"])
def test_one_factor_gives_the_exact_minimum(linear_solver):
    result = solve(H, -H @ X, **LIMITS, control=Control(linear_solver=linear_solver))
    assert (result.status, result.iterations, result.factorizations) == (Status.OPTIMAL, 1, 1)
    assert np.array_equal(result.x, X) and not result.y.any() and not result.z.any()


def test_without_polishing_the_path_is_followed():
    result = solve(H, -H @ X, **LIMITS, control=Control(polish=False))
    assert result.status is Status.OPTIMAL and result.iterations > 1
    np.testing.assert_allclose(result.x, X, atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_a_nearly_singular_hessian_is_not_trusted(seed):
    """H's least eigenvalue is near the shift in the test of convexity, so refinement would crawl."""
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.normal(size=(40, 40)))[0]
    hessian = (Q * np.r_[1e-12, np.full(39, 0.2)]) @ Q.T
    result = solve(hessian + hessian.T, -(hessian + hessian.T) @ rng.normal(size=40), x_l=-100, x_u=100)
    assert result.status is Status.OPTIMAL and result.factorizations > 1


@pytest.mark.parametrize("method", ["path-following", "active-set"])
def test_a_solver_does_not_keep_the_factor_of_an_old_hessian(method):
    solver = Solver(H, -H @ X, **LIMITS, control=Control(method=method))
    solver.solve()
    for hessian, x in ((H + np.diag([0.5, 0, 0, 0]), X), (H, 4 * X), (H, X / 2)):
        solver.update(H=hessian, g=-hessian @ x)
        assert np.array_equal(solver.solve().x, solve(hessian, -hessian @ x, **LIMITS).x)
