"""How numbers are spelled, and why a token is not one."""

import math
import re
from decimal import Decimal

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
EXACT_INTEGERS = 2**53
# A decimal of fewer characters than this has at most 15 digits, all of which a float64 keeps.
LONG_NUMBER = 17
_SMALLEST_FULL = 1e-307  # a smaller float64 has fewer digits
# The spellings of a missing value, in lower case.
# MySQL, PostgreSQL and Hive write \N, and pandas <NA> and NaT.
MISSING = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", r"\n", "<na>", "nat"]
)
_IN_ANY_LOCALE = re.compile(
    r"[+\u2212-]?(?:[.,]*[0-9][0-9.,]*(?:e[+-]?[0-9]+)?|inf)|true|false", re.IGNORECASE
)


def is_number(cell: str) -> bool:
    """Whether a table's cell looks like a number, with either decimal mark, or is true or false."""
    return len(cell) < 400 and bool(_IN_ANY_LOCALE.fullmatch(cell.strip()))


def survives_float64(token: str) -> bool:
    """Whether the nearest float64 gives back every digit of a NUMBER."""
    value = float(token)
    return (shown := repr(value)) == token or gives_back(token, value, shown)


def gives_back(token: str, value: float, shown: str) -> bool:
    """Whether a float, whose shortest spelling is `shown`, has every digit of a NUMBER."""
    digits = token.lower().partition("e")[0].lstrip("+-0.").replace(".", "")
    if not value or not math.isfinite(value):
        return not digits
    if token.lstrip("+-").isdigit():
        return Decimal(token) == Decimal(value)
    return Decimal(token) in (Decimal(shown), Decimal(f"{value:.{len(digits) - 1}e}"))


def quote(token: str) -> str:
    return ascii(token if len(token) <= 40 else token[:40] + "...")


def number_fault(token: str) -> str:
    """Says why a token was refused as a number, in words that follow "the value"."""
    if not token:
        return "is missing"
    if token.lstrip("+-").lower() in ("nan", "inf", "infinity"):
        return "is NaN" if "nan" in token.lower() else "is infinite"
    if re.fullmatch(NUMBER, token):
        return "overflows float64"
    if re.fullmatch(NUMBER, token.replace(",", ".", 1)):
        return "has a comma: write decimals with a point, and no thousands separators"
    return "is not a number"


def whole_number(token: str) -> int | None:
    """Parses an index or a size, which R and NumPy may write as 1e+05 or 7.000e+00.

    Returns None unless the token is an exact whole number. A token such as 1.23457e+06 is not
    exact: it has been rounded to six digits, and its true value is lost.
    """
    found = re.fullmatch(r"\+?([0-9]+(?:\.[0-9]*)?)(?:[eE][+-]?[0-9]+)?", token)
    if found is None:
        return None
    if found[0].lstrip("+").isdigit():
        return int(token) if len(token) < 400 else None
    number, n_digits = float(token), len(found[1].replace(".", ""))
    exact = number < 1e15 and number.is_integer() and not 6 <= n_digits < len(str(int(number)))
    return int(number) if exact else None


class LongNumber(float):
    """A number that a float64 cannot hold in full. `literal` is its spelling in the file."""

    literal: str


def exact_float(literal: str) -> float:
    value = float(literal)
    is_ordinary = len(literal) < LONG_NUMBER and _SMALLEST_FULL <= abs(value) < EXACT_INTEGERS
    if is_ordinary or (math.isfinite(value) and survives_float64(literal)):
        return value
    number = LongNumber(value)
    number.literal = literal
    return number
