"""The toolbox's options."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

from qpb_engine import Control
from qpb_engine.arguments import ArgumentValueError
from qpb_engine.arguments.errors import number_text
from quadprog_compat._option_values import (
    as_choice,
    as_iteration_limit,
    as_nonnegative,
    as_number,
    by_lower_case,
    known_name,
    option_pairs,
)


class Settings(NamedTuple):
    control: Control
    display: str


@lru_cache(maxsize=64)  # the engine keeps a packed form with each Control, so equal ones are shared
def make_settings(display: str = "off", **controls: Any) -> Settings:
    return Settings(Control(**controls), display)


def _as_tolerance(value: object, name: str) -> float:
    number = as_number(value, name)
    if not 0 < number < 1:
        raise ArgumentValueError(f"{name} must be above 0 and below 1, but it is {number_text(number)}")
    return number


_READERS: dict[str, tuple[str, Callable[[object, str], object]]] = {
    "MaxIter": ("max_iterations", as_iteration_limit),
    "CpuTime": ("cpu_time_limit", as_nonnegative),
    "Display": ("display", partial(as_choice, choices=("off", "final", "iter"))),
    "Tolerance": ("tolerance", _as_tolerance),
}
_WITHOUT_EFFECT = ("GradObj", "Hessian", "GradCon")  # a QP's derivatives are exact
OPTION_NAMES = by_lower_case([*_READERS, *_WITHOUT_EFFECT])

_DEFAULTS: dict[str, Any] = {"max_iterations": 3000, "cpu_time_limit": 600.0}
DEFAULT_SETTINGS = make_settings(**_DEFAULTS)


def read_options(options: object) -> Settings:
    chosen = dict(_DEFAULTS)
    for given, value in option_pairs(options):
        name = known_name(given, OPTION_NAMES)
        if name in _READERS:
            field, read = _READERS[name]
            chosen[field] = read(value, f"{name} in options")
    return make_settings(**chosen)
