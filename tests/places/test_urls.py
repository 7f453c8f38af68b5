"""URLs and patterns, against an S3 stand-in and a web server that misbehaves."""

import gzip
import io
import os
import sys
import traceback
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
import scipy.sparse as sp
from corpus_files import contents, shard_bytes, texts_of, vectors_in, write, write_corpus
from helpers import assert_same_bits, symlink_or_skip

from sparsejl import Projection, Sketch, TextProjection, embed_files, embed_to_folder
from sparsejl._base.credentials import without_credentials
from sparsejl._formats.listing.inputs import list_inputs
from sparsejl._places import store

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

P = Projection(16, seed=1)
T = TextProjection(P)
READ = "--text-column text --keep id"
TREE = ["a.txt", "b.csv", "x/c.txt", "x/y/d.txt", "z[1]/e.txt", "z1/f.txt", "g[1].txt", "g1.txt"]
SKIPPED = [".h.txt", "_SUCCESS", "x/.cache/i.txt", "_temporary/j.txt", "README.md"]


@pytest.fixture(params=["local", "s3", "memory"])
def tree(request, tmp_path):
    for name in TREE + SKIPPED:
        write(tmp_path / "tree" / name, name)
    if request.param == "local":
        return f"{tmp_path}/tree"
    if request.param == "s3":
        url, system = request.getfixturevalue("bucket")
    else:
        url, system = (
            f"memory://{tmp_path.name}",
            pytest.importorskip("fsspec").filesystem("memory"),
        )
    for name, content in contents(tmp_path / "tree").items():
        system.pipe_file(f"{url}/tree/{name}", content)
    return f"{url}/tree"


def test_patterns_and_folders_match_alike_everywhere(tree):
    for pattern, expected in {
        "": TREE,
        "*": TREE,
        "*.txt": ["a.txt", "g1.txt", "g[1].txt"],
        "?.*": ["a.txt", "b.csv"],
        "*/*.txt": ["x/c.txt", "z1/f.txt", "z[1]/e.txt"],
        "**/[a-d].txt": ["a.txt", "x/c.txt", "x/y/d.txt"],
        "x/**": ["x/c.txt", "x/y/d.txt"],
        "x*/": ["x/c.txt", "x/y/d.txt"],
        "g[1].txt": ["g[1].txt"],
        "z[1]/*.txt": ["z[1]/e.txt"],
        "z[0-9]/*.txt": ["z1/f.txt"],
    }.items():
        (found,) = list_inputs(f"{tree}/{pattern}", None)
        names = [str(file.place).replace(os.sep, "/") for file in found.files]
        assert names == [f"{tree}/{n}".replace(os.sep, "/") for n in sorted(expected)]
    for missing in ("**/../*.txt", "*.none", "none/*", "none"):
        with pytest.raises(FileNotFoundError):
            list_inputs(f"{tree}/{missing}", None)


def test_every_command_on_s3(command, bucket):
    url, system = bucket
    texts = write_corpus("in")
    system.put("in/", f"{url}/in/", recursive=True)
    system.pipe_file(f"{url}/stop.txt", b"w1 w2")
    count = f"new {url}/in --text-column text --idf -k 16 --seed 1 --stop-words {url}/stop.txt"
    for rank in range(2):
        command(f"{count} --rank {rank} --world-size 2 -o {url}/part.{rank}.seed")
    command(f"merge {url}/part.*.seed -o {url}/corpus.seed")
    expected = TextProjection(P, stop_words=["w1", "w2"]).with_idf(texts)
    assert TextProjection.load(f"{url}/corpus.seed") == expected
    assert "idf_texts         30" in command(f"info {url}/corpus.seed")
    given = f"{url}/in/*/*.gz {READ} --seed-file {url}/corpus.seed"
    assert "Sampled 30 of 30" in command(f"check {given}")
    command(f"embed {given} -o {url}/all.parquet")
    assert_same_bits(
        vectors_in(io.BytesIO(system.cat(f"{url}/all.parquet"))), expected.transform(texts)
    )
    assert "sparsejl-text:1" in command(f"info {url}/all.parquet")

    assert "6 shards embedded" in command(f"embed {given} --output-dir {url}/out")
    system.pipe_file(f"{url}/in/a/0.jsonl.gz", gzip.compress(shard_bytes(0, 1)))
    system.rm_file(f"{url}/in/b/5.jsonl.gz")
    assert "b/5.parquet" in command(f"embed {given} --output-dir {url}/out/", 1)
    printed = command(f"embed {given} --output-dir {url}/out/ --other-outputs delete")
    assert "1 shard embedded, 4 already done" in printed
    assert "another seed" in command(f"embed {url}/in {READ} -k 16 --output-dir {url}/out", 1)
    system.get(f"{url}/out/", "out/", recursive=True)
    assert_same_bits(vectors_in("out"), expected.transform(texts[:1] + texts[5:25]))
    assert not any(b"dummy-" in content for content in contents("out").values())


