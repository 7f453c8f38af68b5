"""Every public argument, spelt in other ways, gives the plain value's result or is refused.

A row of TABLE is a call, with a plain value and a kind for each parameter. A kind lists other
spellings of such a value, and says of each whether it must work, must be refused, or may do either.
"""

import dataclasses
import enum
import inspect
import json
import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import random_rows
from test_public_interface import NAMES, imported, members_of

import sparsejl
from sparsejl import FeatureProjection, Projection, Sketch, TextProjection

pd = pytest.importorskip("pandas")
pq = pytest.importorskip("pyarrow.parquet")

WORKS, REFUSED, EITHER = "works", "is refused", "works or is refused"


def flag(value):
    yield WORKS, np.bool_(value)
    yield EITHER, np.array(value)
    yield REFUSED, str(value).lower()


def loose_flag(value):
    yield from flag(value)
    yield from ((WORKS, kind(value)) for kind in (int, np.uint8, np.array))


def integer(value):
    for kind in (np.int8, np.uint8, np.int16, np.int64, np.uint64):
        if np.iinfo(kind).min <= value <= np.iinfo(kind).max:
            yield WORKS, kind(value)
    yield EITHER, np.array(value)
    yield EITHER, np.float32(value)
    yield EITHER, str(value)


def real(value):
    assert float(np.float32(value)) == value
    yield from ((WORKS, kind(value)) for kind in (np.float32, np.float64))
    if value in range(256):
        yield WORKS, np.uint8(value)
    yield EITHER, np.array(value)
    yield EITHER, str(value)


def string(value):
    yield WORKS, np.str_(value)
    yield EITHER, np.array(value)
    yield EITHER, value.encode()


def choice(value):
    yield from string(value)
    yield WORKS, enum.Enum("Choice", {"MEMBER": value}, type=str).MEMBER


def dtype(value):
    yield from ((WORKS, other) for other in (np.str_(value), np.dtype(value), np.dtype(value).type))


@dataclasses.dataclass
class OnlyPathLike:
    name: str | bytes

    def __fspath__(self):
        return self.name


def path(value):
    for kind in (Path, np.str_, os.fsencode, OnlyPathLike):
        yield WORKS, kind(value)
    yield WORKS, OnlyPathLike(os.fsencode(value))
    yield EITHER, np.array(value)


def sequence(values, verdict=WORKS):
    yield verdict, tuple(values)
    yield verdict, (value for value in values)
    yield verdict, dict(enumerate(values)).values()
    yield verdict, np.array(values)
    if np.ndim(values) == 1:
        yield verdict, pd.Index(values)
        yield verdict, pd.Series(values, index=range(len(values), 0, -1))


def array(values):
    yield WORKS, np.array(values)
    yield from sequence(values, EITHER)


def small_integers(values):
    yield from array(values)
    yield from ((WORKS, np.array(values, kind)) for kind in (np.int8, np.uint8, np.uint64))


def pair(values):
    yield WORKS, tuple(map(np.uint8, values))
    yield from sequence(values, EITHER)


def texts(values):
    yield from sequence(values)
    yield REFUSED, set(values)


def names(values):
    assert values == sorted(values)
    yield from sequence(values)
    yield from ((WORKS, kind(values)) for kind in (set, frozenset))
    yield WORKS, dict.fromkeys(values).keys()


def paths(values):
    yield from sequence(values)
    yield from ((WORKS, map(kind, values)) for kind in (Path, os.fsencode))


def objects(values):
    yield from ((WORKS, kind(values)) for kind in (tuple, iter, np.array))


def as_it_is(value):
    """For a projection, a frame or the like, which has no other spelling."""
    return ()


X = random_rows(12, 300)
ROWS = (X.tolist(), array)
TEXTS = ["The café is late", "the ferry is full, the ferry is red", "red wine"]
P = Projection(300, seed=0)
T = TextProjection(P)
F = FeatureProjection(P)
RECORDS = [{"a": "x", "b": 2}, {"a": "y", "c": 3}]
FEATURE_OPTIONS = {
    "categorical": (["a", "b"], names),
    "numeric": ("c", string),
    "norm": ("l1", choice),
    "n_features": (127, integer),
}
D = sparsejl.derandomize(X, n_components=16)
N_JOBS = (2, integer)

