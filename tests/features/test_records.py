"""FeatureProjection on Python's objects."""

import array
import collections
import datetime
import enum
import types
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from features_reference import NAMES, assert_rows, random_table, random_word, rows
from helpers import CONSTRUCTIONS, assert_same_bits
from numpy.testing import assert_allclose

from sparsejl import FeatureProjection, Projection, TextProjection

P = Projection(128, seed=0)
BY_TYPE, NAMED = FeatureProjection(P), FeatureProjection(P, **NAMES)
ONE = FeatureProjection(P, categorical="c", numeric="x")
TABLE = random_table(0, 300)


def random_dicts(seed, n=200):
    rng = np.random.default_rng(seed)
    values = (lambda: random_word(rng), rng.standard_normal, lambda: int(rng.integers(-3, 4)))
    return [
        {random_word(rng): values[rng.integers(3)]() for _ in range(rng.integers(30))}
        for _ in range(n)
    ]


def random_tokens(seed, n=100):
    rng = np.random.default_rng(seed)
    words = [random_word(rng, 80) for _ in range(300)]
    return [[words[i] for i in rng.zipf(1.3, rng.integers(400)) % 300] for _ in range(n)]


@pytest.mark.parametrize("n_features", [1, 7, 2**10, 2**30, 2**30 + 1, 2**31 - 1])
def test_rows_are_those_of_scikit_learns_hasher(n_features, instruction_set):
    theirs = pytest.importorskip("sklearn.feature_extraction").FeatureHasher
    F = FeatureProjection(P, n_features=n_features)
    for kind, records in (
        ("dict", random_dicts(n_features)),
        ("string", random_tokens(n_features)),
    ):
        expected = theirs(n_features, input_type=kind, alternate_sign=False).transform(records)
        expected.eliminate_zeros()
        assert_rows(F.vectorize(records), expected, rtol=1e-11)


@pytest.mark.parametrize("norm", [None, "l1", "l2"])
def test_named_fields_follow_the_reference(norm):
    F = FeatureProjection(P, **NAMES, norm=norm)
    assert_rows(F.vectorize(TABLE), rows(TABLE, **NAMES, norm=norm))


def test_the_hash_whose_magnitude_has_no_signed_int():
    token = "aaaiTBFZ"
    theirs = pytest.importorskip("sklearn.utils").murmurhash3_32
    assert theirs(token) == -(2**31)
    for n_features in (1000, 2**20, 2**31 - 1):
        row = FeatureProjection(P, n_features=n_features).vectorize([[token]])
        assert row.indices.tolist() == [2**31 % n_features]


class Colour(str, enum.Enum):  # noqa: UP042 (its str() is not its value)
    RED = "red"


@pytest.mark.parametrize(
    "spelling, values",
    [
        (
            "7",
            [7, 7.0, "7", "7.0", b"7.0", np.int8(7), np.float32(7), Decimal(7), [7], np.array(7)],
        ),
        ("0", [0, -0.0, "-0.0", "0.0", np.array([0.0])]),
        ("-12", [-12, -12.0, "-12.0", (np.int64(-12), None)]),
        ("true", [True, np.True_, "True", "TRUE", {True}]),
        ("false", [False, "False", "FALSE"]),
        ("2026-01-31", [datetime.date(2026, 1, 31), np.datetime64("2026-01-31")]),
        ("red", [Colour.RED, np.str_("red")]),
        (str(-(2**63)), [-(2**63)]),
        (str(2**70), [2**70]),
        (str(2**53 - 1), [2.0**53 - 1]),
        *(
            (text, [text])
            for text in ["07.0", "7.00", "7.5", ".0", "-.0", "+7.0", "v7.0", "NA", " 7"]
        ),
    ],
)
def test_each_category_has_one_spelling(spelling, values):
    for value in values:
        assert_rows(ONE.vectorize([{"c": value}]), rows([[f"c={spelling}"]]))


