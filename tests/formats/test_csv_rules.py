"""A CSV gives the rows that it holds, or is refused with the option that settles it."""

import re
import warnings

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import Projection, TextProjection, embed_files, read_batches

pytest.importorskip("pyarrow")

T = TextProjection(Projection(16, seed=0), analyzer="char")
EMPTY = "texts are empty"
TEXT = {"text_column": "text"}
LONG = "word " * 30_000
HEADER, DELIMITER, QUOTES = "`header=True` or `header=False`", "Give `delimiter`", "`quotes=False`"


def numbered(column, header=None):
    return {"text_column": str(column), "header": header}


READ = [
    ("a.csv", "doc1,\ndoc2,warm bread\n", numbered(2, False), ["", "warm bread"], [EMPTY]),
    ("a.csv", "a,one\nb,two\nc,645\n", numbered(2, False), ["one", "two", "645"], []),
    ("a.csv", "a,,\nb,two,x\n", numbered(2, False), ["", "two"], [EMPTY]),
    ("a.csv", "n,t\n1,one\n2,two\n", numbered(2), ["one", "two"], []),
    ("a.csv", "1,one\n2,two\n3,six\n", numbered(2), ["one", "two", "six"], []),
    ("a.csv", "a,5.5\nb,4.5\nc,3.5\n", numbered(1), ["a", "b", "c"], []),
    ("a.csv", "0,1,2,t\n0.5,1.5,1,a\n2.5,3.5,1,b\n", numbered(4), ["a", "b"], []),
    ("a.csv", "a;1,5\nb;2,25\n", {**numbered(1, False), "keep": "2"}, ["a", "b"], []),
    ("a.tsv", "1\ta, b\n2\tc, d\n", numbered(2, False), ["a, b", "c, d"], []),
    ("a.csv", "Who,Said,\nid,text,2020\n1,a,5\n", TEXT, ["a"], ["line 1 was skipped"]),
    ("a.csv", "A,B\nid,text\n1,a\n", {**TEXT, "drop": "id"}, ["a"], ["line 1 was skipped"]),
    ("a.txt", "n\1text\n1\1warm, bread\n", {**TEXT, "delimiter": "\1"}, ["warm, bread"], []),
    ("a.csv", "Survey\nn,t\n1,one\n", numbered(2, True), ["one"], ["line 1 was skipped"]),
    ("a.csv", "Survey,\nn,t\nx,one\n", numbered(2, True), ["one"], ["line 1 was skipped"]),
    ("a.csv", "Survey\n\na,one\nb,two\n", numbered(2, False), ["one", "two"], ["line 1 was"]),
    ("a.csv", "Survey,,\n,,\n1,a,.5\n2,b,.5\n3,c,.5\n", numbered(2), [*"abc"], ["line 1 was"]),
    ("a.csv", "Survey\n7,one\n4,two\n", numbered(2, False), ["one", "two"], ["line 1 was"]),
    ("a.csv", "text\na; b\nc; d\n", TEXT, ["a; b", "c; d"], []),
    ("a.csv", "text\nx,one\ny,two\n", TEXT, ["x,one", "y,two"], []),
    ("a.csv", 'id, text\n1, "hello, world"\n', TEXT, ["hello, world"], []),
    ("a.csv", 'id, text\n1,"a, b"\n2, c\n', TEXT, ["a, b", "c"], []),
    ("a.csv", "id,text\n1,a stray\0zero\n", TEXT, ["a stray\0zero"], []),
    ("a.csv", '1, "a,b"\n2, c\n', numbered(2, False), ["a,b", "c"], []),
    ("a.csv", 'id,text\n1,"said \\"hi\\", then left"\n', TEXT, ['said "hi", then left'], []),
    ("a.csv", 'id,text\n1,"5\\", \\\\"\n2,C:\\b\n', TEXT, ['5", \\', "C:\\b"], []),
    (
        "a.csv",
        "n,text\n" + "1,b\n" * 30_000 + '2,"5\\", c"\n',
        TEXT,
        ["b"] * 30_000 + ['5", c'],
        [],
    ),
    ("a.csv", 'id,text\n1,"C:\\"\n2,"a,b"\n', TEXT, ["C:\\", "a,b"], []),
    ("a.csv", '"n","text"\n"1",5,"one"\n"2",6,"two"\n', TEXT, ["one", "two"], []),
    ("a.csv", '"text"\n"x","one"\n', TEXT, ["one"], []),
    ("a.tsv", "n\ttext\nx\t5\tone\ny\t6\ttwo\n", TEXT, ["one", "two"], []),
    ("a.csv", "text,note\nx,one,\ny,two,\n", TEXT, ["x", "y"], []),
    ("a.csv", "text\n\ncold ferry\n\n", TEXT, ["", "cold ferry", ""], [EMPTY]),
    ("a.csv", 'text\n"one\ntwo"\nthree\n', TEXT, ["one\ntwo", "three"], []),
    ("a.tsv", 'id\ttext\n1\tsay "x" y\n2\t27"\n', TEXT, ['say "x" y', '27"'], []),
    ("a.tsv", 'id\ttext\n1\t"a\n2\tb"\n', {**TEXT, "quotes": False}, ['"a', 'b"'], []),
    ("a.tsv", 'id\ttext\n1\t"a\n2\tb"\n', {**TEXT, "quotes": True}, ["a\n2\tb"], []),
    ("a.tsv", 'id\ttext\n1\t"a\nb"\n2\t"c\n3\td"\n', TEXT, ["a\nb", "c\n3\td"], []),
    ("a.csv", "id,text\n1,one\n,\n\n ,\n", TEXT, ["one"], ["skipped 2 empty rows"]),
    ("a.csv", "id,text\n1,a\rb\n2,c\n", TEXT, ["a\nb", "c"], []),
    ("a.csv", "id,text\n1,a\nid,text\n2,b\n", TEXT, ["a", "b"], ["1 repeats of the header"]),
    ("a.csv", '"text",n\na,1\n\ufeff"text",n\nb,2\n', TEXT, ["a", "b"], ["1 repeats of the"]),
    ("a.csv", "id,text\n1,text\nid,b\n", TEXT, ["text", "b"], []),
    ("a.csv", "text\na\ntext\n", {**TEXT, "header": True}, ["a", "text"], []),
    ("a.csv", f"{LONG},1\nb,2\n", numbered(1, False), [LONG, "b"], []),
    ("a.csv", "id,text\n1,a\0\0b\n", {**TEXT, "encoding": "utf-8"}, ["a\0\0b"], []),
    ("a.csv", ",\nn,t\n1,one\n2,two\n", numbered(2), ["one", "two"], []),
    ("a.csv", ',""\n', {**numbered(2, False), "delimiter": ","}, [""], [EMPTY]),
    ("a.csv", "#tag,1\n#more,2\n", numbered(1, False), ["#tag", "#more"], []),
    ("a.csv", "[1] note,1\n{x},2\n", numbered(1, False), ["[1] note", "{x}"], []),
    ("a.csv", "Text\n\nid,text\n1,a\n2,b\n", TEXT, ["a", "b"], ["line 1 was skipped"]),
    ("a.csv", "Text;;\n;;\nid;text;n\n1;a;5\n2;b;1\n", TEXT, ["a", "b"], ["line 1 was skipped"]),
    ("a.csv", "text\na\nb\ntext; c\n", TEXT, ["a", "b", "text; c"], []),
    ("a.csv", "Sales\n\ntext\na\nb\n", TEXT, ["a", "b"], ["line 1 was skipped"]),
    ("a.csv", "On:,today\n,\nid,text\n1,a\n", TEXT, ["a"], ["line 1 was skipped"]),
    ("a.csv", "All 32,561\nn, text, x\n1, a, 2\n", TEXT, ["a"], ["line 1 was skipped"]),
    ("a.csv", "id,text\n1,a\nID,Text\n2,b\n", TEXT, ["a", "b"], ["1 repeats of the header"]),
    ("a.csv", "1,a,\n" * 300 + "2,b,note\n", numbered(2, False), ["a"] * 300 + ["b"], []),
]

