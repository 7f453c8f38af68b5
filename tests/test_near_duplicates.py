"""examples/near_duplicates.py agrees with brute force, and reads each kind of corpus file."""

import csv
import gzip
import importlib
import io
import json
import lzma
import os
import random
import re
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsejl import Projection, TextProjection

pytest.importorskip("faiss")
pytest.importorskip("regex")
pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
pytestmark = pytest.mark.filterwarnings("ignore:.*(texts are empty|quotes join 1|lone CRs)")

EXAMPLES = Path(__file__).parent.parent / "examples"
sys.path.insert(0, str(EXAMPLES))  # as when the script is run
example, files, runs, search = map(
    importlib.import_module, ["near_duplicates", "corpus_io", "shared_runs", "similar_texts"]
)
sys.path.remove(str(EXAMPLES))

IDS = ["007", "1", "007", "NA", "2"]
TEXTS = ['A "grey" cat,\nlost', "", "a grey cat lost", "Crème\u2028brûlée", None]


def edited_texts(n_originals, seed=0):
    """Random texts of 20 words, each beside two copies in which up to five words differ."""
    rng = np.random.default_rng(seed)
    words = np.repeat(rng.integers(0, 5000, (n_originals, 20)), 3, axis=0)
    for row in np.flatnonzero(np.arange(len(words)) % 3):
        n_edits = rng.integers(0, 6)
        words[row, rng.choice(20, n_edits, replace=False)] = rng.integers(0, 5000, n_edits)
    return [" ".join(f"w{word}" for word in row) for row in rng.permutation(words)]


def all_cosines(X):
    columns = np.searchsorted(np.unique(X.indices), X.indices)
    X = sp.csr_array((X.data, columns, X.indptr))
    cosines = (X @ X.T).toarray()
    np.fill_diagonal(cosines, 0)
    return cosines