def test_strings_are_not_respelt_where_types_decide():
    record = {"a": "7.0", "b": ["True"], "c": True, "d": {"7.0": 2, 5: 3}, 9: 4}
    names = ["a=7.0", "b=True", "c", *["d=7.0"] * 2, *["d=5"] * 3, *["9"] * 4]
    assert_rows(BY_TYPE.vectorize([record]), rows([names]))


@pytest.mark.parametrize(
    "value", [2.5, "2.5", " 25e-1 ", np.float16(2.5), Decimal("2.5"), Fraction(5, 2)]
)
def test_a_number_may_be_stored_in_any_type(value):
    assert_rows(ONE.vectorize([{"x": value}]), rows([{"x": 2.5}]))


def test_what_is_missing_gives_nothing():
    nulls = [
        None,
        float("nan"),
        "",
        np.float32("nan"),
        np.ma.masked,
        Decimal("nan"),
        [],
        [None, ""],
    ]
    records = [None, {}, {"c": None, "x": "NA"}, {"x": {"": 1, "a": None}}, {"x": 0}]
    records += [{"c": null} for null in nulls] + [{"x": null} for null in nulls[:-1]]
    assert ONE.vectorize(records).nnz == 0
    assert BY_TYPE.vectorize([nulls[:6], *({"c": null} for null in nulls)]).nnz == 0


def test_other_shapes_of_record():
    record, pair = {"c": "a", "x": 2}, collections.namedtuple("pair", "c x")
    alike = [types.MappingProxyType(record), collections.OrderedDict(record), pair("a", 2)]
    for F in (ONE, BY_TYPE):
        assert_rows(F.vectorize(alike), rows([record] * 3))
    tokens = [("a", "b", "a"), np.array(["a", "b", "a"]), [("a", 2), ["b", 1]], {"a": 2, "b": 1}]
    assert_rows(BY_TYPE.vectorize([*tokens, collections.Counter("aba")]), rows([[*"aba"]] * 5))
    assert_rows(BY_TYPE.vectorize([np.array([5, -6]), range(2)]), rows([["5", "-6"], ["0", "1"]]))
    nested = FeatureProjection(P, categorical=["user.city", 3])
    records = [{"user": {"city": "Oslo"}, 3: "a"}, {"user.city": "Oslo", "3": "a"}]
    assert_rows(
        nested.vectorize([*records, {"user": None}]), rows([["user.city=Oslo", "3=a"]] * 2 + [[]])
    )


def test_a_generator_may_reuse_its_record():
    def reusing():
        record = {}
        for number in range(50):
            record["c"] = number
            yield record

    assert_same_bits(ONE.transform(reusing()), ONE.transform([{"c": n} for n in range(50)]))
    assert_rows(BY_TYPE.vectorize(iter(word) for word in ["ab", "c"]), rows([["a", "b"], ["c"]]))


