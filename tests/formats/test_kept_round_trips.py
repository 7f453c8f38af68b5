"""Kept columns of every sort, in shards from real writers, come back through those writers."""

import datetime as dt
import os
import random
import struct
import subprocess
import sys
import warnings
from decimal import Decimal
from pathlib import Path

import pytest
from corpus_files import json_lines, write

from sparsejl import Projection, embed_files, embed_to_folder, read_batches

pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
P = Projection(8, seed=0)
EPOCH, UTC = dt.datetime(1970, 1, 1), dt.UTC


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def moment(rng):
    far = [dt.datetime(9999, 12, 30, 23, 59, 59, 999999), dt.datetime(1600, 1, 1)]
    return rng.choice([*far, EPOCH + dt.timedelta(microseconds=rng.randrange(2 * 10**15))])


LEAVES = {
    pa.int64(): lambda rng: rng.randrange(-(2**63), 2**63),
    pa.float32(): lambda rng: rng.randrange(2**20) / 8,
    pa.bool_(): lambda rng: rng.random() < 0.5,
    pa.string(): lambda rng: rng.choice(["", "007", "é"]),
    pa.binary(): lambda rng: rng.randbytes(3),
    pa.date32(): lambda rng: moment(rng).date(),
    pa.timestamp("us"): moment,
    pa.timestamp("us", "UTC"): lambda rng: moment(rng).replace(tzinfo=UTC),
    pa.decimal128(9, 2): lambda rng: Decimal(rng.randrange(10**9)).scaleb(-2),
    pa.decimal128(28, 10): lambda rng: Decimal(rng.randrange(10**28)).scaleb(-10),
}


def some_type(rng, leaf):
    inner = some_type(rng, leaf) if rng.random() < 0.3 else leaf
    nested = [pa.list_(inner), pa.struct({"a": inner, "b": rng.choice(list(LEAVES))})]
    return rng.choice([*nested, pa.map_(pa.string(), inner)])


def some_value(rng, kind):
    if rng.random() < 0.2:
        return None
    if pa.types.is_struct(kind):
        return {field.name: some_value(rng, field.type) for field in kind}
    if pa.types.is_map(kind):
        return [(key, some_value(rng, kind.item_type)) for key in "xy"[: rng.randrange(3)]]
    if pa.types.is_list(kind):
        return [some_value(rng, kind.value_type) for _ in range(rng.randrange(3))]
    return LEAVES[kind](rng)


def tools(name, request):
    """Returns a library's ways to write an Arrow table to a file, and to read files as one."""
    if name == "pyarrow":
        return pq.write_table, pq.read_table
    if name == "polars":
        pl = pytest.importorskip("polars")
        return lambda t, path: pl.from_arrow(t).write_parquet(path), lambda p: pl.read_parquet(
            p
        ).to_arrow()
    if name == "duckdb":
        db = pytest.importorskip("duckdb").connect()
        return lambda t, path: db.from_arrow(t).write_parquet(path), lambda p: pa.table(
            db.read_parquet(p)
        )
    spark = request.getfixturevalue("spark")

    def by_spark(table, path):
        pq.write_table(table, f"{path}.in")
        frame = spark.read.parquet(str(Path(f"{path}.in").absolute()))
        frame.coalesce(1).write.parquet(str(Path(f"{path}.out").absolute()))
        next(Path(f"{path}.out").glob("*.parquet")).rename(path)

    return by_spark, lambda paths: spark.read.parquet(*map(os.path.abspath, paths)).toArrow()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("writer", ["pyarrow", "polars", "duckdb", "spark"])
