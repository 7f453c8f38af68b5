"""The analyzers "unicode" and "unicode_full" count what their definition says."""

import itertools
import json
import lzma
import random
from pathlib import Path

import pytest
from text_oracle import (
    AWKWARD,
    AWKWARD_SCRIPTS,
    P,
    assert_same_rows,
    assert_same_unicode_counts,
)

from sparsejl import TextProjection
from sparsejl._text import unicode_tables

pytest.importorskip("sklearn")
unicodedata2 = pytest.importorskip("unicodedata2")
reference = pytest.importorskip("unicode_reference")

FORTUNES = Path("/usr/share/games/fortunes")
FOLDINGS = [(True, None), (False, None), (True, "unicode"), (False, "unicode")]


def characters(*left_out):
    return [c for c in map(chr, range(0x110000)) if unicodedata2.category(c) not in left_out]


ASSIGNED = characters("Cn", "Co", "Cs")
MARKS = list(filter(unicodedata2.combining, ASSIGNED))


def in_groups(items, pattern, size=256):
    starts = range(0, len(items), size)
    return ["".join(map(pattern.format, items[start : start + size])) for start in starts]


def rows(texts, **options):
    return TextProjection(P, analyzer="unicode", norm=None, **options).vectorize(texts)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("What is 3 + 4?", "what is 3 4"),
        ("a", "a"),
        ("I don't _", "i don t _"),
        ("Я и ты, ½", "я и ты 1 2"),
        ("3月 x 型B 5", "3 月 x 型 b 5"),
        ("ดีxดี 7", "ดี x ดี 7"),
        ("a\ufe0f \u0301x + \U0001f600", "a x"),
    ],
)
def test_examples_of_one_character(text, expected):
    assert reference.tokens(text, analyzer="unicode_full") == expected.split()
    assert_same_unicode_counts([text], ngram_range=(1, 2))


@pytest.mark.parametrize("unit", ["a ", " 7", "\u044f ", "a \u4e2d ", "x\u0e01"])
def test_nothing_but_words_of_one_character(instruction_set, unit):
    """Such texts have the most tokens for their length."""
    texts = [(unit * 2**15)[:n] for n in [*range(200), *range(2**14 - 1, 2**14 + 3), 40_000]]
    assert_same_unicode_counts(texts, ngram_range=(1, 2))


@pytest.mark.parametrize(
    "text, expected",
    [
        ("मेरी बेटी को पानी दो", "मेरी बेटी को पानी दो"),
        ("আমি ভাত খাই", "আমি ভাত খাই"),
        ("東京へ、iPhone 15を", "東 東京 京 京へ へ iphone 15 を"),
        ("3月 x 型B 5", "3 月 型 b"),
        ("ཨ་མ я", "ཨ མ"),
        ("물을 줘", "물 물을 을 줘"),
        ("ที่นี่ดี ก", "ที่นี่ นี่ดี ก"),
        ("STRAẞE, İzmir, IŞIK ılık", "strasse izmir is\u0327ik ilik"),  # noqa: RUF001
        ("co\xadop\u200d \ufb01n a\ufe0f", "coop fin"),
        ("don\xb4t \u0301x", "don"),
        ("u\u0326\u0328 u\u0326\u200d\u0328", "u\u0328\u0327 u\u0327\u0328"),
        ("o\u02bbzbek ma\u02bcno o'zbek ma\u2019no", "o\u02bbzbek ma\u02bcno zbek ma no"),
    ],
)
def test_examples(text, expected):
    assert reference.tokens(text) == expected.split()
    assert_same_unicode_counts([text], ngram_range=(1, 2))


@pytest.mark.parametrize("lowercase, strip_accents", FOLDINGS[::3])
def test_every_code_point(lowercase, strip_accents):
    """Each code point is tried alone, in a word, and after each kind of cluster."""
    options = {"lowercase": lowercase, "strip_accents": strip_accents}
    assert_same_unicode_counts(in_groups(characters("Cs"), "{0}{0} a{0}b "), **options)
    assigned = characters("Cn", "Co", "Cs")
    assert_same_unicode_counts(in_groups(assigned, "{0} \u4e2d{0} \u0e01{0} "), **options)


@pytest.mark.parametrize("lowercase, strip_accents", FOLDINGS)
def test_every_code_point_that_changes_among_marks(lowercase, strip_accents):
    """Each case is its own text, since a misordered mark sends its neighbours the slow way."""
    changing = [
        c
        for c in characters("Cn", "Co", "Cs")
        if reference.normalised(c) != c or unicodedata2.category(c)[0] == "M"
    ]
    patterns = ["i{0}b", "a{0}\u0316", "a\u0315{0}", "\u1100{0}", "\uac00{0}", "{0}\u11a8\u0307"]
    texts = [pattern.format(c) for c in changing for pattern in patterns]
    assert_same_unicode_counts(texts, lowercase=lowercase, strip_accents=strip_accents)


def test_every_code_point_gives_the_tokens_of_its_equivalents():
    texts = in_groups(characters("Cn", "Co", "Cs"), "a{0}b {0}\u0323 ", 16)
    expected = rows(texts)
    for form in ("NFC", "NFD", "NFKC", "NFKD"):
        assert_same_rows(rows([unicodedata2.normalize(form, text) for text in texts]), expected)
    texts = in_groups(characters("Cn", "Co", "Cs"), "a{0}b {0} ", 16)
    for change in (str.upper, str.lower, str.title, str.casefold):
        assert_same_rows(rows(list(map(change, texts))), rows(texts))


