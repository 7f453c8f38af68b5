"""docs/reference/format.md in slow, plain Python. It shares no code with the package."""

import base64
import hashlib
import math
from statistics import NormalDist

import numpy as np

P = 2**61 - 1


def parse(seed_text):
    _, version, construction, k, s, r, payload, checksum = seed_text.split(":")
    assert version == "1"
    assert hashlib.sha256(seed_text[:-16].encode()).hexdigest()[:16] == checksum
    k, s, r = int(k[2:]), int(s[2:]), int(r[2:])
    raw = base64.urlsafe_b64decode(payload + "==")
    numbers = [int.from_bytes(raw[i : i + 8], "little") for i in range(0, len(raw), 8)]
    return construction, k, s, numbers[:r], numbers[r : 2 * r], numbers[2 * r]


def expand(construction, k, s, r, seed):
    message = f"sparsejl:1:{construction}:k={k}:s={s}:r={r}:seed={seed}"
    raw = hashlib.shake_256(message.encode()).digest(8 * (2 * r + 9))
    numbers = [int.from_bytes(raw[i : i + 8], "little") % 2**61 for i in range(0, len(raw), 8)]
    return [number for number in numbers if number != P][: 2 * r + 1]


def words(polynomial, fold, j, count):
    keys = [((j % 2**32) * count + w + fold * (j // 2**32)) % P for w in range(count)]
    return [sum(c * pow(key, i, P) for i, c in enumerate(polynomial)) % P for key in keys]


def column(seed_text, j):
    """The (row, value) entries of column j."""
    construction, k, s, row, sign, fold = parse(seed_text)
    if construction == "gaussian":
        uniforms = [(word // 2**9 + 0.5) / 2**52 for word in words(row, fold, j, k)]
        return [(q, NormalDist().inv_cdf(u) / math.sqrt(k)) for q, u in enumerate(uniforms)]

    if construction == "dks":
        radices = [k] * s
    elif construction == "uniform":
        radices = [k - s + q + 1 for q in range(s)]
    else:
        radices = [(q + 1) * k // s - q * k // s for q in range(s)]
    largest = max(radices)
    m = max(m for m in range(1, s + 1) if largest**m <= 2**40)
    digits = []
    for u in words(row, fold, j, math.ceil(s / m)):
        for radix in radices[len(digits) : len(digits) + m]:
            digit, u = divmod(u * radix, 2**61)
            digits.append(digit)

    if construction == "sign_consistent":
        bits = [words(sign, fold, j, 1)[0] & 1] * s
    else:
        sign_words = words(sign, fold, j, math.ceil(s / 60))
        bits = [sign_words[q // 60] >> (q % 60) & 1 for q in range(s)]

    rows = []
    for q, digit in enumerate(digits):
        if construction == "uniform":
            rows.append(k - s + q if digit in rows else digit)
        else:
            rows.append(digit if construction == "dks" else q * k // s + digit)
    return [(at, (1 - 2 * bit) / math.sqrt(s)) for at, bit in zip(rows, bits, strict=True)]


def matrix(projection, features):
    result = np.zeros((projection.n_components, len(features)))
    seed_text = projection.to_seed()
    for place, j in enumerate(features):
        for row, value in column(seed_text, int(j)):
            result[row, place] += value
    return result


def diagonal(k):
    signs = []
    for number in range(k // 64):
        word = (number + 1) * 0x9E3779B97F4A7C15 % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        word ^= word >> 31
        m = [word >> place & 1 for place in range(64)]
        signs += [(-1) ** (m[place] + m[place - 1]) for place in range(64)]
    return [-signs[0], *signs[1:]]


def hadamard(values):
    if len(values) == 1:
        return values
    low, high = hadamard(values[: len(values) // 2]), hadamard(values[len(values) // 2 :])
    return [a + sign * b for sign in (1, -1) for a, b in zip(low, high, strict=True)]


def rotated(y):
    """H D H y, which is exact if y holds integers."""
    return hadamard([d * value for d, value in zip(diagonal(len(y)), hadamard(y), strict=True)])


def bits(y):
    z = rotated(y)
    return bytes(sum((z[i + b] > 0) << 7 - b for b in range(8)) for i in range(0, len(z), 8))
