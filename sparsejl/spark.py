"""Projecting the columns of Spark DataFrames (docs/guides/large-corpora.md).

Only the seed goes to the executors, with any IDF counts. They must have sparsejl installed. Each
task uses one thread, since Spark already runs a task on each core.
"""

import base64
import itertools
import pickle
from collections.abc import Iterator
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import DTypeLike

from ._base.errors import USE_FEATURES, missing_extra

try:
    import pyarrow as pa
    from pyspark.ml import Transformer
    from pyspark.ml.functions import array_to_vector
    from pyspark.ml.param import Param, Params, TypeConverters
    from pyspark.ml.param.shared import HasInputCol, HasOutputCol
    from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable
    from pyspark.sql import Column, DataFrame, functions
    from pyspark.sql.functions import arrow_udf
except ImportError as error:
    raise missing_extra("sparsejl.spark", "spark") from error

from ._arrays.arrow_columns import is_text
from ._arrays.arrow_vectors import Vectors, holds_vectors
from ._arrays.faults import BadCell
from ._base.result_types import BITS, check_dtype, name_of, row_width
from ._features.feature_projection import FeatureProjection
from ._hashing.frequencies import Frequencies, Total
from ._hashing.hashing_projection import HashingProjection, feed_of, internals_of, with_frequencies
from ._hashing.vectorizer import Feed
from ._kinds import CLASSES, AnyProjection, for_hashing, kind_of, unpickled
from ._maps.projection import Projection
from ._maps.saved_objects import saved_bytes
from ._text.text_projection import TextProjection
from ._text.texts import arrow_documents

__all__ = ["Projector", "transform", "with_idf"]

_COLUMN_TYPES = {"float32": "array<float>", "float64": "array<double>", "bits": "binary"}
_TEXT_TYPES = ("string", "binary", "char", "varchar")
_N_DOCUMENTS = -1  # a made-up feature id, whose count is the number of rows


def transform(
    projection: AnyProjection, column: "Column | str", dtype: DTypeLike | None = None
) -> Column:
    """Makes a Column that holds `projection.transform` of each row of another column.

    Warnings go to the executors' logs.

    Parameters
    ----------
    projection : Projection, TextProjection, FeatureProjection or DerandomizedProjection
        Given text, a Projection gets TextProjection's default options.
    column : Column or str
        Texts, arrays of numbers, or ML vectors, dense or sparse. A null text gives a zero row.
        Records are arrays of tokens, maps, or structs such as ``functions.struct("site", "os")``.
    dtype : float32, float64 or "bits", optional
        By default float32 for a TextProjection or a FeatureProjection, and otherwise float64.

    Returns
    -------
    pyspark.sql.Column
        Each row is an array of `projection.n_components` numbers, or for bits a binary value.

    Examples
    --------
    >>> import sparsejl.spark
    >>> from sparsejl import Projection, TextProjection
    >>> T = TextProjection(Projection(64, seed=0))
    >>> frame = spark.createDataFrame([("red apples",), ("ripe pears",)], "text string")
    >>> vectors = frame.select(sparsejl.spark.transform(T, "text").alias("vector"))
    >>> [len(row.vector) for row in vectors.collect()]
    [64, 64]
    """
    default = np.dtype(np.float64 if kind_of(projection) is Projection else np.float32)
    asked = None if dtype is None else check_dtype(dtype, projection.n_components)
    if asked == np.float16:
        raise ValueError("Spark has no float16: ask for float32")
    stored, state = default if asked is None else asked, pickle.dumps(projection)

    def sparsejl(columns: Iterator[pa.Array]) -> Iterator[pa.Array]:
        return _embedded(state, asked, stored, columns)

    return arrow_udf(sparsejl, _COLUMN_TYPES[name_of(stored)])(column)


@overload
def with_idf(
    projection: Projection | TextProjection, frame: DataFrame, column: "Column | str"
) -> TextProjection: ...


@overload
def with_idf(
    projection: FeatureProjection, frame: DataFrame, column: "Column | str"
) -> FeatureProjection: ...


