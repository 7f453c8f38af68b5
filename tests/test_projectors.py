"""TextProjector and FeatureProjector, in scikit-learn's own machinery."""

import io
import pickle
from decimal import Decimal

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import FROZEN, assert_same_bits

from sparsejl import FeatureProjection, Projection, TextProjection

pytest.importorskip("sklearn")
pytest.importorskip("pandas")

import pandas as pd
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sparsejl.feature_extraction import FeatureHasher, FeatureProjector
from sparsejl.feature_extraction.text import TextProjector

P = Projection(16, seed=3)
FRAME = pd.DataFrame(
    {
        "site": [f"site {n % 50}" for n in range(200)],
        "user": np.arange(200) % 7,
        "body": [None if n == 5 else f"{('red', 'blue')[n % 2]} word{n}" for n in range(200)],
    },
    index=range(1000, 1200),
)
TEXTS, Y = FRAME["body"].fillna("").tolist(), np.arange(200) % 2
IDS = ["site", "user"]
CASES = [
    (
        TextProjector(16, random_state=3),
        TEXTS,
        TextProjection(P, analyzer="unicode").with_idf(TEXTS),
    ),
    (
        FeatureProjector(16, categorical=IDS, random_state=3),
        FRAME,
        FeatureProjection(P, categorical=IDS),
    ),
]
each_case = pytest.mark.parametrize("estimator, X, fitted", CASES, ids=["text", "features"])


@pytest.mark.filterwarnings("ignore:Can't test estimator")
@pytest.mark.parametrize(
    "estimator", [TextProjector(), FeatureProjector(), FeatureHasher()], ids=str
)
def test_the_estimator_checks(estimator):
    estimator_checks.check_estimator(estimator)
    # check_estimator leaves these out for any estimator whose input is not a matrix of numbers.
    for check in [
        "no_attributes_set_in_init",
        "parameters_default_constructible",
        "get_params_invariance",
        "set_params",
        "estimator_repr",
        "do_not_raise_errors_in_init_or_set_params",
        "mixin_order",
        "valid_tag_types",
    ]:
        getattr(estimator_checks, f"check_{check}")(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    "check",
    [
        "dont_overwrite_parameters",
        "estimators_overwrite_params",
        "estimators_fit_returns_self",
        "estimators_pickle",
        "fit_idempotent",
        "fit_check_is_fitted",
        "n_features_in",
        "pipeline_consistency",
        "n_features_in_after_fitting",
        "methods_sample_order_invariance",
        "methods_subset_invariance",
        "dict_unchanged",
        "transformers_unfitted",
        "readonly_memmap_input",
    ],
)
def test_the_estimator_checks_that_use_a_matrix(check):
    getattr(estimator_checks, f"check_{check}")("FeatureProjector", FeatureProjector(8))


@each_case
def test_it_is_its_map(estimator, X, fitted):
    estimator = clone(estimator)
    with pytest.raises(NotFittedError):
        estimator.transform(X)
    assert_same_bits(estimator.fit_transform(X), fitted.transform(X))
    assert estimator.projection_ == fitted
    pickled = pickle.dumps(estimator)
    assert len(pickled) < 4000
    assert_same_bits(pickle.loads(pickled).transform(X), fitted.transform(X))
    restored = type(estimator).from_seed(fitted)
    assert restored.projection_ == clone(restored).fit(X).projection_ == fitted
    plain = estimator.set_params(use_idf=False, norm="l1", sparsity=2).fit(X).projection_
    assert clone(type(estimator).from_seed(plain.to_seed())).fit(X).projection_ == plain


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_frozen_pickles():
    *projectors, hasher = pickle.loads((FROZEN / "projectors.pickle").read_bytes())
    for projector, (_, X, fitted) in zip(projectors, CASES, strict=True):
        assert_same_bits(projector.transform(X), fitted.transform(X))
    assert hasher.transform([{"a": 2}]).shape == (1, 8)


@each_case
def test_set_output(estimator, X, fitted):
    X = FRAME[["body"]] if X is TEXTS else X
    result = clone(estimator).set_output(transform="pandas").fit_transform(X)
    assert result.index.equals(FRAME.index)
    assert result.columns[-1] == f"{type(estimator).__name__.lower()}15"
    assert_same_bits(
        result.to_numpy(), fitted.transform(TEXTS if "body" in X and X.shape[1] == 1 else X)
    )


def test_in_a_column_transformer_and_a_grid_search():
    encoder = make_column_transformer((clone(CASES[0][0]), "body"), (clone(CASES[1][0]), IDS))
    expected = np.hstack([fitted.transform(X) for _, X, fitted in CASES])
    assert_same_bits(encoder.fit_transform(FRAME), expected)
    grid = {"columntransformer__textprojector__n_components": [1, 64]}
    search = GridSearchCV(
        make_pipeline(encoder, LogisticRegression()), grid, cv=2, error_score="raise"
    )
    assert search.fit(FRAME, Y).best_score_ > 0.85
    assert search.best_params_ == dict.fromkeys(grid, 64)


