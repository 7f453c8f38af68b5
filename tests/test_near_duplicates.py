"""examples/near_duplicates.py agrees with brute force, and reads each kind of corpus file."""

import csv
import gzip
import importlib.util
import io
import json
import os
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

pytest.importorskip("faiss")
pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore:.*(texts are empty|quotes join 1|lone CRs)")

EXAMPLES = Path(__file__).parent.parent / "examples"
_spec = importlib.util.spec_from_file_location("near_duplicates", EXAMPLES / "near_duplicates.py")
example = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(example)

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
    monkeypatch.setattr(example, "BLOCK", block)
    X = example.tfidf_rows(edited_texts(500), *options)
    assert X.shape[0] > example.FEW_ROWS
    exact = all_cosines(X)
    first, second, cosines = map(np.concatenate, zip(*example.similar_pairs(X, 0.8), strict=True))
    np.testing.assert_allclose(cosines, exact[first, second], rtol=1e-12)
    assert cosines.min() >= 0.8 - 1e-9
    assert len({frozenset(pair) for pair in zip(first, second, strict=True)}) == len(first)
    assert len(first) >= 0.98 * np.count_nonzero(exact >= 0.8) / 2 > 500


@pytest.mark.parametrize("n_originals, threshold", [(1, 0.5), (40, 0.3), (40, 1), (600, 0.9)])
def test_groups_against_brute_force(n_originals, threshold):
    X = example.tfidf_rows(["", *edited_texts(n_originals), "", "?"])
    exact = all_cosines(X)
    n_groups, labels = connected_components(exact >= threshold - 1e-9)
    expected = [np.flatnonzero(labels == label).tolist() for label in range(n_groups)]
    groups = example.find_groups(X, threshold)
    assert [[row for row, _, _ in group] for group in groups] == sorted(
        rows for rows in expected if len(rows) > 1
    )
    for row, other, cosine in (member for group in groups for member in group):
        assert cosine == pytest.approx(exact[row, other]) == exact[row].max()


@pytest.mark.parametrize("texts", [[], [""], ["", "", "?"], ["alone"], ["one text", "another"]])
def test_nothing_to_find(texts):
    assert example.find_groups(example.tfidf_rows(texts), 0.8) == []


def test_identical_rows_are_searched_once(monkeypatch):
    sizes, search = [], example.similar_pairs
    monkeypatch.setattr(
        example, "similar_pairs", lambda X, *rest: sizes.append(X.shape[0]) or search(X, *rest)
    )
    texts = ["the same old text", "The same old text!"] * 2500 + ["something else"]
    (group,) = example.find_groups(example.tfidf_rows(texts), 0.8)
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
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    pq.write_table(pa.table({"key": IDS, "body": TEXTS}), tmp_path / "a.parquet")
    check_table(tmp_path / "a.parquet", capsys)


def check_table(path, capsys):
    assert example.read_corpus(path, "body", "key") == (IDS, [text or "" for text in TEXTS])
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
    assert printed in (EXAMPLES.parent / "docs/guides/search.md").read_text("utf-8")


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
    assert example.read_corpus(tmp_path / name, **options)[1] == texts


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
        example.read_corpus(tmp_path / "a.tsv")


def test_ids_that_json_lacks():
    assert list(map(example.as_json_value, [np.nan, b"\x01\xff", 1.5])) == [None, "01ff", 1.5]


def test_different_rare_tokens_are_not_taken_for_one():
    """Among 2^20 features, the two words share one, as do 189 sets of these numbers."""
    assert example.find_groups(example.tfidf_rows(["abolished", "extortion"]), 0.8) == []
    orders = [f"Your order {100_000 + number} has been shipped" for number in range(20_000)]
    assert len(example.identical_rows(example.tfidf_rows(orders))) == len(orders)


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

    example.write_whole(path := tmp_path / "groups.jsonl.gz", ["earlier"])
    with pytest.raises(SystemExit, match=r"Cannot write .*groups\.jsonl\.gz: No space"):
        example.write_whole(path, lines())
    assert os.listdir(tmp_path) == [path.name]
    assert gzip.decompress(path.read_bytes()) == b"earlier"
    path.chmod(0o600)
    mode = path.stat().st_mode
    example.write_whole(path, ["later"])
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
    for block in example.jaccard_pairs(example.shingle_rows(list(map(" ".join, texts))), 0.7):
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
