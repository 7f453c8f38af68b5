"""Parquet of many layouts, and our own writing of pages, against other libraries."""

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import Projection, TextProjection, embed_files

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

from sparsejl._formats.parquet import thrift  # noqa: E402
from sparsejl._formats.parquet.layout import (  # noqa: E402
    MAGIC,
    Chunk,
    Column,
    File,
    Group,
    file_end,
    split_file,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*are empty or null")
T = TextProjection(Projection(8, seed=0))
TEXTS = [
    None if n % 11 == 3 else f"слово{n % 700} " + f"w{n % 700} " * (n % 7) for n in range(1500)
]
TABLE = pa.table({"id": range(len(TEXTS)), "text": TEXTS, "title": [f"t{n}" for n in range(1500)]})
SMALL_PAGES = {"data_page_size": 500, "write_batch_size": 20, "dictionary_pagesize_limit": 2000}


def assert_is_embedded(path, texts=TEXTS, text_column="text"):
    outputs = [path.with_name(f"{n_jobs}.parquet") for n_jobs in (1, 3)]
    for output in outputs:
        embed_files(T, path, output, text_column=text_column, keep="id", n_jobs=int(output.stem))
    assert outputs[0].read_bytes() == outputs[1].read_bytes()
    table = pq.read_table(outputs[0])
    assert table["id"].to_pylist() == list(range(len(texts)))
    vectors = np.array(table["embedding"].to_pylist(), np.float32)
    assert_same_bits(vectors, T.transform([text or "" for text in texts]))


def by(encoding):
    return {"use_dictionary": False, "column_encoding": {"text": encoding}}


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "zstd", "data_page_version": "2.0"},
        {"version": "1.0", "write_page_checksum": True},
        {"row_group_size": 333, "write_page_index": True},
        by("PLAIN"),
    ],
)
@pytest.mark.parametrize("is_categorical", [False, True])
def test_every_row_comes_in_order(options, is_categorical, tmp_path, monkeypatch):
    monkeypatch.setattr("sparsejl._formats.parquet.reading._MOST_ROWS", 200)
    table = TABLE.set_column(1, "text", TABLE["text"].dictionary_encode())
    pq.write_table(table if is_categorical else TABLE, tmp_path / "in", **SMALL_PAGES | options)
    assert_is_embedded(tmp_path / "in")


def test_row_groups_of_any_height(tmp_path):
    with pq.ParquetWriter(tmp_path / "in", TABLE.schema, **SMALL_PAGES) as writer:
        for start, stop in [(0, 600), (600, 600), (600, 602), (602, 1500)]:
            writer.write_table(TABLE[start:stop])
    joined = [f"t{n} {text or ''}" for n, text in enumerate(TEXTS)]
    assert_is_embedded(tmp_path / "in", joined, ["title", "text"])


def test_a_damaged_codec_is_an_error(tmp_path):
    pq.write_table(TABLE, tmp_path / "in", row_group_size=1000)
    pages, footer = split_file((tmp_path / "in").read_bytes())
    chunk = footer[File.ROW_GROUPS].value[1][1][Group.CHUNKS].value[1][1]
    chunk[Chunk.COLUMN].value[Column.CODEC] = thrift.i32(22)
    (tmp_path / "in").write_bytes(MAGIC + pages + file_end(footer))
    with pytest.raises(ValueError, match="in is truncated, damaged"):
        embed_files(T, tmp_path / "in", tmp_path / "out.npy", text_column="text")


@pytest.mark.parametrize("keep", [(), "text"])
def test_a_footer_that_contradicts_itself(keep, tmp_path):
    def embed():
        (tmp_path / "in").write_bytes(MAGIC + pages + file_end(footer))
        embed_files(T, tmp_path / "in", tmp_path / "out.parquet", text_column="text", keep=keep)

    pq.write_table(TABLE, tmp_path / "in")
    pages, footer = split_file((tmp_path / "in").read_bytes())
    (group,) = footer[File.ROW_GROUPS].value[1]
    footer[File.N_ROWS] = thrift.i64(1501)
    with pytest.raises(ValueError, match="declares 1,501 rows, and has 1,500"):
        embed()
    if sizes := group[Group.CHUNKS].value[1][1][Chunk.COLUMN].value.get(16):  # size statistics
        footer[File.N_ROWS] = thrift.i64(1500)
        sizes.value[3] = thrift.list_of(thrift.I64, [1, 2, 3])  # a count for each of two levels
        with pytest.raises(ValueError, match="in is truncated, damaged"):
            embed()


@pytest.mark.parametrize("library", ["pyarrow", "polars", "duckdb"])
@pytest.mark.parametrize(
    ("k", "dtype"), [(1, "f4"), (2, "f2"), (9, "f8"), (65, "f4"), (9000, "f4")]
)
def test_written_pages_and_row_groups(library, k, dtype, tmp_path, monkeypatch):
    monkeypatch.setattr("sparsejl._formats.parquet.pages._PAGE_BYTES", 9 * k * 4)
    monkeypatch.setattr("sparsejl._jobs.to_file._OUTPUT_BYTES_AT_A_TIME", 20 * k * 4)
    monkeypatch.setattr("sparsejl._base.limits.BAND_BYTES", max(2**11, 30 * k * 4))
    module, output = pytest.importorskip(library), str(tmp_path / "out.parquet")
    table = TABLE[:150].append_column("tags", [[["a"], None, []] * 50])
    pq.write_table(table, tmp_path / "in")
    text = TextProjection(Projection(k, 1, seed=0))
    embed_files(
        text, tmp_path / "in", output, text_column="text", keep="id,title,tags", dtype=dtype
    )
    assert pq.read_metadata(output).num_row_groups > 1
    if library == "pyarrow":
        rows = [tuple(row.values()) for row in pq.read_table(output).to_pylist()]
        assert pq.read_table(output, filters=[("id", "=", 149)])["title"].to_pylist() == ["t149"]
    else:
        frame = module.read_parquet(output)
        rows = frame.rows() if library == "polars" else frame.fetchall()
    kept = table.drop_columns("text").to_pylist()
    assert [row[:-1] for row in rows] == [tuple(row.values()) for row in kept]
    expected = text.transform([text or "" for text in TEXTS[:150]], dtype=dtype)
    assert_same_bits(np.array([row[-1] for row in rows], dtype), expected)


def test_a_footer_that_is_read_and_written_again_keeps_its_bytes(tmp_path):
    pq.write_table(TABLE, tmp_path / "in", row_group_size=50)
    content = (tmp_path / "in").read_bytes()
    pages, footer = split_file(content)
    assert MAGIC + pages + file_end(footer) == content
    fields = {1: thrift.i64(-(2**63)), 40: thrift.Typed(thrift.FALSE, b""), 41: thrift.i32(-1)}
    assert thrift.decoded(thrift.encoded(fields)) == fields