@pytest.mark.parametrize(
    "F, record, error, words",
    [
        (ONE, {"c": 7.5}, ValueError, "field 'c', is 7.5.*`numeric`"),
        (ONE, {"c": 2.0**53}, ValueError, "holds exactly"),
        (ONE, {"c": np.array([2**24], np.float32)}, ValueError, "holds exactly"),
        (ONE, {"c": float("inf")}, ValueError, "field 'c'"),
        (ONE, {"c": datetime.datetime(2026, 1, 1, 9)}, TypeError, "field 'c'.*convert"),
        (ONE, {"c": Decimal("7.00")}, TypeError, "field 'c'"),
        (ONE, {"c": {"a": 1}}, TypeError, "field 'c'"),
        (ONE, {"c": [["a"]]}, TypeError, "field 'c'"),
        (ONE, {"c": "\ud800"}, ValueError, "field 'c', holds a lone surrogate"),
        (ONE, {"x": "dear"}, TypeError, "field 'x', is 'dear'.*`categorical`"),
        (ONE, {"x": "1_0"}, TypeError, "field 'x'"),
        (ONE, {"x": [1.0, 2.0]}, TypeError, "field 'x'"),
        (ONE, {"x": {"a": "b"}}, TypeError, "field 'x'"),
        (ONE, {"x": {1.5: 1}}, TypeError, "the key 1.5"),
        (ONE, {"x": 1j}, TypeError, "field 'x'"),
        (ONE, {"x": "-inf"}, ValueError, "field 'x', is infinite"),
        (ONE, {"x": 10**400}, ValueError, "field 'x', is infinite"),
        (ONE, {"x": 1e39}, ValueError, "overflow"),
        (ONE, {"C": "a", "x": 1}, ValueError, "the key 'C'.*letter case"),
        (ONE, ["a"], TypeError, "no fields"),
        (BY_TYPE, "a text", TypeError, "TextProjection"),
        (BY_TYPE, [0.5], TypeError, "go to Projection"),
        (BY_TYPE, [("new", "york")], TypeError, "the token"),
        (BY_TYPE, iter(["a"]), TypeError, "read only once"),
        (BY_TYPE, {"c": [1, 2]}, TypeError, "field 'c'.*`categorical`"),
        (BY_TYPE, {"c": datetime.time(9)}, TypeError, "field 'c'"),
        (BY_TYPE, {None: 1}, TypeError, "the key None"),
        (BY_TYPE, np.ones((2, 2)), TypeError, "not one record"),
    ],
)
def test_errors_name_the_row_and_the_field(F, record, error, words, monkeypatch):
    monkeypatch.setattr("sparsejl._features.records.MOST_RECORDS", 16)
    for n_before in (0, 50):
        records, out = [{"c": "a"}] * n_before + [record], np.full((n_before + 1, 128), 7, "f")
        for options in ({}, {"out": out}, {"dense_output": False}):
            with pytest.raises(error, match=f"^row {n_before} of records.*{words}"):
                F.transform(records, **options)
        assert (out == 7).all()
    assert_same_bits(F.transform({"c": "a"}), F.transform(iter([{"c": "a"}]))[0])


@pytest.mark.parametrize("given", ["text", 5, None, {"a", "b"}, np.ones((2, 2))])
def test_what_is_no_list_of_records_is_refused(given):
    with pytest.raises(TypeError, match=r"^records"):
        BY_TYPE.transform(given)


def test_a_field_that_never_occurs_gets_a_warning():
    with pytest.warns(UserWarning, match="no record has the field 'x'"):
        ONE.transform([{"c": "a", "y": 1}] * 100)


@pytest.mark.filterwarnings("error")
def test_a_call_with_none_of_the_named_fields_is_refused():
    ONE.transform({"c": "a"})  # which readies the route for single requests
    for given in ({"y": 1}, [{"y": 1}], [{}, None, {"y": 1}] * 99, iter([{"y": 1}])):
        with pytest.raises(ValueError, match="any of the named fields, 'c', 'x', and one has 'y'"):
            ONE.transform(given)
    assert_same_bits(ONE.transform([{"y": 1}, {"c": "a"}]), ONE.transform([{}, {"c": "a"}]))
    assert not ONE.transform([{"y": 1, "c": None, "C": "a"}]).any()
    both = FeatureProjection(P, categorical=["c", "C"])
    assert_rows(both.vectorize([{"C": "a", "y": 1}]), rows([["C=a"]]))


def test_arrays_of_tokens_from_other_libraries():
    tokens = [array.array("i", [1, 2]), pytest.importorskip("pyarrow").array(["1", "2"])]
    assert_rows(BY_TYPE.vectorize(tokens), rows([[1, 2]] * 2))


def test_a_value_that_empties_its_record_does_no_harm():
    class Greedy:
        def __init__(self, owner):
            self.owner = owner

        def __iter__(self):
            self.owner.clear()
            return iter(["a"])

    record = {}
    record.update({f"key {n}": Greedy(record) for n in range(50)})
    assert_rows(BY_TYPE.vectorize([record]), rows([["key 0=a"]]))


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_vectors_are_the_projected_rows(construction):
    F = FeatureProjection(matrix := Projection(40, construction=construction, seed=1), **NAMES)
    expected = matrix.transform(F.vectorize(TABLE))
    for dtype, tolerance in (("f8", 1e-12), ("f4", 1e-4), ("f2", 0.1)):
        assert_allclose(F.transform(TABLE, dtype=dtype), expected, atol=tolerance)
    sparse = F.transform(TABLE, dense_output=False)
    assert (sparse.dtype, F.transform(TABLE[0], dense_output=False).shape) == ("f4", (40,))
    assert_allclose(sparse.toarray(), expected, atol=1e-4)
    assert_allclose(F.transform(TABLE[:2]), expected[:2], atol=1e-4)
    assert F.transform([]).shape == F.transform(iter([]), dense_output=False).shape == (0, 40)


