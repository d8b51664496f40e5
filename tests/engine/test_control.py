import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest

from qpb_engine import ArgumentTypeError, ArgumentValueError, Control


@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(Control)])
@pytest.mark.parametrize("value", ["1", -1, math.nan, [1, 2], 1j])
def test_every_field_refuses_nonsense_by_name(field, value):
    with pytest.raises((ArgumentTypeError, ArgumentValueError), match=f"^{field} must be"):
        Control(**{field: value})


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("max_iterations", 2.5),
        ("max_iterations", True),
        ("max_iterations", None),
        ("max_cg_iterations", 0),
        ("tolerance", 0),
        ("tolerance", math.inf),
        ("barrier_reduction", 1),
        ("initial_radius", 0),
        ("polish", None),
    ],
)
def test_values_just_outside_a_range_are_refused(field, value):
    with pytest.raises((ArgumentTypeError, ArgumentValueError), match=f"^{field} must be"):
        Control(**{field: value})


@pytest.mark.parametrize(
    ("settings", "meant"),
    [
        ({"max_iter": 5}, "max_iterations"),
        ({"tol": 1e-6}, "tolerance"),
        ({"factorisation": "schur"}, "factorization"),
        ({"method": "trust_region"}, "trust-region"),
        ({"start": "analytic-centre"}, "analytic-center"),
        ({"extrapolation": "Puiseux"}, "puiseux"),
    ],
)
def test_a_slip_gets_the_nearest_name(settings, meant):
    with pytest.raises((ArgumentTypeError, ArgumentValueError), match=f"did you mean '{meant}'"):
        Control(**settings)


def test_values_become_plain_python_numbers():
    control = Control(
        max_iterations=np.float32(7), tolerance=np.array([0.5]), cpu_time_limit=0, polish=np.False_
    )
    stored = (control.max_iterations, control.tolerance, control.cpu_time_limit, control.polish)
    assert stored == (7, 0.5, 0.0, False)
    assert [type(value) for value in stored] == [int, float, float, bool]


@pytest.mark.parametrize("unlimited", [math.inf, 1e30, 10**400])
def test_an_unlimited_count_fits_the_engines_integers(unlimited):
    assert Control(max_iterations=unlimited).max_iterations == 2**31 - 1


def test_a_control_is_an_immutable_value():
    control = Control(method="trust-region", tolerance=1e-6)
    assert pickle.loads(pickle.dumps(control)) == copy.deepcopy(control) == control != Control()
    assert hash(dataclasses.replace(control)) == hash(control)
    with pytest.raises(dataclasses.FrozenInstanceError):
        control.tolerance = 1.0
    with pytest.raises(ArgumentValueError, match="tolerance"):
        dataclasses.replace(control, tolerance=-1.0)
