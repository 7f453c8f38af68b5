"""FeatureProjection on the frames and columns of pandas, polars and Arrow."""

import ctypes
import datetime
import io
from decimal import Decimal

import numpy as np
import pytest
from features_reference import NAMES, NESTED, assert_rows, random_table, rows
from helpers import assert_same_bits, python_output

from sparsejl import FeatureProjection, Projection, TextProjection

pa = pytest.importorskip("pyarrow")
pd = pytest.importorskip("pandas")

P = Projection(128, seed=0)
BY_TYPE, NAMED = FeatureProjection(P), FeatureProjection(P, **NAMES)
CATEGORY, NUMBER = FeatureProjection(P, categorical="c"), FeatureProjection(P, numeric="c")
RECORDS = random_table(1, 700)
MAP = pa.map_(pa.string(), pa.float64())
TABLE = pa.table(
    {n: pa.array([r[n] for r in RECORDS], MAP if n == "scores" else None) for n in RECORDS[0]}
)
EXPECTED = NAMED.transform(RECORDS)


def with_types(change):
    columns = [
        c if name in NESTED else change(c)
        for name, c in zip(TABLE.column_names, TABLE, strict=True)
    ]
    return pa.table(columns, TABLE.column_names)


def in_polars():
    return pytest.importorskip("polars").from_arrow(TABLE)


def categories_in_polars():
    pl = pytest.importorskip("polars")
    return in_polars().with_columns(pl.col(pl.String).cast(pl.Categorical))


