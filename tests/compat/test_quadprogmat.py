import numpy as np
import pytest
import scipy.sparse as sp
from known_problems import (
    SIX_VARIABLES_MULTIPLIERS,
    SIX_VARIABLES_X,
    assert_close,
    inf,
    six_variables_one_sided,
)

from quadprog_compat import quadprogmat


@pytest.mark.parametrize(
    ("A_form", "Aeq_form"),
    [(np.array, np.asfortranarray), (sp.csc_array, np.array), (sp.coo_array, sp.csr_array)],
)
def test_six_variables(A_form, Aeq_form):
    given = six_variables_one_sided()
    xopt, _, exitflag, _, lamda = quadprogmat(
        **given | {"A": A_form(given["A"]), "Aeq": Aeq_form(given["Aeq"])}
    )
    assert exitflag == 0
    assert_close(xopt, SIX_VARIABLES_X, 1e-7)
    assert_close(lamda.constraint, SIX_VARIABLES_MULTIPLIERS, 1e-7)
    assert_close(lamda.eqlin, SIX_VARIABLES_MULTIPLIERS[:3], 1e-7)
    assert_close(lamda.ineqlin, SIX_VARIABLES_MULTIPLIERS[3:], 1e-7)


def test_everything_after_f_is_optional():
    assert_close(quadprogmat(np.eye(2), [1, -2]).xopt, [-1, 2])
    assert_close(quadprogmat([], [-1, -2], np.eye(2), 3).xopt, [3, 3])
    assert_close(quadprogmat(None, None, Aeq=np.eye(2), beq=[1, 2]).xopt, [1, 2])
    assert_close(quadprogmat(np.eye(2), [-5, -5], np.eye(2), [inf, 1]).xopt, [5, 1])


def test_a_conflict_names_rows_by_their_matrix():
    output = quadprogmat(np.eye(2), None, [[0, 1], [1, 0]], [9, 1], [1, 0], 2).output
    assert "the value 2 required of row 1 of Aeq and the upper limit 1 on row 2 of A" in output.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"H": np.ones((6, 5))}, "H must be square"),
        ({"f": [1, 2]}, "f must have length 6"),
        ({"b": None}, "b must have length 2"),
        ({"A": None}, "b must have length 0"),
        ({"beq": [1, 2]}, "beq must have length 3"),
        ({"Aeq": np.ones((3, 5))}, "Aeq must be a matrix with 6 columns"),
        ({"A": [[0] * 6, [np.nan] * 6]}, r"A\(2, 1\) is NaN"),
        ({"Aeq": np.full((3, 6), inf)}, r"Aeq\(1, 1\) is inf"),
        ({"b": [0, -inf]}, r"b\(2\) is -inf"),
        ({"beq": [0, 0, 1e20]}, r"beq\(3\) is 1e\+20"),
        ({"lb": 2}, r"lb\(3\) is 2 and ub\(3\) is 1.5"),
        ({"H": np.triu(np.ones((6, 6)))}, "triangular"),
        (dict.fromkeys(["H", "f", "A", "Aeq", "lb", "ub"]), "number of variables"),
    ],
)
def test_errors_name_the_argument(changes, words):
    with pytest.raises(ValueError, match=words):
        quadprogmat(**six_variables_one_sided(**changes))