FILES = {
    "a.csv": b"w,n,x,y,z\n1,2,3,4,5\n6,7,8,9,10\n",
    "b.csv": b"w,n,x,y,z\n11,2,3,1,5\n16,7,1,9,10\n",
    "ragged.csv": b"w,x,z\n1,2,3\n4,5\n6,7,8\n",
    "numbers.csv": b"1,2,3\n4,5,6\n",
    "text.csv": b'body;title\n"red wine;caf\xe9\x81 bill\n',
    "commas.csv": b"x;y\n1,5;2\n",
    "vectors.jsonl": b'{"v": [1, 2], "w": [3, 4]}\n',
    "rows.svm": b"1:2 1:3 5:1\n",
    "matrix.mtx": b"%%MatrixMarket matrix coordinate real general\n2 3 1\n1 3 5\n",
}
# An input, and options that each matter to it.
READINGS = [
    ("a.csv", {"keep": (["n", "w"], names), "drop": (["x", "y"], names)}),
    ("a.csv", {"keep": ("w", string), "header": (True, flag), "format": ("csv", choice)}),
    ("a.csv", {"keep": ("w", string), "keep_types": ({"w": "string"}, as_it_is)}),
    ("a.csv", {"categorical": (["n", "w"], names), "numeric": (["x", "y"], names)}),
    (
        "text.csv",
        {
            "categorical": ("body", string),
            "split": ({"body": " "}, as_it_is),
            "quotes": (False, as_it_is),
            "encoding": ("latin1", as_it_is),
        },
    ),
    ("ragged.csv", {"keep": ("w", string), "bad_rows": ("skip", choice)}),
    ("a.csv", {"columns": (["x", "y"], names)}),
    ("numbers.csv", {"header": (False, flag)}),
    ("commas.csv", {"delimiter": (";", string), "decimal": (",", choice)}),
    (
        "text.csv",
        {
            "text_column": (["body", "title"], names),
            "encoding": ("cp1252", string),
            "decode_errors": ("replace", choice),
            "quotes": (False, loose_flag),
        },
    ),
    ("vectors.jsonl", {"vector_column": ("w", string)}),
    ("rows.svm", {"one_based": (True, loose_flag), "weighted_labels": (True, loose_flag)}),
    ("rows.svm", {"zero_based": (True, loose_flag), "weighted_labels": (True, as_it_is)}),
    ("matrix.mtx", {"transpose": (True, loose_flag)}),
]
WRITING = {
    "projection": (P, as_it_is),
    "dtype": ("float16", dtype),
    "n_jobs": N_JOBS,
    "progress": (False, loose_flag),
    "storage_options": ({}, as_it_is),
}
TEXT_OPTIONS = {
    "analyzer": ("word", choice),
    "ngram_range": ((1, 2), pair),
    "lowercase": (False, flag),
    "strip_accents": ("unicode", choice),
    "binary": (True, flag),
    "norm": ("l1", choice),
    "n_features": (127, integer),
}
ESTIMATOR = {
    "n_components": (127, integer),
    "compute_inverse_components": (True, flag),
    "random_state": (255, integer),
    "n_jobs": N_JOBS,
}


@dataclasses.dataclass
class Row:
    """`on` makes the object of a method, and `then` turns the call's result into its effect."""

    name: str
    arguments: dict
    on: object = None
    then: object = None


def row(name, on=None, then=None, **arguments):
    return Row(name, arguments, on, then)


def fixed(**values):
    return {name: (value, as_it_is) for name, value in values.items()}


def map_rows(name, linear_map):
    on, width = lambda _: linear_map, {"n_features": (127, integer)}
    Y = linear_map.transform(X).tolist()
    yield row(
        f"{name}.transform",
        on,
        X=ROWS,
        out=(None, as_it_is),
        dtype=("float32", dtype),
        dense_output=(False, loose_flag),
        first_feature=(127, integer),
        n_jobs=N_JOBS,
    )
    yield row(f"{name}.adjoint", on, Y=(Y, array), n_jobs=N_JOBS, **width)
    yield row(f"{name}.matrix", on, **width)
    yield row(f"{name}.as_operator", on, lambda operator: operator @ np.ones(127), **width)


def saving_rows(name, saved):
    def with_a_file(_):
        saved.save("saved")
        return saved

    yield row(f"{name}.save", lambda _: saved, lambda _: saved.load("new"), path=("new", path))
    yield row(f"{name}.load", with_a_file, path=("saved", path))


def rows_read(batches):
    return [(batch.rows, batch.kept) for batch in batches]