def run(capsys, *arguments):
    example.main(list(map(str, arguments)))
    return [json.loads(line)["members"] for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize(
    "options, block",
    [(("word", (1, 1)), 2**22), (("word", (1, 1)), 500), (("char_wb", (4, 5)), 2**22)],
)
def test_pairs_against_brute_force(options, block, monkeypatch):
    monkeypatch.setattr(search, "BLOCK", block)
    X = search.tfidf_rows(edited_texts(500), *options)
    assert X.shape[0] > search.FEW_ROWS
    exact = all_cosines(X)
    first, second, cosines = map(np.concatenate, zip(*search.similar_pairs(X, 0.8), strict=True))
    np.testing.assert_allclose(cosines, exact[first, second], rtol=1e-12)
    assert cosines.min() >= 0.8 - 1e-9
    assert len({frozenset(pair) for pair in zip(first, second, strict=True)}) == len(first)
    assert len(first) >= 0.98 * np.count_nonzero(exact >= 0.8) / 2 > 500


@pytest.mark.parametrize("n_originals, threshold", [(1, 0.5), (40, 0.3), (40, 1), (600, 0.9)])
def test_groups_against_brute_force(n_originals, threshold):
    X = search.tfidf_rows(["", *edited_texts(n_originals), "", "?"])
    exact = all_cosines(X)
    n_groups, labels = connected_components(exact >= threshold - 1e-9)
    expected = [np.flatnonzero(labels == label).tolist() for label in range(n_groups)]
    groups = search.find_groups(X, threshold)
    assert [[row for row, _, _ in group] for group in groups] == sorted(
        rows for rows in expected if len(rows) > 1
    )
    for row, other, cosine in (member for group in groups for member in group):
        assert cosine == pytest.approx(exact[row, other]) == exact[row].max()


@pytest.mark.parametrize("texts", [[], [""], ["", "", "?"], ["alone"], ["one text", "another"]])
def test_nothing_to_find(texts):
    assert search.find_groups(search.tfidf_rows(texts), 0.8) == []


def test_identical_rows_are_searched_once(monkeypatch):
    sizes, pairs = [], search.similar_pairs
    monkeypatch.setattr(
        search, "similar_pairs", lambda X, *rest: sizes.append(X.shape[0]) or pairs(X, *rest)
    )
    texts = ["the same old text", "The same old text!"] * 2500 + ["something else"]
    (group,) = search.find_groups(search.tfidf_rows(texts), 0.8)
    assert sizes == [2]
    assert [(row, cosine) for row, _, cosine in group] == [(row, 1) for row in range(5000)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("name", ["a.jsonl", "a.jsonl.gz", "a.csv", "a.TSV"])
def test_text_tables(name, end, encoding, tmp_path, capsys):
    file, rows = io.StringIO(), list(zip(IDS, TEXTS, strict=True))
    if "jsonl" in name:
        file.writelines(
            json.dumps({"key": i, "body": t}, ensure_ascii=False) + end for i, t in rows
        )
    else:
        writer = csv.writer(file, delimiter="," if "csv" in name else "\t", lineterminator=end)
        writer.writerows([("key", "body"), *rows])
    content = (file.getvalue() + end).encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    check_table(tmp_path / name, capsys)


def test_parquet(tmp_path, capsys):
    pq.write_table(pa.table({"key": IDS, "body": TEXTS}), tmp_path / "a.parquet")
    check_table(tmp_path / "a.parquet", capsys)


def check_table(path, capsys):
    assert files.read_corpus(path, "body", "key") == (IDS, [text or "" for text in TEXTS])
    assert run(capsys, path, "--text-column", "body", "--id-column", "key") == [
        [
            {"id": "007", "row": 1, "closest": 3, "cosine": 1},
            {"id": "007", "row": 3, "closest": 1, "cosine": 1},
        ]
    ]
    with pytest.raises(SystemExit, match=r"no column is named 'text'. The columns are .*'body'"):
        run(capsys, path)
    with pytest.raises(SystemExit, match="no column is named 'id'"):
        run(capsys, path, "--text-column", "body", "--id-column", "id")


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv", "a.txt"])
def test_an_empty_file_has_no_groups(name, tmp_path, capsys):
    (tmp_path / name).touch()
    example.main([str(tmp_path / name)])
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.startswith("Texts: 0.")


def test_two_id_columns_are_refused(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("a,b,text\n1,2,red wine\n")
    with pytest.raises(SystemExit, match="--id-column takes one column"):
        run(capsys, tmp_path / "a.csv", "--id-column", "a,b")


def test_lines_and_options(tmp_path, capsys):
    path, output = tmp_path / "corpus", tmp_path / "groups.jsonl"
    path.write_bytes("harbour ferries\r\n\r\nrye dough\r\nharbours ferried".encode("utf-8-sig"))
    options = path, "--format", "lines", "--threshold", 0.4
    assert run(capsys, *options) == []
    assert run(capsys, *options, "--analyzer", "char_wb", "--ngram-range", 3, 5, "-o", output) == []
    assert [member["id"] for member in json.loads(output.read_text())["members"]] == [1, 4]


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("a.jsonl", b'{"text": "a"}\n{"text"\n', "line 2: this is not one whole JSON object"),
        ("a.jsonl", b"[1]\n", "item 1: each item must be an object"),
        ("a.jsonl", b'{"text": 5}\n', "row 1, column 'text': 5 is not text"),
        ("a.csv", b"id,text\n1,one\n2,two\n3,one,two\n", "row 3: its cells number 3, and not 2"),
        ("a.csv", b'text\n"never closed\n', "line 2: a quote .* is never closed.*--no-quotes"),
        ("a.txt", b"caf\xe9\n", "line 1: .*not UTF-8"),
        ("a.dat", b"words\n", "no column is named 'text'"),
    ],
)
def test_bad_files(name, content, message, tmp_path, capsys):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SystemExit, match=message):
        run(capsys, tmp_path / name)


def test_the_guide_shows_the_real_output(capsys):
    example.main([str(EXAMPLES / "notices.jsonl"), "--id-column", "id"])
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) == 2
    assert printed in (EXAMPLES.parent / "docs/guides/near-duplicates.md").read_text("utf-8")


STRAY_QUOTES = b'id\ttext\n1\t"aa\n2\tbb\n3\tof 5"\n'


