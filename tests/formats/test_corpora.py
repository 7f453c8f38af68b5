"""Corpora as they lie on disk: nested, partitioned, zipped, crawled, or saved by Arrow."""

import io
import json
import struct
import sys
import zipfile

import numpy as np
import pytest
from helpers import assert_same_bits, python_output

from sparsejl import Projection, TextProjection, embed_files
from sparsejl._cli.main import main

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P = Projection(16, seed=0)
ROWS = [
    {"title": "Warm", "meta": {"id": 7, "body": "bread rolls"}},
    {"title": None, "meta": {"id": 8, "body": "cold ferry"}},
    {"title": "Only this", "meta": None},
]
TABLE = pa.table({"text": ["warm bread", "cold ferry"]})


def of_texts(texts):
    return TextProjection(P).transform(texts, dtype=float)


def as_parquet(table, **options):
    pq.write_table(table, file := io.BytesIO(), **options)
    return file.getvalue()


def as_arrow(table, new=pa.ipc.new_stream, **options):
    with new(
        file := io.BytesIO(), table.schema, options=pa.ipc.IpcWriteOptions(**options)
    ) as writer:
        writer.write_table(table, max_chunksize=2)
    return file.getvalue()


def as_zip(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


NESTED = {
    "lines": "".join(json.dumps(row) + "\n" for row in ROWS),
    "array": json.dumps(ROWS),
    "parquet": as_parquet(pa.Table.from_pylist(ROWS)),
    "stream": as_arrow(pa.Table.from_pylist(ROWS)),
    "file": as_arrow(pa.Table.from_pylist(ROWS), pa.ipc.new_file, compression="zstd"),
}


@pytest.mark.parametrize("way", NESTED)
@pytest.mark.parametrize("is_zipped", [False, True])
def test_several_and_nested_columns(way, is_zipped, embedded, tmp_path):
    others = {"README.md": "# Notes", "__MACOSX/._rows": b"\0", "data/": ""}
    content = as_zip({"data/rows": NESTED[way], **others}) if is_zipped else NESTED[way]
    options = {"text_column": ["title", "meta.body"], "keep": "meta.id", "labels": tmp_path / "ids"}
    expected = of_texts(["Warm bread rolls", "cold ferry", "Only this"])
    assert_same_bits(embedded(content, **options), expected)
    assert (tmp_path / "ids").read_text() == "7\n8\n\n"


def test_repeated_options(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("a,b\none,two\n")
    command = (
        "embed in.csv -k 16 --seed 0 --analyzer char -o out.npy --text-column b --text-column a"
    )
    assert not main(command.split())
    expected = TextProjection(P, analyzer="char").transform(["two one"], dtype=np.float32)
    assert_same_bits(np.load("out.npy"), expected)
    with pytest.raises(SystemExit):
        main(["embed", "in.csv", "-o", "x", "--vector-column", "a", "--vector-column", "b"])
    assert "takes one column" in capsys.readouterr().err


def test_hive_partitions(tmp_path):
    table = pa.table({"_place": ["a/b c", None, "007"], "x": [1.5, 2.5, 3.5]})
    pq.write_to_dataset(table, tmp_path / "in", partition_cols=["_place"])
    (tmp_path / "in" / "README.md").write_text("# Notes\n")
    embed_files(P, tmp_path / "in", tmp_path / "out.parquet", keep="_place", dtype=float)
    output = pq.read_table(tmp_path / "out.parquet").to_pydict()
    assert output["_place"] == ["007", None, "a/b c"]
    assert_same_bits(np.array(output["embedding"]), P.transform([[3.5], [2.5], [1.5]]))


def test_a_hugging_face_folder(tmp_path):
    (folder := tmp_path / "in" / "train").mkdir(parents=True)
    for name in ("data-00000-of-00001.arrow", "cache-1a2b.arrow"):
        (folder / name).write_bytes(as_arrow(TABLE))
    for name in ("dataset_info.json", "state.json", "../dataset_dict.json"):
        (folder / name).write_text('{\n"splits": []\n}')
    assert embed_files(P, tmp_path / "in", tmp_path / "out", text_column="text") == 2


def test_an_arrow_stream_is_whole_or_refused(embedded, tmp_path, monkeypatch):
    content, expected = as_arrow(TABLE), of_texts(TABLE["text"])
    assert_same_bits(embedded(content, text_column="text"), expected)
    offsets = struct.pack("<3i", 0, 10, 20)
    for damaged, words in [
        (content[:-8], "no end mark"),
        (content[:-20], "truncated"),
        (content * 2, "more follows"),
        (content.replace(offsets, struct.pack("<3i", 0, 2**30, 20)), "damaged"),
    ]:
        with pytest.raises(ValueError, match=words):
            embedded(damaged, text_column="text")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert embed_files(P, "-", tmp_path / "out", text_column="text") == 2


DEEP = 1_000_000  # Python 3.14 parses as deep as its stack allows, which may be over 50,000


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (as_zip({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "workbook"),
        (as_zip({"a.csv": "text\nwarm\n"}).replace(b"warm", b"worm"), "damaged ZIP"),
        (as_zip({"a.csv": "text\nwarm\n"})[:-30], "damaged ZIP"),
        (as_zip({"a.zip": as_zip({"a.csv": "text\n"})}), "inside another"),
        (b'{"text": "aa"}\n{"b": ' + b"[" * DEEP + b"]" * DEEP + b"}\n", "line 2: .* too deep"),
        (b'[{"text": ' + b'{"a":' * DEEP + b"1" + b"}" * DEEP + b"}]", "item 1: .* too deep"),
    ],
    ids=range(6),
)
def test_refusals(content, words, embedded):
    with pytest.raises(ValueError, match=words):
        embedded(content, text_column="text")


def bad_strings(values):
    return pa.array(values, pa.binary()).view(pa.string())


CRAWLS = {
    "csv": b"id,text\na,one\nb\xe9,two\nc,caf\xe9 noir\n",
    "lines": b'{"id":"a","text":"one"}\n{"id":"b\xe9","text":"two"}\n'
    b'{"id":"c","text":"caf\xe9 noir"}',
    "parquet": as_parquet(
        pa.table(
            {
                "id": bad_strings([b"a", b"b\xe9", b"c"]),
                "text": bad_strings([b"one", b"two", b"caf\xe9 noir"]),
            }
        )
    ),
}
CRAWLS["array"] = b"[" + CRAWLS["lines"].replace(b"\n", b",") + b"]"


@pytest.mark.parametrize("way", CRAWLS)
def test_bad_bytes(way, embedded, tiny_chunks, tmp_path):
    options = {"text_column": "text", "keep": "id", "labels": tmp_path / "ids"}
    with pytest.raises(ValueError, match="`decode_errors='replace'`"):
        embedded(CRAWLS[way], **options)
    with pytest.warns(UserWarning, match=r"2 of 3 rows had bytes .* row 2"):
        result = embedded(CRAWLS[way], decode_errors="replace", **options)
    assert_same_bits(result, of_texts(["one", "two", "caf\ufffd noir"]))
    assert (tmp_path / "ids").read_text().split() == ["a", "b\\xe9", "c"]


def test_pandas_named_index_is_no_feature(embedded):
    pd = pytest.importorskip("pandas")
    # pandas may store evenly spaced numbers as a range, with no column.
    frame = pd.DataFrame({"user": [5, 900, 7], "a": 0.5, "b": [1.5, 2, 3]})
    result = embedded(frame.set_index("user").to_parquet())
    assert_same_bits(result, P.transform(frame[["a", "b"]].to_numpy()))


def test_a_footer_that_declares_no_rows(embedded):
    content = as_parquet(TABLE)
    assert content.count(b"\x16\x04\x19\x1c\x19") == 1  # the footer's row count, then its groups
    content = content.replace(b"\x16\x04\x19\x1c\x19", b"\x16\x00\x19\x1c\x19")
    assert_same_bits(embedded(content, text_column="text"), of_texts(TABLE["text"]))


def test_long_texts_that_come_late_are_read_in_bounded_parts(tmp_path):
    texts = pa.DictionaryArray.from_arrays([0] * 9000 + [1] * 1200, ["aa", "b " * 2**18])
    pq.write_table(pa.table({"text": texts}), tmp_path / "in", store_schema=False)
    code = """
        import pyarrow, sparsejl
        sparsejl.embed_files(sparsejl.Projection(8), "in", "out", text_column="text")
        print(pyarrow.default_memory_pool().max_memory())
    """
    assert 0 < int(python_output(code, cwd=tmp_path)) < 2**28


def test_control_characters_do_not_reach_the_terminal(tmp_path, capsys):
    (tmp_path / "in.csv").write_text('"id\x1b[2J_id",b\n1,0.5\n')
    main(["embed", str(tmp_path / "in.csv"), "-k", "8", "-o", str(tmp_path / "out.npy")])
    table = TABLE.replace_schema_metadata({"sparsejl.seed": "sparsejl-derandomized:1:\x1b[2J"})
    pq.write_table(table, tmp_path / "odd.parquet")
    main(["info", str(tmp_path / "odd.parquet")])
    printed = "".join(capsys.readouterr())
    assert "\\x1b[2J" in printed and "\x1b" not in printed


def test_notes_are_skipped_in_silence_and_what_may_be_data_is_not(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in ("README.zh.md", "README_en.md", "LICENSE-APACHE", "README.html", "_metadata"):
        (folder / name).write_text("Some notes")
    for name in ("LICENSE.csv", "license_plates.txt"):
        (folder / name).write_text("text\nwarm bread\n")
    assert embed_files(P, folder, tmp_path / "out", text_column="text") == 2
    (folder / "_b.csv").write_text("text\ncold ferry\n")
    with pytest.warns(UserWarning, match=r"skipped _b\.csv"):
        assert embed_files(P, folder, tmp_path / "out", text_column="text") == 2


@pytest.mark.parametrize("name", ["./b.csv", "_b.csv", "_data/b.csv"])
def test_a_member_with_an_odd_name_is_data(name, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "in.zip", "w") as archive:
        archive.writestr(name, "text\nwarm bread\n")
    assert embed_files(P, path, tmp_path / "out", text_column="text") == 1
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("a.csv", "text\ncold ferry\n")
    with pytest.raises(ValueError, match="single data file"):
        embed_files(P, path, tmp_path / "out", text_column="text")