def with_idf(
    projection: Projection | TextProjection | FeatureProjection,
    frame: DataFrame,
    column: "Column | str",
) -> TextProjection | FeatureProjection:
    """Applies `projection.with_idf` to a DataFrame's column. The counting is not lazy.

    Parameters
    ----------
    projection : TextProjection, FeatureProjection or Projection
        A Projection gets TextProjection's default options.
    frame : pyspark.sql.DataFrame
        The rows to count.
    column : Column or str
        The texts or the records, as in `transform`. A null counts as an empty one.

    Returns
    -------
    TextProjection or FeatureProjection
        A copy that weights features by their inverse document frequency in these rows.

    Examples
    --------
    >>> import sparsejl.spark
    >>> from sparsejl import Projection, TextProjection
    >>> T = TextProjection(Projection(64, seed=0))
    >>> texts = ["red apples", "green apples", "ripe pears"]
    >>> frame = spark.createDataFrame([(text,) for text in texts], "text string")
    >>> sparsejl.spark.with_idf(T, frame, "text") == T.with_idf(texts)
    True
    """
    projection, rows = for_hashing(projection), frame.select(column)
    kinds = _TEXT_TYPES if isinstance(projection, TextProjection) else ("struct", "array", "map")
    if len(rows.schema) != 1 or rows.schema[0].dataType.typeName() not in kinds:
        noun = internals_of(projection).vectorizer.noun
        raise TypeError(f"column must be one column of {noun}s, got {rows.schema.simpleString()}")
    count = partial(_counted, pickle.dumps(projection))
    counts = rows.toDF("row").mapInArrow(count, "feature long, count long")
    sums = counts.groupBy("feature").agg(functions.sum("count").alias("count"))
    table = sums.toArrow().sort_by("feature")
    features, n_rows = table["feature"].to_numpy(), table["count"].to_numpy()
    is_feature = features != _N_DOCUMENTS
    n_documents = int(n_rows[~is_feature].sum())
    total = Frequencies(n_documents, features[is_feature].astype(np.uint32), n_rows[is_feature])
    return with_frequencies(projection, total)


class Projector(
    Transformer, HasInputCol, HasOutputCol, DefaultParamsReadable, DefaultParamsWritable
):
    """A pyspark.ml Transformer that adds the result of `transform` as a column of ML vectors.

    A Projector saves and loads with no pickle, alone or in a Pipeline or a PipelineModel.

    Parameters
    ----------
    projection : Projection, TextProjection, FeatureProjection or DerandomizedProjection
        The map to apply, as in `transform`.
    inputCol, outputCol : str
        The names of the column to project, and of the column to add.

    Examples
    --------
    >>> from sparsejl import Projection
    >>> from sparsejl.spark import Projector
    >>> frame = spark.createDataFrame([([1.0, 0.0, 2.0],)], "x array<double>")
    >>> projector = Projector(Projection(64, seed=0), inputCol="x", outputCol="y")
    >>> len(projector.transform(frame).first().y)
    64
    """

    savedProjection = Param(
        Params._dummy(),
        "savedProjection",
        "the projection's class, a colon, and its saved file in base64",
        TypeConverters.toString,
    )
    analyzer = Param(
        Params._dummy(),
        "analyzer",
        "how a plain Projection cuts texts. A Projector that was saved without this has 'word'",
        TypeConverters.toString,
    )

    def __init__(
        self,
        projection: AnyProjection | None = None,
        inputCol: str | None = None,
        outputCol: str | None = None,
    ) -> None:
        super().__init__()
        self._setDefault(analyzer="word")
        if projection is not None:  # Spark loads a Projector by first making an empty one
            self.setProjection(projection)
        if inputCol is not None:
            self.setInputCol(inputCol)
        if outputCol is not None:
            self.setOutputCol(outputCol)

    def setProjection(self, value: AnyProjection) -> "Projector":
        """Sets the projection, and returns this Projector."""
        kind_of(value)  # which refuses any other object
        content = base64.b64encode(saved_bytes(value)).decode()
        name = next(name for name, kind in CLASSES.items() if isinstance(value, kind))
        return self._set(savedProjection=f"{name}:{content}", analyzer="unicode")

    def getProjection(self) -> AnyProjection:
        """Returns the projection, rebuilt from its saved form."""
        if not self.isSet(self.savedProjection):
            raise ValueError("this Projector has no projection: give one, or call setProjection")
        name, _, content = self.getOrDefault(self.savedProjection).partition(":")
        if name not in CLASSES:
            raise ValueError("this Projector's projection is damaged, or from a newer sparsejl")
        projection = CLASSES[name].__new__(CLASSES[name])
        projection.__setstate__(base64.b64decode(content))
        return projection

    def setInputCol(self, value: str) -> "Projector":
        """Sets the name of the column to project, and returns this Projector."""
        return self._set(inputCol=value)

    def setOutputCol(self, value: str) -> "Projector":
        """Sets the name of the column to add, and returns this Projector."""
        return self._set(outputCol=value)

    def _transform(self, dataset: DataFrame) -> DataFrame:
        output = self.getOutputCol()
        if output.lower() in map(str.lower, dataset.columns):  # Spark ignores case in names
            raise ValueError(f"the output column {output!r} already exists")
        projection, column = self.getProjection(), dataset[self.getInputCol()]
        kind = dataset.select(column).schema[0].dataType.typeName()
        if isinstance(projection, Projection) and kind in _TEXT_TYPES:
            analyzer = self.getOrDefault(self.analyzer)
            projection = TextProjection(projection, analyzer=analyzer)
        vectors = array_to_vector(transform(projection, column))
        size = {"ml_attr": {"num_attrs": projection.n_components}}  # where later stages look for it
        return dataset.withColumn(output, vectors).withMetadata(output, size)