def file_rows(name, listed, **destination):
    for file, options in READINGS:
        yield row(name, **fixed(projection=P, inputs=listed(file), **destination), **options)


def estimator_rows(name, seed):
    def fitted(estimator):
        return estimator.fit(X).projection_, estimator.transform(sp.csr_array(X))

    def on(public):
        return public(8, random_state=0).fit(X)

    yield row(name, then=fitted, **ESTIMATOR)
    yield row(
        name, then=fitted, n_components=("auto", string), eps=(0.75, real), **fixed(random_state=0)
    )
    yield row(f"{name}.fit", on, lambda fit: fit.projection_, X=ROWS, y=(None, as_it_is))
    yield row(f"{name}.transform", on, X=ROWS)
    yield row(f"{name}.inverse_transform", on, X=(X[:, :8].tolist(), array))
    yield row(
        f"{name}.from_seed",
        on,
        lambda estimator: estimator.components_,
        text=(seed.to_seed(), string),
        n_features=(127, integer),
    )
    if name.endswith("SparseRandomProjection"):
        sizes = fixed(n_components=300, random_state=0)
        yield row(name, then=fitted, density=(1.0, real), **sizes)
        yield row(
            name,
            then=fitted,
            sparsity=(127, integer),
            construction=("dks", choice),
            dense_output=(True, flag),
            **sizes,
        )


def projector_rows(name, fitted, given, options):
    def on(public):
        return public(8, random_state=0).fit(given)

    yield row(
        name,
        then=lambda projector: projector.fit_transform(given),
        n_components=(127, integer),
        sparsity=(100, integer),
        construction=("uniform", choice),
        independence=(127, integer),
        use_idf=(True, loose_flag),
        random_state=(255, integer),
        dtype=("float64", dtype),
        n_jobs=N_JOBS,
        **options,
    )
    rows = {"X": (given, objects), "y": (None, as_it_is)}
    yield row(f"{name}.fit", on, lambda projector: projector.projection_, **rows)
    yield row(f"{name}.fit_transform", on, **rows)
    yield row(f"{name}.transform", on, X=rows["X"])
    yield row(f"{name}.from_seed", on, lambda new: new.projection_, seed=(fitted.to_seed(), string))


class Late:
    """A value that needs an extra or a fixture, so the test makes it."""

    def __init__(self, make):
        self.make = make


def computed(lazy):
    return lazy.compute()


def spark_frame(_=None):
    session = pytest.importorskip("pyspark.sql").SparkSession.active()
    return session.createDataFrame([(text,) for text in TEXTS], "x string")


def parameters_of(projector):
    """The parameters as Spark saves them."""
    return json.dumps({key.name: value for key, value in projector._paramMap.items()})


DASK_ARRAY = Late(lambda: pytest.importorskip("dask.array").from_array(X, (5, 200)))
DASK_BAG = Late(lambda: pytest.importorskip("dask.bag").from_sequence(TEXTS))
TWO_INPUTS = (["b.csv", "a.csv"], paths)

