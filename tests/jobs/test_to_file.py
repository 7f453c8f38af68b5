import bz2
import gzip
import lzma
import os
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_same_bits, dense, random_rows, symlink_or_skip
from numpy.testing import assert_allclose

from sparsejl import Projection, embed_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

P = Projection(16, seed=0)
X = np.array([[0, 1.5, 0, -2], [0, 0, 0, 0], [0, 0, 300, 0]])
BANNER = "%%MatrixMarket matrix "
TEXTS = {
    "svmlight": "# café\n+1 3:-2 1:1 1:0.5\n-1\n\n1,2 qid:4 2:3e2\n",
    "coordinate": BANNER + "coordinate real general\n% café\n3 4 3\n1 2 +1.5\n3 3 3e+2\n\n1 4 -2\n",
    "array": BANNER + "array real general\n3 4\n" + "".join(f"{x}\n" for x in X.T.ravel()),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \t\n  "])
def test_text_however_it_was_saved(embedded, tiny_chunks, text, encoding, newline):
    for ending in (text, text.rstrip()):
        saved = ending.replace("\n", newline).encode(encoding)
        for compress in (bytes, gzip.compress, bz2.compress, lambda b: lzma.compress(b, preset=0)):
            assert_allclose(embedded(compress(saved)), P.transform(X), atol=1e-12)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_many_chunks_keep_their_order_and_line_numbers(embedded, tiny_chunks, newline, n_jobs):
    values = random_rows(200, 30)
    lines = [" ".join(["1", *(f"{j}:{x}" for j, x in enumerate(row) if x)]) for row in values]
    assert_same_bits(embedded(newline.join(lines), n_jobs=n_jobs), P.transform(values))
    with pytest.raises(ValueError, match="in, line 151:"):
        embedded(newline.join([*lines[:150], "1 x", *lines, "1 y"]), n_jobs=n_jobs)


def test_indices_are_columns_as_written(embedded):
    assert_same_bits(embedded("1 1:1")[0], P.transform([0, 1]))
    assert_same_bits(embedded("1 1:1", one_based=True)[0], P.transform([1]))
    assert_same_bits(embedded(f"1 {2**64 - 1}:1")[0], P.transform([1], first_feature=2**64 - 1))


def test_formats_mix_in_order(tmp_path, tiny_chunks):
    values = random_rows(9, 20)
    np.save(tmp_path / "a.npy", np.asfortranarray(values.astype(">f8")))
    np.save(tmp_path / "b.npy", values[0])
    paths = [tmp_path / "a.npy", tmp_path / "b.npy"]
    for format in ("csr", "csc", "coo", "bsr", "dia"):
        paths.append(tmp_path / f"{format}.npz")
        sp.save_npz(paths[-1], sp.coo_array(values).asformat(format))
    assert embed_files(P, paths, tmp_path / "out.npy") == 55
    expected = P.transform(np.vstack([values, values[:1], *[values] * 5]), dtype=np.float32)
    assert_same_bits(np.load(tmp_path / "out.npy"), expected)


@pytest.mark.parametrize(
    "text, values",
    [
        ("coordinate pattern symmetric\n2 2 2\n2 1\n2 2", [[0, 1], [1, 1]]),
        ("coordinate integer skew-symmetric\n2 2 1\n2 1 " + "9" * 20, [[0, -1e20], [1e20, 0]]),
        ("array integer symmetric\n2 2\n1\n2\n% stray\n3", [[1, 2], [2, 3]]),
        ("array real skew-symmetric\n2 2\n4", [[0, -4], [4, 0]]),
        ("coordinate real general\n2 2 0", [[0, 0], [0, 0]]),
        ("array real general\n0 2", np.zeros((0, 2))),
    ],
)
def test_kinds_of_matrix_market(embedded, text, values):
    assert_allclose(embedded(BANNER + text), P.transform(values))


@pytest.mark.parametrize(
    "content, words",
    [
        ("1 1:1\n1 2:0,5", "line 2: the value in '2:0,5' has a comma"),
        ("1 1:nan", "line 1: .* is NaN"),
        ("1 1:-inf", "line 1: .* is infinite"),
        ("1 1:1e999", "overflows float64"),
        ("1 1:1\n1 2:", "line 2: .* is missing"),
        ("1 -1:1", "line 1: .* is negative"),
        (f"1 {2**64}:1", r"above 2\*\*64 - 1"),
        ("1 1:1 2.5:1", "not an exact integer"),
        ("1 1:1\n1 2:\1", "line 2: .* not a number"),
        ("1 1:1 2", "expected index:value"),
        ("1 1:1 qid:2", "before the features"),
        ("label words\n1 1:1", "line 1: the label 'label'"),
        (gzip.compress(b"1 1:1\n" * 10, mtime=0)[:-6], "the gzip stream is cut off"),
        (gzip.compress(b"1 1:1\n" * 10, mtime=0)[:15], "the gzip stream is cut off"),
        (gzip.compress(b"1 1:1\n")[:-8] + bytes(8), "gzip stream is damaged"),
        (bz2.compress(b"1 1:1\n")[:-3], "bzip2 stream is cut off"),
        (lzma.compress(b"1 1:1\n")[:-3], "xz stream is cut off"),
        ("some words\nand some more\n", "not recognised; the formats read are svmlight"),
        ("", "empty"),
        (pickle.dumps(X), "a binary file"),
        (gzip.compress(b"\x93NUMPY"), "unpack"),
        (b"\x93NUMPY\x01", "truncated"),
        (b"PK\x03\x04", "truncated"),
        (BANNER + "coordinate complex general\n1 1 1\n1 1 1 1", "complex"),
        (BANNER + "coordinate real general\n2 2 2\n1 1 1", "truncated: it declares 2"),
        (BANNER + "coordinate real general\n2 2 2\n1 1 1\n2 ", "line 4: the file is truncated"),
        (BANNER + "array real symmetric\n2 2\n1\n2", "truncated: it declares 3"),
        (BANNER + "array real general\n99999 99999\n1", "truncated"),
        (BANNER + "array real general\n", "truncated"),
        (BANNER + "array real general\n1 1\n1\n2", "too long"),
        (BANNER + "array real general\n1 1\n1,5", "line 3: .* has a comma"),
        (BANNER + "array real general\n1 1\n1D2", "line 3: .* not a number"),
        (BANNER + "array real general\n1 1\nNaN", "line 3: .* is NaN"),
        (BANNER + "array real general\n1 1\n1e999", "line 3: .* overflows"),
        (BANNER + "array integer general\n1 1\n1.5", "line 3: .* not an integer"),
        (BANNER + "array real symmetric\n1 2\n1", "square"),
        (BANNER + "coordinate real general\n%\n\n2 2 1\n3 1 1", "line 5: Row index out of bounds"),
        (BANNER + "coordinate real general\n2 2 1\n-1 1 1", "line 3: .* negative"),
        (BANNER + "coordinate real general\n2 2 1\n1 1 1 1", "line 3: expected 3 numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_bad_files_are_named_and_keep_the_earlier_output(embedded, tmp_path, content, words):
    (tmp_path / "out").write_text("earlier")
    with pytest.raises(ValueError, match=words) as error:
        embedded(content, force=True)
    assert str(error.value).startswith(str(tmp_path / "in"))
    assert (tmp_path / "out").read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["in", "out"]


def test_faults_that_depend_on_options(embedded):
    with pytest.raises(ValueError, match=r"line 2: .* not one-based"):
        embedded("1 1:1\n1 0:1", one_based=True)
    with pytest.raises(ValueError, match=r"line 3: .* overflows float32"):
        embedded("1 1:1\n#\n1 1:1e300", dtype=np.float32)
    with pytest.raises(ValueError, match=r"not a \.npy"):
        embedded("1 1:1", format="npy")
    assert embedded("1\n2\n", format="svmlight").tolist() == [[0] * 16] * 2
    assert embedded("", format="svmlight").shape == (0, 16)


def test_bad_binary_files(tmp_path, tiny_chunks):
    np.save(tmp_path / "objects.npy", np.array([{}]))
    np.save(tmp_path / "nan.npy", np.where(np.arange(40)[:, None] == 33, np.nan, 1))
    np.savez(tmp_path / "dense.npz", X=X)
    np.savez(
        tmp_path / "corrupt.npz", format="csr", shape=(1, 2), data=[1], indices=[7], indptr=[0, 1]
    )
    for name, words in [
        ("objects.npy", "nothing is ever unpickled"),
        ("nan.npy", "NaN, first in row 33"),
        ("dense.npz", "holds dense arrays"),
        ("corrupt.npz", "corrupt"),
    ]:
        with pytest.raises(ValueError, match=f"{name}.*{words}"):
            embed_files(P, tmp_path / name, tmp_path / "out")


def test_labels(embedded, tmp_path):
    embedded("+1 1:1\n2:1\n3,4\n", labels=tmp_path / "y.txt")
    assert (tmp_path / "y.txt").read_text() == "+1\n\n3,4\n"
    embedded("+1 1:1\n-2.5\n", labels=tmp_path / "y.npy")
    with pytest.raises(ValueError, match=r"line 2: .* several"):
        embedded("1 1:1\n3,4\n", labels=tmp_path / "y.npy")
    with pytest.raises(ValueError, match="only svmlight files hold labels"):
        embedded(TEXTS["array"], labels=tmp_path / "y.npy")
    assert np.load(tmp_path / "y.npy").tolist() == [1, -2.5]


@pytest.mark.parametrize("name", ["in", "soft", "hard"])
def test_an_input_is_never_overwritten(tmp_path, name):
    (tmp_path / "in").write_text("1 1:1")
    if name == "soft":
        symlink_or_skip(tmp_path / name, "in")
    elif name == "hard":
        os.link(tmp_path / "in", tmp_path / name)
    with pytest.raises(ValueError, match="would overwrite the input"):
        embed_files(P, tmp_path / "in", tmp_path / name)
    with pytest.raises(ValueError, match="would overwrite the output"):
        embed_files(P, tmp_path / "in", tmp_path / "out", labels=tmp_path / "out")


def test_public_samples(shared, embedded):
    from scipy.io import mmread

    load_svmlight_file = pytest.importorskip("sklearn.datasets").load_svmlight_file
    for path in (shared / "formats").iterdir():
        if "complex" in path.name:
            continue
        if path.name == "windows_newlines.mtx":
            expected = np.eye(3)
        elif ".mtx" in path.name:
            expected = mmread(path)
        elif "tfranking" in path.name:
            rows = [line.split()[2:] for line in path.read_text().splitlines()]
            expected = np.zeros((len(rows), 200))
            for row, tokens in zip(expected, rows, strict=True):
                for token in tokens:
                    row[int(token.split(":")[0])] += float(token.split(":")[1])
        else:
            expected = load_svmlight_file(str(path), zero_based=True, multilabel=True)[0]
        assert_allclose(embedded(path.read_bytes()), P.transform(dense(expected)), atol=1e-9)
