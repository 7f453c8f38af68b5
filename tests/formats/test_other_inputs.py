"""Lines, folders, docword and Extreme Classification files, transposing and zstd."""

import gzip
import io
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import assert_same_bits, python_output, random_rows

from sparsejl import Projection, TextProjection, embed_files

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
P = Projection(16, seed=0)
LINES = ["First line, with 1:2", "", "ÿÿ and\u2028more\x0cwords " * 9, "last one"]


def of_texts(texts):
    return TextProjection(P).transform(texts, dtype=float)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("ends_with_a_break", [True, False])
def test_lines(encoding, ending, ends_with_a_break, embedded, tiny_chunks):
    content = (ending.join(LINES) + ending * ends_with_a_break).encode(encoding)
    with pytest.warns(UserWarning, match="1 of 4 texts are empty"):
        assert_same_bits(embedded(content, format="lines"), of_texts(LINES))


def test_a_stray_cr_does_not_shift_rows(embedded):
    assert_same_bits(embedded("aa\rbb\ncc\n", format="lines"), of_texts(["aa bb", "cc"]))
    assert_same_bits(embedded("aa\rbb\n", format="lines"), of_texts(["aa bb"]))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("lines", [["Тёплый хлеб", "Холодный паром"], ["温かいパン", "冷たい船"]])
def test_utf16_and_32_with_no_bom(encoding, lines, embedded, tiny_chunks):
    content = "\n".join(lines).encode(encoding)
    with pytest.raises(ValueError, match="`encoding`"):
        embedded(content, format="lines")
    assert_same_bits(embedded(content, format="lines", encoding=encoding), of_texts(lines))


def test_plain_text_must_be_named_and_decodable(embedded):
    with pytest.raises(ValueError, match="`format='lines'`"):
        embedded("Some words\nand some more\n")
    with pytest.raises(ValueError, match=r"line 2: .*`encoding`"):
        embedded(b"aa\ncaf\xe9\n", format="lines")
    assert_same_bits(embedded(b"caf\xe9", format="lines", encoding="latin-1"), of_texts(["café"]))


def write_tree(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def test_documents(tmp_path, tiny_chunks):
    files = {
        "b/2.txt": "café\r\nau lait ".encode("utf-16"),
        "a.txt": b"first words " * 20,
        "b/10.txt.gz": gzip.compress(b"packed words"),
        "_draft.txt": b"a draft",
        ".DS_Store": b"\0\0\0\1",
        ".git/config": b"hidden",
    }
    folder = write_tree(tmp_path / "in", files)
    embed_files(
        P, folder, tmp_path / "out", format="documents", labels=tmp_path / "ids", dtype=float
    )
    assert (tmp_path / "ids").read_text().split() == [
        "_draft.txt",
        "a.txt",
        "b/10.txt.gz",
        "b/2.txt",
    ]
    texts = ["a draft", "first words " * 20, "packed words", "café au lait"]
    assert_same_bits(np.load(tmp_path / "out"), of_texts(texts))
    write_tree(folder, {"c.pdf": b"%PDF-1.7\n"})
    with pytest.raises(ValueError, match=r"c\.pdf is a PDF"):
        embed_files(P, folder, tmp_path / "out", format="documents")


def test_a_folder_of_shards(tmp_path):
    files = {
        "part-1": b"1 1:2\n",
        "part-0": b"1 0:1\n",
        "part-2": b"",
        "_SUCCESS": b"done",
        ".part-0.crc": b"\1",
    }
    embed_files(P, write_tree(tmp_path / "in", files), tmp_path / "out", dtype=float)
    assert_same_bits(np.load(tmp_path / "out"), P.transform([[1, 0], [0, 2]]))
    with pytest.raises(ValueError, match="holds no files"):
        embed_files(P, write_tree(tmp_path / "none", {"_SUCCESS": b""}), tmp_path / "out")


def test_lines_and_documents_need_no_extra(tmp_path):
    write_tree(tmp_path, {"in/a.txt": b"aa,bb\n1,2\n"})
    code = """
        import sys
        sys.modules["pyarrow"] = None
        from sparsejl import Projection, embed_files
        for format in ("lines", "documents", "csv"):
            try:
                print(embed_files(Projection(4), "in", "out.npy", format=format))
            except ImportError as error:
                print(error)
    """
    lines, documents, table = python_output(code, cwd=tmp_path).splitlines()
    assert (lines, documents) == ("2", "1")
    assert "pip install" in table and "pyarrow" in table


DOCWORD = "3\n4\n3\n1 1 2\n1 4 1\n3 2 5\n"
EXTREME = "3 4 6\n0,5 0:2 3:1\n2\n 1:5\n"


@pytest.mark.parametrize("content", [DOCWORD, DOCWORD.replace("\n", "\r\n"), EXTREME])
def test_declared_counts(content, embedded):
    assert_same_bits(embedded(content), P.transform([[2, 0, 0, 1], [0, 0, 0, 0], [0, 5, 0, 0]]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (DOCWORD[:-6], "truncated|declares"),
        (DOCWORD + "3 3 1\n", "declares 3 entries, and holds 4"),
        (DOCWORD.replace("1 4 1", "1 5 1"), "[Ll]ine 5"),
        (EXTREME[:-5], "declares 3 rows, and it holds 2"),
        (EXTREME.replace("3:1", "4:1"), "line 2: the header declares 4 features"),
        (EXTREME.replace("0,5", "0,6"), "line 2: the header declares 6 labels"),
    ],
)
def test_wrong_counts(content, words, embedded):
    with pytest.raises(ValueError, match=words):
        embedded(content)


@pytest.mark.parametrize(
    "save",
    [
        np.save,
        lambda f, X: sp.save_npz(f, sp.csr_array(X)),
        lambda f, X: scipy.io.mmwrite(f, sp.coo_array(X)),
    ],
    ids=["npy", "npz", "mtx"],
)
def test_transpose(save, embedded):
    X, file = random_rows(7, 40), io.BytesIO()
    save(file, X)
    assert np.allclose(embedded(file.getvalue(), transpose=True), P.transform(X.T), atol=1e-12)


def test_10x_files_need_a_word_on_transposing(embedded, tmp_path):
    (tmp_path / "barcodes.tsv.gz").touch()
    content = "%%MatrixMarket matrix coordinate integer general\n2 3 1\n1 1 4\n"
    with pytest.raises(ValueError, match="`transpose=True`"):
        embedded(content)
    assert [len(embedded(content, transpose=way)) for way in (False, True)] == [2, 3]


def test_zstd_gives_all_rows_or_an_error(embedded, tiny_chunks):
    zstd = pytest.importorskip(
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    )
    checked = {zstd.CompressionParameter.checksum_flag: 1}
    first, second = (zstd.compress(text, options=checked) for text in (b"1 0:1\n", b"1 1:2\n"))
    skippable = b"\x50\x2a\x4d\x18\4\0\0\0abcd"
    for content in (first + second, skippable + first + skippable + second):
        assert_same_bits(embedded(content), P.transform([[1, 0], [0, 2]]))
    damaged = [first + second[:cut] for cut in range(1, len(second))]
    damaged += [first + second[:i] + bytes([second[i] ^ 1]) + second[i + 1 :] for i in (0, 10)]
    for content in damaged:
        with pytest.raises(ValueError, match="zstd"):
            embedded(content)