def test_in_skrubs_table_vectorizer():
    skrub = pytest.importorskip("skrub")
    for projector, column, expected in (
        (TextProjector(16, random_state=3), "body", CASES[0][2].transform(TEXTS)),
        (
            FeatureProjector(16, random_state=3),
            "site",
            FeatureProjection(P).transform(FRAME[["site"]]),
        ),
    ):
        vectorizer = skrub.TableVectorizer(high_cardinality=projector).fit(FRAME)
        result = vectorizer.transform(FRAME)[vectorizer.input_to_outputs_[column]]
        assert_same_bits(result.to_numpy(), expected)


def test_arrays_and_other_columns():
    pipeline = make_pipeline(
        SimpleImputer(strategy="constant"), FeatureProjector(16, random_state=3)
    )
    expected = FeatureProjection(P).transform([{"x0": site} for site in FRAME["site"]])
    assert_same_bits(pipeline.fit_transform(FRAME[["site"]]), expected)
    with pytest.raises(ValueError, match="feature names should match"):
        FeatureProjector().fit(FRAME[["site"]]).transform(FRAME[["body"]])
    named = clone(CASES[1][0]).set_params(dense_output=False).fit(FRAME)
    sparse = named.transform(FRAME[IDS[::-1]])
    assert sp.issparse(sparse)
    assert_same_bits(named.transform(FRAME.to_numpy()), sparse)
    with pytest.raises(ValueError, match=r"3 columns.*FeatureProjection"):
        TextProjector().fit(FRAME)
    assert_same_bits(clone(CASES[0][0]).fit_transform(iter(TEXTS)), CASES[0][2].transform(TEXTS))


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("columns", [["a", "b"], [0, 1]])
def test_the_same_rows_give_the_same_vectors_in_any_container(columns):
    frame = pd.DataFrame([["p", "q"], ["r", "p"]], columns=columns)
    for training in (frame, frame.to_numpy()):
        expected = (projector := FeatureProjector(16)).fit_transform(training)
        for X in (frame, frame.to_numpy(), frame.to_numpy().tolist()):
            assert_same_bits(projector.transform(X), expected)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("kind", ["records", "batch"])
def test_other_names_are_refused_where_scikit_learn_does_not_see_them(kind):
    def converted(frame):
        if kind == "records":
            return frame.to_records(index=False)
        return pytest.importorskip("pyarrow").RecordBatch.from_pandas(frame)

    frame = pd.DataFrame({"a": ["p", "r"], "b": ["q", "p"]})
    for training in (frame, converted(frame)):
        expected = (projector := FeatureProjector(16)).fit_transform(training)
        assert_same_bits(projector.transform(converted(frame)), expected)
        with pytest.raises(ValueError, match=r"columns that fit saw.*'A'|names should match"):
            projector.transform(converted(frame.rename(columns={"a": "A"})))


CLICKS = pd.DataFrame(
    {"site": ["news", None], "advertiser": pd.Categorical([None, 1041]), "price": [2.0, 0.5]}
)
SETTLED = FeatureProjection(P, categorical=["site", "advertiser"], numeric="price")


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_fit_settles_each_columns_role():
    pytest.importorskip("pyarrow")
    projector, expected = (
        FeatureProjector(16, random_state=3).fit(CLICKS),
        SETTLED.transform(CLICKS),
    )
    assert projector.projection_ == SETTLED
    rows = [("news", None, 2), (None, 1041, 0.5)]
    for X in (
        pd.read_parquet(io.BytesIO(CLICKS.to_parquet())),
        [{"site": "news", "price": 2}, {"advertiser": 1041, "price": 0.5}],
        rows,
        tuple(map(list, rows)),
        iter(rows),
        list(CLICKS.to_numpy()),
        CLICKS.itertuples(),
        CLICKS.to_numpy(),
    ):
        assert_same_bits(projector.transform(X), expected)
    assert_same_bits(projector.transform(CLICKS[:1].astype({"price": int})), expected[:1])
    assert_same_bits(FeatureProjector.from_seed(SETTLED.to_seed()).transform(CLICKS), expected)
    for X in ([rows[0], ("news",)], [("news", None)], [rows[0], {"site": "news"}]):
        with pytest.raises(ValueError, match=r"row 1 of X is not a row of 3|fit saw 3"):
            projector.transform(X)