@pytest.mark.parametrize(
    "name, content, options, texts",
    [
        ("a.tsv", STRAY_QUOTES, {"quotes": False}, ['"aa', "bb", 'of 5"']),
        ("a.csv", b"text\naa\n\nbb\n", {}, ["aa", "", "bb"]),
        ("a.txt", b"aa\rbb\rcc\r", {}, ["aa", "bb", "cc"]),
        ("a.txt", "жж\nяя".encode("utf-16-le"), {"encoding": "utf-16-le"}, ["жж", "яя"]),
        ("a.txt", "上海\r北京".encode("utf-16"), {}, ["上海", "北京"]),
        ("a.txt", b"a\0a\n", {"encoding": "utf-8"}, ["a\0a"]),
        ("a.jsonl", b'{"text": NaN}\n{"text": "aa"}', {}, ["", "aa"]),
        ("a.txt", b"aa\rbb\ncc\n", {}, ["aa\rbb", "cc"]),
        ("a.txt", b"aa\tbb\n", {"format": "lines"}, ["aa\tbb"]),
        ("a.csv", b"n;text\r\n1;caf\xe9\r\n", {"delimiter": ";", "encoding": "cp1252"}, ["café"]),
    ],
)
def test_files_as_people_save_them(name, content, options, texts, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert files.read_corpus(tmp_path / name, **options)[1] == texts


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("a.csv", b"id,x,text\n1,aa\n", "row 1: its cells number 2, and not 3"),
        ("a.csv", b"text,text\naa,bb\n", "several columns are named 'text'"),
        ("a.csv", b"text\ncaf\xe9\n", "--encoding"),
        (
            "a.txt.gz",
            gzip.compress(b"aa")[:10] + b"\xff" * 20,
            "Cannot read.*gzip stream is damaged",
        ),
        ("a.txt", "id\ttext\r\n1\taa\r\n".encode("utf-16"), "--format tsv"),
    ],
)
def test_doubtful_files_are_refused(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SystemExit, match=message):
        example.main([str(tmp_path / name)])


@pytest.mark.parametrize(
    "content", [STRAY_QUOTES, STRAY_QUOTES.replace(b"\n", b"\r"), b'text\n"aa\nbb\nof 5"\n']
)
def test_a_stray_quote_that_swallows_rows_is_refused(content, tmp_path):
    (tmp_path / "a.tsv").write_bytes(content)
    with pytest.raises(ValueError, match="`quotes=False`"):
        files.read_corpus(tmp_path / "a.tsv")


def test_ids_that_json_lacks():
    assert list(map(files.as_json_value, [np.nan, b"\x01\xff", 1.5])) == [None, "01ff", 1.5]


def test_different_rare_tokens_are_not_taken_for_one():
    """Among 2^20 features, the two words share one, as do 189 sets of these numbers."""
    assert search.find_groups(search.tfidf_rows(["abolished", "extortion"]), 0.8) == []
    orders = [f"Your order {100_000 + number} has been shipped" for number in range(20_000)]
    assert len(search.identical_rows(search.tfidf_rows(orders))) == len(orders)


@pytest.mark.skipif(not os.path.exists("/dev/stdin"), reason="the pipe needs a name")
def test_a_pipe_is_read_from_its_start():
    content = b"same words\nsame words\n" + b"?" * 2**21 + b"\nlast text\nlast text\n"
    command = [sys.executable, example.__file__, "/dev/stdin", "--format", "lines"]
    printed = subprocess.run(command, input=content, capture_output=True, check=True).stdout
    groups = [json.loads(line)["members"] for line in printed.splitlines()]
    assert [[member["row"] for member in group] for group in groups] == [[1, 2], [4, 5]]


def test_an_output_is_written_whole_or_not_at_all(tmp_path):
    def lines():
        yield "first\n"
        raise OSError(28, "No space left on device")

    files.write_whole(path := tmp_path / "groups.jsonl.gz", ["earlier"])
    with pytest.raises(SystemExit, match=r"Cannot write .*groups\.jsonl\.gz: No space"):
        files.write_whole(path, lines())
    assert os.listdir(tmp_path) == [path.name]
    assert gzip.decompress(path.read_bytes()) == b"earlier"
    path.chmod(0o600)
    mode = path.stat().st_mode
    files.write_whole(path, ["later"])
    assert path.stat().st_mode == mode and gzip.decompress(path.read_bytes()) == b"later"