def test_an_object_appears_whole_or_not_at_all(command, bucket):
    url, system = bucket
    write("in.jsonl", shard_bytes(0))
    line = f"embed in.jsonl {READ} -k 16 --seed 1 -o {url}/out.npy --labels {url}/ids.txt"
    command(line)
    before = system.cat(system.find(url))
    assert sorted(map(os.path.basename, before)) == ["ids.txt", "out.npy", "out.seed"]
    assert_same_bits(np.load(io.BytesIO(system.cat(f"{url}/out.npy"))), T.transform(texts_of(0)))
    write("in.jsonl", shard_bytes(0, 40_000) + b"{")
    command(line, 1)
    command(line.replace("out.npy", "new.parquet"), 1)
    assert "vectors may depend on it" in command(line.replace("seed 1", "seed 2"), 1)
    assert "is a seed file" in command(line.replace("ids.txt", "out.seed"), 1)
    assert "overwrite the input" in command(f"embed {url}/out.npy -k 4 -o {url}/out.npy", 1)
    assert system.cat(system.find(url)) == before
    assert "s3://no-bucket/a.seed: No such file" in command("new -k 4 -o s3://no-bucket/a.seed", 1)


@pytest.mark.parametrize("n_lines", [8000, 9000, 9001])
def test_an_object_that_is_replaced_while_it_is_read(bucket, tmp_path, monkeypatch, n_lines):
    url, system = bucket
    system.pipe_file(f"{url}/in.txt", b"old text\n" * 9000)
    fetch = store.RemoteFile._fetch

    def replacing(*arguments):
        data = fetch(*arguments)
        system.pipe_file(f"{url}/in.txt", b"new text\n" * n_lines)
        return data

    monkeypatch.setattr(store.RemoteFile, "_fetch", replacing)
    with pytest.raises(OSError, match="it changed"):
        embed_files(T, f"{url}/in.txt", tmp_path / "out.npy", format="lines")
    assert os.listdir(tmp_path) == []


def test_only_the_first_of_two_writers_claims_a_bucket(bucket, monkeypatch):
    url, system = bucket
    system.pipe_file(f"{url}/in/0.jsonl", shard_bytes(0))
    upload, other = store._put_object, Projection(16, seed=2)

    def overtaken(*arguments):
        system.pipe_file(f"{url}/out/_sparsejl.seed", TextProjection(other).to_seed().encode())
        upload(*arguments)

    monkeypatch.setattr(store, "_put_object", overtaken)
    with pytest.raises(ValueError, match="another seed"):
        embed_to_folder(T, f"{url}/in", f"{url}/out", text_column="text")
    assert len(system.find(f"{url}/out")) == 1


def test_storage_options_and_dask(bucket, s3_server, cluster, web):
    from distributed import Client

    import sparsejl.dask

    url, system = bucket
    texts = write_corpus(web.folder, 2)
    web.status = lambda handler: None if handler.headers["X-Token"] == "letmein" else 403
    s3 = {"endpoint_url": s3_server["AWS_ENDPOINT_URL"], "key": "dummy", "secret": "dummy"}
    s3["client_kwargs"] = {"region_name": "us-east-1"}
    options = {"s3": s3, "http": {"headers": {"X-Token": "letmein"}}}
    shared = {"text_column": "text", "keep": "id", "storage_options": options}
    with Client(cluster) as client:
        shards = [f"{web.url}/{name}.jsonl.gz" for name in ("a/0", "b/1")]
        assert embed_to_folder(T, shards, f"{url}/out", scheduler=client, **shared) == 10
        paths = [f"{web.url}/a/0.jsonl.gz"], [f"{url}/0.parquet"]
        assert sparsejl.dask.embed_shards(T, *paths, **shared) == [5]
    assert_same_bits(vectors_in(f"{url[5:]}/out", filesystem=system), T.transform(texts))
    assert_same_bits(vectors_in(io.BytesIO(system.cat(paths[1][0]))), T.transform(texts[:5]))


def test_saving_and_loading_by_url(tmp_path):
    system = pytest.importorskip("fsspec").filesystem("memory")
    Sketch(P).save(url := f"memory://{tmp_path.name}/a")
    assert Sketch.load(url).projection == P
    P.save(url)
    assert Projection.load(url) == P and len(system.find(tmp_path.name)) == 1
    P.save((tmp_path / "a b").as_uri())
    assert Projection.load(tmp_path / "a b") == P


