"""The section "Named features" of docs/reference/format.md in plain Python, and random records."""

import datetime
import math
import re
from collections import defaultdict

import numpy as np
import scipy.sparse as sp

FLAGS = {"True": "true", "TRUE": "true", "False": "false", "FALSE": "false"}


def murmur(data):
    """MurmurHash3 for x86, of 32 bits and with the seed 0, as a signed integer."""

    def rotated(x, n):
        x %= 2**32
        return (x << n | x >> (32 - n)) % 2**32

    h = 0
    for start in range(0, len(data), 4):
        word = data[start : start + 4]
        h ^= rotated(int.from_bytes(word, "little") * 0xCC9E2D51, 15) * 0x1B873593 % 2**32
        if len(word) == 4:
            h = (rotated(h, 13) * 5 + 0xE6546B64) % 2**32
    h ^= len(data)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        h = (h ^ h >> shift) * factor % 2**32
    return h - 2**32 * (h >= 2**31)


def is_nothing(value):
    return value is None or value != value or value == ""


def category(value):
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str) and re.fullmatch(r"-?(0|[1-9][0-9]*)\.0", value):
        return str(int(value[:-2]))
    if isinstance(value, str):
        return FLAGS.get(value, value)
    assert value == int(value)
    return str(int(value))


def categorical_entries(field, value, spell):
    items = value if isinstance(value, list) else [value]
    return [(f"{field}={spell(item)}", 1) for item in items if not is_nothing(item)]


def numeric_entries(field, value):
    if not isinstance(value, dict):
        return [] if is_nothing(value) else [(field, float(value))]
    pairs = (pair for pair in value.items() if not any(map(is_nothing, pair)))
    return [(f"{field}={key}", float(weight)) for key, weight in pairs]


def entries(record, categorical=(), numeric=()):
    if isinstance(record, list):
        return [(str(token), 1) for token in record if not is_nothing(token)]
    found = []
    for field, value in (record or {}).items():
        if field in categorical:
            found += categorical_entries(field, value, category)
        elif field in numeric:
            found += numeric_entries(field, value)
        elif not categorical and not numeric:
            is_category = isinstance(value, str | list)
            found += (
                categorical_entries(field, value, str)
                if is_category
                else numeric_entries(field, value)
            )
    return found


def rows(records, categorical=(), numeric=(), norm=None, n_features=2**31 - 1):
    data, indices, indptr = [], [], [0]
    for record in records:
        weights = defaultdict(list)
        for name, weight in entries(record, categorical, numeric):
            weights[abs(murmur(name.encode())) % n_features].append(weight)
        row = {j: total for j in sorted(weights) if (total := math.fsum(weights[j]))}
        lengths = {None: 1, "l1": sum(map(abs, row.values())), "l2": math.hypot(*row.values())}
        data += [weight / lengths[norm] for weight in row.values()]
        indices += row
        indptr.append(len(indices))
    return sp.csr_array((np.array(data, float), indices, indptr), (len(records), n_features))


def assert_rows(actual, expected, rtol=1e-13):
    assert actual.shape == expected.shape
    np.testing.assert_array_equal(actual.indptr, expected.indptr)
    np.testing.assert_array_equal(actual.indices, expected.indices)
    np.testing.assert_allclose(actual.data, expected.data, rtol=rtol)


def random_word(rng, longest=40):
    """Words of every length round the sizes at which the compiled code takes another route."""
    letters = "abcXYZ019 =.-" if rng.random() < 0.8 else "a\xe9\u0436\u6e21\U0001f600"
    n = rng.integers(1, longest if rng.random() < 0.4 else 10)
    return "w" + "".join(letters[i] for i in rng.integers(len(letters), size=n - 1))


NAMES = {
    "categorical": ["site", "user", "flag", "day", "tags", "n\xe4me", "long" * 15],
    "numeric": ["price", "count", "scores"],
}
NESTED = ("tags", "scores")


def random_table(seed, n_rows):
    """Dicts with the fields NAMES, in which each field has one type, and gaps."""
    rng = np.random.default_rng(seed)
    words = [random_word(rng).strip() for _ in range(40)]

    def word():
        return words[rng.integers(len(words))]

    makers = {
        "site": word,
        "user": lambda: int(rng.integers(-(10 ** rng.integers(10)), 10 ** rng.integers(10))),
        "flag": lambda: bool(rng.integers(2)),
        "day": lambda: datetime.date(2026, 1, 1) + datetime.timedelta(int(rng.integers(-999, 99))),
        "tags": lambda: [word() for _ in range(rng.integers(5))],
        "n\xe4me": word,
        "long" * 15: word,
        "price": lambda: int(rng.integers(-999, 999)) / 8,
        "count": lambda: int(rng.integers(4)),
        "scores": lambda: {word(): int(rng.integers(9)) / 4 for _ in range(1 + rng.integers(3))},
    }
    return [
        {name: make() if rng.random() < 0.85 else None for name, make in makers.items()}
        for _ in range(n_rows)
    ]