def test_an_output_that_is_no_regular_file_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        run(capsys, EXAMPLES / "notices.jsonl", "-o", tmp_path)
    assert "must be a regular file" in capsys.readouterr().err


@pytest.mark.parametrize("n_originals, least_recall", [(100, 1), (600, 0.97)])
def test_jaccard_against_sets_of_shingles(n_originals, least_recall):
    rng = np.random.default_rng(0)
    texts = []
    for _ in range(n_originals):  # each beside a part of it, and a copy with one word changed
        words = [f"w{word}" for word in rng.integers(0, 5000, rng.integers(20, 60))]
        texts += [words, words[: -rng.integers(1, 15)], [*words[:9], "other", *words[10:]]]
    sets = [{tuple(words[n : n + 5]) for n in range(len(words) - 4)} for words in texts]
    related = (pair for n in range(0, len(sets), 3) for pair in combinations(range(n, n + 3), 2))
    exact = {(a, b): len(sets[a] & sets[b]) / len(sets[a] | sets[b]) for a, b in related}
    expected = {pair: similarity for pair, similarity in exact.items() if similarity >= 0.7}
    found = {}
    for block in search.jaccard_pairs(search.shingle_rows(list(map(" ".join, texts))), 0.7):
        found |= {
            (min(a, b), max(a, b)): similarity for a, b, similarity in zip(*block, strict=True)
        }
    assert found.items() <= expected.items()
    assert len(found) >= least_recall * len(expected) > n_originals / 2


def test_jaccard_minds_the_order_of_words_and_finds_short_copies(tmp_path, capsys):
    words = [f"word{n}" for n in range(14)]
    texts = [
        words,
        words[::-1],
        words[:11],
        ["Thank", "you!"],
        ["thank", "you"],
        ["you", "thank"],
        [],
    ]
    (path := tmp_path / "in.txt").write_text("".join(" ".join(text) + "\n" for text in texts))
    groups = [
        [(m["row"], m["jaccard"]) for m in group] for group in run(capsys, path, "--jaccard", 0.7)
    ]
    assert groups == [[(1, 0.7), (3, 0.7)], [(4, 1), (5, 1)]]
    for bad in (["--jaccard", 0], ["--jaccard", 0.7, "--threshold", 0.9]):
        with pytest.raises(SystemExit):
            run(capsys, path, *bad)


def write_lines(path, texts):
    path.write_text("".join(text + "\n" for text in texts), "utf-8")
    return path


@pytest.mark.parametrize("measure", ["--threshold", "--jaccard"])
def test_sums_that_differ_only_in_digits(measure, tmp_path, capsys):
    path = write_lines(tmp_path / "in.txt", ["What is 3 + 4?", "What is 9 * 7?"])
    assert run(capsys, path, measure, 0.9) == []
    assert len(run(capsys, path, measure, 0.9, "--analyzer", "unicode")) == 1


def hits(capsys, *arguments):
    example.main(list(map(str, arguments)))
    return list(map(json.loads, capsys.readouterr().out.splitlines()))


@pytest.mark.parametrize("n_features", [2**31 - 1, 3])
@pytest.mark.parametrize("n_words", [8, 3])
def test_overlaps_against_brute_force(n_words, n_features, monkeypatch):
    """With three features, nearly every text is a candidate."""
    monkeypatch.setattr(runs, "N_FEATURES", n_features)
    monkeypatch.setattr(runs, "BATCH", 64)
    rng = random.Random(0)
    vocabulary = [*"a7\u044f\u4e2d\u0e01", "word", "\ubb3c\uc744"]
    texts, tests = (
        [rng.choices(vocabulary, k=rng.choice([0, 1, 2, 3, 4, 7, 8, 30])) for _ in range(n)]
        for n in (500, 40)
    )
    texts += [["word", *test[start:][:8], "7"] for test in tests for start in (0, 22, 23)]

    def shares(text, test):
        n = min(n_words, len(test))
        if n < min(4, n_words):
            return text == test != []
        wanted = [test[i : i + n] for i in range(len(test) - n + 1)]
        return any(text[i : i + n] in wanted for i in range(len(text)))

    expected = [row for row, text in enumerate(texts) if any(shares(text, t) for t in tests)]
    found = runs.find_overlaps([*map(", ".join, texts)], [*map(" ".join, tests)], n_words)
    assert [row for row, _, _ in found] == expected and 50 < len(expected) < len(texts) - 50
    for row, other, words in found:
        assert all(f" {words} " in f" {' '.join(t)} " for t in (texts[row], tests[other]))