FRAMES = {
    "arrow": lambda: TABLE,
    "reversed columns": lambda: TABLE.select(TABLE.column_names[::-1]),
    "chunks": lambda: pa.Table.from_batches(TABLE.to_batches(13)),
    "dictionaries": lambda: with_types(lambda column: column.dictionary_encode()),
    "large strings": lambda: with_types(lambda column: column.cast(pa.large_string())),
    "views": lambda: with_types(lambda column: column.cast(pa.string()).cast(pa.string_view())),
    "structs": lambda: TABLE.to_struct_array(),
    "stream": lambda: pa.RecordBatchReader.from_batches(TABLE.schema, TABLE.to_batches(99)),
    "pandas from dicts": lambda: pd.DataFrame(RECORDS),
    "pandas from Arrow": TABLE.to_pandas,
    "pandas on Arrow": lambda: TABLE.to_pandas(types_mapper=pd.ArrowDtype),
    "pandas nullable": lambda: pd.DataFrame(RECORDS).convert_dtypes(),
    "pandas categories": lambda: pd.DataFrame(RECORDS).astype(
        {name: "category" for name in RECORDS[0] if name not in NESTED}
    ),
    "pandas series": lambda: pd.Series(RECORDS),
    "numpy": lambda: pd.DataFrame(RECORDS).to_records(index=False),
    "polars": in_polars,
    "polars categories": categories_in_polars,
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_table_gives_the_same_bits_however_it_is_held(kind, request, monkeypatch):
    assert_same_bits(NAMED.transform(FRAMES[kind]()), EXPECTED)
    request.getfixturevalue("tiny_tasks")
    monkeypatch.setattr("sparsejl._features.columns._MOST_ROWS", 150)
    monkeypatch.setattr("sparsejl._features.columns.OBJECT_ROWS", 70)
    monkeypatch.setattr("sparsejl._features.arrow_fields._SHORT_CHUNK", 30)
    monkeypatch.setattr("sparsejl._features.vectorizer._SMALL_ENTRIES", 0)
    assert_same_bits(NAMED.transform(FRAMES[kind](), n_jobs=3), EXPECTED)
    if kind != "stream":
        assert_same_bits(NAMED.transform(FRAMES[kind]()[37:-5]), EXPECTED[37:-5])
        assert NAMED.transform(FRAMES[kind]()[:0]).shape == (0, 128)


def test_arrows_usual_types_need_no_python_objects(monkeypatch):
    monkeypatch.setattr("sparsejl._features.arrow_fields.python_values", None)
    for kind in ("arrow", "dictionaries", "views", "pandas on Arrow"):
        assert_same_bits(NAMED.transform(FRAMES[kind]()), EXPECTED)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", ">i4"])
def test_integers_of_every_size(dtype):
    values = np.array([np.iinfo(dtype).min, 0, 9, 10, np.iinfo(dtype).max], dtype)
    frames = [np.rec.fromarrays([np.zeros(5, "i1"), values], names="pad,c")]  # which is unaligned
    frames += (
        [pa.table({"c": values}), pd.DataFrame({"c": values})] if values.dtype.isnative else []
    )
    records = [{"c": value} for value in values.tolist()]
    for frame in frames:
        assert_rows(CATEGORY.vectorize(frame), rows(records, ["c"]))
        assert_rows(NUMBER.vectorize(frame), rows(records))


def test_columns_of_whole_records():
    tokens = [["a", "b", "a"], None, [], ["\xe9" * 20, None, ""]]
    for kind in (pa.list_, pa.large_list, pa.list_view):
        assert_rows(BY_TYPE.vectorize(pa.array(tokens * 2, kind(pa.string()))[4:]), rows(tokens))
    ids = pa.array([[5, 6], None, [7, 7]], pa.list_(pa.int32(), 2))
    assert_rows(BY_TYPE.vectorize(ids), rows([[5, 6], None, [7, 7]]))
    weights = [{"a": 0.5, "b": None}, None, {"c": 2.5}]
    for column in (pa.array(weights, MAP), pa.array(weights), pa.array(weights, MAP).to_pandas()):
        assert_rows(BY_TYPE.vectorize(column), rows(weights))
    assert_rows(NUMBER.vectorize(pa.array(weights, MAP)), rows(weights, numeric=["c"]))
    labels = [{"c": "1.5"}, {"d": "x"}]
    column = pa.array(labels, pa.map_(pa.string(), pa.string()))
    assert_rows(BY_TYPE.vectorize(column), rows(labels))
    assert_rows(CATEGORY.vectorize(column), rows(labels, ["c"]))


def test_structs_are_maps_or_hold_fields():
    records = [{"c": {"a": 1.5, "b": None}}, {"c": None}, {"c": {"a": None, "b": 2}}]
    for frame in (pa.Table.from_pylist(records), pd.DataFrame(records)):
        assert_rows(NUMBER.vectorize(frame), rows(records))
        inner = FeatureProjection(P, categorical="c.b").vectorize(frame)
        assert_rows(inner, rows([[], [], ["c.b=2"]]))


def test_types_decide_without_names():
    frame = pd.DataFrame(
        {"a": ["7.0", None], "b": [0.5, np.nan], "c": pd.Categorical([7, 8]), 4: [True, False]}
    )
    expected = rows([{"a": "7.0", "b": 0.5, "c": "7", "4": 1}, {"c": "8"}])
    for given in (
        frame,
        pa.table(dict(zip("abc4", map(pa.array, (frame[c] for c in frame)), strict=True))),
    ):
        assert_rows(BY_TYPE.vectorize(given), expected)
    ids = pd.DataFrame({"id": [1, 2]})
    for given in (ids, ids.astype("Int64"), ids.astype(object), pa.table(ids)):
        with pytest.raises(TypeError, match=r"'id'.*integer.*`categorical`.*`numeric`"):
            BY_TYPE.transform(given)


@pytest.mark.parametrize(
    "F, values, kind, words",
    [
        (CATEGORY, [1.0, 1.5], pa.float64(), "is 1.5"),
        (CATEGORY, [1.0, 2.0**24], pa.float32(), "holds exactly"),
        (CATEGORY, [[1.0, 2.0, 3.0], [4.0, 0.5]], None, "is 0.5"),
        (CATEGORY, [None, datetime.datetime(2026, 1, 1, 9)], None, "a category is"),
        (CATEGORY, [None, Decimal("1.50")], None, "a category is"),
        (NUMBER, [1.0, np.inf], None, "is infinite"),
        (NUMBER, ["1", "inf"], None, "is infinite"),
        (NUMBER, ["1", "one"], None, "is 'one'"),
        (NUMBER, [None, [1.0]], None, "neither a number nor a map"),
        (NUMBER, [{"a": 1, "b": 1}, {"a": np.inf}], MAP, "is infinite"),
    ],
)
def test_errors_name_the_row_and_the_column(F, values, kind, words, tiny_tasks):
    table = pa.table({"c": pa.array(values[:1] * 4999 + values[1:], kind)})
    for frame in (table, table.to_pandas()):
        out = np.full((5000, 128), 7, "f")
        with pytest.raises(
            (TypeError, ValueError), match=f"row 4999 of records, field 'c', .*{words}"
        ):
            F.transform(frame, out, n_jobs=3)
        assert (out == 7).all()


def test_columns_must_be_there_and_once():
    with pytest.raises(ValueError, match=r"no column named 'c'. The columns are 'C'"):
        CATEGORY.transform(pd.DataFrame({"C": [1]}))
    with pytest.raises(ValueError, match="several columns named 'c'"):
        CATEGORY.transform(pa.table([[1], [2]], ["c", "c"]))
    with pytest.raises(TypeError, match="row 0 of records is a whole DataFrame"):
        CATEGORY.transform([pd.DataFrame({"c": [1]})])


def test_corrupt_arrow_arrays_are_refused():
    def buffers(*arrays):
        return [None, *(pa.py_buffer(np.array(array, np.int32)) for array in arrays)]

    strings = pa.Array.from_buffers(pa.string(), 2, buffers([0, 10**9, 4], [1]))
    views = pa.array(["a" * 20], pa.string_view())
    place = (ctypes.c_int32 * 4).from_address(views.buffers()[1].address)
    place[2] = 5  # the number of the text's buffer
    picks = pa.DictionaryArray.from_arrays(pa.array([0, 9]), pa.array(["a"]), safe=False)
    for column in (strings, views, picks):
        with pytest.raises(ValueError, match="corrupt"):
            CATEGORY.transform(pa.RecordBatch.from_arrays([column], ["c"]))


def test_the_other_classes_name_this_one():
    frame = pd.DataFrame({"a": ["x"], "b": ["y"]})
    for given in (frame, pa.table(frame), pa.array([["a"]])):
        for other in (P, TextProjection(P)):
            with pytest.raises((TypeError, ValueError), match="FeatureProjection"):
                other.transform(given)


def test_frames_need_no_pyarrow():
    pytest.importorskip("polars")
    code = """
        import sys
        sys.modules["pyarrow"] = None
        import pandas as pd, polars as pl, sparsejl
        F = sparsejl.FeatureProjection(sparsejl.Projection(8), categorical="c,d,e", numeric="x")
        records = [{"c": "a", "d": [1], "e": 2**60 + 1, "x": 2.0}, {"c": None, "x": 1.0}]
        ids = pd.Series([2**60 + 1, None], dtype="Int64")
        frames = [pd.DataFrame(records).assign(e=e) for e in (ids, ids.astype("category"))]
        for frame in (*frames, pl.DataFrame(records)):
            print((F.transform(frame) == F.transform(records)).all())
    """
    assert python_output(code).split() == ["True"] * 3


def test_dotted_names_lead_through_anything_that_has_fields():
    F, expected = FeatureProjection(P, categorical="a.b.c"), rows([["a.b.c=x"], []])
    maps = pa.table({"a": pa.array([[("b.c", "x")], None], pa.map_(pa.string(), pa.string()))})
    nested = [{"a": {"b": {"c": "x"}}}, {"a": {"b": None}}]
    for given in (maps, maps.to_pandas(), maps.to_pylist(), nested, pd.DataFrame(nested)):
        assert_rows(F.vectorize(given), expected)
    for given in ([{"a": "x"}], pd.DataFrame({"a": ["x"]}), pa.table({"a": [[{"b": 1}]]})):
        with pytest.raises((TypeError, ValueError), match="has no fields"):
            F.transform(given)
    for given in ([{"a": {"typo": 1}}], pd.DataFrame({"a": [{"typo": 1}, None]})):
        with pytest.raises(ValueError, match="no record has any of the named fields"):
            F.transform(given)
    for given in ([{"a": {"B": {"c": 1}}}], pd.DataFrame({"a": [{"b": {"C": 1}}]})):
        with pytest.raises(ValueError, match="letter case"):
            F.transform(given)
    assert F.vectorize([{"a": None, "other": 1}, {"a": {}}]).nnz == 0


@pytest.mark.parametrize("kind, length", [("i4", 2), ("O", 2), ("i4", 0)])
def test_a_subarray_is_a_list(kind, length):
    array = np.zeros(2, [("c", kind, (length,))])
    array["c"] = lists = [[1, 2][:length], [3, 4][:length]]
    assert_rows(CATEGORY.vectorize(array), rows([{"c": items} for items in lists], ["c"]))
    with pytest.raises(TypeError, match="masked"):
        CATEGORY.transform(np.ma.array(array))


def test_long_rows_are_copied_a_few_at_a_time():
    from sparsejl._features.arrow_fields import first_array, first_few

    chunk = pa.ListArray.from_arrays(np.arange(0, 10**5 + 1, 10**4), np.arange(10**5))
    column = pa.chunked_array([chunk] * 100)
    assert len(first_array(column)) < 20 and len(first_few(column)) < 20


def test_whole_floats_with_gaps_are_refused_where_types_decide():
    frame = pd.read_csv(io.StringIO("device,advertiser\nphone,1041\ntablet,\nphone,90210\n"))
    table, polars = pa.table(frame), pytest.importorskip("polars")
    for given in (
        frame,
        frame.astype(object),
        frame.astype({"advertiser": "float32"}),
        frame.astype({"advertiser": "Float64"}),
        frame.to_records(index=False),
        pd.concat([frame[:1]] * 999 + [frame]),
        table,
        table.to_reader(1),
        polars.from_arrow(table),
    ):
        with pytest.raises(TypeError, match=r"'advertiser' holds whole floats with gaps.*numeric"):
            BY_TYPE.transform(given)
    for values in ([2.0, None, 0.5], [2.0, 3.0], [None, np.nan]):
        table = pa.table({"x": pa.array(values, pa.float64())})
        for given in (table, table.to_reader(1), table.to_pandas()):
            assert_rows(BY_TYPE.vectorize(given), rows([{"x": value} for value in values]))
    with pytest.raises(TypeError, match="decimals with no places"):  # as databases give their ids
        BY_TYPE.transform(pa.table({"id": [Decimal(1041)]}))


class Sku(pa.ExtensionType):
    def __init__(self):
        super().__init__(pa.string(), "example.sku")

    def __arrow_ext_serialize__(self):
        return b""

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, serialized):
        return cls()


