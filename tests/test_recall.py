import re

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import random_rows

from sparsejl import Projection, recall

X = random_rows(400, 200)
P = Projection(64, seed=0)


def by_sorting(X, Y, n_neighbors, n_candidates):
    def order(rows):
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return np.argsort(3 * np.eye(len(rows)) - rows @ rows.T, axis=1)

    pairs = zip(order(X)[:, :n_neighbors], order(Y)[:, :n_candidates], strict=True)
    return np.mean([np.isin(true, found).mean() for true, found in pairs])


@pytest.mark.parametrize("layout", [np.array, sp.csr_array, sp.coo_matrix])
@pytest.mark.parametrize("in_blocks", [False, True])
def test_it_matches_a_full_sort(layout, in_blocks, monkeypatch):
    if in_blocks:
        monkeypatch.setattr("sparsejl._recall._VALUES_AT_A_TIME", 1)
        monkeypatch.setattr("sparsejl._recall._QUERIES_AT_A_TIME", 150)
    Y = P.transform(X)
    expected, scales = by_sorting(X, Y, 5, 20), np.logspace(-300, 300, len(X))[:, None]
    assert 0.2 < expected < 0.9
    assert recall(layout(given := X * scales), layout(Y), 5, 20) == pytest.approx(expected)
    assert np.array_equal(given, X * scales)


def test_bits_are_compared_by_their_differences():
    bits = Projection(2048, seed=0).transform(X, dtype="bits")
    expected = by_sorting(X, np.unpackbits(bits, axis=1) - 0.5, 10, 15)
    assert recall(X, bits, 10, 15) == pytest.approx(expected, abs=0.01)  # ties fall either way


def test_embeddings_that_say_nothing_score_by_chance():
    for Y in (np.zeros((400, 8)), np.zeros((400, 8), np.uint8), random_rows(400, 8, 1, seed=1)):
        assert recall(X, Y, 10, 40) == pytest.approx(0.1, abs=0.03)


def test_any_tied_neighbour_counts_but_not_for_a_nearer_one():
    copies = np.repeat(np.eye(8), 50, axis=0)
    assert recall(copies, copies + 1e-3 * random_rows(400, 8, 1), 10, 10) == 1
    # Rows 0 and 1 are each other's nearest, and Y parts them. The others have no nearest.
    rows, Y = np.column_stack([np.ones(6), np.eye(6)]), np.ones((6, 2))
    rows[0, 2] = rows[1, 1] = 1
    rows[2:, 0], rows[2:, 3:] = 1, 0
    Y[:2] = [[1, 0], [0, 1]]
    assert recall(rows, Y, 2, 3) == 2 / 4


def test_rows_that_share_nothing_are_no_neighbours():
    assert np.isnan(recall(np.eye(300), P.transform(np.eye(300))))
    assert np.isnan(recall(np.empty((0, 4)), np.empty((0, 4))))
    assert np.isnan(recall(sp.csr_array((5, 2**40)), np.ones((5, 4))))


@pytest.mark.parametrize("offset", [1e3, 1e5, 1e6, 1e7, 1e9])
def test_a_large_column_does_not_make_noise_look_good(offset):
    rng = np.random.default_rng(0)
    rows = rng.normal(0, 10, (400, 50)) + offset * np.eye(50)[0]
    rows[0, 0] = 0
    found = recall(rows[1:], noise := rng.normal(size=(399, 8)), 10, 40)
    assert np.isnan(found) if offset > 1e6 else not found > 0.15
    assert not recall(rows, np.vstack([np.ones(8), noise]), 10, 40) > 0.5


def test_bad_arguments():
    with pytest.raises(ValueError, match="X has 400 rows, but Y has 3"):
        recall(X, X[:3])
    with pytest.raises(ValueError, match="n_candidates"):
        recall(X, X, 10, 9)
    bits = P.transform(X, dtype="bits")
    for Y in (bits.tolist(), bits * 1.0, bits.view("i1"), bits > 0, sp.csr_array(bits)):
        with pytest.raises(ValueError, match="dense array of uint8"):
            recall(X, Y)
    with pytest.raises(ValueError, match=r"np\.stack"):
        recall(X, np.fromiter(bits, object))
    with pytest.raises(ValueError, match="Y holds NaN"):
        recall(X, X * np.nan)


def test_check_prints_it(command):
    np.save("x.npy", X)
    printed = command("check x.npy -k 64 --seed 0")
    found = map(float, re.search(r"(\S+) as floats; (\S+) as bits", printed).groups())
    expected = recall(X, P.transform(X)), recall(X, P.transform(X, dtype="bits"))
    assert tuple(found) == pytest.approx(expected, abs=0.01) and "flatter" not in printed
    assert "can flatter recall, or understate it: 400 rows" in command(
        "check x.npy -k 64 --sample 200"
    )
    assert "bits need a k" in command("check x.npy -k 100")
    assert "not measured" in command("check x.npy -k 64 --sample 50")
