import os
import pickle
import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import CONSTRUCTIONS, assert_same_bits, python_output
from numpy.testing import assert_allclose, assert_array_equal
from text_oracle import P, assert_same_rows, expected_rows

from sparsejl import Projection, TextProjection

RNG = random.Random(0)
WORDS = [f"{stem}{i}" for i in range(150) for stem in ("Word", "\u0441\u043b\u043e\u0432\u043e")]
TEXTS = [
    " ".join(RNG.choices(WORDS[: RNG.choice([5, 300])], k=RNG.randrange(60))) for _ in range(300)
]
T = TextProjection(P)
EXPECTED = T.transform(TEXTS)


@pytest.fixture
def tiny_batches(tiny_tasks, monkeypatch):
    monkeypatch.setattr("sparsejl._text.texts.MOST_TEXTS", 70)
    monkeypatch.setattr("sparsejl._text.vectorizer._SMALL_LENGTH", 0)
    monkeypatch.setattr("sparsejl._hashing.vectorizer._MOST_TALLIED", 20)


@pytest.mark.parametrize("idf", [False, True])
@pytest.mark.parametrize("norm", [None, "l1", "l2"])
@pytest.mark.parametrize("tf", [{}, {"binary": True}, {"sublinear_tf": True}])
def test_weights_are_scikit_learns(tiny_batches, idf, norm, tf):
    pytest.importorskip("sklearn")
    options, fitted_on = {"norm": norm, "n_features": 5000, **tf}, TEXTS[:9] if idf else None
    weighted = TextProjection(P, **options)
    weighted = weighted.with_idf(fitted_on) if idf else weighted
    expected = expected_rows(TEXTS, fitted_on, **options)
    assert_same_rows(weighted.vectorize(TEXTS), expected, 1e-14)
    assert_allclose(weighted.transform(TEXTS, dtype=float), P.transform(expected), atol=1e-12)


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_transform_is_the_projection_of_the_rows(construction):
    text = TextProjection(Projection(40, None, construction, seed=0), ngram_range=(1, 2))
    got = text.transform(TEXTS)
    assert got.dtype == np.float32
    assert_allclose(got, text.projection.transform(text.vectorize(TEXTS)), atol=1e-6)
    assert_same_bits(text.transform(TEXTS, dtype=np.float16), got.astype(np.float16))


def test_bits_do_not_depend_on_the_batch_or_the_threads(instruction_set, request):
    texts = [*TEXTS, " ".join(f"w{i % 9000}" for i in range(30_000))]
    weighted = T.with_idf(texts, n_jobs=1)
    alone = np.array([weighted.transform(text) for text in texts])
    request.getfixturevalue("tiny_batches")
    for n_jobs in (1, 2, 5):
        assert T.with_idf(iter(texts), n_jobs=n_jobs) == weighted
        assert_same_bits(weighted.transform(texts, n_jobs=n_jobs), alone)


def test_threads_share_one(tiny_batches):
    with ThreadPoolExecutor(4) as pool:
        for n, got in enumerate(
            pool.map(lambda n: T.transform(TEXTS[: 9 * n], n_jobs=3), range(30))
        ):
            assert_same_bits(got, EXPECTED[: 9 * n])


@pytest.mark.parametrize(
    "make",
    [tuple, iter, np.array, lambda t: np.array(t, object), lambda t: (x.encode() for x in t)],
)
def test_plain_containers(tiny_batches, make):
    assert_same_bits(T.transform(make(TEXTS)), EXPECTED)


def columns(texts):
    pa, pd, pl = map(pytest.importorskip, ("pyarrow", "pandas", "polars"))
    array = pa.array(["before", *texts])[1:]
    return [
        array,
        array.cast(pa.large_binary()),
        array.cast(pa.string_view()),
        array.dictionary_encode(),
        pa.chunked_array([array[:7], array[:0], array[7:]]),
        pl.Series(texts),
        pl.Series(texts, dtype=pl.Categorical),
        pd.Series(texts, dtype="string[pyarrow]"),
        pd.Series(texts, dtype=pd.ArrowDtype(pa.string())),
        pd.Series(texts, dtype=object, index=range(len(texts), 0, -1)),
        pd.Series(texts, dtype="category"),
    ]


