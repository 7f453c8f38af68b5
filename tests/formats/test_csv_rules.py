"""What the user says wins, and every record is accounted for."""

import re
import warnings

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import Projection, TextProjection, embed_files

pytest.importorskip("pyarrow")

T = TextProjection(Projection(16, seed=0), analyzer="char")
EMPTY = "texts are empty"
TEXT = {"text_column": "text"}
LONG = "word " * 30_000


def numbered(column, header=None):
    return {"text_column": str(column), "header": header}


CASES = [
    ("a.csv", "doc1,\ndoc2,warm bread\n", numbered(2, False), ["", "warm bread"], [EMPTY]),
    ("a.csv", "a,one\nb,two\nc,645\n", numbered(2, False), ["one", "two", "645"], []),
    ("a.csv", "a,,\nb,two,x\n", numbered(2, False), ["", "two"], [EMPTY]),
    ("a.csv", "a,one\nb,645\n", numbered(2), ["645"], ["taken as a header"]),
    ("a.csv", "n,t\n1,one\n2,two\n", numbered(2), ["one", "two"], []),
    ("a.csv", "1,one\n2,two\n3,six\n", numbered(2), ["one", "two", "six"], []),
    ("a.csv", "1,one\n2,two\n", numbered(2), ["one", "two"], ["as a row"]),
    ("a.csv", "t,0\na,1\nb,2\n", numbered(1), ["t", "a", "b"], ["as a row"]),
    ("a.csv", "0,1,t\n0.5,1.5,a\n2.5,3.5,b\n", numbered(3), ["a", "b"], ["as a header"]),
    ("a.csv", "a,5\nb,4.5\nc,3.5\n", numbered(1), ["a", "b", "c"], ["as a row"]),
    *(
        ("a.csv", f"a,{null}\nb,4\nc,3\n", numbered(1), ["b", "c"], ["as a header"])
        for null in ("NA", "\\N", "<NA>", "NaT", "-")
    ),
    ("a.csv", "a;1,5\nb;2,25\n", numbered(1, False), ["a", "b"], ["could be read with ','"]),
    ("a.csv", "1;a, b\n2;c, d\n", numbered(2, False), ["a, b", "c, d"], ["could be read with ','"]),
    ("a.csv", "1\ta, b\n2\tc, d\n", numbered(2, False), ["a, b", "c, d"], ["could be read with"]),
    ("a.csv", "t,2019,2020\na,1.5,2.5\nb,3.5,4.5\n", numbered(1), ["a", "b"], ["as a header"]),
    ("a.csv", "2020,t\nyes,a\nno,b\n", numbered(2), ["a", "b"], ["as a header"]),
    ("a.csv", "t,0,1\na,0,3\nb,2,1\n", numbered(1), ["t", "a", "b"], ["as a row"]),
    ("a.csv", "1,a\n-1,b\n-1,c\n", numbered(2), ["a", "b", "c"], ["as a row"]),
    ("a.csv", "Who,Said,Sales\nid,text,2020\n1,a,5\n", TEXT, ["a"], ["line 1 was skipped"]),
    ("a.txt", "n\1text\n1\1warm, bread\n", {**TEXT, "delimiter": "\1"}, ["warm, bread"], []),
    ("a.csv", "Survey\nn,t\n1,one\n", numbered(2, True), ["one"], ["line 1 was skipped"]),
    (
        "a.csv",
        "text\na; b\nc; d\n",
        numbered(1, True),
        ["a; b", "c; d"],
        ["could be read with ';'"],
    ),
    ("a.txt", "text\na;b\nc;d\n", numbered(1, True), ["a;b", "c;d"], ["could be read with ';'"]),
    ("a.csv", "text\na; b\nc; d\n", TEXT, ["a; b", "c; d"], []),
    ("a.tsv", "a, b\nc, d\n", numbered(1, False), ["a, b", "c, d"], ["could be read with ','"]),
    ("a.csv", "a;1\nb;2\n", numbered(1, False), ["a", "b"], ["could be read as one column"]),
    ("a.csv", "a;b,1\nc;d,2\n", numbered(1, False), ["a;b", "c;d"], ["could be read with ';'"]),
    ("a.csv", 'id, text\n1, "hello, world"\n', TEXT, ["hello, world"], []),
    ("a.csv", 'id,text\n1,"said \\"hi\\", then left"\n', TEXT, ['said "hi", then left'], []),
    ("a.csv", 'id,text\n1,"5\\", tall"\n2,b\n', TEXT, ['5", tall', "b"], []),
    ("a.csv", "n,text\n" + "1,b\n" * 300 + '2,"5\\", c"\n', TEXT, ["b"] * 300 + ['5", c'], []),
    ("a.csv", 'id,text\n1,"C:\\"\n2,"a,b"\n', TEXT, ["C:\\", "a,b"], []),
    (
        "a.csv",
        '"n","text"\n"1",5,"one"\n"2",6,"two"\n',
        TEXT,
        ["one", "two"],
        ["Read the first cell"],
    ),
    ("a.csv", "text\n\ncold ferry\n\n", TEXT, ["", "cold ferry", ""], [EMPTY]),
    ("a.tsv", 'text\n"one\ntwo"\nthree\n', TEXT, ["one\ntwo", "three"], ["`quotes=False`"]),
    ("a.tsv", 'text\n"one\nsay "x" y\n', TEXT, ['"one', 'say "x" y'], ["`quotes=False`"]),
    ("a.csv", "id,text\n1,one\n,\n,\n", TEXT, ["one"], ["skipped 2 empty rows"]),
    ("a.csv", "id,text\n1,a\rb\n2,c\n", TEXT, ["a\nb", "c"], []),
    ("a.csv", "id,text\n1,a\nid,text\n2,b\n", TEXT, ["a", "text", "b"], ["stands again"]),
    ("a.csv", f"{LONG},1\nb,2\n", numbered(1, False), [LONG, "b"], []),
    ("a.csv", "id,text\n1,a\0\0\0\0b\n", TEXT, ["a\0\0\0\0b"], []),
    ("a.csv", ",\n0,one\n1,two\n", numbered(2, True), ["one", "two"], []),
    ("a.csv", ",\nn,t\n1,one\n2,two\n", numbered(2), ["one", "two"], ["1 empty rows above"]),
    ("a.csv", ',""\n', {**numbered(2, False), "delimiter": ","}, [""], [EMPTY]),
    (
        "a.csv",
        "text,note\nx,one,\ny,two,\n",
        TEXT,
        ["x", "y"],
        ["Read the last cell of each row as an extra separator"],
    ),
    (
        "a.csv",
        "id,text\n1,a, b\n2,c, d\n",
        {**TEXT, "drop": "1"},
        [" b", " d"],
        ["Read the first cell"],
    ),
    ("a.csv", "text,note\nx,one,\ny,two,\n", numbered(2, True), ["one", "two"], []),
    ("a.csv", "text\nx,one\ny,two\n", TEXT, ["x,one", "y,two"], ["could be read with ','"]),
    ("a.csv", '"text"\n"x","one"\n', {**TEXT, "delimiter": ","}, ["one"], ["Read the first cell"]),
    ("a.tsv", 'id\ttext\n1\t"a\n\n2\tb"\n3\tc\n', TEXT, ["a\n\n2\tb", "c"], ["join 1 lines"]),
    ("a.tsv", 'id\ttext\r1\t"a\r2\tb"\r3\tc\r', TEXT, ["a\n2\tb", "c"], ["join 1 lines"]),
    ("a.tsv", 'id\ttext\n1\t"a\nb"\n2\t"c\n3\td"\n', TEXT, ["a\nb", "c\n3\td"], ["join 1 lines"]),
    ("a.tsv", 'text\n"a\nb\tc"\nd\n', TEXT, ["a\nb\tc", "d"], ["join 1 lines"]),
    (
        "a.csv",
        'id,text\n1,"5\\"\nb, c"\n2,d\n',
        TEXT,
        ['5"\nb, c', "d"],
        ["could also end", "join"],
    ),
    ("a.csv", 'id,text\n1,"a\\","\n', TEXT, ['a",'], ["could also end"]),
    (
        "a.csv",
        "n,text\n" + '1,"\\\\,"\n' * 300 + '2,"5\\", c"\n',
        TEXT,
        ["\\\\,"] * 300 + ['5", c'],
        ["left as two backslashes"],
    ),
    ("a.csv", 'text, id\n a, 1\n "b", 2\n', TEXT, [" a", ' "b"'], []),
    ("a.csv", "#tag,1\n#more,2\n", numbered(1, False), ["#tag", "#more"], []),
    ("a.csv", "[1] note,1\n{x},2\n", numbered(1, False), ["[1] note", "{x}"], []),
]