def test_types_and_values_come_back(writer, seed, request):
    save, load = tools(writer, request)
    rng, paths = random.Random(seed), [f"{number}.parquet" for number in range(3)]
    kinds = {f"c{n}": k for n, k in enumerate([*LEAVES, *(some_type(rng, k) for k in LEAVES)])}
    for number, path in enumerate(paths):
        columns = {
            name: pa.array([some_value(rng, kind) if number else None for _ in range(6)], kind)
            for name, kind in kinds.items()
        }
        save(pa.table({"n": range(6 * number, 6 * number + 6), "t": ["aa"] * 6, **columns}), path)
    names = ["n", *kinds]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        embed_files(P, paths, "one.parquet", text_column="t", keep=names)
        embed_to_folder(P, paths, "out", text_column="t", keep=names)

    def rows(paths):
        table = load(paths).select(names)
        return table.schema.types, sorted(table.to_pylist(), key=lambda row: row["n"])

    assert rows(["one.parquet"]) == rows([f"out/{path}" for path in paths]) == rows(paths)


def test_a_map_of_views_stays_a_map():
    pairs = [[("a", "x"), ("b", None)], None]
    try:
        views = pa.array(pairs, pa.map_(pa.string_view(), pa.string_view()))
    except pa.ArrowException:
        pytest.skip("this pyarrow cannot make one")
    table = pa.table({"id": views, "t": ["aa"] * 2})
    with pa.ipc.new_file("in.arrow", table.schema) as writer:
        writer.write_table(table)
    embed_files(P, "in.arrow", "out.parquet", text_column="t", keep="id")
    assert pq.read_table("out.parquet")["id"].to_pylist() == pairs


def kept(*columns, **options):
    for number, column in enumerate(columns):
        table = pa.table({"id": column, "t": ["aa"] * len(column)})
        pq.write_table(table, f"{number}.parquet", store_schema=False, **options)
    embed_files(P, "?.parquet", "out.parquet", text_column="t", keep="id")
    return pq.read_table("out.parquet")["id"]


def test_int96_with_the_negative_time_of_day_that_an_older_arrow_wrote():
    born = dt.datetime(1960, 5, 1, 12)
    options = {"compression": "none", "use_dictionary": False, "store_schema": False}
    table = pa.table({"id": [born], "t": ["aa"]})
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=True, **options)
    noon, day = 12 * 3600 * 10**9, 2_437_056  # the Julian day
    usual, older = struct.pack("<qi", noon, day), struct.pack("<qi", -noon, day + 1)
    content = Path("in.parquet").read_bytes().replace(usual, older)
    assert older in content
    Path("in.parquet").write_bytes(content)
    embed_files(P, "in.parquet", "out.parquet", text_column="t", keep="id")
    assert pq.read_table("out.parquet")["id"].cast(pa.timestamp("us")).to_pylist() == [born]


def test_int96_keeps_far_years_and_nanoseconds():
    int96 = {"use_deprecated_int96_timestamps": True}
    far = pa.array([dt.datetime(9999, 12, 31), None])
    assert kept(far, **int96).chunk(0).equals(far)
    fine = pa.array([[1_700_000_000_123_456_789, -1]], pa.list_(pa.timestamp("ns")))
    assert kept(fine, **int96).chunk(0).flatten().equals(fine.flatten())
    pq.write_table(pa.table({"a": far[:1], "b": fine, "t": ["aa"]}), "both", **int96)
    with pytest.raises(ValueError, match="No one type holds both"):
        embed_files(P, "both", "out.parquet", text_column="t", keep="a,b")


@pytest.mark.parametrize(
    "columns, texts",
    [
        ([[3], [3.0, 0.5], ["a"]], ["3", "3", "0.5", "a"]),
        ([[[True, None]], [{"a": "b"}], ["a"]], ["[true, null]", '{"a": "b"}', "a"]),
        ([[Decimal("1.10")], pa.array([0.1], "float32")], ["1.10", "0.1"]),
        ([[[Decimal("1.10")]], [[0.5]]], ["[1.10]", "[0.5]"]),
        ([[[2**60 + 1]], [[0.5, 1.0]]], [f"[{2**60 + 1}]", "[0.5, 1.0]"]),
        ([pa.array([[0.1]], pa.list_(pa.float32())), ["a"]], ["[0.1]", "a"]),
        ([pa.array([[1]], pa.list_(pa.time64("ns"))), ["a"]], ['["00:00:00.000000001"]', "a"]),
        (
            [pa.array([[("k", 3_000_000)]], pa.map_(pa.string(), pa.date32())), ["a"]],
            ['[["k", "10183-09-21"]]', "a"],
        ),
    ],
)
def test_a_column_that_widens_to_text_has_one_spelling(columns, texts):
    with pytest.warns(UserWarning, match="written as text"):
        assert kept(*columns).to_pylist() == texts


