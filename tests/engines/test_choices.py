"""Real calls take the routes that the table in sparsejl/_engines/__init__.py states."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsejl import Projection
from sparsejl._engines import band_loops, dense_tasks, kept_table, row_tasks, sparse


@pytest.fixture
def trace(monkeypatch):
    """A function that projects X, and returns the names of the steps that ran."""
    steps = []

    def watch(owner, attribute, step):
        original = getattr(owner, attribute)

        def watched(*arguments):
            steps.append(step)
            return original(*arguments)

        monkeypatch.setattr(owner, attribute, watched)

    watch(sparse, "project_plain_csr", "small")
    watch(sparse, "project_csc", "csc")
    watch(row_tasks.RowTasks, "to_dense", "rows")
    watch(dense_tasks.DenseTasks, "by_tall_strips", "tall")
    watch(dense_tasks.DenseTasks, "by_tiles", "tiles")
    watch(dense_tasks.DenseTasks, "by_narrow_strips", "narrow")
    watch(kept_table, "Table", "table")
    watch(band_loops, "prefer_huge_pages", "zeros")
    for module in (row_tasks, dense_tasks):
        watch(module, "project_by_segments", "segments")

    def run(projection, X, n_jobs=1, **options):
        steps.clear()
        projection.transform(X, n_jobs=n_jobs, **options)
        return " ".join(steps)

    return run


def ones(n_rows, width, order="C"):
    return np.ones((n_rows, width), np.float32, order)


def one_row(n_values, width):
    return sp.csr_array((np.ones(n_values), np.arange(n_values), [0, n_values]), (1, width))


@pytest.mark.parametrize(
    "k, s, shape, route",
    [
        (32, 2, (1, 128), "rows"),
        (32769, 2, (2, 65537), "table rows"),
        (32769, 2, (2, 65538), "narrow"),
        (32769, 1, (64, 2**18), "narrow table"),
        (2**20, 64, (2, 2**16), "table rows"),
        (32768, 2, (2, 9), "narrow"),
        (32, 2, (32, 128), "narrow"),
        (32, 2, (33, 128), "tiles"),
        (32, 2, (128, 128, "F"), "tall"),
        (32, 2, (127, 128, "F"), "tiles"),
        (32, 2, (128, 127, "F"), "tiles"),
        (32, 3, (128, 128, "F"), "tiles"),
        (10922, 1, (128, 43692, "F"), "tall"),
        (10923, 1, (128, 43692, "F"), "tiles"),
        (1024, 1024, (33, 25000), "narrow"),
    ],
)
def test_dense_routes(trace, k, s, shape, route):
    assert trace(Projection(k, s, seed=0), ones(*shape)) == route


@pytest.mark.parametrize(
    "s, shape, route",
    [
        (3, (4096, 8), "csc"),
        (3, (4097, 8), "table rows"),
        (2, (4097, 8), "csc"),
        (2, (4097, 7), "table rows"),
    ],
)
def test_csc_routes(trace, s, shape, route):
    assert trace(Projection(32, s, seed=0), sp.csc_array(ones(*shape))) == route


def test_only_small_csr_calls_with_default_arguments_take_the_shortcut(trace):
    projection = Projection(80, seed=0)
    assert trace(projection, sp.csr_array((2000, 9))) == "small"
    assert trace(projection, sp.csr_array((2001, 9))) == "rows"
    assert trace(projection, sp.csr_array((1, 9)), dtype=float) == "rows"


def test_the_table_is_built_when_the_values_reach_the_width(trace):
    projection = Projection(32, seed=0)
    routes = [trace(projection, one_row(n, 100)) for n in (60, 39, 1, 100)]
    assert routes == ["small", "small", "table small", "small"]
    projection = Projection(32, seed=0)
    assert [trace(projection, ones(1, 100)) for _ in range(3)] == ["rows", "table rows", "rows"]


@pytest.mark.parametrize("width, route", [(24576, "table rows"), (24577, "rows")])
def test_the_table_takes_at_most_48_mib(trace, width, route):
    assert trace(Projection(1024, 1024, seed=0), one_row(width, width)) == route


def test_threads_share_long_rows(trace):
    assert trace(Projection(32, seed=0), one_row(10**5, 10**9), n_jobs=2) == "rows segments"
    assert trace(Projection(32, seed=0), ones(2, 10**5), n_jobs=2) == "narrow segments"


@pytest.mark.parametrize("n_rows, route", [(1024, "zeros rows"), (1023, "rows")])
def test_a_large_and_nearly_empty_result_starts_as_zeros(trace, n_rows, route):
    assert trace(Projection(4096, seed=0), sp.csr_array((n_rows, 9))) == route
