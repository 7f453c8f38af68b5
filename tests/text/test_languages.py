"""What the Unicode analyzers store and refuse, and that one is the default. No extra is needed."""

import hashlib
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import FROZEN, assert_same_bits, python_output
from numpy.testing import assert_allclose

from sparsejl import Projection, TextProjection
from sparsejl._cli.main import main
from sparsejl._matrix.seed import checksum
from sparsejl._text import unicode_tables, vectorizer

P = Projection(12, 3, independence=4, seed=0)
# The last text has letters that came with Unicode 15.1, 16 and 18.
TEXTS = [
    "मेरी बेटी को पानी दो",
    "渡轮3点出发。ｶﾞｲﾄﾞです 물을 줘",
    "น้ำเย็น ទឹកត្រជាក់ ရေအေး",
    "DIE STRAẞE, İzmir, \ufb01n de l'e\u0301té, مَاءٌ",
    "\U0002ebf0\U0002ebf1 \ua7cbx \ua7ddx",
]
PLAIN = TextProjection(P, analyzer="unicode")
FULL = TextProjection(
    P, analyzer="unicode", ngram_range=(1, 2), strip_accents="unicode", stop_words=["को", "Die"]
).with_idf(TEXTS)
SINGLES = TextProjection(P, analyzer="unicode_full", ngram_range=(1, 2))
SINGLE_TEXTS = [*TEXTS, "What is 3 + 4?", "Я и ты: x 型B 5, ดีx"]
ENGLISH = "The ferry leaves at noon, and the café opens at nine. "


def test_frozen_samples():
    pickled = pickle.loads((FROZEN / "unicode_projections.pickle").read_bytes())
    vectors = np.loadtxt(FROZEN / "unicode_vectors.txt").reshape(2, len(TEXTS), 12)
    names = ("unicode.seed", "unicode_idf.seed")
    for T, name, frozen, expected in zip((PLAIN, FULL), names, pickled, vectors, strict=True):
        assert TextProjection.load(FROZEN / name) == frozen == T
        assert_allclose(frozen.transform(TEXTS, dtype=float), expected, rtol=0, atol=1e-15)


def test_the_frozen_sample_of_unicode_full():
    frozen = TextProjection.load(FROZEN / "unicode_full.seed")
    assert frozen == pickle.loads((FROZEN / "unicode_full.pickle").read_bytes()) == SINGLES
    expected = np.loadtxt(FROZEN / "unicode_full_vectors.txt")
    assert_allclose(frozen.transform(SINGLE_TEXTS, dtype=float), expected, rtol=0, atol=1e-15)


def test_the_tables_and_the_tokens_of_every_code_point_are_frozen():
    tables = Path(unicode_tables.__file__).with_name("unicode-18.0.0.txt").read_bytes()
    assert hashlib.sha256(tables).hexdigest()[:16] == "2210624f37443a2d"
    pages = [map(chr, range(start, start + 256)) for start in range(0, 0x110000, 256)]
    texts = ["".join(f"{c}{c} a{c}b " for c in page) for page in pages]
    X = TextProjection(P, analyzer="unicode", norm=None, n_features=2**31 - 1).vectorize(texts)
    counts = np.concatenate([X.indptr, X.indices, X.data]).astype("<i8")
    assert hashlib.sha256(counts).hexdigest()[:16] == "574a7b8b50569062"


@pytest.mark.parametrize("analyzer", ["unicode", "unicode_full"])
def test_the_seed_names_its_version_of_unicode(analyzer):
    T = TextProjection(P, analyzer=analyzer)
    line = T.to_seed()
    assert line.startswith(f"sparsejl-text:1:{analyzer}-18.0.0:n=1-1:")
    assert TextProjection.from_seed(line) == T != TextProjection(P, analyzer="word")
    assert (TextProjection(P) == T) == (analyzer == "unicode")
    for old, new, words in [
        ("18.0.0", "19.0.0", "Unicode 19.0.0.*upgrade"),
        ("-18.0.0", "", "malformed"),
        ("accents=none", "accents=ascii", "deletes every script"),
    ]:
        body = line[:-16].replace(old, new)
        with pytest.raises(ValueError, match=words):
            TextProjection.from_seed(body + checksum(body))