def halves(values):
    return pa.DictionaryArray.from_arrays([0, 1], np.float16(values))


def maps(values):
    return pa.MapArray.from_arrays([0, 2, 4], list("abcd"), values)


@pytest.mark.parametrize(
    "F, make, values",
    [
        (NUMBER, lambda: pa.chunked_array([halves([1.5, 2]), halves([3, 4])]), [1.5, 2, 3, 4]),
        (NUMBER, lambda: pa.concat_arrays([maps(pa.nulls(4))] * 20)[37:], [None] * 3),
        (
            NUMBER,
            lambda: maps(pa.RunEndEncodedArray.from_arrays([3, 4], [1.0, 2.0]))[1:],
            [{"c": 1, "d": 2}],
        ),
        (CATEGORY, lambda: pa.ExtensionArray.from_storage(Sku(), pa.array(["1", None])), [1, None]),
        (
            CATEGORY,
            lambda: pa.ListArray.from_arrays([0, 0], pa.array(["a", "b"], pa.string_view())[2:]),
            [None],
        ),
        (
            CATEGORY,
            lambda: pa.ListArray.from_arrays(
                [0, 1, 2, 3],
                pa.DictionaryArray.from_arrays([0, 1, 2], [1.0, None, np.nan]),
                mask=pa.array([False, True, False]),
            ),
            [1, None, None],
        ),
    ],
    ids=["float16", "nulls", "run ends", "extension", "no views", "masked dictionary"],
)
def test_unusual_arrow_types_give_their_values(F, make, values):
    expected = F.vectorize([{"c": value} for value in values])
    table = pa.table({"c": make()})
    for given in (table, table.to_reader()):
        assert_rows(F.vectorize(given), expected)