REFUSED = [
    ("a.csv", "a,one\nb,645\n", numbered(2), HEADER),
    ("a.csv", "1,one\n2,two\n", numbered(2), HEADER),
    ("a.csv", "t,0\na,5\nb,2\n", numbered(1), HEADER),
    *(("a.csv", f"a,{null}\nb,4\nc,3\n", numbered(1), HEADER) for null in ("NA", "\\N", "-")),
    ("a.csv", "t,2019,2020\na,1.5,2.5\nb,3.5,4.5\n", numbered(1), HEADER),
    ("a.csv", "2020,t\nyes,a\nno,b\n", numbered(2), HEADER),
    ("a.csv", "2025,2024\n7,1\n3,9\n", {}, HEADER),
    ("a.csv", "0,1,2\n3,4,5\n6,7,8\n", {}, HEADER),
    *(
        ("a.csv", f"{first}\n.5,.25,.75,.5\n.1,.9,.3,.4\n", {}, HEADER)
        for first in ("318,296,356,260", "400.5,401.0,401.5,402.0", '"3.5","1","2","1"', ",1.5,3,2")
    ),
    ("a.csv", "0,1\n0.1,0.9\n0.2,0.8\n", {}, HEADER),
    ("a.txt", "# a b c\n.5 .2 .7\n.1 .9 .3\n", {"header": True}, "line 1: it is no header for 3"),
    ("a.tsv", "a\tv\n1.234\t1,5\n900\t0,5\n", {"drop": "v"}, "'1.234' is ambiguous"),
    ("a.csv", "a;v\n1,234;1.5\n900;2.1\n", {"drop": "v"}, "'1,234' is ambiguous"),
    ("a.csv", "2,1\nred,cat\nblue,dog\n", {"categorical": "1"}, HEADER),
    ("a.csv", "1;a, b\n2;c, d\n", numbered(2, False), DELIMITER),
    ("a.csv", "text\na; b\nc; d\n", numbered(1, True), DELIMITER),
    ("a.tsv", "a, b\nc, d\n", numbered(1, False), DELIMITER),
    ("a.csv", "a;1\nb;2\n", numbered(1, False), DELIMITER),
    ("a.csv", "a;b,1\nc;d,2\n", numbered(1, False), DELIMITER),
    ("a.csv", "x\n1,5\n2,5\n", {}, DELIMITER),
    ("a.tsv", 'text\n"one\ntwo"\nthree\n', TEXT, f"line 2: quotes join lines.*{QUOTES}"),
    ("a.tsv", 'id\ttext\n1\t"a\n\n2\tb"\n3\tc\n', TEXT, "line 2: quotes join"),
    ("a.tsv", 'id\ttext\r1\t"a\r2\tb"\r3\tc\r', TEXT, "line 2: quotes join"),
    ("a.csv", 'id,text\n1,"5\\"\nb, c"\n2,d\n', TEXT, "may escape it, or end a cell"),
    ("a.csv", 'id,text\n1,"a, C:\\"\n2,27"\n3,d\n', TEXT, "may escape it, or end a cell"),
    ("a.tsv", 'id\ttext\n1\tb\n2\t"x" y\n', TEXT, f"line 3: .* closes before .*{QUOTES}"),
    ("a.csv", 'id,text\n1,b\n2,"x\n3,y\n', TEXT, "line 3: .* never closed"),
    ("a.csv", "id,text\n1,a, b\n2,c, d\n", TEXT, "header has one cell fewer"),
    ("a.csv", '"text","note"\n"1","a",\n"2","b",\n', TEXT, "header has one cell fewer"),
    ("a.csv", "id,text\n1,a\ntext,id\nb,2\n", TEXT, "row 2: it is the header again, in another"),
    ("a.csv", "text\na\ntext\nb\n", TEXT, "row 2: it may be the header again"),
    ("a.csv", "id,body,kind\n1,aa,image\n2,bb,text\n3,cc,video\n", TEXT, "named 'text'.*'body'"),
    ("a.csv", "a,b,\n" + "0.5,2,\n" * 300 + "0.5,2,3\n", {}, "row 301, column '3': it is filled"),
    ("a.csv", "id,text\n" + "1,aa,\n" * 300 + "2,b, c\n", TEXT, "row 301, column '3': it is fill"),
    ("a.csv", "id,a,b\nr1,,\nr2,4,5\n", {"drop": "id"}, "row 1, column 'a': the number is missing"),
    ("a.csv", "a;b\n1.234;987\n640;2.750\n", {}, "'1.234' is ambiguous.*`decimal=','`"),
    ("a.csv", "1.5,2\n3,4,5\n6,7,8\n9,1,2\n", {}, "line 1: it may be a title, or a row"),
    ("a.csv", "a\nb,two\nc,six\nd,ten\n", numbered(2, False), "line 1: it may be a title"),
    ("a.tsv", "a\nb\t2.5\nc\t1.5\nd\t3\n", {"drop": "1"}, "line 1: it may be a title"),
    ("a.csv", "sample,400.5,401.0\na,1.5,2.5\nb,3.5,4.5\n", {"drop": "1"}, HEADER),
    ("a.csv", "0,1,2\n1,0,0\n2,2,1\n1,1,0\n", {}, HEADER),
    ("a.csv", "A/5 21,hello,3\n113,foo,1\n373,bar,3\n", numbered(2), HEADER),
    ("a.csv", "0,1,2\n" + ".5,.5,1\n" * 300 + "0,1,2\n", {}, "row 301: it may be the header again"),
    ("a.tsv", 'id\ttext\n1\t"a\n2\tb"\n3\tsay ""no"" now\n', TEXT, "line 2: quotes join"),
    ("a.tsv", "p\ta\tb\nn\tc\nn\td\np\tz\n", numbered(2, False), "line 1: it may be a title"),
    ("a.csv", "a,Unnamed: 1,c\n1.5,2,3\n4,5,6\n", {}, "column '2' has no name of its own"),
    ("a.csv", ",,a\n0,7,1.5\n1,3,2.5\n", {}, "column '2' has no name of its own"),
    ("a.csv", "r,r\n10,20\n1.5,2.0\n", {}, "column '1' has no name of its own"),
    ("a.json", '{"a":{"0":1,"1":2},"b":{"0":3,"1":4}}', {"numeric": "a"}, "orient='records'"),
]


