"""The tokeniser's counts equal scikit-learn's exactly."""

import json
import lzma
import random
from pathlib import Path

import numpy as np
import pytest
from text_oracle import AWKWARD, P, assert_same_counts, assert_same_rows, expected_rows

from sparsejl import TextProjection
from sparsejl._text.english import ENGLISH

sklearn_text = pytest.importorskip("sklearn.feature_extraction.text")

FORTUNES = Path("/usr/share/games/fortunes")
SETTINGS = [("word", (1, 1)), ("word", (1, 3)), ("char", (1, 3)), ("char_wb", (3, 5))]
# These tests give "word" every script on purpose.
pytestmark = pytest.mark.filterwarnings('ignore:the analyzer "word" breaks')


@pytest.mark.parametrize(
    "lowercase, strip_accents", [(True, None), (False, "unicode"), (True, "ascii")]
)
def test_every_code_point(lowercase, strip_accents):
    """Each code point is tried alone, in a word, beside white space, and around a sigma."""
    points = [chr(point) for point in range(0x110000) if not 0xD800 <= point < 0xE000]
    pages = [points[start : start + 256] for start in range(0, len(points), 256)]
    options = {"lowercase": lowercase, "strip_accents": strip_accents, "n_features": 2**31 - 2}
    pattern = "{0} a{0}\u03a3 b\u03a3{0}c " if strip_accents is None else "{0} a{0}c "
    assert_same_counts(["".join(map(pattern.format, page)) for page in pages], **options)
    assert_same_counts([" ".join(page) for page in pages], analyzer="char", **options)


@pytest.mark.parametrize("seed", range(60))
def test_random_strings_and_options(instruction_set, seed):
    rng = random.Random(seed)
    alphabet = rng.choice([AWKWARD, AWKWARD[:16], AWKWARD[:22], AWKWARD[:-6], "ab" * 20 + "\xe9 "])
    texts = ["".join(rng.choices(alphabet, k=rng.choice([0, 1, 2, 5, 64, 300]))) for _ in range(30)]
    shortest, analyzer = rng.randint(1, 4), rng.choice(["word", "char", "char_wb"])
    words = ["ab", "aa", "ba", "a\u03c2", "a b", ""]
    assert_same_counts(
        texts,
        analyzer=analyzer,
        ngram_range=(shortest, shortest + rng.choice([0, 1, 9])),
        lowercase=rng.random() < 0.7,
        strip_accents=rng.choice([None, "ascii", "unicode"]),
        stop_words=rng.choice([None, words]) if analyzer == "word" else None,
        binary=rng.random() < 0.2,
        n_features=rng.choice([1, 7, 1024, 1_000_003, 2**31 - 2]),
    )


@pytest.mark.parametrize("analyzer, ngram_range", [*SETTINGS, ("word", (3, 3)), ("char", (4, 4))])
@pytest.mark.parametrize("strip_accents", [None, "ascii"])
def test_texts_of_many_pieces(analyzer, ngram_range, strip_accents):
    rng = random.Random(0)
    texts = [
        "".join(rng.choices(AWKWARD, k=40_000)),
        "".join(rng.choices("a \n\u0301", k=70_000)),
        "one two" + " " * 40_000 + "\n" * 20_000 + "three four" + "\u4e2d " * 20_000 + "\tfive",
        "x" * 20_000 + " yy " + "\xe9" * 20_000,
        *("ab " * 5461 + "c" * n + "\n \tde fg\n" for n in range(3)),
    ]
    assert_same_counts(
        texts, analyzer=analyzer, ngram_range=ngram_range, strip_accents=strip_accents
    )


def test_more_features_than_the_sparse_table_holds():
    assert_same_counts([" ".join(f"w{i % 90_000}" for i in range(150_000)), "a short one"])


def test_the_hash_that_has_no_absolute_value():
    from sklearn.utils import murmurhash3_32

    word = "22pcs efuture"
    assert murmurhash3_32(word) == -(2**31)
    for n_features in (2**20, 1_000_003):
        assert_same_counts([word], ngram_range=(2, 2), n_features=n_features)


def test_english_is_scikit_learns_list():
    assert set(ENGLISH) == sklearn_text.ENGLISH_STOP_WORDS
    assert_same_counts(
        ["The cat is on THE mat, and not under it"], stop_words="english", ngram_range=(1, 2)
    )


@pytest.mark.parametrize("seed", range(4))
def test_utf8_is_judged_as_python_judges_it(seed):
    rng, T = random.Random(seed), TextProjection(P, norm=None)
    pieces = [bytes([b]) for b in b"\x80\x8f\x90\x9f\xa0\xbf\xc0\xc2\xe0\xed\xef\xf0\xf4\xf5a"]
    for _ in range(1500):
        text = b"a" * rng.choice([0, 62]) + b"".join(
            rng.choices([*pieces, b"\xce\xa3"], k=rng.randint(1, 4))
        )
        try:
            decoded = text.decode()
        except UnicodeDecodeError:
            with pytest.raises(ValueError, match="not valid UTF-8"):
                T.transform(text)
        else:
            assert np.array_equal(T.transform(text), T.transform(decoded))


@pytest.mark.parametrize("analyzer", ["word", "unicode"])
def test_one_bad_byte_anywhere_among_letters_of_two_bytes(analyzer):
    T = TextProjection(P, analyzer=analyzer)
    sound = ("Съешь же ещё ΟΔΟΣ этих мягких französischen булок, да выпей чаю " * 2).encode()
    for place in range(len(sound)):
        for byte in b"a\x80\xbf\xc1\xc2\xdf\xe0":
            text = sound[:place] + bytes([byte]) + sound[place + 1 :]
            if text.decode(errors="ignore").encode() == text:
                assert np.array_equal(T.transform(text), T.transform(text.decode()))
            else:
                with pytest.raises(ValueError, match="not valid UTF-8"):
                    T.transform(text)


def test_lone_surrogates_part_words_and_have_no_character_ngrams():
    texts = ["fine", "ab\ud800cd"]
    assert_same_rows(TextProjection(P, norm=None).vectorize(texts), expected_rows(texts, norm=None))
    with pytest.raises(ValueError, match="row 1 of texts holds a lone surrogate"):
        TextProjection(P, analyzer="char").transform(texts)


@pytest.mark.parametrize("name", ["ru/love", "ru/book", "de/zitate", "chinese"])
@pytest.mark.parametrize("analyzer, ngram_range", SETTINGS)
def test_other_languages(name, analyzer, ngram_range):
    if not (FORTUNES / name).exists():
        pytest.skip("needs Debian's fortunes-ru, fortunes-de and fortunes-zh")
    texts = (FORTUNES / name).read_text("utf-8")[:40_000].split("\n%\n")
    for strip_accents in (None, "unicode"):
        assert_same_counts(
            texts, analyzer=analyzer, ngram_range=ngram_range, strip_accents=strip_accents
        )


def test_a_real_corpus(shared):
    with lzma.open(shared / "corpora" / "news20.jsonl.xz") as file:
        texts = [json.loads(line)["text"] for line in file][::8]
    assert_same_counts(texts)
