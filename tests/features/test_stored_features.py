"""FeatureProjection's options, its seed line and its saved file."""

import pickle

import numpy as np
import pytest
from features_reference import rows
from helpers import FROZEN, assert_same_bits
from numpy.testing import assert_allclose

from sparsejl import FeatureProjection, Projection, TextProjection
from sparsejl._matrix.seed import checksum

P = Projection(12, 3, independence=4, seed=0)
NAMES = {"categorical": ["tags", "site: caf\xe9, 5%"], "numeric": ["price"]}
RECORDS = [
    {"site: caf\xe9, 5%": "7.0", "tags": ["a", True, 7], "price": 2.5},
    {"tags": ["\u6e21", "a"], "price": {"x": -1}},
    {},
]
PLAIN = FeatureProjection(P, **NAMES)
FULL = FeatureProjection(P, norm="l2", n_features=1000, **NAMES).with_idf(RECORDS)
LINE = PLAIN.to_seed()


def test_value_semantics():
    assert FeatureProjection(P, categorical="b, a") == FeatureProjection(
        P, categorical=["a", "b", "a"]
    )
    others = [FeatureProjection(P, **{kind: "a"}) for kind in NAMES]
    assert len({PLAIN, FULL, FULL.with_idf(RECORDS), FeatureProjection(P), *others}) == 5
    assert FeatureProjection(P) != TextProjection(P)
    assert "IDF of 3 records" in repr(FULL)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"categorical": []}, "name no field"),
        ({"categorical": "a", "numeric": "a"}, "in both"),
        ({"categorical": "a,,b"}, "empty"),
        ({"categorical": ["\ud800"]}, "no UTF-8"),
        ({"numeric": [1.5]}, "must hold names"),
        ({"numeric": True}, "a name or a list"),
        ({"numeric": ["a" * 2**18]}, "256 KiB"),
        ({"norm": "max"}, "norm"),
        ({"n_features": 2**31}, "n_features"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        FeatureProjection(P, **options)


def test_the_longest_names_fit_a_line():
    F = FeatureProjection(P, categorical=["%" * (2**18 - 1)])
    assert FeatureProjection.from_seed(F.to_seed()) == F


def test_round_trips_and_frozen_samples(tmp_path):
    pickled = pickle.loads((FROZEN / "feature_projections.pickle").read_bytes())
    vectors = np.loadtxt(FROZEN / "feature_vectors.txt").reshape(2, 3, 12)
    names = ("features.seed", "features_idf.seed")
    for F, name, frozen, expected in zip((PLAIN, FULL), names, pickled, vectors, strict=True):
        F.save(tmp_path / name)
        copies = [FeatureProjection.load(folder / name) for folder in (tmp_path, FROZEN)]
        for copy in (*copies, frozen, pickle.loads(pickle.dumps(F))):
            assert copy == F
            assert_same_bits(copy.transform(RECORDS), F.transform(RECORDS))
        assert_allclose(F.transform(RECORDS, dtype=float), expected, atol=1e-15)
    assert_allclose(P.transform(rows(RECORDS, **NAMES)), vectors[0], atol=1e-15)
    assert LINE.startswith("sparsejl-features:1:categorical=site%3A%20caf%C3%A9%2C%205%25,tags:")


def test_every_truncation_and_every_changed_character_is_named():
    for place, old in enumerate(LINE):
        with pytest.raises(ValueError, match="truncated" if place else "empty"):
            FeatureProjection.from_seed(LINE[:place])
        with pytest.raises(ValueError, match="altered"):
            FeatureProjection.from_seed(LINE[:place] + "34"[old == "3"] + LINE[place + 1 :])


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("features:1:", "features:2:new:", "newer format version 2"),
        ("norm=none", "norm=l3", "invalid: norm"),
        ("%C3%A9", "%C3", "invalid"),
        ("data=none", "data=" + "0" * 16, "only names"),
    ],
)
def test_lines_from_a_faulty_or_newer_writer(old, new, words):
    body = LINE[:-16].replace(old, new)
    with pytest.raises(ValueError, match=words):
        FeatureProjection.from_seed(body + checksum(body))


def test_another_class_is_told_whose_seed_it_is():
    for other in (Projection, TextProjection):
        for name in ("features.seed", "features_idf.seed"):
            with pytest.raises(ValueError, match=r"FeatureProjection\.load"):
                other.load(FROZEN / name)
    with pytest.raises(ValueError, match="use save"):
        FULL.to_seed()
