"""sparsejl.spark, on Spark in local mode."""

import json

import numpy as np
import pytest
from corpus_files import contents, texts_of, write_corpus
from helpers import FROZEN, assert_same_bits, python_output, random_rows

from sparsejl import FeatureProjection, Projection, TextProjection, derandomize, embed_to_folder

pytest.importorskip("pyspark", "4.1")

from pyspark.errors import PythonException
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import Normalizer, VectorAssembler
from pyspark.ml.linalg import Vectors

from sparsejl.spark import Projector, transform, with_idf

P = Projection(16, seed=1)
T = TextProjection(P)
TEXTS = [*texts_of(0, 20), "", None, "\xdcber stra\xdfe"]
FILLED = [text or "" for text in TEXTS]


def frame_of(spark, values, kind=None):
    schema = f"id long, x {kind}" if kind else ["id", "x"]
    return spark.createDataFrame(list(enumerate(values)), schema).repartition(3)


def collected(frame, column, dtype):
    rows = sorted(frame.select("id", column).collect())
    return np.array([list(row[1]) for row in rows], dtype)


def test_texts(spark):
    frame = frame_of(spark, TEXTS, "string")
    weighted = with_idf(T, frame, "x")
    assert weighted == T.with_idf(FILLED) == with_idf(T, frame.repartition(40), frame["x"])
    assert frame.select(transform(T, "x")).dtypes[0][1] == "array<float>"
    assert_same_bits(collected(frame, transform(weighted, "x"), "f4"), weighted.transform(FILLED))
    assert_same_bits(collected(frame, transform(P, frame["x"]), "f4"), T.transform(FILLED))
    wide = collected(frame, transform(T, "x", "float64"), "f8")
    assert_same_bits(wide, T.transform(FILLED, dtype="f8"))


def test_ml_vectors_dense_and_sparse_mixed(spark):
    X = random_rows(25, 40)
    X[3] = 0
    rows = [
        Vectors.sparse(40, np.flatnonzero(x), x[x != 0]) if number % 3 != 1 else Vectors.dense(x)
        for number, x in enumerate(X)
    ]
    frame = frame_of(spark, rows)
    for projection in (P, derandomize(X, 0.5)):
        result = Projector(projection, inputCol="x", outputCol="y").transform(frame)
        assert dict(result.dtypes)["y"] == "vector"
        assert_same_bits(collected(result, "y", "f8"), projection.transform(X))
    huge = frame_of(spark, [Vectors.sparse(2**31 - 1, [2**31 - 2], [2.0])])
    expected = P.transform([[2.0]], first_feature=2**31 - 2)
    assert_same_bits(collected(huge, transform(P, "x"), "f8"), expected)


@pytest.mark.parametrize(
    ("projection", "values", "kind", "cause"),
    [
        (P, [[1.0], None], "array<double>", "the vector is missing"),
        (P, [[1.0, float("nan")]], "array<double>", "NaN"),
        (P, [["a"]], "array<string>", "not a list of numbers"),
        (P, [1.0], "double", "not arrays of numbers"),
        (T, [[1.0]], "array<double>", "where strings should be"),
    ],
)
def test_bad_rows(spark, projection, values, kind, cause):
    with pytest.raises(PythonException, match=cause):
        frame_of(spark, values, kind).select(transform(projection, "x")).collect()


def test_bad_arguments(spark):
    frame = frame_of(spark, [1.0], "double")
    with pytest.raises(ValueError, match="no float16"):
        transform(P, "x", np.float16)
    with pytest.raises(TypeError, match="one column of texts"):
        with_idf(T, frame, "x")
    with pytest.raises(ValueError, match="at least one text"):
        with_idf(T, frame_of(spark, [], "string"), "x")
    with pytest.raises(ValueError, match="already exists"):
        Projector(P, "x", "ID").transform(frame)


def test_a_pipeline_model_saves_and_loads_with_no_pickle(spark, tmp_path):
    frame, weighted = frame_of(spark, TEXTS, "string"), T.with_idf(FILLED)
    stages = [
        Projector(weighted, inputCol="x", outputCol="y"),
        Normalizer(inputCol="y", outputCol="unit"),
        VectorAssembler(inputCols=["unit"], outputCol="all"),
        Projector(Projection(4, seed=2), inputCol="all", outputCol="z"),
    ]
    model = Pipeline(stages=stages).fit(frame)
    model.save(str(tmp_path / "model"))
    loaded = PipelineModel.load(str(tmp_path / "model"))
    assert loaded.stages[0].getProjection() == weighted
    before, after = (collected(each.transform(frame), "z", "f8") for each in (model, loaded))
    assert_same_bits(before, after)
    assert_same_bits(collected(loaded.transform(frame), "y", "f4"), weighted.transform(FILLED))
    for name, content in contents(tmp_path / "model").items():
        assert not content or name.endswith(".crc") or json.loads(content)


