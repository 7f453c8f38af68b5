"""Fuzz targets for `.ci/sanitize fuzz`. pytest does not collect this file."""

import sys
import tempfile
from pathlib import Path

import atheris
from helpers import FROZEN
from svmlight_reference import assert_parsers_agree

from sparsejl import Projection
from sparsejl._matrix import seed as _seed


def svmlight(data):
    assert_parsers_agree(data + b"\n", one_based=len(data) % 2 == 0, weighted=len(data) % 3 == 0)


def seed(data):
    # Mutations hardly ever pass the checksum, so the second try supplies one.
    body = data.decode("ascii", errors="replace")[:-16]
    for text in (data, body + _seed._checksum(body)):
        try:
            projection = Projection.from_seed(text)
        except ValueError as error:
            assert "seed" in str(error)
        else:
            assert Projection.from_seed(projection.to_seed()) == projection
            if projection.sparsity * projection.independence < 10**4 > projection.n_components:
                projection.transform([1.0])


STARTS = {
    svmlight: b"# a\r\n+1,2 qid:3 7:0.25\t18446744073709551615:-1.2345678901234567890123e-3\n",
    seed: (FROZEN / "projection.seed").read_bytes().strip(),
}

if __name__ == "__main__":
    target = {target.__name__: target for target in STARTS}[sys.argv[1]]
    for function in (_seed.decode, _seed._clean, _seed._check_version):
        atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as corpus:
        Path(corpus, "start").write_bytes(STARTS[target])
        atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], target)
        atheris.Fuzz()