@pytest.fixture(params=["whole", "in chunks"])
def chunking(request):
    if request.param == "in chunks":
        request.getfixturevalue("tiny_chunks")


@pytest.mark.parametrize(
    ("name", "content", "options", "texts", "notes"), READ, ids=range(len(READ))
)
def test_texts_and_warnings(name, content, options, texts, notes, chunking, tmp_path):
    (tmp_path / name).write_bytes(content.encode())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [text for b in read_batches(tmp_path / name, **options) for text in b.rows] == texts
    messages = [str(warning.message) for warning in caught]
    assert len(messages) == len(notes) and all(map(re.search, notes, messages)), messages


@pytest.mark.parametrize(("name", "content", "options", "words"), REFUSED, ids=range(len(REFUSED)))
def test_what_has_two_readings_is_refused(name, content, options, words, chunking, tmp_path):
    (tmp_path / name).write_bytes(content.encode())
    with pytest.raises(ValueError, match=words):
        list(read_batches(tmp_path / name, **options))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_random_texts_as_spark_escapes_them(end, chunking, tmp_path):
    def cell(text):
        escaped = text.replace("\\", "\\\\").replace('"', '\\"')
        return f'"{escaped}"' if {*text} & {*'",\n'} else text

    rng, letters = np.random.default_rng(0), [*'"\\\\,\né']
    texts = ["".join(rng.choice(letters, rng.integers(1, 7))) for _ in range(2000)]
    texts = ['said "hi", then left', *texts]
    lines = ["text,again", *(f"{cell(text)},{cell(text)}" for text in texts), ""]
    (tmp_path / "a.csv").write_bytes(end.join(lines).encode())
    batches = list(read_batches(tmp_path / "a.csv", text_column="text", keep="again"))
    assert [text for batch in batches for text in batch.rows] == texts
    assert [text for batch in batches for text in batch.kept["again"]] == texts