def test_an_assembler_finds_the_size_of_a_projectors_column(spark):
    projected = Projector(T, inputCol="x", outputCol="y").transform(
        frame_of(spark, TEXTS, "string")
    )
    assembler = VectorAssembler(inputCols=["y"], outputCol="all", handleInvalid="keep")
    assembled = assembler.transform(projected)
    assert assembled.schema["all"].metadata["ml_attr"]["num_attrs"] == 16
    rows = sorted(assembled.select("id", "all").collect())
    assert_same_bits(np.array([row[1].toArray() for row in rows], "f4"), T.transform(FILLED))


def test_the_frozen_projector(spark):
    projector = Projector.load(str(FROZEN / "projector_v1"))
    assert projector.getProjection() == TextProjection(P, analyzer="word").with_idf(texts_of(0))
    assert (projector.getInputCol(), projector.getOutputCol()) == ("x", "y")


def test_spark_reads_a_folder_of_outputs(spark, tmp_path):
    texts = write_corpus(tmp_path / "in")
    embed_to_folder(T, tmp_path / "in", tmp_path / "out", text_column="text", keep="id")
    frame = spark.read.parquet(str(tmp_path / "out"), recursiveFileLookup=True)
    assert_same_bits(collected(frame, "embedding", "f4"), T.transform(texts))


def test_records(spark):
    records = [
        {"c": n % 3 or None, "tags": ["a", "b"][: n % 3], "x": {"k": n / 2}} for n in range(20)
    ]
    frame = frame_of(spark, records, "struct<c long, tags array<string>, x map<string, double>>")
    named = FeatureProjection(P, categorical="c,tags", numeric="x")
    weighted = with_idf(named, frame, "x")
    assert weighted == named.with_idf(records)
    projector = Projector(weighted, inputCol="x", outputCol="y")
    assert projector.getProjection() == weighted
    assert_same_bits(collected(projector.transform(frame), "y", "f"), weighted.transform(records))
    for field in ("tags", "x"):
        vectors = frame.withColumn("y", transform(FeatureProjection(P), f"x.{field}"))
        expected = FeatureProjection(P).transform([record[field] for record in records])
        assert_same_bits(collected(vectors, "y", "f"), expected)
    with pytest.raises(TypeError, match="one column of records"):
        with_idf(named, frame, "id")
    with pytest.raises(PythonException, match="FeatureProjection"):
        frame.select(transform(P, "x.tags")).collect()


def test_a_saved_projector_with_a_plain_projection_keeps_its_analyzer(spark, tmp_path):
    frame = frame_of(spark, texts := ["渡轮中午出发"], "string")
    Projector(P, "x", "y").save(str(tmp_path / "new"))
    Projector.load(str(FROZEN / "projector_v1_plain")).save(str(tmp_path / "old"))
    for name, analyzer in (("new", "unicode"), ("old", "word")):
        vector = Projector.load(str(tmp_path / name)).transform(frame).first().y.toArray()
        assert_same_bits(
            vector.astype("f4"), TextProjection(P, analyzer=analyzer).transform(texts)[0]
        )


def test_the_column_has_its_size_under_spark_connect(spark, tmp_path):
    pytest.importorskip("grpc")
    code = """
        import os, sys
        os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, no_proxy="*")
        from pyspark.sql import SparkSession
        from sparsejl import Projection
        from sparsejl.spark import Projector
        settings = {"spark.ui.enabled": "false", "spark.connect.grpc.binding.address": "127.0.0.1"}
        spark = SparkSession.builder.config(map=settings).remote("local[1]").getOrCreate()
        frame = Projector(Projection(4), "x", "y").transform(spark.sql("select array(1d) as x"))
        print(frame.schema["y"].metadata["ml_attr"]["num_attrs"])
        spark.stop()
    """
    assert python_output(code, cwd=tmp_path) == "4"
