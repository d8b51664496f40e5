"""What `quadprog` accepts, and how it refuses the rest."""

import copy
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from known_problems import SMALL_CONVEX_X, assert_close, help_example, inf, six_variables, small_convex

from quadprog_compat import quadprog

FORMATS = ("csr", "csc", "coo", "bsr", "dia", "lil", "dok")
VECTORS = ("f", "lb", "ub", "conLB", "conUB")


def solves(**changes):
    solution = quadprog(**small_convex(**changes))
    assert solution.exitflag == 0
    assert_close(solution.xopt, SMALL_CONVEX_X)


def refuses(words, **changes):
    with pytest.raises((ValueError, TypeError), match=words):
        quadprog(**small_convex(**changes))


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape)


DENSE_FORMS = {
    "lists": np.ndarray.tolist,
    "int8": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "long double": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "fractions": np.vectorize(Fraction, otypes=[object]),
    "decimals": np.vectorize(Decimal, otypes=[object]),
    "Fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "np.matrix": lambda a: np.atleast_2d(a).view(np.matrix),
    "masked": np.ma.array,
    "data frame": pd.DataFrame,
    "nullable frame": lambda a: pd.DataFrame(a).astype("Int64"),
}


@pytest.mark.parametrize("count", [float, np.uint8, lambda n: [n], lambda n: np.array([[float(n)]])])
def test_counts(count):
    solves(nbVar=count(3), nbCon=count(2))


@pytest.mark.parametrize("name", ["nbVar", "nbCon"])
@pytest.mark.parametrize("value", [2.5, -1, np.nan, inf, "2", None, [2, 2], True, 2j, 4, 10**30])
def test_bad_counts(name, value):
    refuses(name, **{name: value})


def test_no_variables():
    refuses("nbVar must be a whole number from 1", nbVar=0)


@pytest.mark.parametrize("form", DENSE_FORMS)
def test_dense_forms(form):
    solves(**{name: DENSE_FORMS[form](small_convex()[name]) for name in ("H", "A", *VECTORS)})


@pytest.mark.parametrize("kind", [sp.coo_array, sp.coo_matrix])
@pytest.mark.parametrize("form", FORMATS)
def test_sparse_formats(kind, form):
    solves(**{name: kind(np.atleast_2d(small_convex()[name])).asformat(form) for name in ("H", "A", "f")})


def test_sparse_repeats_disorder_and_wide_indices():
    A = sp.csr_array(([1, 1, 0.5, 0.5, 2], [2, 0, 1, 1, 1], [0, 4, 5]), shape=(2, 3))
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    solves(A=A, H=sp.bsr_array(small_convex()["H"], blocksize=(3, 1)))
    assert A.indices.tolist() == [2, 0, 1, 1, 1]


@pytest.mark.parametrize("form", FORMATS)
def test_a_sparse_matrix_too_large_to_densify_reaches_the_engine(form):
    n = 200_000
    H = sp.dia_array((np.r_[np.ones(3), np.zeros(n - 3)], 0), shape=(n, n)).asformat(form)
    with pytest.raises(ValueError, match=r"f\(1\) is NaN"):
        quadprog(n, 0, H, np.full(n, np.nan), 0, 1, None, None, None)


@pytest.mark.parametrize(
    ("form", "field", "value"),
    [
        ("csr", "indices", np.array([0, 1, 3, 1], np.int32)),
        ("csr", "indices", np.array([0, -1, 2, 1], np.int32)),
        ("csr", "indices", np.array([0, 1, 2**32 + 2, 1])),
        ("csr", "indices", np.array([0, 1], np.int32)),
        ("csr", "indices", np.array([0, 1, 1.5, 1])),
        ("csr", "indptr", np.array([0, 9, 4], np.int32)),
        ("csr", "indptr", np.array([1, 3, 4], np.int32)),
        ("csr", "indptr", np.array([0, 3, 400], np.int32)),
        ("csr", "indptr", np.array([0, 4], np.int32)),
        ("csr", "data", np.ones(2)),
        ("csc", "indices", np.array([0, 0, 2, 0], np.int32)),
        ("coo", "row", np.array([0, 0, 0, 10**6])),
        ("coo", "col", np.array([0, 1])),
        ("bsr", "indices", np.array([0, 1, 2, 10**6])),
        ("dia", "offsets", np.array([0])),
        ("lil", "rows", np.array([[0, 1, 10**6], [1]], object)),
        ("lil", "data", np.array([[1.0], [1.0, 2.0]], object)),
    ],
)
def test_malformed_sparse_matrices(form, field, value):
    A = sp.csr_array(small_convex()["A"]).asformat(form)
    setattr(A, field, value)
    refuses("A is a malformed sparse matrix", A=A)