@pytest.mark.parametrize(
    ("name", "content", "options", "texts", "notes"), CASES, ids=range(len(CASES))
)
@pytest.mark.parametrize("is_cut", [False, True])
def test_texts_and_warnings(name, content, options, texts, notes, is_cut, tmp_path, request):
    if is_cut:
        request.getfixturevalue("tiny_chunks")
    (tmp_path / name).write_bytes(content.encode())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        embed_files(T, tmp_path / name, tmp_path / "out.npy", **options)
    assert_same_bits(np.load(tmp_path / "out.npy"), T.transform(texts, dtype=np.float32))
    messages = [str(warning.message) for warning in caught]
    assert len(messages) == len(notes) and all(map(re.search, notes, messages)), messages


def test_a_late_value_after_the_last_separator_is_not_dropped(embedded):
    with pytest.raises(ValueError, match="row 301, column '3': it is filled"):
        embedded("a,b,\n" + "0.5,2,\n" * 300 + "0.5,2,3\n")


@pytest.mark.filterwarnings("ignore:.*one cell more than the header")
def test_a_late_text_after_the_last_separator_is_not_dropped(embedded):
    with pytest.raises(ValueError, match="row 301, column '3': it is filled"):
        embedded("id,text\n" + "1,aa,\n" * 300 + "2,bb, cc\n", **TEXT)