@pytest.mark.parametrize("has_ranges", [True, False])
def test_every_kind_of_file_from_a_web_server(web, command, has_ranges):
    web.has_ranges, X = has_ranges, np.random.default_rng(0).standard_normal((3000, 3))
    table = pa.table(dict(zip("abc", X.T, strict=True)))
    np.save(web.folder / "x.npy", X)
    sp.save_npz(web.folder / "x.npz", sp.csr_array(X))
    pq.write_table(table, web.folder / "x.parquet", row_group_size=700)
    with pa.ipc.new_file(web.folder / "x.arrow", table.schema) as writer:
        writer.write(table)
    np.savetxt(web.folder / "x y.csv.gz", X, delimiter=",", header="a,b,c", comments="")
    write(web.folder / "x.empty", "")
    Sketch(P).save(web.folder / "seed")
    for pattern, n_files in [("x.np?", 2), ("x[ .][!n]*", 3)]:
        names = " ".join(f"{web.url}/{quote(path.name)}" for path in web.folder.glob(pattern))
        command(f"embed {names} --seed-file {web.url}/seed --dtype float64 -o out.npy")
        expected = np.tile(P.transform(X), (n_files, 1))
        np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-14)


def test_parquet_fetches_only_the_columns_that_it_needs(web, tmp_path):
    texts, noise = texts_of(0, 4000), np.random.default_rng(0).bytes
    columns = {"big": [noise(2000) for _ in texts], "text": texts, "id": range(4000)}
    pq.write_table(pa.table(columns), web.folder / "in", row_group_size=1000)
    embed_files(T, f"{web.url}/in", tmp_path / "out.parquet", text_column="text", keep="id")
    assert_same_bits(vectors_in(tmp_path / "out.parquet"), T.transform(texts))
    assert web.n_bytes_sent < (web.folder / "in").stat().st_size / 20 and web.n_requests <= 8


@pytest.fixture(params=["in.txt", "in.parquet"])
def download(request, web, tmp_path):
    """Embeds a file from the web server, and checks that all of it came."""
    texts, name = texts_of(0, 4000), request.param
    write(web.folder / "in.txt", "\n".join(texts))
    pq.write_table(pa.table({"text": texts}), web.folder / "in.parquet")
    options = {"format": "lines"} if name == "in.txt" else {"text_column": "text"}

    def run():
        embed_files(T, f"{web.url}/{name}", tmp_path / "out.npy", **options)
        assert_same_bits(np.load(tmp_path / "out.npy"), T.transform(texts))

    return run


