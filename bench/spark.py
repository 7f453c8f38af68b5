"""Times text to vectors in Spark's local mode, beside Spark's hashing, which does not project."""

import os
import sys

import pyarrow as pa
from pyspark.ml.feature import HashingTF, Tokenizer
from pyspark.sql import DataFrame, SparkSession

from sparsejl import Projection, TextProjection
from sparsejl._base.machine import usable_cores
from sparsejl.spark import Projector, transform

from .corpora import Corpora
from .report import Report, at_least, figures, rounded
from .timing import Call, race

_COPIES = 10


def run(corpora: Corpora, report: Report) -> None:
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    cores = usable_cores()
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "6g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    spark = SparkSession.builder.master(f"local[{cores}]").config(map=settings).getOrCreate()
    table = pa.table({"text": corpora.texts() * _COPIES})
    frame = spark.createDataFrame(table).repartition(2 * cores).localCheckpoint()
    T = TextProjection(Projection(1024, seed=0))
    words = Tokenizer(inputCol="text", outputCol="words").transform(frame)
    results = {
        "Spark's `Tokenizer` and `HashingTF`": HashingTF(
            numFeatures=2**20, inputCol="words", outputCol="y"
        ).transform(words),
        "`transform`": frame.withColumn("y", transform(T, "text")),
        "`Projector`": Projector(T, "text", "y").transform(frame),
        "Reading the texts, alone": frame.withColumnRenamed("text", "y"),
    }

    def computing(result: DataFrame) -> Call:
        return lambda: result.select("y").write.format("noop").mode("overwrite").save()

    calls = {name: computing(result) for name, result in results.items()}
    race(calls, 1)  # an untimed round lets the JVM compile and Python's workers start
    times = race(calls, 5, 90)
    peer, arrays, vectors, _ = times.values()
    leads = ["", at_least(peer / arrays, 3), at_least(peer / vectors, 3), ""]
    rows = [[name, figures(times[name]), lead] for name, lead in zip(times, leads, strict=True)]
    report.table(None, ["Step", "Seconds", "Faster by"], rows)
    report.text(
        "spark",
        f"In Spark's local mode, `transform` is {rounded(peer / arrays)} times as fast as Spark's "
        f"`Tokenizer` and `HashingTF`, which do not project, and `Projector` "
        f"{rounded(peer / vectors)} times.",
    )
    spark.stop()