def test_backslashes_that_show_too_late(embedded, monkeypatch):
    content = "n,text\n" + '1,"a,\\\\"\n' * 30_000 + '2,"5\\", c"\n'
    expected = TextProjection(T.projection).transform(["a,\\"] * 30_000 + ['5", c'], dtype=float)
    with pytest.warns(UserWarning, match="yet give zero rows"):
        assert_same_bits(embedded(content, **TEXT), expected)
    monkeypatch.setattr("sparsejl._formats.streams.text.CHUNK_BYTES", 2**16)
    with pytest.raises(ValueError, match="backslashes escape its quotes"):
        embedded(content, **TEXT)


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        (",50,20\nu,1.5,2.5\nv,3.5,4.5\n", {}, [[1.5, 2.5], [3.5, 4.5]]),
        ('"x"\n"1" 0.5\n"2" 1.5\n"3" 2.5\n', {}, [[0.5], [1.5], [2.5]]),
        ('"0","1"\n"1",5,7\n"2",9,4\n"3",1,1\n', {"header": True}, [[5, 7], [9, 4], [1, 1]]),
        (",0.5,1.5\n0,2.5,1.5\n1,3.5,4.5\n", {}, [[2.5, 1.5], [3.5, 4.5]]),
        ("0,1\n1,1\n1,0\n0,1\n", {"header": True}, [[1, 1], [1, 0], [0, 1]]),
        ("5.1,3.5,rose\n4.9,3,rose\n", {"drop": "3"}, [[5.1, 3.5], [4.9, 3]]),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_first_lines_of_numbers(embedded, content, options, rows):
    assert_same_bits(embedded(content, **options), T.projection.transform(np.array(rows, float)))


