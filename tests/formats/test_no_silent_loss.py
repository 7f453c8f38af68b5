"""Every row arrives, or there is an error; and what is only suspicious gets a warning."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import signal
import tarfile
import tracemalloc
import wave
import zipfile
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsejl import Projection, TextProjection, embed_files
from sparsejl._formats.streams import compression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P = Projection(16, seed=0)
A, B = b"1 0:1\n", b"2 1:2\n"
BOTH = P.transform([[1, 0], [0, 2]])
COMPRESSORS = [gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.fixture(params=["zlib", "isal"])
def inflater(request, monkeypatch):
    module = pytest.importorskip("zlib" if request.param == "zlib" else "isal.isal_zlib")
    monkeypatch.setattr(compression, "_zlib", lambda: module)


@pytest.mark.parametrize("most_bytes", [1, 7, 2**16])
def test_gzip_members_cut_anywhere_by_reads(inflater, most_bytes, monkeypatch):
    texts, packed = [A * 40, b"", B, os.urandom(300)], io.BytesIO()
    for text in texts:
        with gzip.GzipFile("a long name.txt", "wb", fileobj=packed) as member:
            member.write(text)
    # A header with an extra field, a name, a comment and a checksum of its own.
    header = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\x04\0ab\0\0" + b"name\0" + b"comment\0"
    packed.write(header + zlib.crc32(header).to_bytes(4, "little")[:2] + gzip.compress(A)[10:])
    texts.append(A)
    for size in range(2, 60):
        monkeypatch.setattr(compression, "_READ_BYTES", size)
        source = compression.Counted(io.BytesIO(packed.getvalue()), "")
        assert b"".join(compression.decompressed(source, most_bytes)) == b"".join(texts)


@pytest.mark.parametrize("compress", COMPRESSORS)
@pytest.mark.parametrize("padding", [0, 4, 2**17])
def test_members_with_padding(embedded, inflater, tiny_chunks, compress, padding):
    content = bytes(padding).join([compress(A), compress(b""), compress(B), b""])
    assert_allclose(embedded(content), BOTH)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_flipped_bit_or_a_cut_never_loses_a_later_member(embedded, inflater, compress):
    first, second = compress(A), compress(B)
    for place in range(len(second)):
        damaged = bytearray(second)
        damaged[place] ^= 1 << place % 8
        try:
            assert_allclose(embedded(first + damaged), BOTH)
        except ValueError as error:
            assert re.search("stream is|line", str(error))
        if place:
            with pytest.raises(ValueError, match=r"cut off|damaged"):
                embedded(first + second[:place])


def test_what_follows_a_stream_is_judged_as_its_own_tool_does(embedded, inflater):
    for content in (lzma.compress(A) + bytes(3), lzma.compress(A) + B, gzip.compress(A) + B):
        with pytest.raises(ValueError, match=r"cut off|damaged"):
            embedded(content)
    with pytest.raises(ValueError, match="other bytes follow its end"):
        embedded(gzip.compress(A) + b"\n")
    with pytest.warns(UserWarning, match="ignored 1 stray"):
        assert_allclose(embedded(bz2.compress(A + B) + b"\n"), BOTH)


def test_arrays_appended_to_a_npy(embedded):
    file = io.BytesIO()
    for _ in range(2):
        np.save(file, np.diag([1, 2]))
    with pytest.raises(ValueError, match="after the array"):
        embedded(file.getvalue())


@pytest.mark.parametrize("text", ["1.5,2,3\n", "1.5,2,3\n" * 99, "1\n2\n"])
def test_no_advice_leads_to_zeros(embedded, tiny_chunks, text):
    pytest.importorskip("pyarrow")
    try:
        embedded(text)
    except ValueError as error:
        assert "format='svmlight'" not in str(error)
    with pytest.warns(UserWarning, match="no row has a feature"):
        assert not embedded(text, format="svmlight").any()


def test_labels_with_weights(embedded, tmp_path):
    text, labels = "1:0.5 0:1\n0:2 1:2\n", tmp_path / "labels"
    with pytest.raises(ValueError, match=r"`weighted_labels=True` .* `weighted_labels=False`"):
        embedded(text)
    assert_allclose(embedded(text, weighted_labels=False), P.transform([[1, 0.5], [2, 2]]))
    with pytest.raises(ValueError, match=r"negative\. If it is label:weight"):
        embedded("-1:0.5 0:1\n")
    assert_allclose(embedded("-" + text, weighted_labels=True, labels=labels), BOTH)
    assert labels.read_text() == "-1\n0\n"
    with pytest.warns(UserWarning, match="file of labels are blank"):
        embedded("0:-1 1:2\n", labels=labels)


def test_no_index_0_is_noted_once_for_all_inputs(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    for path, text in zip(paths, (B, B, A), strict=True):
        path.write_bytes(text)
    with pytest.warns(UserWarning, match="no index 0") as caught:
        embed_files(P, paths[:2], tmp_path / "out")
    assert [warning.filename for warning in caught] == [__file__]
    assert embed_files(P, paths, tmp_path / "out") == 3
    for option in ("zero_based", "one_based"):
        assert embed_files(P, paths[:2], tmp_path / "out", **{option: True}) == 2
    with pytest.raises(ValueError, match="both"):
        embed_files(P, paths, tmp_path / "out", zero_based=True, one_based=True)


@pytest.mark.parametrize("gap", [1, 200])
def test_only_scikit_learns_blank_line_may_be_a_row(embedded, tiny_chunks, gap):
    assert_allclose(embedded(b"\n" * gap + A + b"#\n\n" + B + b"  \n" * gap), BOTH)
    with pytest.raises(ValueError, match=f"line {gap + 2}: it is blank but for a space"):
        embedded(A + b"\n" * gap + b" \n" + B)


@pytest.mark.parametrize(
    "text",
    [
        "1 , 2 qid : 3 0 : 1\n2, 3 1: 2\n",
        "1 0.0:1\n2 1e+00:2\n",
        BANNER + "2 2 2\n1 1 1.0\n2 2 2e+00\n",
        BANNER + "2e+00 2.0 2\n1.000000000000000000e+00 1 1\n2 2e0 20e-1\n",
    ],
)
def test_other_spellings(embedded, text):
    assert_allclose(embedded(text), BOTH)


def test_exponents_are_exact_or_refused(embedded):
    expected = P.transform([[1e5]], first_feature=99_999)
    assert_allclose(embedded(BANNER + "1 1e+05 1\n1 1e+05 1e+05\n"), expected)
    for text in (BANNER + "1 2000000 1\n1 1.23457e+06 1\n", "1 1.23457e+06:1\n"):
        with pytest.raises(ValueError, match="not an exact integer"):
            embedded(text)


@pytest.mark.parametrize("empty", [b"", b"\n", b"# no rows\n", gzip.compress(b"", mtime=0)])
@pytest.mark.parametrize("format", [None, "svmlight"])
def test_an_empty_shard_among_others(tmp_path, empty, format):
    (tmp_path / "a").write_bytes(empty)
    (tmp_path / "b").write_bytes(A + B)
    assert embed_files(P, [tmp_path / name for name in "aba"], tmp_path / "o", format=format) == 2


def archives():
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("a.svm", A)
        archive.writestr("b.svm", B)
    with tarfile.open(fileobj=tarred, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.svm"))
    yield zipped.getvalue(), "a ZIP archive of a.svm, b.svm. Only one"
    yield tarred.getvalue(), "a tar archive: unpack"
    yield gzip.compress(tarred.getvalue()), "a tar archive: unpack"
    yield gzip.compress(gzip.compress(A, mtime=0)), "compressed twice"
    # With this time stamp, the inner bytes could pass for UTF-16.
    yield gzip.compress(gzip.compress(A, mtime=0x6B29571A)), "compressed twice"
    yield P.to_seed(), "a seed file"


@pytest.mark.parametrize("content, words", list(archives()), ids=range(6))
def test_intact_files_of_other_kinds_are_named(embedded, content, words):
    with pytest.raises(ValueError, match=words):
        embedded(content)


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<i4"])
@pytest.mark.parametrize("format", [None, "lines", "documents"])
def test_an_array_of_small_integers_is_not_taken_for_wide_text(tmp_path, dtype, format):
    saved = io.BytesIO()
    np.save(saved, np.arange(32, 3000, dtype=dtype))
    (tmp_path / "in").write_bytes(gzip.compress(saved.getvalue(), mtime=0))
    with pytest.raises(ValueError, match=r"a compressed \.npy|a binary file"):
        embed_files(P, tmp_path / "in", tmp_path / "out.npy", format=format)


@pytest.mark.parametrize("loudness", [20, 300, 3000, 20000])
def test_sound_among_documents_is_not_taken_for_wide_text(tmp_path, loudness):
    with wave.open(str(tmp_path / "in"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes((loudness * np.sin(np.arange(9000) / 9)).astype("<i2").tobytes())
    with pytest.raises(ValueError, match="a binary file"):
        embed_files(P, tmp_path / "in", tmp_path / "out.npy", format="documents")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("dtype", ["<f4", ">i2", "?"])
def test_a_npy_in_bands(embedded, monkeypatch, order, transpose, dtype):
    for name in ("_BAND_BYTES", "_LARGEST_BAND"):
        monkeypatch.setattr(f"sparsejl._formats.numpy_files.reading.{name}", 1000)
    X = np.random.default_rng(0).integers(3, size=(70, 45)).astype(dtype, order)
    np.save(file := io.BytesIO(), X)
    expected = P.transform(X.T if transpose else X, dtype=float)
    assert_allclose(embedded(file.getvalue(), transpose=transpose), expected, atol=1e-12)


def test_an_output_that_cannot_fit_is_refused(tmp_path, monkeypatch):
    np.save(tmp_path / "x.npy", np.ones((2**15, 1)))
    disk = SimpleNamespace(total=2**40, free=2**20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    with pytest.raises(ValueError, match=r"would need 2\.0 MiB, and its disk has 1\.0 MiB"):
        embed_files(P, tmp_path / "x.npy", tmp_path / "y.npy")
    assert os.listdir(tmp_path) == ["x.npy"]
    disk.total = disk.free = 0  # as some network file systems report
    assert embed_files(P, tmp_path / "x.npy", tmp_path / "y.npy") == 2**15


@pytest.mark.parametrize(
    "start, piece", [("", "1,"), ("", "1 "), (BANNER + "1 1 1\n", "1 "), ("1", " 0:0.12345678")]
)
def test_a_long_line_takes_a_few_times_its_size(embedded, start, piece):
    pytest.importorskip("pyarrow")
    content = (start + piece * (6 * 2**20 // len(piece))).encode()
    tracemalloc.start()
    try:
        assert embedded(content).shape == (1, 16)
    except ValueError:
        assert start != "1"
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 8 * len(content)


@pytest.mark.parametrize("error", [TimeoutError, OSError, RuntimeError])
@pytest.mark.parametrize(
    "reader", [(compression._Inflater, "decompress"), (zipfile.ZipExtFile, "read")]
)
def test_a_signal_is_not_taken_for_damage(embedded, monkeypatch, reader, error):
    def stop(*_):
        raise error("time is up")

    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("a.svm", A)
    content = gzip.compress(A) if reader[0] is compression._Inflater else archive.getvalue()
    monkeypatch.setattr(*reader, lambda *_: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, stop)
    try:
        with pytest.raises(error, match="time is up"):
            embedded(content)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("n_rows", [1, 300])
def test_a_json_key_in_another_case_is_refused(tmp_path, n_rows, tiny_chunks):
    pytest.importorskip("pyarrow")
    rows = '{"text": "cc"}\n' + '{"id": 1, "text": "aa"}\n' * n_rows
    T, paths = TextProjection(P), (tmp_path / "a.jsonl", tmp_path / "out.parquet")
    paths[0].write_text(rows + '{"text": "bb"}\n')
    embed_files(T, *paths, text_column="text", keep="id")
    for row, key in [('"iD": 2, "text": "bb"', "iD"), ('"id": 2, "tEXT" : "bb"', "tEXT")]:
        paths[0].write_text(f"{rows}{{{row}}}\n")
        with pytest.raises(ValueError, match=f"row {n_rows + 2}: it has the key '{key}'"):
            embed_files(T, *paths, text_column="text", keep="id")


def test_a_skipped_folder_is_named_unless_it_is_a_writers_own(tmp_path):
    for folder in ("_2020", "2021", "_temporary"):
        (tmp_path / "in" / folder).mkdir(parents=True)
        (tmp_path / "in" / folder / "a.svm").write_bytes(A)
    with pytest.warns(UserWarning, match=r"skipped _2020\. To read"):
        assert embed_files(P, tmp_path / "in", tmp_path / "out.npy") == 1
