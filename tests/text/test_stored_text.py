import pickle
import textwrap

import numpy as np
import pytest
from helpers import FROZEN, assert_same_bits
from numpy.testing import assert_allclose

from sparsejl import Projection, TextProjection
from sparsejl._matrix.seed import checksum

P = Projection(12, 3, independence=4, seed=0)
TEXTS = ["The caf\xe9 is shut", "der Caf\xe9 ist zu, der Caf\xe9", ""]
PLAIN = TextProjection(
    P, analyzer="word", ngram_range=(1, 2), strip_accents="unicode", stop_words="english"
)
FULL = TextProjection(
    P, analyzer="word", stop_words=["der", "\xfcber"], sublinear_tf=True, norm="l1"
).with_idf(TEXTS)
LINE = PLAIN.to_seed()


def test_value_semantics():
    assert (
        len({PLAIN, TextProjection.from_seed(LINE), TextProjection(P), FULL, FULL.with_idf(TEXTS)})
        == 3
    )
    assert FULL.with_idf(TEXTS[:2]) != FULL != P
    assert TextProjection(P, stop_words=["b", "a", "a"]) == TextProjection(P, stop_words={"a", "b"})
    assert "IDF of 3 texts" in repr(FULL)
    for name in ("projection", "anything"):
        with pytest.raises(AttributeError):
            setattr(PLAIN, name, P)


def test_round_trips_and_frozen_samples(tmp_path):
    pickled = pickle.loads((FROZEN / "text_projections.pickle").read_bytes())
    vectors = np.loadtxt(FROZEN / "text_vectors.txt").reshape(2, 3, 12)
    for T, name, frozen, expected in zip(
        (PLAIN, FULL), ("text.seed", "text_idf.seed"), pickled, vectors, strict=True
    ):
        T.save(tmp_path / name)
        copies = [TextProjection.load(folder / name) for folder in (tmp_path, FROZEN)]
        for copy in (*copies, frozen, pickle.loads(pickle.dumps(T))):
            assert copy == T
            assert_same_bits(copy.transform(TEXTS), T.transform(TEXTS))
        assert_allclose(T.transform(TEXTS, dtype=float), expected, atol=1e-15)
    assert (tmp_path / "text.seed").read_text() == LINE + "\n"


def test_a_line_however_it_was_saved(tmp_path):
    (tmp_path / "a").write_bytes("\r\n".join(textwrap.wrap(LINE, 9)).encode("utf-16"))
    assert TextProjection.load(tmp_path / "a") == PLAIN


def test_every_truncation_and_every_changed_character_is_named():
    for place, old in enumerate(LINE):
        with pytest.raises(ValueError, match="truncated" if place else "empty"):
            TextProjection.from_seed(LINE[:place])
        with pytest.raises(ValueError, match="altered"):
            TextProjection.from_seed(
                LINE[:place] + ("3" if old != "3" else "4") + LINE[place + 1 :]
            )


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("text:1:", "text:2:new:", "newer format version 2"),
        ("n=1-2", "n=3-2", "invalid: ngram_range"),
        ("norm=l2", "norm=l3", "invalid: norm"),
        ("stop=english", "stop=list", "invalid"),
        (":binary=0", "", "invalid"),
    ],
)
def test_lines_from_a_faulty_or_newer_writer(old, new, words):
    body = LINE[:-16].replace(old, new)
    with pytest.raises(ValueError, match=words):
        TextProjection.from_seed(body + checksum(body))


def test_each_kind_of_seed_says_which_it_is():
    for name in ("text.seed", "text_idf.seed"):
        with pytest.raises(ValueError, match=r"use TextProjection\.load"):
            Projection.load(FROZEN / name)
    for name, owner in [("projection.seed", "Projection"), ("stream.sketch", "Sketch")]:
        with pytest.raises(ValueError, match=rf"use {owner}\.load"):
            TextProjection.load(FROZEN / name)
    with pytest.raises(ValueError, match="use save"):
        FULL.to_seed()
    with pytest.raises(ValueError, match="only names"):
        TextProjection.from_seed(str(np.load(FROZEN / "text_idf.seed")["seed"]))


@pytest.mark.parametrize(
    "name, change, words",
    [
        ("version", lambda a: a + 1, "newer format version 2"),
        ("n_documents", lambda a: a + 1, "altered"),
        ("stop_words", lambda a: '["das"]', "altered"),
        ("counts", lambda a: a + 9, "out of range"),
        ("features", lambda a: a[::-1], "out of order"),
        ("features", lambda a: a.astype(float), "wrong shapes or types"),
    ],
)
def test_inconsistent_files(tmp_path, name, change, words):
    contents = dict(np.load(FROZEN / "text_idf.seed"))
    np.savez(tmp_path / "a.npz", **{**contents, name: change(contents[name])})
    with pytest.raises(ValueError, match=words):
        TextProjection.load(tmp_path / "a.npz")


def test_damaged_files_are_refused_or_read_rightly(tmp_path):
    whole = (FROZEN / "text_idf.seed").read_bytes()
    for place in range(0, len(whole), 5):
        (tmp_path / "a").write_bytes(whole[:place])
        with pytest.raises(ValueError):
            TextProjection.load(tmp_path / "a")
        (tmp_path / "a").write_bytes(whole[:place] + bytes([whole[place] ^ 5]) + whole[place + 1 :])
        try:
            assert TextProjection.load(tmp_path / "a") == FULL
        except ValueError as error:
            assert str(tmp_path) in str(error)