@pytest.mark.parametrize("nested", [False, True])
def test_decimals_widen_to_no_more_than_38_digits(nested):
    def column(value, scale):
        kind = pa.decimal128(38, scale)
        return pa.array([[value]], pa.list_(kind)) if nested else pa.array([value], kind)

    half = column(Decimal("0.5"), 10)
    assert kept(column(7, 0), half).to_pylist() == column(7, 0).to_pylist() + half.to_pylist()
    assert "decimal128(38, 10)" in str(kept(column(7, 0), half).type)
    with pytest.warns(UserWarning, match="written as text"):
        assert str(10**37) in kept(column(10**37, 0), half)[0].as_py()


def test_json_values_that_widen_twice(tiny_chunks):
    ids = [3] * 300 + [0.5, 3, True, 3, True]
    write("in.jsonl", json_lines({"id": id, "t": "aa"} for id in ids))
    with pytest.warns(UserWarning, match="written as text"):
        embed_files(P, "in.jsonl", "out.parquet", text_column="t", keep="id")
    assert set(pq.read_table("out.parquet")["id"].to_pylist()) == {"3", "0.5", "true"}


def test_a_type_that_cannot_be_kept_is_refused():
    duckdb = pytest.importorskip("duckdb")
    duckdb.sql("SELECT INTERVAL 3 DAY AS id, 'aa' AS t").write_parquet("in.parquet")
    with pytest.raises(ValueError, match="'id' would lose its type, Interval"):
        embed_files(P, "in.parquet", "out.parquet", text_column="t", keep="id")


@pytest.mark.parametrize("together", [False, True])
def test_empty_lists_before_lists_of_text(together):
    for number, tags in enumerate([[[]], [["bird"]]]):
        pq.write_table(pa.table({"id": tags, "t": ["aa"]}), f"{number}.parquet")
        if number or not together:
            embed_to_folder(P, "?.parquet", "out", text_column="t", keep="id")
    assert pq.read_table("out")["id"].to_pylist() == [[], ["bird"]]


@pytest.mark.parametrize("output", ["-o out.parquet", "--output-dir out.parquet"])
@pytest.mark.parametrize("having", [0, 1, 2])
def test_a_key_that_some_shards_leave_out(command, output, having):
    for number in range(3):
        more = {"url": "u", "meta": {"n": 7}} if number == having else {}
        write(f"in/{number}.jsonl", json_lines([{"t": "aa", **more}]))
    line = f"embed in --text-column t -k 8 --seed 1 {output} --keep"
    assert "no column is named 'uri'" in command(f"{line} uri", 1)
    command(f"{line} url,meta.n")
    found = pq.read_table("out.parquet").drop_columns("embedding").to_pylist()
    assert found.pop(having) == {"url": "u", "meta.n": 7}
    assert found == [{"url": None, "meta.n": None}] * 2