@pytest.mark.parametrize("records", [random_dicts(1), random_tokens(1)], ids=["dicts", "tokens"])
def test_every_route_gives_the_same_bits(records, instruction_set, request, monkeypatch):
    F = FeatureProjection(P, norm="l2").with_idf(records)
    expected = np.array([F.transform([record])[0] for record in records])
    assert_same_bits(F.transform(records[:5]), expected[:5])
    assert_same_bits(F.transform(records, n_jobs=1), expected)
    request.getfixturevalue("tiny_tasks")
    monkeypatch.setattr("sparsejl._features.vectorizer.FeatureVectorizer.batch_length", 3000)
    monkeypatch.setattr("sparsejl._features.vectorizer._SMALL_ENTRIES", 0)
    monkeypatch.setattr("sparsejl._hashing.vectorizer._MOST_TALLIED", 20)
    assert_same_bits(F.transform(iter(records), n_jobs=3), expected)
    assert_same_bits(F.transform(records, np.empty_like(expected, order="F"), n_jobs=3), expected)
    assert F.with_idf(iter(records), n_jobs=3) == F


def test_the_threads_of_a_program_may_share_one():
    with ThreadPoolExecutor(4) as pool:
        assert_same_bits(list(pool.map(NAMED.transform, TABLE)), NAMED.transform(TABLE))


def test_idf_is_that_of_texts():
    texts = ["red wine red", "red roses", "", "white wine"]
    tokens = [text.split() for text in texts]
    T, F = TextProjection(P), FeatureProjection(P, norm="l2", n_features=2**20)
    assert_rows(
        F.with_idf(tokens).vectorize([["red", "new"]]), T.with_idf(texts).vectorize(["red new"])
    )
    assert FeatureProjection.merge([F.with_idf(tokens[:1]), F.with_idf(tokens[1:])]) == F.with_idf(
        tokens
    )
    with pytest.raises(TypeError, match="part 2 must be a FeatureProjection"):
        FeatureProjection.merge([F.with_idf(tokens), T.with_idf(texts)])
    with pytest.raises(ValueError, match="at least one record"):
        F.with_idf([])


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e200, 4e307])
def test_norms_at_extreme_sizes(scale):
    record = {"a": 3 * scale, "b": -4 * scale}
    for norm, expected in (("l1", [3 / 7, 4 / 7]), ("l2", [0.6, 0.8])):
        row = FeatureProjection(P, norm=norm).vectorize([record])
        assert_allclose(sorted(abs(row.data)), expected, rtol=1e-14)
    with pytest.raises(ValueError, match="row 0 of records has weights that overflow"):
        FeatureProjection(P, norm="l2").vectorize([[("a", 1e308), ("a", 1e308)]])


def test_long_one_signed_records_against_float64():
    assert BY_TYPE.vectorize([[("a", 2.0**24), *["a"] * 1001]]).data.tolist() == [2**24 + 1001]
    record = dict.fromkeys(range(400_000), 0.1)
    F = FeatureProjection(Projection(8, construction="sign_consistent", seed=0))
    exact = F.transform(record, dtype=float)
    assert_allclose(F.transform(record), exact, atol=1e-4 * np.abs(exact).max())


@pytest.mark.parametrize("given", [[{"a": "b"}], [["a", "b"]], [["a"], ["b", "c"]], {"a": 1}])
def test_the_other_classes_name_this_one(given):
    for other in (P, TextProjection(P)):
        with pytest.raises((TypeError, ValueError), match="FeatureProjection"):
            other.transform(given)