@pytest.mark.parametrize("row", [[1, 1, 1], sp.coo_array(np.ones(3))])
def test_a_vector_is_one_row(row):
    solves(nbCon=1, A=row, conLB=None, conUB=3)


@pytest.mark.parametrize("empty", [None, [], [[]], np.empty((0, 2)), sp.csr_array((0, 0))])
def test_empty_arguments(empty):
    assert_close(quadprog(2, 0, empty, [1, -1], -1, 2, empty, empty, empty, empty).xopt, [-1, 2])
    assert_close(quadprog(2, 1, np.eye(2), empty, empty, empty, [1, 1], 2, empty).xopt, [1, 1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"H": np.eye(2)}, "H must be a 3x3 matrix, but it is a 2x2 matrix"),
        ({"H": sp.csc_array((2, 2))}, "H must be a 3x3 matrix"),
        ({"H": np.ones((3, 3, 1))}, "H must be a 3x3 matrix"),
        ({"H": [[1, 2, 3], [1]]}, "H must be a rectangular"),
        ({"A": np.ones((3, 2))}, "A must be a matrix with 3 columns, but it is a 3x2"),
        ({"A": None}, "A must have 2 rows, but it has 0"),
        ({"f": [1, 2]}, "f must have length 3, but it has length 2"),
        ({"f": 1}, "f must have length 3"),
        ({"f": np.ones((3, 3))}, "f must be a vector"),
        ({"f": [1, None, 2]}, r"f\(2\) is None"),
        ({"f": {1, 2, 3}}, "f must hold real numbers"),
        ({"f": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "f .* masked"),
        ({"lb": [0, 0]}, "lb must have length 3"),
        ({"conUB": [1, 2, 3]}, "conUB must have length 2"),
    ],
)
def test_wrong_shapes_and_kinds(changes, words):
    refuses(words, **changes)


@pytest.mark.parametrize("form", [np.array, sp.csc_array])
def test_symmetry(form):
    H = small_convex()["H"]
    H[0, 2] += 2e-10
    solves(H=form(H))
    H[0, 2] = 1 + 1e-9
    with pytest.raises(
        ValueError, match=r"H\(1, 3\) = 1.000000001 .* H\(3, 1\) = 1 .*\(H \+ H.T\) / 2"
    ) as error:
        quadprog(**small_convex(H=form(H)))
    assert "triangular" not in str(error.value)
    refuses("triangular", H=form(np.triu(H)))
    refuses("triangular", H=form(np.tril(H)))


@pytest.mark.parametrize("shape", [(-1, 1), (1, -1)])
def test_rows_and_columns_as_vectors(shape):
    solves(**{name: small_convex()[name].reshape(shape) for name in VECTORS}, x0=np.ones(3).reshape(shape))


def test_scalar_bounds():
    solves(lb=0, ub=np.array([[9]]), conLB=-5.0, conUB=3)