TABLE = [
    row(
        "sparsejl:Projection",
        n_components=(127, integer),
        sparsity=(100, integer),
        construction=("uniform", choice),
        independence=(127, integer),
        seed=(255, integer),
    ),
    row("sparsejl:Projection.from_seed", lambda _: P, text=(P.to_seed(), string)),
    *map_rows("sparsejl:Projection", P),
    *saving_rows("sparsejl:Projection", P),
    *map_rows("sparsejl:DerandomizedProjection", D),
    *saving_rows("sparsejl:DerandomizedProjection", D),
    row("sparsejl:Sketch", then=lambda sketch: sketch.vector, projection=(P, as_it_is)),
    row("sparsejl:Sketch.update", lambda _: Sketch(P), features=(127, integer), values=(200, real)),
    row(
        "sparsejl:Sketch.update",
        lambda _: Sketch(P),
        features=([127, 3], small_integers),
        values=([100, 127], small_integers),
    ),
    *saving_rows("sparsejl:Sketch", Sketch(P)),
    row(
        "sparsejl:TextProjection",
        projection=(P, as_it_is),
        stop_words=(["is", "the"], names),
        sublinear_tf=(True, flag),
        **TEXT_OPTIONS,
    ),
    row(
        "sparsejl:TextProjection.transform",
        lambda _: T,
        texts=(TEXTS, texts),
        out=(None, as_it_is),
        dtype=("float64", dtype),
        n_jobs=N_JOBS,
    ),
    row("sparsejl:TextProjection.vectorize", lambda _: T, texts=(TEXTS, texts), n_jobs=N_JOBS),
    row("sparsejl:TextProjection.with_idf", lambda _: T, texts=(TEXTS, texts), n_jobs=N_JOBS),
    row("sparsejl:TextProjection.merge", lambda _: T, parts=([*map(T.with_idf, TEXTS)], objects)),
    row("sparsejl:TextProjection.from_seed", lambda _: T, text=(T.to_seed(), string)),
    *saving_rows("sparsejl:TextProjection", T.with_idf(TEXTS)),
    row("sparsejl:FeatureProjection", projection=(P, as_it_is), **FEATURE_OPTIONS),
    row(
        "sparsejl:FeatureProjection.transform",
        lambda _: F,
        records=(RECORDS, sequence),
        out=(None, as_it_is),
        dtype=("float64", dtype),
        dense_output=(False, loose_flag),
        n_jobs=N_JOBS,
    ),
    *(
        row(
            f"sparsejl:FeatureProjection.{name}",
            lambda _: F,
            records=(RECORDS, sequence),
            n_jobs=N_JOBS,
        )
        for name in ("vectorize", "with_idf")
    ),
    row(
        "sparsejl:FeatureProjection.merge",
        lambda _: F,
        parts=([*map(F.with_idf, RECORDS)], objects),
    ),
    row("sparsejl:FeatureProjection.from_seed", lambda _: F, text=(F.to_seed(), string)),
    *saving_rows("sparsejl:FeatureProjection", F.with_idf(RECORDS)),
    *projector_rows(
        "sparsejl.feature_extraction:FeatureProjector",
        F,
        RECORDS,
        {**FEATURE_OPTIONS, "dense_output": (False, loose_flag)},
    ),
    *projector_rows(
        "sparsejl.feature_extraction.text:TextProjector",
        T,
        TEXTS,
        {**TEXT_OPTIONS, "stop_words": (["is", "the"], names), "sublinear_tf": (True, flag)},
    ),
    row(
        "sparsejl.feature_extraction:FeatureHasher",
        then=lambda hasher: hasher.fit_transform([TEXTS]),
        n_features=(127, integer),
        input_type=("string", string),
        dtype=("float32", dtype),
        alternate_sign=(False, flag),
        n_jobs=N_JOBS,
    ),
    row(
        "sparsejl.feature_extraction:FeatureHasher.transform",
        lambda new: new(),
        raw_X=(RECORDS, sequence),
    ),
    row(
        "sparsejl:derandomize",
        X=ROWS,
        eps=(0.75, real),
        n_components=(127, integer),
        sparsity=(30, integer),
        pairs=([[0, 1], [11, 2]], small_integers),
        mask=("data", choice),
        progress=(False, loose_flag),
        n_jobs=N_JOBS,
    ),
    row(
        "sparsejl:distortion",
        X=ROWS,
        Y=(P.transform(X).tolist(), array),
        eps=(0.125, real),
        n_pairs=(20, integer),
        seed=(255, integer),
    ),
    row(
        "sparsejl:recall",
        X=ROWS,
        Y=(P.transform(X)[:, :4].tolist(), array),
        n_neighbors=(2, integer),
        n_candidates=(3, integer),
        n_queries=(7, integer),
        seed=(255, integer),
    ),
    row(
        "sparsejl:hanson_wright_bound",
        t=(200.0, real),
        frobenius_norm=(7.0, real),
        operator_norm=(3.0, real),
    ),
    row(
        "sparsejl:plan",
        eps=(0.5, real),
        delta=(0.125, real),
        n_samples=(127, integer),
        construction=("block", choice),
        proven=(False, loose_flag),
        max_ratio=(0.5, real),
    ),
    row("sparsejl:plan", n_components=(127, integer), sparsity=(9, integer), **fixed(delta=0.1)),
    row(
        "sparsejl:Plan",
        then=lambda sizes: sizes.projection(0),
        n_components=(127, integer),
        sparsity=(100, integer),
        independence=(127, integer),
        construction=("block", choice),
        **fixed(eps=0.5, delta=0.5, proven=False),  # these are only shown
    ),
    row("sparsejl:Plan.projection", lambda _: sparsejl.plan(0.5, 0.5), seed=(255, integer)),
    row(
        "sparsejl:embed_files",
        inputs=TWO_INPUTS,
        output=("out.npy", path),
        labels=("ids.txt", path),
        keep=("w", as_it_is),
        force=(True, loose_flag),
        **WRITING,
    ),
    row(
        "sparsejl:embed_files", inputs=("commas.csv", path), **fixed(projection=P, output="out.npy")
    ),
    *file_rows("sparsejl:embed_files", str, output="out.parquet"),
    row(
        "sparsejl:embed_to_folder",
        inputs=TWO_INPUTS,
        folder=("out", path),
        other_outputs=("keep", choice),
        rank=(1, integer),
        world_size=(127, integer),
        scheduler=(None, as_it_is),
        **WRITING,
    ),
    *file_rows("sparsejl:embed_to_folder", str, folder="out"),
    row(
        "sparsejl:read_batches",
        then=rows_read,
        inputs=TWO_INPUTS,
        **{name: WRITING[name] for name in ("n_jobs", "storage_options")},
    ),
    *(
        row("sparsejl:read_batches", then=rows_read, **fixed(inputs=file), **options)
        for file, options in READINGS
    ),
    *estimator_rows("sparsejl.random_projection:SparseRandomProjection", P),
    *estimator_rows(
        "sparsejl.random_projection:GaussianRandomProjection", Projection(8, None, "gaussian", 4, 0)
    ),
    row(
        "sparsejl.random_projection:johnson_lindenstrauss_min_dim",
        n_samples=(127, integer),
        eps=(0.125, real),
    ),
    row(
        "sparsejl.random_projection:johnson_lindenstrauss_min_dim",
        n_samples=([127, 5], small_integers),
    ),
    row(
        "sparsejl.feature_extraction.text:HashingVectorizer",
        then=lambda vectorizer: vectorizer.fit_transform([text.encode() for text in TEXTS]),
        input=("content", string),
        encoding=("ascii", string),
        decode_error=("ignore", string),
        token_pattern=(r"(?u)\b\w\w+\b", string),
        alternate_sign=(False, flag),
        dtype=("float32", dtype),
        n_jobs=N_JOBS,
        **fixed(preprocessor=None, tokenizer=None),
        **TEXT_OPTIONS,
    ),
    row(
        "sparsejl.feature_extraction.text:HashingVectorizer",
        then=lambda made: [sorted(made.get_stop_words()), made.transform(TEXTS)],
        stop_words=(["is", "the"], lambda words: sequence(words, EITHER)),
    ),
    row(
        "sparsejl.feature_extraction.text:HashingVectorizer.transform",
        lambda public: public(),
        X=(TEXTS, sequence),
    ),
    row(
        "sparsejl.dask:transform",
        then=computed,
        dtype=("float32", dtype),
        dense_output=(False, loose_flag),
        **fixed(projection=P, array=DASK_ARRAY),
    ),
    row("sparsejl.dask:with_idf", **fixed(projection=T, texts=DASK_BAG)),
    row(
        "sparsejl.dask:embed_shards",
        inputs=TWO_INPUTS,
        outputs=(["1.npy", "2.npy"], lambda values: [*paths(values), (REFUSED, set(values))]),
        labels=(["1.txt", "2.txt"], lambda values: [*paths(values), (REFUSED, set(values))]),
        keep=("w", as_it_is),
        force=(True, loose_flag),
        **WRITING,
    ),
    *file_rows("sparsejl.dask:embed_shards", lambda file: [file], outputs=["out.parquet"]),
    row(
        "sparsejl.spark:transform",
        then=lambda column: [list(found[0]) for found in spark_frame().select(column).collect()],
        projection=(T, as_it_is),
        column=("x", string),
        dtype=("float64", dtype),
    ),
    row(
        "sparsejl.spark:with_idf",
        column=("x", string),
        **fixed(projection=T, frame=Late(spark_frame)),
    ),
    row(
        "sparsejl.spark:Projector",
        then=parameters_of,
        projection=(P, as_it_is),
        inputCol=("x", string),
        outputCol=("y", string),
    ),
    *(
        row(f"sparsejl.spark:Projector.{setter}", lambda new: new(), parameters_of, value=value)
        for setter, value in {
            "setProjection": (P, as_it_is),
            "setInputCol": ("x", string),
            "setOutputCol": ("y", string),
        }.items()
    ),
]
# A report is made by `distortion`, and is drawn on matplotlib's own object. PyTorch's compiler
# takes only Python's own flags.
NOT_RESPELT = {
    "sparsejl:DistortionReport": {"norms", "distances", "n_components", "eps"},
    "sparsejl:DistortionReport.plot": {"ax"},
    "sparsejl.torch:transform": {"projection", "x", "batched"},
}


