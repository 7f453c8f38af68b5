"""Fuzz targets for `.ci/sanitize fuzz`. pytest does not collect this file."""

import sys
import tempfile
from pathlib import Path

import atheris
from helpers import FROZEN
from svmlight_reference import assert_parsers_agree
from text_oracle import AWKWARD, AWKWARD_SCRIPTS, P, assert_same_counts, assert_same_unicode_counts

from sparsejl import Projection, TextProjection
from sparsejl._matrix import seed as _seed
from sparsejl._native.parse import line_ends
from sparsejl._native.parse.utf8 import is_utf8


def svmlight(data):
    assert_parsers_agree(data + b"\n", one_based=len(data) % 2 == 0, weighted=len(data) % 3 == 0)


def seed(data):
    # Mutations hardly ever pass the checksum, so the second try supplies one.
    body = data.decode("ascii", errors="replace")[:-16]
    for text in (data, body + _seed.checksum(body)):
        try:
            projection = Projection.from_seed(text)
        except ValueError as error:
            assert "seed" in str(error)
        else:
            assert Projection.from_seed(projection.to_seed()) == projection
            if projection.sparsity * projection.independence < 10**4 > projection.n_components:
                projection.transform([1.0])


def text(data):
    choice, body = data[:4].ljust(4), data[4:]
    options = {
        "analyzer": ["word", "char", "char_wb"][choice[0] % 3],
        "ngram_range": (1 + choice[1] % 3, 1 + choice[1] % 3 + choice[1] // 64),
        "lowercase": choice[2] % 2 == 0,
        "strip_accents": [None, "ascii", "unicode"][choice[2] % 3],
        "stop_words": ["ab", "\xe9\xe9"] if choice[0] % 6 == 0 else None,
        "n_features": 1 + choice[3] ** 3,
    }
    try:
        TextProjection(P, **{"analyzer": "word", **options}).transform(body)
    except ValueError:
        assert body.decode(errors="ignore").encode() != body
    # The tokeniser works in pieces of 16 KiB. The filler puts the end of the first in the text.
    filler = "x" * 16_380 * (choice[3] % 32 == 0 and options["analyzer"] == "word")
    assert_same_counts([filler + body.decode(errors="ignore")], **options)


def unicode(data):
    choice, body = data[:3].ljust(3), data[3:]
    options = {
        "ngram_range": (1 + choice[0] % 2, 1 + choice[0] % 2 + choice[0] // 100),
        "lowercase": choice[1] % 2 == 0,
        "strip_accents": "unicode" if choice[1] % 3 == 0 else None,
        "stop_words": ["ab", "\u4e2d"] if choice[1] % 5 == 0 else None,
    }
    # The filler puts the end of the tokeniser's first 16 KiB piece somewhere in the text.
    filler = " " * (16_384 - choice[2] // 2) * (choice[2] % 2)
    try:
        TextProjection(P, analyzer="unicode", **options).transform(filler.encode() + body)
        is_accepted = True
    except ValueError:
        is_accepted = False
    assert is_accepted == (body.decode(errors="ignore").encode() == body)
    assert_same_unicode_counts([filler + body.decode(errors="ignore")], **options)


def scans(data):
    assert is_utf8(data) == (data.decode(errors="ignore").encode() == data)
    assert line_ends.count_lines(data) == len((data + b"a").splitlines()) - 1
    assert len(line_ends.offsets_of(data, ord('"'))) == data.count(b'"')


STARTS = {
    scans: b'\x01\x09a,"b ""c"" d"\r\n"e \\" f", "g"\r{"h": [1]}\n',
    text: b"\0\0\0\x07ab cd " + AWKWARD.encode(),
    unicode: b"\0\0\x41" + AWKWARD_SCRIPTS.encode(),
    svmlight: b"# a\r\n+1,2 qid:3 7:0.25\t18446744073709551615:-1.2345678901234567890123e-3\n",
    seed: (FROZEN / "projection.seed").read_bytes().strip(),
}

if __name__ == "__main__":
    target = {target.__name__: target for target in STARTS}[sys.argv[1]]
    for function in (_seed.decode, _seed._clean, _seed.checked_line):
        atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as corpus:
        Path(corpus, "start").write_bytes(STARTS[target])
        atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], target)
        atheris.Fuzz()
