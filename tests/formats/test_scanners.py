"""The compiled code that checks UTF-8, counts lines and finds bytes."""

import itertools

import numpy as np

from sparsejl._native.parse import line_ends
from sparsejl._native.parse.utf8 import is_utf8


def test_a_byte_is_found_however_often_it_stands():
    rng = np.random.default_rng(0)
    for size in (0, 1, 1023, 1024, 1025, 4096, 5120, 20_000):
        for n_values in (1, 2, 256):
            text = rng.integers(n_values, size=size, dtype=np.uint8)
            assert np.array_equal(line_ends.offsets_of(text, 0), np.flatnonzero(text == 0))


def test_lines_are_counted_as_python_splits_them():
    rng = np.random.default_rng(0)
    texts = [bytes(rng.choice(np.frombuffer(b"a\r\n", np.uint8), size)) for size in range(700)]
    for text in [*texts, b"\n" * 1000, b"\r" * 1000, bytearray(b"a" + b"\r\n" * 1000)]:
        assert line_ends.count_lines(text) == len((text + b"a").splitlines()) - 1


def test_utf8_is_judged_as_python_judges_it():
    edges = b"a\x80\x8f\x90\x9f\xa0\xbf\xc1\xc2\xdf\xe0\xed\xef\xf0\xf4\xf5"
    rng = np.random.default_rng(0)
    for four in map(bytes, itertools.product(edges, repeat=4)):
        start = b"a" * [0, 252, 253, 254, 255, 508, 510][rng.integers(7)]
        text = start + four + b"a" * 300 * int(rng.integers(2))
        assert is_utf8(text) == (four.decode(errors="ignore").encode() == four), text
    assert is_utf8(b"")
