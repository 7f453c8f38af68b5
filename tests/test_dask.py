import importlib.util
import os
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import KILL, assert_same_bits, dense, python_output, random_rows
from numpy.testing import assert_allclose

pytest.importorskip("distributed")

import dask
import dask.array as da
import dask.bag
from distributed import Client

import sparsejl.dask
from sparsejl import FeatureProjection, Projection, TextProjection

X = random_rows(120, 90, dtype=np.float32)
P = Projection(32, seed=0)


@pytest.fixture(scope="module")
def client(cluster):
    with Client(cluster) as client:
        yield client


def chunked(chunks, make=np.asarray, values=X):
    return da.from_array(values, chunks=chunks).map_blocks(make, meta=make(values[:0, :0]))


@pytest.mark.parametrize("make", [np.asarray, sp.csr_matrix, sp.csc_array])
@pytest.mark.parametrize("dense_output", [True, False])
def test_every_chunking(client, make, dense_output):
    for chunks in [(37, -1), (-1, 7), (50, 40)]:
        lazy = sparsejl.dask.transform(P, chunked(chunks, make), dense_output=dense_output)
        result = lazy.compute()
        assert (lazy.shape, lazy.dtype, sp.issparse(result)) == (
            (120, 32),
            np.float32,
            not dense_output,
        )
        assert_allclose(dense(result), P.transform(X), atol=1e-5)
        if chunks[1] == -1:
            assert_same_bits(result, P.transform(X))


def test_query_planning_is_refused_by_name():
    code = """
        import dask.array, dask.bag, pytest, sparsejl.dask
        P = sparsejl.Projection(8, seed=0)
        T, bag = sparsejl.TextProjection(P), dask.bag.from_sequence(["red wine"])
        for arguments in [(P, dask.array.ones((4, 6))), (T, bag)]:
            with pytest.raises(ValueError, match="array.query-planning"):
                sparsejl.dask.transform(*arguments)
        print(sparsejl.dask.with_idf(T, bag) == T.with_idf(["red wine"]))
    """
    settings = {"DASK_ARRAY__QUERY_PLANNING": "True", "DASK_SCHEDULER": "synchronous"}
    assert python_output(code, env={**os.environ, **settings}) == "True"


def test_unknown_row_counts_and_vectors(client):
    array = chunked((25, 40))
    lazy = sparsejl.dask.transform(P, array[array[:, 0] > 0])
    assert np.isnan(lazy.shape[0])
    assert_allclose(lazy.compute(), P.transform(X[X[:, 0] > 0]), atol=1e-5)
    assert_allclose(sparsejl.dask.transform(P, array[3]).compute(), P.transform(X[3]), atol=1e-5)
    with pytest.raises(ValueError, match="unknown widths"):
        sparsejl.dask.transform(P, array[:, array[0] > 0])


def test_long_rows_in_column_chunks_and_float16(client):
    values = np.full((2, 10**6), 0.1, np.float32)
    array, exact = da.from_array(values, chunks=(2, 50_000)), P.transform(values, dtype=float)
    single = sparsejl.dask.transform(P, array).compute()
    assert np.linalg.norm(single - exact) < 3e-5 * np.linalg.norm(exact)
    assert_same_bits(sparsejl.dask.transform(P, array, dtype="e").compute(), single.astype("e"))
    with pytest.raises(ValueError, match="overflows float16"):
        sparsejl.dask.transform(P, 1e4 * array, dtype="e").compute()


def test_errors_name_the_block(client):
    values = X.copy()
    values[77, 50] = np.nan
    with pytest.raises(ValueError, match=r"block \(1, 1\): X holds NaN, first in row 27"):
        sparsejl.dask.transform(P, chunked((50, 40), values=values)).compute()


def test_only_the_seed_travels_and_tasks_use_one_thread(monkeypatch):
    lazy = sparsejl.dask.transform(P, da.ones((10, 10**6), chunks=(5, -1)))
    assert len(pickle.dumps(lazy.dask.layers[lazy.name])) < 3000
    asked, original = [], Projection.transform
    monkeypatch.setattr(
        Projection, "transform", lambda *a, n_jobs: asked.append(n_jobs) or original(*a)
    )
    lazy.compute(scheduler="sync")
    assert asked == [1, 1]


def test_estimators_stay_lazy(client):
    pytest.importorskip("sklearn")
    from sparsejl.random_projection import GaussianRandomProjection, SparseRandomProjection

    def never():
        raise AssertionError("computed")

    untouchable = da.from_delayed(dask.delayed(never)(), (10, 5000), np.float32)
    for Estimator in (SparseRandomProjection, GaussianRandomProjection):
        assert Estimator().fit_transform(untouchable).shape == (10, 1973)
    estimator = SparseRandomProjection(32, random_state=0).fit(chunked((50, -1)))
    assert_same_bits(estimator.transform(chunked((50, -1))).compute(), P.transform(X))
    assert sp.issparse(estimator.transform(chunked((50, -1), sp.csr_matrix)).compute())
    with pytest.raises(ValueError, match="expecting 90 features"):
        estimator.transform(untouchable)
    with pytest.raises(ValueError, match="number of rows"):
        SparseRandomProjection().fit(untouchable[untouchable[:, 0] > 0])