def test_columns_and_their_missing_texts(tiny_batches):
    for column in columns(TEXTS):
        assert_same_bits(T.transform(column), EXPECTED)
    for column in columns([*TEXTS[:200], None, "after"]):
        with pytest.raises(ValueError, match=r"row 200 of texts is (None|NaN|<NA>).*fillna"):
            T.transform(column)


def test_arrow_columns_make_no_python_strings(monkeypatch):
    monkeypatch.setattr("sparsejl._text.texts.object_batches", None)
    for column in columns(TEXTS)[:-2]:
        assert_same_bits(T.transform(column), EXPECTED)


def test_one_text_and_none():
    assert_same_bits(T.transform(TEXTS[0]), EXPECTED[0])
    assert_same_bits(T.transform(TEXTS[0].encode(), out=np.empty(32, "f")), EXPECTED[0])
    assert T.vectorize(TEXTS[0]).shape == (2**20,)
    assert T.transform(["", " ", "a"]).tolist() == [[0] * 32] * 3
    assert T.transform([]).shape == T.transform(iter([])).shape == (0, 32)
    assert T.vectorize([]).shape == (0, 2**20)
    with pytest.raises(ValueError, match="at least one text"):
        T.with_idf([])


@pytest.mark.parametrize(
    "bad, error, words",
    [
        (None, ValueError, "is None.*zero row"),
        (np.nan, ValueError, "is NaN"),
        (b"caf\xe9", ValueError, "is not valid UTF-8: decode"),
        (7, TypeError, "is int"),
        (["a", "list"], TypeError, "is list"),
    ],
)
def test_a_bad_text_names_its_row_and_leaves_out_untouched(tiny_batches, bad, error, words):
    texts, out = [*TEXTS[:250], bad, bad], np.full((252, 32), 7.0)
    for call in (T.transform, T.vectorize, T.with_idf, lambda t: T.transform(t, out=out)):
        with pytest.raises(error, match=f"row 250 of texts {words}"):
            call(texts)
    assert (out == 7).all()


def test_out(tiny_batches):
    for out in (np.ones((300, 32), "f"), np.ones((300, 32), ">f4", order="F")):
        assert T.transform(iter(TEXTS), out=out) is out
        assert_array_equal(out, EXPECTED)
    for texts in (TEXTS[1:], iter(TEXTS[1:]), iter(TEXTS * 2)):
        with pytest.raises(ValueError, match=r"out must have shape|out has 300 rows"):
            T.transform(texts, out=out)
    halves = np.ones((2, 32), np.float16)
    with pytest.raises(ValueError, match=r"row 1 .* overflows float16"):
        TextProjection(P, norm=None).transform(["ab", "ab " * 10**6], out=halves)
    assert (halves == 1).all()


def test_tables_and_other_things_that_iterate_are_refused():
    pd, pa = map(pytest.importorskip, ("pandas", "pyarrow"))
    table = {"text": TEXTS}
    for given in (
        table,
        set(TEXTS),
        pd.DataFrame(table),
        pa.table(table),
        np.array([TEXTS]),
        3,
        pa.array([1]),
    ):
        with pytest.raises(TypeError, match="texts"):
            T.transform(given)