def test_runs_that_share_only_their_hash_are_no_hit():
    texts = [f"order {number} has left our warehouse this morning" for number in range(200_000)]
    T = TextProjection(Projection(1), ngram_range=(8, 8), n_features=runs.N_FEATURES)
    features = T.vectorize(texts[10:]).indices
    values, counts = np.unique(features, return_counts=True)
    one, other = (texts[10 + row] for row in np.flatnonzero(features == values[counts == 2][0]))
    assert list(runs.candidates([one], [other], 8)) == [0]
    assert runs.find_overlaps([one, other], [other]) == [(1, 0, other)]


def test_every_word_has_a_token_so_that_the_hashes_miss_no_run():
    words = sorted({word for point in range(0x110000) for word in runs.words_of(chr(point))})
    X = TextProjection(Projection(1), analyzer="unicode_full").vectorize(words)
    assert len(words) > 100_000 and np.diff(X.indptr).min() > 0
    for text in (f"a{chr(point)}B {chr(point)}" for point in range(128)):
        assert runs.words_of(text) == re.findall(r"[a-z0-9]+", text.lower())


@pytest.mark.parametrize(
    "test, text, is_hit",
    [
        ("What is 3 + 4?", "Quiz: WHAT is\n3 * 4, then?", True),
        ("What is 3 + 4?", "What is 3 + 40?", False),
        ("Yes, please", "yes please!", True),
        ("Yes, please", "Yes, please do", False),
        ("?", "?", False),
        ("Who's in the café?", "Who\u2019s in the CA\xadFE\u0301 \ud800", True),
        ("渡轮中午从北码头出发吗", "听说渡轮中午从北码头", True),
        ("渡轮中午从北码头出发吗", "听说渡轮中午从北码", False),
        ("मेरी बेटी को पानी", "मेरा बेटा का पाना", False),
    ],
    ids=ascii,
)
def test_what_counts_as_the_same_words(test, text, is_hit):
    assert bool(runs.find_overlaps([text], [test])) == is_hit


def test_against_a_file_of_another_kind(tmp_path, capsys):
    tests, clean = tmp_path / "test.csv", tmp_path / "clean.jsonl"
    tests.write_text("n,question\nq1,Yes\nq2,Which ferry leaves the north pier at noon and when?\n")
    options = EXAMPLES / "notices.jsonl", "--id-column", "id", "--against", tests
    with pytest.raises(SystemExit, match=r"file of --against: .*no column is named 'text'"):
        hits(capsys, *options)
    options += "--against-text-column", "question", "--against-id-column", "n"
    shared = {"against_id": "q2", "against_row": 2}
    shared["words"] = "ferry leaves the north pier at noon and"
    assert hits(capsys, *options, "--survivors", clean) == [
        {"id": "001", "row": 1, **shared},
        {"id": "004", "row": 4, **shared},
    ]
    lines = (EXAMPLES / "notices.jsonl").read_bytes().splitlines(True)
    assert clean.read_bytes() == b"".join(lines[1:3] + lines[4:])
    example.main([*map(str, options), "--words", "9"])
    printed = capsys.readouterr()
    assert printed.out == "" and "under 4 words: 1." in printed.err


def test_a_test_set_with_no_words_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit, match="it has no words"):
        hits(capsys, EXAMPLES / "notes.txt", "--against", write_lines(tmp_path / "t.txt", ["?"]))


def test_planted_questions(shared):
    def read(name):
        with lzma.open(shared / "corpora" / name) as file:
            return list(map(json.loads, file))

    rng, texts = random.Random(0), [row["text"] for row in read("news20.jsonl.xz")]
    english = [row for row in read("xquad.jsonl.xz") if row["language"] == "en"]
    questions = rng.sample([q for row in english for q in row["questions"]], 200)
    planted = rng.sample(range(len(texts)), 200)
    for row, question in zip(planted, questions, strict=True):
        words = texts[row].split(" ")
        words.insert(rng.randrange(len(words)), question)
        texts[row] = " ".join(words)
    assert [row for row, _, _ in runs.find_overlaps(texts, questions)] == sorted(planted)


