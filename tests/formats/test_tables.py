"""Tables of texts and of numbers, however they were saved."""

import csv
import gzip
import io
import json
import re
import warnings

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import Projection, TextProjection, embed_files

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P = Projection(16, seed=0)
TEXTS = [
    "Plain words",
    'with, a "quote"; and\ta tab',
    "two\nlines",
    "NA",
    "null",
    "0042",
    "Žluť €5",
]
IDS = [f"{number:04}" for number in range(len(TEXTS))]
NUMBERS = np.array([[1.5, -2.25, 3], [0.5, 1000.125, -7], [0.25, 0, 1e-3], [4.5, 5, 6]])


def of_texts(texts):
    return TextProjection(P).transform(texts, dtype=float)


def as_csv(rows, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return buffer.getvalue()


def as_jsonl(rows, **options):
    return "".join(json.dumps(row, **options) + "\n" for row in rows)


def as_parquet(columns, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, **options)
    return buffer.getvalue()


@pytest.fixture(params=["whole", "in chunks"])
def chunking(request, monkeypatch):
    if request.param == "in chunks":
        request.getfixturevalue("tiny_chunks")
        monkeypatch.setattr("sparsejl._formats.parquet.reading._MOST_ROWS", 2)


ROWS = [["id", "text", "when"], *([i, t, "12:30"] for i, t in zip(IDS, TEXTS, strict=True))]
CLEAN = as_csv(ROWS)
OBJECTS = [
    {"id": i, "text": t, "any": [n, {"a": None}] if n % 2 else "x"}
    for n, (i, t, _) in enumerate(ROWS[1:])
]
SAVED_TEXTS = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": as_csv(ROWS, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "semicolons": as_csv(ROWS, delimiter=";"),
    "Excel's hint": "sep=;\n" + as_csv(ROWS, delimiter=";"),
    "bars": as_csv(ROWS, delimiter="|"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "all quoted": as_csv(ROWS, quoting=csv.QUOTE_ALL),
    "blank lines at the ends": "\n\n" + CLEAN + "\n\n",
    "CR CR LF": as_csv(ROWS, lineterminator="\r\r\n"),
    "DOS end mark": CLEAN + "\x1a",
    "Spark's escapes": CLEAN.replace('""', '\\"'),
    "no last line break": CLEAN[:-1],
    "names' case and spaces": CLEAN.replace("id,text", " ID , Text\u00a0", 1),
    "gzip": gzip.compress(CLEAN.encode()),
    "JSON Lines": as_jsonl(OBJECTS),
    "JSON Lines, unescaped": as_jsonl(OBJECTS, ensure_ascii=False)
    .replace("\n", "\r\n\r\n")
    .encode("utf-8-sig"),
    "JSON Lines in UTF-16": as_jsonl(OBJECTS).encode("utf-16"),
    "JSON array": json.dumps(OBJECTS, indent=2, ensure_ascii=False).encode("utf-8-sig"),
    "JSON with no line breaks": "".join(map(json.dumps, OBJECTS)),
    "Parquet": as_parquet({"id": IDS, "text": TEXTS}, row_group_size=3),
    "Parquet, categorical": as_parquet({"ID": IDS, "Text": pa.array(TEXTS).dictionary_encode()}),
    "Parquet, large strings": as_parquet({"id": IDS, "text": pa.array(TEXTS, pa.large_string())}),
}


@pytest.mark.parametrize("way", SAVED_TEXTS)
def test_texts_as_people_save_them(way, embedded, chunking, tmp_path):
    result = embedded(SAVED_TEXTS[way], text_column="text", keep="id", labels=tmp_path / "ids")
    assert_same_bits(result, of_texts(TEXTS))
    assert (tmp_path / "ids").read_text().split() == IDS


@pytest.mark.parametrize("title", ["Survey of 2026\n\n", "Survey of 2026,,\n,,\n", "Text\n"])
def test_a_title_is_skipped_and_said_to_be(title, embedded, chunking, tmp_path):
    with pytest.warns(UserWarning, match="line 1 was skipped"):
        result = embedded(title + CLEAN, text_column="text", keep="id", labels=tmp_path / "ids")
    assert_same_bits(result, of_texts(TEXTS))


def test_random_tables_cut_anywhere(embedded, tiny_chunks):
    rng = np.random.default_rng(0)
    parts = ["aa", "bb", "çç", " ", ",", '"', '""', "\n", "\n\n", "\1"]
    for _ in range(30):
        texts = ["cc " + "".join(rng.choice(parts, rng.integers(60))) for _ in range(12)]
        content = as_csv([["text", "n"], *([text, 1] for text in texts)])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert_same_bits(embedded(content, text_column="text", format="csv"), of_texts(texts))


def test_a_cell_longer_than_a_chunk(embedded):
    texts = ["short one", "many words\n" * 500_000, "last one"]
    content = as_csv([["n", "text"], *enumerate(texts)])
    assert_same_bits(embedded(content, text_column="text"), of_texts(texts))


@pytest.mark.parametrize(
    "content",
    [
        'id,text\n1,aa\n2,\n3,""\n4,bb\n',
        as_jsonl([{"text": "aa"}, {"text": None}, {"other": 1}, {"text": "bb"}]),
        as_jsonl([{"text": "aa"}, {"text": np.nan}, {"text": ""}, {"text": "bb"}]),
        as_parquet({"text": ["aa", None, "", "bb"]}),
    ],
    ids=range(4),
)
def test_empty_texts_keep_their_rows(content, embedded, chunking):
    with pytest.warns(UserWarning, match="2 of 4 texts are empty"):
        assert_same_bits(embedded(content, text_column="text"), of_texts(["aa", "", "", "bb"]))


def test_empty_rows_between_others_are_counted(embedded, chunking):
    with pytest.warns(UserWarning, match="skipped 1 empty rows"):
        result = embedded("id,text\n1,aa\n\n,\n2,bb\n", text_column="text")
    assert_same_bits(result, of_texts(["aa", "bb"]))


def test_quotes_that_are_plain_text(embedded):
    content, texts = 'id\ttext\n1\t"aa bb\n2\tcc\n3\tdd"\n', ['"aa bb', "cc", 'dd"']
    with pytest.raises(ValueError, match="`quotes=False`"):
        embedded(content, text_column="text")
    assert_same_bits(embedded(content, text_column="text", quotes=False), of_texts(texts))


def test_a_text_column_by_number(embedded):
    result = embedded("ham\tsee you\nspam\twin now\n", text_column="2", header=False)
    assert_same_bits(result, of_texts(["see you", "win now"]))


def test_other_encodings(embedded, chunking):
    content = "id,text\n1,aa\n2,café\n".encode("cp1252")
    with pytest.raises(ValueError, match=r"line 3: .*`encoding`"):
        embedded(content, text_column="text")
    assert_same_bits(
        embedded(content, text_column="text", encoding="cp1252"), of_texts(["aa", "café"])
    )


PLAIN = as_csv(NUMBERS.tolist())
SAVED_NUMBERS = {
    "header": "a,b,c\n" + PLAIN,
    "no header": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "padded": "a, b, c\n" + PLAIN.replace(",", ", "),
    "padded, with no header": PLAIN.replace(",", ", "),
    "decimal commas": "a;b;c\n" + PLAIN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": PLAIN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": as_csv([[str(x).replace(".", ",") for x in row] for row in NUMBERS]),
    "numpy's header": "# a,b,c\n" + PLAIN,
    "trailing separators": ("a,b,c\n" + PLAIN).replace("\n", ",\n"),
    "UTF-16": PLAIN.encode("utf-16"),
    "JSON Lines": as_jsonl(dict(zip("abc", row, strict=True)) for row in NUMBERS.tolist()),
    "Parquet": as_parquet(dict(zip("abc", NUMBERS.T, strict=True))),
}


@pytest.mark.parametrize("way", SAVED_NUMBERS)
def test_numbers_as_people_save_them(way, embedded, chunking):
    assert_same_bits(embedded(SAVED_NUMBERS[way]), P.transform(NUMBERS))


def test_keep_and_drop_leave_columns_out(embedded, tmp_path):
    content = as_csv(
        [["name", "a", "b", "note", "c"], *(["x", a, b, "y", c] for a, b, c in NUMBERS)]
    )
    assert_same_bits(embedded(content, drop="name,note"), P.transform(NUMBERS))
    result = embedded(content, keep=["name"], drop=["4"], labels=tmp_path / "names")
    assert_same_bits(result, P.transform(NUMBERS))
    assert (tmp_path / "names").read_text() == "x\n" * 4


def test_lines_that_are_no_numbers(embedded):
    indexed = [[n, *row] for n, row in enumerate(NUMBERS.tolist())]
    assert_same_bits(embedded(as_csv([["", *"abc"], *indexed])), P.transform(NUMBERS))
    assert_same_bits(embedded("0,1,2\n" + PLAIN), P.transform(NUMBERS))
    with pytest.warns(UserWarning, match="line 1 was skipped"):
        assert_same_bits(embedded("Measurements\n\na,b,c\n" + PLAIN), P.transform(NUMBERS))
    assert_same_bits(embedded("2019,2020,2021\n" + PLAIN, header=True), P.transform(NUMBERS))
    with pytest.warns(UserWarning, match="last row is the sum"):
        embedded(PLAIN + as_csv([NUMBERS.sum(axis=0).tolist()]))
    assert_same_bits(embedded("a;b\n1.234,5;2,5\n", decimal=","), P.transform([[1234.5, 2.5]]))


SPARSE = [
    {"type": 0, "size": 5, "indices": [0, 3], "values": [1.0, 2.0]},
    {"type": 1, "size": None, "indices": None, "values": [0.0, 1.0, 2.0, 0.0, 4.0]},
    {"type": 0, "size": 5, "indices": [], "values": []},
]
DENSE = [[1.0, 0, 0, 2, 0], [0.0, 1, 2, 0, 4], [0.0] * 5]


@pytest.mark.parametrize(
    "content",
    [
        as_parquet({"v": SPARSE}),
        as_parquet({"v": DENSE}),
        as_parquet({"v": pa.array(DENSE, pa.list_(pa.float32(), 5))}),
        as_jsonl({"v": vector} for vector in SPARSE),
        as_jsonl({"v": vector} for vector in DENSE),
        as_jsonl({"v": vector} for vector in [SPARSE[0], DENSE[1], SPARSE[2]]),
        as_csv([["n", "v"], *enumerate(map(json.dumps, DENSE))]),
        as_csv([["n", "v"], *enumerate(["(5,[0,3],[1.0,2.0])", "[0,1,2,0,4]", "(5,[],[])"])]),
    ],
    ids=range(8),
)
def test_vector_columns(content, embedded, chunking):
    assert np.allclose(embedded(content, vector_column="v"), P.transform(DENSE), atol=1e-12)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("a,b\n1.5,2\n3,\n", {}, "row 2, column 'b': the number is missing"),
        ("a,b\n1.5,2\nNA,4\n", {}, "row 2, column 'a': the number is missing"),
        ("a,b\n1.5,2\n3,4x\n", {}, "row 2, column 'b': '4x' is not a number"),
        ("a,b\n1.5,2\n3,1e999\n", {}, "row 2, column 'b': the number is infinite"),
        ("a,b\n1.5,2\n3,4\n5,6,7\n8,9\n", {}, "row 3: its cells number 3, and not 2"),
        ("a;b\n1.5;2,5\n", {}, "row 1, column 'b': '2,5' is ambiguous"),
        ('a,b\n"1,234",2\n', {}, "'1,234' is ambiguous"),
        (
            "a,body\n1.5,some words\n",
            {},
            "column 'body' holds text.*`text_column='body'`.*'a', 'body'",
        ),
        ("a,body\n1,words\n", {"text_column": "text"}, "no column is named 'text'.*'a', 'body'"),
        ("t,t\naa,bb\n", {"text_column": "t"}, "several columns are named 't'"),
        ('n,t\n1,aa\n2,"bb\n3,cc\n', {"text_column": "t"}, "line 3: a quote .* never closed"),
        ('{"t": "aa"}\n{"t": "bb\n', {"text_column": "t"}, "line 2: this is not one whole JSON"),
        (
            '{"t": "aa"}\n{"t": [1]}\n',
            {"text_column": "t"},
            r"row 2, column 't': 1 is not text",
        ),
        ('{"a": 1.5}\n{"a": null}\n', {}, "row 2, column 'a': the number is missing"),
        ('{"a": 1.5}\n{"a": "x"}\n', {}, "row 2, column 'a'"),
        ('{"a": 1.5, "t": "words"}\n', {}, "column 't' holds text"),
        ('[{"t": "aa"}, "bb"]', {"text_column": "t"}, "item 2: each item must be an object"),
        ('[{"t": "aa"}, {"t": "b', {"text_column": "t"}, "item 2: this is not one whole JSON"),
        ('[{"t": "aa"}', {"text_column": "t"}, "item 2: the array is cut off"),
        ('[{"t": "aa"}]\n[{"t": "bb"}]', {"text_column": "t"}, "more follows the end"),
        ('{"v": {"index": [5, 900], "values": [1, 2]}}\n', {"vector_column": "v"}, "key 'index'"),
        ('{"v": [1, 2]}\n{"v": [1]}\n', {"vector_column": "v"}, "row 2, column 'v': .* 1 values"),
        ('{"v": [1, 2]}\n{"v": null}\n', {"vector_column": "v"}, "row 2, column 'v': .* missing"),
        ('{"v": {"indices": [1], "values": []}}\n', {"vector_column": "v"}, "differ in number"),
        ('{"v": {"indices": [-1], "values": [1]}}\n', {"vector_column": "v"}, "index -1"),
        (as_parquet({"a": [1.0, None]}), {}, "row 2, column 'a': the number is missing"),
        (as_parquet({"a": [1.0], "d": pa.array([1], pa.date32())}), {}, "column 'd' holds date"),
        (as_parquet({"a": [1.0]}), {"text_column": "a"}, "double values, not text"),
        (as_parquet({"a": [1.0]})[:-9], {}, "truncated"),
        ("1 0:1\n", {"format": "svmlight", "text_column": "t"}, "no columns to name"),
        ("a,b\n1,2\n", {"transpose": True}, "can be transposed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_errors_name_their_place(content, options, words, embedded, chunking, tmp_path):
    with pytest.raises(ValueError, match=words):
        embedded(content, **options)
    assert not (tmp_path / "out").exists()


def test_shards_are_matched_by_column_name(tmp_path):
    (tmp_path / "1.csv").write_text("a,b\n1.5,2\n")
    (tmp_path / "2.jsonl").write_text('{"B": 4, "a": 3}\n')
    (tmp_path / "3.csv").write_text("a,c\n5,6\n")
    files = sorted(tmp_path.iterdir())
    embed_files(P, files[:2], tmp_path / "out.npy", dtype=float)
    assert_same_bits(np.load(tmp_path / "out.npy"), P.transform([[1.5, 2], [3, 4]]))
    with pytest.raises(ValueError, match=re.escape("Only one of them has 'b', 'c'")):
        embed_files(P, files, tmp_path / "out.npy")
