"""One table gives one result as dicts, as a frame of each library, and as a file."""

import datetime
import json
import uuid

import numpy as np
import pytest
from features_reference import rows
from helpers import assert_same_bits

from sparsejl import FeatureProjection, Projection, embed_files, read_batches

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")

P = Projection(64, seed=0)
USER = uuid.UUID(int=2**100 + 12345)
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*give zero rows")


def vectors_of(tokens):
    return P.transform(rows(tokens).astype("f4"))


def from_file(F, path):
    embed_files(F, path, path.with_suffix(".npy"))
    return np.load(path.with_suffix(".npy"))


@pytest.mark.parametrize(
    "record",
    [
        {"a.b.c": "x"},
        {"a.b": {"c": "x"}},
        {"a": {"b.c": "x"}},
        {"a": {"b": {"c": "x"}}},
        {"a.b.c": "x", "a": "text", "a.b": 1},
        {"a.b": {"c": "x"}, "a": {"other": 1}},
    ],
    ids=json.dumps,
)
def test_dotted_keys(record, tmp_path):
    F, records = FeatureProjection(P, categorical="a.b.c"), [record, {}]
    table = pa.Table.from_pylist(records)
    pq.write_table(table, tmp_path / "a.parquet")
    (tmp_path / "b.jsonl").write_text("\n".join(map(json.dumps, records)))
    frames = [table, pd.DataFrame(records), pd.json_normalize(records), pl.DataFrame(records)]
    results = [*map(F.transform, [records, table.to_pylist(), *frames])]
    for result in (*results, *(from_file(F, tmp_path / name) for name in ("a.parquet", "b.jsonl"))):
        assert_same_bits(result, vectors_of([["a.b.c=x"], []]))


def test_rows_that_spell_a_dotted_name_in_different_ways(tmp_path):
    records = [{"a.b.c": 1}, {"a.b": {"c": 2}}, {"a": {"b.c": 3}}, {"a.b.c": None, "a.b": {"c": 4}}]
    F, table = FeatureProjection(P, categorical="a.b.c"), pa.table(pa.array(records))
    expected = vectors_of([[f"a.b.c={n}"] for n in range(1, 5)])
    for given in (records, pd.DataFrame(records), table, pl.from_arrow(table)):
        assert_same_bits(F.transform(given), expected)
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, records)))
    assert_same_bits(from_file(F, tmp_path / "a.jsonl"), expected)
    pq.write_table(table, tmp_path / "b.parquet")
    with pytest.raises(ValueError, match=r"several columns are named 'a\.b\.c'"):
        from_file(F, tmp_path / "b.parquet")


@pytest.mark.parametrize(
    "column, text",
    [
        (pd.Series([USER, None]), str(USER)),
        (pd.to_datetime(pd.Series(["1969-03-05", None])), "1969-03-05"),
        (pd.to_datetime(pd.Series(["2024-03-05", None])).astype("category"), "2024-03-05"),
        (pd.Series([datetime.datetime(2024, 3, 5), None], dtype=object), "2024-03-05"),
        (pd.cut(pd.Series([0.2, 9]), [0, 0.5, 1], right=False), "[0.0, 0.5)"),
    ],
    ids=lambda given: given if isinstance(given, str) else str(given.dtype),
)
def test_uuids_days_and_bins_are_the_categories_that_their_texts_are(column, text, tmp_path):
    frame, expected = pd.DataFrame({"c": column}), vectors_of([[f"c={text}"], []])
    forms = [frame, frame.astype(object), frame.to_dict("records"), frame[:1].to_dict("records")]
    if column[0] is USER:
        forms.append(table := pa.table({"c": pa.array([USER.bytes, None], pa.uuid())}))
    else:
        forms.append(table := pa.table(frame))
    for F in (FeatureProjection(P), FeatureProjection(P, categorical="c")):
        for given in forms:
            assert_same_bits(F.transform(given), expected[: len(given)])
    if isinstance(column[0], pd.Interval):  # which Arrow cannot store as categories
        frame.to_csv(path := tmp_path / "a.csv")
    else:
        pq.write_table(table, path := tmp_path / "a.parquet")
    assert_same_bits(from_file(F, path), expected)
    (batch,) = read_batches(path, categorical="c")
    assert_same_bits(F.transform(batch.rows), expected)


@pytest.mark.parametrize("time", ["2024-03-05 00:00:00.000000001", "2024-03-05 00:00+01:00"])
def test_other_times_are_refused(time):
    frame = pd.DataFrame({"c": pd.to_datetime([time])})
    for given in (frame, frame.to_dict("records"), pa.table(frame), pl.from_pandas(frame)):
        with pytest.raises(TypeError, match="row 0 of records, field 'c'"):
            FeatureProjection(P, categorical="c").transform(given)


def test_what_dicts_may_hold_a_file_may_too(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"m": {"k": 1}}\n{"m": ""}')
    F = FeatureProjection(P, numeric="m")
    assert_same_bits(from_file(F, tmp_path / "a.jsonl"), vectors_of([["m=k"], []]))
    pq.write_table(pa.table({"d": pa.array([2**31 - 1], pa.date32())}), tmp_path / "b.parquet")
    F, (batch,) = (
        FeatureProjection(P, categorical="d"),
        read_batches(tmp_path / "b.parquet", categorical="d"),
    )
    assert_same_bits(F.transform(batch.rows), from_file(F, tmp_path / "b.parquet"))


@pytest.mark.parametrize("edges, text", [([0, 18], "(0, 18]"), ([0.0, 18.0], "(0.0, 18.0]")])
def test_bins_with_whole_edges_are_spelt_as_their_column_has_them(edges, text, tmp_path):
    frame = pd.DataFrame({"c": pd.cut(pd.Series([7, None]), edges)})
    frame.to_csv(tmp_path / "a.csv")
    F, expected = FeatureProjection(P, categorical="c"), vectors_of([[f"c={text}"], []])
    for result in (
        F.transform(frame),
        F.transform(pa.table(frame)),
        from_file(F, tmp_path / "a.csv"),
    ):
        assert_same_bits(result, expected)
    intervals = pa.table(pd.DataFrame({"c": pd.interval_range(0, 18, freq=18)})).take([0, None])
    assert_same_bits(F.transform(intervals), vectors_of([["c=(0, 18]"], []]))
    with pytest.raises(ValueError, match="edges may have been integers"):
        F.transform([{"c": pd.Interval(0.0, 18.0)}])
    assert_same_bits(F.transform([{"c": pd.Interval(0, 18)}]), vectors_of([["c=(0, 18]"]]))
