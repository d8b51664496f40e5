"""Reading option lists and single values, for both families of calls."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from qpb_engine.arguments import ArgumentTypeError, ArgumentValueError
from qpb_engine.arguments.errors import number_text, shape_text, value_text
from qpb_engine.arguments.reals import as_reals
from qpb_engine.arguments.sparse import LARGEST_DIMENSION


def is_empty(value: object) -> bool:
    """None, or what `[]` becomes on its way from Scilab or MATLAB."""
    if isinstance(value, np.ndarray):
        return not value.size
    return value is None or (isinstance(value, list | tuple) and not value)


def option_pairs(options: object) -> list[tuple[str, object]]:
    """The names and values in a dict or a flat list."""
    if is_empty(options):
        return []
    if isinstance(options, Mapping):
        pairs = list(options.items())
    elif isinstance(options, list | tuple):
        if len(options) % 2:
            raise ArgumentValueError(
                f"options must list names and values in pairs, but its length is odd ({len(options)})"
            )
        pairs = list(zip(options[::2], options[1::2], strict=True))
    else:
        raise ArgumentTypeError(
            f'options must be a list such as ["MaxIter", 300] or a dict, but it is {value_text(options)}'
        )
    for name, _ in pairs:
        if not isinstance(name, str):
            raise ArgumentTypeError(f"options must have text for names, but one is {value_text(name)}")
    return pairs


def known_name(name: str, names: Mapping[str, str], holder: str = "options") -> str:
    """`names` maps each accepted name, in lower case, to its proper spelling."""
    if name.lower() in names:
        return names[name.lower()]
    import difflib

    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.4)
    guess = f"; did you mean {names[nearest[0]]!r}?" if nearest else "."
    raise ArgumentValueError(
        f"{holder} has the unknown name {name!r}{guess} The names are {', '.join(names.values())}."
    )


def by_lower_case(names: Iterable[str]) -> dict[str, str]:
    return {name.lower(): name for name in names}


def as_number(value: object, name: str) -> float:
    """One real number, bare or wrapped."""
    if type(value) is float:
        return value
    if isinstance(value, bool | np.bool_ | str) or value is None:
        raise ArgumentTypeError(f"{name} must be a number, but it is {value_text(value)}")
    array = as_reals(value, name)
    if array.size != 1:
        raise ArgumentValueError(f"{name} must be a single number, but it is {shape_text(array.shape)}")
    return array.item()


def as_count(value: object, name: str, least: int) -> int:
    number = as_number(value, name)
    if not (least <= number <= LARGEST_DIMENSION and number.is_integer()):
        raise ArgumentValueError(
            f"{name} must be a whole number from {least} to 2**31 - 1, but it is {number_text(number)}"
        )
    return int(number)


def as_iteration_limit(value: object, name: str) -> int:
    """Scripts write inf or 1e10 for "no limit"."""
    number = as_number(value, name)
    if not (number >= 0 and (number.is_integer() or math.isinf(number))):
        raise ArgumentValueError(f"{name} must be a whole number, 0 or more, but it is {number_text(number)}")
    return int(min(number, LARGEST_DIMENSION))


def as_nonnegative(value: object, name: str) -> float:
    number = as_number(value, name)
    if not number >= 0:
        raise ArgumentValueError(f"{name} must be 0 or more, but it is {number_text(number)}")
    return number


def as_choice(value: object, name: str, choices: Iterable[str]) -> str:
    """One of the lower-case `choices`, in any letter case, bare or wrapped."""
    text = value.ravel().tolist() if isinstance(value, np.ndarray) else value
    if isinstance(text, list | tuple) and len(text) == 1:
        text = text[0]
    if not (isinstance(text, str) and text.lower() in choices):
        raise ArgumentValueError(
            f"{name} must be one of {', '.join(map(repr, choices))}, but it is {value_text(value)}"
        )
    return text.lower()
