import inspect
import io
import os
import subprocess
import sys

import numpy as np
import pytest
from text_oracle import AWKWARD, assert_same_rows

theirs = pytest.importorskip("sklearn.feature_extraction.text")

from sparsejl.feature_extraction.text import HashingVectorizer  # noqa: E402

TEXTS = ["The cat sat on the mat, the CAT!", "", "Un caf\xe9 tr\xe8s fort " * 9, AWKWARD] * 3


def assert_same_result(make_texts=lambda: TEXTS, **options):
    got, expected = (
        kind(**options).transform(make_texts())
        for kind in (HashingVectorizer, theirs.HashingVectorizer)
    )
    assert (type(got), got.dtype, got.indices.dtype) == (
        type(expected),
        expected.dtype,
        expected.indices.dtype,
    )
    assert_same_rows(got, expected)


def test_the_parameters_are_scikit_learns_and_n_jobs():
    mine = dict(inspect.signature(HashingVectorizer).parameters)
    assert mine.pop("n_jobs").default is None
    original = inspect.signature(theirs.HashingVectorizer).parameters
    assert {n: p.default for n, p in mine.items()} == {n: p.default for n, p in original.items()}


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, np.int32])
@pytest.mark.parametrize("norm", ["l2", "l1", None])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_features": 3},  # signs cancel, and the zeros stay stored
        {"n_features": 3, "binary": True},
        {"alternate_sign": False, "stop_words": "english", "ngram_range": (1, 2)},
        {"analyzer": "char_wb", "ngram_range": (2, 4), "strip_accents": "unicode"},
    ],
    ids=str,
)
def test_the_kernel_gives_the_same_bits(dtype, norm, options):
    assert HashingVectorizer(dtype=dtype, norm=norm, **options)._vectorizer() is not None
    assert_same_result(dtype=dtype, norm=norm, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"token_pattern": r"\w+"},
        {"tokenizer": str.split},
        {"preprocessor": str.upper},
        {"analyzer": str.split},
        {"strip_accents": str.strip},
        {"ngram_range": (0, 1)},
        {"dtype": np.int8},
        {"norm": "max"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_options_take_the_slower_route(options):
    assert HashingVectorizer(**options)._vectorizer() is None
    assert_same_result(**options)


def test_files_encodings_and_odd_documents():
    assert_same_result(lambda: (io.BytesIO(text.encode()) for text in TEXTS), input="file")
    assert_same_result(lambda: [b"caf\xe9 au lait"], encoding="latin-1")
    assert_same_result(lambda: [b"caf\xe9 au lait"], decode_error="replace")
    assert_same_result(lambda: np.array(TEXTS))
    assert_same_result(lambda: ["fine text", "\ud800"], analyzer="char", ngram_range=(2, 2))


def test_an_overridden_method_is_used():
    def subclass(base):
        class Stemming(base):
            def build_tokenizer(self):
                tokenize = super().build_tokenizer()
                return lambda text: [word[:2] for word in tokenize(text)]

        return Stemming().transform(TEXTS)

    assert_same_rows(subclass(HashingVectorizer), subclass(theirs.HashingVectorizer))


@pytest.mark.parametrize("given", ["one string", [], [np.nan], [None], [b"\xff"], [3], 3], ids=repr)
def test_errors_are_scikit_learns(given):
    caught = []
    for kind in (HashingVectorizer, theirs.HashingVectorizer):
        with pytest.raises((ValueError, TypeError, AttributeError, StopIteration)) as error:
            kind().transform(given)
        caught.append((error.type, str(error.value)))
    assert caught[0] == caught[1]


def test_scikit_learns_own_tests_pass_on_ours(tmp_path):
    (tmp_path / "swap.py").write_text(
        "import sklearn.feature_extraction.text as theirs\n"
        "from sparsejl.feature_extraction.text import HashingVectorizer\n"
        "theirs.HashingVectorizer = HashingVectorizer\n"
    )
    (tmp_path / "pytest.ini").touch()
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-c",
        "pytest.ini",
        "--noconftest",
        "-p",
        "swap",
    ]
    command += ["-p", "no:cacheprovider", "--pyargs", "sklearn.feature_extraction.tests.test_text"]
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    result = subprocess.run(
        command,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": path},
    )
    assert result.returncode == 0, result.stdout[-3000:]


@pytest.mark.parametrize("options", [{}, {"tokenizer": str.split, "token_pattern": None}])
def test_ours_can_be_assigned_into_scikit_learns_module(monkeypatch, options):
    expected = theirs.HashingVectorizer(**options).transform(TEXTS)
    monkeypatch.setattr(theirs, "HashingVectorizer", HashingVectorizer)
    assert_same_rows(theirs.HashingVectorizer(**options).fit_transform(TEXTS), expected)
    with pytest.raises(AttributeError, match="lower"):  # scikit-learn's own class raises this
        theirs.HashingVectorizer(**options).transform(["a text", None])


def test_a_private_name_of_scikit_learns_may_vanish(monkeypatch):
    from sklearn.feature_extraction import text

    from sparsejl.feature_extraction.text import HashingVectorizer

    expected = text.HashingVectorizer().transform(texts := ["red wine", "red roses"])
    monkeypatch.delattr(text.HashingVectorizer, "_get_hasher")
    monkeypatch.delattr(text._VectorizerMixin, "_white_spaces")
    assert (HashingVectorizer().transform(texts) != expected).nnz == 0