def test_strip_accents_keeps_vowels_and_voicing():
    stripping = TextProjection(P, analyzer="unicode", strip_accents="unicode")
    kept = ["मेरी बेटी ज़रा क्या", "น้ำเย็น ที่นี่", "がぎパン", "한국어"]
    assert_same_bits(stripping.transform(kept), PLAIN.transform(kept))
    assert_same_bits(stripping.transform("Việt ёж שָׁלוֹם كَتَبَ"), PLAIN.transform("viet еж שלום كتب"))


def test_common_variants_are_one_spelling():
    pairs = [
        "\u0219i \u015fi",
        "\u06a9\u06cc \u0643\u064a",
        "\u09b8\u09ce \u09b8\u09a4\u09cd\u200d",
    ]
    for one, other in map(str.split, [*pairs, "\u0d35\u0d7b \u0d35\u0d28\u0d4d\u200d"]):
        assert_same_bits(PLAIN.transform(one), PLAIN.transform(other))


def test_stop_words_are_spelled_as_texts_are():
    T = TextProjection(P, analyzer="unicode", stop_words=["Daß", "été", "的", "我们"])
    assert_same_bits(T.transform("DASS e\u0301te\u0301 的 bleibt"), PLAIN.transform("bleibt"))
    assert T.vectorize(["我们"]).nnz == 2
    with pytest.raises(ValueError, match="'について' can never match"):
        TextProjection(P, analyzer="unicode", stop_words=["について"])


def test_a_stop_word_may_have_one_character():
    full = TextProjection(P, analyzer="unicode_full")
    for words, left in [(["Я", "I"], "a 7"), ("english", "я 7")]:
        T = TextProjection(P, analyzer="unicode_full", stop_words=words)
        assert_same_bits(pickle.loads(pickle.dumps(T)).transform("i я a 7"), full.transform(left))


def test_unicode_full_in_the_estimator():
    pytest.importorskip("sklearn")
    from sparsejl.feature_extraction.text import TextProjector

    projector = TextProjector(64, analyzer="unicode_full", random_state=0)
    first, second = projector.fit_transform(["What is 3 + 4?", "What is 9 * 7?"])
    assert not np.array_equal(first, second)


def test_unicode_full_in_the_shell(command):
    Path("in.txt").write_text("\n".join(SINGLE_TEXTS), "utf-8")
    command("embed in.txt --format lines -k 16 --seed 1 --analyzer unicode_full --idf -o a.npy")
    T = TextProjection(Projection(16, seed=1), analyzer="unicode_full").with_idf(SINGLE_TEXTS)
    assert TextProjection.load("a.seed") == T
    assert_same_bits(np.load("a.npy"), T.transform(SINGLE_TEXTS))


def test_bits_do_not_depend_on_the_batch_the_threads_or_the_storage(tiny_tasks, monkeypatch):
    texts = [text * n for n in range(1, 60) for text in TEXTS]
    expected = np.stack([FULL.transform(text) for text in texts])
    monkeypatch.setattr(vectorizer, "_NGRAMS_IN_A_BATCH", 500)
    for given in (texts, [text.encode() for text in texts]):
        assert_same_bits(FULL.transform(given, n_jobs=2), expected)


@pytest.mark.parametrize("bad", [b"\xe4\xb8", b"\x80", b"\xed\xa0\x80", b"\xf4\x90\x80\x80"])
@pytest.mark.parametrize("before", ["", "中" * 5461, "a" * 16_383, "\u1161" + "a" * 100])
def test_bad_utf8_names_its_row(bad, before):
    for after in (b"", b" ab"):
        with pytest.raises(ValueError, match="row 1 of texts is not valid UTF-8"):
            PLAIN.transform([b"fine", before.encode() + bad + after])