def test_polars_types_that_arrow_lacks():
    pl = pytest.importorskip("polars")
    for kind, value in ((pl.Int128, 2**100), (pl.List(pl.Int128), [2**100])):
        frame = pl.DataFrame({"c": pl.Series([value, None], dtype=kind)})
        assert_rows(CATEGORY.vectorize(frame), rows([[f"c={2**100}"], []]))


def test_periods_are_not_taken_for_the_integers_that_store_them():
    frame = pd.DataFrame({"c": pd.period_range("2026-01", periods=2, freq="M")})
    for given in (frame, pa.table(frame)):
        with pytest.raises(TypeError, match="field 'c', is Period"):
            CATEGORY.transform(given)


@pytest.mark.parametrize("kind", ["string", "large_string", "string_view", "dictionary"])
def test_texts_of_every_length_after_names_of_every_length(instruction_set, kind):
    rng = np.random.default_rng(0)
    texts = ["abcdéfghijklmnopqrstu"[:n] for n in range(21)]
    texts += [None, "True", "FALSE", "Trap", "7.0", "1234567890123.0", "12345678901234.0", "a.b"]
    values = [texts[n] for n in rng.integers(len(texts), size=700)]
    column = pa.array(values)
    column = (
        column.dictionary_encode() if kind == "dictionary" else column.cast(getattr(pa, kind)())
    )
    for length in [*range(1, 9), 70]:
        F = FeatureProjection(P, categorical=(name := "n" * length))
        found = F.vectorize(pa.table({name: column[length:]}))
        assert (found != F.vectorize([{name: value} for value in values[length:]])).nnz == 0


