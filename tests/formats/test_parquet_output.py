import numpy as np
import pytest
from helpers import FROZEN, assert_same_bits

from sparsejl import Projection, TextProjection, embed_files

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

T = TextProjection(Projection(16, seed=0))
TEXTS = [f"text number n{number}" for number in range(50)]
IDS = [f"{number:04}" for number in range(50)]


def vectors(table):
    column = table["embedding"].combine_chunks()
    return column.flatten().to_numpy().reshape(len(table), column.type.list_size)


@pytest.fixture
def source(tmp_path):
    columns = {"id": IDS, "text": TEXTS, "n": range(50), "tags": [["a"]] * 50}
    pq.write_table(pa.table(columns), tmp_path / "in.parquet")
    return tmp_path / "in.parquet"


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_columns_types_and_seed(dtype, source, tmp_path, tiny_chunks, tiny_tasks):
    output = tmp_path / "out.parquet"
    embed_files(T, source, output, text_column="text", keep="id,n,tags", dtype=dtype)
    table = pq.read_table(output)
    assert table.drop_columns("embedding").equals(pq.read_table(source).drop_columns("text"))
    assert_same_bits(vectors(table), T.transform(TEXTS, dtype=dtype))
    assert TextProjection.from_seed(pq.read_metadata(output).metadata[b"sparsejl.seed"]) == T


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
@pytest.mark.parametrize("library", ["pandas", "polars", "duckdb"])
def test_other_libraries_read_it(library, dtype, source, tmp_path):
    module, output = pytest.importorskip(library), str(tmp_path / "out.parquet")
    embed_files(T, source, output, text_column="text", keep="id", dtype=dtype)
    if library == "duckdb":
        ids, rows = zip(*module.read_parquet(output).fetchall(), strict=True)
    else:
        frame = module.read_parquet(output)
        ids, rows = frame["id"].to_list(), frame["embedding"].to_list()
    assert list(ids) == IDS
    assert_same_bits(np.array(rows, dtype), T.transform(TEXTS, dtype=dtype))


@pytest.mark.filterwarnings("ignore:1 of 1 texts are not empty")
def test_labels_and_paths_are_kept(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.svm").write_text("+1 0:1\n2,3 1:1\n")
    embed_files(T.projection, tmp_path / "in", tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet")["label"].to_pylist() == ["+1", "2,3"]
    embed_files(T, tmp_path / "in", tmp_path / "out.parquet", format="documents")
    assert pq.read_table(tmp_path / "out.parquet")["path"].to_pylist() == ["a.svm"]


def test_a_table_with_no_rows(tmp_path):
    (tmp_path / "in.csv").write_text("id,text\n")
    assert embed_files(T, tmp_path / "in.csv", tmp_path / "out.parquet", text_column="text") == 0
    assert vectors(pq.read_table(tmp_path / "out.parquet")).shape == (0, 16)


def test_a_late_fault_leaves_the_earlier_output(tmp_path, tiny_chunks, tiny_tasks):
    (tmp_path / "in.jsonl").write_text('{"text": "aa"}\n' * 500 + "{")
    (tmp_path / "out.parquet").write_text("earlier")
    with pytest.raises(ValueError, match="line 501"):
        embed_files(
            T, tmp_path / "in.jsonl", tmp_path / "out.parquet", text_column="text", force=True
        )
    assert (tmp_path / "out.parquet").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2


def test_ids_are_never_respelled(source, tmp_path):
    with pytest.raises(ValueError, match="'0000'; write the labels to a text file"):
        embed_files(
            T,
            source,
            tmp_path / "out.npy",
            text_column="text",
            keep="id",
            labels=tmp_path / "ids.npy",
        )


def test_the_frozen_output_gives_its_seed():
    from sparsejl._jobs import saved_seeds

    table = pq.read_table(FROZEN / "output_v1.parquet")
    projection = saved_seeds.load(FROZEN / "output_v1.parquet")
    assert np.allclose(projection.transform(table["method"]), vectors(table), atol=1e-6)
    assert np.abs(vectors(table)).max() > 0.1
