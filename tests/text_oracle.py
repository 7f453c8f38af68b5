"""What a TextProjection's rows should be, and texts that are hard to get right."""

import functools
import warnings

from numpy.testing import assert_allclose, assert_array_equal

from sparsejl import Projection, TextProjection

P = Projection(32, seed=0)
# Characters that are hard to lower or split: sigmas and the characters that the final-sigma rule
# skips, a dotted I, ligatures, combining marks, odd spaces, and characters beyond U+FFFF.
AWKWARD = (
    "aAbZ_09 .'\t\n\r\x00\x1c\x85\xa0\xad\xb2\xb4\xc9\xdf\u0130\u01c5\u02b0\u0301\u0345\u0391\u03a3"
    "\u03a3\u03c2\u0416\u0660\u1e9e\u2003\u2019\u2028\u2167\u3000\u4e2d\ud55c\ufb01\ufdfa\ufeff"
    "\U00010400\U0001d400\U0001f600   "
)
# Hard cases for analyzer="unicode": marks of many combining classes, dots and iotas, Hangul's
# letters, scripts without spaces, and characters that the analyzer ignores.
AWKWARD_SCRIPTS = (
    "aiI_1 .\u0130\u0131\u0307\u0307\u0323\u0301\u0345\u1fb3\u1ec7\u0338\u20e3\xb4\xbd\xad\u200d"
    "\u034f\ufe0f\u0640\ufe71\u0628\u0651\u064e\u0915\u093c\u094d\u093e\u09cb\u0f73\u1100\u1161"
    "\u11a8\u1176\uac00\uac01\u314b\u3160\u3164\u321c\u4e2d\u304b\u304c\u3099\uff76\uff9e\u30fc"
    "\u3300\u3002\u0e01\u0e40\u0e33\u0e38\u0e48\u0e51\u1780\u17d2\U00020000\U0001d160\ufdfa"
    "\u0326\u0219\u0327\u0328\u0d7b"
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


def assert_same_unicode_counts(texts, n_features=2**31 - 2, **options):
    """Compares both analyzers with the reference, on the texts as str and as UTF-8."""
    import unicode_reference as reference

    for analyzer in ("unicode", "unicode_full"):
        ngrams = functools.partial(reference.ngrams, analyzer=analyzer, **options)
        expected = expected_rows(texts, norm=None, analyzer=ngrams, n_features=n_features)
        T = TextProjection(P, analyzer=analyzer, norm=None, n_features=n_features, **options)
        assert_same_rows(T.vectorize(texts), expected)
        assert_same_rows(T.vectorize([text.encode() for text in texts]), expected)


def assert_same_counts(texts, **options):
    expected = expected_rows(texts, norm=None, **options)
    T = TextProjection(P, norm=None, **{"analyzer": "word", **options})
    assert_same_rows(T.vectorize(texts), expected)
    assert_same_rows(T.vectorize([text.encode() for text in texts]), expected)