@pytest.mark.parametrize("kind", ["list", "list_view", "map", "long items", "numbers as text"])
def test_a_batch_of_long_cells_is_bounded(kind):
    ends, items = np.arange(0, 10**5 + 1, 1000, np.int32), pa.array(np.arange(10**5))
    column = {
        "list": pa.ListArray.from_arrays(ends, items),
        "list_view": pa.ListViewArray.from_arrays([0] * 100, [1000] * 100, items),
        "long items": pa.ListViewArray.from_arrays([0] * 100, [4] * 100, ["x" * 2**20] * 4),
        "map": pa.MapArray.from_arrays(ends, items, items),
        "numbers as text": pa.DictionaryArray.from_arrays([0] * 100, ["0" * 2**20]),
    }[kind]
    from sparsejl._features.arrow_fields import Role, in_place

    role = Role.NUMERIC if kind in ("map", "numbers as text") else Role.CATEGORICAL
    assert in_place("c", role, column, 15_500)[1] == 15


def test_large_dictionaries_are_not_joined():
    from sparsejl._features.arrow_fields import first_array

    for length, n_rows in ((1, 3), (2**23, 1)):
        chunks = [pa.DictionaryArray.from_arrays([0], [letter * length]) for letter in "abc"]
        assert len(first_array(pa.chunked_array(chunks))) == n_rows