# Each file is in three parts, of which the second holds a later copy of a text.
@pytest.mark.parametrize(
    "name, options, parts",
    [
        ("a.txt", [], [b"\xef\xbb\xbfred wine\r\n\r\n", b"Red wine!\r\n", b"rye"]),
        ("a.json", [], [b'{"text":"aa", "n":1.10}\n', b'\n{"text": "AA"}\n', b'{"x": [1e999]}']),
        ("a.csv", [], [b'n,text\r\n007,"aa\n\n""bb"""\r\n', b'2,"aa,\nbb"\r\n\r\n', b'3,5" cc']),
        ("a.csv", [], [b'\xef\xbb\xbf"n";text\n1;"aa\nbb"\n', b"2;aa bb\n", b"3;cc\n"]),
        ("a.csv", [], [b"text\naa\n\n", b"aa\n", b"bb\n"]),
        ("a.tsv", ["--no-quotes"], [b'n\ttext\n1\t"aa\n', b"2\taa\n", b'3\tof 5"\n']),
        ("a.csv", ["--no-header", "--text-column", 2], [b"1,aa\n", b"2,aa\n", b"3,bb\n"]),
        ("a", ["--format", "lines", "--encoding", "cp1252"], [b"caf\xe9\n", b"CAF\xc9\n", b""]),
        ("a.csv", [], [b"", b"", b""]),
    ],
)
def test_survivors_are_copied_byte_for_byte(name, options, parts, tmp_path, capsys):
    (tmp_path / name).write_bytes(b"".join(parts))
    run(capsys, tmp_path / name, *options, "--survivors", tmp_path / f"clean_{name}")
    assert (tmp_path / f"clean_{name}").read_bytes() == parts[0] + parts[2]


@pytest.mark.parametrize("ending", files.OPENERS)
def test_compressed_survivors(ending, tmp_path, capsys):
    first, second, plain = (tmp_path / name for name in (f"a.txt{ending}", f"b.txt{ending}", "c"))
    files.write_whole(first, ["aa\n", "aa\n", "bb\n"])
    run(capsys, first, "--survivors", second)
    run(capsys, second, "--survivors", plain)
    assert second.read_bytes() != plain.read_bytes() == b"aa\nbb\n"


@pytest.mark.parametrize("kind", ["parquet", "file", "stream"])
def test_survivors_keep_their_types(kind, tmp_path, capsys):
    columns = {
        "text": pa.array(["aa", "bb", "aa", None, "bb"], pa.string_view()),
        "n": pa.array([2**64 - 1, None, 2, 3, 4], pa.uint64()),
        "when": pa.array(range(5), pa.timestamp("ns", "Europe/Paris")),
        "tags": [[{"name": "x"}], [], None, [None], []],
        "label": pa.array("xyxyx").dictionary_encode(),
    }
    table = pa.table(columns, metadata={"source": "a test"})
    ending = "parquet" if kind == "parquet" else "arrow"
    corpus, clean = tmp_path / f"a.{ending}", tmp_path / f"b.{ending}"
    new = pq.ParquetWriter if kind == "parquet" else getattr(pa.ipc, f"new_{kind}")
    with new(corpus, table.schema) as writer:
        writer.write_table(table, 2)
    run(capsys, corpus, "--survivors", clean)
    if kind == "parquet":
        copy = pq.read_table(clean)
    else:
        copy = getattr(pa.ipc, f"open_{kind}")(clean.read_bytes()).read_all()
    assert copy.schema == table.schema and copy.schema.metadata == table.schema.metadata
    expected = pa.concat_tables([table[:2], table[3:4]])
    assert copy.drop_columns("label").equals(expected.drop_columns("label"))
    assert copy["label"].to_pylist() == list("xyy")