def test_a_batch_of_chinese_holds_no_more_ngrams_than_one_of_english(monkeypatch):
    monkeypatch.setattr(vectorizer, "_NGRAMS_IN_A_BATCH", 2**16)
    T = TextProjection(P, analyzer="unicode", n_features=2**31 - 1)
    texts = ["".join(map(chr, range(0x4E00, 0x4F00)))] * 4000
    T.transform(texts[:1])
    tracemalloc.start()
    T.transform(texts, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 2**20


@pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize("unit", ["渡轮中午出发", "น้ำเย็น", "ab,cd;", "\u1100\u1161"])
def test_text_with_no_spaces_streams(unit):
    code = f"""
        import re, sparsejl
        peak = lambda: int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
        T = sparsejl.TextProjection(sparsejl.Projection(4, 1), analyzer="unicode", n_features=64)
        text = {unit!a} * 2_000_000
        T.transform(text[:100_000])
        before = peak()
        T.transform(text)
        print(peak() - before)
    """
    assert int(python_output(code)) < 8 * 1024


@pytest.mark.parametrize("analyzer", ["unicode", "unicode_full"])
def test_hashing_vectorizer_has_no_such_analyzer(analyzer):
    pytest.importorskip("sklearn")
    from sparsejl.feature_extraction.text import HashingVectorizer

    with pytest.raises(ValueError, match=f"'{analyzer}'|{analyzer} is not a valid"):
        HashingVectorizer(analyzer=analyzer).transform(TEXTS)


def test_the_shell(tmp_path, monkeypatch, capsys, tiny_chunks):
    monkeypatch.chdir(tmp_path)
    lines = [*TEXTS, "", "?!", "a"] * 20
    Path("in.txt").write_text("\n".join(lines), "utf-8")
    options = ["in.txt", "--format", "lines", "-k", "16", "--seed", "1", "--idf"]
    assert main(["embed", *options, "-o", "b.npy"]) == 0
    errors = capsys.readouterr().err
    assert "20 of 160 texts are empty" in errors
    assert "40 of 160 texts are not empty" in errors
    assert "--analyzer" not in errors
    T = TextProjection(Projection(16, seed=1), analyzer="unicode").with_idf(lines)
    assert_same_bits(np.load("b.npy"), T.transform(lines))


def test_hashing_vectorizer_gives_scikit_learns_warning_of_a_stop_word():
    pytest.importorskip("sklearn")
    from sparsejl.feature_extraction.text import HashingVectorizer

    with pytest.warns(UserWarning, match="stop_words may be inconsistent") as caught:
        HashingVectorizer(stop_words=["won't"]).transform(["it won't rain"])
    assert len(caught) == 1


def test_a_plain_seed_file_needs_an_analyzer_on_text(command):
    Path("in.txt").write_text("\n".join(TEXTS), "utf-8")
    P.save("plain.seed")
    given = "in.txt --format lines --seed-file plain.seed"
    for line in (f"embed {given} -o a.npy", f"check {given}", f"new {given} --idf -o b.seed"):
        assert "Give --analyzer word to continue vectors" in command(line, 1)
        command(f"{line} --analyzer word")
    words = TextProjection(P, analyzer="word")
    assert_same_bits(np.load("a.npy"), words.transform(TEXTS))
    assert TextProjection.load("b.seed") == words.with_idf(TEXTS)
    again = "embed in.txt --format lines --seed-file b.seed -o a.npy"
    assert "cannot be used with --seed-file" in command(f"{again} --analyzer unicode", 1)
    for same in ("", "--analyzer word"):
        command(f"{again} {same}")
        assert_same_bits(np.load("a.npy"), words.with_idf(TEXTS).transform(TEXTS))


def test_a_folder_keeps_its_analyzer(command):
    pytest.importorskip("pyarrow")
    Path("in.txt").write_text("\n".join(TEXTS), "utf-8")
    command((line := "embed in.txt --format lines -k 16 --output-dir out") + " --analyzer word")
    assert "1 already done" in command(line)
    assert "never mixes two" in command(f"{line} --analyzer unicode", 1)
