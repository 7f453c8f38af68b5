"""Checks of arguments. Each returns a plain Python value, to be used in place of the given one."""

import os
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np

_Choice = TypeVar("_Choice", bound=str)


def as_python(value: Any) -> Any:
    """Unwraps a NumPy scalar or a 0-d array, and returns anything else as it is."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value


def check_flag(name: str, value: object) -> bool:
    """Takes None and numbers by their truth, but no string, since "false" would be true."""
    if not isinstance(as_python(value), Real | None):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def as_list(name: str, value: Any) -> list[Any]:
    """Lists one name or path, or an iterable of them, which is read only once."""
    if isinstance(value, set | frozenset) and len(value) > 1:
        raise TypeError(f"{name} is a set, whose order changes from run to run: give a sorted list")
    is_one = isinstance(value, str | bytes | os.PathLike) or not np.iterable(value)
    return [as_python(item) for item in ([value] if is_one else value)]


def check_int(name: str, value: object, low: int, high: int | None = None) -> int:
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise TypeError(f"{name} must be an integer, got {value!r}")
        value = int(value)
    if value < low or (high is not None and value > high):
        wanted = f"at least {low}" if high is None else f"between {low} and {high}"
        got = value if value.bit_length() < 128 else f"a number of {value.bit_length()} bits"
        raise ValueError(f"{name} must be {wanted}, got {got}")
    return value


def check_real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    return float(value)


def check_fraction(name: str, value: object, *, allow_one: bool = False) -> float:
    number = check_real(name, value)
    if not (0 < number < 1 or (allow_one and number == 1)):
        top = "at most" if allow_one else "below"
        raise ValueError(f"{name} must be above 0 and {top} 1, got {value!r}")
    return number


def check_choice(name: str, value: object, choices: Collection[_Choice]) -> _Choice:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return cast(_Choice, str.__str__(value))  # str() would give an Enum's name
