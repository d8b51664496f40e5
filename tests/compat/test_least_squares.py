import numpy as np
import pytest
import scipy.sparse as sp
from known_problems import assert_close
from scipy.optimize import nnls

from quadprog_compat import lsqlin, lsqnonneg, quadprogmat

FORMS = [np.array, sp.csc_array]
VANDERMONDE = np.vander(np.linspace(0, 1, 60), 10)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "x", [np.arange(1.0, 11), 1e-6 * np.arange(1.0, 11), np.array([3.0, 0, 0, 1, 0, 2, 0.01, 0, 5, 0])]
)
def test_the_condition_number_is_not_squared(form, x):
    fit = lsqnonneg(form(VANDERMONDE), VANDERMONDE @ x)
    assert fit.exitflag == 0
    assert_close(fit.xopt, x, 1e-7 * x.max())


@pytest.mark.parametrize("form", FORMS)
def test_nor_is_it_under_rows(form):
    x = np.arange(1.0, 11)
    fit = lsqlin(form(VANDERMONDE), VANDERMONDE @ x, np.eye(10)[:2], [1, 9], np.ones((2, 10)), [55, 55])
    assert fit.exitflag == 0
    assert_close(fit.xopt, x, 1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(12, 5), (5, 5), (4, 9)])
def test_against_nnls(form, shape):
    random = np.random.default_rng(3)
    C, d = random.normal(size=shape), random.normal(size=shape[0])
    C[:, -1] = C[:, 0]
    xopt, resnorm, residual, exitflag, _, lamda = lsqnonneg(form(C), d)
    assert exitflag == 0 and xopt.min() >= 0 and lamda.lower.min() >= 0
    assert_close(resnorm, nnls(C, d)[1] ** 2)
    assert_close(residual, d - C @ xopt, 1e-12)
    assert_close(-C.T @ residual, lamda.lower)


@pytest.mark.parametrize("form", FORMS)
def test_against_the_normal_equations_when_those_are_safe(form):
    random = np.random.default_rng(5)
    C, d, A = random.normal(size=(9, 5)), 5 * random.normal(size=9), random.normal(size=(4, 5))
    constraints = (A, np.full(4, 0.3), np.ones(5), 1, -0.5, 0.7, np.zeros(5))
    fit, expected = lsqlin(form(C), d, *constraints), quadprogmat(C.T @ C, -C.T @ d, *constraints)
    assert fit._fields == ("xopt", "resnorm", "residual", "exitflag", "output", "lamda")
    assert_close(fit.xopt, expected.xopt)
    assert_close(fit.resnorm, 2 * expected.fopt + d @ d)
    assert expected.lamda.ineqlin.any()
    for name in expected.lamda:
        assert_close(fit.lamda[name], expected.lamda[name], 1e-7)


def test_failures_are_in_terms_of_x():
    fit = lsqlin(np.ones((3, 2)), [1, 2, 3], [0, 1], -1, lb=0)
    assert fit.exitflag == 5
    assert "the lower bound 0 on variable 2 and the upper limit -1 on row 1 of A" in fit.output.message
    assert fit.output.certificate.lower.shape == fit.xopt.shape == (2,)

    stopped = lsqnonneg(VANDERMONDE, np.arange(60), ["MaxIter", 1])
    assert (stopped.exitflag, stopped.output.constrviolation) == (1, 0)
    assert_close(stopped.residual, np.arange(60) - VANDERMONDE @ stopped.xopt)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"C": []}, "C must have at least one row"),
        ({"C": [[1, np.nan], [0, 1]]}, r"C\(1, 2\) is NaN"),
        ({"d": [1, 2, 3]}, "d must have length 2"),
        ({"d": [1, np.inf]}, r"d\(2\) is inf"),
        ({"x0": [0, np.nan]}, r"x0\(2\) is NaN"),
        ({"lb": 1, "ub": 0}, "lb must not exceed ub"),
    ],
)
def test_errors_name_the_argument(changes, words):
    with pytest.raises(ValueError, match=words):
        lsqlin(**{"C": np.eye(2), "d": [1, 2]} | changes)
