"""Inputs whose vectors may not be comparable are refused."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from sparsejl import Projection, embed_files, embed_to_folder, read_batches

pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
P = Projection(8, seed=0)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("a,b\n0.5,1.5\n")
    for width in (2, 3):
        np.save(f"{width}.npy", np.ones((1, width)))
        pq.write_table(pa.table({"v": [[1.0] * width]}), f"{width}.parquet")


def on_dask(names, **options):
    dask = pytest.importorskip("sparsejl.dask")
    return dask.embed_shards(P, names, [f"{name}.out.npy" for name in names], **options)


WAYS = {
    "files": lambda names, **options: embed_files(P, names, "out.npy", **options),
    "batches": lambda names, **options: list(read_batches(names, **options)),
    "dask": on_dask,
    "folder": lambda names, **options: embed_to_folder(P, names, "out", **options),
}


@pytest.mark.parametrize("names", [["table.csv", "2.npy"], ["2.npy", "table.csv"]])
@pytest.mark.parametrize("way", WAYS)
def test_a_table_beside_an_array(way, names):
    with pytest.raises(ValueError, match=r"are named columns, and those of .* are only positions"):
        WAYS[way](names)


@pytest.mark.parametrize("way", WAYS)
def test_arrays_of_two_widths(way):
    with pytest.raises(ValueError, match=r"3\.npy have 3 values, and those in .* 2"):
        WAYS[way](["2.npy", "3.npy"])


@pytest.mark.parametrize("way", WAYS)
def test_vectors_of_two_lengths(way):
    with pytest.raises(ValueError, match="has 3 values, and earlier ones 2"):
        WAYS[way](["2.parquet", "3.parquet"], vector_column="v")


@pytest.mark.parametrize("way", WAYS)
def test_one_index_0_speaks_for_all_svmlight_files(way):
    Path("a.svm").write_text("1 1:1\n")
    Path("b.svm").write_text("1 2:1 0:1\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        WAYS[way](["a.svm", "b.svm"])
