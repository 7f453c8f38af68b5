"""scikit-learn's definition of a TextProjection's rows, and texts that are hard to get right."""

import warnings

from numpy.testing import assert_allclose, assert_array_equal

from sparsejl import Projection, TextProjection

P = Projection(32, seed=0)
# Sigmas and what casing skips, a dotted I, ligatures, marks, odd spaces and wide characters.
AWKWARD = (
    "aAbZ_09 .'\t\n\r\x00\x1c\x85\xa0\xad\xb2\xb4\xc9\xdf\u0130\u01c5\u02b0\u0301\u0345\u0391\u03a3"
    "\u03a3\u03c2\u0416\u0660\u1e9e\u2003\u2019\u2028\u2167\u3000\u4e2d\ud55c\ufb01\ufdfa\ufeff"
    "\U00010400\U0001d400\U0001f600   "
)


def expected_rows(texts, fitted_on=None, sublinear_tf=False, norm="l2", **options):
    from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        hasher = HashingVectorizer(alternate_sign=False, norm=None, **options)
        counts = hasher.transform(texts)
        if fitted_on is None and norm is None and not sublinear_tf:
            return counts
        weigher = TfidfTransformer(
            use_idf=fitted_on is not None, sublinear_tf=sublinear_tf, norm=norm
        )
        return weigher.fit(hasher.transform(fitted_on or texts)).transform(counts)


def assert_same_rows(got, expected, rtol=0):
    assert got.shape == expected.shape
    assert_array_equal(got.indptr, expected.indptr)
    assert_array_equal(got.indices, expected.indices)
    assert_allclose(got.data, expected.data, rtol=rtol, atol=0)


def assert_same_counts(texts, **options):
    expected = expected_rows(texts, norm=None, **options)
    T = TextProjection(P, norm=None, **options)
    assert_same_rows(T.vectorize(texts), expected)
    assert_same_rows(T.vectorize([text.encode() for text in texts]), expected)