@pytest.mark.parametrize(
    "options",
    [
        {"analyzer": "words"},
        {"analyzer": str.split},
        {"ngram_range": 2},
        {"ngram_range": (2, 1)},
        {"ngram_range": (0, 1)},
        {"lowercase": "no"},
        {"strip_accents": True},
        {"stop_words": "german"},
        {"stop_words": [b"the"]},
        {"norm": "max"},
        {"n_features": 2**31},
    ],
    ids=str,
)
def test_bad_options_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        TextProjection(P, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "word, options",
    [
        *[(w, {"analyzer": a}) for w in ("won't", "new york", "the ") for a in ("word", "unicode")],
        ("new york", {"ngram_range": (2, 2), "binary": True, "n_features": 1}),
        ("The", {"analyzer": "word"}),
        ("été", {"analyzer": "word", "strip_accents": "unicode"}),
        ("3月", {"analyzer": "unicode"}),
        ("i.e.", {"analyzer": "unicode_full"}),
    ],
    ids=ascii,
)
def test_stop_words_that_cannot_match_are_refused_unless_stored(word, options, monkeypatch):
    with pytest.raises(ValueError, match=f"such as {word!r} can never match"):
        TextProjection(P, stop_words=["and", word, "new"], **options)
    with monkeypatch.context() as patch:
        patch.setattr("sparsejl._text.text_projection.check_stop_words", lambda _: None)
        T = TextProjection(P, stop_words=["and", word, "new"], **options)
    assert pickle.loads(pickle.dumps(T)).with_idf(["red wine"]) == T.with_idf(["red wine"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("analyzer", ["word", "unicode"])
def test_stop_words_that_match_or_leave_no_token_are_taken(analyzer):
    many = [f"w{number}" for number in range(5000)]
    for words in ("english", ["a", "", "?", "\ud800"], ["won't", "won"], ["été", "我们"], many):
        TextProjection(P, analyzer=analyzer, stop_words=words)
    TextProjection(P, analyzer=analyzer, stop_words=["The"], lowercase=False)


def test_a_stream_is_not_kept_and_idf_follows_the_features_seen(monkeypatch):
    monkeypatch.setattr("sparsejl._text.vectorizer._NGRAMS_IN_A_BATCH", 2**16)
    wide = TextProjection(P, n_features=2**31 - 1)
    tracemalloc.start()
    try:
        for call in (wide.transform, wide.with_idf):
            call(f"w{i} " * 4000 for i in range(2000))
        assert tracemalloc.get_traced_memory()[1] < 4 * 2**20  # the texts take 40 MB
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_after_a_fork_and_without_scikit_learn():
    code = """
        import os, sys
        sys.modules["sklearn"] = None
        import sparsejl
        T = sparsejl.TextProjection(sparsejl.Projection(64), stop_words="english")
        texts = ["the caf\\xe9 is shut " * 99] * 2000
        before = T.transform(texts, n_jobs=2)
        if os.fork() == 0:
            os._exit(7 if (T.transform(texts, n_jobs=2) == before).all() else 1)
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert python_output(code) == "7"


def test_columns_that_only_look_like_something_else():
    pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
    assert_same_bits(T.transform(pl.Series(TEXTS, dtype=pl.Object)), EXPECTED)
    assert_same_bits(T.transform(pd.Series(TEXTS[:1], index=["dask"])), EXPECTED[:1])


def test_stop_words_are_refused_among_characters():
    with pytest.raises(ValueError, match="would ignore `stop_words`"):
        TextProjection(P, analyzer="char", stop_words="english")


@pytest.mark.timeout(20)  # hashing them first would take minutes
@pytest.mark.parametrize(
    "analyzer, unit",
    [
        *[("char", "a"), ("char_wb", "a"), ("word", "ab ")],
        *[("unicode", "ab "), ("unicode", "渡"), ("unicode_full", "a ")],
    ],
)
def test_too_many_ngrams_are_refused_before_they_are_hashed(analyzer, unit):
    T = TextProjection(P, analyzer=analyzer, ngram_range=(1, 1000))
    with pytest.raises(ValueError, match="row 1 of texts is too long"):
        T.transform(["a text", unit * 2_400_000])


@pytest.mark.parametrize("analyzer", ["char", "char_wb", "word", "unicode", "unicode_full"])
def test_a_text_that_is_measured_first_keeps_its_counts(analyzer):
    T = TextProjection(P, analyzer=analyzer, ngram_range=(1, 1000))
    long, short = (f"red wine{' ' * n}red roses" for n in (1_100_000, 2))
    assert_same_bits(T.transform([long, short]), T.transform([short, short]))