def test_shards(client, tmp_path):
    inputs, outputs = ([tmp_path / f"{i}.{end}" for i in range(3)] for end in ("npz", "npy"))
    for i, path in enumerate(inputs):
        sp.save_npz(path, sp.csr_array(X[i::3]))
    assert sparsejl.dask.embed_shards(P, inputs, outputs) == [40] * 3
    for i, path in enumerate(outputs):
        assert_same_bits(np.load(path), P.transform(X[i::3]))
    for clashing in ([outputs[0]] * 3, inputs[::-1]):
        with pytest.raises(ValueError, match="would overwrite"):
            sparsejl.dask.embed_shards(P, inputs, clashing)


def test_shards_of_texts(client, tmp_path):
    pq = pytest.importorskip("pyarrow.parquet")
    texts = ["the first text", "the second"]
    text = TextProjection(P).with_idf(texts)
    inputs, outputs = ([tmp_path / f"{i}.{end}" for i in range(2)] for end in ("csv", "parquet"))
    for i, path in enumerate(inputs):
        path.write_text(f"id,body\n0{i},{texts[i]}\n")
    assert sparsejl.dask.embed_shards(text, inputs, outputs, text_column="body", keep="id") == [
        1,
        1,
    ]
    for i, path in enumerate(outputs):
        row = {"id": f"0{i}", "embedding": text.transform(texts[i]).tolist()}
        assert pq.read_table(path).to_pylist() == [row]


def test_shards_whose_columns_differ(client, tmp_path):
    pytest.importorskip("pyarrow")
    inputs, outputs = ([tmp_path / f"{i}.{end}" for i in range(2)] for end in ("csv", "npy"))
    inputs[0].write_text("a,b\n1.5,2.5\n")
    inputs[1].write_text("b,c\n2.5,1.5\n")
    with pytest.raises(ValueError, match=r"1\.csv: its columns of numbers are not those"):
        sparsejl.dask.embed_shards(P, inputs, outputs)


def test_an_empty_shard_and_a_workers_warning(client, tmp_path):
    inputs, outputs = ([tmp_path / f"{i}.{end}" for i in range(2)] for end in ("svm", "npy"))
    inputs[0].write_text("")
    inputs[1].write_text("1 1:1")
    with pytest.warns(UserWarning, match="no index 0"):
        assert sparsejl.dask.embed_shards(P, inputs, outputs) == [0, 1]


def test_a_worker_killed_mid_run_changes_no_bit(client, tmp_path):
    marker, this_process = str(tmp_path / "killed"), os.getpid()

    def die_once(block, block_id=None):
        if block_id[0] == 7 and os.getpid() != this_process and not os.path.exists(marker):
            open(marker, "x").close()
            os.kill(os.getpid(), KILL)
        return block

    array = chunked((8, -1)).map_blocks(die_once, meta=X[:0, :0])
    assert_same_bits(sparsejl.dask.transform(P, array).compute(), P.transform(X))
    assert os.path.exists(marker)


def test_other_languages(client):
    import dask.bag as db

    texts = [f"渡轮{i}点出发 पानी दो" for i in range(20)]
    bag, plain = db.from_sequence(texts, npartitions=4), TextProjection(P, analyzer="unicode")
    weighted = sparsejl.dask.with_idf(P, bag)
    assert weighted == plain.with_idf(texts)
    assert_same_bits(sparsejl.dask.transform(weighted, bag).compute(), weighted.transform(texts))


def test_bags_and_series_of_texts(client):
    import dask.bag as db

    texts = [f"word{i % 7} and w\xf6rd{i % 31} " * (i % 4) for i in range(100)]
    plain = TextProjection(P, stop_words=["and"])
    local = plain.with_idf(texts)
    collections = [db.from_sequence(texts, npartitions=11).map(str)]
    if importlib.util.find_spec("pyarrow"):
        import dask.dataframe as dd
        import pandas as pd

        collections.append(dd.from_pandas(pd.Series(texts), npartitions=3))
    for collection in collections:
        assert sparsejl.dask.with_idf(plain, collection) == local
        assert_same_bits(
            sparsejl.dask.transform(local, collection).compute(), local.transform(texts)
        )
    with pytest.raises(ValueError, match="row 1 of partition 1 is None"):
        sparsejl.dask.transform(plain, db.from_sequence(["a", "b", "c", None], 2)).compute()
    with pytest.raises(TypeError, match="bag or series"):
        sparsejl.dask.transform(plain, texts)