def test_bounds_of_1e19_are_absent():
    assert quadprog(1, 0, 0, -1, 0, 1e19, [], [], []).exitflag == 8
    assert quadprog(1, 1, 0, 1, [], 10**400, 1, -1e19, []).exitflag == 8


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lb": [0, 10, 0]}, r"lb\(2\) is 10 and ub\(2\) is 9"),
        ({"lb": [0, 10, 0], "conLB": 8}, r"lb\(2\) is 10"),
        ({"lb": inf, "ub": inf}, r"lb is a lower bound and cannot be \+inf"),
        ({"conLB": [0, 1e19]}, r"conLB\(2\) is 1e\+19"),
        ({"ub": -inf, "lb": -inf}, "ub is an upper bound and cannot be -inf"),
        ({"conUB": -1e20}, "conUB is an upper bound"),
    ],
)
def test_impossible_bounds(changes, words):
    refuses(words, **changes)


def test_x0_may_be_infeasible():
    solves(x0=[-50, 1e4, 7])


def test_x0_of_the_wrong_length_is_ignored_with_a_warning():
    with pytest.warns(UserWarning, match="x0 is ignored") as caught:
        solves(x0=[1, 2])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", ["H", "A", *VECTORS, "x0"])
def test_nan_complex_and_text(name):
    value = small_convex(x0=np.ones(3))[name]
    refuses(f"^{name} must hold real numbers, but it holds complex", **{name: value + 0j})
    refuses(f"^{name} must hold real numbers, but it holds text", **{name: value.astype(str)})
    value.flat[1] = np.nan
    refuses(rf"^{name} .* {name}\((1, )?2\) is NaN", **{name: value})


@pytest.mark.parametrize("form", [np.array, sp.csc_array])
@pytest.mark.parametrize("name", ["H", "A", "f", "x0"])
def test_infinite_data(name, form):
    value = np.atleast_2d(small_convex(x0=np.ones(3))[name])
    value[0, 1] = -inf
    refuses(rf"{name}\((1, )?2\) is -inf", **{name: form(value)})


def test_arguments_are_not_changed():
    given = small_convex(x0=np.full(3, -2.0), ub=np.full(3, 1e20), options=["maxiter", [50]])
    given["H"][0, 1] += 1e-11
    before = copy.deepcopy(given)
    quadprog(**given)
    np.testing.assert_equal(given, before)


@pytest.mark.parametrize(
    "options",
    [
        ["MaxIter", 1],
        ("cputime", 9.5, "MAXITER", [1.0]),
        {"maxIter": np.array([[1]]), "CpuTime": inf},
        ["GradObj", len, "Hessian", "off", "GradCon", None, "MaxIter", 1],
    ],
)
def test_option_forms(options):
    solution = quadprog(**six_variables(options=options))
    assert (solution.exitflag, solution.output.iterations) == (1, 1)


@pytest.mark.parametrize("options", [[], {}, np.empty((0, 0)), ["MaxIter", 1e10]])
def test_options_that_change_nothing(options):
    solves(options=options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["MaxIter"], "options .* odd"),
        ("MaxIter", "options must be a list"),
        ([300, "MaxIter"], "options must have text for names"),
        (["MaxItr", 3], "did you mean 'MaxIter'"),
        ({"cpu_time": 3}, "did you mean 'CpuTime'"),
        *((["MaxIter", bad], "MaxIter") for bad in (-1, 1.5, "3", [1, 2], np.nan, None, True)),
        *((["CpuTime", bad], "CpuTime") for bad in (-1, np.nan, 1j)),
        *((["Tolerance", bad], "Tolerance") for bad in (0, inf)),
        (["Display", "loud"], "Display .* 'iter'"),
    ],
)
def test_bad_options(options, words):
    refuses(words, options=options)


def test_display(capsys):
    output = quadprog(**help_example(options=["Display", "Final"])).output
    final = capsys.readouterr().out.splitlines()
    assert final[0] == output.message and "-112" in final[1]
    quadprog(**help_example(options=["Display", "iter"]))
    header, *table = capsys.readouterr().out.splitlines()
    assert "objective" in header and table[-2:] == final
    assert int(table[-3].split()[0]) == output.iterations


def test_a_tolerance_beyond_rounding_is_not_claimed():
    solution = quadprog(**six_variables(options=["Tolerance", 1e-30]))
    assert solution.exitflag == 4
    assert "acceptable" in solution.output.message