def comparable(value):
    """Turns a result into plain data, which is equal only if the types and the bits are."""
    if sp.issparse(value):
        value = value.tocoo()
        return "sparse", value.shape, comparable([*value.coords, value.data])
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, Sketch):
        return comparable(value.vector)
    if dataclasses.is_dataclass(value):
        return comparable(vars(value))
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [comparable(item) for item in value]
    return type(value), value


def written():
    """The outputs in the current folder, with each folder's record."""
    files = (file for file in Path().rglob("*") if file.is_file() and file.name not in FILES)
    return {
        file: parquet_columns(file) if file.suffix == ".parquet" else file.read_bytes()
        for file in files
        if file.name not in ("saved", "new")  # archives hold the time
    }


def parquet_columns(path):
    """`read_table` may close a file after it returns, and Windows cannot delete an open one."""
    with pq.ParquetFile(path) as file:
        return file.read().to_pydict()


def effects(case, arguments):
    """Makes the call in a folder that holds only FILES, and returns all that came of it."""
    for entry in Path().iterdir():
        if entry.name not in FILES:
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
    module, name = case.name.split(":")
    name, _, method = name.partition(".")
    public = getattr(imported(module), name)
    owner = case.on(public) if method else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = (getattr(owner, method) if method else public)(**arguments)
        result = case.then(result) if case.then else result
    return comparable(owner if result is None else result), written()


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_bytes(content)