@pytest.mark.parametrize(
    "values, role",
    [
        ([None, [], ["a"]], "categorical"),
        ([None, {"a": 1.5}], "numeric"),
        ([[("a", 1.5)]], "numeric"),
        ([None, True], "numeric"),
        (pd.arrays.SparseArray([0, 1.5], fill_value=0), "numeric"),
        ([Decimal("10"), Decimal("7.5")], "numeric"),
        ([Decimal("10")], None),
        ([1.5, "1041"], None),
        (["n/a", None, 2.5], None),
        ([1, 2], None),
        ([1.0, np.nan], None),
        ([[1, 2]], None),
    ],
    ids=str,
)
def test_the_role_of_each_kind_of_column(values, role):
    projector, frame = FeatureProjector(16, random_state=3), pd.DataFrame({"c": values})
    if role is None:
        with pytest.raises(TypeError, match=r"column 'c'.*`categorical`"):
            projector.fit(frame)
        return
    assert projector.fit(frame).projection_ == FeatureProjection(P, **{role: "c"})
    assert_same_bits(projector.transform(frame), FeatureProjection(P).transform(frame))


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_a_frozen_fit_that_settled_no_roles_keeps_its_vectors():
    pytest.importorskip("numpy._core")  # the pickle holds an array of NumPy 2
    projector, expected = pickle.loads((FROZEN / "projector_by_types.pickle").read_bytes())
    ids = pd.Categorical([1041, None, 7])
    frame = pd.DataFrame({"site": ["True", "7.0", None], "id": ids, "visits": [2, np.nan, 5]})
    assert_same_bits(projector.transform(frame), np.float32(expected))


@pytest.mark.parametrize("use_idf", [False, True])
@pytest.mark.parametrize("names", [{}, {"categorical": "site,advertiser", "numeric": "price"}])
def test_an_arrow_stream_is_read_once(use_idf, names):
    table = pytest.importorskip("pyarrow").table(CLICKS)
    fitted = SETTLED.with_idf(CLICKS) if use_idf else SETTLED
    projector = FeatureProjector(16, use_idf=use_idf, random_state=3, **names)
    assert_same_bits(projector.fit_transform(table.to_reader(1)), fitted.transform(CLICKS))
    assert projector.fit(table.to_reader(1)).projection_ == fitted
    assert_same_bits(projector.transform(table.to_reader(1)), fitted.transform(CLICKS))


def test_positions_name_the_columns_of_an_array():
    frame = pd.DataFrame({"site": ["news", np.nan, "news"], "id": [7, 9, 7], "x": [1, 2, np.nan]})
    imputer = SimpleImputer(strategy="most_frequent")
    projector = FeatureProjector(16, categorical=[0, 1], numeric=[2], random_state=3)
    expected = FeatureProjection(P).transform(
        [{"0": "news", "1": id, "2": x} for id, x in zip("797", (1, 2, 1), strict=True)]
    )
    assert_same_bits(make_pipeline(imputer, projector).fit_transform(frame), expected)
    assert_same_bits(projector.fit_transform([("news", 7, 1)]), expected[:1])
    with pytest.raises(ValueError, match=r"'site'.*set_output.*positions"):
        make_pipeline(imputer, FeatureProjector(categorical="site")).fit(frame)


@pytest.mark.parametrize("gap", [None, np.nan])
def test_a_column_with_no_value_in_fit_is_left_out(gap):
    with pytest.warns(UserWarning, match=r"left out: \['note'\]"):
        projector = FeatureProjector(16, random_state=3).fit(CLICKS.assign(note=gap))
    assert_same_bits(projector.transform(CLICKS.assign(note="1041")), SETTLED.transform(CLICKS))


def test_named_tuples_that_lost_a_name_are_refused():
    frame = CLICKS.rename(columns={"site": "site name"})
    projector = FeatureProjector(16).fit(frame)
    with pytest.raises(TypeError, match="lost a name"):
        projector.transform(frame.itertuples())
    rows = frame.itertuples(index=False, name=None)
    assert_same_bits(projector.transform(rows), projector.transform(frame))


@pytest.mark.parametrize("container", [list, iter, lambda rows: [*np.array(rows)]])
def test_tuples_and_arrays_of_one_length_are_rows_in_fit(container):
    trips = [("Oslo", "Rome"), ("Rome", "Oslo")]
    expected = FeatureProjection(P).transform([{"x0": a, "x1": b} for a, b in trips])
    assert_same_bits(FeatureProjector(16, random_state=3).fit_transform(container(trips)), expected)


@pytest.mark.parametrize(
    "tokens", [[["a", "b"], ["b", "c"]], [("a", "b"), ("c",)], [(("a", 2.0),), (("b", 0.5),)]]
)
def test_other_sequences_are_tokens_in_fit(tokens):
    embedded = FeatureProjector(16, random_state=3).fit_transform(iter(tokens))
    assert_same_bits(embedded, FeatureProjection(P).transform(tokens))


def test_ids_that_an_earlier_step_made_into_floats_are_refused():
    frame = pd.DataFrame({"id": pd.Categorical([1041, 7]), "price": [0.5, 2], "is_new": [0, 1]})
    passing = make_column_transformer(("passthrough", ["price"]), remainder="passthrough")
    with pytest.raises(TypeError, match=r"'x1' holds whole floats.*positions"):
        make_pipeline(passing, FeatureProjector(16)).fit(frame)
    pipeline = make_pipeline(passing, FeatureProjector(16, random_state=3))
    expected = FeatureProjection(P).transform([{"x0": 0.5}, {"x0": 2, "x1": 1}])
    assert_same_bits(pipeline.fit_transform(frame[["price", "is_new"]]), expected)
