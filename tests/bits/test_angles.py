"""The share of bits that differ estimates the angle as SimHash by a Gaussian matrix does."""

import itertools

import pytest
import scipy.sparse as sp
from angles import SHORT_PAIRS, on_a_corpus, on_short_rows

PAIRS = list(itertools.chain(*SHORT_PAIRS.values()))


@pytest.mark.parametrize("pair", PAIRS, ids=str)
@pytest.mark.parametrize("k", [256, 4096])
def test_short_rows(pair, k):
    bias, variance = on_short_rows(k, None, pair, 8000)
    assert abs(bias) < 0.03 / k**0.5  # SimHash's own error is about 0.5 / sqrt(k)
    assert variance < 1.1


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_short_rows_with_one_entry_a_column(pair):
    """Two features then share their column once in k, which alone gives SimHash's variance."""
    bias, variance = on_short_rows(1024, 1, pair, 40_000)
    assert abs(bias) < 0.003
    assert variance < 3.3


@pytest.mark.parametrize("name", ["news20", "sms_spam", "kos"])
@pytest.mark.parametrize("s", [None, 1])
def test_real_corpora(shared, name, s):
    bias, variance = on_a_corpus(
        1024, s, sp.load_npz(shared / "corpora" / f"{name}.npz").tocsr(), 20
    )
    assert abs(bias) < 0.003
    assert variance < 1.15