@pytest.mark.parametrize(("has_ranges", "has_lengths"), [(1, 1), (1, 0), (0, 1)])
def test_a_dropped_connection_is_retried_and_is_then_an_error(
    web, download, tmp_path, has_ranges, has_lengths
):
    web.has_ranges, web.has_lengths = has_ranges, has_lengths
    web.cut = lambda start, body: body[: max(0, 50_000 - start)]
    with pytest.raises(ConnectionError, match=f"{web.url}/in"):
        download()
    assert not (tmp_path / "out.npy").exists()
    web.n_requests = 0
    web.cut = lambda _, body: body[: len(body) // 2] if 3 <= web.n_requests <= 5 else body
    download()


def test_a_busy_server_is_asked_again_and_a_refusal_is_not(web, download):
    web.status = lambda _: 503 if web.n_requests % 3 else None
    download()
    web.status, web.n_requests = lambda _: 403, 0
    with pytest.raises(PermissionError, match="403"):
        download()
    assert web.n_requests == 1


def test_a_web_file_that_changes_while_it_is_read(web, download):
    def change(start, body):
        for path in web.folder.iterdir() if len(body) > 1 else ():
            path.write_bytes(path.read_bytes().replace(b"w1", b"W2"))
        return body

    web.cut = change
    with pytest.raises(OSError, match="changed while it was being read"):
        download()


def test_a_server_that_says_too_little(web, command):
    write(web.folder / "a.jsonl", shard_bytes(0, 2000))
    line = f"embed {web.url}/a.jsonl {READ} -k 16 --output-dir out"
    web.has_versions = False
    for _ in range(2):
        assert "1 shard embedded, 0 already done; 2000 x" in command(line)
    web.cut = lambda _, body: body[:50_000]
    assert "with no ETag or time it cannot go on" in command(line, 1)
    web.has_ranges = web.has_lengths = False
    assert "gives no length" in command(line, 1)


def test_a_web_servers_folders_are_not_listed(web, command):
    write_corpus(web.folder, 2)
    for path in ("", "a", "a/", "a/*.gz"):
        assert "name the files" in command(f"embed {web.url}/{path} {READ} -k 16 -o a.parquet", 1)


def test_another_url_with_the_same_size_and_version_is_not_taken_as_done(web, command):
    for day in (1, 2):
        write(web.folder / f"day{day}" / "x.jsonl", shard_bytes(0))

    def embed(path, status=0):
        return command(f"embed {web.url}/{path} {READ} -k 16 --seed 1 --output-dir out", status)

    embed("day1/x.jsonl?id=1&X-Amz-Signature=a")
    assert "1 already done" in embed("day1/x.jsonl?X-Amz-Signature=b&id=1")
    for query in ("id=2", "id=1&author=b", "id=1&key=b", "id=1&design=b"):
        assert "do not explain" in embed(f"day1/x.jsonl?{query}", 1)
    assert "do not explain" in embed("day2/x.jsonl?id=1", 1)


def test_what_is_refused_before_any_request(web, command):
    printed = command(f"embed {web.url}/hunter22@files/x.jsonl {READ} -k 16 -o x.parquet", 1)
    assert "a path or a password" in printed and "hunter22" not in printed
    write_corpus("in", 1)
    assert "can only be read" in command(f"embed in {READ} -k 16 --output-dir {web.url}/out", 1)
    assert web.n_requests == 0


def test_s3a_names_the_same_objects(command, bucket):
    url, system = bucket
    system.pipe_file(f"{url}/in/0.jsonl", shard_bytes(0))
    command(line := f"embed {url}/in {READ} -k 16 --output-dir out")
    assert "1 already done" in command(line.replace("s3:", "s3a:"))


def test_credentials_are_used_and_never_shown(web, command, caplog):
    caplog.set_level("INFO")
    write(web.folder / "in.jsonl", shard_bytes(0))
    write(web.folder / "bad.jsonl", "{")
    signed = "?X-Signature=sig%2Fsecret"
    web.status = lambda h: None if h.path.endswith(signed) and h.headers["Authorization"] else 401
    site = web.url.replace("//", "//someone:pass-secret@")
    line = f"embed {site}/in.jsonl{signed} --text-column text -k 16"
    printed = [
        command(f"{line} --output-dir out"),
        command(f"{line} --output-dir out".replace("embed", f"embed {site}/bad.jsonl{signed}"), 1),
        command(f"{line} -o a.npy".replace("in.jsonl", "none"), 1),
        command(f"{line} -o a.npy".replace("sig%2F", "wrong-"), 1),
        command(f"{line} -o {site}/a.npy{signed}", 1),
        command(f"{line} -o s3://key:pass/secret@bucket/a.npy", 1),
    ]
    web.status, web.cut = lambda _: None, lambda *_: b""
    with pytest.raises(ConnectionError) as caught:
        embed_files(T, f"{site}/in.jsonl{signed}", "a.npy", text_column="text")
    assert caught.value.__context__ is None
    printed += caplog.text
    printed += traceback.format_exception_only(caught.value)
    assert "secret" not in "".join(printed) and "someone" not in "".join(printed)
    assert not any(
        b"secret" in content or b"127.0" in content for content in contents("out").values()
    )


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at https://token@host/a?b=c#d, then", "at https://host/a then"),
        ("ftp://u:p/q@r@host/a", "ftp://host/a"),
        ("http://host:8080/a@b", None),
        ("s3://bucket/a?.txt and a@b", None),
        ("abfs://container@account/a", None),
    ],
)
def test_what_is_hidden(text, shown):
    assert without_credentials(text) == (shown or text)


def test_urls_that_cannot_be_opened(command, monkeypatch):
    pytest.importorskip("fsspec")
    assert "nosuch" in command("info nosuch://a/b", 1)
    assert "chained URLs" in command("info zip::s3://a/b", 1)
    with pytest.raises(ValueError, match="lost a slash"):
        P.save(Path("s3://bucket/a.seed"))
    monkeypatch.setitem(sys.modules, "ossfs", None)
    assert "Install ossfs" in command("info oss://bucket/a.seed", 1)
    monkeypatch.setitem(sys.modules, "fsspec", None)
    assert 'pip install "fsspec' in command("info s3://bucket/a.seed", 1)


def test_links_that_a_pattern_need_not_follow(tmp_path):
    write(tmp_path / "a.txt", "words")
    write(tmp_path / "b" / "_scratch" / "b.txt", "words")
    write(tmp_path / "b" / "c.txt", "words")
    symlink_or_skip(tmp_path / "current", ".")
    symlink_or_skip(tmp_path / "b" / "_scratch" / "up", "..")
    for pattern, expected in {"*/a.txt": "current/a.txt", "b/**/*.txt": "c.txt"}.items():
        assert [file.id for file in list_inputs(f"{tmp_path}/{pattern}", None)[0].files] == [
            expected
        ]


@pytest.mark.parametrize("token", ["Bearer top-secret\n", b"Bearer top-secret\n"])
def test_a_refused_header_is_not_shown(web, token):
    options = {"headers": {"Authorization": token}}
    with pytest.raises(ConnectionError, match="header") as caught:
        embed_files(P, f"{web.url}/a.svm", "a.npy", storage_options=options)
    assert "top-secret" not in str(caught.value)