def test_a_series_from_parquet_keeps_its_partitions(client, tmp_path):
    pytest.importorskip("pyarrow")
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    texts, T = [f"word{number} more" for number in range(6)], TextProjection(Projection(8, seed=0))
    for number, text in enumerate(texts):
        pd.DataFrame({"t": [text], "a": 1, "b": 2, "c": 3}).to_parquet(
            tmp_path / f"{number}.parquet"
        )
    series = dd.read_parquet(tmp_path)["t"]
    result = sparsejl.dask.transform(T, series)
    assert result.numblocks[0] == series.npartitions == 6
    assert_allclose(result.compute(), T.transform(texts))


@pytest.mark.parametrize("row", [np.array, list, np.ndarray.tolist, sp.csr_matrix])
def test_a_series_of_vectors_does_not_pass_for_texts(row):
    import dask.bag as db

    pytest.importorskip("pyarrow")
    pd, dd = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    rows = [row(x) for x in np.random.default_rng(0).normal(size=(4, 50))]
    for given in (dd.from_pandas(pd.Series(rows), npartitions=2), db.from_sequence(rows, 2)):
        with pytest.raises(TypeError, match="holds vectors: give them as a Dask array"):
            sparsejl.dask.transform(Projection(32, seed=0), given).compute(scheduler="sync")


def test_every_projection_that_spark_takes():
    import dask.bag as db

    from sparsejl import derandomize

    X, texts = (
        np.random.default_rng(0).normal(size=(6, 50)),
        ["[2026-01-02 3] red apples", "[1]", "red pears"],
    )
    D, plain = derandomize(X, 0.5), Projection(32, seed=0)
    Y = sparsejl.dask.transform(D, da.from_array(X, chunks=(4, 20)))
    np.testing.assert_allclose(Y.compute(), D.transform(X), atol=1e-12)
    bag, T = db.from_sequence(texts, npartitions=2), TextProjection(plain)
    with dask.config.set(scheduler="sync"):
        vectors = sparsejl.dask.transform(plain, bag).compute()
        assert sparsejl.dask.with_idf(plain, bag) == T.with_idf(texts)
    np.testing.assert_array_equal(vectors, T.transform(texts))
    with pytest.raises(TypeError, match="a derandomized matrix embeds vectors"):
        sparsejl.dask.transform(D, bag)


def test_records():
    pytest.importorskip("pyarrow")
    pytest.importorskip("pyarrow")
    pd, dd = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    records = [{"c": n % 7, "tags": ["a", "b"][: n % 3], "x": n / 2, "y": "y"} for n in range(40)]
    named = FeatureProjection(P, categorical="c,tags", numeric="x")
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False}):
        frame = dd.from_pandas(pd.DataFrame(records), 3)
        for given in (frame, dask.bag.from_sequence(records, npartitions=3)):
            weighted = sparsejl.dask.with_idf(named, given)
            assert weighted == named.with_idf(records)
            for is_dense in (True, False):
                vectors = sparsejl.dask.transform(weighted, given, dense_output=is_dense).compute()
                assert sp.issparse(vectors) != is_dense
                assert_same_bits(vectors, weighted.transform(records))
        tokens = sparsejl.dask.transform(FeatureProjection(P), frame["tags"]).compute()
        assert_same_bits(tokens, FeatureProjection(P).transform(r["tags"] for r in records))
        with pytest.raises(ValueError, match=r"row \d of partition \d, field 'x', is \d+.5"):
            sparsejl.dask.transform(FeatureProjection(P, categorical="x"), frame).compute()
        for other in (P, TextProjection(P)):
            with pytest.raises(TypeError, match="FeatureProjection"):
                sparsejl.dask.transform(other, frame)


def test_lists_that_dask_has_printed_are_refused():
    pa, dd = pytest.importorskip("pyarrow"), pytest.importorskip("dask.dataframe")
    pd, F = pytest.importorskip("pandas"), FeatureProjection(P)

    def embedded(given):
        lazy = sparsejl.dask.transform(F, dd.from_pandas(given, 1))
        return lazy.compute(scheduler="synchronous")

    for value in (["a", "b"], [1], (1, 2), {1}, np.array([1, 2])):
        for given in (pd.DataFrame({"c": [value]}), pd.Series([value])):
            with pytest.raises(TypeError, match="convert-string"):
                embedded(given)
    for value in (True, 0.5, 1e-7, pd.Timestamp("2026-01-31")):
        with pytest.raises(TypeError, match="convert-string"):
            embedded(pd.DataFrame({"c": [value, None]}, dtype=object))
    lists = pd.Series([["a", "b"]], dtype=pd.ArrowDtype(pa.list_(pa.string())))
    for given in (pd.DataFrame({"c": ["[not set]", "(0, 5]", "01234", "Trued"]}), lists):
        assert_same_bits(embedded(given), F.transform(given))
