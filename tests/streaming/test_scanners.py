"""The compiled code that splits CSV and follows JSON's brackets."""

import csv
import io
import json

import numpy as np
import pytest
from csv_cuts import assert_any_cut_agrees, rows_of

from sparsejl._native.parse import json_shape
from sparsejl._streaming.readers.csv_records import Dialect, split

PARTS = ["a", "é", " ", ",", '"', '"', "\\", "\n", "\r", "\0", "{", "]"]


def random_text(rng, most):
    return "".join(PARTS[number] for number in rng.integers(len(PARTS), size=rng.integers(most)))


@pytest.mark.parametrize("backslashes", [False, True])
def test_written_cells_come_back(backslashes):
    rng = np.random.default_rng(0)
    for _ in range(500):
        rows = [[random_text(rng, 6).replace("\0", "") for _ in range(3)] for _ in range(3)]
        escapes = {"doublequote": False, "escapechar": "\\", "quoting": csv.QUOTE_ALL}
        csv.writer(file := io.StringIO(), **(escapes if backslashes else {})).writerows(rows)
        records = split(file.getvalue().encode(), 0, True, Dialect(",", True, backslashes), 9)
        assert [[(cell or b"").decode() for cell in row] for row in rows_of(records)] == rows


def test_any_text_splits_the_same_wherever_it_is_cut():
    rng = np.random.default_rng(0)
    for _ in range(600):
        text = random_text(rng, 20).encode()
        dialect = Dialect(
            str(rng.choice([",", ",", " ", ""])), *rng.random(4) < [0.9, 0.3, 0.3, 0.5]
        )
        for cut in range(len(text)):
            assert_any_cut_agrees(text, dialect, cut)


def test_brackets_in_strings_do_not_count():
    rng = np.random.default_rng(0)
    for n_rows in rng.integers(5, size=300):
        rows = [{random_text(rng, 9): [random_text(rng, 9)]} for _ in range(n_rows)]
        text = "".join(json.dumps(row) + "\n" for row in rows).encode()
        assert json_shape.count_objects(text, 2) == n_rows
        if n_rows:
            assert json_shape.count_objects(text[:-2], 2) == -1
            with pytest.raises(json_shape.TooDeep):
                json_shape.count_objects(text, 1)
