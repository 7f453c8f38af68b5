"""Results that release 0.1 pickled."""

import pickle

import pytest
from helpers import FROZEN

from sparsejl import DistortionReport, Plan, Projection

pytest.importorskip("numpy", "1.26.1", reason="older NumPy cannot unpickle NumPy 2's arrays")
STORED = pickle.loads((FROZEN / "results.pickle").read_bytes())


def test_a_report():
    report = STORED["report"]
    assert isinstance(report, DistortionReport)
    assert report.norms.errors.tolist() == [3, 3, 3]
    assert "Measured on 3 rows and 3 pairs" in str(report)


def test_a_plan():
    assert STORED["plan"] == Plan(187, 6, 16, "block", 0.3, 0.01, False)


def test_coefficients():
    assert STORED["coefficients"] == Projection(16, seed=0).coefficients
