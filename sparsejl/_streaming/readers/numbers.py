"""Saying why a token is not a number."""

import re

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def quote(token: str) -> str:
    return ascii(token if len(token) <= 40 else token[:40] + "...")


def number_fault(token: str) -> str:
    if not token:
        return "is missing"
    if token.lstrip("+-").lower() in ("nan", "inf", "infinity"):
        return "is NaN" if "nan" in token.lower() else "is infinite"
    if re.fullmatch(NUMBER, token):
        return "overflows float64"
    if re.fullmatch(NUMBER, token.replace(",", ".", 1)):
        return "has a comma: write decimals with a point, and no thousands separators"
    return "is not a number"