def test_a_type_that_widens_late_can_be_named(command):
    for number in range(40):
        write(f"in/{number:02}.jsonl", json_lines([{"t": "aa", "score": number // 39 / 2 or 0}]))
    line = "embed in --text-column t --keep score -k 8 --seed 1 --output-dir"
    assert "for a new folder, with --keep-type score=float64, or string" in command(
        f"{line} old", 1
    )
    command(f"{line} out --keep-type score=float64")
    assert pq.read_table("out")["score"].to_pylist() == [0] * 39 + [0.5]
    assert "40 already done" in command(f"{line} out --keep-type score=double")
    assert "other options" in command(f"{line} out", 1)


@pytest.mark.parametrize(
    "values, kind, result",
    [
        ([1, None, 2], "float32", [1, None, 2]),
        ([1.0, True, "a"], "string", ["1", "true", "a"]),
        (["2026-01-02"], "date32", [dt.date(2026, 1, 2)]),
        (["1.10"], "decimal(5, 2)", [Decimal("1.10")]),
        ([[], ["a"]], "list<string>", [[], ["a"]]),
        ([1, 2, 2.5], "int64", "row 3, column 'id': '2.5' does not fit int64"),
        ([0.5, 0.123456789], "float32", "row 2, column 'id': '0.123456789' does not fit float32"),
        (["7.0", "", "-30.00", 7.0], "int64", [7, None, -30, 7]),
        (["7.01"], "int64", "does not fit int64"),
        ([0.1, ""], "float32", [0.10000000149011612, None]),
        ([0.5, 2**53 + 1], "float64", "row 2, .* does not fit float64"),
        (["1e400"], "float64", "does not fit float64"),
        (["1e60"], "float32", "does not fit float32"),
        (["0xFFFFFFFFFFFFFFFF"], "int64", "does not fit int64"),
        ([[2.5], [True]], "list<float64>", "row 2, .* does not fit"),
        ([[1], 2], "list<int64>", "row 2, .* does not fit"),
        ([1, 1.1], "decimal(12, 2)", [Decimal("1.00"), Decimal("1.10")]),
        (["9" * 38], "decimal(38, 10)", "does not fit"),
        (["4" + "0" * 29], "decimal(38, 9)", "does not fit"),
        ([1.125], "decimal(12, 2)", "does not fit"),
        ([["2020-01-01", None], None], "list<date32>", [[dt.date(2020, 1, 1), None], None]),
        ([[[2**64 - 1], []]], "list<list<uint64>>", [[[2**64 - 1], []]]),
        (["01:02:03"], "time32[s]", [dt.time(1, 2, 3)]),
        ([1], "timestamp[us, tz=Mars]", "has no type"),
        ([300], "int8", "row 1, .* does not fit int8"),
        ([1], "float", "`keep_types` has no type 'float'"),
        ([1], "month_day_nano_interval", "has no type"),
    ],
)
def test_named_types(values, kind, result):
    write("in.jsonl", json_lines({"t": "aa", "id": value} for value in values))

    def read():
        batches = read_batches("in.jsonl", text_column="t", keep="id", keep_types={"id": kind})
        return [value for batch in batches for value in batch.kept["id"]]

    if isinstance(result, list):
        assert read() == result
    else:
        with pytest.raises(ValueError, match=result):
            read()


def test_types_that_only_spark_records_come_back(spark):
    from pyspark.ml.functions import array_to_vector

    values = "INTERVAL '1' DAY AS wait, array(1.0d) AS v, named_struct('m', INTERVAL 2 MONTH) AS s"
    frame = spark.sql(f"SELECT {values}, 7 AS n, parse_json('1') AS j, 'aa' AS t")
    frame = frame.withColumn("v", array_to_vector("v")).withMetadata("n", {"comment": "a count"})
    frame.write.parquet(os.path.abspath("in/day=1"))
    embed_files(P, "in", "out.parquet", text_column="t", keep="wait,v,s.m,n,day")
    back = spark.read.parquet(os.path.abspath("out.parquet"))
    assert back.schema[2].dataType == frame.schema["s"].dataType[0].dataType
    assert back.select("wait", "v", "n").collect() == frame.select("wait", "v", "n").collect()
    assert (
        back.schema["n"].metadata == {"comment": "a count"}
        and len(back.select("embedding").first()[0]) == 8
    )
    with pytest.raises(ValueError, match=r"'j' would lose its type, .*ariant"):
        embed_files(P, "in", "out.parquet", text_column="t", keep="j")


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
def test_pandas_reads_back_what_it_wrote(writer):
    pd, long = pytest.importorskip("pandas"), 1541815603606036481
    frame = pd.DataFrame(
        {
            "id": pd.array([long, None, long + 1], "Int64"),
            "flag": pd.array([True, None, False], "boolean"),
            "month": pd.period_range("2026-01", periods=3, freq="M"),
            "span": pd.interval_range(0, 3),
            "when": pd.date_range("2026-01-01", periods=3, tz="UTC"),
            "name": pd.array(["a", None, "b"], "string"),
        }
    )
    getattr(frame.assign(t="aa"), writer)("in")
    line = f"embed in --text-column t --keep {','.join(frame)} -k 8 --seed 0"
    for output in ("-o out.parquet", "--output-dir out"):  # in a process that has no pandas
        subprocess.run([sys.executable, "-m", "sparsejl", *f"{line} {output}".split()], check=True)
        back = pd.read_parquet(output.split()[1]).drop(columns="embedding")
        pd.testing.assert_frame_equal(back, frame)
    pd.DataFrame({"id": [1], "t": "aa"}).astype({"id": "int8"}).to_parquet("first")
    embed_files(P, ["first", "in"], "out.parquet", text_column="t", keep="id")
    assert pd.read_parquet("out.parquet")["id"].dropna().tolist() == [1, long, long + 1]


def test_long_ids_with_gaps_stay_apart_in_pandas():
    pd, long = pytest.importorskip("pandas"), 2**62 + 1
    ids = [long, 2, long + 1, None]
    frame = pd.DataFrame({"id": pd.array(ids, "Int64"), "t": "aa"})
    Path("in").mkdir()
    frame[:2].astype({"id": "int64"}).to_parquet("in/1.parquet")
    frame[2:].to_parquet("in/2.parquet")
    frame.assign(id=pd.Categorical(ids)).to_feather("a.arrow")
    frame.to_json("a.jsonl", orient="records", lines=True)
    embed_to_folder(P, "in", "out", text_column="t", keep="id")
    for name in ("a.arrow", "a.jsonl"):
        embed_files(P, name, f"{name}.parquet", text_column="t", keep="id")
    for name in ("out", "a.arrow.parquet", "a.jsonl.parquet"):
        assert pd.read_parquet(name)["id"].dropna().tolist() == ids[:3]


def test_sparks_notes_survive_beside_a_timestamp(spark):
    frame = spark.sql("select 'aa' t, interval 3 day span, timestamp'2026-01-02 03:04:05' at")
    frame.write.parquet(str(Path("in").resolve()))
    embed_files(P, "in", "out.parquet", text_column="t", keep="span,at")
    back = spark.read.parquet(str(Path("out.parquet").resolve()))
    assert back.select("span", "at").collect() == frame.select("span", "at").collect()


def test_numbers_of_two_meanings_are_not_mixed():
    for number, unit in enumerate("MD"):
        notes = {"ARROW:extension:name": "some.period", "ARROW:extension:metadata": unit}
        schema = pa.schema([pa.field("id", pa.int64(), metadata=notes), ("t", pa.string())])
        pq.write_table(pa.table([[7], ["aa"]], schema), f"{number}.parquet")
    with pytest.raises(ValueError, match=r"would lose its type, some\.period M"):
        embed_files(P, "?.parquet", "out.parquet", text_column="t", keep="id")
    embed_files(
        P, "?.parquet", "out.parquet", text_column="t", keep="id", keep_types={"id": "int8"}
    )


def test_recent_dates_of_an_old_spark_are_kept():
    def embed(day):
        table = pa.table({"id": [[day]], "t": ["aa"]})
        pq.write_table(table.replace_schema_metadata({"org.apache.spark.version": "2.4.8"}), "in")
        return next(read_batches("in", text_column="t", keep="id")).kept["id"]

    assert embed(dt.date(1600, 1, 1)) == [[dt.date(1600, 1, 1)]]
    with pytest.raises(ValueError, match="legacy calendar"):
        embed(dt.date(1582, 10, 14))


@pytest.mark.parametrize("value", ["DATE '1500-01-01'", "TIMESTAMP '1850-01-01 00:00:00'"])
def test_sparks_legacy_calendar_is_refused(spark, value):
    frame = spark.sql(f"SELECT {value} AS id, 'aa' AS t")
    modes = dict.fromkeys(["datetimeRebaseModeInWrite", "int96RebaseModeInWrite"], "LEGACY")
    try:
        for name, mode in modes.items():
            spark.conf.set(f"spark.sql.parquet.{name}", mode)
        frame.write.parquet(os.path.abspath("in"))
    finally:
        for name in modes:
            spark.conf.unset(f"spark.sql.parquet.{name}")
    with pytest.raises(ValueError, match="'id' is in Spark's legacy calendar"):
        embed_files(P, "in", "out.parquet", text_column="t", keep="id")


@pytest.mark.parametrize(
    "value, name", [("1::VARIANT", "Variant"), ("'POINT(1 2)'::GEOMETRY", "GeoParquet's geometry")]
)
def test_duckdbs_variants_and_shapes_are_refused(value, name):
    duckdb = pytest.importorskip("duckdb", "1.5")
    duckdb.sql(f"COPY (SELECT {value} AS id, 'aa' AS t) TO '{os.path.abspath('in.parquet')}'")
    with pytest.raises(ValueError, match=f"'id' would lose its type, {name}"):
        embed_files(P, "in.parquet", "out.parquet", text_column="t", keep="id")


def test_a_column_whose_name_starts_as_a_kept_ones(spark):
    frame = spark.sql("SELECT TIMESTAMP '2020-01-01' AS `id.at`, 7 AS id, 'aa' AS t")
    frame.write.parquet(os.path.abspath("in"))
    assert next(read_batches("in", text_column="t", keep="id")).kept == {"id": [7]}


@pytest.mark.parametrize("values", [[[], [1]], [{"a": None}, {"a": 1}], [[], [{"a": 1}]]])
def test_a_part_gets_its_type_from_a_later_shard(values):
    assert kept(values[:1], values[1:]).to_pylist() == values


@pytest.mark.parametrize("row, options", [({"e": [1, 2]}, {"vector_column": "e"}), ({"x": 1}, {})])
def test_a_key_that_a_shard_of_numbers_leaves_out(row, options):
    write("in/a.jsonl", json_lines([row]))
    write("in/b.jsonl", json_lines([{**row, "id": 1}]))
    assert [b.kept["id"] for b in read_batches("in", keep="id", **options)] == [[None], [1]]
    with pytest.raises(ValueError, match="no column is named 'di'"):
        list(read_batches("in", keep="di", **options))


def test_a_dotted_key_that_comes_late():
    rows = [{"t": "aa " * 999}] * 999 + [{"t": "aa", "m.v": "flat"}, {"t": "aa", "m": {"v": "in"}}]
    write("in.jsonl", json_lines(rows))
    batches = read_batches("in.jsonl", text_column="t", keep="m.v", keep_types={"m.v": "string"})
    assert [v for batch in batches for v in batch.kept["m.v"]] == [None] * 999 + ["flat", "in"]


def test_labels_have_one_spelling_in_every_shard():
    for number, values in enumerate([[3], [3, 0.5], [True], [True, "a", [1.0]]]):
        write(f"in/{number}.jsonl", json_lines({"t": "aa", "id": value} for value in values))
    embed_files(P, "in", "out.npy", labels="ids", text_column="t", keep="id")
    assert Path("ids").read_text().split() == ["3", "3", "0.5", "true", "true", "a", "[1.0]"]


@pytest.mark.parametrize(
    "first, later",
    [
        ({"a": 1}, {"a": 1, "b": 2}),
        (Decimal("1.10"), pa.scalar(0.5, "float32")),
        (pa.scalar(2**64 - 1, "uint64"), -1),
        (1, "a"),
    ],
)
def test_the_advised_type_works(first, later):
    def add(name, value, **options):
        pq.write_table(pa.table({"id": pa.array([value]), "t": ["aa"]}), f"{name}.parquet")
        return embed_to_folder(P, "?.parquet", text_column="t", keep="id", **options)

    add(0, first, folder="old")
    with pytest.raises(ValueError, match=r"keep_types=.*string"):
        add(1, later, folder="old")
    assert add(1, later, folder="new", keep_types={"id": "string"}) == 2