@pytest.mark.parametrize(
    "value, is_kept",
    [
        *[(value, True) for value in ("1", "1::bigint", "1.5", "uuid()", "now()", "'{}'::json")],
        *[(value, False) for value in ("interval 1 day", "'10:00:00+02'::timetz", "1::variant")],
    ],
)
def test_a_parquet_type_is_kept_or_refused(value, is_kept, tmp_path, capsys):
    duckdb = pytest.importorskip("duckdb").connect()  # the shared one may be in use
    corpus, clean = tmp_path / "a.parquet", tmp_path / "b.parquet"
    duckdb.sql(f"copy (select 'aa' as text, {value} as x) to '{corpus}'")
    if is_kept:
        run(capsys, corpus, "--survivors", clean)
        read = "select typeof(x), x::varchar from '{}'".format
        assert duckdb.sql(read(clean)).fetchall() == duckdb.sql(read(corpus)).fetchall()
    else:
        with pytest.raises(SystemExit, match="would change the type"):
            run(capsys, corpus, "--survivors", clean)


@pytest.mark.filterwarnings("ignore:.*skipped")
@pytest.mark.parametrize(
    "name, content",
    [
        ("a.json", b'[\n{"text": "aa"},\n{"text": "aa"}\n]\n'),
        ("a.json", b'[{"text": "aa"},\n{"text": "aa"}]\n'),
        ("a.csv", b"A title\n\nn,text\n1,aa\n2,aa\n"),
        ("a.csv", b"n,text\n1,aa\nn,text\n2,aa\n3,bb\n"),
        ("a.txt", b"aa\raa\rbb\r"),
        ("a.txt", "aa\naa\nbb\n".encode("utf-16")),
        ("a.txt", "aa\nbb\naa".encode("utf-16")),
    ],
)
def test_rows_that_cannot_be_copied_leave_the_output_as_it_was(name, content, tmp_path, capsys):
    (tmp_path / name).write_bytes(content)
    (clean := tmp_path / f"clean_{name}").write_text("earlier")
    with pytest.raises(SystemExit, match=r"Cannot write .*save it as JSON Lines or Parquet"):
        run(capsys, tmp_path / name, "--survivors", clean)
    assert clean.read_text() == "earlier" and len(os.listdir(tmp_path)) == 2


@pytest.mark.parametrize(
    "line, message",
    [
        ("a.txt --survivors a.txt", "would overwrite"),
        ("a.txt --survivors link.txt", "would overwrite"),
        ("a.txt --against b.txt --survivors b.txt", "would overwrite"),
        ("a.txt --against b*.txt -o b.txt", "would overwrite"),
        ("a.txt --against . -o new.jsonl", "join the input"),
        ("a.txt --survivors c.txt -o c.txt", "different files"),
        ("a.txt --survivors c.parquet", "never converted"),
        ("a*.txt --survivors c.txt", "one regular file"),
        ("a.txt --words 5", "needs --against"),
        ("a.txt --against b.txt --words 0", "from 1 to 1000"),
        ("a.txt --against b.txt --analyzer char", "takes --words"),
        ("a.txt --against b.txt --jaccard 0.7", "not allowed"),
    ],
)
def test_arguments_that_are_refused(line, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.txt", "b.txt"):
        write_lines(tmp_path / name, ["aa", "aa"])
    os.link("a.txt", "link.txt")
    with pytest.raises(SystemExit):
        run(capsys, *line.split())
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["aa\naa\n"] * 3


def test_underscores_and_symbols_hide_no_run():
    texts = ["_Who wrote the play Hamlet_", "The Acme\u2122 widget costs 3 dollars", "Who wrote it"]
    hits = runs.find_overlaps(texts, ["Who wrote the play Hamlet?", "the Acme widget costs 3"])
    assert [hit[:2] for hit in hits] == [(0, 0), (1, 1)]


def test_survivors_never_renumber_an_index(tmp_path):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"text": ["a", "a", "b"]}, pd.RangeIndex(1000, 1003, name="doc"))
    frame.to_parquet(corpus := tmp_path / "a.parquet")
    with pytest.raises(SystemExit, match="reset_index"):
        example.main([str(corpus), "--survivors", str(tmp_path / "b.parquet")])
    assert [*tmp_path.iterdir()] == [corpus]