def test_a_row_of_missing_numbers_is_not_taken_for_the_header(embedded):
    with pytest.raises(ValueError, match="row 1, column 'a': the number is missing"):
        embedded("id,a,b\nr1,,\nr2,4,5\nr3,1,2\n", header=True, drop="1")


def test_a_given_decimal_comma_is_no_separator(embedded):
    expected = T.projection.transform(np.array([[1.5], [2.5], [3.25]]))
    assert_same_bits(embedded("x\n1,5\n2,5\n3,25\n", header=True, decimal=","), expected)


@pytest.mark.parametrize("options", [{"text_column": "2", "keep": "1,y"}, {"drop": "y"}])
@pytest.mark.filterwarnings("ignore:3 of 3 texts are not empty")
def test_a_partition_is_no_sign_of_a_header(options, tmp_path):
    (tmp_path / "y=1").mkdir()
    (tmp_path / "y=1" / "a.csv").write_text("1,2.5\n3,4.5\n7,8.5\n")
    assert embed_files(T.projection, tmp_path / "y=1", tmp_path / "out.parquet", **options) == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-16"])
@pytest.mark.parametrize("shape", [(1000, 4), (3, 3000), (2, 2)])
@pytest.mark.parametrize("separator", ["\1", "\7"])
def test_a_control_separator_is_no_sign_of_utf16(separator, shape, encoding, embedded):
    X = np.random.default_rng(0).integers(10, size=shape)
    text = "".join(separator.join(map(str, row)) + "\n" for row in X)
    found = embedded(text.encode(encoding), delimiter=separator, header=False)
    assert_same_bits(found, T.projection.transform(X.astype(float)))


@pytest.mark.parametrize("separator", ["\1", "\x1f"])
def test_a_shard_with_an_unknown_separator_does_not_vanish(separator, tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1.5,2\n")
    (tmp_path / "b.csv").write_text(f"a{separator}b\n" + f"3{separator}4\n" * 2000)
    with pytest.raises(ValueError, match=r"b\.csv"):
        embed_files(T.projection, [tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path / "out.npy")


def test_the_widest_table(embedded):
    row = ",".join(["0.5"] * 2**20)
    assert_same_bits(embedded(row + "\n"), T.projection.transform(np.full((1, 2**20), 0.5)))
    with pytest.raises(ValueError, match="1,048,576 columns"):
        embedded(row + ",1,1\n")


@pytest.mark.parametrize("header", [None, True])
def test_a_cell_among_the_rows_is_not_taken_for_a_column_name(tmp_path, header):
    (tmp_path / "a.csv").write_text("id,body,kind\n1,aa,image\n2,bb,text\n3,cc,video\n4,dd,text\n")
    with pytest.raises(ValueError, match=r"no column is named 'text'.*'body'"):
        embed_files(T, tmp_path / "a.csv", tmp_path / "out.npy", **TEXT, header=header)