@pytest.mark.parametrize("case", TABLE, ids=lambda case: case.name)
def test_other_spellings_give_the_same_result_or_are_refused(case, files, request):
    if case.name.startswith("sparsejl.spark"):
        request.getfixturevalue("spark")
    if case.name.startswith("sparsejl.dask"):
        config = pytest.importorskip("dask").config.set(scheduler="synchronous")
        request.addfinalizer(lambda: config.__exit__(None, None, None))
    plain = {
        name: value.make() if isinstance(value, Late) else value
        for name, (value, _) in case.arguments.items()
    }
    expected, faults = effects(case, plain), []
    for name, (value, kind) in case.arguments.items():
        for verdict, other in kind(value):
            try:
                is_same = effects(case, {**plain, name: other}) == expected
                found = WORKS if is_same else "gives another result"
                cause = ""
            except Exception as error:
                found = REFUSED if isinstance(error, TypeError | ValueError) else "breaks"
                cause = f": {error!r}"
            if found not in ((WORKS, REFUSED) if verdict == EITHER else (verdict,)):
                faults.append(f"{name}={other!r} {found}{cause}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("module", NAMES)
def test_the_table_has_every_public_parameter(module):
    covered = {name: set(parameters) for name, parameters in NOT_RESPELT.items()}
    for case in TABLE:
        covered.setdefault(case.name, set()).update(case.arguments)
    for name in set(imported(module).__all__) - {"__version__"}:
        public = getattr(imported(module), name)
        methods = {f".{label}": member for label, member in members_of(public).items()}
        methods.pop(".__init__", None)
        for suffix, function in {"": public, **methods}.items():
            label = f"{module}:{name}{suffix}"
            parameters = set(inspect.signature(function).parameters) - {"self"}
            assert parameters == covered.get(label, set()), label


def test_a_row_number_is_no_header(files):
    for row_number in (0, 1, 2, -1):
        with pytest.raises(TypeError, match="header must be True, False or None"):
            sparsejl.embed_files(P, "numbers.csv", "out.npy", header=row_number)


def test_none_leaves_an_option_off(files):
    assert sparsejl.embed_to_folder(P, "commas.csv", "out") == 1
    off = dict.fromkeys(["keep", "drop", "progress", "transpose", "one_based"])
    assert sparsejl.embed_to_folder(P, "commas.csv", "other", **off) == 1
    assert Path("other/_sparsejl.json").read_bytes() == Path("out/_sparsejl.json").read_bytes()


@pytest.mark.filterwarnings("error")
def test_a_set_of_inputs_serves_only_where_their_order_does_not_matter(files):
    with pytest.raises(TypeError, match=r"inputs is a set.*sorted list"):
        sparsejl.embed_files(P, {"a.csv", "b.csv"}, "out.npy", drop="w")
    pytest.importorskip("pyarrow")
    assert sparsejl.embed_to_folder(P, {"a.csv", "b.csv"}, "out", drop="w") == 4