def runs_of_marks(variant):
    """Puts each spelling of a variant among marks of every class, and among ignored characters.

    A stable sort shows a mistake only between different marks of one class, so the longer runs take
    two marks from each class that the variant has before or after it is replaced.
    """
    marks = [c for c in MARKS if c not in reference.VARIANTS[variant] + variant]
    spellings = [c for c in ASSIGNED if variant in unicodedata2.normalize("NFKD", c)]
    near = [variant, reference.VARIANTS[variant][-1], "\u0334", "\u031b", "\u0301", "\u200d"]
    for rank in sorted(set(map(unicodedata2.combining, near[:2]))):
        near += [c for c in marks if unicodedata2.combining(c) == rank][:2]
    runs = [*itertools.product(near, repeat=4), *itertools.product(spellings, near, near)]
    runs += [run for c in marks for run in [(variant, c), (c, variant)]]
    return [f"u{''.join(run)}b" for run in runs]


@pytest.mark.parametrize("variant", reference.VARIANTS, ids=ascii)
def test_variants_in_runs_of_marks(variant):
    texts = runs_of_marks(variant)
    assert_same_unicode_counts(texts)
    for form in ("NFC", "NFD", "NFKC", "NFKD"):
        assert_same_rows(rows([unicodedata2.normalize(form, text) for text in texts]), rows(texts))
    spelled = [unicode_tables.normalised(text, True, False) for text in texts]
    assert spelled == list(map(reference.normalised, texts))


@pytest.mark.parametrize("seed", range(40))
def test_random_strings_and_options(instruction_set, seed):
    rng = random.Random(seed)
    alphabet = rng.sample(AWKWARD + AWKWARD_SCRIPTS, rng.choice([4, 12, 100]))
    alphabet += "ab " * rng.choice([0, 1, 100])
    texts = ["".join(rng.choices(alphabet, k=rng.choice([0, 1, 2, 5, 64, 300]))) for _ in range(60)]
    shortest, (lowercase, strip_accents) = rng.randint(1, 3), rng.choice(FOLDINGS)
    assert_same_unicode_counts(
        texts,
        ngram_range=(shortest, shortest + rng.choice([0, 1, 9])),
        lowercase=lowercase,
        strip_accents=strip_accents,
        stop_words=rng.choice([None, ["AB", "\u4e2d", "\u304c", "\u1100\u1161", "a\xc9", "I", ""]]),
    )
    for text in texts:
        spelled = unicode_tables.normalised(text, lowercase, bool(strip_accents))
        assert spelled == reference.normalised(text, lowercase, strip_accents)


@pytest.mark.parametrize("seed", range(6))
def test_a_piece_may_end_anywhere(seed):
    rng = random.Random(seed)
    alphabet = [AWKWARD_SCRIPTS, "\u0e01\u0e01\u0e48a ", "\u4e2d\u1100\u1161\u11a8\u200d,1"][
        seed % 3
    ]
    texts = [
        "." * (2**14 - rng.randrange(20)) + "".join(rng.choices(alphabet, k=20)) + " ab"
        for _ in range(150)
    ]
    assert_same_unicode_counts(texts, ngram_range=(1, 1 + seed // 3))


def test_texts_of_many_pieces():
    rng = random.Random(0)
    texts = [
        "".join(rng.choices(AWKWARD_SCRIPTS, k=40_000)),
        "".join(rng.choices("\u4e2d\u6587\u304c", k=40_000)),
        "\u0e01" + "\u200b" * 40_000 + "\u0e02" + "".join(rng.choices("\u0e38\u0e48", k=20_000)),
        "\u4e2d" + "\u0301" * 20_000 + "\u6587" + "x" * 20_000 + "\xe9" * 20_000 + "\u0e01",
    ]
    assert_same_unicode_counts(texts, ngram_range=(1, 3))


@pytest.mark.parametrize("seed", range(4))
def test_ascii_gives_the_tokens_of_word(seed):
    rng = random.Random(seed)
    alphabet = [*map(chr, range(128)), *["the ", "aI"] * 40]
    texts = ["".join(rng.choices(alphabet, k=k)) for k in [*range(70), 40_000]]
    options = {"ngram_range": (1, 1 + seed), "lowercase": seed != 1, "stop_words": "english"}
    expected = TextProjection(P, norm=None, **options).vectorize(texts)
    assert_same_rows(rows(texts, **options), expected)


def test_real_text(shared):
    with lzma.open(shared / "corpora" / "xquad.jsonl.xz") as file:
        texts = [json.loads(line)["text"] for line in file]
    assert_same_unicode_counts(texts)
    assert_same_unicode_counts(texts[::5], strip_accents="unicode", ngram_range=(1, 2))
    assert_same_rows(rows([unicodedata2.normalize("NFD", text) for text in texts]), rows(texts))


@pytest.mark.parametrize("name", ["ru/love", "de/zitate", "chinese"])
def test_other_languages(name):
    if not (FORTUNES / name).exists():
        pytest.skip("needs Debian's fortunes-ru, fortunes-de and fortunes-zh")
    assert_same_unicode_counts((FORTUNES / name).read_text("utf-8")[:100_000].split("\n%\n"))