@pytest.mark.parametrize("delimiter", " ,")
def test_numpys_comment_is_a_title(embedded, tmp_path, delimiter):
    rows = np.random.default_rng(0).random((20, 3))
    np.savetxt(tmp_path / "saved", rows, delimiter=delimiter, header="a b c from run 5")
    with pytest.warns(UserWarning, match="line 1 was skipped"):
        assert_same_bits(embedded((tmp_path / "saved").read_text()), T.projection.transform(rows))


def test_bins_are_no_lists(tmp_path):
    (tmp_path / "a.csv").write_text('bin\n"[0,10]"\n"(10,30]"\n')
    assert (
        sum(len(batch.rows) for batch in read_batches(tmp_path / "a.csv", categorical="bin")) == 2
    )


def test_a_given_decimal_comma_is_no_separator(embedded):
    expected = T.projection.transform(np.array([[1.5], [2.5], [3.25]]))
    assert_same_bits(embedded("x\n1,5\n2,5\n3,25\n", decimal=","), expected)


@pytest.mark.parametrize("mark", ".,")
def test_a_decimal_mark_that_comes_late(embedded, tiny_chunks, mark):
    expected = T.projection.transform([[7, 2]] * 300 + [[1.5, 2]])
    assert_same_bits(embedded("a;b\n" + "7;2\n" * 300 + f"1{mark}5;2\n"), expected)


@pytest.mark.parametrize("options", [{"text_column": "2", "keep": "1,y"}, {"drop": "y"}])
@pytest.mark.filterwarnings("ignore:3 of 3 texts are not empty")
def test_a_partition_is_no_sign_of_a_header(options, tmp_path):
    (tmp_path / "y=1").mkdir()
    (tmp_path / "y=1" / "a.csv").write_text("1.5,2.5\n3,4.5\n7,8.5\n")
    assert embed_files(T.projection, tmp_path / "y=1", tmp_path / "out.parquet", **options) == 3


def test_a_shard_with_an_unknown_separator_does_not_vanish(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1.5,2\n")
    (tmp_path / "b.csv").write_text("a\1b\n" + "3\x014\n" * 2000)
    with pytest.raises(ValueError, match=r"b\.csv"):
        embed_files(T.projection, [tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path / "out.npy")


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_wide_table(embedded, tmp_path, chunking, end):
    X = np.random.default_rng(0).integers(-99, 99, (9, 100)) / 4
    header = ",".join(["name", *(f"c{number}" for number in range(100))])
    rows = [",".join([f'"a,\t{n}"', *map(str, row)]) for n, row in enumerate(X.tolist())]
    lines = [header, *rows[:4], "", header, *rows[4:]]
    with pytest.warns(UserWarning, match="1 repeats of the header"):
        found = embedded(end.join(lines), keep="name", labels=tmp_path / "ids")
    assert_same_bits(found, T.projection.transform(X))
    assert (tmp_path / "ids").read_text().splitlines() == [f"a,\t{n}" for n in range(9)]
    # Two rows whose cells add up to the right number must not pass.
    with pytest.raises(ValueError, match="row 10: its cells number 102"):
        embedded(end.join([header, *rows, rows[0] + ",1", rows[1].rpartition(",")[0]]), drop="name")


def test_the_widest_table(embedded):
    row = ",".join(["0.5"] * 2**20)
    assert_same_bits(embedded(row + "\n"), T.projection.transform(np.full((1, 2**20), 0.5)))
    with pytest.raises(ValueError, match="1,048,576 columns"):
        embedded(row + ",1,1\n")
