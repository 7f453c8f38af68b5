"""A kept value comes out as it went in."""

import datetime
import json
import warnings
from decimal import Decimal

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import Projection, TextProjection, embed_files

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

T = TextProjection(Projection(16, seed=0))
LONG = 1436278513418522631
DAY, NOON = datetime.date(2026, 1, 2), datetime.datetime(2026, 1, 2, 12)


def kept(inputs, tmp_path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        embed_files(T, inputs, tmp_path / "out.parquet", text_column="t", keep="id", **options)
    return pq.read_table(tmp_path / "out.parquet"), [str(warning.message) for warning in caught]


SHARDS = [
    ([pa.array([1], "int32"), [2**40]], "int64", [1, 2**40]),
    ([[2**40], pa.array([1], "int8")], "int64", [2**40, 1]),
    ([[1], pa.array([2**63], "uint64")], "uint64", [1, 2**63]),
    ([[-1], pa.array([2**63], "uint64")], "string", ["-1", str(2**63)]),
    ([[1], [2.5]], "double", [1, 2.5]),
    ([[2.5], [LONG]], "string", ["2.5", str(LONG)]),
    ([pa.array([0.5], "float32"), [0.1]], "double", [0.5, 0.1]),
    ([[1], ["007"]], "string", ["1", "007"]),
    ([[True], [1, 2]], "string", ["true", "1", "2"]),
    ([[DAY], [NOON]], "string", ["2026-01-02", "2026-01-02 12:00:00"]),
    ([pa.array([NOON], "timestamp[ms]"), [NOON]], "timestamp[us]", [NOON, NOON]),
    (
        [[Decimal("0.1")], [Decimal("12.345")]],
        "decimal128(5, 3)",
        [Decimal("0.1"), Decimal("12.345")],
    ),
    ([[None], [7], pa.array([None], "string")], "int64", [None, 7, None]),
    ([[[1]], [[0.5]]], "list<element: double>", [[1], [0.5]]),
    ([pa.array(["a"]).dictionary_encode(), pa.array(["b"], "large_string")], "string", ["a", "b"]),
]


@pytest.mark.parametrize(("columns", "kind", "values"), SHARDS, ids=range(len(SHARDS)))
def test_shards_widen_without_loss(columns, kind, values, tmp_path):
    paths = [tmp_path / f"{number}.parquet" for number in range(len(columns))]
    for path, column in zip(paths, columns, strict=True):
        pq.write_table(pa.table({"id": column, "t": ["aa"] * len(column)}), path)
    table, messages = kept(paths, tmp_path)
    assert (str(table["id"].type), table["id"].to_pylist()) == (kind, values)
    assert any("written as text" in m for m in messages) == (kind == "string" and values[0] != "a")


def test_rows_that_were_already_written_survive_a_widening(tmp_path, tiny_tasks, tiny_chunks):
    ids = [*range(500), "last"]
    rows = [{"id": id, "t": f"word{id}"} for id in ids]
    (tmp_path / "in").write_text("".join(json.dumps(row) + "\n" for row in rows))
    table, _ = kept(tmp_path / "in", tmp_path)
    assert table["id"].to_pylist() == list(map(str, ids))
    vectors = np.array(table["embedding"].to_pylist(), np.float32)
    assert_same_bits(vectors, T.transform([row["t"] for row in rows], dtype=np.float32))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.parquet"]


LITERALS = [
    ([LONG, "NaN", LONG + 1], [LONG, None, LONG + 1]),
    ([LONG, 0.5], [str(LONG), "0.5"]),
    ([0.5, LONG], ["0.5", str(LONG)]),
    ([1, 2.5], [1, 2.5]),
    ([1, 10**30], ["1", str(10**30)]),
    ([0.5, "0.12345678901234567890123"], ["0.5", "0.12345678901234567890123"]),
    ([0.5, "90071992547409.93"], ["0.5", "90071992547409.93"]),
    ([0.5, "1e-400"], ["0.5", "1e-400"]),
    ([0.5, 0.1 + 0.2], [0.5, 0.1 + 0.2]),
    (["null", 7], [None, 7]),
    (['"a"', '"\\ud83d"', '"\\udce9"', '"\\ud83d\\ude00"'], ["a", "\\ud83d", "\\udce9", "😀"]),
    (['"a"', '[1, {"b": 0.10000000000000000001}]'], ["a", '[1, {"b": 0.10000000000000000001}]']),
]


@pytest.mark.parametrize(("literals", "values"), LITERALS, ids=range(len(LITERALS)))
@pytest.mark.parametrize("n_first", [1, 300])
@pytest.mark.parametrize("is_cut", [False, True])
def test_json_values(literals, values, n_first, is_cut, tmp_path, request):
    if is_cut:
        request.getfixturevalue("tiny_chunks")
    lines = [f'{{"id": {id}, "t": "aa"}}\n' for id in literals[:1] * n_first + literals[1:]]
    (tmp_path / "in").write_text("".join(lines))
    assert kept(tmp_path / "in", tmp_path)[0]["id"].to_pylist() == values[:1] * n_first + values[1:]


@pytest.mark.parametrize(
    "label", [-LONG, f"+{LONG}", "-007", f"{LONG}.0", "1e999", "0." + "12" * 12]
)
def test_a_npy_refuses_labels_that_it_would_change(label, embedded, tmp_path):
    options = {"text_column": "t", "keep": "id", "labels": tmp_path / "ids.npy"}
    embedded(
        f"id,t\n{-(2**60)},aa\n0.30000000000000004,bb\n1.000000000000000056e-01,cc\n", **options
    )
    assert np.load(tmp_path / "ids.npy").tolist() == [-(2**60), 0.1 + 0.2, 0.1]
    with pytest.raises(ValueError, match="write the labels to a text file"):
        embedded(f"id,t\n{label},aa\n", **options)


def test_svmlight_labels_are_not_rounded(embedded, tmp_path):
    with pytest.raises(ValueError, match=f"'{LONG}'; write the labels"):
        embedded(f"{LONG} 0:1\n", labels=tmp_path / "ids.npy")


def test_nanoseconds_reach_a_file_of_labels(tmp_path):
    pq.write_table(
        pa.table({"id": pa.array([1, 2], "time64[ns]"), "t": ["aa"] * 2}), tmp_path / "in"
    )
    kept(tmp_path / "in", tmp_path, labels=tmp_path / "ids")
    assert (tmp_path / "ids").read_text().split() == ["00:00:00.000000001", "00:00:00.000000002"]


def test_ids_that_an_encoding_cannot_decode_stay_apart(tmp_path):
    (tmp_path / "in.csv").write_bytes(b"id,t\n\xe9\x81,aa\x81bb\n\xe9\x8d\x81,cc\n")
    table, _ = kept(tmp_path / "in.csv", tmp_path, encoding="cp1252", decode_errors="replace")
    assert table["id"].to_pylist() == ["\xe9\\x81", "\xe9\\x8d\\x81"]
    assert table["embedding"][0].as_py() == T.transform("aa bb").tolist()


@pytest.mark.parametrize("layout", ["category", "struct", "list", "list of categories", "array"])
def test_the_views_that_polars_writes(layout, tmp_path):
    pl = pytest.importorskip("polars")
    value, kind = {
        "category": ("x", pl.Categorical),
        "struct": ({"s": "x", "l": ["y"]}, None),
        "list": (["x", None], None),
        "list of categories": (["x"], pl.List(pl.Categorical)),
        "array": (["x", "y"], pl.Array(pl.String, 2)),
    }[layout]
    ids = [value, None] * 4500
    pl.DataFrame({"id": pl.Series(ids, dtype=kind), "t": "aa"}).write_ipc(tmp_path / "in")
    assert kept(tmp_path / "in", tmp_path)[0]["id"].to_pylist() == ids