def _embedded(
    state: bytes, asked: np.dtype | None, stored: np.dtype, columns: Iterator[pa.Array]
) -> Iterator[pa.Array]:
    """Projects a task's Arrow arrays. `asked` is the user's dtype, and `stored` the result's."""
    if (first := next(columns, None)) is None:
        return
    projection = unpickled(state)
    projection = for_hashing(projection) if is_text(first.type) else projection
    width = row_width(stored, projection.n_components)

    def checked(column: pa.Array) -> pa.Array:
        if len(column) * width >= 2**31:
            raise ValueError(
                "a batch of vectors is too large for Arrow: lower "
                "spark.sql.execution.arrow.maxRecordsPerBatch"
            )
        return column

    for rows in _vectors(projection, map(checked, itertools.chain([first], columns)), asked):
        starts = np.arange(0, rows.size + 1, width, dtype=np.int32)
        if stored == BITS:
            buffers = [None, pa.py_buffer(starts), pa.py_buffer(rows)]
            yield pa.Array.from_buffers(pa.binary(), len(rows), buffers)
        else:
            yield pa.ListArray.from_arrays(starts, rows.astype(stored, copy=False).ravel())


def _vectors(
    projection: Any, columns: Iterator[pa.Array], dtype: np.dtype | None
) -> Iterator[np.ndarray]:
    vectors, hashes = Vectors(), isinstance(projection, HashingProjection)
    for column in columns:
        if not (hashes or holds_vectors(column.type)):
            raise TypeError(
                f"the column holds {column.type}, and not arrays of numbers or ML vectors. "
                f"{USE_FEATURES}"
            )
        try:
            rows = _feed(projection, column) if hashes else vectors.band(column)
        except BadCell as fault:
            raise ValueError(f"in a row of the column: {fault.args[2]}") from None
        yield projection.transform(rows, dtype=None if dtype is None else name_of(dtype), n_jobs=1)


def _feed(projection: HashingProjection, column: pa.Array) -> Feed:
    if isinstance(projection, FeatureProjection):
        return feed_of(projection, column, lambda _: "a row of the column")
    texts = arrow_documents(column, nulls_are_empty=True)
    return feed_of(projection, texts, lambda _: "a text in the column")


def _counted(state: bytes, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yields a partition's IDF counts."""
    projection, total = for_hashing(unpickled(state)), Total()
    for batch in batches:
        total.add(
            internals_of(projection).vectorizer.frequencies(_feed(projection, batch.column(0)), 1)
        )
    n_documents, features, counts = total.result()
    features = np.append(features.astype(np.int64), _N_DOCUMENTS)
    yield pa.record_batch({"feature": features, "count": np.append(counts, n_documents)})
